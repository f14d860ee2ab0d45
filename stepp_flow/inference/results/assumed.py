"""The parameters at which influence has two given chances: the inverse of `chances.py`."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.optimize import root
from scipy.special import expit, logit

from stepp_flow.errors import InputError
from stepp_flow.inference.results.chances import CASES, FittedChoices, ImaginedFriends
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.parameters import Parameter

_TOLERANCE = 1e-4  # in log-odds


def values_for_chances(
    fit: xr.Dataset, unknown: Sequence[Parameter], chances: Sequence[float], others: Mapping[str, float]
) -> dict[str, float]:
    """The values of a behavior's two `unknown` parameters at which a report would give these `chances`.

    Those are the chances of leaving its first level if all friends hold it, and if none does. With two levels and
    nothing else in the model, the influence would be (logit p₁ − logit p₀) / 2. But a report's chances are means over
    the actors' own predictors and baselines, so the two equations are solved numerically. `others` has values that
    replace the fit's meanwhile.
    """
    behavior, fitted = str(unknown[0].covariate), FittedChoices(fit)
    friends, fixed = ImaginedFriends(fitted, behavior), fitted.design.fixed
    at_first_level = (friends.held == 0)[None]

    def set_coefficient(parameter: Parameter, coefficient: float) -> None:
        for array in (fitted.drawn, fitted.estimate):
            if array is not None:
                array[:, fixed.index(parameter)] = coefficient

    def gaps(coefficients: Floats) -> Floats:
        for parameter, coefficient in zip(unknown, coefficients, strict=True):
            set_coefficient(parameter, coefficient)
        (found,) = friends.chances(at_first_level)
        return np.asarray(logit([found[case]["estimate"] for case in CASES]) - logit(chances))

    for parameter in (parameter for parameter in fixed if parameter.name in others):
        value = others[parameter.name]
        set_coefficient(parameter, logit(np.clip(value, 1e-9, 1 - 1e-9)) if _is_chance(parameter) else value)
    low, high = logit(chances)
    solved = root(gaps, [(high - low) / 2, -(high + low) / 2]) if at_first_level.any() else None
    if solved is None or not np.abs(solved.fun).max() < _TOLERANCE:
        raise InputError(
            f"assume: no influence gives '{behavior}' the chances {list(chances)} among the pilot's actors at its "
            f"first level. Give {unknown[0].name} in log-odds instead."
        )
    return {
        parameter.name: float(expit(coefficient) if _is_chance(parameter) else coefficient)
        for parameter, coefficient in zip(unknown, solved.x, strict=True)
    }


def _is_chance(parameter: Parameter) -> bool:
    return parameter.sort == "persistence"
