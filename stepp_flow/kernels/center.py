"""The spring to a group's center, which keeps the spread of a `stationary` model constant.

Under basic drift alone an actor takes a random walk, so the space grows from wave to wave. A spring of strength
W − δ₀ to the center c makes the step a first-order autoregression,

    z' − c ~ Normal((z − c) · δ₀ / W, I / 2W)

whose stationary variance on each axis is spread² if W² − 2aW − δ₀² = 0, with a = 1 / (4 · spread²). So

    W = a + √(a² + δ₀²)

The spring adds no parameter. Like every other it is a force θ times a weight w: here w = a and θ = (W − δ₀) / a.
"""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Floats, inlined, kernel

FROM_FIRST_WAVE = math.nan  # in place of a spread that a joint fit has estimated


class Center(NamedTuple):
    """Where a group's space is centered, and how wide it is. A stationary model and hidden likeness read it."""

    position: Floats  # (axis)
    spread: float  # the SD of positions about it, on each axis


@kernel
def center_of(position: Floats, spread: float) -> Center:
    """The center of one group, whose `position` (wave, actor, axis) is NaN for the absent.

    A joint fit estimates the `spread`, about the origin. With `FROM_FIRST_WAVE` in its place, they are the mean
    and the SD (with the divisor n, pooled over the axes) of the first wave in which the group has any actor.
    """
    waves, actors, dimensions = position.shape
    mean, squares, count = np.zeros(dimensions), 0.0, 0
    if not math.isnan(spread):
        return Center(mean, spread)
    for wave in range(waves):
        for actor in range(actors):
            count += not math.isnan(position[wave, actor, 0])
        if count == 0:
            continue
        for axis in range(dimensions):
            for actor in range(actors):
                if not math.isnan(position[wave, actor, 0]):
                    mean[axis] += position[wave, actor, axis] / count
            for actor in range(actors):
                if not math.isnan(position[wave, actor, 0]):
                    squares += (position[wave, actor, axis] - mean[axis]) ** 2
        return Center(mean, math.sqrt(squares / (count * dimensions)))
    return Center(mean, 0.0)


def group_center(position: Floats, spread: float | Floats, group: int) -> Center:
    """`center_of` the `group` that has these positions. Groups share the `spread`, or it has an entry for each."""
    own = spread if np.ndim(spread) == 0 else np.asarray(spread)[group]
    return center_of(np.array(position, np.float64, order="C"), float(own))


@inlined
def center_weight(spread: float) -> float:
    """a = 1 / (4 · spread²). A group without any spread, such as a single actor, has no spring."""
    return 0.25 / spread**2 if spread > 0 else 0.0


@inlined
def center_force(basic_drift: float, weight: float) -> float:
    """θ = (W − δ₀) / a, in a form that does not cancel where δ₀ is far larger than the `weight` a."""
    return 1 + weight / (math.sqrt(weight**2 + basic_drift**2) + basic_drift)


@inlined
def center_strength(basic_drift: float, spread: float) -> float:
    """W − δ₀."""
    weight = center_weight(spread)
    return center_force(basic_drift, weight) * weight


def center_force_slope(basic_drift: float, weight: Floats) -> Floats:
    """The derivative of `center_force` in δ₀, for each `weight`."""
    root = np.hypot(weight, basic_drift)
    return -weight / (root * (root + basic_drift))
