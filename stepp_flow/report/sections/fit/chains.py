"""Whether a joint fit's chains can be trusted, and how much the data added to the priors."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.diagnostics import CONVERGED, Diagnostics, diagnose
from stepp_flow.inference.methods.joint.priors import QuantityPrior, background_of, marginal, quantities_of
from stepp_flow.inference.methods.joint.summary import trace_name
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.effects import effects_of
from stepp_flow.inference.results.fit import model_of, options_of
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.parameters import Parameter
from stepp_flow.model.spec import with_level_means
from stepp_flow.report.blocks import Block, Col, Figure, Paragraph, Reference, Section, Tabular
from stepp_flow.report.figures import COLORS, MUTED, drawing, finish, legend, series, title
from stepp_flow.report.references import LATENT_SPACE
from stepp_flow.report.wording import count, joined, number, percent
from stepp_flow.stages.job import Summary
from stepp_flow.storage.store import Store

RHAT = Reference(
    "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B., & Bürkner, P.-C. (2021). Rank-normalization, "
    "folding, and localization: An improved R-hat for assessing convergence of MCMC. Bayesian Analysis, "
    "16(2), 667–718.",
    "Vehtari et al., 2021",
)
_MOST_TRACES, _MOST_PRIORS, _MOST_NAMED, _BINS = 6, 120, 7, 30
_PANELS = 15  # in a figure, which then fits a printed page
_TRACE_POINTS = 1_200  # in a panel, over all chains


def section(store: Store, summary: Summary) -> Section | None:
    fit = store.read("fit")
    if fit is None or "trace_parameters" not in fit:
        return None
    design, options = Design(model_of(fit), fit, closure="closure" in fit), options_of(fit)
    background, quantities = background_of(design), quantities_of(design)
    draws = np.dstack([fit["trace_parameters"], *(fit[trace_name(p, background)] for p in background)])
    names, found = [quantity.label for quantity in quantities], diagnose(draws)
    priors = [marginal(design, options.priors, quantity) for quantity in quantities]
    caution = "" if fit["converged"] else "The chains did not converge."
    blocks: list[Block] = [
        Paragraph(f"{_run(fit, options)} {_verdict(fit, found)}"),
        _table(fit, names, priors, draws, found),
    ]
    # The table has every quantity. If those that mixed worst look well, so do the others.
    worst = np.sort(np.argsort(found.ess)[:_MOST_TRACES])
    omitted = "" if len(worst) == len(names) else f" The {len(worst)} that mixed worst are drawn."
    blocks.append(
        _traces(0, [names[i] for i in worst], draws[..., worst], int(fit["sweeps"]), omitted, caution)
    )
    if "trace_effects" in fit:
        titles = [f"{name}: total {sort}" for name, sort in effects_of(design.model)]
        totals = _traces(1, titles, fit["trace_effects"].to_numpy(), int(fit["sweeps"]), "", caution)
        blocks.append(totals)
    # A model with terms has a long background, which answers no question.
    drawn = min(fit.sizes["parameter"] if design.model.has_terms else len(names), _MOST_PRIORS)
    omitted = "" if drawn == len(names) else " The table has those that are not drawn."
    for page, own in enumerate(np.array_split(np.arange(drawn), math.ceil(drawn / _PANELS))):
        titles, laws = [names[i] for i in own], [priors[i] for i in own]
        blocks.append(_beside_priors(page, titles, laws, draws[..., own], omitted, caution))
    assumed = _priors_in_words(fit, options, quantities)
    methods = f"{assumed} {_run(fit, options)} {_verdict(fit, found, f' ({RHAT.short})')}"
    return Section("chains", "Checks of the joint fit", (), blocks, (), methods, [LATENT_SPACE, RHAT])


def _run(fit: xr.Dataset, options: FitOptions) -> str:
    run = (
        f"The posterior was sampled by {fit.sizes['chain']} Markov chains from dispersed starts, each for "
        f"{count(int(fit['sweeps']))} sweeps after {count(options.warmup)} of warm-up."
    )
    if "divergences" in fit:
        run += (
            " A sweep was one trajectory of Hamiltonian Monte Carlo, of which "
            f"{count(int(fit['divergences'])) if fit['divergences'] else 'none'} diverged."
        )
    if "draw_order" in fit:
        run += " The draws are pooled over random orders in which the pairs of a wave are settled."
    return run


def _verdict(fit: xr.Dataset, found: Diagnostics, citation: str = "") -> str:
    totals = ""
    if "effect_rhat" in fit:
        rhat, ess = float(fit["effect_rhat"].max()), float(fit["effect_ess"].min())
        totals = f" For the totals of selection and influence they were {number(rhat, 4)} and {count(ess)}."
    return (
        f"They {'converged' if fit['converged'] else 'did not converge'}: the largest rank-normalized "
        f"R-hat{citation} was {found.rhat.max():.3f}, and the smallest effective sample size "
        f"{count(found.ess.min())}.{totals}"
    )


def _priors_in_words(fit: xr.Dataset, options: FitOptions, quantities: list[Parameter]) -> str:
    priors, model = options.priors, model_of(fit)
    drift = f"inverse Gaussian with mean {priors.basic_drift:g} and SD {priors.basic_drift_sd:g}"
    if model.has_terms:
        drift = f"lognormal with median {priors.basic_drift:g} and a log SD of {priors.basic_drift_log_sd:g}"
    has_predictors = any(term.is_per_unit for term in (*model.tie_terms, *model.level_terms))
    by_sort = {
        "drift": f"{drift} for basic drift",
        "force": f"exponential with mean {priors.force:g} for any other force",
        "persistence": f"Beta({priors.persistence[0]:g}, {priors.persistence[1]:g}) for persistence",
        "term": f"normal with mean 0 and SD {priors.term_sd:g} for each term"
        + ", a predictor's being for one SD of it" * has_predictors,
        "sd": f"half-normal with scale {priors.offset_sd:g} for each SD",
        "intercept": f"normal with mean {priors.intercept_mean:g} and SD {priors.intercept_sd:g} for the intercept "
        f"of the distance model for ties ({LATENT_SPACE.short})",
    }
    sorts = {quantity.sort for quantity in quantities}
    clauses = [clause for sort, clause in by_sort.items() if sort in sorts]
    means = "the center of the space" if model.stationary else "one mean"
    if placed := with_level_means(model):
        means = f"a mean for each level of {joined(placed)}"
    optional = f" Each covariate force was 0 with prior probability {1 - priors.inclusion:g}."
    return (
        f"The priors were {'; '.join(clauses)}.{optional if fit['inclusion'].notnull().any() else ''} First "
        f"positions were normal around {means}, with an SD whose prior was exponential with mean "
        f"{priors.spread:g}."
    )


def _table(
    fit: xr.Dataset, names: list[str], priors: list[QuantityPrior], draws: Floats, found: Diagnostics
) -> Tabular:
    columns = [
        Col("Parameter", "text"),
        Col("Prior mean"),
        Col("Posterior mean"),
        Col("Posterior SD", place="error"),
        Col("Monte Carlo error"),
        Col("R-hat", "text", key="rhat"),
        Col("Effective draws", "count", key="ess"),
    ]
    means, sds = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1), ddof=1)
    rows = [
        [name, prior.inclusion * prior.law.mean(), mean, sd, sd / np.sqrt(ess), f"{rhat:.3f}", ess]
        for name, prior, mean, sd, rhat, ess in zip(names, priors, means, sds, *found, strict=True)
    ]
    cautions = list(fit["caution"].to_numpy())
    cautions += ["" if fit["converged"] else cautions[0]] * (len(names) - len(cautions))
    note = (
        f"R-hat is 1 when the chains agree, and should be at most {CONVERGED.rhat}. Effective draws are the number of "
        f"independent draws that the chains are worth, and should be at least {CONVERGED.ess}. Another seed changes a "
        "mean by about its Monte Carlo error."
    )
    return Tabular("chains_diagnostics", "Convergence of the chains", columns, rows, note, cautions)


def _continued(name: str, heading: str, page: int) -> tuple[str, str]:
    """The name and title of one of several figures that share the panels."""
    return (f"{name}_{page + 1}", f"{heading}, continued") if page else (name, heading)


def _traces(page: int, names: list[str], draws: Floats, sweeps: int, omitted: str, caution: str) -> Figure:
    chains, length = draws.shape[:2]
    picked = np.unique(np.linspace(0, length - 1, max(_TRACE_POINTS // chains, 10)).round().astype(int))
    with drawing(panels=len(names), height=1.9) as (canvas, axes):
        for index, (panel, name) in enumerate(zip(axes, names, strict=True)):
            for chain in range(chains):
                style: dict[str, Any] = series(chain) | {
                    "marker": "",
                    "linewidth": 0.6,
                    "label": f"Chain {chain + 1}",
                }
                panel.plot((picked + 1) * sweeps / length, draws[chain, picked, index], **style)
            title(panel, name)
            panel.set_xlabel("Sweep")
            panel.locator_params(nbins=4)
        if chains <= _MOST_NAMED:
            legend(canvas)
        caption = "Chains that have converged overlap in one level band. A chain that keeps apart has not."
        return finish(
            canvas, *_continued("chains_traces", "The chains after warm-up", page), caption + omitted, caution
        )


def _beside_priors(
    page: int, names: list[str], priors: list[QuantityPrior], draws: Floats, omitted: str, caution: str
) -> Figure:
    with drawing(panels=len(names), height=2.1) as (canvas, axes):
        for index, (panel, name, prior) in enumerate(zip(axes, names, priors, strict=True)):
            _beside_prior(panel, prior, draws[..., index].ravel())
            title(panel, name)
        legend(canvas)
        caption = (
            "Where the posterior follows the prior, the data say little. For a force that may be absent, the "
            "panel shows its size if it is there, and below it the probability that it is."
        )
        return finish(
            canvas, *_continued("chains_priors", "Prior and posterior", page), caption + omitted, caution
        )


def _beside_prior(panel: Axes, prior: QuantityPrior, draws: Floats) -> None:
    included = draws[draws != 0]
    low, high = prior.law.ppf([0.05, 0.85])
    if included.size > 1 and np.ptp(included):
        ends = np.quantile(included, [0.001, 0.999])
        heights, edges = np.histogram(included, _BINS, tuple(ends), density=True)
        panel.stairs(heights, edges, fill=True, color=COLORS[0], alpha=0.75, label="Posterior")
        # A wide prior is cut off, so that the posterior can still be seen.
        low, high = np.clip(
            [low, high], ends - np.ptp(ends) * np.array([2, 0]), ends + np.ptp(ends) * np.array([0, 2])
        )
    grid = np.linspace(low, high, 60)
    panel.plot(grid, prior.law.pdf(grid), color=MUTED, linestyle="--", label="Prior")
    panel.set_yticks([])
    panel.set_ylim(bottom=0)
    if prior.inclusion < 1:
        panel.set_xlabel(f"Present: {percent(prior.inclusion)} → {percent(included.size / draws.size)}")
    else:
        panel.set_xlabel(f"Mean: {number(prior.law.mean(), 2)} → {number(draws.mean(), 2)}")
