"""Ties drawn from positions."""

import math

import numpy as np
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import Flags, Floats, kernel
from stepp_flow.kernels.draws import TIES, child, uniform


@kernel
def draw_ties(
    position: Floats, present: Flags, intercept: float, directed: bool, key: int
) -> NDArray[np.int32]:
    """Rows of (wave, source, target), in order. An undirected tie is drawn once and listed both ways."""
    found = []
    for wave in range(len(present)):
        wave_key = child(child(key, TIES), wave)
        for i in range(present.shape[1]):
            for j in range(present.shape[1] if present[wave, i] else 0):
                if i == j or not present[wave, j]:
                    continue
                squared = 0.0
                for axis in range(position.shape[2]):
                    squared += (position[wave, i, axis] - position[wave, j, axis]) ** 2
                first, second = (i, j) if directed or i < j else (j, i)
                if (
                    uniform(child(wave_key, first), second) * (1 + math.exp(math.sqrt(squared) - intercept))
                    < 1
                ):
                    found.append((wave, i, j))
    rows = np.empty((len(found), 3), np.int32)
    for row, (wave, i, j) in enumerate(found):
        rows[row, 0], rows[row, 1], rows[row, 2] = wave, i, j
    return rows
