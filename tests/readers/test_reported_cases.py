"""Small invented studies, each of a kind of file that is easily misread."""

import json
import shutil

import pytest

from stepp_flow import run_study
from stepp_flow.errors import InputError
from stepp_flow.panel.counts import data_counts
from stepp_flow.pipeline.check import check_lines
from stepp_flow.pipeline.prepare import prepare
from tests.readers.looking import dyads
from tests.support.cases import CASES

NINES = (6, [9, 9])


def case(name, overrides=None):
    return prepare(CASES / name / "study.toml", overrides)


@pytest.mark.parametrize(
    ("name", "overrides", "expected"),
    [
        ("edge-list-blank-alter", {}, (7, [9, 9])),
        ("edge-list-relation-column", {}, NINES),
        ("friend-wave-then-slot", {}, (20, [33, 29, 34])),
        ("friends-by-name", {}, (20, [33, 29, 34])),
        ("dl-labels-then-embedded", {}, (5, [4, 4])),
        ("graph-missing-code", {}, (5, [4, 4])),
        ("graph-named-attribute", {}, (5, [3, 3])),
        ("graphml", {}, NINES),
        ("graphml-edge-default", {}, (5, [4, 4])),
        ("ids-within-class", {"data.group": "class"}, (12, [18, 18])),
        ("ids-within-class", {"data.where": {"class": "A"}}, NINES),
        ("classes-repeated-ids", {"data.group": "class"}, (76, [326, 260, 380, 334])),
        ("classes-pooled", {"data.group": "class"}, (76, [326, 260, 380, 334])),
        ("multi-select-cell", {}, NINES),
        ("multi-select-cell", {"data.columns": {}}, NINES),
        ("network-canvas", {}, (4, [3, 3])),
        ("pajek-relations-merged", {"data.where": {"relation": "likes"}}, NINES),
        ("pick-waves", {}, NINES),
        ("qualtrics-header-rows", {}, NINES),
        ("roster-checkbox", {}, NINES),
        ("roster-limesurvey", {}, NINES),
        ("statnet-network-object", {}, NINES),
        ("wave-then-slot-columns", {}, NINES),
    ],
)
def test_counts(name, overrides, expected):
    panel = case(name, overrides).panel
    assert (panel.sizes["actor"], [wave["ties"] for wave in data_counts(panel)["waves"]]) == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("backslash-t", "Write paths with /"),
        ("bad-wave-cell", r"actors\.csv, row 2.*#DIV/0!"),
        ("classes-repeated-ids", "column 'class'.*group = \"class\""),
        ("coded-levels", r"levels = \{ no = \[0\], yes = \[1\] \}"),
        ("continuous-age", r"categories.*cuts = \[15\].*numeric = true"),
        ("duplicate-matrix-labels", "'p2' stands twice"),
        ("ids-within-class", "column 'class'.*group = \"class\""),
        ("pajek-relations-merged", "likes, dislikes"),
        ("two-schools-spillover", '2 separate groups.*group = "school"'),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        case(name)


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("classes-pooled", "2 groups (column 'class': 7A, 7B) that never name each other"),
        ("friend-wave-then-slot", "the first number was taken as the wave"),
        ("friends-by-name", "match no ID but do match column 'name'"),
        ("misspelt-friend-column", "'freind3_w2' holds actors, but was not read"),
        ("ordered-levels", "ordered = true"),
        ("unequal-gaps", "1, 8, 36 months"),
    ],
)
def test_warnings(name, phrase):
    assert any(phrase in warning for warning in case(name).warnings)


def test_a_missing_code_in_a_graph_is_an_unknown_tie():
    assert dyads(case("graph-missing-code").panel, "unknown_dyads") == [(1, "d", "a"), (2, "d", "a")]


def test_check_says_the_order_of_the_waves_and_why():
    order = "Term 3 2020, Term 1 2021, Term 2 2021, Term 3 2021 (by year, and then within the year)"
    assert f"Waves, in order of time: {order}" in check_lines(case("wave-order-term-year"))


def test_a_behavior_that_nobody_has_gets_a_warning_and_no_totals(tmp_path):
    assert any("'drinks' has one value only" in warning for warning in case("nobody-has-it").warnings)
    for file in ("actors.csv", "ties.csv"):
        shutil.copy(CASES / "nobody-has-it" / file, tmp_path)
    study = (CASES / "nobody-has-it" / "study.toml").read_text().partition("[goodness_of_fit]")[0]
    (tmp_path / "study.toml").write_text(study)
    run_study(tmp_path / "study.toml", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    totals = summary["fit"]["effects"]
    assert [total["estimate"] for total in totals["drinks"].values()] == [None, None]
    assert totals["sex"]["selection"]["estimate"] is not None
    assert "one value only" in summary["fit"]["parameters"]["drinks.influence"]["caution"]
    # These chains are too short. Of the keys of [fit], only max_sweeps may change in this folder.
    assert any("Raise max_sweeps in [fit]" in warning for warning in summary["warnings"])
    assert "(0 to 0)" not in (tmp_path / "out" / "report.html").read_text()
