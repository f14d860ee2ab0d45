"""What scenarios start from: each group's last wave of actors, and the draws that stand for what is uncertain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from stepp_flow.inference.results.draws import Draw
from stepp_flow.kernels.center import group_center
from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels
from stepp_flow.kernels.interventions.worlds import Start, Surroundings
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices, last_wave, split_groups
from stepp_flow.panel.pairs import pair_covariates_of, pairs_among
from stepp_flow.panel.states import states_of, traits_of
from stepp_flow.panel.variables import MISSING
from stepp_flow.simulation.course import group_order, laws_of
from stepp_flow.simulation.likely_friends import NO_COEFFICIENTS, of_group
from stepp_flow.simulation.spec import Migration, capacity
from stepp_flow.stages.interventions.terms import last_ties, needs_ties, tendencies, tendency_sds
from stepp_flow.study.interventions import InterventionsSpec
from stepp_flow.study.levels import level_of, scale_values

REPLICATES_PER_DRAW = 10

Uncertainty = Literal["posterior", "bootstrap", "monte_carlo"]


@dataclass(frozen=True)
class Draws:
    """What replicates run under. A draw's parameters and intercept may have a row for each group."""

    each: Sequence[Draw]
    uncertainty: Uncertainty = "monte_carlo"


@dataclass(frozen=True)
class Origin:
    """The actors present in one group's last wave, ready to be run on."""

    model: Model
    name: str  # the group's; empty in a study without groups
    wave: int
    actors: list[str]
    position: Floats  # (actor, axis): the best single estimate, for ranking and for maps
    nominations: Indices | None  # (actor): ties received, where any were observed
    uncertainty: Uncertainty
    start: Start
    terms: Surroundings
    is_mean: bool  # whether the outcome is a mean, and not a count
    level_baseline: Floats  # (draw, wave, score): as fitted, for a trial; a forecast has none

    @property
    def has_outcome(self) -> Flags:
        """(actor): who is known to start with the outcome, or on its scale above the group's mean."""
        level, score = self.start.level, self.start.score
        known = ((level != MISSING) | (score == 1).all(axis=1)).all(axis=1)
        own = score[np.arange(len(score)), level].prod(axis=1)
        return np.asarray(known & (own > (own[known].mean() if self.is_mean and known.any() else 0)))

    @property
    def expected_size(self) -> Floats:
        """(wave): how many actors are expected to be present."""
        sizes = [float(len(self.actors))]
        for _ in range(self.start.steps):
            sizes.append(sizes[-1] * (1 - self.start.leave) + self.start.join)
        return np.array(sizes)


def origins_of(
    model: Model,
    panel: xr.Dataset,
    draws: Draws,
    spec: InterventionsSpec,
    migration: Migration | None,
    likely: Floats = NO_COEFFICIENTS,
) -> list[Origin]:
    """Start from the last wave of each group of a recoded `panel` that has positions.

    `likely` has the coefficients of likely friends, with a row for each group if each was fitted alone.
    """
    migration, slices, trait = migration or Migration(), group_slices(panel), traits_of(panel)
    directed, limit = panel.attrs.get("directed", True), panel.attrs.get("nomination_limit")
    laws, sds = (
        laws_of(model, trait, directed, limit, pair_covariates_of(panel), of_group(likely, 0)),
        tendency_sds(model),
    )
    theta = np.array([np.broadcast_to(d.theta, (len(slices), d.theta.shape[-1])) for d in draws.each], float)
    base = np.array([draw.intercept + draw.random_effects.group_baseline for draw in draws.each])
    placed = draws.each if draws.uncertainty == "posterior" else draws.each[:1]
    origins = []
    for g, (name, group) in enumerate(split_groups(panel).items()):
        states, wave = states_of(group), last_wave(group["present"].to_numpy())
        here = np.flatnonzero(states.present[wave])
        actors = slices[name].start + here
        known = _last_known(trait[: wave + 1, actors])
        level = np.nan_to_num(known[:, : len(model.discrete)], nan=MISSING).astype(np.int8, order="C")
        centers = [group_center(states.position, draw.spread, g) for draw in draws.each]
        start = Start(
            theta=theta[:, g].copy(),
            position=np.array([draw.position[wave, actors] for draw in placed], np.float64, order="C"),
            level=level,
            mass=states.mass[wave, here],
            cumulative_shares=_cumulative_shares(model, level),
            score=_scores(model, spec),
            steps=spec.steps,
            capacity=capacity(len(level), spec.steps, migration),
            leave=float(migration.leave),
            join=float(migration.join),
            center=centers[0].position,
            spread=np.array([center.spread for center in centers]),
        )
        if draws.each[0].theta.ndim > 1:  # fitted alone, with its own ranges and means
            laws = laws_of(
                model, traits_of(group), directed, limit, pair_covariates_of(group), of_group(likely, g)
            )
        terms = Surroundings(
            laws.levels,
            laws.ties,
            known[:, len(model.discrete) :].copy(),
            *last_ties(model, group, wave, start.capacity),
            base=base[:, g].copy(),
            closure=np.array([draw.random_effects.closure[g] for draw in draws.each]),
            tendency=tendencies(
                draws.each, actors if model.follows_friends else actors[:0], theta[:, g, sds]
            ),
            tendency_sd=sds,
            carried=needs_ties(model, spec.measured),
            pair=_last_known(pairs_among(pair_covariates_of(group)[: wave + 1], here, start.capacity)),
            likely_law=laws.likely,
            order=np.array([group_order(draw.order, g) for draw in draws.each], np.int64),
            likeness=np.array([draw.random_effects.likeness_in(g) for draw in draws.each]),
        )
        names = [str(actor) for actor in group["actor"].to_numpy()[here]]
        ranked_by = states.position[wave, here], _nominations(group, wave, here)
        fitted = np.array([draw.random_effects.level_baseline[g] for draw in placed])
        is_mean = bool(spec.outcome_mean)
        origins.append(
            Origin(model, name, wave, names, *ranked_by, draws.uncertainty, start, terms, is_mean, fitted)
        )
    return origins


def draw_index(replicates: Indices, draws: int) -> Indices:
    """The draw that each replicate runs under. It does not depend on how many replicates there are."""
    return replicates // REPLICATES_PER_DRAW % draws


def _last_known(trait: Floats) -> Floats:
    known = trait[0]
    for later in trait[1:]:
        known = np.where(np.isnan(later), known, later)
    return np.asarray(known)


def _cumulative_shares(model: Model, level: Levels) -> Floats:
    """The shares among the actors whose level is known; equal shares if there are none."""
    counts = [len(covariate.levels) for covariate in model.discrete.values()]
    cumulative = np.ones((len(counts), max(counts)))
    for c, count in enumerate(counts):
        holders = np.bincount(level[level[:, c] != MISSING, c], minlength=count)
        running = np.cumsum(holders if holders.any() else np.ones(count))
        cumulative[c, :count] = running / running[-1]
    return cumulative


def _scores(model: Model, spec: InterventionsSpec) -> Floats:
    widest = max(len(covariate.levels) for covariate in model.discrete.values())
    score = np.ones((len(model.discrete), widest))
    for c, (name, covariate) in enumerate(model.discrete.items()):
        if name == spec.outcome_mean:
            score[c, : len(covariate.levels)] = scale_values(covariate)
        elif name in spec.outcome:
            score[c] = np.isin(
                np.arange(widest), [level_of(model, name, each) for each in spec.outcome[name]]
            )
    return score


def _nominations(panel: xr.Dataset, wave: int, here: Indices) -> Indices | None:
    if "ties" not in panel:
        return None
    ties = panel["ties"].to_numpy()
    received = np.bincount(ties[ties[:, 0] == wave, 2], minlength=panel.sizes["actor"])[here]
    return received if received.any() else None
