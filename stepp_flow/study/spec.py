"""A study: the sections of its file, and which of them can stand together."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from stepp_flow.errors import suggest
from stepp_flow.inference.evidence.spec import ComparisonSpec, GoodnessOfFitSpec
from stepp_flow.inference.options import FitOptions
from stepp_flow.model.spec import Model
from stepp_flow.readers.spec import DataSpec
from stepp_flow.settings import DOTTED, Real, Replicates, Settings, Steps, Whole, flatten
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.study.interventions import InterventionsSpec
from stepp_flow.study.trial import TrialSpec

MAX_CONDITIONS = 1_000

GRID_SECTIONS = ("population", "model", "parameters", "migration", "network", "fit")
SECTIONS_THAT_USE_THE_FIT = ("comparison", "bootstrap", "goodness_of_fit")


class SimulationSpec(Settings):
    """Replicated simulation. `grid` gives several values of other keys, and every combination is run."""

    replicates: Replicates = 1000
    steps: Steps = 5
    keep_states: bool = True
    grid: dict[str, list[Any]] = Field(default_factory=dict)

    @field_validator("grid", mode="before")
    @classmethod
    def _a_list_for_each_key(cls, grid: Any) -> Any:
        if not isinstance(grid, Mapping):
            return grid
        grid = flatten(grid)
        if "steps" in grid and "simulation.steps" in grid:
            raise ValueError("'steps' and 'simulation.steps' are the same key. Keep one.")
        grid = {"simulation.steps" if key == "steps" else key: values for key, values in grid.items()}
        for key, values in grid.items():
            _check_grid_key(key, grid)
            if not isinstance(values, list | tuple) or not values:
                raise ValueError(f"found {values!r} for '{key}'. Give a list of values, such as [50, 200].")
        if (count := math.prod(map(len, grid.values()))) > MAX_CONDITIONS:
            raise ValueError(
                f"the grid has {count:,} conditions, and the limit is {MAX_CONDITIONS:,}. Use fewer values."
            )
        for key, values in grid.items():
            for index, value in enumerate(values):
                if value in values[:index]:
                    raise ValueError(f"'{key}' has {value!r} twice. Keep one.")
        return grid


def _check_grid_key(key: str, grid: Mapping[str, Any]) -> None:
    section, _, rest = key.partition(".")
    if key != "simulation.steps" and not (section in GRID_SECTIONS and rest):
        near = [*(f"{name}.{rest or section}" for name in GRID_SECTIONS), "simulation.steps"]
        hint = f" {suggest(key, near)}" if rest and section not in Study.model_fields else ""
        raise ValueError(
            f"'{key}' cannot be varied. A grid takes \"simulation.steps\" and keys of "
            f'{", ".join(GRID_SECTIONS)}, written like "population.actors".{hint}'
        )
    if inner := next((other for other in grid if other.startswith(f"{key}.")), None):
        raise ValueError(f"'{inner}' is part of '{key}'. Vary one of the two.")


class BootstrapSpec(Settings):
    """The parametric bootstrap."""

    replicates: Replicates = 1000


class Study(Settings):
    """Everything that a study file says. A section that it lacks is None."""

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    data: DataSpec | None = None
    population: Population | None = None
    model: Model = Model()
    parameters: Annotated[dict[str, Real] | None, DOTTED] = None
    migration: Migration | None = None
    network: Network | None = None
    fit: FitOptions | None = None
    comparison: ComparisonSpec | None = None
    simulation: SimulationSpec | None = None
    bootstrap: BootstrapSpec | None = None
    goodness_of_fit: GoodnessOfFitSpec | None = None
    interventions: InterventionsSpec | None = None
    trial: TrialSpec | None = None

    @model_validator(mode="before")
    @classmethod
    def _imply_fit(cls, values: Any) -> Any:
        if not isinstance(values, Mapping) or values.get("fit") is not None or values.get("data") is None:
            return values
        users = list(SECTIONS_THAT_USE_THE_FIT)
        if values.get("parameters") is None:
            users += ["simulation", "interventions"]
        return {**values, "fit": {}} if any(values.get(name) is not None for name in users) else values

    @model_validator(mode="after")
    def _sections_go_together(self) -> Self:
        if self.data and self.population:
            raise ValueError("a study has [data] or [population], not both. Remove one.")
        if self.trial and not self.interventions:
            raise ValueError(
                "[trial] tries a scenario. Add [interventions], with that scenario and an outcome."
            )
        if self.data:
            return self
        if not self.population:
            raise ValueError("add [data] for observed waves, or [population] for a synthetic first wave.")
        for name in SECTIONS_THAT_USE_THE_FIT:
            if getattr(self, name):
                raise ValueError(
                    f"[{name}] starts from a fit to [data], and this study has a [population]. Remove it; "
                    "[simulation] with [fit] shows how estimates vary in a synthetic population."
                )
        if not (self.simulation or self.interventions):
            raise ValueError(
                "there is nothing to do with the [population]. Add [simulation] or [interventions]."
            )
        if self.parameters is None:
            raise ValueError("a [population] has no data to estimate parameters from. Add [parameters].")
        return self
