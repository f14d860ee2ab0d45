"""Tables for a manuscript: in LaTeX they compile and fit A4, and in Word they hold what the page shows."""

import io
import zipfile
from xml.etree import ElementTree

from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.report.blocks import Col, Tabular
from stepp_flow.report.display import display
from stepp_flow.report.formats.fitting import TEXT_WIDTH, lay_out
from stepp_flow.report.formats.latex import as_latex
from stepp_flow.report.formats.word import as_word
from tests.support.typesetting import typeset

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
NAME = Col("Name", "text")
INTERVAL = [Col("95% interval"), Col("Upper", place="upper")]
SENTENCE = "A tie that is returned has ten times the odds of one that is not. "
HARD = [
    Tabular("long", "Long", [NAME, Col("Value")], [[f"row {n}", n / 7] for n in range(150)], SENTENCE),
    Tabular(
        "wide",
        "Wide",
        [NAME, Col("Step", "count"), *INTERVAL * 14],
        [["a", step, *[-1234.5, -0.000123] * 14] for step in range(3)],
    ),
    Tabular("wordy", "Wordy", [NAME] * 3, [[SENTENCE * 3] * 3] * 12, SENTENCE * 9),
    Tabular("unbroken", "W" * 90, [NAME, NAME], [["W" * 90, "survey_of_2024/" * 12]], "x" * 200),
    Tabular(
        "cautious",
        "Cautious",
        [NAME, *INTERVAL * 4],
        [["Homophilous attraction", *[0.1] * 8]],
        cautions=["; ".join(f"doubt {n}" for n in range(60))],
    ),
    Tabular(
        "symbols",
        "δ₀ α\N{COMBINING TILDE} σ² χ² ≥ ≤ → ± × – − … “Zoë”",
        [Col("Part", "text", place="part"), NAME, Col("50% & $5")],
        [["One", "[a]", 1], ["One", "*b", 2], ["Two", r"(c) \input{x} #_^~", 3]],
    ),
    Tabular("empty", "Empty", [NAME, Col("Value")], []),
]


def document_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: ElementTree.fromstring(archive.read(name)) for name in archive.namelist()}
    return parts[parts["_rels/.rels"][0].get("Target")]


def text_of(node):
    return "".join(text.text or "" for text in node.iter(f"{W}t"))


def rows_of(node):
    return [[text_of(cell) for cell in row.iter(f"{W}tc")] for row in node.iter(f"{W}tr")]


def test_every_table_compiles_and_fits_a4_and_planted_faults_are_found(awkward, classes, tmp_path):
    sources = {table.name: as_latex(table) for table in HARD}
    for study, out in {"awkward": awkward, "classes": classes}.items():
        sources |= {f"{study}/{path.stem}": path.read_text() for path in out.glob("tables/*.tex")}
    assert len(sources) > 30
    planted = {
        "too_wide": f"\\begin{{tabular}}{{l}}{SENTENCE * 2}\\end{{tabular}}\n",
        "too_long": "\\begin{table}\\begin{tabular}{l}" + "a \\\\" * 70 + "\\end{tabular}\\end{table}\n",
        "unknown_letter": "\N{SNOWMAN}\n",
    }
    faults = typeset(sources | planted, tmp_path)
    assert list(faults) == list(planted), faults


def test_a_long_table_keeps_every_row_and_a_short_one_floats():
    long, short = as_latex(HARD[0]), as_latex(HARD[-2])
    assert r"\begin{longtable}" in long
    assert all(f"\nrow {n} & " in long for n in range(150))
    assert r"\begin{table}" in short


def test_a_table_that_is_too_wide_is_cut_into_panels_that_each_name_the_rows():
    panels = lay_out(display(HARD[1])).panels
    assert len(panels) > 1
    assert all(panel.columns[:2] == [0, 1] for panel in panels)
    assert [column for panel in panels for column in panel.columns[2:]] == list(range(2, 16))


@given(st.lists(st.lists(st.text(max_size=40), min_size=9, max_size=9), max_size=3), st.integers(1, 9))
def test_any_text_gives_a_word_document_with_all_columns_between_the_margins(rows, columns):
    table = Tabular("any", "Any", [NAME] * columns, [row[:columns] for row in rows])
    panels = document_of(as_word(table)).findall(f".//{W}tbl")
    for panel in panels:
        widths = [int(column.get(f"{W}w")) for column in panel.iter(f"{W}gridCol")]
        assert min(widths) > 0
        assert sum(widths) <= 20 * TEXT_WIDTH
        assert [len(row) for row in rows_of(panel)] == [len(widths)] * (len(rows) + 1)
    assert sum(len(rows_of(panel)[0]) for panel in panels) >= columns


def test_word_shows_the_parts_the_cautions_and_users_text_as_text():
    columns = [Col("Part", "text", place="part"), NAME, Col("Estimate"), Col("SE", place="error")]
    rows = [["Ties", "</w:t><b> & co", -0.5, 0.1], ["Ties", "memory", 2, 0.25]]
    document = document_of(as_word(Tabular("t", "Title", columns, rows, "A note.", ["", "on a boundary"])))
    assert rows_of(document) == [
        ["Name", "Estimate"],
        ["Ties"],
        ["</w:t><b> & co", "−0.500 (0.10)"],
        ["memorya", "2.00 (0.25)"],
    ]
    assert [text_of(line) for line in document[0].findall(f"{W}p")] == [
        "Title",
        "A note.",
        "a On a boundary.",
    ]
