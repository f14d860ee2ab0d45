"""Standard errors and intervals from the observed information, for one fit or for a batch."""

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
    """From the full information (…, parameter, parameter). NaN for a parameter that it leaves undetermined."""
    diagonal = np.diagonal(information, axis1=-2, axis2=-1)
    informed = np.isfinite(information).all(axis=-1) & (diagonal > 0)
    scale = informed / np.sqrt(np.where(informed, diagonal, 1.0))
    values, vectors = np.linalg.eigh(np.nan_to_num(information) * scale[..., :, None] * scale[..., None, :])
    flat, loadings = (values < _FLAT)[..., None, :], vectors**2
    variance = np.where(flat, 0.0, loadings / np.maximum(values, _FLAT)[..., None, :]).sum(axis=-1)
    determined = informed & ((loadings * flat).sum(axis=-1) < 1e-8)
    return np.where(determined, np.sqrt(variance) * scale, np.nan)


def cut_to_range(values: Floats, is_force: Flags) -> Floats:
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
