"""Rotation, reflection and translation, which leave distances, and so the ties, as they are."""

import numpy as np

from stepp_flow.kernels.compiling import Floats


def aligned(position: Floats, reference: Floats, about_origin: bool = False) -> Floats:
    """`position` (…, axis) moved rigidly to lie closest to `reference`, on the points that are in both.

    This is the orthogonal Procrustes problem, solved by a singular value decomposition (Schönemann, 1966). A motion
    `about_origin` has no translation: the origin is the center of a stationary model, and must stay so.
    """
    common = np.isfinite(position[..., 0]) & np.isfinite(reference[..., 0])
    if not common.any():
        return position
    source, target = position[common], reference[common]
    origin, destination = (0.0, 0.0) if about_origin else (source.mean(axis=0), target.mean(axis=0))
    return (position - origin) @ _rotation(source - origin, target - destination) + destination


def _rotation(source: Floats, target: Floats) -> Floats:
    """The orthogonal matrix R for which `source` (point, axis) times R is closest to `target`."""
    left, _, right = np.linalg.svd(source.T @ target)
    return left @ right


def aligned_draws(draws: Floats, about_origin: bool = False) -> Floats:
    """Draws (draw, wave, actor, axis), each aligned to their mean with one motion for all of its waves.

    The mean is itself that of the aligned draws, so the two are found in turn: generalized Procrustes analysis (Gower,
    1975, Psychometrika 40).
    """
    reference = draws[0] if about_origin else draws[0] - np.nanmean(draws[0], axis=(0, 1))
    for _ in range(4):
        draws = np.array([aligned(draw, reference, about_origin) for draw in draws])
        reference = draws.mean(axis=0)
    return draws


def turned_along(slopes: Floats, before: Floats, after: Floats) -> Floats:
    """`slopes` γ (draw, …, axis), turned as each draw of positions was about the origin, so that γ · z stays the same.

    `before` and `after` are those draws (draw, wave, actor, axis).
    """
    present = np.isfinite(before[0, ..., 0])
    return np.array(
        [
            gamma @ _rotation(old[present], new[present])
            for gamma, old, new in zip(slopes, before, after, strict=True)
        ]
    )
