"""Proposals that move a body rigidly, in `position` (wave, axis, actor).

A motion turns about an anchor, which does not move, or about the body's centroid, which it keeps. So each is as likely
to be proposed as the one that undoes it, keeps volume, and needs no Hastings correction.
"""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, Indices, bare
from stepp_flow.kernels.sampler.metropolis import normal, uniform


@bare
def _center(position: Floats, sites: Indices, out: Floats) -> None:
    """Set `out` (axis) to the centroid of the `sites`."""
    for axis in range(len(out)):
        total = 0.0
        for site in range(len(sites)):
            total += position[sites[site, 0], axis, sites[site, 1]]
        out[axis] = total / len(sites)


@bare
def _pivot(
    position: Floats, sites: Indices, anchors: Indices, own: float, out: Floats, rng: Generator
) -> None:
    """Set `out` (axis) to the body's centroid with probability `own`, and otherwise to a random anchor."""
    anchor = int(uniform(rng) * len(anchors))
    on_anchor = len(anchors) > 0 and uniform(rng) >= own
    _center(position, anchors[anchor : anchor + 1] if on_anchor else sites, out)


@bare
def _reflect(position: Floats, sites: Indices, pivot: Floats, direction: Floats) -> None:
    """Reflect in the plane through `pivot` with the normal n = `direction`: z ← z − 2 n nᵀ(z − pivot) / nᵀn."""
    for site in range(len(sites)):
        wave, actor, height, length = sites[site, 0], sites[site, 1], 0.0, 0.0
        for axis in range(len(pivot)):
            height += (position[wave, axis, actor] - pivot[axis]) * direction[axis]
            length += direction[axis] ** 2
        for axis in range(len(pivot)):
            position[wave, axis, actor] -= 2 * height / length * direction[axis]


@bare
def nudge(position: Floats, sites: Indices, anchors: Indices, work: Floats, rng: Generator) -> None:
    """Shift the body by a normal vector, or one time in three rotate it.

    A rotation is two reflections in nearby planes. The two orders are equally likely, and undo each other.
    """
    dimensions = position.shape[1]
    pivot, first, second = work[0, :dimensions], work[1, :dimensions], work[2, :dimensions]
    step, turning = 3 * math.exp(0.6 * normal(rng)) / math.sqrt(len(sites)), uniform(rng) < 1 / 3
    for axis in range(dimensions):
        direction, shift = normal(rng), step * normal(rng)
        first[axis], second[axis] = direction + 0.2 * shift, direction - 0.2 * shift
        if not turning:
            for site in range(len(sites)):
                position[sites[site, 0], axis, sites[site, 1]] += shift
    if turning:
        _pivot(position, sites, anchors, 0.3 * (len(sites) > 1), pivot, rng)
        _reflect(position, sites, pivot, first)
        _reflect(position, sites, pivot, second)


@bare
def mirror(
    position: Floats, sites: Indices, anchors: Indices, own: float, work: Floats, rng: Generator
) -> None:
    """Reflect the body in a random plane through an anchor. Three times in four the plane holds a second pivot too."""
    dimensions = position.shape[1]
    pivot, other, direction = work[0, :dimensions], work[1, :dimensions], work[2, :dimensions]
    _pivot(position, sites, anchors, 0.0, pivot, rng)
    _pivot(position, sites, anchors, own, other, rng)
    along, length = 0.0, 0.0
    for axis in range(dimensions):
        direction[axis] = normal(rng)
        along += direction[axis] * (other[axis] - pivot[axis])
        length += (other[axis] - pivot[axis]) ** 2
    if dimensions > 1 and length > 0 and uniform(rng) < 0.75:
        for axis in range(dimensions):
            direction[axis] -= along / length * (other[axis] - pivot[axis])
    _reflect(position, sites, pivot, direction)
