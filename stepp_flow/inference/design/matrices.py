"""A model and its data as the two regressions of `kernels/regression.py`, for any method to work on."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from stepp_flow.inference.design.patterns import Patterns
from stepp_flow.inference.design.starting_levels import starting_levels
from stepp_flow.kernels.closure import observed_features, up_to_limit
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.levels import level_features, level_law, remember
from stepp_flow.kernels.regression import NO_CLOSURE, NO_DYAD, ChoiceTable, PairTable
from stepp_flow.kernels.ties import UNKNOWN, TieStates, add_term, setting_of, tie_law
from stepp_flow.model.layout import FIXED, layout_of
from stepp_flow.model.parameters import (
    INTERCEPT,
    Parameter,
    baseline_scores,
    baseline_sds,
    closure_terms,
    parameters_of,
)
from stepp_flow.model.random_effects import RandomEffects
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import tie_states
from stepp_flow.panel.groups import group_slices, split_groups
from stepp_flow.panel.states import traits_of


class Design:
    """Which coefficient is what: first the `fixed` ones, then each family of offsets, and last one that is 0.

    `sds` has each family's parameter, and `family` (coefficient) its index there, or -1. `places` says where
    each offset is. The panel is recoded; without `ties`, the design has nothing about them. Only a
    model with memory heeds `closure`. `background` is what the design has besides the model's parameters.
    """

    def __init__(self, model: Model, panel: xr.Dataset, ties: bool = True, closure: bool = False) -> None:
        self.model, self.panel, self.parameters = model, panel, parameters_of(model)
        self.slices, self.trait = list(group_slices(panel).values()), traits_of(panel)
        self.present, self.directed = panel["present"].to_numpy(), bool(panel.attrs.get("directed", True))
        self.layout, self.level_law = layout_of(model), level_law(model, self.trait)
        self.tie_law = tie_law(model, self.trait, self.directed, panel.attrs.get("nomination_limit"))
        self.closure = closure_terms(model)[: None if self.tie_law.limit else -1] * closure
        # With closure a limit hides no tie among those that had their turn: the later ones are unknown instead.
        self.hiding_limit = 0 if self.closure else self.tie_law.limit
        waves, actors = self.present.shape
        self.baseline_sds = [
            p for p in baseline_sds(model, waves - 1, len(self.slices)) if ties or p.part != "ties"
        ]
        wanted = [p for p in (INTERCEPT, *self.parameters) if ties or p.part != "ties"]
        self.fixed = [p for p in wanted if p.sort in ("intercept", "persistence", "term")]
        self.starts = list(starting_levels(model, self.trait, self.slices))
        terms = [*self.closure, *(start.slope for start in self.starts)]
        self.fixed += terms
        self.background = [*[INTERCEPT] * ties, *terms, *self.baseline_sds]
        self.sds = [p for p in wanted if p.sort == "sd"] + self.baseline_sds
        blank = RandomEffects.zeros(model, waves, actors, len(self.slices))
        self.places = {name: np.full(zeros.shape, -1) for name, zeros in blank._asdict().items()}
        family = [-1] * len(self.fixed)
        for index, sd in enumerate(self.sds):
            name, members = self._members(sd)
            self.places[name][members] = len(family) + np.arange(members.sum())
            family += [index] * members.sum()
        if self.closure:
            self.places["closure"][:, : len(self.closure)] = [self.fixed.index(term) for term in self.closure]
        if not self.directed:
            self.places["popularity"] = self.places["activity"]
        self.family, self.none = np.array([*family, -1]), len(family)
        for places in self.places.values():
            places[places < 0] = self.none
        # (parameter): its coefficient
        self.place = np.array(
            [self.fixed.index(p) if p in self.fixed else self.none for p in self.parameters]
        )

    def _members(self, sd: Parameter) -> tuple[str, np.ndarray]:
        """The offsets that have this SD: their name, and which of them there are."""
        if sd.part == "levels":
            stays = np.zeros_like(self.present)
            stays[:-1] = self.present[:-1] & self.present[1:]
            steps = np.array([stays[:, actors].any(axis=1) for actors in self.slices])
            scores = np.array([score.covariate == sd.covariate for score in baseline_scores(self.model)])
            return "level_baseline", steps[..., None] & scores
        if sd.kind == "baseline_sd":
            return "wave_baseline", np.arange(len(self.present)) > 0
        name = "group_baseline" if sd.kind == "group_sd" else sd.kind.removesuffix("_sd")
        return name, np.ones(self.places[name].shape, np.bool_)

    def group_of(self, actors: Indices) -> Indices:
        return np.searchsorted([group.stop for group in self.slices], actors, side="right")

    def random_effects(self, coefficients: Floats) -> RandomEffects:
        """Those in `coefficients` (…, coefficient), with its leading axes. Baselines include what the `starts` add."""
        found = RandomEffects(**{name: coefficients[..., places] for name, places in self.places.items()})
        for slope, score, value in self.starts:
            has_step = self.places["level_baseline"][..., score] != self.none
            found.level_baseline[..., score] += np.multiply.outer(
                coefficients[..., self.fixed.index(slope)], value[:, None] * has_step
            )
        return found

    def coefficients(self, theta: Floats, intercept: float, random_effects: RandomEffects) -> Floats:
        """The vector that holds these. The slopes of the `starts` are 0, since the baselines include them."""
        found = np.zeros(len(self.family))
        for name, places in self.places.items():
            found[places] = getattr(random_effects, name)
        for p, value in ((INTERCEPT, intercept), *zip(self.parameters, theta, strict=True)):
            if p in self.fixed:
                found[self.fixed.index(p)] = logit(value) if p.sort == "persistence" else value
        found[self.none] = 0.0
        return found

    def named(self, coefficients: Floats, sds: Floats) -> dict[str, Floats]:
        """The value of each of `fixed` and `sds`, by name. Both arrays may have leading axes."""
        found = {p.name: sds[..., index] for index, p in enumerate(self.sds)}
        for index, p in enumerate(self.fixed):
            found[p.name] = (
                expit(coefficients[..., index]) if p.sort == "persistence" else coefficients[..., index]
            )
        return found

    @cached_property
    def states(self) -> list[TieStates]:
        """For each group: (wave, source, target)."""
        return [tie_states(group) for group in split_groups(self.panel).values()]

    def friends(self, group: int) -> Iterator[np.ndarray]:
        """Wave by wave, the last known friends (source, target) in a group, if the levels depend on them."""
        size = self.present[:, self.slices[group]].shape[1] * self.model.follows_friends
        friends = np.zeros((size, size), np.bool_)
        for wave in range(len(self.present)):
            if size:
                remember(friends, self.states[group][wave])
            yield friends.copy()

    def around(self, group: int, wave: int) -> Floats:
        """(source, target, term): the features of closure and crowding in the data; none without them."""
        states, law = self.states[group], self.tie_law
        if not self.closure:
            return np.empty((*states[0].shape, 0))
        return observed_features(states, law.directed, law.limit, wave)

    def pair_table(self) -> PairTable:
        law, terms = self.tie_law, len(self.tie_law.kind)
        blocks, patterns = [], Patterns(self.none)
        for group, (actors, states) in enumerate(zip(self.slices, self.states, strict=True)):
            for wave, state in enumerate(states):
                state = up_to_limit(state, law.limit - self.hiding_limit, wave)
                pair = np.argwhere(np.tril((state != UNKNOWN) | (state.T != UNKNOWN)))
                dyads, setting = (pair, pair[:, ::-1]), setting_of(states, self.trait[:, actors], wave)
                values = np.zeros((terms + 3, *state.shape))
                values[:3] = 1.0
                for term in range(terms):
                    add_term(law, term, 1.0, setting, values[3 + term])
                baselines = self.places["wave_baseline"][wave], self.places["group_baseline"][group]
                column = [self.fixed.index(INTERCEPT), *baselines, *self.place[law.parameter]]
                held, pattern = state[dyads], patterns.add(column, np.moveaxis(values[:, *dyads], 0, -1))
                if not self.directed:
                    held[:, 1], pattern[:, 1] = 0, NO_DYAD
                features = self.around(group, wave)[dyads]
                blocks.append((np.full(len(pair), wave), pair + actors.start, held, pattern, features))
        waves, actor, held, pattern, features = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        around = np.full(pattern.shape, NO_CLOSURE)
        if self.closure:
            around = patterns.add(self.places["closure"][0], features)
        columns, feature = patterns.tables()
        return PairTable(
            waves.astype(np.uint32),
            np.ascontiguousarray(actor, np.uint32),
            np.ascontiguousarray(held),
            np.ascontiguousarray(pattern, np.uint32),
            np.ascontiguousarray(around, np.uint32),
            columns,
            feature,
            np.column_stack([self.places["activity"], self.places["popularity"]]),
            int(self.place[law.reciprocity]) if law.reciprocity >= 0 else self.none,
            np.zeros((len(columns), 3)),
            np.zeros((self.present.shape[1], 2, 3)),
        )

    def choice_table(self, position: Floats) -> ChoiceTable:
        """Steps in the order of wave and ego. Their entries are the level terms, persistence, baselines and starts.

        `position` (wave, actor, axis) matters only to the influence of neighbors.
        """
        law, layout, level = self.level_law, self.layout, self.panel["level"].to_numpy().astype(np.int64)
        terms = np.zeros((len(law.kind), *self.present.shape, law.score.shape[1]))
        for group, actors in enumerate(self.slices):
            for t, friends in enumerate(self.friends(group)):
                trait, here = self.trait[t, actors].copy(), position[t, actors].copy()
                terms[:, t, actors] = level_features(law, trait, trait, friends, here)
        wave, ego = np.nonzero(self.present[:-1] & self.present[1:])
        before, after, candidates = level[wave, ego], level[wave + 1, ego], layout.candidate_levels
        fixed = layout.persistence[:, 0] == FIXED
        step, candidate = np.nonzero(
            ((before[:, None] == candidates) | (before[:, None] < 0) | ~fixed).all(axis=-1)
        )
        chosen, persists = candidates[candidate], np.flatnonzero(layout.persistence[:, 0] >= 0)
        kept = (before[step] == chosen)[:, persists]
        column = np.column_stack(
            [
                np.tile(self.place[law.parameter], (len(ego), 1)),
                self.place[layout.persistence[persists, before[:, persists]]],
                self.places["level_baseline"][self.group_of(ego), wave],
                *(np.full(len(ego), self.fixed.index(start.slope)) for start in self.starts),
            ]
        )
        own = terms[np.arange(len(terms)), wave[step, None], ego[step, None], chosen[:, law.covariate]]
        scores = law.baseline_score.T[candidate]
        starts = [scores[:, start.score] * start.value[self.group_of(ego[step])] for start in self.starts]
        return ChoiceTable(
            wave.copy(),
            ego.copy(),
            np.searchsorted(step, np.arange(len(ego) + 1)),
            np.ascontiguousarray(column),
            candidate.copy(),
            ((after[step] == chosen) | (after[step] < 0)).all(axis=-1),
            np.ascontiguousarray(np.column_stack([own, kept, scores, *starts]), float),
            kept @ np.log(layout.level_counts[persists] - 1.0),
            np.zeros(len(step)),
        )


def pair_distances(pairs: PairTable, position: Floats) -> Floats:
    """(pair), from `position` (wave, actor, axis)."""
    return np.linalg.norm(
        position[pairs.wave, pairs.actor[:, 0]] - position[pairs.wave, pairs.actor[:, 1]], axis=-1
    )
