import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.study.changes import study_changes
from stepp_flow.study.toml_file import read_toml
from tests.support.studies import CLASSROOM, TABLE1, study_of

ACTORS = "simulation.grid.population.actors"
SCENARIOS = read_toml(CLASSROOM)["interventions"]["scenarios"]
MEMORY = {"model.ties.memory": True, "parameters.ties.memory": 2, "parameters.ties.returned": 1}
PREDICTORS = "model.covariates.drinks.predictors"
AGE = {"model.covariates.age.numeric": True}


def changes(path, before, after):
    return study_changes(study_of(path, before), study_of(path, after))


@pytest.mark.parametrize(
    ("path", "before", "after"),
    [
        (TABLE1, {}, {"simulation.replicates": 2001}),
        (TABLE1, {}, {"model.threshold": 1, "simulation.keep_states": True}),
        (TABLE1, {}, {"population.shares.drinks": {"yes": 0.5, "no": 0.5}}),
        (TABLE1, {}, {"migration.leave": 0.1}),
        (TABLE1, {}, {"fit.max_sweeps": 10**7}),
        (TABLE1, {}, {ACTORS: [20, 50]}),
        (TABLE1, {ACTORS: [20, 30]}, {ACTORS: [30, 25, 20], "simulation.grid.steps": [2, 5]}),
        (TABLE1, {}, {"model.ties.memory": False, "fit.pooling": "shared", PREDICTORS: []}),
        (TABLE1, MEMORY, MEMORY | {"parameters.ties.no_past": 0}),
        (TABLE1, MEMORY | {"parameters.ties.baseline_sd": 0}, MEMORY),
        (CLASSROOM, {}, {"simulation.steps": 2}),
        (CLASSROOM, {"interventions.scenarios": SCENARIOS[:2]}, {"interventions.scenarios": SCENARIOS[::-1]}),
    ],
)
def test_a_study_may_grow(path, before, after):
    assert changes(path, before, after) == []


@pytest.mark.parametrize(
    ("path", "before", "after", "line"),
    [
        (TABLE1, {}, {"seed": 2}, "seed was 1 and is now 2"),
        (TABLE1, {}, {"simulation.replicates": 10}, "simulation.replicates was 2000 and is now 10"),
        (TABLE1, {}, {"simulation.steps": 6}, "simulation.steps was 5 and is now 6"),
        (TABLE1, {}, {"parameters.basic_drift": 1}, "parameters.basic_drift was 0.5 and is now 1.0"),
        (TABLE1, {"migration.leave": 0.1}, {}, "migration was removed"),
        (TABLE1, {}, {"model.covariates.sex.levels": ["f", "m"]}, "model.covariates.sex was added"),
        (TABLE1, {}, {"model.covariates.drinks.levels": ["yes", "no"]}, "was no, yes and is now yes, no"),
        (TABLE1, {}, MEMORY, "model.ties.memory was false and is now true"),
        (TABLE1, {}, {"fit.pooling": "separate"}, 'fit.pooling was "shared"'),
        (TABLE1, {}, {"fit.priors.term_sd": 1}, "fit.priors.term_sd was 3.0"),
        (TABLE1, AGE, AGE | {PREDICTORS: ["age"]}, 'predictors was [] and is now ["age"]'),
        (CLASSROOM, MEMORY, MEMORY | {"parameters.ties.no_past": 1}, "ties.no_past was 0.0 and is now 1.0"),
        (TABLE1, {}, {ACTORS: [20, 30]}, "simulated without a grid"),
        (TABLE1, {ACTORS: [20, 30]}, {ACTORS: [20, 40]}, "stored condition population.actors = 30"),
        (CLASSROOM, {}, {"interventions.scenarios": SCENARIOS[1:]}, "scenarios.universal was removed"),
        (CLASSROOM, {}, {"interventions.scenarios.1.efficacy": 0.3}, "universal.efficacy was 0.25"),
    ],
)
def test_any_other_change_is_named(path, before, after, line):
    (found,) = changes(path, before, after)
    assert line in found


SIZES = st.lists(st.integers(2, 6), min_size=1, unique=True)


@given(SIZES, SIZES)
def test_a_grid_may_change_exactly_when_it_keeps_every_value(before, after):
    assert (changes(TABLE1, {ACTORS: before}, {ACTORS: after}) == []) == (set(before) <= set(after))
