"""What is particular to workbooks and to R, Stata and SPSS files; and the limits on all files."""

import gzip
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

from stepp_flow.errors import InputError
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel import limits
from stepp_flow.readers.data import input_files
from stepp_flow.readers.spec import DataSpec
from tests.readers.looking import ACTORS, DRINKS, TIES, dyads, levels, warned


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.split():
            sheet.append(line.split(","))
    return book


def test_sheets_are_found_by_name_or_by_role(read, tmp_path):
    workbook(Notes="hello", Ties=TIES, Pupils=ACTORS).save("survey.xlsx")
    keys = {"actors": "survey.xlsx:pupils", "ties": "survey.xlsx"}
    assert dyads(read(**keys)) == [(1, "a", "b"), (2, "b", "c")]
    assert input_files(DataSpec(**keys), tmp_path) == [tmp_path / "survey.xlsx"]
    with pytest.raises(InputError, match=r"no sheet 'pupil'\. Did you mean 'Pupils'"):
        read(actors="survey.xlsx:pupil")
    workbook(Notes="hello", Pupils=ACTORS).save("one.xlsx")
    assert warned(read(actors="one.xlsx", ties=TIES), "only Pupils was read")


def test_objects_in_a_workspace(read):
    first = np.ma.masked_equal(np.array([[0, 1, 9], [0, 0, 1], [0, 0, 0]], dtype=np.int32), 9)
    second = np.array([[0, 0, 0], [np.nan] * 3, [1, 0, 0]])
    both = np.stack([first.astype(float).filled(np.nan), second], axis=2)
    objects = {"w1": first, "w2": second, "both": both, "listed": [first, second], "sex": np.array([1, 2, 1])}
    rdata.write_rda("s.RData", objects)
    for ties in (["s.RData:w1", "s.RData:w2"], "s.RData:both", "s.RData:listed"):
        panel = read(ties=ties, covariates={"sex": "s.RData:sex"})
        assert dyads(panel) == [(1, "1", "2"), (1, "2", "3"), (2, "3", "1")]
        assert dyads(panel, "unknown_dyads") == [(1, "1", "3")]
        assert panel["respondent"].values[1].tolist() == [True, False, True]
        assert levels(panel, "sex") == [["1", "2", "1"]] * 2
    with pytest.raises(InputError, match="it holds 5 objects"):
        read(ties="s.RData")


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_a_labelled_value_is_known_by_its_code_or_its_label(write, read):
    table = pd.DataFrame({"actor": [3, 2, 1], "drinks": [1, 2, 8], "z1": 0.0, "z2": 1.0})
    labels = {"drinks": {1: "No", 2: "Yes", 8: "refused"}, "actor": {1: "c", 2: "b", 3: "a"}}
    write(table, "table", variable_value_labels=labels)
    by_code = Model(covariates={"drinks": Covariate({"no": [1], "yes": [2]})})
    assert levels(read(actors="table", model=DRINKS, missing=["refused"])) == [["no", "yes", None]]
    assert levels(read(actors="table", model=by_code, missing=[8])) == [["no", "yes", None]]
    assert levels(read(actors="table")) == [["No", "Yes", "refused"]]


def test_spss_declares_its_own_missing_values(read):
    table = pd.DataFrame({"actor": ["a", "b"], "drinks": [1, 9], "z1": 0.0})
    pyreadstat.write_sav(table, "table.sav", missing_ranges={"drinks": [9]})
    assert levels(read(actors="table.sav")) == [["1", None]]


def test_a_lacking_library_is_named(read, monkeypatch):
    workbook(Pupils=ACTORS).save("survey.xlsx")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r'pip install "\.\[formats\]"'):
        read(actors="survey.xlsx")


def test_size_is_limited_once_unpacked(read, monkeypatch):
    workbook(Pupils=ACTORS * 200).save("survey.xlsx")
    monkeypatch.setattr(limits, "FILE_BYTES", limits.FILE_BYTES._replace(most=50_000))
    for actors in (b"0" * 60_000, gzip.compress(b"0" * 60_000), "survey.xlsx"):
        with pytest.raises(InputError, match="limit of 50,000 bytes"):
            read(actors=actors)


def test_one_far_cell_does_not_fill_memory(read):
    book = workbook(Pupils=ACTORS)
    book.active["XFD1000000"] = 1
    book.save("survey.xlsx")
    with pytest.raises(InputError, match="limit of 40,000,000 cells"):
        read(actors="survey.xlsx")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"actors": "wave,actor,z1\n" + "".join(f"{n},a,0\n" for n in range(1001))}, "1,000 waves"),
        (
            {"actors": "actor\n" + "".join(f"{n}\n" for n in range(2001)), "ties": "from,to\n1,2\n"},
            "2,000 actors",
        ),
        ({"ties": "*Vertices 999999999\n"}, "1,000,000 actors"),
        ({"actors": "actor" + ",x" * 20_000 + "\n"}, "20,000 columns"),
    ],
)
def test_limits(keys, message, read):
    with pytest.raises(InputError, match=f"more than the limit of {message}"):
        read(**keys)
