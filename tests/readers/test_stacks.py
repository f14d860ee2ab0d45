"""A name with a * joins files into one table, as Network Canvas's interviews need."""

from pathlib import Path

import pytest

from stepp_flow.errors import InputError
from stepp_flow.readers.data import input_files
from stepp_flow.readers.spec import DataSpec
from tests.readers.looking import dyads, levels
from tests.readers.surveys import assert_same_data
from tests.support.interviews import TIES, export_interviews

KEYS = {
    "actors": "wave{wave}/*_ego.csv",
    "ties": ["wave1/*_attributeList_Person.csv", "wave2/*_attributeList_Person.csv"],
    "columns": {"target": "roster_id"},
}


@pytest.fixture(autouse=True)
def _exported(tmp_path):
    export_interviews(tmp_path)


def test_interviews_are_joined(read):
    panel = read(**KEYS)
    assert dyads(panel) == TIES
    assert panel["respondent"].all()
    assert [wave[:3] for wave in levels(panel, "smokes")] == [["1", "0", "1"], ["0", "1", "1"]]
    assert len(input_files(DataSpec(**KEYS), Path())) == 2 * 2 * 12


def test_a_file_that_was_saved_again_with_a_title_and_other_headings(read):
    (file,) = Path("wave2").glob("105_*_ego.csv")
    expected = read(**KEYS)
    header, row = file.read_text().splitlines()
    file.write_text(f"Interview 105\n\n{header.upper()}\n{row}\n".replace(",", ";"))
    assert_same_data(read(**KEYS), expected)


def test_an_error_names_the_file_that_the_row_came_from(read):
    (file,) = Path("wave2").glob("105_*_ego.csv")
    file.write_text(file.read_text().replace(",105,", ",103,"))
    with pytest.raises(InputError, match=r"^wave2/105_\S+, row 2.*already on wave2/103_\S+, row 2"):
        read(**KEYS)


@pytest.mark.parametrize(
    ("ties", "message"),
    [("wave1/*.graphml", "Export the interviews as CSV"), ("wave1/*_alters.csv", "nothing has such a name")],
)
def test_the_wrong_files(ties, message, read):
    with pytest.raises(InputError, match=message):
        read(ties=ties)


def test_matrices_are_not_joined(read):
    for wave in (1, 2):
        Path(f"net{wave}.txt").write_text("0 1 0\n0 0 1\n1 0 0\n")
    with pytest.raises(InputError, match=r"net1\.txt.*\{wave\}"):
        read(ties="net*.txt")
