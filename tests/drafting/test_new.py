"""`stepp new` writes a study that reads a user's files rightly, and asks only what they leave open."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.new import new_study
from stepp_flow.drafting.writing import study_text
from stepp_flow.errors import InputError
from stepp_flow.panel.counts import data_counts
from tests.drafting.running import drafted
from tests.support.cases import CASES
from tests.support.commands import stepp

CLASSES, WAVES, SIZE = ["7A", "7B", "8A"], [1, 2, 3], 12
HOW_OFTEN = ["never", "sometimes", "weekly"]


def survey(own_ids=False):
    """A simulated survey, with a row for each pupil and wave. Everyone names two classmates."""
    rng, rows = np.random.default_rng(1), []
    for c, group in enumerate(CLASSES):
        ids = np.arange(1, SIZE + 1) + (0 if own_ids else 100 * (c + 1))
        for wave in WAVES:
            for i, pupil in enumerate(ids):
                first, second = rng.choice(np.delete(ids, i), 2, replace=False)
                answers = {"sex": ["girl", "boy"][i % 2], "drinks": rng.choice(HOW_OFTEN)}
                rows.append(
                    {
                        "wave": wave,
                        "class": group,
                        "id": pupil,
                        **answers,
                        "friend1": first,
                        "friend2": second,
                    }
                )
    return pd.DataFrame(rows)


def wide(table, heading="{}_w{}"):
    table = table.pivot(index=["class", "id", "sex"], columns="wave")
    return table.set_axis([heading.format(*name) for name in table.columns], axis=1).reset_index()


def one_sheet():
    survey().to_excel("survey.xlsx", index=False)


def one_wide_sheet():
    wide(survey(own_ids=True)).to_excel("survey.xlsx", index=False)


def own_names():
    names = {"wave": "Time point", "class": "Form", "id": "Pupil no.", "friend1": "Q5_1", "friend2": "Q5_2"}
    survey(own_ids=True).rename(columns=names).to_csv("survey.csv", index=False, sep=";")


def a_sheet_for_each_class():
    with pd.ExcelWriter("survey.xlsx") as book:
        pd.DataFrame({"Notes": ["Collected in class"]}).to_excel(book, sheet_name="About", index=False)
        codebook = {"Variable": ["id", "sex", "drinks", "friend1", "friend2"], "Meaning": list("abcde")}
        pd.DataFrame(codebook).to_excel(book, sheet_name="Codebook", index=False)
        for group, rows in wide(survey(own_ids=True)).groupby("class"):
            rows.drop(columns="class").to_excel(book, sheet_name=group, index=False)


def a_sheet_for_each_wave():
    with pd.ExcelWriter("survey.xlsx") as book:
        for wave, name in ((3, "follow-up"), (1, "pre"), (2, "post")):
            rows = survey().query(f"wave == {wave}").drop(columns="wave")
            rows.rename(columns={"drinks": f"drinks_t{wave}"}).to_excel(book, sheet_name=name, index=False)


def a_file_for_each_class_and_wave():
    for (group, wave), rows in survey(own_ids=True).groupby(["class", "wave"]):
        rows.drop(columns=["class", "wave"]).to_csv(f"{group} wave {wave}.csv", index=False)


def a_class_list_and_a_file_for_each_term():
    table = survey()
    table.drop_duplicates("id")[["id", "class", "sex"]].to_csv("pupils.csv", index=False)
    for wave, name in zip(WAVES, ("2020_term3", "2021_term1", "2021_term2"), strict=True):
        table.query(f"wave == {wave}")[["id", "drinks", "friend1", "friend2"]].to_csv(
            f"s_{name}.csv", index=False
        )


def nodes_and_edges():
    table = survey()
    table.drop(columns=["friend1", "friend2"]).to_csv("nodes.csv", index=False)
    edges = table.melt(["wave", "id"], ["friend1", "friend2"])[["wave", "id", "value"]]
    edges.set_axis(["wave", "nominator", "nominated"], axis=1).to_csv("edges.csv", index=False)


def friends_by_name():
    table = survey().assign(
        name=lambda t: "Pupil " + t["id"].astype(str).map(lambda i: "".join("abcdefghij"[int(d)] for d in i))
    )
    names = dict(zip(table["id"], table["name"], strict=True))
    table["Who are your best mates?"] = (
        table.pop("friend1").map(names) + "; " + table.pop("friend2").map(names)
    )
    table.to_csv("survey.csv", index=False)


def spss():
    table = wide(survey().assign(drinks=lambda t: t["drinks"].map(HOW_OFTEN.index)))
    labels = {f"drinks_w{wave}": dict(enumerate(HOW_OFTEN)) for wave in WAVES}
    pyreadstat.write_sav(table, "survey.sav", variable_value_labels=labels)


@pytest.mark.parametrize(
    "save",
    [
        one_sheet, one_wide_sheet, own_names, a_sheet_for_each_class, a_sheet_for_each_wave, spss, friends_by_name,
        a_file_for_each_class_and_wave, a_class_list_and_a_file_for_each_term, nodes_and_edges,
    ],
)  # fmt: skip
def test_a_survey_of_several_classes(save):
    save()
    found = drafted(*sorted(Path().iterdir()))
    panel, table, model = found.panel, survey(), found.model
    assert panel.attrs["groups"] == CLASSES
    expected = table["drinks"].map(HOW_OFTEN.index).to_numpy().reshape(len(CLASSES), len(WAVES), SIZE)
    np.testing.assert_array_equal(panel["level"].sel(covariate="drinks"), np.hstack(list(expected)))
    place = {pupil: at for at, pupil in enumerate(table["id"].unique())}
    named = [
        (row.wave - 1, place[row.id], place[friend]) for row in table.itertuples() for friend in row[-2:]
    ]
    assert list(map(tuple, panel["ties"].values.tolist())) == sorted(named)
    drinks, sex = model.covariates["drinks"], model.covariates["sex"]
    assert (drinks.ordered, drinks.selection, drinks.influence, drinks.predictors) == (
        True,
        True,
        "likely_friends",
        ("sex",),
    )
    assert (sex.persistence, sex.selection, model.dimensions, model.ties.memory) == ("fixed", True, 4, True)
    assert "goodness_of_fit" in found.study


def test_the_command_shows_what_it_read_and_overwrites_nothing():
    one_sheet()
    result = stepp("new", "study", "survey.xlsx")
    assert result.exit_code == 0, result.stderr
    for phrase in (
        "a sheet of nominations",
        "the group: 'class'",
        "Behavior: drinks (never, sometimes, weekly",
    ):
        assert phrase in result.stdout
    assert "Check this" not in result.stderr
    assert 'ties = "../survey.xlsx"' in Path("study/study.toml").read_text()
    again = stepp("new", "study", "survey.xlsx")
    assert (again.exit_code, "would overwrite" in again.stderr) == (2, True)


def test_a_question_without_a_best_answer_exits_2_or_is_asked():
    survey().rename(columns={"drinks": "q1"}).assign(q2=lambda t: t.index // 5 % 2).to_csv(
        "s.csv", index=False
    )
    result = stepp("new", "study", "s.csv")
    assert (result.exit_code, "q1, q2. Say which with --behavior" in result.stderr) == (2, True)
    assert not Path("study").exists()
    assert "q2" in drafted("s.csv", replies=["", "7", "2"]).model.covariates
    assert "q1" in drafted("s.csv", behavior="Q1", replies=[]).model.covariates
    with pytest.raises(InputError, match=r"'q3' is no column.*q1, q2"):
        new_study(Path("other"), ["s.csv"], "q3", {}, Asker())


def test_codes_for_no_answer_and_a_few_ties_across_classes():
    table = survey().assign(drinks=lambda t: t["drinks"].map(HOW_OFTEN.index))
    table.loc[0, ["drinks", "friend1", "friend2"]] = 99, 999, 999
    table.loc[1, "friend1"] = 201
    table.to_csv("s.csv", index=False)
    found = drafted("s.csv")
    assert found.ties == [69, 72, 72]
    assert found.model.covariates["drinks"].labels == ["0", "1", "2"]
    assert not found.panel["respondent"][0, 0]
    assert "1 of 214 ties cross" in found.to_check
    assert "Check this" in Path("study/study.toml").read_text()
    assert "group" not in drafted("s.csv", replies=["", "one network", ""]).panel


def test_a_score_is_cut_into_bands():
    survey().assign(drinks=np.random.default_rng(1).integers(40, size=108)).to_csv("s.csv", index=False)
    holders = data_counts(drafted("s.csv").panel)["waves"][0]["levels"]["drinks"]
    assert len(holders) == 4
    assert min(holders.values()) > 3


def test_keys_can_be_given():
    one_sheet()
    assert drafted("survey.xlsx", waves=[1, 3], **{"where.class": "7B"}).panel["present"].shape == (
        2,
        SIZE,
    )


@pytest.mark.parametrize(
    ("data", "behavior", "ties", "points"),
    [
        ("baerveldt/raw", "cbc", [201, 299], 2),
        ("glasgow/raw", "alcohol", [586, 516, 497], 2),
        ("knecht/raw", "delinquency", [91, 117, 133, 119], 2),
        ("knecht/tidy", "delinquency", [91, 117, 133, 119], 1),
        ("s50/raw", "alcohol", [113, 116, 122], 1),
        ("vandebunt/raw", "vars_1", [6, 110, 130, 146, 175, 230, 168], 3),
    ],
)
def test_the_public_data_as_they_are_distributed(data, behavior, ties, points, shared):
    found = drafted(*sorted((shared / "data" / data).iterdir()))
    assert found.ties == ties
    assert next(iter(found.model.covariates)) == behavior
    assert len(found.asker.to_check) == points


def test_a_behavior_that_was_not_asked_in_the_first_wave(shared):
    found = drafted(shared / "data" / "knecht" / "raw", behavior="alcohol").panel["level"]
    tidy = drafted(shared / "data" / "knecht" / "tidy", behavior="alcohol").panel["level"]
    np.testing.assert_array_equal(found, tidy)


@pytest.mark.parametrize(
    ("case", "ties"),
    [
        *(
            (name, [9, 9])
            for name in ("edge-list-relation-column", "graphml", "multi-select-cell", "roster-checkbox")
        ),
        *(
            (name, [9, 9])
            for name in ("pajek-relations-merged", "qualtrics-header-rows", "wave-then-slot-columns")
        ),
        *(
            (name, [33, 29, 34])
            for name in ("friend-wave-then-slot", "friends-by-name", "misspelt-friend-column")
        ),
        ("ids-within-class", [18, 18]),
        ("network-canvas", [3, 3]),
        ("two-schools-spillover", [85, 86]),
        ("unequal-gaps", [None] * 4),
    ],
)
def test_files_that_are_easily_misread(case, ties):
    assert drafted(CASES / case).ties == ties


@given(name=st.text(min_size=1, max_size=8), label=st.text(max_size=8), note=st.text(max_size=20))
def test_users_text_stays_text(name, label, note):
    model = {"dimensions": 4, "covariates": {name: {"levels": [label, "007"]}}}
    text = study_text({"columns": {name: label}}, model, [note], [name], Path())
    assert tomllib.loads(text) == {
        "seed": 1,
        "data": {"columns": {name: label}},
        "model": model,
        "fit": {},
        "goodness_of_fit": {},
    }


def test_files_without_an_actor_in_common_are_not_taken_for_waves():
    for number, (_, rows) in enumerate(survey().query("wave == 1").groupby("class"), start=1):
        rows.drop(columns=["wave", "class"]).to_csv(f"class{number}.csv", index=False)
    with pytest.raises(InputError, match=r"(?s)one wave.*no actor in common"):
        drafted(*sorted(Path().iterdir()))


def test_codes_can_be_given_for_a_covariate_in_its_own_file(shared):
    found = drafted(shared / "data" / "s50" / "raw", **{"covariates.alcohol.missing": [5]})
    assert found.model.covariates["alcohol"].labels == ["1", "2", "3", "4"]


@pytest.mark.parametrize(
    ("in_files", "in_table"),
    [
        (["7A", "7B"], ["7A", "7B"]),
        (["7A", "8A"], ["7a", "8a"]),
        (["c1", "c2"], ["c1", "c2"]),
        (["7A", "7B"], ["A", "B"]),
    ],
)
def test_the_groups_in_the_files_names_are_those_of_the_table(in_files, in_table):
    rows = [f"{10 * g + i},{name},{i % 2},{i // 3}" for g, name in enumerate(in_table) for i in range(6)]
    Path("pupils.csv").write_text("\n".join(["id,class,smoke_1,smoke_2", *rows]))
    for g, name in enumerate(in_files):
        for wave in (1, 2):
            ties = [f"{10 * g + i},{10 * g + (i + wave) % 6}" for i in range(6)]
            Path(f"net_{name}_w{wave}.csv").write_text("\n".join(["source,target", *ties]))
    found = drafted(*sorted(Path().glob("*.csv")))
    assert found.ties == [12, 12]
    assert [name.upper() for name in found.panel.attrs["groups"]] == [name.upper() for name in in_table]
