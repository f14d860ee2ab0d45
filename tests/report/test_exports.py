import csv
import io
import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.report.blocks import Col, Tabular
from stepp_flow.report.display import display
from stepp_flow.report.exports import as_csv, as_json
from stepp_flow.report.formats.latex import as_latex

ESTIMATES = Tabular(
    "estimates",
    "Estimates",
    [
        Col("Name", "text", place="csv"),
        Col("Parameter", "text"),
        Col("Estimate (SE)", key="estimate"),
        Col("SE", place="error"),
        Col("95% interval", key="lower"),
        Col("Upper", place="upper"),
        Col("Power", "percent"),
    ],
    [["a", "First", 1 / 3, 0.01234, -0.25, 0.5, 0.805], ["b", "Second", 0.0, math.nan, None, math.inf, None]],
    cautions=["", "On a boundary."],
)


def read(table):
    return list(csv.reader(io.StringIO(as_csv(table).removeprefix("\ufeff"), newline="")))


def one_cell(value, kind="text"):
    return Tabular("one", "One", [Col("Cell", kind), Col("Count", "count")], [[value, 1]])


def test_people_see_errors_and_intervals_joined_and_cautions_as_footnotes():
    shown = display(ESTIMATES)
    assert shown.headings == ["Parameter", "Estimate (SE)", "95% interval", "Power"]
    assert shown.rows == [["First", "0.333 (0.012)", "−0.250 to 0.500", "80.5%"], ["Second", "0", "–", "–"]]
    assert (shown.marks, shown.footnotes) == (["", "a"], {"a": "On a boundary."})


def test_csv_has_every_column_raw_and_the_caution():
    assert read(ESTIMATES) == [
        ["name", "parameter", "estimate", "se", "lower", "upper", "power", "caution"],
        ["a", "First", repr(1 / 3), "0.01234", "-0.25", "0.5", "0.805", ""],
        ["b", "Second", "0.0", "", "", "", "", "On a boundary."],
    ]


def test_a_transposed_table_is_turned_for_people_only():
    columns = [Col("Wave", "text"), Col("Ties", "count")]
    table = Tabular("waves", "Waves", columns, [["a", 1200], ["b", 7]], transposed=True)
    assert (display(table).headings, display(table).rows) == (["Wave", "a", "b"], [["Ties", "1,200", "7"]])
    assert read(table) == [["wave", "ties"], ["a", "1200"], ["b", "7"]]


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="does not match"):
        Tabular("bad", "Bad", [Col("A")], [[1, 2]])


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_csv_numbers_read_back_exactly(value):
    assert float(read(one_cell(np.float64(value), "number"))[1][0]) == value


@pytest.mark.parametrize("text", ["=SUM(A1)", "+1+1", "-2+3", "@cmd", "\t=1", " =1", "\r=1"])
def test_csv_text_is_never_a_formula(text):
    table = Tabular("t", "T", [Col("A", "text", key=text)], [[text]], cautions=[text])
    assert read(table) == [[f"'{text}", "caution"], [f"'{text}", f"'{text}"]]


@pytest.mark.parametrize("text", ["007", "-1", "a=b", 'say "hi", twice', "two\nlines", "Zoë", "<script>"])
def test_csv_leaves_ordinary_text_alone(text):
    assert read(one_cell(text))[1][0] == text


def test_csv_has_a_byte_order_mark_only_where_excel_needs_one():
    assert as_csv(one_cell("Zoë")).startswith("\ufeff")
    assert as_csv(one_cell("Zoe")).startswith("cell")


def test_latex_shows_what_the_page_shows():
    latex = as_latex(ESTIMATES)
    assert r"First & 0.333 (0.012) & $-$0.250 to 0.500 & 80.5\% \\" in latex
    assert r"Second\textsuperscript{a} &" in latex
    assert r"\textsuperscript{a}On a boundary." in latex


@given(st.text(alphabet="\\{}$&#^_~%[]*<>\n ax", max_size=12))
def test_latex_text_brings_no_command_column_or_comment(text):
    lines = as_latex(one_cell(text)).splitlines()
    row = lines[lines.index(r"\midrule") + 1].removesuffix(r" & 1 \\")
    escapes = r"\\[&%$#_{}]|\\text(backslash|asciitilde|asciicircum)\{\}|\{[\[\]*]\}|\$[<>]\$"
    assert set(re.sub(escapes, "", row)) <= set(" ax")


def test_json_is_strict():
    summary = {"a": [math.nan, np.float32("inf"), np.int64(3), np.True_], "b": {"c": np.array([0.5, np.nan])}}
    loaded = json.loads(as_json(summary), parse_constant=pytest.fail)
    assert loaded == {"a": [None, None, 3, True], "b": {"c": [0.5, None]}}
