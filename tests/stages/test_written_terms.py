"""Written terms and a pair covariate, from a simulated school through the fit to all that builds on it."""

import numpy as np
import pytest
from scipy.special import expit

import stepp_flow as stepp
from stepp_flow.errors import InputError
from stepp_flow.inference.evidence.spec import ComparisonSpec, candidates
from stepp_flow.inference.results.chances import influence_chances
from stepp_flow.inference.results.ego_alter import ego_by_alter
from stepp_flow.inference.results.moderation import moderated_chances
from stepp_flow.model.parameters import parameter_names

TRUTH = {
    "basic_drift": 2.0,
    **{"ties.memory": 2.0, "ties.returned": 0.5, "drinks.selection": 0.5},
    **{"ties.sender(drinks)": -0.5, "ties.pair(near)": 0.8, "ties.similar(drinks)*kept": 1.0},
    **{
        "drinks.persistence": 0.7,
        "drinks.influence": 1.5,
        "drinks.influence*own(sex)": 2.0,
        "drinks.own(sex)": 0,
    },
}


def model_with(ties=("sender(drinks)", "pair(near)", "similar(drinks) * kept"), terms=None):
    terms = ["influence * own(sex)", "own(sex)"] if terms is None else terms
    drinks = stepp.Covariate(["no", "yes"], selection=True, influence="friends", terms=terms)
    covariates = {"drinks": drinks, "sex": stepp.Covariate(["boy", "girl"], persistence="fixed")}
    return stepp.Model(atomic_drift=False, covariates=covariates, ties={"memory": True, "terms": ties})


@pytest.fixture(scope="module")
def school():
    pupils, network = stepp.Population(actors=30, groups=8, start="normal"), stepp.Network(intercept=-1.5)
    runs = stepp.simulate(model_with(), TRUTH, pupils, steps=3, replicates=1, network=network)
    return runs.isel(replicate=0)


@pytest.fixture(scope="module")
def fit(school):
    return stepp.fit(model_with(), school)


def test_the_fit_finds_the_terms_and_not_their_opposites(fit):
    names = [name for name in TRUTH if "(" in name and TRUTH[name]]
    found, truth = fit.sel(parameter=names), np.array([TRUTH[name] for name in names])
    assert (abs(found["estimate"] - truth) < 3.5 * found["se"]).all()
    assert (abs(found["estimate"] + truth) > 3.5 * found["se"]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ties": ["new"]}, "ties.new cannot .* told apart from intercept, ties.memory, ties.no_past, taken"),
        ({"ties": ["same(drinks)"]}, "told apart from drinks.selection"),
        ({"ties": ["sender(sex)", "receiver(sex)", "difference(sex)"]}, r"ties.difference\(sex\) cannot"),
        ({"ties": ["kept * new"]}, "exclude each other"),
        ({"terms": ["step(4)"]}, "They end with step 3"),
        ({"terms": ["change"]}, "drinks.change cannot .* from drinks.persistence"),
    ],
)
def test_a_term_that_cannot_be_estimated_is_refused_with_the_reason(school, keys, message):
    with pytest.raises(InputError, match=message):
        stepp.fit(model_with(**keys), school)


def test_a_term_that_varies_only_between_groups_is_refused_if_they_are_fitted_apart(school):
    two_waves = school.drop_vars(["ties", "respondent"]).isel(wave=[1, 2])
    model = stepp.Model(covariates={"drinks": stepp.Covariate(["no", "yes"], terms=["group_mean(drinks)"])})
    with pytest.raises(InputError, match="within each group it never varies"):
        stepp.fit(model, two_waves, pooling="separate")


def test_moderated_chances_are_those_of_the_formula(fit):
    fit = fit.drop_vars("level_baseline", errors="ignore")
    estimate = fit["estimate"].to_pandas()
    girls = float(fit["level"].sel(covariate="sex").mean())
    rows = moderated_chances(fit)["drinks"]
    assert [row["value"] for row in rows] == ["sex = boy", "sex = girl"]
    for sex, row in enumerate(rows):
        pull = estimate["drinks.influence"] + (sex - girls) * estimate["drinks.influence*own(sex)"]
        odds = np.log(1 / estimate["drinks.persistence"] - 1)
        own = (sex - girls) * estimate["drinks.own(sex)"] * np.array([1, -1])  # from no, and from yes
        for case, sign in (("friends_alike", -1), ("friends_unlike", 1)):
            low, high = sorted(expit(odds + sign * pull + own))
            assert low - 1e-9 <= row[case]["estimate"] <= high + 1e-9 < low + 0.1
    assert sum(row["steps"] for row in rows) == sum(
        row["steps"] for row in influence_chances(fit)["drinks"].values()
    )


def test_groups_that_are_fitted_apart_combine_their_moderated_chances(school, fit):
    together = fit.table("effects_moderated")
    apart = stepp.fit(model_with(ties=[]), school, pooling="separate").table("effects_moderated")
    assert apart["value"].tolist() == together["value"].tolist()
    for case in ("friends_alike", "friends_unlike"):
        assert (apart[f"{case}_lower"] < together[case]).all()
        assert (together[case] < apart[f"{case}_upper"]).all()
    assert together["friends_unlike"][1] > apart["friends_unlike_upper"][0]  # girls are the more open


def test_the_ego_by_alter_table_adds_up_the_terms(fit):
    estimate = fit["estimate"].to_pandas()
    tables = ego_by_alter(model_with(), fit, estimate, "drinks")
    sender = estimate["ties.sender(drinks)"] * (
        np.c_[[0, 1]] - float(fit["level"].sel(covariate="drinks").mean())
    )
    alike = np.eye(2) - 0.5
    np.testing.assert_allclose(tables["new"], sender + estimate["drinks.selection"] * alike)
    np.testing.assert_allclose(tables["kept"] - tables["new"], estimate["ties.similar(drinks)*kept"] * alike)


def test_the_report_says_each_term(fit):
    page = fit._repr_html_()
    assert "A tie from an actor with drinks = yes has 0." in page
    assert "times as large for an actor with sex = girl as for one with sex = boy" in page
    assert "Read sender(drinks) with care" in page
    assert fit.table("fit_ego_alter_1").shape[0] == 4
    assert fit.table("effects_moderated")["steps"].sum() > 0


def test_a_simulation_refuses_to_fit_what_no_replicate_could_estimate():
    model, pupils = model_with(ties=["new"]), stepp.Population(actors=10)
    truth, network = dict.fromkeys(parameter_names(model), 0.5), stepp.Network(intercept=-1)
    with pytest.raises(InputError, match=r"in the simulated data, the term ties\.new cannot be estimated"):
        stepp.simulate(model, truth, pupils, steps=2, replicates=1000, network=network, fit="observed")


def test_a_comparison_leaves_out_written_terms():
    kept = ["ties.memory", "drinks.selection", "drinks.influence", "ties.similar(drinks) * kept"]
    _, smaller = candidates(ComparisonSpec(terms=[kept]), model_with())
    assert smaller == model_with(ties=["similar(drinks) * kept"], terms=[])
