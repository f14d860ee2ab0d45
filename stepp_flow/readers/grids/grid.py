"""Cells of text that remember where they came from: the form that every container is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError
from stepp_flow.panel import limits
from stepp_flow.readers.grids.cells import Cells, are_ids, as_id, each, is_error, is_missing, is_word
from stepp_flow.readers.reading import Reading

MOST_TITLE_ROWS = 30


class Provenance(NamedTuple):
    """The group and wave in a file's name, if any; and its `number` among the `of` waves of its key."""

    group: str = ""
    wave: str = ""
    number: int = 0
    of: int = 1


@dataclass(frozen=True)
class Column:
    """One column. `labels` are the value labels of Stata and SPSS, by code."""

    file: str
    name: str
    cells: Cells
    rows: NDArray[np.int64]
    labels: Mapping[str, str] = field(default_factory=dict)
    separator: str = ""

    def __getitem__(self, which: Any) -> Self:
        return replace(self, cells=self.cells[which], rows=self.rows[which])

    def error(self, index: int | np.integer, text: str) -> InputError:
        return InputError(f"{self.file}, row {self.rows[index]}, column {self.name}: {text}")

    def labelled(self) -> Cells:
        """The cells, with each code that has a label replaced by it."""
        return each(lambda cell: self.labels.get(cell, cell), self.cells)

    def as_ids(self) -> Cells:
        """The cells as IDs. Where every value has a label, the labels are what the user knows them by."""
        if self.labels and all(cell in self.labels or is_missing(cell) for cell in self.cells):
            return self.labelled()
        return each(as_id, self.cells)

    def required_ids(self) -> Self:
        """The column as IDs, of which none may be empty."""
        ids = self.as_ids()
        if (empty := each(lambda cell: cell in ("", ".") or is_error(cell), ids, bool)).any():
            found = ids[empty.argmax()].strip(".") or "empty"
            raise self.error(empty.argmax(), f"the actor's ID is {found}. Fill it in, or delete the row.")
        return replace(self, cells=ids, labels={})


@dataclass(frozen=True)
class Grid:
    """The rows of a file that are not blank, padded to one width.

    `rows` has their numbers, `lengths` their widths as written, and `gaps` the numbers of the rows whose
    cells were all empty. `headed` and `row_names` say that the container itself marked the first row and
    column as names. `separator` is that of a text file, with " " for any run of spaces.
    """

    file: str
    cells: Cells
    rows: NDArray[np.int64]
    lengths: NDArray[np.int64]
    gaps: tuple[int, ...] = ()
    headed: bool = False
    row_names: bool = False
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    separator: str = ""
    origin: Provenance = Provenance()  # noqa: RUF009

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, which: Any) -> Self:
        return replace(self, cells=self.cells[which], rows=self.rows[which], lengths=self.lengths[which])

    def column(self, index: int, name: str = "") -> Column:
        called = f"'{name}'" if name else str(index + 1)
        labels = self.labels.get(name, {})
        return Column(self.file, called, self.cells[:, index], self.rows, labels, self.separator)

    def without_first_column(self) -> Self:
        return replace(self, cells=self.cells[:, 1:], lengths=self.lengths - 1, row_names=False)

    def with_corner(self) -> Self:
        """The grid with an empty cell above its row names, where R's write.table has left none."""
        if len(self) < 2 or self.lengths[0] != self.width - 1 or (self.lengths[1:] != self.width).any():
            return self
        if not (are_ids(self.cells[1:, 0]) and are_ids(self.cells[0, :-1]) and self.cells[1:, -1].all()):
            return self
        cells = self.cells.copy()
        cells[0] = ["", *cells[0, :-1]]
        return replace(self, cells=cells, lengths=np.full(len(self), self.width))

    def from_row(self, start: int, reading: Reading) -> Self:
        """The grid without the title above row `start`."""
        reading.warn(self.file, "skipped, as a title above the data.", self.rows[:start])
        rest = self[start:]
        gaps = tuple(gap for gap in self.gaps if not start or gap > self.rows[start - 1])
        return replace(rest, gaps=gaps)

    def untitled(self, reading: Reading) -> Self:
        """The grid without its title, where there is no known header to look for."""
        if self.headed or not len(self):
            return self
        usual = int(np.median(self.lengths[-MOST_TITLE_ROWS:]))
        start = 0
        while start < min(MOST_TITLE_ROWS, len(self) - 1) and self._is_title(start, usual):
            start += 1
        return self.from_row(start, reading)

    def _is_title(self, index: int, usual: int) -> bool:
        filled = [cell for cell in self.cells[index] if cell]
        if not any(map(is_word, filled)) or (self.cells[index + 1 :] == filled[0]).any():
            return False
        return (len(filled) == 1 and usual > 1) or self.lengths[index] not in (usual, usual - 1)

    def trimmed(self, least: int = 0) -> Self:
        """The grid without empty columns on its right, but at least `least` wide if it was."""
        width = self.width
        while width > least and not self.cells[:, width - 1].any():
            width -= 1
        return replace(self, cells=self.cells[:, :width], lengths=np.minimum(self.lengths, width))

    def with_gaps(self, count: int) -> Self:
        """The grid with its rows of empty cells put back, if that is what makes it `count` rows long."""
        rows = np.sort(np.concatenate([self.rows, np.array(self.gaps, dtype=np.int64)]))[:count]
        if len(self) >= count or len(rows) < count or not np.isin(self.rows, rows).all():
            return self
        cells = np.full((count, self.width), "", dtype=object)
        lengths = np.full(count, self.width)
        kept = np.searchsorted(rows, self.rows)
        cells[kept], lengths[kept] = self.cells, self.lengths
        return replace(self, cells=cells, rows=rows, lengths=lengths, gaps=())

    def require_width(self, width: int) -> None:
        """Refuse a row without a header that is short, since nothing says which of its values is lacking."""
        if (uneven := self.lengths != width).any():
            usual = int(np.median(self.lengths))
            at = (self.lengths != usual).argmax() if usual != width else uneven.argmax()
            raise InputError(
                f"{self.file}, row {self.rows[at]}: {self.lengths[at]} values, where other rows have "
                f"{usual if self.lengths[at] != usual else width}. Give every row the same number, with NA "
                "for a missing one."
            )


def check_size(rows: int, columns: int, file: str) -> None:
    limits.ROWS.check(rows, file)
    limits.COLUMNS.check(columns, file)
    limits.CELLS.check(rows * columns, file)


def grid_of(file: str, records: Sequence[list[str]], rows: Sequence[int], **details: Any) -> Grid:
    """The grid of `records`, which stand on the rows numbered `rows`."""
    filled = [any(record) for record in records]
    kept = [record for record, keep in zip(records, filled, strict=True) if keep]
    numbers, mask = np.array(rows, dtype=np.int64), np.array(filled, dtype=bool)
    lengths = np.array([len(record) for record in kept], dtype=np.int64)
    width = int(lengths.max(initial=0))
    check_size(len(kept), width, file)
    padded = [record if len(record) == width else record + [""] * (width - len(record)) for record in kept]
    cells = np.array(padded, dtype=object).reshape(len(kept), width)
    gaps = tuple(rows[index] for index in np.flatnonzero(~mask).tolist() if records[index] or width == 1)
    return Grid(file, cells, numbers[mask], lengths, gaps, **details)
