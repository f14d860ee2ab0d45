"""What the data leave open has no standard error, says so, and is not held against the intervals."""

import numpy as np
import pytest

import stepp_flow as stepp
from stepp_flow.inference.methods.maximum_likelihood.fit import UNDETERMINED
from stepp_flow.model.parameters import parameters_of
from stepp_flow.report.sections.simulation.words import _recovery

REPULSION = "d.heterophilous_repulsion"
DRINKS = stepp.Covariate(
    ["no", "yes"], homophily="attraction", heterophily="repulsion", persistence="by_level"
)
MODEL = stepp.Model(neighbors=2, covariates={"d": DRINKS})
TRUTH = {"basic_drift": 0.5, "atomic_drift": 0.05, "d.homophilous_attraction": 0.05, REPULSION: 0.05}
TRUTH |= {"d.persistence.no": 0.9, "d.persistence.yes": 0.6}
ABSTAINERS = {"d": {"no": 1.0, "yes": 0.0}}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("scale", "mass"), [(1, 1), (0.1, 1), (10, 1), (1, 50)])
def test_a_force_toward_a_level_that_nobody_holds_is_not_determined(seed, scale, mass):
    start = stepp.Population(actors=30, shares=ABSTAINERS)
    panel = stepp.simulate(MODEL, TRUTH | {"d.persistence.no": 1.0}, start, seed=seed).isel(replicate=0)
    panel = panel.assign(position=panel["position"] * scale, mass=panel["present"] * float(mass))
    table = stepp.fit(MODEL.model_copy(update={"mass": "weight"}), panel).table()
    assert table.loc[REPULSION, "caution"] == UNDETERMINED
    assert table.loc[REPULSION, ["se", "lower", "upper", "p_value"]].isna().all()
    assert table.loc["basic_drift", "se"] > 0
    assert not table.loc["d.persistence.no", "se"] > 500


def test_a_force_that_is_absent_is_still_determined():
    found = stepp.simulate(
        MODEL, TRUTH | {REPULSION: 0}, stepp.Population(actors=50), replicates=3000, fit="observed"
    )
    assert not found["without_se"].any()


def test_coverage_is_over_the_replicates_that_have_an_interval():
    start = stepp.Population(actors=8, shares=ABSTAINERS)
    found = stepp.simulate(MODEL, TRUTH, start, steps=2, replicates=300, fit="observed")
    own = found.sel(parameter="d.persistence.yes")
    assert np.isfinite(own["se"]).sum() == 172
    assert float(own["coverage"]) == pytest.approx(168 / 172)
    assert float(own["coverage_mcse"]) == pytest.approx(np.sqrt(168 / 172 * 4 / 172 / 171))
    assert any("left out of the coverage" in warning for warning in found.attrs["warnings"])


def test_a_parameter_that_never_has_an_interval_has_no_coverage():
    start = stepp.Population(actors=8, shares=ABSTAINERS)
    found = stepp.simulate(MODEL, TRUTH | {"d.persistence.no": 1.0}, start, replicates=20, fit="observed")
    figures = found[["truth", "mean", "bias", "sd", "coverage", "without_se"]].to_dataframe()
    assert figures["coverage"][[REPULSION, "d.persistence.yes"]].isna().all()
    assert figures["coverage"]["basic_drift"] > 0.8
    condition = {"settings": {}, "replicates": {"finished": 20}, "parameters": figures.to_dict("index")}
    words = _recovery([condition], {parameter.name: parameter for parameter in parameters_of(MODEL)})
    assert "leaves out the data sets" in words
    assert "nan" not in words
