"""Influence as chances: how likely an actor is to leave its level if all of its friends hold it, or none does.

Each chance is a mean over the steps in the data that start from that level, with the actors' own predictors and
baselines. Friends who do not hold the level hold the others in the proportions of the data.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from stepp_flow.inference.design.information import level_information, sparse_rows
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.results.draws import draws_of, table_in
from stepp_flow.inference.results.fit import model_of
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.regression import ChoiceTable
from stepp_flow.kernels.traits import similarity

CASES = ("friends_alike", "friends_unlike")
_NORMAL_DRAWS = 400
_BLOCK = 1 << 20  # pairs of a row and a draw that are held at once
_MOST_LOG_ODDS = 600.0
_LEAST_PRECISION = 1e-4  # of a coefficient that the data do not determine


def influence_chances(fit: xr.Dataset) -> dict[str, dict[str, dict[str, Any]]]:
    """By covariate with influence and by level: the `steps` that start there, and the chance in each of `CASES`."""
    model = model_of(fit)
    if not model.has_influence:
        return {}
    design = Design(model, fit, ties=False)
    choices = design.choice_table(fit["position"].to_numpy())
    drawn = np.array([design.coefficients(draw.theta, 0.0, draw.random_effects) for draw in draws_of(fit)])
    if len(drawn) > 1:
        values = _chances(design, choices, drawn)
        estimates = {name: chances.mean(axis=0) for name, chances in values.items()}
    else:
        values = _chances(design, choices, _around(fit, design, choices, drawn[0]))
        estimates = {name: chances[0] for name, chances in _chances(design, choices, drawn).items()}
    found: dict[str, dict[str, dict[str, Any]]] = {}
    for name, chances in values.items():
        figures = np.stack([estimates[name], *np.quantile(chances, [0.025, 0.975], axis=0)], axis=-1).tolist()
        held = design.trait[choices.wave, choices.ego, list(model.discrete).index(name)]
        found[name] = {
            label: {"steps": steps}
            | {
                case: dict(zip(("estimate", "lower", "upper"), numbers, strict=True))
                for case, numbers in zip(CASES, figures[level], strict=True)
            }
            for level, label in enumerate(model.covariates[name].labels)
            if (steps := int((held == level).sum()))
        }
    return found


def _around(fit: xr.Dataset, design: Design, choices: ChoiceTable, estimate: Floats) -> Floats:
    """(draw, coefficient) from the normal law that the information gives a maximum-likelihood estimate."""
    background = table_in(fit, "background")
    sds = np.array([background[sd.name]["estimate"] for sd in design.sds])
    shrinkage = np.append(1 / np.maximum(sds, 1e-3) ** 2, 0.0)[design.family]
    information = level_information(choices, estimate, np.zeros((2, len(choices.weight)))).toarray()
    precisions, axes = np.linalg.eigh((information + np.diag(shrinkage))[: design.none, : design.none])
    noise = np.random.default_rng(0).standard_normal((_NORMAL_DRAWS // 2, design.none))
    # The symmetric root does not depend on the signs of the axes, which differ between machines.
    shifts = noise @ (axes / np.sqrt(np.maximum(precisions, _LEAST_PRECISION))) @ axes.T
    return estimate + np.pad(np.concatenate([shifts, -shifts]), ((0, 0), (0, 1)))


def _chances(design: Design, choices: ChoiceTable, drawn: Floats) -> dict[str, Floats]:
    """(draw, level, case) for each covariate with influence, from coefficients (draw, coefficient)."""
    law, found = design.level_law, {}
    step = np.repeat(np.arange(len(choices.wave)), np.diff(choices.first_row))
    size = max(_BLOCK // max(len(step), 1), 1)
    for term, c in enumerate(law.covariate):
        if (parameter := design.parameters[law.parameter[term]]).kind != "influence":
            continue
        count, before = design.layout.level_counts[c], design.trait[choices.wave, choices.ego, c]
        known, held = ~np.isnan(before), np.nan_to_num(before).astype(np.int64)
        following = law.candidate_levels[choices.candidate, c]
        holds = known & (held == np.arange(count)[:, None])
        means, keeps = holds / np.maximum(holds.sum(axis=1, keepdims=True), 1), following == held[step]
        every, leaving = (
            sparse.csr_array((counted, np.arange(len(step)), choices.first_row))
            for counted in (np.ones(len(step)), 1.0 * ~keeps)
        )
        staying = np.flatnonzero(keeps)[np.searchsorted(step[keeps], step)]
        chances = np.empty((len(drawn), count, len(CASES)))
        for case, exposure in enumerate(_exposures(design, term)):
            feature = choices.feature.copy()
            feature[:, term] = exposure[held[step], following]
            rows = sparse_rows(choices.column[step], feature, drawn.shape[1])
            for first in range(0, len(drawn), size):
                weight = rows @ drawn[first : first + size].T + choices.constant[:, None]
                # Against keeping the level, whose odds are then 1.
                mass = np.exp(np.minimum(weight - weight[staying], _MOST_LOG_ODDS))
                chances[first : first + size, :, case] = (means @ ((leaving @ mass) / (every @ mass))).T
        found[str(parameter.covariate)] = chances
    return found


def _exposures(design: Design, term: int) -> Iterator[Floats]:
    """For each of `CASES`: the term's feature (ego's level, next level)."""
    law, c = design.level_law, design.level_law.covariate[term]
    count = design.layout.level_counts[c]
    alike = np.array(
        [[similarity(1.0 * a, 1.0 * b, law.span[term]) for a in range(count)] for b in range(count)]
    )
    yield alike
    holders = (design.trait[..., c, None] == np.arange(count)).sum(axis=(0, 1))
    others = (1 - np.eye(count)) * np.maximum(holders, 1e-9)
    yield others / others.sum(axis=1, keepdims=True) @ alike
