"""Programmes on ordered levels: `among`, `shift`, `outcome_mean`, and the warning of moves against the goal."""

import numpy as np
import pytest

import stepp_flow as stepp
from stepp_flow.api.results import store_of
from stepp_flow.model.parameters import parameter_names
from stepp_flow.panel.groups import join_groups
from stepp_flow.panel.variables import make_panel
from stepp_flow.report.outputs import sections_of
from stepp_flow.report.shareable import ShareableStore
from stepp_flow.study.toml_file import read_toml

LEVEL = np.array([0, 1, 2, 3, 4] * 2)  # of a0 to a9; the later ones are the more central


def scale(levels=(1, 2, 3, 4, 5), reluctance=40.0):
    """A model in which, at this reluctance, nobody changes on its own."""
    covariates = {
        "active": stepp.Covariate(list(levels), ordered=True),
        "sex": stepp.Covariate(["f", "m"], persistence="fixed"),
    }
    model = stepp.Model(atomic_drift=False, covariates=covariates)
    values = dict.fromkeys(parameter_names(model), 0.0) | {
        "basic_drift": 0.5,
        "active.reluctance": reluctance,
    }
    return {"model": model, "parameters": values}


def pupils(level=LEVEL, labels="12345"):
    """The first five are girls."""
    size = len(level)
    return make_panel(
        waves=[1],
        actors=[f"a{i}" for i in range(size)],
        levels={"active": list(map(str, labels)), "sex": ["f", "m"]},
        present=np.ones((1, size), bool),
        position=np.random.default_rng(1).normal(size=(1, size, 2)),
        level=np.column_stack([level, np.arange(size) >= 5])[None].astype(np.int8),
        ties=np.array([(0, i, j) for j in range(size) for i in range(j)]),
    )


def forecast(scenario, start=None, world=None, **options):
    options = {"steps": 2, "replicates": 30, "search_replicates": 10} | options
    options |= {} if "outcome" in options else {"outcome_mean": "active"}
    start = pupils() if start is None else start
    return stepp.compare_interventions(start, [{"name": "it"} | scenario], **world or scale(), **options)


def treated(found):
    return set(np.flatnonzero(found["actor_treated"][0]))


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ({"target": "all"}, {0, 1, 5, 6}),
        ({"target": "random", "count": 1}, {0, 1, 5, 6}),
        ({"target": "central", "count": 2}, {5, 6}),
        ({"target": "peripheral", "count": 3}, {0, 1, 5}),
        ({"target": ["a9", "a6", "a0"]}, {0, 6}),
        ({"target": ["a9", "a6", "a0"], "count": 1}, {6}),
        ({"target": lambda actors: actors.eligible}, {0, 1, 5, 6}),
        ({"target": "best", "count": 2}, {0, 5}),
    ],
)
def test_every_target_chooses_among_the_levels_given(target, expected):
    found = forecast({"set": {"active": 3}, "among": {"active": [1, 2]}} | target)
    assert treated(found) == expected
    assert found.attrs["goal"] == "increase"
    assert not any("against the goal" in text for text in found.attrs["warnings"])


def test_among_needs_every_covariate_and_is_judged_at_each_round():
    scenario = {"target": "all", "shift": {"active": 1}, "among": {"active": [1, 2], "sex": "m"}, "rounds": 3}
    found = forecast(scenario, steps=3)
    assert treated(found) == {5, 6}
    np.testing.assert_allclose(found["trajectory"][0], [0, 0.2, 0.3, 0.3])


def test_a_shift_stops_at_the_end_of_the_scale_and_a_count_skips_those_there():
    assert forecast({"target": "all", "shift": {"active": -2}})["effect"].item() == pytest.approx(-1.4)
    assert treated(forecast({"target": "central", "count": 2, "shift": {"active": 1}})) == {7, 8}
    counted = forecast({"target": "all", "shift": {"active": -1}}, outcome={"active": [4, 5]})
    assert (counted["effect"].item(), counted.attrs["goal"]) == (-2, "decrease")


@pytest.mark.parametrize(
    ("labels", "mean", "effect"),
    [([0, 0.5, 2, 5, 10], 3.5, 2.0), ("abcde", 3, 0.8), ([5, 4, 3, 2, 1], 3, 0.8)],
)
def test_a_mean_counts_levels_by_their_names_if_these_are_rising_numbers(labels, mean, effect):
    found = forecast({"target": "all", "shift": {"active": 1}}, pupils(labels=labels), scale(labels))
    np.testing.assert_allclose(found["control"], mean)
    assert found["effect"].item() == pytest.approx(effect)


def test_a_mean_is_the_sum_of_the_shares_above_each_level():
    scenario, world = {"target": "random", "count": 3, "shift": {"active": 1}}, scale(reluctance=1.0)
    above = [forecast(scenario, None, world, outcome={"active": range(low, 6)}) for low in range(2, 6)]
    found = forecast(scenario, None, world)
    np.testing.assert_allclose(found["trajectory"], sum(each["trajectory"] for each in above) / 10)
    np.testing.assert_allclose(found["control"], 1 + sum(each["control"] for each in above) / 10)


def test_a_mean_is_over_all_groups_and_over_those_who_are_left():
    school = join_groups({"x": pupils(), "y": pupils(np.zeros(30, int))})
    scenario = {"target": "all", "shift": {"active": 1}, "groups": ["x"]}
    found = forecast(scenario, school)
    assert found["effect"].item() == pytest.approx(0.2)
    np.testing.assert_allclose([found["group_effect"][0], found["group_control"]], [[0.8, 0], [3, 1]])
    fewer = forecast(scenario, school, migration=stepp.Migration(leave=0.3), replicates=400)
    assert abs(fewer["effect"].item() - 0.2) < 4 * fewer["mcse"].item() < 0.03


@pytest.mark.parametrize(
    ("scenario", "options", "levels"),
    [
        ({"target": "central", "count": 2}, {"outcome": {"active": [3, 4, 5]}}, "4 or 5"),
        ({"target": "central", "count": 1}, {"outcome": {"active": 1}}, "5"),
        ({"target": "central", "count": 1, "sweep": [2]}, {"goal": "increase"}, "4 or 5"),
        ({"target": "all"}, {}, "1 or 2"),
        ({"target": "peripheral", "count": 2}, {"goal": "increase"}, None),
        ({"target": "peripheral", "count": 2, "rounds": 2}, {"goal": "increase"}, "4 or 5"),
        ({"target": "best", "count": 2}, {"goal": "increase"}, None),
        ({"target": "all"}, {"outcome": {"active": 3}}, None),
    ],
)
def test_a_move_against_the_goal_is_warned_of(scenario, options, levels):
    warnings = forecast({"set": {"active": 3}} | scenario, **options).attrs["warnings"]
    found = [text.partition(",")[0] for text in warnings if "against the goal" in text]
    assert found == [f"Scenario 'it' can choose actors at active = {levels}"] * bool(levels)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ({"set": {"active": "+1"}}, {}, r"write shift = \{ active = \+1 \}"),
        ({"set": {"active": -1}}, {}, "write shift"),
        ({"shift": {"sex": 1}}, {}, "not ordered"),
        ({"shift": {"active": 0}}, {}, "from 1 to 4"),
        ({"shift": {"active": 1}, "set": {"active": 2}}, {}, "both set and shift"),
        ({"shift": {"active": 1}, "among": {"active": 5}}, {}, "can change none"),
        ({"shift": {"active": 1}, "among": {"active": 6}}, {}, "no level '6'"),
        ({"shift": {"active": 1}, "among": {"age": 6}}, {}, "no covariate 'age'"),
        ({"scale": {"basic_drift": 2}, "among": {"active": 1}}, {}, "need `set` or `shift`"),
        ({"shift": {"active": 1}}, {"outcome": {"active": 1}, "outcome_mean": "active"}, "Keep one"),
        ({"shift": {"active": 1}}, {"outcome": None}, "an outcome is required"),
        ({"shift": {"active": 1}}, {"outcome": None, "outcome_mean": "sex"}, "have no mean"),
    ],
)
def test_mistakes_are_refused(scenario, options, message):
    with pytest.raises(stepp.InputError, match=message):
        forecast({"target": "all"} | scenario, **options)


@pytest.mark.parametrize(("label", "effect"), [("+1", 1), (-1, -1)])
def test_a_signed_label_is_a_level(label, effect):
    labels = ["-2", "-1", "0", "+1", "+2"]
    found = forecast({"target": "all", "set": {"active": label}}, pupils(labels=labels), scale(labels))
    assert found["effect"].item() == pytest.approx(effect)


@pytest.mark.parametrize("line", ["set = { active = +1 }", "set={active=+1,sex=0} # up", "set.active = +1"])
def test_a_study_file_keeps_the_sign_of_a_level_without_quotes(tmp_path, line):
    (path := tmp_path / "study.toml").write_text(f"{line}\nshift = {{ active = +1 }}")
    tables = read_toml(path)
    assert (tables["set"]["active"], tables["shift"]["active"]) == ("+1", 1)


def test_the_report_says_who_is_chosen_and_what_is_done():
    scenario = {"target": "central", "count": 2, "shift": {"active": -1}, "among": {"active": [4, 5]}}
    found = forecast(scenario, join_groups({"x": pupils(), "y": pupils()}))
    section = sections_of(store_of(found), ["interventions"])[0]
    assert "leaves the mean of active 0.20 lower" in section.answer[0]
    assert "among those with active = 4 or 5 at the time" in section.answer[0]
    blocks = {block.name: block for block in section.blocks if hasattr(block, "name")}
    assert blocks["interventions_programmes"].rows[0][2] == "active down 1 level"
    assert "number of actors" not in repr(section.blocks).lower()


@pytest.mark.parametrize(("among", "is_shared"), [([5], False), ([4, 5], True)])
def test_a_programme_among_a_few_is_not_shared(among, is_shared):
    scenario = {"target": "all", "shift": {"active": -1}, "among": {"active": among}}
    found = forecast(scenario, join_groups({"x": pupils(), "y": pupils()}))
    assert ShareableStore(store_of(found)).withheld == ([] if is_shared else ["interventions"])
