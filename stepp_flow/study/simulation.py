"""The `[simulation]` table: how many replicates, of what design, and the grid of conditions."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import Field, field_validator

from stepp_flow.errors import suggest
from stepp_flow.settings import DOTTED, Real, Replicates, Settings, Steps, Whole, flatten
from stepp_flow.simulation.spec import MAX_GROUPS

MAX_CONDITIONS = 1_000
CHANCES = "chances"  # in `assume`, after a behavior's name

GRID_SECTIONS = ("population", "model", "parameters", "migration", "network", "fit")
_PILOT_KEYS = ("groups", "nonresponse", "assume")
DESIGN_KEYS = ("steps", *_PILOT_KEYS)  # the table's own keys that a grid can vary

Assumed = dict[str, float | tuple[float, float]]


class SimulationSpec(Settings):
    """Replicated simulation. `grid` gives several values of other keys, and every combination is run.

    With any of `groups`, `nonresponse` and `assume`, the data are a pilot, and each replicate is a new study like it.
    That has so many `groups`, drawn with replacement from the pilot's, and each actor misses each wave with the
    probability `nonresponse`. These and `steps` are by default the pilot's. `assume` has values in place of the fit's.
    Its `NAME.chances` are those of leaving a behavior's first level if all friends hold it, and if none does.
    """

    replicates: Replicates = 1000
    steps: Steps = 5
    keep_states: bool = True
    groups: Annotated[Whole, Field(ge=1, le=MAX_GROUPS)] | None = None
    nonresponse: Annotated[Real, Field(ge=0, le=0.9)] | None = None
    assume: Annotated[Assumed, DOTTED] = Field(default_factory=dict)
    grid: dict[str, list[Any]] = Field(default_factory=dict)

    @property
    def is_from_pilot(self) -> bool:
        """Whether it plans a study like the data's."""
        varied = {key.split(".")[1] for key in self.grid if key.startswith("simulation.")}
        return any(getattr(self, key) not in (None, {}) or key in varied for key in _PILOT_KEYS)

    @field_validator("assume", mode="before")
    @classmethod
    def _numbers_or_two_chances(cls, assume: Any) -> Any:
        for name, value in flatten(assume).items() if isinstance(assume, Mapping) else ():
            if not name.endswith(f".{CHANCES}"):
                if not _is_number(value):
                    raise ValueError(
                        f"found {value!r} for '{name}'. Give one number. To try several, put "
                        f'"assume.{name}" = [0.5, 1.0] under [simulation.grid].'
                    )
            elif not (
                isinstance(value, list | tuple)
                and len(value) == 2
                and all(_is_number(chance) and 0 < chance < 1 for chance in value)
            ):
                raise ValueError(
                    f"found {value!r} for '{name}'. Give two chances between 0 and 1, such as [0.1, 0.3]: that of "
                    "starting if no friend has the behavior, and if all have it."
                )
        return assume

    @field_validator("grid", mode="before")
    @classmethod
    def _a_list_for_each_key(cls, grid: Any) -> Any:
        if not isinstance(grid, Mapping):
            return grid
        given = flatten(grid)
        for key in given:
            if key.partition(".")[0] in DESIGN_KEYS and f"simulation.{key}" in given:
                raise ValueError(f"'{key}' and 'simulation.{key}' are the same key. Keep one.")
        grid = {
            f"simulation.{key}" if key.partition(".")[0] in DESIGN_KEYS else key: values
            for key, values in given.items()
        }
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


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _check_grid_key(key: str, grid: Mapping[str, Any]) -> None:
    section, _, rest = key.partition(".")
    is_own = section == "simulation" and rest.partition(".")[0] in DESIGN_KEYS
    if not is_own and not (section in GRID_SECTIONS and rest):
        near = [f"{name}.{rest or section}" for name in GRID_SECTIONS]
        near += [f"simulation.{name}" for name in DESIGN_KEYS]
        is_mistyped = rest and get_close_matches(section, [*GRID_SECTIONS, "simulation"], cutoff=0.8)
        hint = f" {suggest(key, near)}" if is_mistyped else ""
        raise ValueError(
            f"'{key}' cannot be varied. A grid takes \"simulation.steps\" and keys of "
            f'{", ".join(GRID_SECTIONS)}, written like "population.actors". With [data] it also takes groups, '
            f"nonresponse and keys of assume.{hint}"
        )
    if inner := next((other for other in grid if other.startswith(f"{key}.")), None):
        raise ValueError(f"'{inner}' is part of '{key}'. Vary one of the two.")
