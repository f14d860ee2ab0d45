"""The study so far. A key gets into it only with its ground, so that the user hears of every one."""

import tomllib
from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from stepp_flow.drafting.asking import Answer, Asker
from stepp_flow.errors import InputError
from stepp_flow.readers import words
from stepp_flow.readers.assembly.panel import assemble
from stepp_flow.readers.choice import Choice, toml_key
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.spec import DataSpec

Found = TypeVar("Found")


def dotted(table: str, *names: str) -> str:
    """A key with a user's own names in it, as TOML writes it: `data.covariates."sex.F".missing`."""
    return ".".join([table, *map(toml_key, names)])


class Draft:
    """The keys of a study, and the means to read the files with them.

    Keys are dotted, as in `data.tie_codes.missing`. Those that the user gave with `--set` always stand.
    `reasons` has, by key, the evidence for each that was set without a question. `group_names` are the groups that
    the tables' columns name, in lower case, for the files' names to agree with.
    """

    def __init__(self, given: Mapping[str, Any], asker: Asker) -> None:
        self.asker = asker
        self.reasons: dict[str, str] = {}
        self.group_names: set[str] = set()
        self._given: dict[str, Any] = {}
        for key, value in given.items():
            if not key.startswith("data."):
                raise InputError(
                    f"--set {key}: stepp new takes only keys of [data]. Write others in the study file."
                )
            _put(self._given, key.split("."), value)
        self._tables = deepcopy(self._given)

    def set(self, key: str, value: Any, because: Answer | str) -> None:
        """Set a key, because of the answer to a question, or else of evidence that leaves no other reading.

        Such evidence is given in words, and shown to the user. Where there is a rival reading, ask.
        """
        if self.is_given(key):
            return
        if isinstance(because, str) and because:
            self.reasons[key] = because
        elif not any(because is answer for answer in self.asker.answers):
            raise ValueError(f"{key} was to be set without a reason, and without a question.")
        else:
            self.reasons.pop(key, None)
        _put(self._tables, _path(key), deepcopy(value))

    def choose(self, key: str, text: str, readings: Mapping[str, Any], best: str | None) -> None:
        """Ask which reading holds, and set the key to that reading's value. A value of None sets nothing."""
        if not self.is_given(key):
            answer = self.asker.one(text, list(readings), best, key)
            if readings[answer.value] is not None:
                self.set(key, readings[answer.value], because=answer)

    def get(self, key: str, default: Any = None) -> Any:
        """A copy of the key's value."""
        value = value_at(self._tables, key)
        return default if value is None else deepcopy(value)

    def is_given(self, key: str) -> bool:
        return value_at(self._given, key) is not None

    def reading(self, **changed: Any) -> Reading:
        """What the readers need to read the files as the draft stands, or with some keys of `[data]` changed."""
        data = self.get("data", {}) | changed
        if not {"actors", "ties"} & set(data):
            data["actors"] = "?"  # a study must name a file, though single tables can be read before it does
        # Codes that the user gave for a covariate wait until it is known where that covariate is.
        if isinstance(sources := data.get("covariates"), dict):
            data["covariates"] = {name: entry for name, entry in sources.items() if _is_located(entry)}
        return Reading(DataSpec.parse(data, "--set data"), Path())

    def panel(self, **changed: Any) -> xr.Dataset:
        """The data, with every column as a covariate."""
        return self.with_choices(lambda: assemble(self.reading(**changed)))

    def trial(self, **changed: Any) -> xr.Dataset | None:
        """The same without questions; None if the readers refuse the files."""
        try:
            return assemble(self.reading(**changed))
        except InputError:
            return None

    def with_choices(self, read: Callable[[], Found]) -> Found:
        """What `read` gives, once each choice that the readers leave open has been made."""
        while True:
            try:
                return read()
            except Choice as choice:
                key = dotted(f"data.{choice.table}", choice.key)
                if self.get(key) is not None:
                    raise
                are_patterns = "{" in choice.options[0]
                best = None if are_patterns else words.friendliest(choice.options)
                readings = {option: option for option in choice.options}
                self.choose(key, f"{choice.problem} Which is meant?", readings, best)


def value_at(tables: Mapping[str, Any], key: str) -> Any:
    """The value of a dotted key in nested tables, or None."""
    found: Any = tables
    for name in _path(key):
        found = found.get(name) if isinstance(found, Mapping) else None
    return found


def _path(key: str) -> list[str]:
    """The names in a dotted key."""
    path, table = [], tomllib.loads(f"{key} = {{}}")
    while table:
        name, table = table.popitem()
        path.append(name)
    return path


def _put(tables: dict[str, Any], path: list[str], value: Any) -> None:
    for name in path[:-1]:
        if not isinstance(tables.get(name), dict):
            tables[name] = {}
        tables = tables[name]
    tables[path[-1]] = value


def _is_located(entry: Any) -> bool:
    return not isinstance(entry, dict) or bool({"file", "column"} & set(entry))
