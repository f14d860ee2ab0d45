"""Public data sets, from the files as they are distributed."""

import re
import tomllib
from pathlib import Path

import pytest

from stepp_flow.model.spec import Model
from stepp_flow.panel.counts import data_counts, wave_counts
from stepp_flow.readers.data import read_data
from stepp_flow.readers.spec import DataSpec
from tests.readers.surveys import assert_same_data


def read_study(text, base):
    study = tomllib.loads(text)
    return read_data(DataSpec.parse(study["data"], "study"), base, Model.parse(study["model"], "study"))


def read_shared(shared, name):
    return read_study((shared / "studies" / f"{name}.toml").read_text(), shared / "studies")


@pytest.mark.parametrize("study", ["s50", "knecht", "knecht-raw", "vandebunt-raw"])
def test_counts_equal_the_sources(study, shared):
    source = (shared / "data" / study.removesuffix("-raw") / "SOURCE.md").read_text()
    expected = re.findall(r"^\| (\d+) \| (\d+) \| (\d+) \| (\d+)[^|]*\| (\d+) \|", source, re.MULTILINE)
    panel = read_shared(shared, study)
    unknown = panel["unknown_dyads"].values[:, 0].tolist()
    found = [
        (row["wave"], row["actors"], row["ties"], row["nonrespondents"], unknown.count(index))
        for index, row in enumerate(wave_counts(panel))
    ]
    assert found == [tuple(map(int, row)) for row in expected]


def test_knecht_raw_is_knecht(shared):
    assert_same_data(read_shared(shared, "knecht-raw"), read_shared(shared, "knecht"))


def test_knecht_with_its_composition_file_and_late_question(shared):
    folder = shared / "data" / "knecht"
    model = Model.parse({"covariates": {"alcohol": {"levels": [1, 2, 3, 4, 5]}}}, "model")
    raw = DataSpec(
        ties=[f"klas12b-net-{wave}.dat" for wave in range(1, 5)],
        tie_codes={"tie": [1], "missing": [9]},
        composition="klas12b-present.dat",
        covariates={"alcohol": {"file": "klas12b-alcohol.dat", "waves": [2, 3, 4], "missing": [0]}},
    )
    tidy = DataSpec(actors="actors.csv", ties="ties.csv", nonrespondents="nonrespondents.csv")
    assert_same_data(read_data(raw, folder / "raw", model), read_data(tidy, folder / "tidy", model))


def test_the_s50_page_reads_the_download(shared):
    page = (Path(__file__).parents[2] / "docs" / "start" / "s50.md").read_text(encoding="utf-8")
    study = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    tidy = '[data]\nactors = "actors.csv"\nties = "ties.csv"\n' + study[study.index("[model]") :]
    folder = shared / "data" / "s50"
    assert_same_data(read_study(study, folder / "raw"), read_study(tidy, folder / "tidy"))


@pytest.mark.parametrize(
    ("study", "data", "table"),
    [("baerveldt", "baerveldt", "groups"), ("glasgow-influence", "glasgow", "waves")],
)
def test_schools_equal_their_sources(study, data, table, shared):
    source = (shared / "data" / data / "SOURCE.md").read_text()
    expected = [re.findall(r"\d+", row) for row in re.findall(r"^\| \d.*", source, re.MULTILINE)]
    counts = data_counts(read_study((shared / "targets" / f"{study}.toml").read_text(), shared / "targets"))
    if table == "groups":
        found = [
            [name, g["waves"][0]["actors"], *(w["ties"] for w in g["waves"])]
            for name, g in counts[table].items()
        ]
    else:
        found = [[wave["wave"], wave["actors"], wave["ties"]] for wave in counts[table]]
    assert [list(map(str, row)) for row in found] == expected
