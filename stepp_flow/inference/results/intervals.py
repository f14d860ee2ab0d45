"""Wald standard errors and intervals from the observed information, for one fit or for a batch of them.

Every array may have leading axes, such as the replicate, before `parameter`.
"""

from statistics import NormalDist

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats

Z95 = NormalDist().inv_cdf(0.975)
_FLAT = 1e-9  # an eigenvalue of the information, scaled to a unit diagonal, that counts as zero
# Where the likelihood rises without end, the search stops once the gain is below rounding. The force has then grown
# until its springs rule out what was never seen, and its standard error is thousands of times as large again.
# So is that of a persistence whose work the force has taken over.
_RUNAWAY_FORCE, _RUNAWAY_ERROR = 0.01, 500


def standard_errors(information: Floats) -> Floats:
    """The roots of the diagonal of the inverse of `information` (…, parameter, parameter).

    The matrix is scaled to a unit diagonal and decomposed as U Λ Uᵀ, so that parameter p has the variance Σ U[p, k]²
    / Λ[k]. An eigenvalue of 0 is a direction in which the likelihood is flat. A parameter with a share in such a
    direction is not identified and gets NaN; the others keep their errors.
    """
    diagonal = np.diagonal(information, axis1=-2, axis2=-1)
    informed = np.isfinite(information).all(axis=-1) & (diagonal > 0)
    scale = informed / np.sqrt(np.where(informed, diagonal, 1.0))
    values, vectors = np.linalg.eigh(np.nan_to_num(information) * scale[..., :, None] * scale[..., None, :])
    flat, loadings = (values < _FLAT)[..., None, :], vectors**2
    variance = np.where(flat, 0.0, loadings / np.maximum(values, _FLAT)[..., None, :]).sum(axis=-1)
    determined = informed & ((loadings * flat).sum(axis=-1) < 1e-8)
    return np.where(determined, np.sqrt(variance) * scale, np.nan)


def cut_to_range(values: Floats, is_force: Flags) -> Floats:
    """The values, cut to [0, ∞) for a force and to [0, 1] for a persistence."""
    return np.clip(values, 0.0, np.where(is_force, np.inf, 1.0))


def without_runaways(estimate: Floats, se: Floats, is_force: Flags) -> Floats:
    """The `se` of forces and persistence, with NaN where the likelihood rises without end."""
    runaway = (estimate > _RUNAWAY_FORCE) & (se > _RUNAWAY_ERROR * estimate)
    return np.where(np.where(is_force, runaway, se > _RUNAWAY_ERROR), np.nan, se)


def wald(estimate: Floats, information: Floats, is_force: Flags) -> dict[str, Floats]:
    """The estimate with its `se`, and the 95% Wald interval from `lower` to `upper`, cut to the range.

    All three are NaN for a parameter that the data leave open, or for a force that they would make infinite.
    """
    se = without_runaways(estimate, standard_errors(information), is_force)
    lower, upper = (cut_to_range(estimate + side * Z95 * se, is_force) for side in (-1, 1))
    return {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
