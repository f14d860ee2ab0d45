"""Likelihood-ratio tests: whether a force is there, and whether it differs between levels."""

import numpy as np
from scipy.special import chdtrc

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.likelihood import StepSums
from stepp_flow.kernels.newton import maximize
from stepp_flow.model.layout import Layout
from stepp_flow.model.parameters import Parameter


def force_tests(
    parameters: list[Parameter], layout: Layout, transitions: StepSums, maximum: float
) -> dict[str, Floats]:
    """By parameter, NaN where a test does not apply or its fit did not converge.

    `lr_statistic` and `lr_p_value` test a force against zero. Zero is a boundary, so the reference is the
    50:50 mixture of 0 and χ² on one degree of freedom. `difference_p_value` tests that a differential
    force is the same for all levels; its parameters share the value.
    """

    def statistic_without(dropped: list[int], layout: Layout) -> float:
        upper = layout.upper.copy()
        upper[dropped] = 0.0
        _, value, _, converged = maximize(layout._replace(upper=upper), transitions)
        statistic = 2 * (maximum - value) if converged else np.nan
        return 0.0 if statistic < 1e-8 else statistic

    statistic, difference = np.full((2, len(parameters)), np.nan)
    for p, parameter in enumerate(parameters):
        if parameter.is_force and parameter.kind != "basic_drift":
            statistic[p] = statistic_without([p], layout)
        family = [q for q, other in enumerate(parameters) if other.family == parameter.family]
        if parameter.is_force and len(family) > 1 and p == family[0]:
            merged = np.where(np.isin(layout.force_parameter, family), p, layout.force_parameter)
            pooled = statistic_without(family[1:], layout._replace(force_parameter=merged))
            difference[family] = chdtrc(len(family) - 1, pooled)
    p_value = np.where(statistic == 0, 1.0, chdtrc(1, statistic) / 2)
    return {"lr_statistic": statistic, "lr_p_value": p_value, "difference_p_value": difference}
