"""Whether selection and influence differ between steps."""

import xarray as xr

from stepp_flow.inference.evidence.by_step import BY_STEP
from stepp_flow.inference.evidence.statistics import FAMILIES
from stepp_flow.inference.evidence.verdicts import LEVEL
from stepp_flow.report.blocks import Col, Tabular
from stepp_flow.report.wording import joined, p_clause
from stepp_flow.stages.job import Summary

METHODS = (
    " Whether selection or influence differed between steps was tested in the same way, on each step's score for the "
    "effect less its mean over the steps."
)

StepTest = tuple[
    str, str, float, str
]  # the covariate, the effect, its p-value, and the step where it is strongest


def tests_in(summary: Summary) -> list[StepTest]:
    return [
        (covariate, effect, test["p_value"], test["strongest"])
        for covariate, effects in summary.figures.get("steps", {}).items()
        for effect, test in effects.items()
    ]


def answer(tests: list[StepTest], families: dict[str, xr.Dataset]) -> list[str]:
    """Single effects are named only if the test of all together rejects, as there may be many."""
    if not (tests and float(families[BY_STEP]["p_value"]) <= LEVEL):
        return []
    named = [
        f"{effect} in {covariate} ({p_clause(p)}; strongest in the step to {strongest})"
        for covariate, effect, p, strongest in tests
        if p <= LEVEL
    ]
    text = f"The steps differ in {joined(named, 4)}. The model's estimates are averages over the steps."
    return [text] if named else []


def table(tests: list[StepTest], caution: str) -> Tabular:
    columns = [
        Col("Covariate", "text"),
        Col("Effect", "text"),
        Col("p-value", "p_value", key="p_value"),
        Col("Strongest in the step to", "text", "strongest"),
    ]
    note = (
        "A small p-value says that the effect was not the same in every step. These are not adjusted for their "
        f"number: the family “{FAMILIES[BY_STEP].title}” tests them together. Where the p-value is large, the "
        "strongest step is chance."
    )
    title = "Whether selection and influence differ between steps"
    return Tabular(
        "goodness_of_fit_steps", title, columns, tests, note, [caution] * len(tests) if caution else ()
    )
