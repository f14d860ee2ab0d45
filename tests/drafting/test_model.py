"""The model that `stepp new` writes, and the sources that it can draft one from."""

from pathlib import Path

import numpy as np
import pytest

from tests.drafting import school
from tests.drafting.running import drafted
from tests.support.commands import stepp
from tests.support.interviews import export_interviews

R_FILES = Path(__file__).parents[1] / "readers" / "files"


def test_the_recommended_model_has_no_forces_unless_they_are_asked_for():
    school.pupils()
    school.edge_list()
    model = drafted("pupils.csv", "friends.csv").model
    smoking = model.covariates["smoking"]
    assert (model.dimensions, model.atomic_drift, model.stationary) == (4, False, True)
    assert all((model.ties.reciprocity, model.ties.memory, model.ties.activity, model.ties.popularity))
    assert (smoking.selection, smoking.influence != "none", smoking.has_forces) == (True, True, False)
    assert (smoking.influence, smoking.hidden_likeness) == ("likely_friends", True)
    assert smoking.skip_missing_starts

    assert stepp("new", "forced", "pupils.csv", "friends.csv", "--forces").exit_code == 0
    assert 'homophily = "attraction"' in Path("forced/study.toml").read_text()
    forced = drafted("pupils.csv", "friends.csv", forces=True).model
    assert (forced.covariates["smoking"].heterophily, forced.covariates["sex"].has_forces) == (
        "repulsion",
        False,
    )
    assert stepp("check", "forced/study.toml").exit_code == 0


@pytest.mark.parametrize(("values", "levels"), [(21, 21), (22, 4)])
def test_a_scale_is_kept_whole_up_to_21_values(values, levels):
    school.pupils(score=np.random.default_rng(1).permutation(np.arange(90) % values).reshape(3, 30))
    school.edge_list()
    found = drafted("pupils.csv", "friends.csv", behavior="score")
    assert len(found.model.covariates["score"].levels) == levels
    assert ("look like influence" in Path("study/study.toml").read_text()) == (levels < values)
    assert stepp("check", "study/study.toml").exit_code == 0


def test_twelve_waves_in_names_and_headings():
    smoking = np.random.default_rng(1).integers(3, size=(12, school.SIZE))
    school.save("pupils.csv", {"id": school.IDS} | {f"r{w + 1}_smoking": smoking[w] for w in range(12)})
    for wave in range(12):
        school.matrix(wave % 3).to_csv(f"net{wave + 1}.csv")
    found = drafted(*sorted(Path().iterdir()))
    np.testing.assert_array_equal(found.panel["level"].sel(covariate="smoking"), smoking)
    assert found.ties == [sum(map(len, wave)) for wave in school.FRIENDS] * 4


@pytest.mark.parametrize(
    ("name", "groups", "ties"),
    [
        ("whole.rds", ["a", "b"], [57, 49, 54]),
        ("lists.RData:whole", ["a", "b"], [57, 49, 54]),
        ("siena.RData", ["a", "b"], [57, 49, 54]),
        ("siena.RData:plain", None, [19, 13, 18]),
        ("workspace.RData", None, [19, 13, 18]),
    ],
)
def test_lists_of_lists_and_rsienas_objects(name, groups, ties):
    found = drafted(R_FILES / name)
    assert (found.panel.attrs.get("groups"), found.ties) == (groups, ties)
    assert list(found.model.covariates) == ["drinks", "sex"]


def test_network_canvas_with_files_for_each_interview():
    export_interviews(Path())
    found = drafted("wave1", "wave2")
    assert (found.actors, found.ties, list(found.model.covariates)) == ([12, 12], [22, 22], ["smokes"])
