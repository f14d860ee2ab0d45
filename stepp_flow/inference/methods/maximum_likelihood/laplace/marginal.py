"""A regression's log-likelihood with its offsets integrated out, and the exact gradient of that approximation.

With the offsets u at their mode, V their variances and H the information about them, it is

    log-likelihood(u) − ½ Σ u² / V − ½ log det(I + V H)

H moves with the parameters and with the mode, so the gradient has the third cumulants of each unit's statistics.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.maximum_likelihood.laplace.blocks import SHARED, Blocks, Inverse
from stepp_flow.inference.methods.maximum_likelihood.laplace.regressions import Regression
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.model.parameters import Parameter

_SIGN = np.array([1.0, -1.0])[:, None, None]  # of each side
_SETTLED = 1e-18  # the squared Newton step of the offsets, in standard errors


class Integral(NamedTuple):
    value: float
    slope: Floats  # in the point; its entries for offsets mean nothing
    variance_slope: Floats  # (SD)
    mode: Floats  # (offset)
    precision: Floats  # (offset): with which the data and the other offsets' law measure its deviation from 0


class Marginal:
    """Integrates out the offsets that have one of `sds`. Each search for their mode starts from the last."""

    def __init__(self, design: Design, regression: Regression, sds: Sequence[Parameter]) -> None:
        families = [design.sds.index(sd) for sd in sds]
        self.regression, self.random_effects = regression, np.flatnonzero(np.isin(design.family, families))
        self.family = np.searchsorted(families, design.family[self.random_effects])
        self.sds, self.mode = sds, np.zeros(len(self.random_effects))
        self.matrix: Floats | None = None  # H, where it was last found
        if not len(self.random_effects):
            return
        index = np.full(len(design.family), -1, np.int32)
        index[self.random_effects] = np.arange(len(self.random_effects))
        self.column = np.array([entry for entry in index[regression.column] if (entry >= 0).any()], np.int32)
        self.column = self.column.reshape(len(self.column), *regression.column.shape[1:])
        self.blocks, group = (
            Blocks(_owners(design)[self.random_effects], len(design.slices)),
            design.group_of(regression.actor),
        )
        kind = np.min_scalar_type(self.blocks.spare)
        self.places = [
            self.blocks.places(group, row[:, None], column).astype(kind)
            for row, column in product(self.column, repeat=2)
        ]
        self.products = (
            regression.statistic[:, None] * regression.statistic
        )  # (statistic, statistic, outcome)

    def __call__(self, point: Floats, variances: Floats) -> Integral:
        """Its value is -inf where it cannot be found."""
        regression, point, ridge = self.regression, point.copy(), 1 / variances[self.family]
        try:
            value = self._settle(point, ridge)
            chances = regression.chances(point)
            if not len(self.random_effects):
                slope = regression.pull(point, _SIGN * chances)
                return Integral(value, slope, np.zeros(len(variances)), self.mode, self.mode)
            matrix = self._information(chances)
            inverse = Inverse(self.blocks, matrix, ridge)
        except (np.linalg.LinAlgError, FloatingPointError):
            return Integral(-np.inf, 0 * point, 0 * variances, self.mode, 0 * self.mode)
        self.matrix, self.mode = matrix, point[self.random_effects]
        statistic, entries = regression.statistic, inverse.entries()
        # The log determinant's slope in each log weight, and from that its slope by way of the mode.
        spread = sum((entries[places] for places in self.places), np.zeros(regression.column.shape[1:]))
        spread = np.broadcast_to(spread, (len(statistic), *regression.column.shape[1:]))
        half = 0.5 * np.tensordot(self.products, spread, ([0, 1], [0, 1]))
        half = half - statistic.T @ np.einsum("abu,sbu->sau", spread, statistic @ chances)
        direct = statistic @ (_SIGN * _centered(half, chances)).sum(axis=0)
        shift = inverse @ sum((self._gathered(entry, direct) for entry in self.column), 0 * ridge)
        by_mode = statistic.T @ np.append(shift, 0.0)[self.column].sum(axis=0)
        slope = regression.pull(point, _SIGN * (chances + _centered(half + by_mode, chances)))
        score, precision = self.mode * ridge, (1 - entries[self.blocks.diagonal] * ridge) * ridge
        by_variance = 0.5 * (score**2 - precision) + shift * score * ridge
        value += 0.5 * (np.log(ridge).sum() - inverse.log_determinant)
        return Integral(value, slope, self.by_sd(by_variance), self.mode, precision)

    def by_sd(self, values: Floats) -> Floats:
        """The sums of `values` (offset) over each SD's offsets."""
        return _sums(self.family, values, len(self.sds))

    def _gathered(self, entry: Indices, values: Floats) -> Floats:
        """(offset): the sums of the `values` (statistic, unit) that each multiplies."""
        return _sums(entry + 1, values, len(self.random_effects) + 1)[1:]

    def _information(self, chances: Floats) -> Floats:
        mean = self.regression.statistic @ chances
        covariance = (
            self.products @ (chances[1] - chances[0])
            - mean[1, :, None] * mean[1]
            + mean[0, :, None] * mean[0]
        )
        size = self.blocks.spare + 1
        return sum((_sums(places, covariance, size) for places in self.places), np.zeros(size))

    def _settle(self, point: Floats, ridge: Floats) -> float:
        """Move the offsets in `point` to their mode, and return the log density there, but for its constant.

        Newton's method, with an earlier H for as long as that makes quick progress.
        """

        def density(random_effects: Floats) -> tuple[float, Floats]:
            point[self.random_effects] = random_effects
            value, gradient = self.regression.slope(point)
            return value - 0.5 * float(ridge @ random_effects**2), gradient[
                self.random_effects
            ] - ridge * random_effects

        random_effects, (value, gradient) = self.mode, density(self.mode)
        if not np.isfinite([value, *gradient]).all():
            raise FloatingPointError
        if not len(random_effects):
            return value
        inverse, last = self._inverse(point, ridge, self.matrix), np.inf
        for _ in range(200):
            step = inverse @ gradient
            if _SETTLED < last / 20 < gradient @ step:
                inverse = self._inverse(point, ridge)
                step = inverse @ gradient
            last, step = float(gradient @ step), step / max(1.0, np.abs(step).max() / 3)
            for _ in range(40):
                trial, slope = density(random_effects + step)
                if trial >= value - 1e-12 * (1 + abs(value)):
                    break
                step /= 2
            random_effects, value, gradient = random_effects + step, trial, slope
            if last < _SETTLED:
                return value
        raise FloatingPointError

    def _inverse(self, point: Floats, ridge: Floats, matrix: Floats | None = None) -> Inverse:
        try:
            found = self._information(self.regression.chances(point)) if matrix is None else matrix
            return Inverse(self.blocks, found, ridge)
        except np.linalg.LinAlgError:  # what is missing can make H indefinite, but not that of complete data
            return Inverse(
                self.blocks, self._information(self.regression.chances(point) * (_SIGN < 0)), ridge
            )


def _sums(index: Indices, values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(index.ravel(), values.ravel(), size), np.float64)


def _centered(values: Floats, chances: Floats) -> Floats:
    """(side, outcome, unit): the slope of the mean of `values` in each outcome's log weight."""
    weighted = chances * values
    return weighted - chances * weighted.sum(axis=1, keepdims=True)


def _owners(design: Design) -> Indices:
    """(coefficient): the group of an offset."""
    owners, places = np.full(len(design.family), SHARED), design.places
    owners[places["activity"]] = owners[places["popularity"]] = design.group_of(
        np.arange(len(places["activity"]))
    )
    owners[places["group_baseline"]] = np.arange(len(design.slices))
    owners[places["level_baseline"]] = np.arange(len(design.slices))[:, None, None]
    return owners
