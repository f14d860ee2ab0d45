"""The choice of the next levels, from the terms' features in `level_features.py` and the baselines.

    P(x) ∝ R(x) · exp(Σ terms + Σ (baseline + γ · (z − c)) · score(x)), times the springs' mass unless the step is split

The part in the ego's position z and its group's center c is hidden likeness (McFowland and Shalizi, 2023, Journal of
the American Statistical Association 118): a trait that nobody measured shows in where an actor's friendships place it.

Arrays are over the actors of one group, in the wave before the step.
"""

import math

import numpy as np

from stepp_flow.kernels.center import Center
from stepp_flow.kernels.compiling import UNKNOWN, Flags, Floats, TieStates, kernel
from stepp_flow.kernels.level_features import LevelLaw


@kernel
def remember(friends: Flags, states: TieStates) -> None:
    """Bring `friends` up to a wave's `states`. Where those are not known, the last known ones stay."""
    for i in range(len(states)):
        for j in range(len(states)):
            if states[i, j] != UNKNOWN:
                friends[i, j] = states[i, j] == 1


@kernel
def linear_predictor(law: LevelLaw, theta: Floats, features: Floats, baselines: Floats) -> Floats:
    """(actor, candidate): what the terms and the step's `baselines` (baseline) add to the log of R."""
    level_eta = np.zeros((features.shape[1], len(law.candidate_levels)))
    for ego in range(len(level_eta)):
        for x, levels in enumerate(law.candidate_levels):
            for term in range(len(law.parameter)):
                level = levels[law.covariate[term]]
                if level >= 0:
                    level_eta[ego, x] += theta[law.parameter[term]] * features[term, ego, level]
            for b in range(len(baselines)):
                level_eta[ego, x] += baselines[b] * law.baseline_score[b, x]
    return level_eta


@kernel
def add_hidden_likeness(
    law: LevelLaw, gamma: Floats, center: Center, position: Floats, level_eta: Floats
) -> None:
    """Add score(x) · γ · (z − c) to `level_eta`, for `gamma` (score, axis) and `position` (actor, axis)."""
    for score in range(len(gamma)):
        for ego in range(len(level_eta)):
            if math.isnan(position[ego, 0]):  # absent
                continue
            slope = 0.0
            for axis in range(gamma.shape[1]):
                slope += gamma[score, axis] * (position[ego, axis] - center.position[axis])
            for x in range(level_eta.shape[1]):
                level_eta[ego, x] += slope * law.baseline_score[score, x]
