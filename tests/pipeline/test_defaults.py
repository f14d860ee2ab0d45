"""Writing out a default, or taking it out again, is no change, whatever the default depends on."""

import pytest

from stepp_flow import run_study
from stepp_flow.errors import InputError
from stepp_flow.pipeline.defaults import respelled
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.storage.folder import Folder
from stepp_flow.study.changes import study_changes
from tests.support.commands import contents, example
from tests.support.studies import CLASSROOM, EXAMPLES, TABLE1

SCHOOL = EXAMPLES / "paper" / "study.toml"
SHARES = "population.shares"
WEAKER = {"name": "weaker", "scale": {"atomic_drift": 0.5}}


def default_chains(actors, waves):
    study = prepare(SCHOOL).study
    return study.fit.model_copy(update={"chains": None}).chains_for(study.model, actors, waves)


def schools_chains():
    present = prepare(SCHOOL).panel["present"]
    return default_chains(int(present.sum()) / len(present), len(present))


def changes(path, before, after):
    stored, new = prepare(path, before).study, prepare(path, after)
    return study_changes(stored, respelled(new.study, stored, new.panel))


@pytest.mark.parametrize(
    ("path", "key", "left_out", "default", "other"),
    [
        (SCHOOL, "fit.method", None, "joint", "two_stage"),
        (SCHOOL, "fit.chains", None, schools_chains(), 255),
        (TABLE1, "fit.chains", None, default_chains(50, 6), 255),
        (CLASSROOM, "interventions.goal", None, "decrease", "increase"),
        (TABLE1, SHARES, {}, {"drinks": {"no": 0.5, "yes": 0.5}}, {"drinks": {"no": 0.4, "yes": 0.6}}),
        (
            CLASSROOM,
            "interventions.scenarios",
            [WEAKER],
            [WEAKER | {"target": "all"}],
            [WEAKER | {"start": 1}],
        ),
    ],
)
def test_a_default_may_be_written_out_but_no_other_value(path, key, left_out, default, other):
    assert changes(path, {key: left_out}, {key: default}) == []
    assert changes(path, {key: default}, {key: left_out}) == []
    assert changes(path, {key: left_out}, {key: other})
    assert changes(path, {key: other}, {key: left_out})


def test_nothing_is_computed_or_written_again(tmp_path):
    study, out = example("paper", tmp_path), tmp_path / "out"
    quick = {"fit.method": "two_stage", "goodness_of_fit": None, "interventions": None, "bootstrap": None}
    run_study(study, out, overrides=quick, progress=False)
    before = contents(out)
    written = {"data.directed": True, "data.tie_layout": "edges", "data.encoding": "utf-8"}
    run_study(study, out, overrides=quick | written | {"fit.chains": schools_chains()}, progress=False)
    assert contents(out) == before
    with (
        pytest.raises(InputError, match=r"data\.directed"),
        open_run(prepare(study, quick | {"data.directed": False}), Folder(out), None),
    ):
        pass
