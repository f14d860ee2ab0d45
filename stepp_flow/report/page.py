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
# The table and the figure for a paper: of each list, the first that the report has.
PAPER_TABLES = (
    "fit_estimates",
    "fit_parameters",
    "simulation_recovery",
    "simulation_designs",
    "interventions",
)
PAPER_FIGURES = (
    "effects",
    "fit_forces",
    "simulation_errors",
    "simulation_power",
    "interventions_effects",
    "simulation_shares",
)
_BARE = "header, nav, h2, summary:has(h2), #details, #answer, #provenance { display: none } body { padding: 0 1rem }"


@dataclass(frozen=True)
class Report:
    """What the page says. `alerts` are the warnings that stand even before the answer.

    The `notice` at its head says whether it holds `personal` data.
    """

    title: str
    subtitle: str
    alerts: Sequence[str]
    warnings: Sequence[str]
    sections: Sequence[Section]
    methods: str
    references: Sequence[Reference]
    provenance: Mapping[str, str]
    settings: str
    notice: str = ""
    personal: bool = False


def blocks_of(sections: Sequence[Section]) -> list[Block]:
    """The sections' pictures, and then their other blocks."""
    pictures = [section.picture for section in sections if section.picture]
    return [*pictures, *(block for section in sections for block in section.blocks)]


def render(report: Report, bare: bool = False) -> str:
    """The page. A `bare` one has only its sections' blocks."""
    for_paper = _for_paper(report.sections)
    blocks = [*for_paper, *(block for block in blocks_of(report.sections) if not _is_among(block, for_paper))]
    tables = [block for block in blocks if isinstance(block, Tabular)]
    figures = [block for block in blocks if isinstance(block, Figure | Space)]
    script = asset("page.js") + asset("space.js")
    return template("page.html").render(
        report=report,
        bare=bare,
        for_paper=for_paper,
        is_for_paper=lambda block: _is_among(block, for_paper),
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


def _for_paper(sections: Sequence[Section]) -> list[Block]:
    chosen: list[Block] = []
    for kind, names in ((Tabular, PAPER_TABLES), (Figure, PAPER_FIGURES)):
        blocks = [block for block in blocks_of(sections) if isinstance(block, Tabular | Figure)]
        found = {block.name: block for block in blocks if isinstance(block, kind)}
        chosen += [found[name] for name in names if name in found][:1]
    return chosen


def _is_among(block: Block, blocks: Sequence[Block]) -> bool:
    return any(block is other for other in blocks)


def _files(table: Tabular) -> dict[str, str]:
    """What the table's buttons save, by the file's ending."""
    return {"csv": as_csv(table), "tex": as_latex(table), "docx": base64.b64encode(as_word(table)).decode()}
