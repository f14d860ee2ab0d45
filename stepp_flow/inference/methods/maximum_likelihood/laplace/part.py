"""The maximum of one regression's marginal likelihood.

Given the positions, the ties and the steps have no parameter in common, so each is a *part* that is fitted alone.
The search runs over *variables* in which the log-likelihood is close to a parabola, and in which 1 is a large change:

    a force or a term:   its value / its unit
    a persistence:       its logit
    an SD:               log(1 + SD² / noise)

Here `noise` is the typical sampling variance of one of the SD's random effects. The last variable is linear in the
variance near 0, so that a maximum at 0 is found exactly, and logarithmic where the data show the effects clearly.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.maximum_likelihood.laplace.marginal import Integral, Marginal
from stepp_flow.inference.methods.maximum_likelihood.laplace.optimizer import (
    Derivatives,
    Evaluation,
    differentiate,
    optimize,
)
from stepp_flow.inference.methods.maximum_likelihood.laplace.regressions import Regression
from stepp_flow.inference.results.intervals import standard_errors
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.parameters import MAX_TERM, Parameter

MAX_SD = 10.0
_LEAST_VARIANCE = 1e-8  # stands for 0
_FIRST_SD = 0.3


class Part:
    """One regression, fitted: making it runs the search, and `optimum` has the result.

    Its `parameters` are the `fixed` ones and then the `sds`. `bounds` is (2, variable).

    Args:
        parameters: Those to estimate.
        start: Their first values. Any other SD starts at 0.3, and any other parameter at 0.
        units: Those of the fixed parameters whose unit is not 1.
        known_sds: The SDs of further random effects, which are not estimated.
    """

    def __init__(
        self,
        design: Design,
        regression: Regression,
        parameters: Sequence[Parameter],
        start: Mapping[Parameter, float],
        units: Mapping[Parameter, float],
        known_sds: Mapping[Parameter, float],
    ) -> None:
        self.fixed = [p for p in parameters if p.sort != "sd"]
        self.sds = [p for p in design.sds if p in parameters]
        self.parameters = self.fixed + self.sds
        self.marginal = Marginal(design, regression, [*self.sds, *known_sds])
        self.known_variances = np.square(list(known_sds.values()))
        # The length of the regression's point, and where in it each fixed parameter is.
        self.size = len(design.family) + len(design.layout.lower)
        self.place = [
            len(design.family) + design.parameters.index(p) if p.is_force else design.fixed.index(p)
            for p in self.fixed
        ]
        self.unit = np.array([units.get(p, 1.0) for p in self.fixed])
        self.is_persistence = np.array([p.sort == "persistence" for p in self.parameters])

        first = [start.get(p, _FIRST_SD if p.sort == "sd" else 0.0) for p in self.parameters]
        self.noise = np.ones(len(self.sds))
        if self.sds:
            precision = self.integral(self.variables(first)).precision
            counts = self.by_sd(np.ones(len(precision)))
            self.noise = 1 / np.maximum(self.by_sd(precision) / np.maximum(counts, 1), 1.0)

        lower, upper = zip(*(_search_range(p, units.get(p, 1.0)) for p in self.parameters), strict=True)
        self.bounds = np.array([self.variables(lower), self.variables(upper)])
        self.optimum = optimize(self.objective, np.clip(self.variables(first), *self.bounds), self.bounds)

    def by_sd(self, values: Floats) -> Floats:
        """The sums of `values` (random effect) over the effects that have each of the estimated `sds`."""
        return self.marginal.by_sd(values)[: len(self.sds)]

    def variables(self, values: Sequence[float]) -> Floats:
        """The search's variables for these `values` of the parameters."""
        fixed, sds = np.split(np.where(self.is_persistence, logit(values), values), [len(self.fixed)])
        return np.append(fixed / self.unit, np.log1p(sds**2 / self.noise))

    def values(self, variables: Floats) -> Floats:
        """The inverse of `variables`. A parameter on a bound gets exactly the end of its range."""
        fixed, variances = self._fixed_and_variances(variables)
        found = np.append(fixed, np.sqrt(variances))
        found = np.where(self.is_persistence, expit(found), found)
        ranges = np.transpose([(p.lower, p.upper) for p in self.parameters])
        for bound, ends in zip(self.bounds, ranges, strict=True):
            found = np.where((variables == bound) & np.isfinite(ends), ends, found)
        return found

    def _fixed_and_variances(self, variables: Floats) -> tuple[Floats, Floats]:
        """As `Marginal` takes them, with each persistence still a logit."""
        count = len(self.fixed)
        return variables[:count] * self.unit, self.noise * np.expm1(variables[count:])

    def integral(self, variables: Floats) -> Integral:
        fixed, variances = self._fixed_and_variances(variables)
        point = np.zeros(self.size)
        point[self.place] = fixed
        return self.marginal(point, np.append(variances, self.known_variances))

    def objective(self, variables: Floats) -> Evaluation:
        """The marginal log-likelihood, its gradient in the variables, and the mode of the random effects."""
        found = self.integral(variables)
        _, variances = self._fixed_and_variances(variables)
        in_fixed = found.gradient[self.place] * self.unit
        in_sds = found.variance_gradient[: len(self.sds)] * (variances + self.noise)
        return Evaluation(found.value, np.append(in_fixed, in_sds), auxiliary=found.mode)

    @cached_property
    def derivatives(self) -> Derivatives:
        """At the optimum: the observed information, and the Jacobian (variable, random effect) of the mode."""
        return differentiate(self.objective, self.optimum.point, self.optimum.evaluation)

    @cached_property
    def covariance(self) -> Floats:
        """(variable, variable): the pseudo-inverse of the information.

        Its row and column are 0 for a variable that the data leave open, and for an SD on a bound.
        """
        information, point = self.derivatives.information, self.optimum.point
        is_fixed = np.arange(len(point)) < len(self.fixed)
        free = (is_fixed | (point != self.bounds).all(axis=0)) & (information.diagonal() > 0)
        of_free = information[np.ix_(free, free)]
        root = np.sqrt(of_free.diagonal())
        scale = np.outer(root, root)
        values, vectors = np.linalg.eigh(of_free / scale)
        curved, determined = values > 1e-9, np.isfinite(standard_errors(of_free))
        vectors = vectors[:, curved] * determined[:, None]
        found = np.zeros_like(information)
        found[np.ix_(free, free)] = vectors / values[curved] @ vectors.T / scale
        return found

    def restricted(self, forces: Sequence[Parameter], equal: bool) -> float:
        """The maximum under a null hypothesis: that the `forces` are `equal`, or else that they are 0.

        The search starts from the unrestricted optimum. The result is NaN if it does not converge.
        """
        rows = [self.parameters.index(p) for p in forces]
        kept = np.delete(np.arange(len(self.parameters)), rows[1:] if equal else rows)
        # (variable, kept variable): gives all the variables from those that are kept
        expansion = np.eye(len(self.parameters))
        expansion[rows, rows[0]] = self.unit[rows[0]] / self.unit[rows]
        expansion = expansion[:, kept]

        def objective(variables: Floats) -> Evaluation:
            found = self.objective(expansion @ variables)
            return found._replace(gradient=found.gradient @ expansion)

        information = expansion.T @ self.derivatives.information @ expansion
        optimum = optimize(objective, self.optimum.point[kept], self.bounds[:, kept], information)
        return optimum.evaluation.value if optimum.converged else np.nan


def _search_range(parameter: Parameter, unit: float) -> tuple[float, float]:
    """A parameter's own range, but finite for an SD or a term, so that separation does not send it off for ever."""
    if parameter.sort == "sd":
        return _LEAST_VARIANCE**0.5, MAX_SD
    if parameter.sort == "term":
        return -MAX_TERM * unit, MAX_TERM * unit
    return parameter.lower, parameter.upper
