"""Copies of one group in the arms of cluster-randomized trials. Each has draws and baselines of its own."""

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, kernel
from stepp_flow.kernels.interventions.treatment import UNTREATED, Treatment, follow
from stepp_flow.kernels.interventions.worlds import Start, Surroundings
from stepp_flow.model.layout import Layout


@kernel
def run_copies(
    layout: Layout,
    start: Start,
    terms: Surroundings,
    treatment: Treatment,
    keys: Indices,
    draws: Indices,
    is_treated: Flags,
    baselines: Floats,
) -> Floats:
    """(copy, survey, place): the actors' outcomes in the first wave and in the last; NaN for the absent.

    `keys`, `draws` and `is_treated` are by copy, and `baselines` is (copy, step, score).
    """
    surveyed = np.full((len(keys), 2, start.capacity), np.nan)
    for copy, key in enumerate(keys):
        variant = 0 if is_treated[copy] else UNTREATED
        world = follow(layout, start, terms, treatment, variant, key, draws[copy], baselines[copy])
        for survey in range(2):
            wave = survey * start.steps
            for place in range(start.capacity):
                if world.present[wave, place]:
                    surveyed[copy, survey, place] = world.score[wave, place]
    return surveyed
