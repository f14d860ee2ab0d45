"""Maximum likelihood on observed positions, with the cautions that its estimates may need.

The paper's model is fitted by Newton's method in compiled code (`kernels/newton.py`). Any other model has terms or
random effects, and is fitted by its marginal likelihood (`laplace/`).
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from stepp_flow.errors import InputError, listing
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.maximum_likelihood.likelihood_ratio import force_tests, restricted_maximum
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import random_effect_variables, table_variables
from stepp_flow.inference.results.fit import Result, make_fit
from stepp_flow.inference.results.intervals import wald
from stepp_flow.kernels.likelihood import log_likelihood, transitions_of
from stepp_flow.kernels.newton import maximize
from stepp_flow.model.layout import layout_of
from stepp_flow.model.paper import takes_compiled_path
from stepp_flow.model.parameters import INTERCEPT, Parameter, parameters_of
from stepp_flow.model.spec import Model, with_direction
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.recode import recode
from stepp_flow.panel.states import states_of
from stepp_flow.panel.variables import text

UNCONVERGED = "did not converge"
UNDETERMINED = "not determined by the data"
BOUNDARY = "on a boundary"
SEPARATED, NO_SPREAD = "no finite estimate", "estimated as 0"
_EXPLANATIONS = {
    UNCONVERGED: "The search for the maximum likelihood did not converge. Do not rely on the estimates of {}.",
    UNDETERMINED: (
        "The data do not determine {}: the value shown is arbitrary and has no standard error. Merge levels "
        "that few hold, or leave out a force or a term."
    ),
    SEPARATED: (
        "The data would make {} infinite, because some outcome always or never happens where it applies "
        "(separation). Only the sign of the value shown means anything. Merge levels that few hold, leave out "
        'the term, or use method = "joint", whose priors keep it finite.'
    ),
    BOUNDARY: (
        "Estimated on a boundary: {}. Standard errors, Wald p-values and intervals are only rough there; "
        "for a force, go by the likelihood-ratio test."
    ),
    NO_SPREAD: (
        "Estimated as 0: {}. The actors, waves or groups differ no more than by chance. The true SD may lie "
        "anywhere in its interval."
    ),
}
_FAR = 8.0  # a log-odds beyond which the search was running away


def fit_observed(
    model: Model, panel: xr.Dataset, options: FitOptions, seed: int = 1, brief: bool = False
) -> Result:
    """Maximum likelihood, with Wald intervals, the paper's tests, and likelihood-ratio tests.

    With terms or groups the fit also has the totals of selection and influence, which are simulated from `seed`. If
    it is `brief`, it lacks those and the likelihood-ratio tests.
    """
    panel, model = recode(panel, model), with_direction(model, panel.attrs.get("directed", True))
    if takes_compiled_path(model, len(group_slices(panel))):
        variables, cautions = _fit_papers_model(model, panel)
    else:
        variables, cautions = _fit_with_terms(model, panel, seed, brief)
    warnings = [
        explanation.format(listing(p.name for p in cautions if cautions[p] == caution))
        for caution, explanation in _EXPLANATIONS.items()
        if caution in cautions.values()
    ]
    variables["caution"] = text([cautions[p] for p in parameters_of(model)])
    return make_fit(model, panel, options, "observed", variables, warnings)


def _fit_papers_model(model: Model, panel: xr.Dataset) -> tuple[dict[str, Any], Mapping[Parameter, str]]:
    """The fit's variables, and each parameter's caution. Its Wald p-values are against the paper's null model."""
    parameters, layout = parameters_of(model), layout_of(model)
    transitions = transitions_of(layout, states_of(panel))
    estimate, maximum, information, converged = maximize(layout, transitions)
    _check_finite(maximum)
    null = np.array([parameter.null for parameter in parameters])
    found = wald(estimate, information, layout.is_force)
    variables = {
        **found,
        **force_tests(parameters, maximum, partial(restricted_maximum, layout, transitions)),
        "p_value": 2 * ndtr(-np.abs(estimate - null) / found["se"]),
        "log_likelihood": maximum,
        "null_log_likelihood": log_likelihood(layout, null, transitions),
        "converged": converged,
    }
    rows = zip(parameters, estimate, found["se"], strict=True)
    return variables, {p: _caution(p, value, se, converged) for p, value, se in rows}


def _fit_with_terms(
    model: Model, panel: xr.Dataset, seed: int, brief: bool
) -> tuple[dict[str, Any], Mapping[Parameter, str]]:
    """The fit's variables, and the caution of each parameter, those of the background included."""
    # Imported here so that the paper's model does not load SciPy's optimizers.
    from stepp_flow.inference.methods.maximum_likelihood.laplace.estimation import Estimation
    from stepp_flow.inference.methods.maximum_likelihood.laplace.totals import effect_table, unadjusted_table
    from stepp_flow.inference.methods.maximum_likelihood.laplace.uncertainty import COLUMNS, figures_of

    design = Design(model, panel, ties=model.has_tie_terms, likeness=True)
    found, rows, cautions = Estimation(design), {}, {}
    _check_finite(found.maximum)
    for part in found.parts:
        for p, row, variable in zip(part.parameters, figures_of(part), part.optimum.point, strict=True):
            estimate, se = row[:2]
            size = estimate if p.sort == "sd" else abs(variable)
            far = p.sort in ("term", "intercept", "sd") and size > _FAR
            rows[p], cautions[p] = row, _caution(p, estimate, se, part.optimum.converged, far)

    def table(parameters: list[Parameter]) -> dict[str, Any]:
        return {name: np.array([rows[p][c] for p in parameters]) for c, name in enumerate(COLUMNS)}

    estimates, background = found.draw(), design.background
    variables = {
        **table(design.parameters),
        **table_variables("background", [p.name for p in background], table(background)),
        **random_effect_variables(estimates.random_effects._asdict(), drawn=False),
        "log_likelihood": found.maximum,
        "null_log_likelihood": found.null,
        "converged": found.converged,
    }
    if INTERCEPT in rows:
        variables |= {
            "intercept": estimates.intercept,
            "tie_log_likelihood": found.parts[1].optimum.evaluation.value,
        }
    if not brief:
        undetermined = [p for p, row in rows.items() if np.isnan(row[COLUMNS.index("se")])]
        variables |= effect_table(found, undetermined, seed) | unadjusted_table(design, undetermined, seed)
        variables |= force_tests(
            design.parameters,
            found.steps.optimum.evaluation.value,
            lambda forces, equal: found.steps.restricted([design.parameters[p] for p in forces], equal),
        )
    return variables, cautions


def parameter_count(model: Model, panel: xr.Dataset) -> int:
    """The number of parameters of a fit, for AIC. Random effects are integrated out, so only their SDs count."""
    model = with_direction(model, panel.attrs.get("directed", True))
    design = Design(model, recode(panel, model), ties=model.has_tie_terms)
    return len(design.parameters) + len(design.background)


def _check_finite(maximum: float) -> None:
    if not np.isfinite(maximum):
        raise InputError(
            "the likelihood overflows on these data. Rescale the positions and masses to near 1."
        )


def _caution(parameter: Parameter, estimate: float, se: float, converged: bool, far: bool = False) -> str:
    """What to say beside an estimate, or nothing. `far` says that the search ran off toward infinity."""
    if not converged:
        return UNCONVERGED
    if np.isnan(se):
        return SEPARATED if far else UNDETERMINED
    if estimate not in (parameter.lower, parameter.upper):
        return ""
    return NO_SPREAD if parameter.sort == "sd" else BOUNDARY
