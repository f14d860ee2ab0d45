"""The campaigns of a comparison: the control, each scenario at each count, and the search's trials.

The control and the scenarios all draw from one stream, which pairs each with every other. A scenario's
group and digest come from what it does, never from its name or its place in the list.
"""

from functools import partial

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Campaign
from stepp_flow.kernels.compiling import Indices
from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.interventions.paired import Start, Treatment, run_pairs
from stepp_flow.kernels.replicates import children
from stepp_flow.model.layout import Layout, layout_of
from stepp_flow.stages.costs import step_seconds
from stepp_flow.stages.interventions.origin import Origin, draw_of
from stepp_flow.stages.interventions.programme import treatment_of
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
}


def group_of(scenario: Scenario) -> str:
    """The place in the store of this programme at this count."""
    programme = scenario.model_copy(update={"name": "", "cost": None, "sweep": ()})
    return f"{STAGE}/{digest(programme)[:12]}"


def control_campaign(origin: Origin, seed: int, replicates: int) -> Campaign:
    treatment = treatment_of(origin, _NO_CHANGE, np.empty((0, origin.start.capacity), dtype=np.int64))
    return _campaign(CONTROL, "control", origin, treatment, stream(seed, STAGE), replicates)


def scenario_campaign(
    origin: Origin, scenario: Scenario, rank: Indices, seed: int, replicates: int
) -> Campaign:
    treatment = treatment_of(origin, scenario, rank[None])
    return _campaign(group_of(scenario), "scenario", origin, treatment, stream(seed, STAGE), replicates)


def trial_campaign(
    origin: Origin, scenario: Scenario, ranks: Indices, seed: int, replicates: int, trial: int
) -> Campaign:
    """One trial of the search: the programme given to each of several sets, on a stream of its own."""
    treatment = treatment_of(origin, scenario.model_copy(update={"count": None}), ranks)
    key = stream(seed, f"{STAGE}/search/{trial}")
    return _campaign(f"{group_of(scenario)}-search-{trial}", "trial", origin, treatment, key, replicates)


def _campaign(
    group: str, kind: str, origin: Origin, treatment: Treatment, key: int, replicates: int
) -> Campaign:
    layout, start = layout_of(origin.model), origin.start
    return Campaign(
        group=group,
        replicates=replicates,
        batch=partial(_BATCHES[kind], layout, start, treatment, key),
        inputs=digest(kind, origin.model, start, treatment, key),
        seconds=(len(treatment.rank) + 1) * start.steps * step_seconds(origin.model, start.capacity),
    )


def _control_batch(layout: Layout, start: Start, treatment: Treatment, key: int, span: range) -> xr.Dataset:
    out = run_pairs(layout, start, treatment, *_addresses(start, key, span), False)
    return _dataset(start, outcome=(("replicate", "step"), out.control.astype(np.int32)))


def _scenario_batch(layout: Layout, start: Start, treatment: Treatment, key: int, span: range) -> xr.Dataset:
    out = run_pairs(layout, start, treatment, *_addresses(start, key, span), True)
    whole = np.int16 if start.capacity < 2**15 else np.int32
    return _dataset(
        start,
        difference=(("replicate", "step"), out.difference[:, 0].astype(whole)),
        direct=(("replicate", "step"), out.direct[:, 0].astype(whole)),
        treated=(("replicate",), out.treated[:, 0].astype(whole)),
        treatments=(("replicate",), out.treatments[:, 0].astype(np.int32)),
        actor_treated=(("replicate", "actor"), out.actor_treated[:, 0]),
        actor_spillover=(("replicate", "actor"), out.actor_spillover[:, 0].astype(_holding(start.steps))),
    )


def _trial_batch(layout: Layout, start: Start, treatment: Treatment, key: int, span: range) -> xr.Dataset:
    # A search needs no variance within draws, so each replicate takes another draw.
    draws = (key % len(start.theta) + np.arange(span.start, span.stop)) % len(start.theta)
    out = run_pairs(layout, start, treatment, children(key, span.start, span.stop), draws, False)
    return xr.Dataset({"total": (("replicate", "candidate"), out.difference.sum(axis=2))})


_BATCHES = {"control": _control_batch, "scenario": _scenario_batch, "trial": _trial_batch}


def _addresses(start: Start, key: int, span: range) -> tuple[Indices, Indices]:
    """Each replicate's key and draw."""
    return children(key, span.start, span.stop), draw_of(np.arange(span.start, span.stop), len(start.theta))


def _holding(steps: int) -> type:
    return np.int8 if steps < 2**7 else np.int16


def _dataset(start: Start, **variables: tuple[tuple[str, ...], np.ndarray]) -> xr.Dataset:
    described = {name: (*value, {"description": _DESCRIPTIONS[name]}) for name, value in variables.items()}
    return xr.Dataset(described, {"step": np.arange(start.steps + 1)})
