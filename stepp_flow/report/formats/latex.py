"""A table in LaTeX. It needs the packages booktabs, longtable and array."""

import re
import unicodedata

from stepp_flow.report.blocks import Tabular
from stepp_flow.report.display import Display, display
from stepp_flow.report.formats.fitting import PADDING, TEXT_WIDTH, PanelLayout, breakable, lay_out

MOST_LINES_IN_A_FLOAT = 45  # a longer table may not fit on one page, where a float would lose its last rows
_LETTERS_IN_A_LINE = 100  # of a note
_BREAK = "\N{ZERO WIDTH SPACE}"
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
} | {"Δ": "Delta", "Σ": "Sigma"}
_SYMBOLS = {
    **{character: rf"\{character}" for character in "&%$#_{}"},
    # After a row's "\\", a bracket or a star would be read as its argument.
    **{character: f"{{{character}}}" for character in "[]*"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    _BREAK: r"\allowbreak{}",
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
    "≈": r"$\approx$",
    "√": r"$\surd$",
    **{character: f"$_{digit}$" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{character: rf"$\{name}$" for character, name in _GREEK.items()},
    "²": "$^2$",
    "α\N{COMBINING TILDE}": r"$\tilde{\alpha}$",
    "υ\N{COMBINING TILDE}": r"$\tilde{\upsilon}$",
}
_PATTERN = re.compile("|".join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True))))


def signature(name: str) -> str:
    """The first line of a table's file, by which a later report knows the file for its own."""
    return f"% {name}: written by stepp-flow, and replaced with each report."


def as_latex(table: Tabular) -> str:
    """A `table` that floats if it is short and in one piece, and otherwise a `longtable` for each panel."""
    shown = display(table)
    layout = lay_out(shown)
    notes = [_escaped(table.note)] if table.note else []
    notes += [rf"\textsuperscript{{{mark}}}{_escaped(text)}" for mark, text in shown.footnotes.items()]
    note_lines = sum(len(note) // _LETTERS_IN_A_LINE + 1 for note in notes)
    caption = rf"\caption{{{_escaped(table.title)}}}\label{{tab:{table.name}}}"
    setting = [
        rf"\fontsize{{{layout.size}}}{{{layout.size + 2}}}\selectfont",
        rf"\setlength{{\tabcolsep}}{{{PADDING:g}pt}}",
    ]
    below = [r"\par\smallskip\raggedright", *(rf"\noindent {note}\par" for note in notes)]
    if len(layout.panels) == 1 and layout.lines + note_lines <= MOST_LINES_IN_A_FLOAT:
        body = _tabular(shown, layout.panels[0])
        lines = [r"\begin{table}[htbp]", r"\centering", caption, r"\smallskip", *setting, *body, *below]
        lines.append(r"\end{table}")
    else:
        lines = [r"\begingroup", *setting]
        for index, panel in enumerate(layout.panels):
            lines += _longtable(shown, panel, "" if index else caption)
        lines += [*below, r"\endgroup"]
    needs = r"% Needs \usepackage{booktabs,longtable,array}"
    return "\n".join([signature(table.name), needs, *lines]) + "\n"


def _tabular(shown: Display, panel: PanelLayout) -> list[str]:
    begin = rf"\begin{{tabular}}{{{_column_types(shown, panel)}}}"
    return [begin, *_head(shown, panel), *_rows(shown, panel), r"\bottomrule", r"\end{tabular}"]


def _longtable(shown: Display, panel: PanelLayout, caption: str) -> list[str]:
    """One that repeats its headings on each page. Without a `caption` it continues the table before it."""
    continued = r"\caption[]{(continued)} \\"
    return [
        *([] if caption else [r"\addtocounter{table}{-1}"]),  # each longtable takes a number
        rf"\begin{{longtable}}{{{_column_types(shown, panel)}}}",
        rf"{caption} \\" if caption else continued,
        *_head(shown, panel),
        r"\endfirsthead",
        continued,
        *_head(shown, panel),
        r"\endhead",
        r"\bottomrule",
        r"\endfoot",
        *_rows(shown, panel),
        r"\end{longtable}",
    ]


def _column_types(shown: Display, panel: PanelLayout) -> str:
    """Columns that wrap have shares of the line, so that the table also fits a narrower page."""
    if not panel.wraps:
        return "".join("r" if shown.numeric[column] else "l" for column in panel.columns)
    types = []
    for column, width in zip(panel.columns, panel.widths, strict=True):
        ragged = r"\raggedleft" if shown.numeric[column] else r"\raggedright"
        types.append(rf">{{{ragged}\arraybackslash}}{_paragraph(width)}")
    return "%\n" + "%\n".join(types)


def _paragraph(width: float) -> str:
    share = int(1000 * width / TEXT_WIDTH) / 1000
    return rf"p{{\dimexpr{share}\linewidth-2\tabcolsep}}"


def _head(shown: Display, panel: PanelLayout) -> list[str]:
    headings = (_escaped(shown.headings[column]) for column in panel.columns)
    return [r"\toprule", " & ".join(headings) + r" \\", r"\midrule"]


def _rows(shown: Display, panel: PanelLayout) -> list[str]:
    lines = []
    for row, mark, part in zip(shown.rows, shown.marks, shown.parts, strict=True):
        if part:
            lines.append(rf"\multicolumn{{{len(panel.columns)}}}{{l}}{{\textit{{{_escaped(part)}}}}} \\*")
        cells = [_escaped(row[column]) for column in panel.columns]
        if mark:
            cells[0] += r"\allowbreak".join(
                rf"\textsuperscript{{{one}}}" for one in re.findall(r"\w+,?", mark)
            )
        lines.append(" & ".join(cells) + r" \\")
    return lines


def _escaped(text: str) -> str:
    one_line = " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())
    return _PATTERN.sub(lambda match: _SYMBOLS[match[0]], breakable(one_line, _BREAK))
