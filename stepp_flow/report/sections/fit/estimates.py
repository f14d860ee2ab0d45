"""The one table for a paper on a model with terms: the totals, and every parameter, in parts."""

from typing import Any

from stepp_flow.errors import cautioned
from stepp_flow.inference.results.unadjusted import UNADJUSTED
from stepp_flow.model.parameters import Parameter
from stepp_flow.model.spec import Model
from stepp_flow.report.blocks import Col, Tabular
from stepp_flow.report.sections.effects.likeness import both_estimates
from stepp_flow.report.sections.effects.words import totals_of
from stepp_flow.report.sections.fit.terms import odds_ratio
from stepp_flow.report.sections.fit.words import Estimates
from stepp_flow.report.wording import PARAMETER

_TOTALS = "Added to friends' similarity in one step (percentage points)"
_PARTS = {
    "ties": "Ties (log-odds)",
    "levels": "Changes of level (log-odds)",
    "persistence": "Persistence (the chance of keeping a level if nothing else acted)",
    "step": "Movement in the social space (strength of each force)",
}
_FIGURES = ("estimate", "se", "lower", "upper")


def estimates_table(
    model: Model, fit: dict[str, Any], estimates: Estimates, posterior: bool, caveat: str
) -> Tabular:
    """Of a fit's figures as `summary.json` has them. `caveat` ends the note."""
    rows, cautions = [], []
    totals = totals_of(model, fit)
    for total in (*totals, *(both.unadjusted for both in both_estimates(totals, fit))):
        if total.in_points:
            kind = "influence, not adjusted for hidden likeness" if total.kind == UNADJUSTED else total.kind
            name, label = f"effects.{total.covariate}.{total.kind}", f"{total.covariate}: total {kind}"
            rows.append([_TOTALS, name, label, *map(total.found.get, _FIGURES), None])
            cautions.append(total.caution)
    for parameter, found in sorted(estimates, key=lambda pair: list(_PARTS).index(_part(pair[0]))):
        label = parameter.label.removeprefix("Ties: ")
        ratio = odds_ratio(found["estimate"]) if parameter.sort == "term" else None
        rows.append([_PARTS[_part(parameter)], parameter.name, label, *map(found.get, _FIGURES), ratio])
        cautions.append(cautioned(found["caution"]))
    columns = [
        Col("Part", "text", place="part"),
        *PARAMETER,
        Col("Estimate"),
        Col("SD" if posterior else "SE", key="se"),
        Col("95% interval", key="lower"),
        Col("Upper", place="upper"),
        Col("Odds ratio"),
    ]
    note = "Posterior means, standard deviations and quantiles." if posterior else "SE is the standard error."
    if any(parameter.optional and parameter.part == "ties" for parameter, _ in estimates):
        note += (
            " “No known past” and “already alike” are controls, for pairs that are seen for the first time."
        )
    if any(covariate.predictors for covariate in model.covariates.values()):
        note += (
            " A predictor's effect is for one unit or level more of it; if its levels have no order, for a level "
            "against the first."
        )
    note += " Basic drift holds actors where they were, so a large one means little movement."
    if model.atomic_drift:
        note += " Atomic drift draws them toward their nearest neighbors."
    return Tabular("fit_estimates", "Estimates of the model", columns, rows, note + caveat, cautions)


def _part(parameter: Parameter) -> str:
    if parameter.sort == "persistence":
        return "persistence"
    return parameter.part if parameter.part in _PARTS else "step"
