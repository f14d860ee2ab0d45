"""The report's section on goodness of fit: a p-value and a violin plot for each family of statistics."""

import xarray as xr

from stepp_flow.inference.evidence.statistics import FAMILIES
from stepp_flow.inference.evidence.verdicts import LEVEL, advice
from stepp_flow.report.blocks import Block, Col, Paragraph, Reference, Section, Tabular
from stepp_flow.report.sections.goodness_of_fit import groups, steps, violins
from stepp_flow.report.wording import counted, defined, joined
from stepp_flow.stages.goodness_of_fit import GROUP, stored_result
from stepp_flow.stages.job import Summary
from stepp_flow.storage.store import Store

LOSPINOSO = Reference(
    "Lospinoso, J., & Snijders, T. A. B. (2019). Goodness of fit for stochastic actor-oriented models. "
    "Methodological Innovations, 12(3). doi:10.1177/2059799119884282.",
    "Lospinoso & Snijders, 2019",
)
MOST_FAMILIES_NAMED = 4


def section(store: Store, summary: Summary) -> Section | None:
    result = stored_result(store)
    if result is None:
        return None
    simulations = counted(result.sizes["replicate"], "data set")
    families = {str(name): _family(result, name) for name in result["family"].to_numpy()}
    pooled = ", over all groups and in each" if "group_p_value" in result else ""
    tests, caution = steps.tests_in(summary), _caution(store)
    blocks: list[Block] = []
    if result.sizes["replicate"] and families:
        blocks = [
            Paragraph(
                f"The fitted model was used to simulate {simulations} from the first wave, with the same "
                "actors present and the same values missing as in the data. A small p-value says that the "
                "data differ from the simulations in that family of statistics. A large one is weak "
                "evidence: the model was fitted to these same data, which makes the test lenient."
            ),
            _tests(families, caution),
            *(Paragraph(" ".join(sentences)) for sentences in [advice(result)] if sentences),
            *([steps.table(tests, caution)] if tests else []),
            *groups.blocks(result),
            *(
                violins.figure(name, family, caution)
                for name, family in families.items()
                if defined(family["p_value"])
            ),
            _statistics(result),
        ]
    return Section(
        GROUP,
        "Goodness of fit",
        answer=_answer(families) + steps.answer(tests, families) + groups.answer(result),
        blocks=blocks,
        methods=(
            f"Goodness of fit was assessed on {simulations} simulated from the fit under the observed "
            f"composition and missingness{pooled}, with a Monte Carlo test of the Mahalanobis distance for each "
            f"family of statistics ({LOSPINOSO.short}).{steps.METHODS if tests else ''}"
        ),
        references=[LOSPINOSO],
    )


def _family(result: xr.Dataset, name: str) -> xr.Dataset:
    return (
        result.drop_dims("group_name", errors="ignore")
        .sel(family=name)
        .isel(statistic=result["statistic_family"].to_numpy() == name)
    )


def _can_reject(families: dict[str, xr.Dataset]) -> bool:
    return all(1 / (family.sizes["replicate"] + 1) <= LEVEL for family in families.values())


def _answer(families: dict[str, xr.Dataset]) -> list[str]:
    tested = {FAMILIES[name].title.lower(): float(family["p_value"]) for name, family in families.items()}
    missed = [title for title, p in tested.items() if p <= LEVEL]
    passed = [title for title, p in tested.items() if p > LEVEL and _can_reject(families)]
    sentences = []
    if missed:
        sentences.append(f"The model does not reproduce the observed {joined(missed, len(FAMILIES))}.")
    if len(passed) > MOST_FAMILIES_NAMED:
        which = "the other" if missed else "any of the"
        sentences.append(
            f"No misfit was detected in {which} {len(passed)} families of statistics that were tested."
        )
    elif passed:
        sentences.append(f"No misfit was detected in {joined(passed, len(FAMILIES))}.")
    return sentences


def _tests(families: dict[str, xr.Dataset], caution: str) -> Tabular:
    def verdict(p: float) -> str:
        if not _can_reject(families):
            return "too few simulations"
        return "nothing to test" if not defined(p) else "misfit" if p <= LEVEL else "no misfit detected"

    rows = []
    for name, family in families.items():
        p = float(family["p_value"])
        rows.append([FAMILIES[name].title, family.sizes["statistic"], p, float(family["mcse"]), verdict(p)])
    columns = [
        Col("Family", "text"),
        Col("Statistics", "count"),
        Col("p-value", "p_value", key="p_value"),
        Col("Monte Carlo error", key="mcse"),
        Col("Verdict", "text"),
    ]
    note = f"Each p-value tests a family's statistics together. Misfit is p ≤ {LEVEL}, family by family."
    return Tabular(
        "goodness_of_fit", "Tests of fit", columns, rows, note, [caution] * len(rows) if caution else ()
    )


def _caution(store: Store) -> str:
    fit = store.read("fit")
    return "" if fit is None or fit["converged"] else "simulated from a fit that did not converge"


def _statistics(result: xr.Dataset) -> Tabular:
    columns = [
        Col("Family", "text"),
        Col("Statistic", "text"),
        Col("Observed"),
        Col("Simulated mean"),
        Col("Middle 95% of simulations", key="lower"),
        Col("Upper", key="upper", place="upper"),
    ]
    titles = [FAMILIES[name].title for name in result["statistic_family"].to_numpy()]
    values = [result[name].to_numpy().tolist() for name in ("label", "observed", "mean", "lower", "upper")]
    rows = list(zip(titles, *values, strict=True))
    return Tabular(
        "goodness_of_fit_statistics", "Observed and simulated statistics", columns, rows, folded=True
    )
