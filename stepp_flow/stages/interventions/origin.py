"""What scenarios start from: one wave of actors, and the draws that stand for what is uncertain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels
from stepp_flow.kernels.interventions.paired import Start
from stepp_flow.model.spec import Model
from stepp_flow.panel.states import states_of
from stepp_flow.panel.variables import MISSING
from stepp_flow.simulation.spec import Migration, capacity
from stepp_flow.study.interventions import InterventionsSpec, level_of

REPLICATES_PER_DRAW = 10

Uncertainty = Literal["posterior", "bootstrap", "monte_carlo"]


@dataclass(frozen=True)
class Draws:
    """Parameters (draw, parameter), perhaps each with its own last wave of positions (draw, actor, axis)."""

    theta: Floats
    uncertainty: Uncertainty = "monte_carlo"
    position: Floats | None = None


@dataclass(frozen=True)
class Origin:
    """The actors present in a panel's last wave, ready to be run on."""

    model: Model
    actors: list[str]
    position: Floats  # (actor, axis): the best single estimate, for ranking and for maps
    nominations: Indices | None  # (actor): ties received, where any were observed
    uncertainty: Uncertainty
    start: Start

    @property
    def has_outcome(self) -> Flags:
        """(actor): who is known to start with the outcome."""
        level, counted = self.start.level, self.start.counted
        matches = counted[np.arange(len(counted)), level]
        return np.asarray((matches & (level != MISSING) | counted.all(axis=1)).all(axis=1))


def origin_of(
    model: Model, panel: xr.Dataset, draws: Draws, spec: InterventionsSpec, migration: Migration | None
) -> Origin:
    """Start from the last wave of a recoded `panel` that has positions."""
    states, migration = states_of(panel), migration or Migration()
    here = states.present[-1]
    level = _last_known(states.level)[here]
    positions = states.position[-1:] if draws.position is None else draws.position
    start = Start(
        theta=np.array(draws.theta, dtype=np.float64, order="C"),
        position=np.array(positions[:, here], dtype=np.float64, order="C"),
        level=level,
        mass=states.mass[-1, here],
        cumulative_shares=_cumulative_shares(model, level),
        counted=_counted(model, spec.outcome),
        steps=spec.steps,
        capacity=capacity(len(level), spec.steps, migration),
        leave=float(migration.leave),
        join=float(migration.join),
    )
    actors = [str(actor) for actor in panel["actor"].to_numpy()[here]]
    return Origin(
        model, actors, states.position[-1, here], _nominations(panel, here), draws.uncertainty, start
    )


def draw_of(replicates: Indices, draws: int) -> Indices:
    """The draw that each replicate runs under. It does not depend on how many replicates there are."""
    return replicates // REPLICATES_PER_DRAW % draws


def _last_known(level: Levels) -> Levels:
    known = level[0]
    for later in level[1:]:
        known = np.where(later == MISSING, known, later)
    return known


def _cumulative_shares(model: Model, level: Levels) -> Floats:
    """The shares among the actors whose level is known; equal shares if there are none."""
    counts = [len(covariate.levels) for covariate in model.discrete.values()]
    cumulative = np.ones((len(counts), max(counts)))
    for c, count in enumerate(counts):
        holders = np.bincount(level[level[:, c] != MISSING, c], minlength=count)
        running = np.cumsum(holders if holders.any() else np.ones(count))
        cumulative[c, :count] = running / running[-1]
    return cumulative


def _counted(model: Model, outcome: Mapping[str, tuple[str, ...]]) -> Flags:
    widest = max(len(covariate.levels) for covariate in model.discrete.values())
    counted = np.ones((len(model.discrete), widest), dtype=np.bool_)
    for c, name in enumerate(model.discrete):
        if name in outcome:
            counted[c] = np.isin(np.arange(widest), [level_of(model, name, label) for label in outcome[name]])
    return counted


def _nominations(panel: xr.Dataset, here: Flags) -> Indices | None:
    if "ties" not in panel:
        return None
    ties = panel["ties"].to_numpy()
    received = np.bincount(ties[ties[:, 0] == panel.sizes["wave"] - 1, 2], minlength=len(here))[here]
    return received if received.any() else None
