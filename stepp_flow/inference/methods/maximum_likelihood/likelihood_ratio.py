"""Likelihood-ratio tests: whether a force is there, and whether it differs between levels."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.likelihood import StepSums
from stepp_flow.kernels.newton import maximize
from stepp_flow.model.layout import Layout
from stepp_flow.model.parameters import Parameter


def force_tests(
    parameters: list[Parameter], maximum: float, restricted: Callable[[list[int], bool], float]
) -> dict[str, Floats]:
    """Tests by the statistic 2 (maximum − restricted maximum), as arrays (parameter).

    `lr_statistic` and `lr_p_value` test a force against zero. Zero is a boundary, so the reference law is the 50:50
    mixture of 0 and χ² on one degree of freedom (Self and Liang, 1987). `difference_p_value` tests that a
    differential force is the same for its L levels, by χ² on L − 1; those parameters all get the one value. Each is
    NaN where the test does not apply, or its fit did not converge.

    `restricted(forces, equal)` is the maximum with the parameters at these indices equal, or else 0.
    """

    def statistic_of(forces: list[int], equal: bool) -> float:
        statistic = 2 * (maximum - restricted(forces, equal))
        return 0.0 if statistic < 1e-8 else statistic

    statistic, difference = np.full((2, len(parameters)), np.nan)
    for p, parameter in enumerate(parameters):
        if parameter.is_force and parameter.kind != "basic_drift":
            statistic[p] = statistic_of([p], False)
        family = [q for q, other in enumerate(parameters) if other.family == parameter.family]
        if parameter.is_force and len(family) > 1 and p == family[0]:
            difference[family] = chdtrc(len(family) - 1, statistic_of(family, True))
    p_value = np.where(statistic == 0, 1.0, chdtrc(1, statistic) / 2)
    return {"lr_statistic": statistic, "lr_p_value": p_value, "difference_p_value": difference}


def restricted_maximum(layout: Layout, transitions: StepSums, forces: list[int], equal: bool) -> float:
    """The paper's model's maximum with these `forces` at 0, or else `equal`. NaN if it is not found."""
    upper, acting = layout.upper.copy(), layout.force_parameter
    # The first force acts in place of all. Each that is then idle, or all if they are to be 0, is held at 0.
    upper[forces[1:] if equal else forces] = 0.0
    acting = np.where(np.isin(acting, forces), forces[0], acting)
    _, value, _, converged = maximize(layout._replace(upper=upper, force_parameter=acting), transitions)
    return value if converged else np.nan
