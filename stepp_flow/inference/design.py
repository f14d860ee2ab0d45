"""A model and its data as the two regressions of `kernels/regression.py`, for any method to work on."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from stepp_flow.inference.starting_levels import starting_levels
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.levels import level_features, level_law, remember
from stepp_flow.kernels.regression import ChoiceTable, PairTable
from stepp_flow.kernels.ties import UNKNOWN, TieStates, add_term, setting_of, tie_law
from stepp_flow.model.layout import FIXED, layout_of
from stepp_flow.model.offsets import Offsets
from stepp_flow.model.parameters import INTERCEPT, Parameter, baseline_scores, baseline_sds, parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import tie_states
from stepp_flow.panel.groups import group_slices, split_groups
from stepp_flow.panel.states import traits_of


class Design:
    """Which coefficient is what: first the `fixed` ones, then each family of offsets, and last one that is 0.

    `sds` has each family's parameter, and `family` (coefficient) its index there, or -1. `places` says where
    each offset is. The panel is recoded; without `ties`, the design has nothing about them. Only a
    model with tie terms heeds a `reach`.
    """

    def __init__(self, model: Model, panel: xr.Dataset, ties: bool = True, reach: float = np.inf) -> None:
        self.model, self.panel, self.parameters = model, panel, parameters_of(model)
        self.slices, self.trait = list(group_slices(panel).values()), traits_of(panel)
        self.present, self.directed = panel["present"].to_numpy(), bool(panel.attrs.get("directed", True))
        self.layout, self.level_law = layout_of(model), level_law(model, self.trait)
        self.tie_law = tie_law(model, self.trait, self.directed, panel.attrs.get("nomination_limit"))
        self.stray = float(np.exp(-reach)) if model.has_tie_terms else 0.0
        waves, actors = self.present.shape
        self.baseline_sds = [
            p for p in baseline_sds(model, waves - 1, len(self.slices)) if ties or p.part != "ties"
        ]
        wanted = [p for p in (INTERCEPT, *self.parameters) if ties or p.part != "ties"]
        self.fixed = [p for p in wanted if p.sort in ("intercept", "persistence", "term")]
        self.starts = list(starting_levels(model, self.trait, self.slices))
        self.fixed += [start.slope for start in self.starts]
        self.sds = [p for p in wanted if p.sort == "sd"] + self.baseline_sds
        blank = Offsets.zeros(model, waves, actors, len(self.slices))
        self.places = {name: np.full(zeros.shape, -1) for name, zeros in blank._asdict().items()}
        family = [-1] * len(self.fixed)
        for index, sd in enumerate(self.sds):
            name, members = self._members(sd)
            self.places[name][members] = len(family) + np.arange(members.sum())
            family += [index] * members.sum()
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

    def offsets(self, coefficients: Floats) -> Offsets:
        """Those in `coefficients` (…, coefficient), with its leading axes. Baselines include what the `starts` add."""
        found = Offsets(**{name: coefficients[..., places] for name, places in self.places.items()})
        for slope, score, value in self.starts:
            has_step = self.places["level_baseline"][..., score] != self.none
            found.level_baseline[..., score] += np.multiply.outer(
                coefficients[..., self.fixed.index(slope)], value[:, None] * has_step
            )
        return found._replace(stray=np.full_like(found.stray, self.stray))

    def coefficients(self, theta: Floats, intercept: float, offsets: Offsets) -> Floats:
        """The vector that holds these."""
        found = np.zeros(len(self.family))
        for name, places in self.places.items():
            found[places] = getattr(offsets, name)
        values = {INTERCEPT: intercept} | dict(zip(self.parameters, theta, strict=True))
        values |= {start.slope: 0.0 for start in self.starts}  # the baselines have it all
        found[: len(self.fixed)] = [
            logit(values[p]) if p.sort == "persistence" else values[p] for p in self.fixed
        ]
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

    def pair_table(self) -> PairTable:
        law, terms = self.tie_law, len(self.tie_law.kind)
        blocks, columns, features = [], [np.full((1, terms + 3), self.none)], [np.zeros((1, terms + 3))]
        count = 1  # of patterns, the first of which is NO_DYAD
        for group, (actors, states) in enumerate(zip(self.slices, self.states, strict=True)):
            for wave, state in enumerate(states):
                pair = np.argwhere(np.tril((state != UNKNOWN) | (state.T != UNKNOWN)))
                dyads = (pair, pair[:, ::-1])
                setting, values = (
                    setting_of(states, self.trait[:, actors], wave),
                    np.zeros((terms, *state.shape)),
                )
                for term in range(terms):
                    add_term(law, term, 1.0, setting, values[term])
                distinct, pattern = _distinct_rows(values[:, *dyads].reshape(terms, pair.size).T)
                held, pattern = state[dyads], count + pattern.reshape(pair.shape)
                if not self.directed:
                    held[:, 1] = pattern[:, 1] = 0
                blocks.append((np.full(len(pair), wave), pair + actors.start, held, pattern))
                baselines = self.places["wave_baseline"][wave], self.places["group_baseline"][group]
                column = [self.fixed.index(INTERCEPT), *baselines, *self.place[law.parameter]]
                columns.append(np.tile(column, (len(distinct), 1)))
                features.append(np.column_stack([np.ones((len(distinct), 3)), distinct]))
                count += len(distinct)
        waves, actor, held, pattern = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        return PairTable(
            waves.astype(np.uint32),
            np.ascontiguousarray(actor, np.uint32),
            np.ascontiguousarray(held),
            np.ascontiguousarray(pattern, np.uint32),
            np.concatenate(columns),
            np.ascontiguousarray(np.concatenate(features)),
            np.column_stack([self.places["activity"], self.places["popularity"]]),
            int(self.place[law.reciprocity]) if law.reciprocity >= 0 else self.none,
            self.stray,
            np.zeros((count, 3)),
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


def _distinct_rows(rows: Floats) -> tuple[Floats, Indices]:
    """The distinct rows, and each row's index among them. Column by column is far quicker than sorting rows."""
    index, first = np.zeros(len(rows), np.int64), np.arange(min(len(rows), 1))
    for column in rows.T:
        codes = np.unique(column, return_inverse=True)[1]
        _, first, index = np.unique(index * len(rows) + codes, return_index=True, return_inverse=True)
    return rows[first], index


def pair_distances(pairs: PairTable, position: Floats) -> Floats:
    """(pair), from `position` (wave, actor, axis)."""
    return np.linalg.norm(
        position[pairs.wave, pairs.actor[:, 0]] - position[pairs.wave, pairs.actor[:, 1]], axis=-1
    )
