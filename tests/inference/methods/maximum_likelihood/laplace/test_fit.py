import numpy as np
import pytest
from hypothesis import Phase, given, settings
from scipy.special import ndtri

import stepp_flow as stepp
from stepp_flow.errors import InputError
from stepp_flow.inference.methods.maximum_likelihood import fit as ml
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import draws_of, table_in
from stepp_flow.inference.results.replay import fitted_parameters
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.pipeline.prepare import prepare
from tests.support import networks
from tests.support.schools import MODEL, TRUTH, school
from tests.support.terms import term_cases

BASELINES = {"ties.baseline_sd": 0.3, "ties.group_sd": 0.4, "drinks.baseline_sd": 0.7}


def brief_fit(model, panel):
    return ml.fit_observed(model, panel, FitOptions(), brief=True)


@pytest.fixture(scope="module")
def classes():
    return school(truth=TRUTH | BASELINES, actors=14, steps=2, groups=4)


@pytest.fixture(scope="module")
def fit(classes):
    return stepp.fit(MODEL, classes)


def test_the_estimates_maximize_the_public_log_likelihood(classes, fit):
    values, intercept = fitted_parameters(fit), float(fit["intercept"])
    assert bool(fit["converged"])
    assert stepp.log_likelihood(MODEL, values, classes, intercept=intercept) == pytest.approx(
        float(fit["log_likelihood"]), abs=1e-5
    )
    for name in ("atomic_drift", "ties.memory", "ties.activity_sd", "ties.group_sd", "drinks.influence"):
        for factor in (0.98, 1.02):
            moved = values | {name: values[name] * factor}
            assert stepp.log_likelihood(MODEL, moved, classes, intercept=intercept) < fit["log_likelihood"]


def test_a_fit_stores_its_random_effects_and_background(fit):
    (draw,), background = draws_of(fit), table_in(fit, "background")
    assert list(background) == ["intercept", *BASELINES]
    assert draw.intercept == background["intercept"]["estimate"]
    assert 0 < draw.random_effects.activity.std() < fit["estimate"].sel(parameter="ties.activity_sd")
    assert 0 < draw.random_effects.group_baseline.std() < background["ties.group_sd"]["estimate"]
    assert draw.random_effects.wave_baseline[0] == 0


def test_the_totals_follow_their_terms(fit):
    effects, term = table_in(fit, "effect"), fit.table().loc["drinks.influence"]
    assert list(effects) == ["drinks.selection", "drinks.influence", "sex.selection", "age.selection"]
    assert effects["drinks.selection"]["lower"] > 0
    total = effects["drinks.influence"]
    assert total["estimate"] / total["se"] == pytest.approx(term["estimate"] / term["se"], rel=0.3)


def test_influence_alone_has_totals_where_there_are_ties():
    def model(peers):
        return Model(covariates={"drinks": Covariate(["no", "yes"], homophily="attraction", influence=peers)})

    panel = school(model("friends"), networks.TRUTH | {"drinks.influence": 2.0}, actors=40)
    found = stepp.fit(model("friends"), panel.assign_attrs(nomination_limit=40))
    assert table_in(found, "effect")["drinks.influence"]["lower"] > 0
    assert "effect" not in stepp.fit(
        model("neighbors"), panel.drop_vars(["ties", "unknown_dyads", "respondent"])
    )


def test_the_order_of_groups_changes_nothing(classes, fit):
    parts = list(split_groups(classes).values())
    turned = brief_fit(MODEL, join_groups(dict(zip("abcd", parts[::-1], strict=True))))
    for name in ("estimate", "se", "lower", "upper"):
        np.testing.assert_allclose(turned[name], fit[name], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("persistent", [0.8, 1.0])
def test_without_terms_it_gives_the_papers_fit(persistent):
    model = networks.drinks_model(homophily="attraction", heterophily="repulsion", differential=True)
    truth = dict.fromkeys(parameter_names(model), 0.4) | {"drinks.persistence": persistent}
    panel = networks.simulated_panel(model, truth | {"drinks.heterophilous_repulsion.no": 0.0}, seed=3)
    (general, cautions), (plain, expected) = (
        ml._fit_with_terms(model, panel, 1, False),
        ml._fit_papers_model(model, panel),
    )
    assert cautions == expected
    for name, values in plain.items():
        np.testing.assert_allclose(general[name], values, rtol=2e-3, atol=1e-5, err_msg=name)


def test_one_group_gives_the_numbers_of_an_ungrouped_study(classes):
    alone = next(iter(split_groups(classes).values()))
    fits = [brief_fit(MODEL, panel) for panel in (alone, join_groups({"only": alone}))]
    np.testing.assert_array_equal(fits[0].table()[["estimate", "se"]], fits[1].table()[["estimate", "se"]])


def test_the_units_of_a_predictor_only_scale_its_coefficient(classes, fit):
    scaled = brief_fit(MODEL, classes.assign(number=classes["number"] * 1e6 + 5e6)).table()[
        ["estimate", "se"]
    ]
    scaled.loc["drinks.predictor.age"] *= 1e6
    np.testing.assert_allclose(scaled, fit.table()[["estimate", "se"]], rtol=1e-3, atol=1e-4)


def test_kept_shares_follow_the_split_step():
    model = Model(
        covariates={"drinks": Covariate(["no", "yes"], homophily="attraction", influence="neighbors")}
    )
    truth = networks.TRUTH | {"drinks.influence": 2.0, "drinks.baseline_sd": 0.5}
    row = stepp.fit(model, school(model, truth, network=None, groups=3)).sel(parameter="drinks.persistence")
    # A logistic regression reproduces the count of what its intercept multiplies.
    assert float(row["kept_share"]) == pytest.approx(float(row["observed_kept_share"]), abs=0.005)


def test_separation_and_a_constant_predictor_carry_cautions():
    panel = school(actors=20, steps=1)
    panel["level"][1, :, 0] = panel["level"][0, :, 0]
    panel["number"][:] = 15.0
    found = brief_fit(MODEL, panel)
    assert found.table().loc["drinks.reluctance", "caution"] == ml.SEPARATED
    assert found.table().loc["drinks.predictor.age", "caution"] == ml.UNDETERMINED
    assert np.isnan(found["se"].sel(parameter=["drinks.reluctance", "drinks.predictor.age"])).all()
    assert any(
        "infinite" in warning and "drinks.reluctance" in warning for warning in found.attrs["warnings"]
    )
    assert found.table().loc["ties.memory", "caution"] == ""


def test_an_sd_at_0_carries_a_caution_and_an_interval():
    twice = school(networks.MODEL, networks.TRUTH, steps=1, network=None)
    found = brief_fit(networks.MODEL, join_groups({"a": twice, "b": twice}))
    row = table_in(found, "background")["drinks.baseline_sd"]
    assert row["estimate"] == row["lower"] == 0 < row["upper"]
    assert any(
        warning.startswith("Estimated as 0: drinks.baseline_sd") for warning in found.attrs["warnings"]
    )


def test_a_search_that_is_cut_short_says_so(classes, monkeypatch):
    monkeypatch.setattr("stepp_flow.inference.methods.maximum_likelihood.laplace.optimizer.MAX_STEPS", 2)
    found = brief_fit(MODEL, classes)
    assert not found["converged"]
    assert set(found["caution"].to_numpy()) == {ml.UNCONVERGED}


@settings(max_examples=10, phases=[Phase.generate])
@given(term_cases())
def test_awkward_data_give_a_refusal_or_figures_or_a_caution(case):
    try:
        table = stepp.fit(case.model, case.panel).table()
    except InputError:
        return
    assert np.isfinite(table["estimate"]).all()
    plain = table[table["caution"] == ""]
    assert ((plain["lower"] <= plain["estimate"]) & (plain["estimate"] <= plain["upper"])).all()


def test_what_a_method_cannot_fit_is_refused_with_the_remedy(classes):
    with pytest.raises(InputError, match=r'nomination_limit. Use method = "joint"'):
        stepp.fit(MODEL, classes.assign_attrs(nomination_limit=5))
    with pytest.raises(InputError, match=r'no terms.*Use method = "joint"'):
        stepp.fit(MODEL, classes, method="two_stage")
    with pytest.raises(InputError, match='pooling = "separate"'):
        stepp.fit(Model(), classes, method="two_stage")
    with pytest.raises(InputError, match=r'needs ties. Add them, or use influence = "neighbors"'):
        stepp.fit(MODEL, classes.drop_vars(["ties", "unknown_dyads", "respondent"]))
    with pytest.raises(InputError, match="give the ties' intercept"):
        stepp.log_likelihood(MODEL, TRUTH, classes)


def test_a_study_is_refused_before_any_work(tmp_path):
    (file := tmp_path / "study.toml").write_text(
        "[model.ties]\nreciprocity = true\n[parameters]\nbasic_drift = 1\natomic_drift = 1\nties.reciprocity = 1\n"
        '[population]\nactors = 9\n[network]\nintercept = 0\n[simulation]\n[fit]\nmethod = "two_stage"\n'
    )
    with pytest.raises(InputError, match=r'section \[fit\]: method "two_stage" is the paper'):
        prepare(file)


def test_intervals_cover_the_truth_and_miss_a_planted_error():
    """Two standard errors planted in each truth should halve the coverage."""
    truth, count = TRUTH | BASELINES, 30
    tables = [
        brief_fit(MODEL, school(truth=truth, actors=13, steps=2, groups=3, seed=s)).table()
        for s in range(count)
    ]
    lower, upper, se = (np.array([t.loc[list(TRUTH), c] for t in tables]) for c in ("lower", "upper", "se"))

    def covers(values):
        return (lower <= values) & (values <= upper)

    # The parameters of one fit are not independent, so the error is that of the mean over fits.
    covered, values = covers(np.array(list(TRUTH.values()))), np.array(list(TRUTH.values()))
    least = 0.95 - ndtri(0.999) * covered.mean(axis=1).std(ddof=1) / np.sqrt(count)
    assert covered.mean() >= least >= 0.9
    assert (covered.mean(axis=0) >= 0.95 - 4 * np.sqrt(0.95 * 0.05 / count)).all()
    assert covers(values + 2 * np.nanmedian(se, axis=0)).mean() < least - 0.2
