"""The design matrices: a model and its data as two regressions on one vector β of coefficients.

Given the positions, a dyad's log-odds and a step's choice are linear in β:

    ties     η(i→j) = x(i→j) · β + activity[i] + popularity[j] − distance(i, j)
    levels   P(row) ∝ exp(x(row) · β + constant(row)) · springs(row)        among the rows of one step

Both matrices are sparse, and are kept as pairs of arrays: `column` says which coefficient an entry multiplies, and
`feature` by what. `kernels/regression.py` has their shapes and their likelihoods, `coefficients.py` the layout
of β, and `choices.py` the rows of the levels.

Every fit method works on these, so none of them knows one term from another.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from stepp_flow.inference.design.choices import choices_of
from stepp_flow.inference.design.coefficients import CoefficientIndex
from stepp_flow.inference.design.patterns import Patterns
from stepp_flow.kernels.center import FROM_FIRST_WAVE, group_center
from stepp_flow.kernels.closure import FIXED_ORDER, observed_features, up_to_limit
from stepp_flow.kernels.compiling import UNKNOWN, Flags, Floats, Indices, TieStates
from stepp_flow.kernels.level_features import (
    NO_WEIGHTS,
    LevelLaw,
    LevelSetting,
    level_features,
    level_law,
    level_setting,
)
from stepp_flow.kernels.levels import remember
from stepp_flow.kernels.likely_friends import LikelyLaw, likely_weights
from stepp_flow.kernels.regression import NO_CLOSURE, NO_DYAD, ChoiceTable, PairTable
from stepp_flow.kernels.tie_features import add_term, setting_of, tie_law
from stepp_flow.model.layout import layout_of
from stepp_flow.model.parameters import INTERCEPT, Parameter, likeness_scores
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import tie_states
from stepp_flow.panel.groups import split_groups
from stepp_flow.panel.pairs import group_pairs, pair_covariates_of
from stepp_flow.simulation.likely_friends import fit_likely_friends, likely_law, of_group, stored_coefficients


class Design(CoefficientIndex):
    """The coefficients of a model on a recoded panel, with the matrices that they multiply."""

    def __init__(
        self,
        model: Model,
        panel: xr.Dataset,
        ties: bool = True,
        closure: bool = False,
        likeness: bool = False,
    ) -> None:
        super().__init__(model, panel, ties, closure, likeness)
        self.pair, self.layout = pair_covariates_of(panel), layout_of(model, for_fit=True)
        self.level_law = level_law(model, self.trait, self.pair, layout=self.layout)
        self.tie_law = tie_law(
            model, self.trait, self.directed, panel.attrs.get("nomination_limit"), self.pair
        )
        # With closure a limit hides no tie among those that had their turn: the later ones are unknown instead.
        self.hiding_limit = 0 if self.closure else self.tie_law.limit

    def scale(self, parameter: Parameter) -> float:
        """The product of the SDs of a term's covariates, by which the SD of its prior is divided; otherwise 1."""
        for law in (self.tie_law, self.level_law):
            for p, scale in zip(law.parameter, law.factors.scale, strict=True):
                if self.parameters[p] == parameter:
                    return float(scale)
        return 1.0

    @cached_property
    def states(self) -> list[TieStates]:
        """For each group: (wave, source, target)."""
        return [tie_states(group) for group in split_groups(self.panel).values()]

    def friends(self, group: int) -> Iterator[Flags]:
        """Wave by wave, the last known friends (source, target) in a group; empty unless levels depend on them."""
        actors = self.slices[group]
        size = actors.stop - actors.start if self.model.follows_friends else 0
        friends = np.zeros((size, size), np.bool_)
        for wave in range(len(self.present)):
            if size:
                remember(friends, self.states[group][wave])
            yield friends.copy()

    @cached_property
    def likely_coefficients(self) -> Floats:
        """The regression of likely friends: the one that the panel holds, if it is a fit, or else fitted to it."""
        stored = stored_coefficients(self.model, self.panel)
        return fit_likely_friends(self.model, [self.panel]) if stored is None else stored

    def likely_weights(self, group: int, wave: int, friends: Flags) -> Floats:
        """(source, target): the weights of likely friends, given a wave's `friends`; empty if the model has none."""
        if not self.model.has_likely_friends:
            return NO_WEIGHTS
        here = wave, self.slices[group]
        law = self._likely_law._replace(coefficients=of_group(self.likely_coefficients, group).copy())
        return likely_weights(law, friends, self.present[here].copy(), self.trait[here].copy())

    @cached_property
    def _likely_law(self) -> LikelyLaw:
        return likely_law(self.model, self.trait, of_group(self.likely_coefficients, 0))

    def level_settings(self, group: int, position: Floats) -> Iterator[LevelSetting]:
        """Wave by wave, what a group's next levels depend on. `position` is (wave, actor, axis), of all groups."""
        actors = self.slices[group]
        pair = group_pairs(self.pair, actors)
        for wave, friends in enumerate(self.friends(group)):
            here = wave, actors
            likely = self.likely_weights(group, wave, friends)
            yield level_setting(
                self.trait[here], friends, self.present[here], position[here], wave, pair, likely
            )

    def tie_columns(self, group: int, wave: int) -> Indices:
        """The coefficients in a dyad's η: the intercept and two baselines, whose feature is 1, and the tie terms."""
        baselines = self.places["wave_baseline"][wave], self.places["group_baseline"][group]
        return np.array([self.fixed.index(INTERCEPT), *baselines, *self.place[self.tie_law.parameter]])

    def tie_features(self, group: int, wave: int) -> Floats:
        """(term, source, target): the features of the tie terms in one wave of one group."""
        actors, states = self.slices[group], self.states[group]
        setting = setting_of(states, self.trait[:, actors], wave, group_pairs(self.pair, actors))
        features = np.zeros((len(self.tie_law.parameter), *states.shape[1:]))
        for term, feature in enumerate(features):
            add_term(self.tie_law, term, 1.0, setting, feature)
        return features

    def around(self, group: int, wave: int, order: int = FIXED_ORDER) -> Floats:
        """(source, target, term): the features of closure and crowding in the data; none without them."""
        states, law = self.states[group], self.tie_law
        if not self.closure:
            return np.empty((*states[0].shape, 0))
        return observed_features(states, law.directed, law.limit, wave, order, self.model.ties.has_cycles)

    def pair_table(self) -> PairTable:
        """The regression of the ties: a row for each pair with a known dyad, in the order of group and wave.

        A dyad's entries are the intercept, its wave's baseline, its group's baseline, and then the tie terms.
        """
        law, blocks, patterns = self.tie_law, [], Patterns(self.none)
        for group, (actors, states) in enumerate(zip(self.slices, self.states, strict=True)):
            for wave, state in enumerate(states):
                state = up_to_limit(state, law.limit - self.hiding_limit, wave)
                pair = np.argwhere(np.tril((state != UNKNOWN) | (state.T != UNKNOWN)))
                dyads = pair, pair[:, ::-1]  # the source and the target of each (pair, side)
                column = self.tie_columns(group, wave).tolist()
                entries = np.ones((*pair.shape, len(column)))
                entries[..., 3:] = np.moveaxis(self.tie_features(group, wave), 0, -1)[dyads]
                held, pattern = state[dyads], patterns.add(column, entries)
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
            wave=waves.astype(np.uint32),
            actor=np.ascontiguousarray(actor, np.uint32),
            state=np.ascontiguousarray(held),
            pattern=np.ascontiguousarray(pattern, np.uint32),
            around=np.ascontiguousarray(around, np.uint32),
            column=columns,
            feature=feature,
            own=np.column_stack([self.places["activity"], self.places["popularity"]]),
            reciprocity=int(self.place[law.reciprocity]) if law.reciprocity >= 0 else self.none,
            pattern_work=np.zeros((len(columns), 3)),
            actor_work=np.zeros((self.present.shape[1], 2, 3)),
        )

    def level_features(self, position: Floats, law: LevelLaw | None = None) -> Floats:
        """(term, wave, actor, level): the features of the level terms, or of those of another `law`."""
        law = self.level_law if law is None else law
        features = np.zeros((len(law.parameter), *self.present.shape, law.score.shape[1]))
        for group, actors in enumerate(self.slices if len(features) else ()):
            for wave, setting in enumerate(self.level_settings(group, position)):
                features[:, wave, actors] = level_features(law, setting)
        return features

    def centered(self, position: Floats, spread: float | Floats = FROM_FIRST_WAVE) -> Floats:
        """`position` (wave, actor, axis) less each group's center, which is the origin given a joint fit's `spread`."""
        parts = [position[:, actors] for actors in self.slices]
        return np.concatenate(
            [part - group_center(part, spread, g).position for g, part in enumerate(parts)], axis=1
        )

    def choice_table(self, position: Floats) -> ChoiceTable:
        """The regression of the levels. `position` (wave, actor, axis) matters to γ and to neighbors' influence."""
        choices = choices_of(self, self.layout, self.level_law, self.level_features(position))
        return self._with_likeness(choices, self.centered(position)) if self.known_sds else choices

    def _with_likeness(self, choices: ChoiceTable, position: Floats) -> ChoiceTable:
        """With further entries, for γ (score, axis): score(x) times that coordinate of the ego's `position`."""
        choice = np.repeat(np.arange(len(choices.ego)), np.diff(choices.first_row))  # (row)
        group, here = self.group_of(choices.ego), position[choices.wave, choices.ego][choice]
        column, feature = [choices.column], [choices.feature]
        for score in likeness_scores(self.model):
            column.append(self.places["likeness"][group, score])
            feature.append(self.level_law.baseline_score[score, choices.candidate, None] * here)
        return choices._replace(column=np.hstack(column), feature=np.hstack(feature))


def pair_distances(pairs: PairTable, position: Floats) -> Floats:
    """(pair), from `position` (wave, actor, axis)."""
    return np.linalg.norm(
        position[pairs.wave, pairs.actor[:, 0]] - position[pairs.wave, pairs.actor[:, 1]], axis=-1
    )
