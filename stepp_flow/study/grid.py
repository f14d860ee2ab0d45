"""The conditions of a simulation: one study for each combination of the grid's values."""

from itertools import product
from typing import Any

from stepp_flow.errors import InputError
from stepp_flow.model.parameters import settable_names
from stepp_flow.study.keys import with_key
from stepp_flow.study.spec import Study


def conditions(study: Study) -> list[tuple[dict[str, Any], Study]]:
    """Each condition's grid values, and its study, which has them in place of the grid.

    The last key varies fastest. Without a grid there is one condition; without a simulation there is none.
    """
    if study.simulation is None:
        return []
    grid = study.simulation.grid
    if not grid:
        return [({}, with_own_parameters(study))]
    tables = with_key(study.model_dump(exclude_unset=True), "simulation.grid", {})
    combinations = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    return [(settings, _condition(tables, settings)) for settings in combinations]


def describe(settings: dict[str, Any]) -> str:
    """A condition's grid values on one line."""
    return ", ".join(f"{key} = {value}" for key, value in settings.items())


def with_own_parameters(study: Study) -> Study:
    """The study without the parameters that only another of the grid's models has."""
    if study.parameters is None:
        return study
    own = {name: study.parameters[name] for name in settable_names(study.model) if name in study.parameters}
    return study.model_copy(update={"parameters": own})


def _condition(tables: dict[str, Any], settings: dict[str, Any]) -> Study:
    place = f"grid condition {describe(settings)}"
    for key, value in settings.items():
        try:
            tables = with_key(tables, key, value)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return with_own_parameters(Study.parse(tables, place))
