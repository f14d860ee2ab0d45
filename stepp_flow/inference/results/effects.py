"""The two totals, selection and influence: what each adds in a step to the mean similarity of friends.

A covariate's tie term and its forces trade places, but their sum is well determined. Each total sets a step as
the model has it against the same step, with the same draws, in which the covariate is shuffled among the actors.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.results.draws import Draw
from stepp_flow.kernels.center import group_center
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.law import options_log_persistence
from stepp_flow.kernels.tie_features import pair_before
from stepp_flow.kernels.totals import Before, held_similarity, next_similarity, next_ties
from stepp_flow.kernels.traits import span_of, trait_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.pairs import group_pairs

_SHUFFLES = 4  # for influence, where they cost little and their noise would otherwise widen the interval


def effects_of(model: Model) -> list[tuple[str, str]]:
    """The covariate and the sort of each total that the model has."""
    found = []
    for name, covariate in model.covariates.items():
        influence = model.peers_of(name) != "none"
        found += [(name, "selection")] * (model.has_selection(name) or (influence and covariate.has_forces))
        found += [(name, "influence")] * influence
    return found


def effect_names(model: Model) -> list[str]:
    return [f"{name}.{sort}" for name, sort in effects_of(model)]


class Totals:
    """A function from a draw to its totals, in percentage points, for a design with ties.

    They are those of `effects_of`, unless some of those `effects` are chosen. Influence alone needs no tie terms.
    """

    def __init__(self, design: Design, effects: Sequence[tuple[str, str]] | None = None) -> None:
        self.design, model = design, design.model
        self.effects = effects_of(model) if effects is None else effects
        self.columns = [trait_names(model).index(name) for name, _ in self.effects]
        self.spans = [span_of(model, name, design.trait) for name, _ in self.effects]
        self._features: dict[tuple[int, int], tuple[int, Floats]] = {}
        self.steps = list(self._steps()) if self.effects else []

    def _steps(self) -> Iterator[tuple[int, int, Before, np.ndarray]]:
        design = self.design
        level = design.panel["level"].to_numpy()
        mass = np.asarray(design.panel.get("mass", np.ones(design.present.shape)))
        for group, actors in enumerate(design.slices):
            for wave, friends in zip(range(len(level) - 1), design.friends(group), strict=False):
                present, trait = (
                    design.present[wave : wave + 2, actors].copy(),
                    design.trait[wave, actors].copy(),
                )
                ties, own_mass = design.states[group][wave], mass[wave, actors].copy()
                pair = pair_before(group_pairs(design.pair, actors), wave + 1)
                likely = design.likely_weights(group, wave, friends)
                before = Before(trait, ties, friends, likely, present, own_mass, trait, pair, wave + 1)
                if present.all(axis=0).any():
                    yield group, wave, before, level[wave, actors].T.copy()

    def __call__(self, draw: Draw, rng: np.random.Generator) -> Floats:
        # (step, effect, as it is or shuffled, similarity or ties)
        sums = np.zeros((len(self.design.present) - 1, len(self.effects), 2, 2))
        for group, wave, before, level in self.steps:
            sums[wave] += self._one_step(draw, group, wave, before, level, rng)
        counted = np.minimum(sums[..., 0, 1], sums[..., 1, 1]) > 0
        means = sums[..., 0] / np.where(counted[..., None], sums[..., 1], np.inf)
        return 100 * (means[..., 0] - means[..., 1]).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)

    def _around(self, group: int, wave: int, order: int | Indices) -> Floats:
        """Closure's features in a draw's order of turns, which the next few draws mostly share."""
        key = int(order if np.ndim(order) == 0 else np.asarray(order)[group])
        if self._features.get((group, wave), (None,))[0] != key:
            self._features[group, wave] = key, self.design.around(group, wave, key)
        return self._features[group, wave][1]

    def _one_step(
        self, draw: Draw, group: int, wave: int, before: Before, level: np.ndarray, rng: np.random.Generator
    ) -> Floats:
        design, theta, actors = self.design, draw.theta, self.design.slices[group]
        position, key = draw.position[wave, actors].copy(), int(rng.integers(2**62))
        ends = draw.random_effects.ends(draw.intercept, wave + 1, group, actors)
        around = self._around(group, wave + 1, draw.order)
        around = np.tensordot(around, draw.random_effects.closure[group, : around.shape[-1]], 1)
        before = before._replace(log_persistence=options_log_persistence(design.layout, theta, level))
        law, baselines = design.level_law, draw.random_effects.level_baseline[group, wave].copy()

        gamma = draw.random_effects.likeness_in(group)
        center = group_center(draw.position[:, actors], draw.spread, group)

        def ties(seen: Floats) -> Floats:
            return next_ties(
                design.layout, design.tie_law, theta, center, before, seen, position, ends, around, key
            )

        def levels(seen: Floats, term: int) -> tuple[float, float]:
            return next_similarity(law, theta, before, seen, position, baselines, gamma, center, term)

        sums = np.zeros((len(self.effects), 2, 2))
        has_selection = any(sort == "selection" for _, sort in self.effects)
        as_it_is = ties(before.trait) if has_selection else np.empty((0, 0))
        for row, (_, sort), column, span in zip(sums, self.effects, self.columns, self.spans, strict=True):
            if sort == "selection":
                held = before.trait[:, column].copy()
                row[0] = held_similarity(as_it_is, held, span)
                row[1] = held_similarity(ties(_shuffled(before.trait, column, rng)), held, span)
                continue
            term = law.covariate.tolist().index(column)  # any one of the behavior's terms
            row[0] = levels(before.trait, term)
            for _ in range(_SHUFFLES):
                seen = _shuffled(before.trait, column, rng)
                row[1] += levels(seen, term)
        return sums


def _shuffled(trait: Floats, column: int, rng: np.random.Generator) -> Floats:
    """With the known values of one trait dealt out again among their holders."""
    shuffled = trait.copy()
    values = shuffled[:, column]
    known = np.flatnonzero(values == values)  # not NaN
    dealt = values[known]
    rng.shuffle(dealt)
    values[known] = dealt
    return shuffled
