"""The maximum-likelihood fit of a design on observed positions: its steps, and its ties if it has them."""

from collections.abc import Mapping, Sequence

import numpy as np

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.design.tie_intercept import tie_intercepts
from stepp_flow.inference.methods.maximum_likelihood.laplace.marginal import Marginal
from stepp_flow.inference.methods.maximum_likelihood.laplace.part import Part
from stepp_flow.inference.methods.maximum_likelihood.laplace.regressions import (
    Regression,
    StepRegression,
    TieRegression,
)
from stepp_flow.inference.results.draws import Draw
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.newton import maximize
from stepp_flow.model.layout import ORDERED
from stepp_flow.model.parameters import INTERCEPT, Parameter


def marginal_log_likelihood(
    design: Design, regression: Regression, theta: Floats, intercept: float, sds: Mapping[Parameter, float]
) -> float:
    """One regression's log-likelihood at the parameters `theta` and the ties' `intercept`.

    The random effects whose SD in `sds` is above 0 are integrated out, and any others are 0.
    """
    zeros = design.random_effects(np.zeros(len(design.family)))
    # A persistence of 0 or 1 has no logit.
    coefficients = np.nan_to_num(design.coefficients(theta, intercept, zeros), posinf=700, neginf=-700)
    varying = [sd for sd in design.families if sds.get(sd, 0) ** 2 > 1e-300]
    point = np.append(coefficients, theta[: len(design.layout.lower)])
    variances = np.array([sds[sd] ** 2 for sd in varying])
    return float(Marginal(design, regression, varying)(point, variances).value)


class Estimation:
    """A design, fitted: making it runs the searches.

    `parts` has the fit of the `steps`, and then that of the ties if the design has them. `maximum` is the sum of
    their log-likelihoods, and `null` the same under the null model, whose ties have an intercept alone.
    """

    def __init__(self, design: Design) -> None:
        self.design, steps = design, StepRegression(design)
        every = [*design.parameters, *(p for p in design.background if p != INTERCEPT)]
        null = np.array([p.null for p in design.parameters])
        of_steps = [p for p in every if p.part != "ties"]
        self.steps = Part(design, steps, of_steps, *_first_guess(design, steps), design.known_sds)
        self.parts, self.null = [self.steps], marginal_log_likelihood(design, steps, null, 0.0, {})
        if INTERCEPT in design.fixed:
            ties, intercept = TieRegression(design), tie_intercepts(design.panel)[0]
            own = [INTERCEPT, *(p for p in every if p.part == "ties")]
            units = {p: 1 / design.scale(p) for p in own if p.term and p.term.is_per_unit}
            self.parts.append(Part(design, ties, own, {INTERCEPT: intercept}, units, {}))
            self.null += marginal_log_likelihood(design, ties, null, intercept, {})
        self.maximum = float(sum(part.optimum.evaluation.value for part in self.parts))
        self.converged = all(part.optimum.converged for part in self.parts)

    def draw(self, rng: np.random.Generator | None = None, held: Sequence[Parameter] = ()) -> Draw:
        """The estimates, or with `rng` a draw from their asymptotic normal law, cut to the parameters' ranges.

        The SDs, and the parameters that are `held`, stay at their estimates. The random effects are at their mode
        given the drawn parameters, to first order: û(β) ≈ û(β̂) + (β − β̂) ∂û/∂β.
        """
        design, coefficients = self.design, np.zeros(len(self.design.family))
        values = dict(design.known_sds)
        for part in self.parts:
            point, mode = part.optimum.point, part.optimum.evaluation.auxiliary
            free = np.flatnonzero([p not in held for p in part.fixed])
            if rng is not None and len(free):
                point = point.copy()
                covariance = part.covariance[np.ix_(free, free)]
                point[free] = rng.multivariate_normal(
                    point[free], covariance, method="eigh", check_valid="ignore"
                )
                point = np.clip(point, *part.bounds)
                fixed = slice(len(part.fixed))
                mode = mode + (point - part.optimum.point)[fixed] @ part.derivatives.auxiliary_jacobian[fixed]
            values |= zip(part.parameters, part.values(point).tolist(), strict=True)
            varies = [values[part.marginal.sds[family]] > 0 for family in part.marginal.family]
            coefficients[part.marginal.random_effects] = mode * varies
        for p in set(design.fixed) & set(design.background):
            coefficients[design.fixed.index(p)] = values[p]
        theta = np.array([values.get(p, 0.0) for p in design.parameters])  # a design may leave out the ties
        position = design.panel["position"].to_numpy()
        return Draw(theta, values.get(INTERCEPT, np.nan), design.random_effects(coefficients), position)


def _first_guess(
    design: Design, regression: StepRegression
) -> tuple[dict[Parameter, float], dict[Parameter, float]]:
    """Where the search over the steps' parameters starts, and their units.

    It starts from the fit of the paper's model, which has no terms. A force's unit is the value at which it would
    alone weigh as much as all the springs of that fit, and a term's unit is 1 over the SD of its predictor.
    """
    steps, law, parameters = regression.steps, design.level_law, design.parameters
    # That fit leaves out the covariates that are drawn apart, so their persistence starts from its default.
    persistence, after = design.layout.persistence.copy(), steps.sums.after.copy()
    persistence[design.layout.apart], after[design.layout.apart] = ORDERED, -1
    paper = design.layout._replace(stationary=False, persistence=persistence)
    theta = maximize(paper, steps.sums._replace(after=after))[0]
    theta = np.where(design.layout.is_force, theta, np.clip(theta, 0.05, 0.95))
    units = {parameters[p]: 1 / design.scale(parameters[p]) for p in law.parameter}
    weights = steps.mean_weights()
    units |= {parameters[p]: theta @ weights / weights[p] for p in np.flatnonzero(weights)}
    return dict(zip(parameters, theta, strict=False)), units
