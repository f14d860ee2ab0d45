"""The base of every table in a study file: frozen, validated, and helpful about mistakes."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from stepp_flow.errors import InputError, suggest

MAX_REPLICATES = 100_000_000
MAX_STEPS = 1_000
MOST_IN_A_RANGE = 1_000_000


def _not_a_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number here, not true or false")
    return value


def flatten(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with dotted keys in place of inner tables, so that quoted and dotted keys are alike."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = flatten(value) if isinstance(value, Mapping) and value else {None: value}
        for suffix, leaf in inner.items():
            name = key if suffix is None else f"{key}.{suffix}"
            if name in flat:
                raise InputError(f"'{name}' is given twice, quoted and dotted. Keep one.")
            flat[name] = leaf
    return flat


def _flattened(value: Any) -> Any:
    return flatten(value) if isinstance(value, Mapping) else value


def _with_lists(value: Any) -> Any:
    """With Python's own lists and numbers in place of ranges, and of NumPy's and pandas' arrays and numbers."""
    if isinstance(value, Mapping):
        return {key: _with_lists(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_with_lists, value))
    if isinstance(value, range) and len(value[:MOST_IN_A_RANGE]) < MOST_IN_A_RANGE:
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


DOTTED = BeforeValidator(_flattened)  # for a table whose keys have dots of their own
Whole = Annotated[int, BeforeValidator(_not_a_truth_value)]
Real = Annotated[float, BeforeValidator(_not_a_truth_value)]
Count = Annotated[Whole, Field(ge=1)]
Positive = Annotated[Real, Field(gt=0)]
Probability = Annotated[Real, Field(ge=0, le=1)]
Replicates = Annotated[Whole, Field(ge=1, le=MAX_REPLICATES)]
Steps = Annotated[Whole, Field(ge=1, le=MAX_STEPS)]


class Settings(BaseModel):
    """A table of keys. Validators raise `ValueError` with the remedy; `parse` adds the file and the key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
            return _with_lists(values)
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: str) -> Self:
        """Validate `values`, which came from the file or function named `source`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError("\n".join(_explain(found, source) for found in error.errors()[:5])) from None


def _explain(problem: Mapping[str, Any], source: str) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    if problem["type"] == "missing":
        message = "this key is required. Add it."
    elif problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"found {problem['input']!r}, but this should be a table of keys."
    else:
        message = f"found {problem['input']!r}, but {problem['msg'].replace('Input should', 'it should')}."
    return f"{source}, key {key[1:]}: {message}" if key else f"{source}: {message}"
