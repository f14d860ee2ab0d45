"""Where a comparison's parameters come from, and what must be said about each source."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from stepp_flow.campaign.summaries import blocks
from stepp_flow.errors import InputError, listing
from stepp_flow.inference.methods.registry import method_in
from stepp_flow.inference.results.draws import draws_of, is_separate
from stepp_flow.inference.results.fit import is_fit, model_of
from stepp_flow.inference.separate.reading import left_out_warning
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import generator, stream
from stepp_flow.model.spec import Model, with_direction
from stepp_flow.panel.fittable import check_spread
from stepp_flow.panel.recode import recode
from stepp_flow.simulation.population import draw_population
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.stages.interventions.given import estimate_of, given_draw, likely_for, with_first_ties
from stepp_flow.stages.interventions.origin import Draws, Origin, origins_of
from stepp_flow.stages.interventions.traps import Caveat, of_fitted_spillover
from stepp_flow.study.intervention_checks import check_interventions, check_start
from stepp_flow.study.interventions import InterventionsSpec

MOST_BOOTSTRAP_DRAWS = 1_000
FEWEST_BOOTSTRAP_DRAWS = 2
LARGE_BIAS = 0.25  # in standard errors, beyond the noise of its estimate

_SCALE = Caveat(
    "",
    "The interventions run given parameters on the data's positions. Forces depend on the scale of the "
    "positions, so values from another study mean the same only if its positions were on the same scale.",
)
AS_IF_EXACT = Caveat(
    "the intervals leave out the error of the fit",
    "The intervals of the intervention effects are too narrow: they treat the fitted parameters as exact "
    "and show Monte Carlo error alone. Add a bootstrap to include the uncertainty of the fit.",
)
_UNCONVERGED = Caveat(
    "based on a fit that did not converge",
    "The intervention effects rest on a fit that did not converge, so they and their intervals may change "
    "once it does.",
)


def prepare(
    start: xr.Dataset | Population,
    model: Model | None,
    parameters: Mapping[str, float] | None,
    bootstrap: xr.Dataset | None,
    spec: InterventionsSpec,
    migration: Migration | None,
    network: Network | None,
    seed: int,
) -> tuple[list[Origin], list[Caveat]]:
    """Each group's origin, from a fit, a panel or a population, and the caveats that this start brings."""
    fit = start if isinstance(start, xr.Dataset) and is_fit(start) else None
    if (
        fit is not None
        and model is not None
        and with_direction(model, _directed(fit, model)) != model_of(fit)
    ):
        raise InputError("model: the fit was made with another model. Leave out `model`, or fit this one.")
    model = model if fit is None else model_of(fit)
    if bootstrap is not None and (fit is None or parameters is not None):
        raise InputError("bootstrap: it stands for the error of a fit's own parameters. Leave it out here.")
    if model is None or (parameters is None and fit is None):
        raise InputError("there are no parameters to run on. Start from a fit, or give model and parameters.")
    if isinstance(start, Population):
        panel, caveats = draw_population(model, start, parameters or {}, seed), []
    else:
        model = with_direction(model, _directed(start, model))
        panel, caveats = recode(start, model), [_SCALE, *(_of_method(fit) if fit is not None else [])]
    check_spread(model, panel)
    check_interventions(spec, model, panel)
    check_start(spec, model, panel, migration, network, fitted=fit is not None)
    if fit is not None and parameters is None:
        draws, caveats = _fitted_draws(fit, bootstrap, seed)
        caveats += of_fitted_spillover(model, spec, "ties" in panel)
    else:
        draws = Draws([given_draw(model, parameters or {}, panel if fit is None else fit, network, seed)])
        if network and network.nomination_limit:
            panel = panel.assign_attrs(nomination_limit=network.nomination_limit)
        if network and model.has_terms and "ties" not in panel:
            panel = with_first_ties(model, panel, draws.each[0], seed)
    if model.follows_friends and np.isnan(draws.each[0].intercept).any():
        raise InputError(
            "the influence of friends needs ties that can be carried forward, and these data have none, or nothing "
            'but ties. Use influence = "neighbors".'
        )
    likely = likely_for(model, start, parameters, draws.each[0], network)
    return origins_of(model, panel, draws, spec, migration, likely), caveats


def _directed(panel: xr.Dataset, model: Model) -> bool:
    return bool(panel.attrs.get("directed", model.ties.directed))


def _fitted_draws(fit: xr.Dataset, bootstrap: xr.Dataset | None, seed: int) -> tuple[Draws, list[Caveat]]:
    """The posterior's draws, else the bootstrap's estimates, else the estimate alone."""
    caveats = _of_method(fit) + _of_estimates(fit)
    if "draw_parameters" in fit:
        # Shuffled, so that the few draws that a short run reaches come from every chain.
        order = generator(stream(seed, "interventions/draws")).permutation(fit.sizes["draw"])
        posterior = draws_of(fit)
        return Draws([posterior[draw] for draw in order], "posterior"), caveats
    point, estimates = estimate_of(fit), _estimates(fit, bootstrap)
    if len(estimates) >= FEWEST_BOOTSTRAP_DRAWS:
        draws = [point._replace(theta=theta) for theta in estimates]
        return Draws(draws, "bootstrap"), caveats + _of_bootstrap(fit, estimates)
    return Draws([point]), [*caveats, AS_IF_EXACT]


def _estimates(fit: xr.Dataset, bootstrap: xr.Dataset | None) -> Floats:
    name = _estimate_name(fit)
    found = [np.empty((0, *fit[name].shape))]
    if bootstrap is None:
        return found[0]
    if name not in bootstrap or list(bootstrap["parameter"].values) != list(fit["parameter"].values):
        raise InputError("bootstrap: this is not a bootstrap of the fit. Pass the result of bootstrap(fit).")
    for block in blocks(bootstrap, [name]):
        found.append(block[name].dropna("replicate").to_numpy())
        if sum(map(len, found)) >= MOST_BOOTSTRAP_DRAWS:
            break
    return np.concatenate(found)[:MOST_BOOTSTRAP_DRAWS]


def _estimate_name(fit: xr.Dataset) -> str:
    return "group_estimate" if is_separate(fit) else "estimate"


def _of_method(fit: xr.Dataset) -> list[Caveat]:
    """What carries over to a fit's positions as well as to its parameters."""
    left_out = [
        Caveat("without some groups", text)
        for text in left_out_warning(fit, "The comparison of interventions")
    ]
    method = method_in(fit)
    return (
        left_out
        + [
            Caveat(f"based on the biased {method.name} method", text)
            for text in method.warnings("interventions")
        ]
        + [_UNCONVERGED] * (not fit.get("converged", True))
    )


def _of_estimates(fit: xr.Dataset) -> list[Caveat]:
    names = fit["parameter"].to_numpy()[fit["caution"].to_numpy() != ""]
    if not method_in(fit).observes_positions or not len(names):
        return []
    warning = (
        "The intervention effects rest on estimates that carry a caution, such as lying on a boundary "
        f"({listing(names)}), so their intervals are only rough."
    )
    return [Caveat("based on estimates that carry a caution", warning)]


def _of_bootstrap(fit: xr.Dataset, estimates: Floats) -> list[Caveat]:
    bias = estimates.mean(axis=0) - fit[_estimate_name(fit)].to_numpy()
    limit = estimates.std(axis=0, ddof=1) * (LARGE_BIAS + 2 / np.sqrt(len(estimates)))
    biased = np.atleast_2d(np.abs(bias) > limit + 1e-9).mean(axis=0) >= 0.5  # in half the groups fitted alone
    if not len(names := fit["parameter"].to_numpy()[biased]):
        return []
    warning = (
        f"The intervention effects are averaged over bootstrap estimates that are biased ({listing(names)}), "
        "so they differ from the effects under the fitted values, and their intervals may miss the truth."
    )
    return [Caveat("averaged over a biased bootstrap", warning)]
