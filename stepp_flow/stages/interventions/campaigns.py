"""The campaigns of a comparison: the control, each scenario at each count, and the search's trials.

The control and the scenarios all draw from one stream, which pairs each with every other. A scenario's
place in the store and its digest come from what it does, never from its name or its place in the list.
Groups are run one by one, and a group that a scenario does not reach is not run at all.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Campaign
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.interventions.paired import Outcomes, run_pairs
from stepp_flow.kernels.interventions.treatment import Treatment
from stepp_flow.kernels.interventions.worlds import Start, Surroundings
from stepp_flow.kernels.replicates import children
from stepp_flow.model.layout import Layout, layout_of
from stepp_flow.panel.shape import Shape
from stepp_flow.simulation.keys import group_keys
from stepp_flow.stages.costs import simulation_seconds
from stepp_flow.stages.interventions.origin import Origin, draw_index
from stepp_flow.stages.interventions.programme import surroundings_of, treatment_of
from stepp_flow.stages.interventions.released import as_released, treatment_as_released
from stepp_flow.study.interventions import Scenario

STAGE = "interventions"
CONTROL = f"{STAGE}/control"

_NO_CHANGE = Scenario(name="control", scale={"basic_drift": 1})
_DESCRIPTIONS = {
    "outcome": "Actors with the outcome in the untreated control",
    "difference": "Actors with the outcome, scenario minus control, before any treatment in that step",
    "direct": "The part of `difference` among actors whose level the programme has changed",
    "treated": "Actors treated at least once",
    "treatments": "Treatments given, counting every round",
    "actor_treated": "Whether the actor was treated",
    "actor_spillover": "The actor's part of `difference` minus `direct`, summed over the steps",
    "group_outcome": "The group's part of `outcome`, summed over the steps that follow the start",
    "group_difference": "The group's part of `difference`, summed over the steps",
    "group_direct": "The group's part of `direct`, summed over the steps",
}
_OF_MEANS = _DESCRIPTIONS | {
    "outcome": "The mean of the scale in the untreated control",
    "difference": "The mean of the scale, scenario minus control, before any treatment in that step",
    "actor_spillover": "The change in the actor's value that came through others, summed over the steps",
    "group_outcome": "The group's own mean, summed over the steps that follow the start",
    "group_difference": "The difference in the group's own mean, summed over the steps",
    "group_direct": "The part of `group_difference` among actors whose level the programme has changed",
}

Ranks = Mapping[str, Indices]  # (variant, place), for each group that is reached


class _Share(NamedTuple):
    """One group's share of a campaign."""

    number: int
    start: Start
    terms: Surroundings
    treatment: Treatment


class _Work(NamedTuple):
    """All that a batch needs."""

    layout: Layout
    shares: list[_Share]
    key: int
    sizes: list[int]  # the starting actors of every group, reached or not
    places: int
    grouped: bool
    present: Floats | None  # (group, wave): the actors expected, over whom a mean is taken; None for a count


def group_of(scenario: Scenario) -> str:
    """The place in the store of this programme at this count."""
    groups = scenario.groups and tuple(sorted(scenario.groups))
    programme = scenario.model_copy(update={"name": "", "cost": None, "sweep": (), "groups": groups})
    return f"{STAGE}/{digest(programme)[:12]}"


def control_campaign(origins: Sequence[Origin], seed: int, replicates: int) -> Campaign:
    ranks = {origin.name: np.empty((0, origin.start.capacity), dtype=np.int64) for origin in origins}
    return _campaign(CONTROL, "control", origins, _NO_CHANGE, ranks, stream(seed, STAGE), replicates)


def scenario_campaign(
    origins: Sequence[Origin], scenario: Scenario, rank: Mapping[str, Indices], seed: int, replicates: int
) -> Campaign:
    """`rank` has the ranking of each group that the scenario reaches."""
    ranks, key = {name: own[None] for name, own in rank.items()}, stream(seed, STAGE)
    return _campaign(group_of(scenario), "scenario", origins, scenario, ranks, key, replicates)


def trial_campaign(
    origins: Sequence[Origin], scenario: Scenario, ranks: Ranks, seed: int, wanted: Sequence[int], trial: int
) -> Campaign:
    """One trial of the search: the programme given to each of several sets, on a stream of its own.

    The groups' sets stand side by side, and each group runs only the replicates that are `wanted` of it.
    """
    place, key = f"{group_of(scenario)}-search-{trial}", stream(seed, f"{STAGE}/search/{trial}")
    programme = scenario.model_copy(update={"count": None})
    return _campaign(place, "trial", origins, programme, ranks, key, max(wanted), wanted)


def _campaign(
    place: str,
    kind: str,
    origins: Sequence[Origin],
    scenario: Scenario,
    ranks: Ranks,
    key: int,
    replicates: int,
    *more: Sequence[int],
) -> Campaign:
    model, grouped = origins[0].model, bool(origins[0].name)
    shares = [
        _Share(
            number,
            origin.start,
            surroundings_of(origin, scenario),
            treatment_of(origin, scenario, ranks[origin.name]),
        )
        for number, origin in enumerate(origins)
        if origin.name in ranks
    ]
    sizes, places = [len(origin.actors) for origin in origins], sum(o.start.capacity for o in origins)
    # The digests are those of earlier releases' stores: the first had one group and no terms, and none a center.
    has_center = model.stationary or model.has_hidden_likeness
    known = [
        (
            number,
            start if has_center else start[:-2],
            as_released(model, terms),
            treatment_as_released(scenario, treatment),
        )
        for number, start, terms, treatment in shares
    ]
    _, first_start, _, first_treatment = known[0]
    inputs: tuple[Any, ...] = (
        (known, sizes, more) if grouped or model.has_terms else (first_start, first_treatment)
    )
    present = np.array([origin.expected_size for origin in origins]) if origins[0].is_mean else None
    if present is not None:
        inputs = (*inputs, present)
    seconds = sum(
        (len(treatment.rank) + 1)
        * simulation_seconds(Shape(model, start.capacity, start.steps + 1, start.capacity), terms.carried)
        for _, start, terms, treatment in shares
    )
    batch = partial(
        _BATCHES[kind], _Work(layout_of(model), shares, key, sizes, places, grouped, present), *more
    )
    return Campaign(place, replicates, batch, digest(kind, model, *inputs, key), seconds)


def _run(work: _Work, share: _Share, span: range, draws: Indices, by_actor: bool) -> Outcomes:
    keys = group_keys(children(work.key, span.start, span.stop), share.number)
    return run_pairs(work.layout, share.start, share.terms, share.treatment, keys, draws, by_actor)


def _run_all(work: _Work, span: range, by_actor: bool) -> dict[int, Outcomes]:
    draws = draw_index(np.arange(span.start, span.stop), len(work.shares[0].start.theta))
    return {share.number: _run(work, share, span, draws, by_actor) for share in work.shares}


def _control_batch(work: _Work, span: range) -> xr.Dataset:
    control = np.stack([out.control for out in _run_all(work, span, False).values()], axis=1)
    return _dataset(
        work,
        outcome=("step", _over_groups(work, control, np.int32)),
        group_outcome=("group_name", _over_steps(work, control)),
    )


def _scenario_batch(work: _Work, span: range) -> xr.Dataset:
    outs, steps = _run_all(work, span, True), work.shares[0].start.steps
    difference, direct = np.zeros((2, len(span), len(work.sizes), steps + 1))
    edges, whole = np.cumsum([0, *work.sizes]), np.int16 if work.places < 2**15 else np.int32
    treated = np.zeros((len(span), edges[-1]), np.bool_)
    small = np.int8 if steps < 2**7 else np.int16
    spillover = np.zeros_like(treated, small if work.present is None else np.float64)
    for number, out in outs.items():
        actors = slice(edges[number], edges[number + 1])
        difference[:, number], direct[:, number] = out.difference[:, 0], out.direct[:, 0]
        treated[:, actors], spillover[:, actors] = out.actor_treated[:, 0], out.actor_spillover[:, 0]
    return _dataset(
        work,
        difference=("step", _over_groups(work, difference, whole)),
        direct=("step", _over_groups(work, direct, whole)),
        treated=("", np.hstack([out.treated for out in outs.values()]).sum(axis=1).astype(whole)),
        treatments=("", np.hstack([out.treatments for out in outs.values()]).sum(axis=1).astype(np.int32)),
        actor_treated=("actor", treated),
        actor_spillover=("actor", spillover),
        group_difference=("group_name", _over_steps(work, difference)),
        group_direct=("group_name", _over_steps(work, direct)),
    )


def _over_groups(work: _Work, sums: Floats, whole: type) -> np.ndarray:
    """(replicate, wave): the count or the mean, from `sums` (replicate, group, wave) over actors."""
    total = sums.sum(axis=1)
    return np.asarray(total.astype(whole) if work.present is None else total / work.present.sum(axis=0))


def _over_steps(work: _Work, sums: Floats) -> np.ndarray:
    """(replicate, group): each group's own count or mean, summed over the waves that follow the start."""
    own = sums.astype(np.int64) if work.present is None else sums / work.present
    return np.asarray(own[..., 1:].sum(axis=2))


def _trial_batch(work: _Work, wanted: Sequence[int], span: range) -> xr.Dataset:
    totals = []
    for share, replicates in zip(work.shares, wanted, strict=True):
        own, count = span[: max(replicates - span.start, 0)], len(share.start.theta)
        # A search needs no variance within draws, so each replicate takes another draw.
        draws = (work.key % count + np.arange(own.start, own.stop)) % count
        sums = _run(work, share, own, draws, False).difference
        total = (sums.astype(np.int64) if work.present is None else sums / work.present.sum(axis=0)).sum(
            axis=2
        )
        totals.append(np.pad(total, ((0, len(span) - len(own)), (0, 0))))
    return xr.Dataset({"total": (("replicate", "candidate"), np.hstack(totals))})


_BATCHES: dict[str, Callable[..., xr.Dataset]] = {
    "control": _control_batch,
    "scenario": _scenario_batch,
    "trial": _trial_batch,
}


def _dataset(work: _Work, **variables: tuple[str, np.ndarray]) -> xr.Dataset:
    """Each variable is given with its dimension after `replicate`, if it has one."""
    words = _DESCRIPTIONS if work.present is None else _OF_MEANS
    described = {
        name: (("replicate", dim)[: values.ndim], values, {"description": words[name]})
        for name, (dim, values) in variables.items()
        if work.grouped or dim != "group_name"
    }
    return xr.Dataset(described, {"step": np.arange(work.shares[0].start.steps + 1)})
