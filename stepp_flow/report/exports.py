"""Results as files for other programs: JSON, CSV and LaTeX."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from stepp_flow.report.blocks import Col, Tabular
from stepp_flow.report.display import display
from stepp_flow.report.wording import defined

LATEX = {
    **{character: rf"\{character}" for character in "&%$#_{}"},
    # After a row's "\\", a bracket or a star would be read as its argument.
    **{character: f"{{{character}}}" for character in "[]*"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "−": "$-$",
    "–": "--",
    "…": r"\ldots{}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "→": r"$\rightarrow$",
    "₀": "$_0$",
    "₁": "$_1$",
    "²": "$^2$",
    "α": r"$\alpha$",
    "δ": r"$\delta$",
    "Δ": r"$\Delta$",
    "ρ": r"$\rho$",
    "τ": r"$\tau$",
    "υ": r"$\upsilon$",
    "χ": r"$\chi$",
    "α\N{COMBINING TILDE}": r"$\tilde{\alpha}$",
    "υ\N{COMBINING TILDE}": r"$\tilde{\upsilon}$",
}
_LATEX_PATTERN = re.compile("|".join(map(re.escape, sorted(LATEX, key=len, reverse=True))))


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(plain(summary), indent=2, allow_nan=False) + "\n"


def as_csv(table: Tabular) -> str:
    """Every column at full precision, with an empty cell for what is undefined."""
    text = io.StringIO()
    writer = csv.writer(text)
    last = ["caution"] if table.cautions else []
    writer.writerow([_inert(column_key(column)) for column in table.columns] + last)
    for index, row in enumerate(table.rows):
        cells = [_csv_cell(column, value) for column, value in zip(table.columns, row, strict=True)]
        writer.writerow(cells + [_inert(table.cautions[index]) for _ in last])
    # Excel reads UTF-8 only after a byte-order mark, which some other readers show as text.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def column_key(column: Col) -> str:
    return column.key or "_".join(re.findall(r"\w+", column.heading.lower()))


def _csv_cell(column: Col, value: Any) -> str:
    if column.kind == "text":
        return "" if value is None else _inert(str(value))
    if not defined(value):
        return ""
    return str(int(value)) if column.kind == "count" and value == int(value) else repr(float(value))


def _inert(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would take it for a formula."""
    formula = re.match(r"[\t\r\n]|\s*[=+\-@＝＋－＠]", text) and not re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text)
    return f"'{text}" if formula else text


def as_latex(table: Tabular) -> str:
    """A `table` environment that needs no package."""
    shown = display(table)
    rows = [[_escaped(cell) for cell in row] for row in shown.rows]
    for row, mark in zip(rows, shown.marks, strict=True):
        row[0] += rf"\textsuperscript{{{mark}}}" if mark else ""
    notes = [_escaped(table.note)] if table.note else []
    notes += [rf"\textsuperscript{{{mark}}}{_escaped(text)}" for mark, text in shown.footnotes.items()]
    lines = [
        latex_signature(table.name),
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{_escaped(table.title)}}}",
        rf"\label{{tab:{table.name}}}",
        rf"\begin{{tabular}}{{{''.join('r' if numeric else 'l' for numeric in shown.numeric)}}}",
        r"\hline",
        " & ".join(map(_escaped, shown.headings)) + r" \\",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
        *(rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {note}}}" for note in notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def latex_signature(name: str) -> str:
    """The first line of a table's LaTeX file, by which a later report knows the file for its own."""
    return f"% {name}: written by stepp-flow, and replaced with each report."


def _escaped(text: str) -> str:
    one_line = " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())
    return _LATEX_PATTERN.sub(lambda match: LATEX[match[0]], one_line)
