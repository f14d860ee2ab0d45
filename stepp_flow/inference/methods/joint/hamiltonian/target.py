"""A design's smooth posterior, as a function from the sampler's vector to a log density and its gradient."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.special import poch

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.hamiltonian.blocks import TieLayout, choice_layout
from stepp_flow.inference.methods.joint.priors import kernel_prior
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.hamiltonian.arrays import Coordinates, Posterior, Quantities
from stepp_flow.kernels.hamiltonian.density import EXACT, GRADIENT, QUANTITIES, TIES, evaluate
from stepp_flow.kernels.hamiltonian.drift import bend_for, coordinate_at, ratio_at
from stepp_flow.kernels.hamiltonian.lanes import LANES
from stepp_flow.model.parameters import INTERCEPT, likeness_scores

PAIRS_PER_THREAD = 75_000  # with fewer, handing out the work takes about as long as doing it
_WHOLE = QUANTITIES | TIES | GRADIENT


class SmoothPosterior:
    """Its first `shared` coordinates are common to all actors. `kernels/hamiltonian/density.py` lists the parts.

    It has no ties until `ties.set_order` is called. After an evaluation, `arrays.value` holds the model's quantities.
    """

    def __init__(self, design: Design, priors: Priors) -> None:
        self.design, self.ties = design, TieLayout(design)
        (waves, actors), axes, scores = (
            design.present.shape,
            design.model.dimensions,
            likeness_scores(design.model),
        )
        choices, level_columns = choice_layout(design, len(self.ties.column), scores)
        column = np.append(self.ties.column, level_columns)

        def quantities() -> Quantities:
            site = np.zeros((waves, axes + 2, actors + 2 * LANES), np.float32)
            return Quantities(
                np.zeros(len(design.family)), site, np.zeros((len(design.slices), len(scores), axes))
            )

        self.arrays = Posterior(
            ties=self.ties.blocks,
            choices=choices,
            column=column,
            own=np.column_stack([design.places["activity"], design.places["popularity"]]),
            prior=kernel_prior(design, priors),
            coordinates=_plain_coordinates(design),
            value=quantities(),
            slope=quantities(),
            sds=np.zeros(len(design.sds)),
            residual=np.zeros((waves, axes, actors)),
            standard=np.zeros((waves, axes, actors)),
            prior_slope=np.zeros(len(design.family)),
            column_slope=np.zeros(len(column)),
            block_sums=np.zeros((len(self.ties.blocks.block), 2)),
        )
        self.fixed = len(design.fixed)
        self.shared = self.fixed + len(design.sds) + 2
        self.log_spread, self.drift = self.shared - 2, self.shared - 1
        self.effects = slice(self.shared, self.shared + design.none - self.fixed)
        self.likeness = slice(self.effects.stop, self.effects.stop + self.arrays.value.likeness.size)
        self.residuals = slice(self.likeness.stop, self.likeness.stop + self.arrays.standard.size)
        self.size = self.residuals.stop
        self._pool: ThreadPoolExecutor | None = None
        self._work = [self.ties.work()]
        self._evaluate = _without_dispatch(self.arrays, np.zeros(0), np.zeros(0), self._work[0], 0, 0, 0)

    @contextmanager
    def threads(self, available: Callable[[], int]) -> Iterator[None]:
        """Meanwhile, share out a large study's blocks of ties among the `available` threads. That changes no result."""
        blocks = self.ties.blocks
        useful = min(len(blocks.state) // (2 * PAIRS_PER_THREAD), len(blocks.block))
        count = min(useful, available()) if useful > 1 else 1
        if count <= 1:
            yield
            return
        with ThreadPoolExecutor(count - 1) as pool:
            self._pool, self._work = pool, [self.ties.work() for _ in range(count)]
            try:
                yield
            finally:
                self._pool = None

    def __call__(self, vector: Floats, gradient: Floats, exact: bool = True) -> float:
        """Set the `gradient` at `vector`, and return the log density there, which means nothing unless `exact`."""
        arguments, extra, shares = (self.arrays, vector, gradient), EXACT * exact, len(self._work)
        if self._pool is None:
            return self._evaluate(*arguments, self._work[0], _WHOLE | extra, 0, 1)
        log_jacobian = self._evaluate(*arguments, self._work[0], QUANTITIES, 0, 1)
        others = [
            self._pool.submit(self._evaluate, *arguments, self._work[share], TIES | extra, share, shares)
            for share in range(1, shares)
        ]
        self._evaluate(*arguments, self._work[0], TIES | extra, 0, shares)
        for other in others:
            other.result()
        return log_jacobian + self._evaluate(*arguments, self._work[0], GRADIENT | extra, 0, 1)

    def set_quantities(self, vector: Floats) -> None:
        """Bring `arrays.value` and `arrays.sds` to the `vector`, without the cost of the likelihood."""
        self._evaluate(self.arrays, vector, vector, self._work[0], QUANTITIES, 0, 1)

    def with_coefficients(self, vector: Floats, coefficients: Floats) -> Floats:
        """The `vector`, changed so that it gives these coefficients: the inverse of the kernels' transformation."""
        coordinates, family, fixed = self.arrays.coordinates, self.design.family, self.fixed
        sds = np.exp(vector[fixed : self.log_spread])
        scale = (sds**-2.0 + coordinates.information) ** -0.5
        own_scale = (sds[coordinates.direction_family] ** -2.0 + coordinates.direction_information) ** -0.5
        along = coordinates.direction @ coefficients
        extra = (along / own_scale - along / scale[coordinates.direction_family]) @ coordinates.direction
        changed = vector.copy()
        changed[self.effects] = coefficients[fixed:-1] / scale[family[fixed:-1]] + extra[fixed:-1]
        changed[:fixed] = coefficients[:fixed] + along @ coordinates.compensation
        widening = coordinates.distance_scale * math.exp(vector[self.log_spread])
        changed[coordinates.intercept] -= coordinates.distance_shape * math.log1p(widening)
        return changed

    def ratio(self, vector: Floats) -> float:
        """r = 4 · spread² · δ₀."""
        return ratio_at(vector[self.drift], self.arrays.coordinates.bend)[0]

    def basic_drift(self, vector: Floats) -> float:
        return self.ratio(vector) / (4 * math.exp(2 * vector[self.log_spread]))

    def with_space(self, vector: Floats, spread: float, basic_drift: float) -> Floats:
        """The `vector`, changed so that it gives this spread and basic drift."""
        changed = vector.copy()
        changed[self.log_spread] = math.log(spread)
        changed[self.drift] = coordinate_at(4 * spread**2 * basic_drift, self.arrays.coordinates.bend)
        return changed

    def gamma(self) -> Floats | None:
        """γ (group, score, axis) over all the baseline scores, after `set_quantities`; None without hidden likeness."""
        if not self.design.model.has_hidden_likeness:
            return None
        found = np.zeros(self.design.places["likeness"].shape)
        found[:, likeness_scores(self.design.model)] = self.arrays.value.likeness
        return found

    def with_residuals(self, vector: Floats, residuals: Floats) -> Floats:
        """The `vector`, changed so that it gives these standardized first positions and steps (wave, axis, actor).

        On each axis, an actor's are linear in its coordinates. So that matrix is read off, and solved.
        """
        changed, columns = vector.copy(), []
        for unit in np.eye(len(residuals)):
            changed[self.residuals] = np.repeat(unit, residuals[0].size)
            self.set_quantities(changed)
            columns.append(self.arrays.residual.copy())
        matrices = np.transpose(columns, (2, 3, 1, 0))  # (axis, actor, wave, wave of the coordinate)
        solved = np.linalg.solve(matrices, np.moveaxis(residuals, 0, -1)[..., None])[..., 0]
        changed[self.residuals] = np.moveaxis(solved, -1, 0).ravel()
        return changed

    def position(self, vector: Floats) -> Floats:
        """(wave, actor, axis), NaN for the absent, after `set_quantities`."""
        position = math.exp(vector[self.log_spread]) * self.arrays.standard.transpose(0, 2, 1)
        return np.where(self.design.present[..., None], position, np.nan)


def _without_dispatch(*example: Any) -> Callable[..., float]:
    """`evaluate` for arguments of these types. To look them up at each call would cost more than a class does."""
    if not hasattr(evaluate, "compile"):  # under NUMBA_DISABLE_JIT
        return evaluate
    return evaluate.compile(tuple(map(evaluate.typeof_pyval, example)))  # type: ignore[attr-defined]


def _plain_coordinates(design: Design) -> Coordinates:
    """With no information yet, and so with every random effect divided by its SD."""
    continues = np.zeros(design.present.shape)
    continues[1:] = design.present[:-1] & design.present[1:]
    directions = [
        (family, q) for family in range(len(design.sds)) for q in _confounded_directions(design, family)
    ]
    # The distance of two standard normal points is √2 times a χ variable.
    axes = design.model.dimensions
    mean = 2 * poch(axes / 2, 0.5)
    variance = 2 * axes - mean**2
    return Coordinates(
        enters=design.present - continues,
        continues=continues,
        position_information=np.zeros(2),
        turning=np.zeros(2),
        bend=bend_for(continues.sum()),
        information=np.zeros(len(design.sds)),
        direction=np.reshape([q for _, q in directions], (len(directions), len(design.family))),
        direction_family=np.array([family for family, _ in directions], np.int64),
        direction_information=np.zeros(len(directions)),
        compensation=np.zeros((len(directions), len(design.fixed))),
        intercept=design.fixed.index(INTERCEPT),
        distance_shape=mean**2 / variance,
        distance_scale=variance / mean,
    )


def _confounded_directions(design: Design, family: int) -> Floats:
    """(direction, coefficient), orthonormal: the family's mean; for baselines of levels, each score's, and slope."""
    members = design.family == family
    if design.sds[family].part == "ties":
        return members[None] / np.sqrt(max(members.sum(), 1))
    places, groups = design.places["level_baseline"], np.ones(len(design.slices))
    patterns = [(score, groups) for score in range(places.shape[-1])] + [
        (s.score, s.value) for s in design.starts
    ]
    vectors = np.zeros((len(patterns), len(members)))
    for vector, (score, by_group) in zip(vectors, patterns, strict=True):
        vector[places[..., score]] = by_group[:, None]
    basis = np.zeros((len(members), 0))
    for vector in vectors * members:  # Gram and Schmidt's method
        rest = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(rest)) > 1e-8:
            basis = np.column_stack([basis, rest / length])
    return basis.T
