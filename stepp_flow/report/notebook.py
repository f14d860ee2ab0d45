"""Sections and their blocks as a notebook shows them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from stepp_flow.errors import InputError
from stepp_flow.report import figures
from stepp_flow.report.blocks import Figure, Section, Space, Tabular
from stepp_flow.report.display import display
from stepp_flow.report.exports import column_key
from stepp_flow.report.page import MOST_ROWS, Report, blocks_of, render
from stepp_flow.report.templates import template
from stepp_flow.report.wording import sentence


def sections_html(sections: Sequence[Section], open_tables: int) -> str:
    """The answers, the warnings and the tables, of which all but the first few are folded."""
    blocks = blocks_of(sections)
    return template("notebook.html").render(
        answers=[line for section in sections for line in section.answer],
        warnings=list(dict.fromkeys(text for section in sections for text in section.warnings)),
        tables=[(block, display(block, MOST_ROWS)) for block in blocks if isinstance(block, Tabular)],
        figures=[block.name for block in blocks if isinstance(block, Figure | Space)],
        open_tables=open_tables,
    )


def as_frame(table: Tabular) -> pd.DataFrame:
    """The table with the columns of its CSV file."""
    frame = pd.DataFrame(list(table.rows), columns=[column_key(column) for column in table.columns])
    return frame.assign(caution=list(table.cautions)) if table.cautions else frame


def framed(page: str, height: int) -> str:
    """A whole page within a notebook, kept from the notebook's own styles and scripts."""
    return (
        f'<div><iframe title="STEPP report" sandbox="allow-scripts allow-downloads" srcdoc="{escape(page)}" '
        f'style="width: 100%; height: {height}px; border: 1px solid #d9dde3"></iframe></div>'
    )


@dataclass(frozen=True, repr=False)
class Picture:
    """One of the report's figures. A notebook shows it with its caption and its caution."""

    block: Figure | Space

    @property
    def figure(self) -> Any:
        """The matplotlib figure, to change before it is saved."""
        if isinstance(self.block, Space):
            raise InputError(
                "the social space is drawn by the browser. Show it, or open the report, choose the wave, "
                "and press “Save as SVG”."
            )
        return self.block.canvas

    def savefig(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Save it, with its caution, as the name's ending says: .pdf, .png or .svg. `options` are matplotlib's."""
        figures.save(self.figure, path, sentence(self.block.caution) if self.block.caution else "", **options)

    def __repr__(self) -> str:
        return f"<Figure '{self.block.name}': {self.block.title}>"

    def _repr_html_(self) -> str:
        if isinstance(self.block, Figure):
            return template("picture.html").render(figure=self.block)
        section = Section(self.block.name, self.block.title, blocks=[self.block])
        return framed(render(Report("", "", (), (), [section], "", (), {}, ""), bare=True), 860)
