"""A study that is planned from a pilot: its defaults, and what can be refused before the pilot is fitted."""

import xarray as xr

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.inference.methods.base import FitMethod
from stepp_flow.model.parameters import (
    Parameter,
    check_value,
    parameters_of,
    settable_parameters,
)
from stepp_flow.model.spec import Model
from stepp_flow.study.simulation import CHANCES, Assumed
from stepp_flow.study.spec import Study


def with_pilot_steps(study: Study, panel: xr.Dataset | None) -> Study:
    """The study, whose replicates have as many waves as its pilot unless it says otherwise."""
    spec = study.simulation
    if panel is None or spec is None or not spec.is_from_pilot or "steps" in spec.model_fields_set:
        return study
    steps = max(panel.sizes["wave"] - 1, 1)
    return study.model_copy(update={"simulation": spec.model_copy(update={"steps": steps})})


def has_short_fits(model: Model, method: FitMethod) -> bool:
    """Whether the new studies are fitted only for as long as their tests need. Others get ordinary fits."""
    return method.is_bayesian and model.is_smooth


def check_pilot(condition: Study, study: Study) -> None:
    """Refuse a `condition` of the `study` that cannot be drawn from its pilot."""
    assert condition.simulation is not None
    if any(each.fit and each.fit.pooling == "separate" for each in (condition, study)):
        raise InputError(
            'new groups are drawn from one fit of all the pilot\'s groups. Set pooling = "shared" in [fit].'
        )
    if not any(parameter.is_hypothesis for parameter in parameters_of(condition.model)):
        raise InputError(
            "the model has nothing for a new study to find. Give a covariate selection, influence, a force or a term."
        )
    check_assumed(condition.simulation.assume, condition.model)


def check_assumed(assume: Assumed, model: Model) -> None:
    """Refuse names that the model lacks, values out of range, and chances beside a value that they would set."""
    settable = {p.name: p for p in settable_parameters(model)}
    by_chances = {
        f"{name}.{CHANCES}": pair for name in model.discrete if (pair := set_by_chances(model, name))
    }
    for name, value in assume.items():
        if name not in settable | by_chances:
            hint = suggest(name, settable | by_chances)
            raise InputError(f"assume: the model has no parameter '{name}'. {hint}")
        if not isinstance(value, tuple):
            check_value(settable[name], value)
        elif both := [parameter.name for parameter in by_chances[name] if parameter.name in assume]:
            raise InputError(f"assume: '{name}' already decides {listing(both)}. Give one or the other.")


def set_by_chances(model: Model, behavior: str) -> tuple[Parameter, Parameter] | None:
    """The two parameters that a behavior's two chances decide: its influence, and what keeps its first level."""
    own = [parameter for parameter in parameters_of(model) if parameter.covariate == behavior]
    influence = [parameter for parameter in own if parameter.kind == "influence"]
    keeping = [parameter for parameter in own if parameter.kind in ("persistence", "reluctance")]
    return (influence[0], keeping[0]) if influence and keeping else None
