import pytest

from stepp_flow.errors import InputError
from stepp_flow.inference.evidence.spec import ComparisonSpec, candidates, check_comparison, forces_of
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Covariate, Model

ALIKE = "drinks.homophilous_attraction"
MODEL = Model(covariates={"drinks": Covariate(["no", "yes"], homophily="attraction", differential=True)})


def test_without_values_each_force_is_left_out_in_turn():
    found = [forces_of(model) for model in candidates(ComparisonSpec(), MODEL)]
    assert found == [["atomic_drift", ALIKE], [ALIKE], ["atomic_drift"]]


def test_values_are_crossed_and_the_own_model_comes_first_and_once():
    models = candidates(ComparisonSpec(neighbors=[3, 5, 3], threshold=[1, 2]), MODEL)
    assert [(m.neighbors, m.threshold) for m in models] == [(5, 1), (3, 1), (3, 2), (5, 2)]
    assert candidates(ComparisonSpec(neighbors=3), MODEL)[0] == MODEL


def test_a_set_may_hold_forces_that_the_model_lacks_and_keeps_persistence():
    spec = ComparisonSpec(forces=[[], ["basic_drift", "drinks.heterophilous_repulsion"]])
    _, bare, other = (Model.model_validate_json(m.model_dump_json()) for m in candidates(spec, MODEL))
    assert parameter_names(bare) == ["basic_drift", "drinks.persistence"]
    assert forces_of(other) == ["drinks.heterophilous_repulsion"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"forces": [["atomic_drif"]]}, "Did you mean 'atomic_drift'"),
        ({"forces": ["atomic_drift"]}, "list of lists"),
        ({"forces": [[ALIKE, "drinks.homophilous_repulsion"]]}, "different sets"),
        ({"dimensions": [2, 3]}, "observed positions have 2"),
        ({"neighbors": [5]}, "only one model"),
        ({"neighbors": [0]}, "neighbors"),
        ({"neighbors": list(range(1, 41)), "threshold": list(range(1, 41))}, "1,600 models"),
    ],
)
def test_refusals_say_why(values, message):
    with pytest.raises(InputError, match=message):
        check_comparison(ComparisonSpec.parse(values, "study.toml"), MODEL, METHODS["observed"])
