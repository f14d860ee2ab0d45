"""The section on the bootstrap: how the estimates vary over data sets simulated from the fit."""

from typing import Any

from stepp_flow.errors import cautioned
from stepp_flow.report.blocks import Block, Col, Paragraph, Section, Tabular
from stepp_flow.report.distributions import Distribution, distributions_figure, finished_estimates
from stepp_flow.report.references import BOOTSTRAP
from stepp_flow.report.wording import (
    PARAMETER,
    counted,
    defined,
    joined,
    labels,
    number,
    tally,
    unconverged,
)
from stepp_flow.stages.bootstrap import BIASED, FEWEST_FOR_INTERVALS, GROUP
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.storage.store import Store

TITLE = "Bootstrap"
COLUMNS = [
    Col("Estimate", key="estimate"),
    Col("SE of the fit", key="fit_se"),
    Col("Bootstrap SE", key="se"),
    Col("Bias", key="bias"),
    Col("Percentile interval", key="lower"),
    Col("Upper", key="upper", place="upper"),
    Col("Basic interval", key="basic_lower"),
    Col("Basic upper", place="upper", key="basic_upper"),
]
NOTE = (
    "SE is the standard error. Bias is the mean of the replicates less the estimate. "
    "The percentile interval is the middle 95% "
    "of the replicates; the basic interval reflects it around the estimate, which corrects for bias, and is cut to "
    "the parameter's range."
)

Row = dict[str, Any]


def section(store: Store, summary: Summary) -> Section | None:
    fit, replicates, counts = store.read("fit"), store.read(GROUP), summary.figures["replicates"]
    if fit is None or replicates is None:
        return None
    if counts["finished"] < 2:
        text = f"The bootstrap has no result: {tally(counts)}."
        return Section(GROUP, TITLE, [text], [Paragraph(text)])
    names = labels(stored_study(store).model)
    rows = {
        name: found | {"estimate": float(estimate), "fit_se": float(se)}
        for (name, found), estimate, se in zip(
            summary.figures["parameters"].items(), fit["estimate"], fit["se"], strict=True
        )
    }
    shared = [
        f"{counted(counts['failed'], 'failed replicate')} left out" if counts["failed"] else "",
        "too few replicates for intervals" if counts["finished"] < FEWEST_FOR_INTERVALS else "",
        "some refits did not converge" if any(map(unconverged, summary.warnings)) else "",
    ]
    any_caution = cautioned(*(row["caution"] for row in rows.values()), *shared)
    estimates = finished_estimates(replicates)
    panels = [
        Distribution(
            names[name],
            estimates.sel(parameter=name).to_numpy(),
            row["estimate"],
            row["estimate"] + row["bias"],
            (row["lower"], row["upper"]),
        )
        for name, row in rows.items()
    ]
    blocks: list[Block] = [
        Paragraph(
            "The bootstrap takes the fitted model for the truth, simulates new data sets from it, and repeats the "
            f"whole analysis on each ({tally(counts)}). A sound method gives estimates that center on the original."
        ),
        Tabular(
            "bootstrap_parameters",
            "Bootstrap errors and intervals",
            [*PARAMETER, *COLUMNS],
            [[name, names[name], *(row[column.key] for column in COLUMNS)] for name, row in rows.items()],
            NOTE,
            [cautioned(row["caution"], *shared) for row in rows.values()],
        ),
        distributions_figure(
            panels,
            "bootstrap_distributions",
            "Estimates over the bootstrap's replicates",
            axis="Estimate",
            target="Estimate from the data",
            caption="The gap between the solid and the dashed line is the bias. The interval is the percentile one.",
            caution=any_caution and f"Some of this carries a caution in the table: {any_caution}.",
        ),
    ]
    simulated = counted(counts["finished"] + counts["failed"], "data set")
    methods = (
        f"A parametric bootstrap ({BOOTSTRAP.short}) simulated {simulated} from the fit and the first wave, with "
        "the observed composition and missingness, and refitted each by the same method, for standard errors, bias, "
        "and percentile and basic intervals"
    )
    methods += f"; {counts['failed']:,} could not be fitted and were left out." if counts["failed"] else "."
    return Section(GROUP, TITLE, [_answer(rows, names, counts["finished"])], blocks, (), methods, [BOOTSTRAP])


def _answer(rows: dict[str, Row], names: dict[str, str], finished: int) -> str:
    lead = f"Repeating the analysis on {finished:,} data sets simulated from the fit"
    if finished < FEWEST_FOR_INTERVALS:
        return f"{lead} is too little to judge its errors by."
    ratios = [
        row["se"] / row["fit_se"] for row in rows.values() if defined(row["fit_se"]) and row["fit_se"] > 0
    ]
    biased = [name for name, row in rows.items() if BIASED in row["caution"]]
    if not biased:
        text = f"{lead} shows no large bias."
    else:
        which = (
            joined(f"“{names[name]}”" for name in biased)
            if len(biased) < 3
            else f"{len(biased)} of the {len(rows)} estimates"
        )
        text = f"{lead} shows a large bias in {which}."
    if ratios:
        span = " to ".join(dict.fromkeys(number(ratio, 2) for ratio in (min(ratios), max(ratios))))
        text += f" Its standard errors are {span} times those of the fit."
    return text
