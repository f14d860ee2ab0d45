"""The fit of one regression. Given the positions, the ties and the steps have no parameter in common."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.maximum_likelihood.laplace.marginal import Integral, Marginal
from stepp_flow.inference.methods.maximum_likelihood.laplace.optimizer import (
    Evaluation,
    derivatives,
    optimize,
)
from stepp_flow.inference.methods.maximum_likelihood.laplace.regressions import Regression
from stepp_flow.inference.results.intervals import standard_errors
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.parameters import MAX_TERM, Parameter

MAX_SD = 10.0
_LEAST_VARIANCE = 1e-8  # stands for 0


class Part:
    """The marginal likelihood of a regression, over the variables in which it is nearest to a parabola.

    Those are its `fixed` parameters in their `units` (1 unless given), a persistence as its logit, and then
    log(1 + variance / noise) for each of its `sds`, where the noise is what blurs one such offset.
    """

    def __init__(
        self,
        design: Design,
        regression: Regression,
        parameters: Sequence[Parameter],
        start: Mapping[Parameter, float],
        units: Mapping[Parameter, float],
    ) -> None:
        self.fixed = [p for p in parameters if p.sort != "sd"]
        self.sds = [p for p in design.sds if p in parameters]
        self.parameters, self.marginal = self.fixed + self.sds, Marginal(design, regression, self.sds)
        self.size = len(design.family) + len(design.layout.lower)
        self.place = [
            len(design.family) + design.parameters.index(p) if p.is_force else design.fixed.index(p)
            for p in self.fixed
        ]
        self.unit, self.noise = np.array([units.get(p, 1.0) for p in self.fixed]), np.ones(len(self.sds))
        self.is_share = np.array([p.sort == "persistence" for p in self.parameters])
        first = [start.get(p, 0.3 if p.sort == "sd" else 0.0) for p in self.parameters]
        if self.sds:
            precision = self.integral(self.variables(first)).precision
            self.noise = 1 / np.maximum(
                self.marginal.by_sd(precision) / np.maximum(self.marginal.by_sd(precision**0), 1), 1.0
            )
        ranges = [
            (_LEAST_VARIANCE**0.5, MAX_SD)
            if p.sort == "sd"
            else (-MAX_TERM * units.get(p, 1.0), MAX_TERM * units.get(p, 1.0))
            if p.sort == "term"
            else (p.lower, p.upper)
            for p in self.parameters
        ]
        self.bounds = np.array([self.variables(side) for side in zip(*ranges, strict=True)])
        self.optimum = optimize(self.objective, np.clip(self.variables(first), *self.bounds), self.bounds)

    def variables(self, values: Sequence[float]) -> Floats:
        fixed, sds = np.split(np.where(self.is_share, logit(values), values), [len(self.fixed)])
        return np.append(fixed / self.unit, np.log1p(sds**2 / self.noise))

    def values(self, variables: Floats) -> Floats:
        """The parameters. One on a bound has that value exactly."""
        fixed, variances = self._natural(variables)
        found = np.append(fixed, np.sqrt(variances))
        found = np.where(self.is_share, expit(found), found)
        for bound, ends in zip(
            self.bounds, np.transpose([(p.lower, p.upper) for p in self.parameters]), strict=True
        ):
            found = np.where((variables == bound) & np.isfinite(ends), ends, found)
        return found

    def _natural(self, variables: Floats) -> tuple[Floats, Floats]:
        return variables[: len(self.fixed)] * self.unit, self.noise * np.expm1(variables[len(self.fixed) :])

    def integral(self, variables: Floats) -> Integral:
        point, (fixed, variances) = np.zeros(self.size), self._natural(variables)
        point[self.place] = fixed
        return self.marginal(point, variances)

    def objective(self, variables: Floats) -> Evaluation:
        found, variances = self.integral(variables), self._natural(variables)[1]
        gradient = np.append(
            found.slope[self.place] * self.unit, found.variance_slope * (variances + self.noise)
        )
        return Evaluation(found.value, gradient, found.mode)

    @cached_property
    def curvature(self) -> tuple[Floats, Floats]:
        """At the summit: the information, and the slope (variable, offset) of the mode."""
        return derivatives(self.objective, self.optimum.point, self.optimum.evaluation)

    @cached_property
    def covariance(self) -> Floats:
        """Of the variables. It is 0 for one that the data leave open, and for an SD on a bound."""
        information, point = self.curvature[0], self.optimum.point
        free = (np.arange(len(point)) < len(self.fixed)) | (point != self.bounds).all(axis=0)
        free &= information.diagonal() > 0
        inner, found = information[np.ix_(free, free)], np.zeros_like(information)
        scale = np.outer(*[np.sqrt(inner.diagonal())] * 2)
        determined = np.isfinite(standard_errors(inner))
        values, vectors = np.linalg.eigh(inner / scale)
        vectors = vectors[:, values > 1e-9] * determined[:, None]
        found[np.ix_(free, free)] = vectors / values[values > 1e-9] @ vectors.T / scale
        return found

    def restricted(self, held: Sequence[Parameter], equal: bool) -> float:
        """The maximum with these forces at 0, or else `equal`. NaN if it is not found."""
        rows = [self.parameters.index(p) for p in held]
        kept = np.delete(np.arange(len(self.parameters)), rows[equal:])
        embedding = np.eye(len(self.parameters))
        embedding[rows, rows[0]] = self.unit[rows[0]] / self.unit[rows]
        embedding = embedding[:, kept]

        def objective(variables: Floats) -> Evaluation:
            found = self.objective(embedding @ variables)
            return found._replace(gradient=found.gradient @ embedding)

        guess = embedding.T @ self.curvature[0] @ embedding
        optimum = optimize(objective, self.optimum.point[kept], self.bounds[:, kept], guess)
        return optimum.evaluation.value if optimum.converged else np.nan
