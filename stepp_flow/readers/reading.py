"""What every reader is handed: the description of the data, and a place for warnings."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from stepp_flow.errors import InputError, listing
from stepp_flow.model.spec import Model
from stepp_flow.readers.account import Account
from stepp_flow.readers.spec import DataSpec

MOST_ALIKE = 3


class Member(NamedTuple):
    """One of the files or objects that a name stands for, with the group and the wave that it is about."""

    name: str
    group: str = ""
    wave: str = ""


@dataclass
class Reading:
    """One reading of one data set.

    `objects` holds Python objects under the names that `spec` gives them, and `members` the names that stand
    for one in each group. `offered` has the values that were seen in each column of `where`. `stacked`
    has, for each table that was made of several files, the file and the row that each of its rows came from.
    """

    spec: DataSpec
    base: Path
    model: Model | None = None
    objects: Mapping[str, Any] = field(default_factory=dict)
    members: Mapping[str, Sequence[Member]] = field(default_factory=dict)
    group: str = ""
    account: Account = field(default_factory=Account)
    offered: dict[str, set[str]] = field(default_factory=dict)
    stacked: dict[str, list[str]] = field(default_factory=dict)
    numbers: list[float] | None = None  # while a pair covariate is read: the distinct numbers in its cells
    _noted: dict[tuple[str, str, str], set[int]] = field(default_factory=dict)
    _once: set[tuple[str, str]] = field(default_factory=set)

    def warn(self, file: str, text: str, rows: Iterable[int] | None = None) -> None:
        """Note a warning. One that is about `rows` is dropped if there are none, and gathered if repeated."""
        found = set(map(int, () if rows is None else rows))
        if found or rows is None:
            self._noted.setdefault((file, text, "" if found else self.group), set()).update(found)

    def warn_once(self, file: str, text: str, example: str) -> None:
        """Note a warning with an example, unless it has been noted with another."""
        if (file, text) not in self._once:
            self._once.add((file, text))
            self._noted[file, f"{text}: {example}.", ""] = set()

    def warnings(self, grouped: bool = False) -> list[str]:
        """What was noted. Of the many that `grouped` data give in like words, the first few stand for all."""
        alike = defaultdict(list)
        for number, ((file, text, group), rows) in enumerate(self._noted.items()):
            kind = re.sub(r"\d+|(?<=:) .*|s? (was|were)", "", text) if grouped else number
            alike[kind].append(self.unstacked(f"{_place(file, rows, group)}: {text}"))
        return [
            text
            for texts in alike.values()
            for text in (
                texts
                if len(texts) <= MOST_ALIKE
                else [
                    f"{texts[0]} There are {len(texts) - 1} more warnings like this, of other groups or waves."
                ]
            )
        ]

    def unstacked(self, message: str) -> str:
        """The message with the rows of a stacked table named by the files that they came from."""
        name = next((name for name in self.stacked if f"{name}, row" in message), None)
        if name is None:
            return message
        places = self.stacked[name]
        rows = re.compile(rf"(?:{re.escape(name)}, |(?<= on ))rows? (\d+(?:, \d+)*)")
        return rows.sub(lambda found: "; ".join(places[int(row)] for row in found[1].split(", ")), message)

    @contextmanager
    def of_group(self, group: str) -> Iterator[Self]:
        """This reading, with warnings and errors that name the group."""
        try:
            yield replace(self, group=group)
        except InputError as error:
            raise InputError(f"in group '{group}', {error}" if group else str(error)) from None

    def quiet(self) -> Self:
        """This reading, for a trial that leaves no trace."""
        return replace(self, account=Account(), offered={}, _noted={}, _once=set())

    @property
    def wanted(self) -> list[str] | None:
        """The covariates and the mass that the model needs; None where there is no model."""
        if self.model is None:
            return None
        return [*self.model.covariates, *([self.model.mass] if self.model.mass else [])]


def _place(file: str, rows: set[int], group: str) -> str:
    if rows:
        return f"{file}, row{'s' * (len(rows) > 1)} {listing(sorted(rows), 5)}"
    return f"{file}, group '{group}'" if group else file
