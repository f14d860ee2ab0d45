"""What each actor, wave and group adds of its own to the log-odds. All but `closure` are normal around 0."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stepp_flow.model.layout import CLOSURE_TERMS
from stepp_flow.model.parameters import baseline_scores
from stepp_flow.model.spec import Model

# The dimensions of each in a fit. One that the fit lacks is 0.
RANDOM_EFFECT_DIMS = {
    "activity": ("actor",),
    "popularity": ("actor",),
    "wave_baseline": ("wave",),
    "group_baseline": ("group_name",),
    "level_baseline": ("group_name", "wave", "score"),
    "closure": ("group_name", "closure_term"),
    "likeness": ("group_name", "score", "axis"),
}


class RandomEffects(NamedTuple):
    """For undirected ties, `popularity` is `activity` again."""

    activity: NDArray[np.float64]
    popularity: NDArray[np.float64]
    wave_baseline: NDArray[
        np.float64
    ]  # of the ties; 0 in the first wave; by group too, if each was fitted alone
    group_baseline: NDArray[np.float64]  # of the ties
    level_baseline: NDArray[np.float64]  # of the step from this wave, for each of `baseline_scores`
    closure: NDArray[np.float64]  # the values of `closure_terms`, which only a joint fit estimates
    likeness: NDArray[np.float64]  # γ of hidden likeness; 0 for the scores of a covariate without it

    @classmethod
    def zeros(cls, model: Model, waves: int, actors: int, groups: int) -> Self:
        sizes = {"actor": actors, "wave": waves, "group_name": groups, "score": len(baseline_scores(model))}
        sizes |= {"closure_term": CLOSURE_TERMS + model.ties.has_cycles, "axis": model.dimensions}
        return cls(
            **{name: np.zeros([sizes[dim] for dim in dims]) for name, dims in RANDOM_EFFECT_DIMS.items()}
        )

    def likeness_in(self, group: int) -> NDArray[np.float64]:
        """A group's γ (score, axis) as the kernels take it: with no scores, if there is no hidden likeness."""
        own = self.likeness[group]
        return np.array(own if own.any() else own[:0], order="C")

    def ends(
        self, intercept: float, wave: int, group: int, actors: slice
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """What the source and the target of a tie bring to its log-odds, for one group's `actors`."""
        by_wave = self.wave_baseline[group] if self.wave_baseline.ndim > 1 else self.wave_baseline
        base = intercept + by_wave[wave] + self.group_baseline[group]
        return base + self.activity[actors], self.popularity[actors].copy()
