import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow import Covariate, InputError, Model
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import canonical
from tests.support.worlds import models


def test_parameters_are_named_by_covariate_force_and_level():
    use = Covariate(["no", "yes"], homophily="repulsion", persistence="by_level", differential=True)
    sex = Covariate({"f": [1], "m": [2]}, heterophily="attraction", persistence="fixed")
    assert parameter_names(Model(atomic_drift=False, covariates={"use": use, "sex": sex})) == [
        "basic_drift",
        "use.homophilous_repulsion.no",
        "use.homophilous_repulsion.yes",
        "use.persistence.no",
        "use.persistence.yes",
        "sex.heterophilous_attraction",
    ]


@given(models)
def test_a_model_survives_being_stored(model):
    assert Model.model_validate_json(model.model_dump_json()) == model


@given(st.integers(-999, 999), st.sampled_from(["{}", " {} ", "{}.0", "{}.00", "{:04d}"]))
def test_a_whole_number_is_the_same_code_however_it_is_written(number, form):
    assert canonical(form.format(number)) == canonical(float(number)) == str(number)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"neighbours": 3}, "study.toml: unknown key 'neighbours'. Did you mean 'neighbors'"),
        ({"dimensions": True}, "key dimensions: write a number"),
        ({"threshold": float("nan")}, "key threshold: found nan"),
        ({"covariates": {"a": {}}}, "key covariates.a: the key levels is required"),
        ({"covariates": {"a": {"levels": ["no", "No "]}}}, "stands for two levels"),
        ({"covariates": {"a": {"levels": {"x": [1], "y": [1.0]}}}}, "stands for two levels"),
        ({"covariates": {"a": {"levels": ["only"]}}}, "between 2 and 100"),
        ({"covariates": {"a": {"levels": [1, 2], "self": 1}}}, "unknown key 'self'"),
        ({"covariates": {"a": {"levels": [1, 2], "differential": True}}}, "needs a force"),
        (
            {"covariates": {name: {"levels": [1, 2, 3, 4], "homophily": "attraction"} for name in "abcdef"}},
            "4,096 combinations",
        ),
        ({"covariates": {"a": {"levels": [1, 2]}}, "mass": "a"}, "both the mass and a covariate"),
    ],
)
def test_a_bad_model_is_refused_with_its_key(values, message):
    with pytest.raises(InputError, match=message):
        Model.parse(values, "study.toml")
