"""Sections as one HTML page that needs nothing outside itself."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stepp_flow.report.blocks import Block, Figure, Reference, Section, Space, Tabular
from stepp_flow.report.display import display
from stepp_flow.report.exports import as_csv
from stepp_flow.report.formats.latex import as_latex
from stepp_flow.report.formats.word import as_word
from stepp_flow.report.templates import asset, template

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
    script = asset("page.js") + asset("space.js")
    return template("page.html").render(
        report=report,
        table_numbers={table.name: number for number, table in enumerate(tables, 1)},
        figure_numbers={figure.name: number for number, figure in enumerate(figures, 1)},
        displays={table.name: display(table, MOST_ROWS) for table in tables},
        downloads={
            table.name: _files(table)
            for table in tables
            if len(table.rows) * len(table.columns) <= MOST_CELLS_TO_SAVE
        },
        most_rows=MOST_ROWS,
        most_warnings=MOST_WARNINGS,
        open_warnings=OPEN_WARNINGS,
        style=asset("page.css") + _BARE * bare,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _files(table: Tabular) -> dict[str, str]:
    """What the table's buttons save, by the file's ending."""
    return {"csv": as_csv(table), "tex": as_latex(table), "docx": base64.b64encode(as_word(table)).decode()}
