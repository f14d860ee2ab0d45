"""What a report is built from. All text in these blocks is plain: the page and the exports escape it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["text", "count", "number", "percent", "p_value"]
Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Paragraph:
    """A `personal` one may tell of single actors or groups, and is left out of a shareable report."""

    text: str
    personal: bool = False


@dataclass(frozen=True)
class Heading:
    """The start of a part of a section."""

    text: str


@dataclass(frozen=True)
class Col:
    """A table's column. `kind` says how people see it; a "percent" cell holds a share from 0 to 1.

    The CSV file has every column on its own, at full precision, headed by `key` or else by the heading in
    snake case. Where people read it, `place` can join a column to the one before it, as an "error" in parentheses
    or as the "upper" end of an interval; can make it the heading of a "part", above the rows that share its text;
    or can keep it for the "csv" file alone.
    """

    heading: str
    kind: Kind = "number"
    key: str = ""
    place: Literal["own", "error", "upper", "part", "csv"] = "own"


@dataclass(frozen=True)
class Tabular:
    """A table, written to `tables/<name>.csv`, `.tex` and `.docx`. `name` is lower case with underscores.

    A cell is a raw value; None and NaN are undefined. `cautions`, if given, has an entry per row, "" for
    none, and follows the row into every format; "; " parts the phrases that are footnotes of their own.
    A `folded` table is closed until the reader opens it.
    People see a `transposed` one with its rows as columns; it has no cautions.
    """

    name: str
    title: str
    columns: Sequence[Col]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    cautions: Sequence[str] = ()
    folded: bool = False
    transposed: bool = False

    def __post_init__(self) -> None:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"table '{self.name}' has a row that does not match its columns")
        if len(self.cautions) not in (0, 0 if self.transposed else len(self.rows)):
            raise ValueError(f"table '{self.name}' needs one caution per row, or none")


@dataclass(frozen=True)
class Figure:
    """A drawing, from `figures.finish`. `parts` are the boxes in it that a narrow screen stacks."""

    name: str
    title: str
    svg: str
    caption: str = ""
    caution: str = ""
    parts: Sequence[Box] = ()
    canvas: Any = field(default=None, compare=False, repr=False)  # matplotlib's figure, for other formats

    @property
    def width(self) -> int:
        """The drawing's width in points."""
        found = re.search(r'viewBox="0 0 (\d+)', self.svg)
        return int(found[1]) if found else 600


@dataclass(frozen=True)
class Space:
    """The social space, which the page's script draws from `scene`, one wave and one group at a time."""

    name: str
    title: str
    scene: dict[str, Any]
    caption: str = ""
    caution: str = ""


Block = Paragraph | Heading | Tabular | Figure | Space


@dataclass(frozen=True, order=True)
class Reference:
    """A work that the methods cite: `short` in running text, `full` in the list of references."""

    full: str
    short: str


@dataclass(frozen=True)
class Section:
    """One stage's part of the report.

    `answer` holds a few whole sentences in plain words, for the top of the page. The warnings of the stage's
    summary are shown there and in the section without being listed here; `warnings` adds to them, and may sum up those
    in `replaces`. `methods` is the stage's share of the methods paragraph, in the past tense. A `picture`
    comes before the blocks.
    """

    name: str
    title: str
    answer: Sequence[str] = ()
    blocks: Sequence[Block] = ()
    warnings: Sequence[str] = ()
    methods: str = ""
    references: Sequence[Reference] = ()
    replaces: Sequence[str] = ()
    picture: Figure | None = None
