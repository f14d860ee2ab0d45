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
    left, _, right = np.linalg.svd((source - origin).T @ (target - destination))
    return (position - origin) @ (left @ right) + destination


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
