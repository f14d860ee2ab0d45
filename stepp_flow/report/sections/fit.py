"""The section on the fit: the paper's Tables 3 and 4, the deviance, and persistence as shares."""

from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.model.parameters import Parameter, parameters_of
from stepp_flow.report import figures
from stepp_flow.report.blocks import Block, Col, Figure, Paragraph, Section, Tabular
from stepp_flow.report.references import BOUNDARY_TESTS, LATENT_SPACE
from stepp_flow.report.sections.fit_words import Estimates, answer, differential_tests, force_name
from stepp_flow.report.wording import PARAMETER, cautioned, defined
from stepp_flow.stages.fit import GROUP
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.storage.store import Store

MOST_FORCES_DRAWN = 24

READING = (
    "Each actor has a position in a social space, where those who are close tend to be tied. Between waves, "
    "forces act on it like springs. Basic drift holds it near where it was, and atomic drift draws it toward its "
    "nearest neighbors. A covariate's forces draw it toward, or push it from, neighbors with the same or another "
    "level, and they also tilt which level it takes next. A force of zero is absent."
)
UNITS = (
    "The positions' units are part of the model, because a spring's weight changes its form at a distance of {:g}. "
    "The same data in other units would give other conclusions, and not just other units."
)
_TIES = (
    "Ties were independent given positions, with log-odds equal to an intercept minus the distance "
    f"({LATENT_SPACE.short})."
)
_LIKELIHOOD = (
    "Standard errors came from the observed information, 95% intervals were Wald intervals cut to each "
    "parameter's range, and each force was tested against zero by its likelihood ratio, referred to a 50:50 "
    f"mixture of χ² distributions on 0 and 1 degrees of freedom ({BOUNDARY_TESTS.short})."
)
METHODS = {
    "observed": f"Parameters were estimated by maximum likelihood, given the observed positions. {_LIKELIHOOD}",
    "two_stage": (
        f"{_TIES} Positions were estimated for each wave and aligned by rotation, reflection and translation, and "
        "parameters were then estimated by maximum likelihood as if those positions had been observed; this "
        f"two-stage method counts error in the positions as movement and is biased. {_LIKELIHOOD}"
    ),
    "joint": _TIES,
}
REFERENCES = {
    "observed": [BOUNDARY_TESTS],
    "two_stage": [BOUNDARY_TESTS, LATENT_SPACE],
    "joint": [LATENT_SPACE],
}


def section(store: Store, summary: Summary) -> Section | None:
    study, found, method = stored_study(store), summary.figures, summary.figures["method"]
    estimates = [(parameter, found["parameters"][parameter.name]) for parameter in parameters_of(study.model)]
    forces = [pair for pair in estimates if pair[0].is_force]
    persistences = [pair for pair in estimates if not pair[0].is_force]
    tests_presence = study.fit is not None and study.fit.priors.inclusion < 1
    blocks: list[Block] = [Paragraph(READING), _estimates_table(estimates, method, tests_presence)]
    if method == "observed":
        blocks.append(Paragraph(UNITS.format(study.model.threshold**0.5)))
    if len(forces) > 1:
        blocks += [_forces_figure(forces), _shares_table(forces)]
    if tested := differential_tests(estimates):
        blocks.append(_differences_table(tested, estimates))
    if method == "joint" and any(parameter.level for parameter, _ in forces) and (fit := store.read(GROUP)):
        blocks.append(_contrasts_table(fit["trace_parameters"], forces))
    if persistences:
        blocks.append(_persistence_table(persistences))
    blocks.append(_overall_table(found, len(estimates)))
    methods = METHODS[method]
    if tested:
        methods += " Whether a force differed between levels was tested by a likelihood-ratio χ² test."
    if not found["converged"]:
        methods += " The fit did not converge."
    return Section(
        GROUP, "The forces", answer(found, estimates, tests_presence), blocks, (), methods, REFERENCES[method]
    )


def _table(name: str, title: str, columns: list[Col], estimates: Estimates, note: str) -> Tabular:
    """A row for each parameter, with the figures that the columns' keys name, and its caution."""
    rows = [
        [parameter.name, parameter.label, parameter.symbol, *(found.get(column.key) for column in columns)]
        for parameter, found in estimates
    ]
    cautions = [cautioned(found["caution"]) for _, found in estimates]
    return Tabular(name, title, [*PARAMETER, Col("", "text", "symbol"), *columns], rows, note, cautions)


def _estimates_table(estimates: Estimates, method: str, tests_presence: bool) -> Tabular:
    columns = [
        Col("Estimate", key="estimate"),
        Col("SD" if method == "joint" else "SE", key="se"),
        Col("95% interval", key="lower"),
        Col("Upper", key="upper", place="upper"),
    ]
    if method != "joint":
        columns += [
            Col("Wald p", "p_value", "p_value"),
            Col("Likelihood-ratio p", "p_value", "lr_p_value"),
        ]
        note = (
            "SE is the standard error. The Wald p-value tests "
            "against a basic drift of 1, other forces of 0, and every level being "
            "equally likely next. To judge whether a force is there, use the likelihood-ratio test, which allows for "
            "zero being the least that a force can be. Neither is adjusted for the number of tests."
        )
    else:
        note = "The posterior's means, standard deviations and quantiles."
        if tests_presence:
            columns.append(Col("Probability present", "percent", "inclusion"))
            note += " They count the draws in which a force is absent as zero."
    return _table("fit_parameters", "Estimates", columns, estimates, note)


def _shares_table(forces: Estimates) -> Tabular:
    total = sum(found["estimate"] for _, found in forces)
    caution = _any_caution(forces)
    rows = [[p.name, p.label, found["estimate"], found["estimate"] / total] for p, found in forces]
    return Tabular(
        "fit_shares",
        "Each force's share of the total",
        [*PARAMETER, Col("Estimate"), Col("Share", "percent")],
        [*rows, ["tau", "Total, τ", total, 1.0]],
        "The larger the total, the less actors move by chance. The shares compare the parameters; how much a force "
        "moves a given actor also depends on how near its neighbors are.",
        [*(cautioned(found["caution"]) for _, found in forces), caution],
    )


def _any_caution(estimates: Estimates) -> str:
    """The cautions of a figure that rests on all these estimates."""
    found = cautioned(*(one["caution"] for _, one in estimates))
    return found and f"Some of the estimates behind this carry a caution: {found}."


def _differences_table(tested: Estimates, estimates: Estimates) -> Tabular:
    families = [[pair for pair in estimates if pair[0].family == parameter.family] for parameter, _ in tested]
    return Tabular(
        "fit_differences",
        "Whether a force differs between levels",
        [
            Col("Force", "text", place="csv"),
            Col("Force", "text", "label"),
            Col("Strongest for", "text"),
            Col("Weakest for", "text"),
            Col("Degrees of freedom", "count"),
            Col("p", "p_value", "p_value"),
        ],
        [
            [
                parameter.family,
                force_name(parameter),
                *(pick(family, key=lambda pair: pair[1]["estimate"])[0].level for pick in (max, min)),
                len(family) - 1,
                found["difference_p_value"],
            ]
            for (parameter, found), family in zip(tested, families, strict=True)
        ],
        "A likelihood-ratio test against the model in which the force is the same for every level.",
        [_any_caution(family) for family in families],
    )


def _contrasts_table(trace: xr.DataArray, forces: Estimates) -> Tabular:
    """For a joint fit, each level of a differential force against the first."""
    first: dict[str, Parameter] = {}
    rows, cautions = [], []
    for parameter, _ in forces:
        if (base := first.setdefault(parameter.family, parameter)) is parameter:
            continue
        gap = (trace.sel(parameter=parameter.name) - trace.sel(parameter=base.name)).to_numpy()
        bounds = np.quantile(gap, [0.025, 0.975])
        rows.append(
            [
                parameter.name,
                parameter.label,
                base.level,
                gap.mean(),
                *bounds,
                (gap > 0).mean(),
                (gap < 0).mean(),
            ]
        )
        cautions.append(_any_caution([pair for pair in forces if pair[0] in (base, parameter)]))
    columns = [
        *PARAMETER,
        Col("Against", "text"),
        Col("Difference"),
        Col("95% interval", key="lower"),
        Col("Upper", place="upper"),
        Col("Probability that it is stronger", "percent", "stronger"),
        Col("That it is weaker", "percent", "weaker"),
    ]
    note = "From the posterior. What the two probabilities leave is that of the force being absent for both levels."
    return Tabular("fit_contrasts", "Whether a force differs between levels", columns, rows, note, cautions)


def _persistence_table(persistences: Estimates) -> Tabular:
    columns = [
        Col("Estimate", key="estimate"),
        Col("Keep their level, by the model", "percent", "kept_share"),
        Col("Kept it, in the data", "percent", "observed_kept_share"),
    ]
    note = (
        "Persistence, ρ, is the chance of keeping a level if no force acted. The forces tilt that chance, so quote "
        "the share that the model implies."
    )
    return _table(
        "fit_persistence", "Persistence, and the share who keep their level", columns, persistences, note
    )


def _overall_table(found: dict[str, Any], parameters: int) -> Tabular:
    listed = [
        ("log_likelihood", "Log-likelihood", found["log_likelihood"]),
        ("deviance", "Deviance against the null model", found["deviance"]),
        ("intercept", "Intercept: the log-odds of a tie at distance zero", found.get("intercept")),
    ]
    rows = [row for row in listed if defined(row[2])]
    note = ""
    if defined(found["deviance"]):
        note = (
            f"The deviance is twice the gain in log-likelihood that the {parameters} fitted parameters bring over "
            "the Wald tests' null model. That model's basic drift of 1 is arbitrary, so a large deviance does not "
            "show that the model fits."
        )
    caution = cautioned(
        "" if found["converged"] else "did not converge", "biased method" * (found["method"] == "two_stage")
    )
    columns = [Col("Quantity", "text", place="csv"), Col("Quantity", "text", "label"), Col("Value")]
    return Tabular("fit_overall", "The fit as a whole", columns, rows, note, [caution] * len(rows))


def _forces_figure(forces: Estimates) -> Figure:
    shown = forces[:MOST_FORCES_DRAWN]
    caption = "Dots are estimates and lines are 95% intervals."
    if any(found["caution"] for _, found in shown):
        caption += " An open dot carries a caution in the table above."
    if len(forces) > len(shown):
        caption += f" The first {len(shown)} of {len(forces)} forces are drawn."
    with figures.drawing(height=0.6 + 0.4 * len(shown)) as (canvas, (axes,)):
        for row, (_, found) in enumerate(shown):
            axes.plot([found["lower"], found["upper"]], [row, row], color=figures.COLORS[0])
            face = "white" if found["caution"] else figures.COLORS[0]
            axes.plot(found["estimate"], row, "o", color=figures.COLORS[0], mfc=face, ms=6)
        axes.axvline(0, color=figures.MUTED, linewidth=0.8)
        axes.set_yticks(
            range(len(shown)), [figures.wrapped(p.label, 30, 2) for p, _ in shown], color=figures.INK
        )
        axes.set_ylim(len(shown) - 0.5, -0.5)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.set_xlabel("Strength")
        axes.locator_params(axis="x", nbins=5)
        return figures.finish(
            canvas, "fit_forces", "The strength of each force", caption, _any_caution(forces)
        )
