"""The `[data]` table of a study: which files hold the observed waves, and how they are laid out."""

import codecs
import datetime
from itertools import combinations
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from stepp_flow.model.spec import canonical
from stepp_flow.settings import Count, Settings


def _as_texts(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple | range) else [value]
    if not all(isinstance(item, str | int | float | datetime.date) for item in items):
        raise ValueError('write a list of numbers or of quoted text, such as [1, 2] or ["a", "b"].')
    return tuple(str(item) for item in items)


def _as_files(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str) and item.strip() for item in items):
        raise ValueError('write a file name in quotes, such as "pupils.csv", or a list with one per wave.')
    return tuple(items)


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
Files = Annotated[tuple[str, ...], BeforeValidator(_as_files)]
TieLayout = Literal["matrix", "edges", "nominations", "roster"]


class TieCodes(Settings):
    """What the values in a tie file mean. Once `tie` is given, a code that is not listed means no tie."""

    tie: Texts = ()
    missing: Texts = ()
    absent: Texts = ()

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        for (first, these), (second, those) in combinations(self, 2):
            if both := set(map(canonical, these)) & set(map(canonical, those)):
                raise ValueError(f"'{min(both)}' is under both {first} and {second}. Keep it under one.")
        return self


class CovariateSpec(Settings):
    """Where one covariate, or the mass, is found. Without `file` it is in the actors table.

    `waves` says which waves the file's columns are. `column` picks one column, by name or counting from 1,
    that holds at every wave, or at those in `waves`. `missing` lists the codes that mean no answer.
    """

    file: str | None = None
    column: Count | str | None = None
    waves: Texts = ()
    missing: Texts = ()

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, values: Any) -> Any:
        return {"file": values} if isinstance(values, str) else values

    @field_validator("column", mode="before")
    @classmethod
    def _name_or_count(cls, column: Any) -> Any:
        if not (column is None or isinstance(column, str) or (type(column) is int and column >= 1)):
            raise ValueError("write the column's name in quotes, or its number, counting from 1.")
        return column


class PairSpec(Settings):
    """Where one covariate of pairs is found: in one `file` for all waves, or a list with one per wave.

    Its values are the numbers in the file; a list without values gives 1 for its pairs and 0 for the rest. `column`
    names a list's column of values, and `missing` the codes that mean no answer. With `directed = false` a pair
    that is listed once holds both ways. The other keys are those of `[data]`, for this file: with `tie_codes.tie`,
    the values are 1 for those codes and otherwise 0.
    """

    file: Annotated[Files, Field(min_length=1)]
    column: str | None = None
    missing: Texts = ()
    directed: bool | None = None
    columns: dict[str, Texts] = Field(default_factory=dict)
    tie_codes: TieCodes = TieCodes()
    tie_layout: TieLayout | None = None
    where: dict[str, Texts] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _files_alone(cls, values: Any) -> Any:
        return {"file": values} if isinstance(values, str | list | tuple) else values


class DataSpec(Settings):
    """Observed waves. `actors` and `ties` name one file for all waves, or a list with one per wave."""

    actors: Files = ()
    ties: Files = ()
    nonrespondents: str | None = None
    composition: str | None = None
    covariates: dict[str, CovariateSpec] = Field(default_factory=dict)
    columns: dict[str, Texts] = Field(default_factory=dict)
    waves: Texts = ()
    missing: Texts = ()
    tie_codes: TieCodes = TieCodes()
    tie_layout: TieLayout | None = None
    directed: bool | None = None
    drop_outside_ties: bool = False
    encoding: str | None = None
    nomination_limit: Count | None = None
    group: Texts = ()
    where: dict[str, Texts] = Field(default_factory=dict)
    pairs: dict[str, PairSpec] = Field(default_factory=dict)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            if encoding is not None:
                "a".encode(codecs.lookup(encoding).name)
        except (LookupError, ValueError):
            raise ValueError(f"'{encoding}' is no encoding. Use a name such as utf-8 or cp1252.") from None
        return encoding

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not (self.actors or self.ties):
            raise ValueError('no data is named. Add actors = "actors.csv", ties = "ties.csv" or both.')
        if self.nonrespondents and not self.ties:
            raise ValueError("nonrespondents are actors whose ties are unknown. Add ties, or remove it.")
        if self.nomination_limit and self.directed is False:
            raise ValueError("nomination_limit is for ties that have a direction. Remove it, or directed.")
        if empty := [name for name, values in self.where.items() if not values]:
            raise ValueError(f"where.{empty[0]} keeps no rows. List the values to keep.")
        for name, columns in self.columns.items():
            if len(columns) != 1 and name in ("wave", "actor", "source", "target", "value"):
                raise ValueError(f"columns.{name} is one column. Give one name, in quotes.")
        return self
