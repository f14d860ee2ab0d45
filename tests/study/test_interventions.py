import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.simulation.spec import Population
from stepp_flow.study.intervention_checks import check_interventions
from stepp_flow.study.interventions import TARGETS, InterventionsSpec, Scenario
from tests.support.classes import PEERS, school_class

QUIT = {"name": "quit", "target": "all", "set": {"binge": "no"}}


def checked(scenario=None, start=None, **keys):
    table = {"outcome": {"binge": "yes"}, "steps": 3, "scenarios": [QUIT | (scenario or {})]} | keys
    spec = InterventionsSpec.parse(table, "study.toml")
    check_interventions(spec, PEERS, school_class() if start is None else start)
    return spec


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"target": "centrl"}, "Did you mean 'central'?"),
        ({"target": "central"}, "Add a count"),
        ({"target": None}, "Add a target"),
        ({"target": []}, "Name at least one"),
        ({"target": ["a1", "a1"]}, "a1 more than once"),
        ({"target": ["a1", "zed"]}, "names zed, not present"),
        ({"target": ["a1"], "count": 2}, "Lower the count"),
        ({"target": "random", "count": 2, "sweep": [17]}, "Lower the count"),
        ({"target": "heaviest", "count": 2}, "needs masses"),
        ({"count": 3}, "treats everyone"),
        ({"set": {}}, "changes nothing"),
        ({"set": {"bing": "no"}}, "Did you mean 'binge'?"),
        ({"set": {"binge": "never"}}, "no level 'never'"),
        ({"efficacy": 90}, "scenarios[1].efficacy"),
        ({"start": 3}, "Raise steps to 4"),
        ({"rounds": 2, "every": 3}, "Raise steps to 4"),
        ({"every": 2}, "Add rounds"),
        ({"set": {}, "scale": {"atomic_drift": 0.5}, "efficacy": 0.5}, "need `set`"),
        ({"scale": {"binge.persistence": 0.5}}, "forces and terms only"),
        ({"scale": {"basic_drift": 0}}, "cannot be 0"),
        ({"scale": {"atomic_drift": 0}, "parameters": {"atomic_drift": 1}}, "Keep it in one"),
        ({"parameters": {"atomic": 1}}, "Did you mean 'atomic_drift'?"),
        ({"parameters": {"binge.persistence.no": 2}}, "from 0 to 1"),
        ({"name": " "}, "Give the scenario a name"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_remedy(scenario, message):
    with pytest.raises(InputError, match=re.escape(message)):
        checked(scenario)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outcome": "binge"}, "name a covariate"),
        ({"outcome": {"binge": ["no", "yes"]}}, "nothing can change"),
        ({"scenarios": QUIT}, "[[interventions.scenarios]]"),
        ({"scenarios": [QUIT, QUIT]}, "two scenarios are named 'quit'"),
    ],
)
def test_a_bad_comparison_is_refused_with_its_remedy(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        checked(**keys)


def test_a_population_is_numbered_from_one():
    assert checked({"target": [1, 5]}, Population(actors=5)).scenarios[0].target == ("1", "5")
    with pytest.raises(InputError, match="names 0"):
        checked({"target": [0]}, Population(actors=5))


def test_dotted_and_quoted_parameters_are_alike():
    dotted = checked({"scale": {"binge": {"homophilous_attraction": 0.5}}})
    assert dotted == checked({"scale": {"binge.homophilous_attraction": 0.5}})


def survives_storage(spec):
    return InterventionsSpec.model_validate_json(spec.model_dump_json()) == spec


values = st.recursive(
    st.one_of(st.booleans(), st.integers(-1, 4), st.floats(), st.sampled_from([*TARGETS, "no", "a1", ""])),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["binge", "atomic_drift"]), inner, max_size=2)
    ),
    max_leaves=3,
)


@given(st.dictionaries(st.sampled_from(list(Scenario.model_fields)), values, max_size=2))
def test_any_scenario_is_refused_with_its_place_or_survives_storage(scenario):
    try:
        spec = checked(scenario)
    except InputError as error:
        refusal = str(error)
    else:
        assert survives_storage(spec)
        return
    assert "scenario" in refusal


sound_scenarios = st.fixed_dictionaries(
    {
        "target": st.sampled_from(["random", "central", "peripheral", "best", ["a1", "a2", "a3"]]),
        "count": st.integers(1, 3),
    },
    optional={
        "name": st.text(min_size=1).filter(str.strip),
        "efficacy": st.floats(0, 1),
        "start": st.integers(0, 1),
        "rounds": st.integers(1, 2),
        "hold": st.integers(0, 3),
        "cost": st.floats(0.01, 1e6),
        "sweep": st.lists(st.integers(1, 3), max_size=2),
        "parameters": st.fixed_dictionaries({"basic_drift": st.floats(0.1, 10)}),
        "scale": st.fixed_dictionaries({"atomic_drift": st.floats(0, 10)}),
    },
)


@given(sound_scenarios)
def test_a_sound_scenario_is_accepted_as_written_and_survives_storage(scenario):
    spec = checked(scenario)
    kept = spec.scenarios[0].model_dump(mode="json")
    assert {key: kept[key] for key in scenario} == scenario
    assert survives_storage(spec)
