"""The section on the fit: the paper's Tables 3 and 4, the terms, the deviance, and persistence as shares."""

from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.base import BIASED, FitMethod
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.inference.results.draws import is_separate, table_in
from stepp_flow.model.parameters import Parameter, parameters_of
from stepp_flow.report import figures
from stepp_flow.report.blocks import Col, Figure, Heading, Paragraph, Section, Tabular
from stepp_flow.report.sections.effects.words import not_separated
from stepp_flow.report.sections.fit import ego_alter
from stepp_flow.report.sections.fit import terms as fit_terms
from stepp_flow.report.sections.fit.cross_talk import cross_talk
from stepp_flow.report.sections.fit.estimates import estimates_table
from stepp_flow.report.sections.fit.methods import fit_methods
from stepp_flow.report.sections.fit.words import Estimates, answer, differential_tests, force_name
from stepp_flow.report.wording import PARAMETER, defined
from stepp_flow.stages.fit import GROUP
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.storage.store import Store

MOST_FORCES_DRAWN = 24

READING = (
    "Each actor has a position in a social space, where those who are close tend to be tied. Between waves, "
    "forces act on it like springs. Basic drift holds it near where it was, and atomic drift draws it toward its "
    "nearest neighbors. A covariate's forces draw it toward, or push it from, neighbors with the same or another "
    "level, {}. A force of zero is absent."
)
STATIONARY = " A spring to the center, which has no parameter of its own, keeps actors from drifting apart."
TILT, SPLIT = "and they also tilt which level it takes next", "but they do not change its own level"
UNITS = (
    "The positions' units are part of the model, because a spring's weight changes its form at a distance of {:g}. "
    "The same data in other units would give other conclusions, and not just other units."
)


def section(store: Store, summary: Summary) -> Section | None:
    study, found, method = stored_study(store), summary.figures, METHODS[summary.figures["method"]]
    model, fit = study.model, store.read(GROUP)
    if fit is None:
        return None
    estimates = [(parameter, found["parameters"][parameter.name]) for parameter in parameters_of(model)]
    forces = [pair for pair in estimates if pair[0].is_force]
    persistences = [pair for pair in estimates if pair[0].sort == "persistence"]
    tests_presence = study.fit is not None and study.fit.priors.inclusion < 1 and not is_separate(fit)
    table = _estimates_table(estimates, method, is_separate(fit), tests_presence)
    background = table_in(fit, "background")
    in_one_order = "ties.closure" in background and "draw_order" not in fit
    blocks = fit_terms.blocks(estimates, in_one_order)
    blocks += ego_alter.blocks(model, fit, found["parameters"])
    reading = Paragraph(
        READING.format(SPLIT if model.has_influence else TILT) + STATIONARY * model.stationary
    )
    blocks += [Heading("The forces"), reading] if model.has_terms else [reading, table]
    if method.observes_positions:
        blocks.append(Paragraph(UNITS.format(model.threshold**0.5)))
    if len(forces) > 1:
        blocks += [_forces_figure(forces), _shares_table(forces)]
    if tested := differential_tests(estimates):
        blocks.append(_differences_table(tested, estimates))
    if "trace_parameters" in fit and any(parameter.level for parameter, _ in forces):
        blocks.append(_contrasts_table(fit["trace_parameters"], forces))
    if model.has_terms:
        posterior = method.is_bayesian and not is_separate(fit)
        for_paper = estimates_table(model, found, estimates, posterior, fit_terms.ORDER * in_one_order)
        blocks += [Heading("All the estimates"), for_paper, table]
    if persistences:
        blocks.append(_persistence_table(persistences, model.has_level_terms))
    if background:
        blocks.append(fit_terms.background_table(model, background, _overall_caution(found)))
    fitted = (len(estimates) + len(background)) * (fit.sizes["group_name"] if is_separate(fit) else 1)
    if (overall := _overall_table(found, fitted, "intercept" not in background)).rows:
        blocks.append(overall)
    lines = answer(found, estimates, tests_presence)
    if found["converged"]:
        lines = [*fit_terms.answer(estimates), *cross_talk(model), *lines]
    methods, references = fit_methods(model, fit, bool(tested))
    title = "Ties, levels and forces" if model.has_terms else "The forces"
    return Section(
        GROUP, title, [*lines, *not_separated(model, "ties" in fit)], blocks, (), methods, references
    )


def _table(name: str, title: str, columns: list[Col], estimates: Estimates, note: str) -> Tabular:
    """A row for each parameter, with the figures that the columns' keys name, and its caution."""
    rows = [
        [parameter.name, parameter.label, parameter.symbol, *(found.get(column.key) for column in columns)]
        for parameter, found in estimates
    ]
    cautions = [cautioned(found["caution"]) for _, found in estimates]
    return Tabular(name, title, [*PARAMETER, Col("", "text", "symbol"), *columns], rows, note, cautions)


def _estimates_table(
    estimates: Estimates, method: FitMethod, separate: bool, tests_presence: bool
) -> Tabular:
    columns = [
        Col("Estimate", key="estimate"),
        Col("SD" if method.is_bayesian and not separate else "SE", key="se"),
        Col("95% interval", key="lower"),
        Col("Upper", key="upper", place="upper"),
    ]
    if separate:
        columns += [Col("p", "p_value", "p_value"), Col("Likelihood-ratio p", "p_value", "lr_p_value")]
        note = (
            "Means over the groups, with their standard errors. The first p-value tests a term's mean against zero, "
            "and a persistence against chance. The likelihood ratio, which maximum likelihood gives, tests whether "
            "a force is there in any group."
        )
    elif not method.is_bayesian:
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
    if any(parameter.part != "step" for parameter, _ in estimates):
        note += " Terms and their SDs are in log-odds, where zero is no effect."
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


def _persistence_table(persistences: Estimates, terms: bool) -> Tabular:
    columns = [
        Col("Estimate", key="estimate"),
        Col("Keep their level, by the model", "percent", "kept_share"),
        Col("Kept it, in the data", "percent", "observed_kept_share"),
    ]
    note = (
        f"Persistence, ρ, is the chance of keeping a level if {'nothing else' if terms else 'no force'} acted. The "
        f"{'terms' if terms else 'forces'} tilt that chance, so quote the share that the model implies."
    )
    return _table(
        "fit_persistence", "Persistence, and the share who keep their level", columns, persistences, note
    )


def _overall_table(found: dict[str, Any], parameters: int, with_intercept: bool) -> Tabular:
    listed = [
        ("log_likelihood", "Log-likelihood", found["log_likelihood"]),
        ("deviance", "Deviance against the null model", found["deviance"]),
        ("intercept", "Intercept: the log-odds of a tie at distance zero", found.get("intercept")),
    ]
    rows = [row for row in listed if defined(row[2]) and (with_intercept or row[0] != "intercept")]
    note = ""
    if defined(found["deviance"]):
        note = (
            f"The deviance is twice the gain in log-likelihood that the {parameters} fitted parameters bring over "
            "the Wald tests' null model. That model's basic drift of 1 is arbitrary, so a large deviance does not "
            "show that the model fits."
        )
    columns = [Col("Quantity", "text", place="csv"), Col("Quantity", "text", "label"), Col("Value")]
    return Tabular(
        "fit_overall", "The fit as a whole", columns, rows, note, [_overall_caution(found)] * len(rows)
    )


def _overall_caution(found: dict[str, Any]) -> str:
    return cautioned(
        "" if found["converged"] else "did not converge", BIASED if METHODS[found["method"]].is_biased else ""
    )


def _forces_figure(forces: Estimates) -> Figure:
    shown = forces[:MOST_FORCES_DRAWN]
    caption = "Dots are estimates and lines are 95% intervals."
    if any(found["caution"] for _, found in shown):
        caption += " An open dot carries a caution in the table of estimates."
    if len(forces) > len(shown):
        caption += f" The first {len(shown)} of {len(forces)} forces are drawn."
    with figures.drawing(height=0.6 + 0.4 * len(shown)) as (canvas, (axes,)):
        for row, (_, found) in enumerate(shown):
            figures.estimate(axes, row, found, bool(found["caution"]))
        axes.axvline(0, color=figures.MUTED, linewidth=0.8)
        figures.name_rows(axes, [parameter.label for parameter, _ in shown])
        axes.set_xlabel("Strength")
        return figures.finish(
            canvas, "fit_forces", "The strength of each force", caption, _any_caution(forces)
        )
