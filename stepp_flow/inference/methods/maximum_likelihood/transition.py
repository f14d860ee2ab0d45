"""The model evaluated on a panel: its log-likelihood, and the law of each actor's next step."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError, listing
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.design.steps import group_states, step_laws, step_sums
from stepp_flow.inference.methods.maximum_likelihood.method import OBSERVED
from stepp_flow.kernels import likelihood
from stepp_flow.kernels.center import FROM_FIRST_WAVE, group_center
from stepp_flow.kernels.compiling import Flags, Floats, Indices
from stepp_flow.kernels.law import Law, normalize, options_log_persistence
from stepp_flow.kernels.level_features import level_features
from stepp_flow.kernels.levels import add_hidden_likeness, linear_predictor
from stepp_flow.kernels.springs import spring_sums
from stepp_flow.model.layout import Layout, blocks_of
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.spec import Model, with_direction
from stepp_flow.panel.fittable import check_friends
from stepp_flow.panel.recode import recode
from stepp_flow.panel.states import states_of
from stepp_flow.panel.variables import MISSING, text

_MOST_COMBINATIONS = 100_000


def log_likelihood(
    model: Model, parameters: Mapping[str, float], panel: xr.Dataset, *, intercept: float | None = None
) -> float:
    """The log-likelihood of a panel with positions, given its first wave. It has every constant, and no migration.

    With tie terms it is also that of the ties of every wave, and needs their `intercept`. Activity, popularity,
    baselines and hidden likeness are integrated out by Laplace's method. A baseline's SD is 0 unless it is among
    `parameters`.
    """
    design, theta = _design_at(model, parameters, panel, ties=model.has_tie_terms)
    OBSERVED.check_likelihood(design.model, design.panel)
    if model.has_tie_terms != (intercept is not None):
        raise InputError(
            "the model has tie terms, so give the ties' intercept too, as in intercept=-1."
            if intercept is None
            else "the ties of a model without tie terms are no part of its likelihood. Remove the intercept."
        )
    sds = {sd: parameters.get(sd.name, 0.0) for sd in design.sds}
    of_steps = {sd: value for sd, value in sds.items() if sd.part != "ties" and value} | design.known_sds
    # Imported here so that the paper's model does not load SciPy's optimizers.
    by_design = model.has_level_terms or of_steps or len(design.layout.apart)
    if model.has_terms or by_design:
        from stepp_flow.inference.methods.maximum_likelihood.laplace.estimation import marginal_log_likelihood
        from stepp_flow.inference.methods.maximum_likelihood.laplace.regressions import (
            StepRegression,
            TieRegression,
        )
    if by_design:
        total = marginal_log_likelihood(design, StepRegression(design), theta, 0.0, of_steps)
    else:
        steps = step_sums(design.layout, design.panel)
        total = likelihood.log_likelihood(design.layout, theta[: len(design.layout.lower)], steps)
    if intercept is not None:
        of_ties = {sd: value for sd, value in sds.items() if sd.part == "ties"}
        total += marginal_log_likelihood(design, TieRegression(design), theta, intercept, of_ties)
    return total


def transition(model: Model, parameters: Mapping[str, float], panel: xr.Dataset, wave: Any) -> xr.Dataset:
    """The exact law of the step that each actor present in `wave` takes next.

    For each `candidate`, a combination of next levels that `next_level` spells out, this gives its
    `probability`, and the `mean` and the `variance` per axis of the normal next position. The levels'
    baselines are 0, as in a forecast, and so is the γ of hidden likeness.
    """
    design, theta = _design_at(model, parameters, panel, ties=False)
    panel = design.panel
    if wave not in (waves := panel["wave"].to_numpy().tolist()):
        raise InputError(f"the panel has no wave {wave!r}. Use one of: {listing(waves)}.")
    t, position, (candidates, options) = (
        waves.index(wave),
        states_of(panel).position,
        _combinations(design.layout),
    )
    probability, variance = np.empty((2, position.shape[1], len(candidates)))
    mean = np.empty((*variance.shape, model.dimensions))
    for _, egos, law, chances in _laws(design, theta, design.present, [t], None):
        probability[egos], variance[egos] = chances[options].prod(axis=0).T, 0.5 / law.weight[options[0]].T
        mean[egos] = position[t, egos, None] + law.mean[options[0]].transpose(2, 0, 1)
    labels = [covariate.labels for covariate in model.discrete.values()]
    next_level = [[labels[c][i] for c, i in enumerate(row)] for row in candidates]
    return xr.Dataset(
        {
            "probability": (("actor", "candidate"), probability),
            "mean": (("actor", "candidate", "axis"), mean),
            "variance": (("actor", "candidate"), variance),
            "next_level": (("candidate", "covariate"), np.array(next_level, dtype=object)),
        },
        {"actor": panel["actor"].to_numpy(), "covariate": text(list(model.discrete))},
    ).isel(actor=design.present[t])


def _combinations(layout: Layout) -> tuple[Indices, Indices]:
    """Every combination of next levels (combination, covariate), and its option in each block (block, combination)."""
    if (count := math.prod(layout.level_counts.tolist())) > _MOST_COMBINATIONS:
        raise InputError(
            f"the covariates' levels make {count:,} combinations, and transition lists at most "
            f"{_MOST_COMBINATIONS:,}. Give it a model with fewer covariates."
        )
    options = np.array(list(product(*(range(block.start, block.stop) for block in blocks_of(layout))))).T
    levels = layout.option_levels[options].max(axis=0)
    order = np.lexsort(levels.T[::-1]) if levels.size else np.arange(count)
    return levels[order], options[:, order]


def kept_shares(model: Model, fit: xr.Dataset) -> tuple[Floats, Floats]:
    """By parameter, the share who keep their level: as the fit implies, and as observed. NaN but for persistence."""
    design, theta = Design(model, recode(fit, model), ties=False), np.array(fit["estimate"])
    layout, level, stays = design.layout, fit["level"].to_numpy(), design.present[:-1] & design.present[1:]
    baselines = fit["level_baseline"].to_numpy() if "level_baseline" in fit else None
    likeness = fit["likeness"].to_numpy() if "likeness" in fit else None
    implied, observed = np.zeros((2, 2, len(theta)))
    for wave, egos, _, probability in _laws(
        design,
        theta,
        stays,
        range(len(stays)),
        baselines,
        float(fit.get("spread", FROM_FIRST_WAVE)),
        likeness,
    ):
        for c, persistence in enumerate(layout.persistence):
            before, after = level[wave, egos, c], level[wave + 1, egos, c]
            keeps = (probability * (layout.option_levels[:, c, None] == before)).sum(axis=0)
            counted = (before != MISSING) & (persistence[before] >= 0)
            for total, values, rows in (
                (implied, keeps, counted),
                (observed, before == after, counted & (after >= 0)),
            ):
                total[0] += np.bincount(persistence[before[rows]], values[rows], len(theta))
                total[1] += np.bincount(persistence[before[rows]], minlength=len(theta))
    with np.errstate(invalid="ignore"):
        return implied[0] / implied[1], observed[0] / observed[1]


def _design_at(
    model: Model, parameters: Mapping[str, float], panel: xr.Dataset, ties: bool
) -> tuple[Design, Floats]:
    panel = recode(panel, model)
    model = with_direction(model, panel.attrs.get("directed", True))
    check_friends(model, panel)
    return Design(model, panel, ties, likeness=True), parameter_vector(model, parameters)


def _laws(
    design: Design,
    theta: Floats,
    wanted: Flags,
    waves: Collection[int],
    baselines: Floats | None,
    spread: float = FROM_FIRST_WAVE,
    likeness: Floats | None = None,
) -> Iterator[tuple[int, Indices, Law, Floats]]:
    """Of the steps from `waves` of the egos `wanted` (wave, actor), a block at a time.

    Each block is a wave, egos, their law, and each option's probability (option, ego). `baselines` are
    (group, wave, score), `likeness` is γ (group, score, axis), and `spread` is a joint fit's.
    """
    layout, terms, states = design.layout, design.level_law, states_of(design.panel)
    for group, actors in enumerate(design.slices):
        position, level, present, mass = group_states(states, actors)
        center = group_center(position, spread, group)
        for t, setting in enumerate(design.level_settings(group, states.position)):
            if t not in waves:
                continue
            egos, level_eta = np.flatnonzero(wanted[t, actors]), None
            sums = spring_sums(layout, center, position[t], level[t], present[t], mass[t], egos)
            if len(terms.parameter) or baselines is not None or likeness is not None:
                features = level_features(terms, setting)
                own = np.zeros(0) if baselines is None else baselines[group, t].copy()
                level_eta = linear_predictor(terms, theta, features, own)
                if likeness is not None:
                    add_hidden_likeness(terms, likeness[group].copy(), center, position[t], level_eta)
            for block, law in step_laws(layout, theta, sums, level[t, egos].T.copy()):
                chances = options_log_persistence(layout, theta, level[t, egos[block]].T.copy())
                if not layout.split:
                    chances[: len(law.log_mass)] = law.log_mass
                if level_eta is not None:
                    chances += level_eta[egos[block]].T
                for options in blocks_of(layout):
                    normalize(chances[options])
                yield t, actors.start + egos[block], law, chances
