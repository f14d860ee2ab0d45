"""What one campaign's replicates say: effects, their parts, their course, and whom they reach."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.campaign.summaries import blocks
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.stages.interventions.moments import TAILS, Estimate, NestedMoments
from stepp_flow.stages.interventions.origin import draw_index

ENDINGS = ("", "_mcse", "_lower", "_upper")
_BY_ACTOR = ("actor_treated", "actor_spillover")


def by_draw(
    results: xr.Dataset | None, names: Sequence[str], draws: int
) -> Iterator[tuple[Indices, list[Indices]]]:
    """The finished replicates, a block at a time: their draws, and the values of `names`."""
    if results is None:
        return
    for block in blocks(results, names):
        yield draw_index(block["replicate"].to_numpy(), draws), [block[name].to_numpy() for name in names]


def spread_out(name: str, dims: tuple[str, ...], estimates: Any) -> dict[str, Any]:
    """An array of `Estimate`s as four variables: the mean, its Monte Carlo error and its interval."""
    fields = np.moveaxis(np.asarray(estimates, dtype=np.float64), -1, 0)
    return {name + ending: (dims, field) for ending, field in zip(ENDINGS, fields, strict=True)}


def control_figures(results: xr.Dataset | None, steps: int, draws: int) -> xr.Dataset:
    """The number of actors with the outcome when nothing is done."""
    moments = NestedMoments(draws, steps + 1)
    for draw, (outcome,) in by_draw(results, ["outcome"], draws):
        moments.add(draw, outcome)
    return xr.Dataset(spread_out("control", ("step",), [moments.estimate(step) for step in range(steps + 1)]))


def scenario_figures(
    results: xr.Dataset | None, steps: int, draws: int, actors: int, cost: float | None
) -> xr.Dataset:
    """One scenario against the control. Nothing here depends on any other scenario."""
    parts, course, reach = NestedMoments(draws, 3), NestedMoments(draws, steps + 1), NestedMoments(draws, 2)
    totals: Counter[int] = Counter()
    treated, spillover = np.zeros(actors), np.zeros(actors)
    names = ["difference", "direct", "treated", "treatments", *_BY_ACTOR]
    for draw, (difference, direct, people, treatments, *by_actor) in by_draw(results, names, draws):
        total, own = difference.sum(axis=1), direct.sum(axis=1)
        parts.add(draw, np.column_stack([total, own, total - own]))
        course.add(draw, difference)
        reach.add(draw, np.column_stack([people, treatments]))
        totals.update(dict(zip(*np.unique(total, return_counts=True), strict=True)))
        treated += by_actor[0].sum(axis=0)
        spillover += by_actor[1].sum(axis=0)
    effect, replicates = parts.estimate(0, per=steps), parts.replicates or np.nan
    people, spent = reach.means[0], reach.means[1] * (cost or np.nan)
    single = _quantiles(totals) / steps
    return xr.Dataset(
        {
            **dict(zip(("effect", *Estimate._fields[1:]), effect, strict=True)),
            **spread_out("direct", (), parts.estimate(1, per=steps)),
            **spread_out("spillover", (), parts.estimate(2, per=steps)),
            "single_lower": single[0],
            "single_upper": single[1],
            "treated": people,
            "cost": spent,
            "effect_per_person": effect.mean / (people or np.nan),
            "effect_per_cost": effect.mean / (spent or np.nan),
            **spread_out("trajectory", ("step",), [course.estimate(step) for step in range(steps + 1)]),
            "actor_treated": ("actor", treated / replicates),
            "actor_spillover": ("actor", spillover / replicates / steps),
            "finished": parts.replicates,
        }
    )


def group_figures(results: xr.Dataset | None, steps: int, draws: int, groups: int) -> xr.Dataset:
    """One scenario's effect in each group, and its parts."""

    def parts(total: Indices, own: Indices) -> list[Indices]:
        return [total, own, total - own]

    names = ("group_effect", "group_direct", "group_spillover")
    return _by_group(results, ["group_difference", "group_direct"], parts, names, steps, draws, groups)


def group_control_figures(results: xr.Dataset | None, steps: int, draws: int, groups: int) -> xr.Dataset:
    """Each group's number of actors with the outcome when nothing is done, averaged over the steps."""
    return _by_group(
        results, ["group_outcome"], lambda total: [total], ["group_control"], steps, draws, groups
    )


def _by_group(
    results: xr.Dataset | None,
    stored: Sequence[str],
    quantities: Callable[..., list[Indices]],
    names: Sequence[str],
    steps: int,
    draws: int,
    groups: int,
) -> xr.Dataset:
    moments = [NestedMoments(draws, len(names)) for _ in range(groups)]
    for draw, values in by_draw(results, stored, draws):
        for own, block in zip(moments, np.stack(quantities(*values), axis=-1).swapaxes(0, 1), strict=True):
            own.add(draw, block)
    found: dict[str, Any] = {}
    for quantity, name in enumerate(names):
        found |= spread_out(name, ("group_name",), [own.estimate(quantity, per=steps) for own in moments])
    return xr.Dataset(found)


def _quantiles(tally: Counter[int]) -> Floats:
    if not tally:
        return np.full(len(TAILS), np.nan)
    return np.quantile(list(tally), TAILS, weights=list(tally.values()), method="inverted_cdf")
