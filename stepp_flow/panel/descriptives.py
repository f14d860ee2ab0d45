"""What a paper reports of a panel before any model: change between waves, and how alike friends are.

All of it is counted from the lists of ties, so it takes no matrix and works across groups.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.variables import MISSING

Rows = NDArray[np.int32]  # (dyad, 3): the wave, the source and the target


def step_counts(panel: xr.Dataset, model: Model) -> list[dict[str, Any]]:
    """For each step of a recoded panel: what became of the ties, and of each covariate that can change."""
    waves = panel["wave"].to_numpy().tolist()
    ties = _tie_changes(panel) if "ties" in panel else [None] * (len(waves) - 1)
    level, present = panel["level"].to_numpy(), panel["present"].to_numpy()
    steps = []
    for t, tie_changes in enumerate(ties):
        stays = present[t] & present[t + 1]
        levels = {
            name: _level_changes(level[t, stays, c], level[t + 1, stays, c], _has_order(model, name))
            for c, (name, covariate) in enumerate(model.discrete.items())
            if covariate.changes
        }
        steps.append({"from": waves[t], "to": waves[t + 1], "ties": tie_changes, "levels": levels})
    return steps


def _has_order(model: Model, name: str) -> bool:
    return model.covariates[name].ordered or len(model.covariates[name].levels) == 2


def _level_changes(before: NDArray[np.int8], after: NDArray[np.int8], ordered: bool) -> dict[str, int]:
    answered = (before != MISSING) & (after != MISSING)
    move = np.sign(after[answered] - before[answered])
    moves = {"up": move > 0, "down": move < 0} if ordered else {"changed": move != 0}
    return {kind: int(flags.sum()) for kind, flags in {"same": move == 0, **moves}.items()}


def _tie_changes(panel: xr.Dataset) -> list[Any]:
    """The Jaccard index is kept / (kept + formed + dissolved), over the dyads that are known in both waves."""
    ties, waves = listed_dyads(panel, "ties"), panel.sizes["wave"]
    once = ties if panel.attrs["directed"] else ties[ties[:, 1] < ties[:, 2]]
    once = once[_is_known(panel, once)]
    one_wave = np.array([1, 0, 0], dtype=ties.dtype)
    # Each tie's dyad in the wave after it, and in the wave before it.
    after, before = once[once[:, 0] < waves - 1] + one_wave, once[once[:, 0] > 0] - one_wave
    after, before = after[_is_known(panel, after)], before[_is_known(panel, before)]
    lasts, is_new = _is_among(panel, after, ties), ~_is_among(panel, before, ties)
    steps = (after[lasts, 0] - 1, before[is_new, 0], after[~lasts, 0] - 1)
    counts = [np.bincount(step, minlength=waves - 1).tolist() for step in steps]
    return [
        {
            "kept": kept,
            "formed": formed,
            "dissolved": dissolved,
            "jaccard": kept / (kept + formed + dissolved or np.nan),
        }
        for kept, formed, dissolved in zip(*counts, strict=True)
    ]


def _is_known(panel: xr.Dataset, dyads: Rows) -> NDArray[np.bool_]:
    """As `observed_dyads` has it: an undirected tie is known if either end reported on it."""
    respondent, present = panel["respondent"].to_numpy(), panel["present"].to_numpy()

    def reported(rows: Rows) -> NDArray[np.bool_]:
        wave, source, target = rows.T
        unknown = _is_among(panel, rows, listed_dyads(panel, "unknown_dyads"))
        return np.asarray(respondent[wave, source] & present[wave, target] & ~unknown)

    return reported(dyads) if panel.attrs["directed"] else reported(dyads) | reported(dyads[:, [0, 2, 1]])


def _is_among(panel: xr.Dataset, dyads: Rows, others: Rows) -> NDArray[np.bool_]:
    shape = panel.sizes["wave"], panel.sizes["actor"], panel.sizes["actor"]
    return np.isin(np.ravel_multi_index(tuple(dyads.T), shape), np.ravel_multi_index(tuple(others.T), shape))


def friends_similarity(panel: xr.Dataset, model: Model) -> dict[str, list[dict[str, Any]]]:
    """By covariate and wave of a recoded panel with ties: Moran's I, and what it would be by chance."""
    ties, present = listed_dyads(panel, "ties"), panel["present"].to_numpy()
    group = panel["group"].to_numpy() if "group" in panel else np.zeros(panel.sizes["actor"], np.int32)
    found: dict[str, list[dict[str, Any]]] = {}
    for t, wave in enumerate(panel["wave"].to_numpy().tolist()):
        source, target = ties[ties[:, 0] == t, 1:].T
        for name, values in _values(panel.isel(wave=t), model):
            values[~present[t]] = np.nan
            observed, expected = morans_i(values, group, source, target)
            found.setdefault(name, []).append({"wave": wave, "morans_i": observed, "expected": expected})
    return found


def _values(wave: xr.Dataset, model: Model) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """Each covariate as (actor, column), with NaN if missing. Levels without an order have an indicator each."""
    for c, (name, covariate) in enumerate(model.discrete.items()):
        level = wave["level"].to_numpy()[:, c, None]
        values = level if _has_order(model, name) else level == np.arange(len(covariate.levels))
        yield name, np.where(level == MISSING, np.nan, values.astype(float))
    for name in model.numeric:
        yield name, wave["number"].sel(numeric=name).to_numpy()[:, None].copy()


def morans_i(
    values: NDArray[np.float64],
    group: NDArray[np.int32],
    source: NDArray[np.int32],
    target: NDArray[np.int32],
) -> tuple[float, float]:
    """Moran's (1950) autocorrelation of `values` (actor, column) over ties, and its mean over shuffles.

        I = mean over ties of z[source] · z[target]  /  mean over actors of z · z

    z is an actor's value less the mean of its group, so that differences between groups do not count as likeness of
    friends. If values are shuffled within a group of n, a tie's product has the mean −Σ z · z / (n (n − 1)). Actors
    with a missing value are left out, with their ties.
    """
    known = np.asarray(~np.isnan(values).any(axis=1))
    counted = known[source] & known[target]
    source, target = source[counted], target[counted]
    sizes = np.bincount(group, known)
    z = np.where(known[:, None], values, 0.0)
    means = np.column_stack([np.bincount(group, column) for column in z.T]) / np.maximum(sizes, 1)[:, None]
    z = (z - means[group]) * known[:, None]
    squares = np.bincount(group, (z**2).sum(axis=1))
    if not len(source) or squares.sum() <= 1e-24 * np.nansum(values**2):  # no ties, or nothing varies
        return np.nan, np.nan
    variance = squares.sum() / known.sum()
    by_chance = -squares / np.maximum(sizes * (sizes - 1), 1)
    products = (z[source] * z[target]).sum(axis=1)
    return float(products.mean() / variance), float(by_chance[group[source]].mean() / variance)
