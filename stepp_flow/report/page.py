"""Sections as one HTML page that needs nothing outside itself."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2

from stepp_flow.report.blocks import Block, Figure, Reference, Section, Space, Tabular
from stepp_flow.report.display import display
from stepp_flow.report.exports import as_csv, as_latex
from stepp_flow.report.wording import sentence

MOST_ROWS = 200
MOST_CELLS_TO_SAVE = 6_000
MOST_WARNINGS = 100
OPEN_WARNINGS = 6
_BARE = "header, nav, h2, #answer, #provenance { display: none } body { padding: 0 1rem }"


@dataclass(frozen=True)
class Report:
    """What the page says. `alerts` are the warnings that stand even before the answer."""

    title: str
    subtitle: str
    alerts: Sequence[str]
    warnings: Sequence[str]
    sections: Sequence[Section]
    methods: str
    references: Sequence[Reference]
    provenance: Mapping[str, str]
    settings: str


def blocks_of(sections: Sequence[Section]) -> list[Block]:
    """In the page's order, in which the sections' pictures come first."""
    pictures = [section.picture for section in sections if section.picture]
    return [*pictures, *(block for section in sections for block in section.blocks)]


def render(report: Report, bare: bool = False) -> str:
    """The page. A `bare` one has only its sections' blocks."""
    blocks = blocks_of(report.sections)
    tables = [block for block in blocks if isinstance(block, Tabular)]
    figures = [block for block in blocks if isinstance(block, Figure | Space)]
    script = _asset("page.js") + _asset("space.js")
    return template("page.html").render(
        report=report,
        table_numbers={table.name: number for number, table in enumerate(tables, 1)},
        figure_numbers={figure.name: number for number, figure in enumerate(figures, 1)},
        displays={table.name: display(table, MOST_ROWS) for table in tables},
        downloads={
            table.name: {"csv": as_csv(table), "tex": as_latex(table)}
            for table in tables
            if len(table.rows) * len(table.columns) <= MOST_CELLS_TO_SAVE
        },
        most_rows=MOST_ROWS,
        most_warnings=MOST_WARNINGS,
        open_warnings=OPEN_WARNINGS,
        style=_asset("page.css") + _BARE * bare,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def template(name: str) -> jinja2.Template:
    """One of the assets, in which text stays text."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["sentence"] = sentence
    environment.filters["width"] = _width
    return environment.from_string(_asset(name))


def _asset(name: str) -> str:
    return (files("stepp_flow.report") / "assets" / name).read_text(encoding="utf-8")


def _width(figure: Figure) -> int:
    """The drawing's width in points."""
    found = re.search(r'viewBox="0 0 (\d+)', figure.svg)
    return int(found[1]) if found else 600
