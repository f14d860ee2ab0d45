"""Positions that best explain the ties, with no regard to how actors move.

They are the posterior mode of the latent distance model (Hoff, Raftery and Handcock, 2002),

    logit P(i → j) = intercept − ‖z[i] − z[j]‖

under weak normal priors. As in that paper, the search starts from the classical multidimensional scaling of the
network's path lengths. The two-stage method takes the result for data, and the joint method starts its chains there.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from stepp_flow.inference.positions.alignment import aligned
from stepp_flow.kernels.compiling import Flags, Floats
from stepp_flow.panel.dyads import observed_dyads, tie_matrices

POSITION_SD = 5.0  # of the weak normal priors that keep isolates, and the intercept, finite
INTERCEPT_SD = 2.0
_ROUNDING = 0.1  # of the distance's corner at 0, where a search by gradients would stall
_MAX_ITERATIONS = 5_000


class Pairs(NamedTuple):
    """A network by pair of actors. Both arrays are (wave, actor, actor), and symmetric."""

    reported: NDArray[np.uint8]  # ties within the pair
    observed: NDArray[np.uint8]  # its dyads in the likelihood


class Embedding(NamedTuple):
    """A posterior mode. `position` is (wave, actor, axis), or (actor, axis) if it is pooled over the waves."""

    position: Floats
    intercept: float
    loss: float  # minus the log posterior, up to a constant
    converged: bool


def pairs_of(panel: xr.Dataset) -> Pairs:
    """One group's network, with the two dyads of each pair counted together."""
    observed = observed_dyads(panel)
    counts = [dyads.astype(np.uint8) for dyads in (tie_matrices(panel) & observed, observed)]
    return Pairs(*(count + count.transpose(0, 2, 1) for count in counts))


def path_lengths(pairs: Pairs) -> Floats:
    """(actor, actor): shortest paths over all waves' ties, where a lasting tie is shorter than a passing one.

    Actors with no path between them are a little farther apart than any others.
    """
    share = pairs.reported.sum(axis=0) / np.maximum(pairs.observed.sum(axis=0), 1)
    lengths = shortest_path(np.where(share > 0, 2.5 - 1.5 * share, 0.0), directed=False)
    connected = np.isfinite(lengths)
    return np.where(connected, lengths, lengths[connected].max() + 2.0)


def embed_pooled(pairs: Pairs, dimensions: int, rng: np.random.Generator) -> Embedding:
    """One position (actor, axis) for all waves: the better of two searches.

    A search can end with the network folded over itself. The second starts with more dimensions, in which a
    fold opens, and then drops those that are used least.
    """
    reported, observed = (count.sum(axis=0, keepdims=True) for count in pairs)
    start = classical_scaling(path_lengths(pairs), dimensions + 2, rng)[None]
    direct = _most_probable(reported, observed, start[..., :dimensions], 0.0)
    in_more_dimensions = _most_probable(reported, observed, start, 0.0)
    centered = in_more_dimensions.position[0] - in_more_dimensions.position[0].mean(axis=0)
    flattened = centered @ eigh(centered.T @ centered)[1][:, -dimensions:]
    unfolded = _most_probable(reported, observed, flattened[None], in_more_dimensions.intercept)
    found = min(direct, unfolded, key=lambda embedding: embedding.loss)
    return found._replace(position=found.position[0])


def embed_waves(pairs: Pairs, present: Flags, dimensions: int, rng: np.random.Generator) -> Embedding:
    """Positions (wave, actor, axis), NaN for the absent. The waves share nothing but the intercept.

    Each starts from the pooled embedding, and is afterwards aligned to the wave before.
    """
    pooled = embed_pooled(pairs, dimensions, rng)
    found = _most_probable(*pairs, np.tile(pooled.position, (len(present), 1, 1)), pooled.intercept)
    position = np.where(present[..., None], found.position, np.nan)
    for wave in range(1, len(position)):
        position[wave] = aligned(position[wave], position[wave - 1])
    return found._replace(position=position)


def classical_scaling(lengths: Floats, dimensions: int, rng: np.random.Generator) -> Floats:
    squared, actors, axes = lengths**2, len(lengths), min(dimensions, len(lengths))
    inner = -0.5 * (squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean())
    values, vectors = (part[..., ::-1][..., :axes] for part in eigh(inner))
    vectors *= np.where(np.arange(1, actors + 1) @ vectors < 0, -1, 1)  # the sign is the library's whim
    position = rng.normal(0, 0.1, (actors, dimensions))  # parts actors with the same ties
    position[:, :axes] += vectors * np.sqrt(np.maximum(values, 0))
    return position


def _most_probable(reported: np.ndarray, observed: np.ndarray, start: Floats, intercept: float) -> Embedding:
    """The mode that L-BFGS reaches from `start` (wave, actor, axis) and `intercept`.

    `reported` y and `observed` n count each pair's ties and dyads, as in `Pairs`. With η = intercept − distance, the
    loss is minus the log posterior:

        Σ over pairs of (n log(1 + exp η) − y η)  +  ‖z‖² / (2 POSITION_SD²)  +  intercept² / (2 INTERCEPT_SD²)
    """
    ties, dyads = reported.astype(float), observed.astype(float)
    # Without this factor the intercept is far stiffer than any position, and the search slow.
    unit = 1 / np.sqrt(len(start) * start.shape[1])

    def loss(vector: Floats) -> tuple[float, Floats]:
        position, intercept = vector[1:].reshape(start.shape), vector[0] * unit
        value = 0.5 * (np.sum(position**2) / POSITION_SD**2 + (intercept / INTERCEPT_SD) ** 2)
        gradient, slope = position / POSITION_SD**2, intercept / INTERCEPT_SD**2
        for wave, here in enumerate(position):
            distance = np.sqrt(cdist(here, here, "sqeuclidean") + _ROUNDING**2)
            log_odds = intercept - distance
            odds = np.exp(np.minimum(log_odds, 500))
            # The matrices hold each pair twice.
            value += 0.5 * (np.vdot(dyads[wave], np.log(1 + odds)) - np.vdot(ties[wave], log_odds))
            residual = ties[wave] - dyads[wave] * odds / (1 + odds)
            pull = residual / distance
            gradient[wave] += pull.sum(axis=1, keepdims=True) * here - pull @ here
            slope -= 0.5 * residual.sum()
        return value, np.append(slope * unit, gradient)

    options = {"maxiter": _MAX_ITERATIONS, "ftol": 1e-7}
    found = minimize(loss, np.append(intercept / unit, start), jac=True, method="L-BFGS-B", options=options)
    position, intercept = found.x[1:].reshape(start.shape), float(found.x[0] * unit)
    return Embedding(position, intercept, found.fun, found.nit < _MAX_ITERATIONS)
