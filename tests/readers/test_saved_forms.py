"""A file as people save it gives the same panel as a clean one."""

import gzip

import numpy as np
import pytest
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.grids.numbers import numbers
from tests.readers.looking import DRINKS, warned

CLEAN = (
    "wave,actor,drinks,z1,z2\n"
    "1,007,no,0.5,1\n1,Zoë,yes,-1.25,2\n1,7,,3,0.125\n2,007,yes,1,1\n2,Zoë,no,0,0\n2,7,no,2,2\n"
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ë", "e\u0308", 1),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("0.5", '"0,5"').replace("-1.25", '"-1,25"'),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces and decimal commas": SEMICOLONS.replace(";;", ";NA;").replace(";", "  "),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "title": "Class 3b, spring\nby actor\n\n" + CLEAN,
    "title with a column's name": "Actor,list,,,\n" + CLEAN,
    "comments": "# exported\n" + CLEAN + "# end\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "repeated header": CLEAN.replace("\n2,007", "\nwave,actor,drinks,z1,z2\n2,007"),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.split()),
    "letter case": CLEAN.upper().replace("ZOË", "Zoë"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "dot": CLEAN.replace(",,", ",.,"),
    "1.0 for 1": CLEAN.replace("\n1,", "\n1.0,", 2).replace(",7,", ",7.0,", 1),
    "exponents": CLEAN.replace("\n1,", "\n1.000e+00,"),
    "protected zeros": CLEAN.replace("007", '="007"'),
    "R's row numbers": "".join(f'"{row or ""}",{line}\n' for row, line in enumerate(CLEAN.split())),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_as_clean(form, read):
    clean = read(actors=CLEAN, model=DRINKS)
    assert clean["actor"].values.tolist() == ["007", "7", "Zoë"]
    assert clean["position"].values[0].tolist() == [[0.5, 1], [3, 0.125], [-1.25, 2]]
    assert clean.attrs["warnings"] == []
    xr.testing.assert_equal(read(actors=FORMS[form], model=DRINKS), clean)


def test_what_was_skipped_or_guessed_is_said(read):
    assert warned(read(actors=FORMS["title"]), "rows 1, 2", "title")
    assert warned(read(actors=FORMS["code page"]), "cp1252", "Zoë")
    with pytest.warns(UserWarning, match="row 5: skipped, as a repeat of the header"):
        read(actors=FORMS["repeated header"])


def test_a_code_page_can_be_named(read):
    panel = read(actors=CLEAN.replace("Zoë", "Łucja").encode("cp1250"), encoding="cp1250")
    assert "Łucja" in panel["actor"]
    assert panel.attrs["warnings"] == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.5", "0,5"), "row 2: more values than the header's 5"),
        (CLEAN.replace("1,7", '1,"7'), "row 4: a value starts here and does not end"),
        (CLEAN.encode() + b"2,\xff,no,1,1\n", "row 8: this is not utf-8"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01", "not text"),
        (CLEAN.replace(",", " "), "row 4: fewer values"),
        (CLEAN.replace("z2", "z1"), "two columns are named 'z1'"),
        (b"", "it is empty"),
        ("wave,actor\n", "no rows under the header"),
    ],
)
def test_broken_files_are_refused(content, message, read):
    with pytest.raises(InputError, match=f"actors.csv.*{message}"):
        read(actors=content)


def column(cells, separator="\t"):
    return Column("f", "z", np.array(cells, dtype=object), np.arange(len(cells)), separator=separator)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234,5", "−2"], [1234.5, -2]),
        (["1.234", "NA"], [1.234, np.nan]),
    ],
)
def test_a_column_decides_its_decimal_mark(cells, expected):
    np.testing.assert_array_equal(numbers(column(cells)), expected)


@pytest.mark.parametrize("cell", ["1,234", "inf", "1_0", "1e99", "two"])
def test_doubtful_numbers_are_refused(cell):
    with pytest.raises(InputError, match=f"row 1, column z: '{cell}'"):
        numbers(column(["2", cell]))


@pytest.mark.parametrize("spelling", ["friend.", "**friend**", "fri-end"])
def test_a_misspelt_tie_code_is_not_dropped_in_silence(read, spelling):
    ties = f"wave,source,target,kind\n1,a,b,{spelling}\n1,b,a,friend\n1,a,c,advice\n"
    panel = read(ties=ties, columns={"value": "kind"}, tie_codes={"tie": ["friend"]})
    assert len(panel["ties"]) == 1
    assert (
        f"ties.csv: tie_codes does not list {spelling}, which was read as no tie." in panel.attrs["warnings"]
    )


@pytest.mark.parametrize(
    "matrix",
    [
        "a,b,c,d,\n0,1,0,0,a\n0,0,2,0,b\n1,0,0,0,c\n1,0,0,0,d\n",
        ",a,b,c,d,Remarks\na,0,1,0,0,new\nb,0,0,2,0,new\nc,1,0,0,0,new\nd,1,0,0,0,\n",
    ],
)
def test_a_column_of_text_in_a_matrix_is_no_actor(matrix, read):
    with pytest.raises(InputError, match="holds text"):
        read(ties=matrix, tie_codes={"tie": [1, 2]})


@pytest.mark.parametrize("spelling", ["BO", "Bo.", "Ｂｏ"])
def test_ids_that_are_spelt_almost_alike_in_a_list_of_ties(spelling, read):
    panel = read(ties=f"from,to\nBo,p1-1\np11,{spelling}\n")
    assert warned(panel, spelling, "'Bo'", "different actors")
    assert not warned(panel, "p11")


def test_a_slip_in_the_waves_of_a_list_of_ties(read):
    rows = "".join(f"{wave},{actor},{actor + 1}\n" for wave in (1, 2) for actor in range(1, 12))
    with pytest.raises(InputError, match="row 2: wave 'about 1' has only 1 row"):
        read(ties=f"wave,from,to\nabout 1,3,1\n{rows}")
