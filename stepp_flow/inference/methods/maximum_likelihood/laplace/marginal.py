"""The marginal log-likelihood of a regression by Laplace's approximation, and its exact gradient.

Let ℓ(β, u) be the log-likelihood given the fixed parameters β and the random effects u ~ Normal(0, V), with V
diagonal. Let û maximize ℓ(β, u) − ½ uᵀ V⁻¹ u, and let H = −∂²ℓ/∂u² be the observed information there. Then

    log ∫ exp ℓ(β, u) p(u) du  ≈  L(β, V)  =  ℓ(β, û) − ½ ûᵀ V⁻¹ û − ½ log det(I + V H)

The first two terms are stationary in û, so their gradient is the one with û held fixed. The last is not: H changes
with β, and with û, which itself changes with β and V. With A = H + V⁻¹, and a = A⁻¹ ∂(−½ log det A)/∂u,

    dL/dβ    = ∂ℓ/∂β − ½ tr(A⁻¹ ∂H/∂β) + aᵀ ∂²ℓ/∂u∂β
    dL/dV[k] = ½ (û[k]² / V[k]² − P[k]) + a[k] û[k] / V[k]²,   where P = diag (V + H⁻¹)⁻¹

This is the approximation that TMB maximizes (Kristensen, Nielsen, Berg, Skaug and Bell, 2016, Journal of Statistical
Software 70(5)). `regressions.py` explains the axes unit, outcome, side and statistic.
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

_SIGN = np.array([1.0, -1.0])[:, None, None]  # (side, 1, 1): with which each side enters the log-likelihood
_MODE_TOLERANCE = 1e-18  # on the squared Newton step of the random effects, in standard errors


class Integral(NamedTuple):
    """Laplace's approximation at one value of the parameters."""

    value: float  # L
    gradient: Floats  # dL/dβ, laid out as the regression's point; its entries for random effects mean nothing
    variance_gradient: Floats  # (SD): dL/dV, summed over the random effects that have this SD
    mode: Floats  # (random effect): û
    precision: Floats  # (random effect): P, about 1 / (its variance + the sampling variance of its estimate)


class Marginal:
    """L(β, V) as a function, for the random effects that have one of `sds`. Any others are held where they are.

    Each search for the mode starts from the last mode, so that calls at nearby parameters are quick.
    """

    def __init__(self, design: Design, regression: Regression, sds: Sequence[Parameter]) -> None:
        families = [design.families.index(sd) for sd in sds]
        self.regression, self.sds = regression, sds
        # (random effect): its place among the design's coefficients, and that of its SD in `sds`
        self.random_effects = np.flatnonzero(np.isin(design.family, families))
        self.family = np.searchsorted(families, design.family[self.random_effects])
        self.mode = np.zeros(len(self.random_effects))
        self.information: Floats | None = None  # H at that mode, laid out by `blocks`
        if not len(self.random_effects):
            return

        effect_of = np.full(len(design.family), -1, np.int32)  # (coefficient): its random effect, or -1
        effect_of[self.random_effects] = np.arange(len(self.random_effects))
        column = effect_of[regression.column]
        is_used = (column >= 0).any(axis=(1, 2))
        # (entry, statistic, unit): the random effects that multiply a unit's statistic
        self.column, self.multiplier = column[is_used], regression.multiplier[is_used, None]

        self.blocks = Blocks(_owners(design)[self.random_effects], len(design.slices))
        group, index_type = design.group_of(regression.actor), np.min_scalar_type(self.blocks.spare)
        # For each pair of entries (statistic, statistic, unit): where in H a covariance is added, and times what
        self.places = [
            (self.blocks.places(group, row[:, None], column).astype(index_type), of_row * of_column)
            for (row, of_row), (column, of_column) in product(
                zip(self.column, self.multiplier, strict=True), repeat=2
            )
        ]
        # (statistic, statistic, outcome)
        self.products = regression.statistic[:, None] * regression.statistic

    def __call__(self, point: Floats, variances: Floats) -> Integral:
        """At the fixed parameters in `point` and these `variances` (SD). The value is -inf if it cannot be found."""
        regression, point = self.regression, point.copy()
        prior_precision = 1 / variances[self.family]
        try:
            value = self._find_mode(point, prior_precision)
            probabilities = regression.probabilities(point)
            if not len(self.random_effects):
                gradient = regression.weighted_gradient(point, _SIGN * probabilities)
                return Integral(value, gradient, np.zeros(len(variances)), self.mode, self.mode)
            information = self._information(probabilities)
            inverse = Inverse(self.blocks, information, prior_precision)
        except (np.linalg.LinAlgError, FloatingPointError):
            return Integral(-np.inf, 0 * point, 0 * variances, self.mode, 0 * self.mode)
        self.information, self.mode = information, point[self.random_effects]
        value += 0.5 * (np.log(prior_precision).sum() - inverse.log_determinant)

        covariance = inverse.entries()
        through_determinant, adjoint = self._determinant_gradient(probabilities, inverse, covariance)
        gradient = regression.weighted_gradient(point, _SIGN * (probabilities + through_determinant))

        score = self.mode * prior_precision
        precision = (1 - covariance[self.blocks.diagonal] * prior_precision) * prior_precision
        variance_gradient = 0.5 * (score**2 - precision) + adjoint * score * prior_precision
        return Integral(value, gradient, self.by_sd(variance_gradient), self.mode, precision)

    def by_sd(self, values: Floats) -> Floats:
        """(SD): the sums of `values` (random effect) over the effects that have each SD."""
        return _sums(self.family, values, len(self.sds))

    def _determinant_gradient(
        self, probabilities: Floats, inverse: Inverse, covariance: Floats
    ) -> tuple[Floats, Floats]:
        """The derivative of −½ log det A in each outcome's log weight, and the vector a (random effect).

        The derivative is (side, outcome, unit), lacks the side's sign, and includes the path through the mode.
        `covariance` has the entries of A⁻¹.

        A unit adds the covariance of its statistics s to H. If Σ is the covariance, under A⁻¹, of the sums of random
        effects that multiply s, it adds ½ tr(Σ Cov s) to ½ log det A, to first order. That changes with the log
        weights as the mean of ½ sᵀ Σ s − sᵀ Σ m does, with m held at the mean of s.
        """
        statistic, shape = self.regression.statistic, self.regression.column.shape[1:]
        sigma = sum((times * covariance[places] for places, times in self.places), np.zeros(shape))
        sigma = np.broadcast_to(sigma, (len(statistic), *shape))  # (statistic, statistic, unit)
        quadratic = 0.5 * np.tensordot(self.products, sigma, ([0, 1], [0, 1]))
        quadratic = quadratic - statistic.T @ np.einsum("abu,sbu->sau", sigma, statistic @ probabilities)

        by_statistic = statistic @ (_SIGN * _gradient_of_mean(quadratic, probabilities)).sum(axis=0)
        by_effect = np.zeros(len(self.random_effects))
        for entry, times in zip(self.column, self.multiplier, strict=True):  # an entry of -1 is dropped
            by_effect += _sums(entry + 1, times * by_statistic, len(by_effect) + 1)[1:]
        adjoint = inverse @ by_effect
        through_mode = statistic.T @ (self.multiplier * np.append(adjoint, 0.0)[self.column]).sum(axis=0)
        return _gradient_of_mean(quadratic + through_mode, probabilities), adjoint

    def _information(self, probabilities: Floats) -> Floats:
        """H: for each unit, the covariance of its statistics over all outcomes less that given the data."""
        given_data, over_all = probabilities
        mean_given_data, mean_over_all = self.regression.statistic @ probabilities
        covariance = (
            self.products @ (over_all - given_data)
            - mean_over_all[:, None] * mean_over_all
            + mean_given_data[:, None] * mean_given_data
        )
        size = self.blocks.spare + 1
        return sum((_sums(places, times * covariance, size) for places, times in self.places), np.zeros(size))

    def _find_mode(self, point: Floats, prior_precision: Floats) -> float:
        """Move the random effects in `point` to û, and return ℓ(β, û) − ½ ûᵀ V⁻¹ û.

        This is Newton's method with step halving. It keeps an earlier H for as long as each step cuts the Newton
        decrement twentyfold. Raises FloatingPointError if it fails.
        """

        def penalized(effects: Floats) -> tuple[float, Floats]:
            point[self.random_effects] = effects
            value, gradient = self.regression.log_likelihood(point)
            penalty = 0.5 * float(prior_precision @ effects**2)
            return value - penalty, gradient[self.random_effects] - prior_precision * effects

        effects = self.mode
        value, gradient = penalized(effects)
        if not np.isfinite([value, *gradient]).all():
            raise FloatingPointError
        if not len(effects):
            return value
        inverse, decrement = self._inverse(point, prior_precision, self.information), np.inf
        for _ in range(200):
            step = inverse @ gradient
            if _MODE_TOLERANCE < decrement / 20 < gradient @ step:
                inverse = self._inverse(point, prior_precision)
                step = inverse @ gradient
            decrement = float(gradient @ step)
            step = step / max(1.0, np.abs(step).max() / 3)  # no log-odds moves by more than 3
            for _ in range(40):
                new_value, new_gradient = penalized(effects + step)
                if new_value >= value - 1e-12 * (1 + abs(value)):
                    break
                step /= 2
            effects, value, gradient = effects + step, new_value, new_gradient
            if decrement < _MODE_TOLERANCE:
                return value
        raise FloatingPointError

    def _inverse(self, point: Floats, prior_precision: Floats, information: Floats | None = None) -> Inverse:
        """A⁻¹ for a Newton step, from this `information` or else from that at `point`."""
        try:
            if information is None:
                information = self._information(self.regression.probabilities(point))
            return Inverse(self.blocks, information, prior_precision)
        except np.linalg.LinAlgError:
            # Missing data can make H indefinite away from the mode. The information of complete data never is.
            complete = self.regression.probabilities(point) * (_SIGN < 0)
            return Inverse(self.blocks, self._information(complete), prior_precision)


def _sums(index: Indices, values: Floats, size: int) -> Floats:
    """(size): the sum of the `values` that have each `index`."""
    return np.asarray(np.bincount(index.ravel(), values.ravel(), size), np.float64)


def _gradient_of_mean(values: Floats, probabilities: Floats) -> Floats:
    """(side, outcome, unit): p (x − E x), the derivative of the mean of `values` in each outcome's log weight."""
    weighted = probabilities * values
    return weighted - probabilities * weighted.sum(axis=1, keepdims=True)


def _owners(design: Design) -> Indices:
    """(coefficient): the group to which a random effect belongs, or SHARED."""
    owners, places = np.full(len(design.family), SHARED), design.places
    groups, actors = np.arange(len(design.slices)), np.arange(len(places["activity"]))
    owners[places["activity"]] = design.group_of(actors)
    owners[places["popularity"]] = design.group_of(actors)
    owners[places["group_baseline"]] = groups
    owners[places["level_baseline"]] = groups[:, None, None]
    owners[places["likeness"]] = groups[:, None, None]
    return owners
