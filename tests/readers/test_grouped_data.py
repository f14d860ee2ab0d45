"""Several classes in one study: every way of giving them is the same as reading each alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.readers.data import input_files, read_panel
from stepp_flow.readers.spec import DataSpec
from tests.readers.looking import DRINKS, dyads, levels, warned
from tests.readers.saving import frame, saver
from tests.readers.surveys import CODES, MODEL, assert_same_data, surveys
from tests.readers.test_containers import workbook

few = settings(max_examples=6)
ACTORS = "id,class,drinks1,drinks2\na,7A,no,no\nb,7A,yes,no\nc,7B,no,yes\nd,7B,no,no\n"
TIES = "wave,source,target\n1,a,b\n1,c,d\n2,b,a\n2,d,c\n"
WITHIN = [(1, "7A/a", "7A/b"), (1, "7B/c", "7B/d"), (2, "7A/b", "7A/a"), (2, "7B/d", "7B/c")]
PAIR = "0 1\n0 0\n"


@st.composite
def schools(draw, **options):
    """Surveys of some classes, with the same waves and IDs that repeat."""
    names = draw(st.lists(st.sampled_from(["7A", "10B", "9", "Ünë"]), min_size=1, max_size=3, unique=True))
    found = {name: draw(surveys(numbered=True, **options)) for name in names}
    steps = min(len(survey.waves) for survey in found.values())
    for survey in found.values():
        for name in ("waves", "present", "respondent", "level", "dyads"):
            setattr(survey, name, getattr(survey, name)[:steps])
    return {name: s for name, s in found.items() if s.present.any(axis=0).all()} or {
        "7A": draw(surveys(True, **options))
    }


def stacked(school, rows):
    tables = {name: rows(survey) for name, survey in school.items()}
    width = max(len(table[0]) for table in tables.values())
    header = next(table[0] for table in tables.values() if len(table[0]) == width)
    body = [[name, *row, *[None] * (width - len(row))] for name, table in tables.items() for row in table[1:]]
    return [["class", *header], *next(iter(school.values())).shuffled(body)]


def check(school, **keys):
    found = read_panel(model=MODEL, **{"tie_codes": CODES} | keys)
    assert_same_data(found, join_groups({name: survey.panel() for name, survey in school.items()}))
    assert set(found.attrs["groups"]) == set(school)


@few
@given(school=schools(), container=st.sampled_from(["csv", "xlsx", "python"]))
def test_a_column_of_groups_in_tidy_tables(school, container, tmp_path):
    save = saver(container, tmp_path)
    tables = {"actors": "long", "ties": "edges", "nonrespondents": "nonrespondents"}
    files = {
        key: save(stacked(school, lambda s, rows=rows: getattr(s, rows)())) for key, rows in tables.items()
    }
    check(school, group="class", **files)


@few
@given(school=schools(unknown=False), roster=st.booleans())
def test_a_column_of_groups_in_a_sheet(school, roster, tmp_path):
    rows = stacked(school, lambda survey: survey.roster() if roster else survey.sheet())
    check(
        school,
        group="class",
        ties=saver("csv", tmp_path)(rows),
        tie_codes=CODES if roster else {"missing": [99]},
    )


@few
@given(school=schools())
def test_a_file_for_each_group_and_wave(school, tmp_path_factory):
    folder = tmp_path_factory.mktemp("school")
    save = saver("spaces", folder)
    for name, survey in school.items():
        save(survey.drinks(), False).rename(folder / f"drinks_{name}.dat")
        save([[sex] for sex in survey.sexes()], False).rename(folder / f"sex_{name}.dat")
        for t, wave in enumerate(survey.waves):
            save(survey.matrix(t), False).rename(folder / f"net_{name}_{wave}.dat")
    covariates = {name: f"{folder}/{name}_{{group}}.dat" for name in ("drinks", "sex")}
    check(school, ties=f"{folder}/net_{{group}}_{{wave}}.dat", covariates=covariates)
    check(school, ties=[f"{folder}/net_{{group}}_{wave}.dat" for wave in survey.waves], covariates=covariates)


@few
@given(school=schools())
def test_a_mapping_of_groups(school):
    groups = {
        name: {"actors": frame(survey.long()), "ties": list(survey.dyads)} for name, survey in school.items()
    }
    check(school, groups=groups)


@few
@given(school=schools(), fill=st.sampled_from([0, 10]))
def test_one_matrix_for_all_groups(school, fill):
    """As SIENA has them, with IDs that do not repeat. Only the table of actors says the group."""
    for name, survey in school.items():
        survey.ids = [f"{name}-{actor}" for actor in survey.ids]
    table = frame(stacked(school, lambda survey: survey.wide()))
    place = {actor: at for at, actor in enumerate(table["id"])}
    whole = np.full((len(survey.waves), len(table), len(table)), fill)
    for survey in school.values():
        at = np.array([place[actor] for actor in survey.ids])
        whole[:, at[:, None], at] = survey.dyads
    check(school, actors=table, ties=list(whole), group="class")


@few
@given(survey=surveys())
def test_one_group_has_the_arrays_of_the_ungrouped_rows(survey):
    tables = {"actors": frame(survey.long()), "ties": frame(survey.edges())}
    alone = read_panel(**tables, tie_codes=CODES)
    grouped = read_panel(
        **{k: t.assign(school="S") for k, t in tables.items()}, tie_codes=CODES, group="school"
    )
    assert_same_data(split_groups(grouped)["S"].assign_coords(actor=alone["actor"]), alone)


def test_files_without_the_column_are_dealt_by_their_ids(read):
    panel = read(
        actors=ACTORS,
        ties=TIES.replace("2,d,c\n", "2,c,d\n"),
        nonrespondents="wave,actor\n2,d\n",
        covariates={"sex": "id,sex\nd,girl\na,boy\n"},
        group="class",
    )
    assert dyads(panel)[:3] == WITHIN[:3]
    assert panel["respondent"].values[1].tolist() == [True, True, True, False]
    assert levels(panel, "sex")[0] == ["boy", None, None, "girl"]
    assert list(panel.attrs["levels"]) == ["drinks", "sex"]


def test_a_pupil_who_changes_class_leaves_one_and_joins_the_other(read):
    actors = "wave,id,class\n1,a,A\n1,b,A\n1,c,B\n1,d,B\n1,m,A\n2,a,A\n2,b,A\n2,c,B\n2,d,B\n2,m,B\n"
    panel = read(actors=actors, ties=TIES + "1,m,a\n2,m,c\n", group="class")
    assert {(1, "A/m", "A/a"), (2, "B/m", "B/c")} < set(dyads(panel))
    assert panel["present"].sel(actor=["A/m", "B/m"]).values.tolist() == [[True, False], [False, True]]


def test_classes_within_schools(read):
    sheet = "school,class,id,friend1\n" + "".join(f"{s},{c},1,2\n{s},{c},2,\n" for s in "XY" for c in "ab")
    assert read(ties=sheet, group=["school", "class"]).attrs["groups"] == ["X/a", "X/b", "Y/a", "Y/b"]
    with pytest.raises(InputError, match=r'group = \["school", "class"\]'):
        read(ties=sheet)


@pytest.mark.parametrize(
    "ties",
    [
        TIES + "2,a,c\n",
        "wave,class,source,target\n1,7A,a,b\n1,7B,c,d\n2,7A,b,a\n2,7B,d,c\n2,7A,a,c\n",
        "wave,class,ego,alter,alter_class\n1,7A,a,b,7A\n1,7B,c,d,7B\n2,7A,b,a,7A\n2,7B,d,c,7B\n2,7A,a,b,7B\n",
        "id,class,friend1_w1,friend1_w2\na,7A,b,c\nb,7A,,a\nc,7B,d,\nd,7B,,c\n",
        ["0 1 0 0\n0 0 0 0\n0 0 0 1\n0 0 0 0\n", "0 0 1 0\n1 0 0 0\n0 0 0 0\n0 0 1 0\n"],
    ],
)
def test_a_tie_across_groups_is_refused_or_left_out(ties, read):
    with pytest.raises(InputError, match=r"row \d.*group.*drop_outside_ties = true"):
        read(actors=ACTORS, ties=ties, group="class")
    panel = read(actors=ACTORS, ties=ties, group="class", drop_outside_ties=True)
    assert dyads(panel) == WITHIN
    assert warned(panel, "another group was left out")


def test_a_group_that_misses_a_wave_has_nobody_in_it(read, tmp_path):
    files = {
        "A1": PAIR,
        "A2": PAIR,
        "A3": PAIR,
        "B1": PAIR,
        "B3": PAIR,
        "dA": "no no no\nno no no\n",
        "dB": "no yes\nno no\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.{'txt' if name[0] == 'd' else 'dat'}").write_text(text)
    keys = {"ties": "{group}{wave}.dat", "covariates": {"drinks": "d{group}.txt"}}
    panel = read(**keys, model=DRINKS)
    assert panel["present"].values[:, 2].tolist() == [True, False, True]
    assert [wave[2] for wave in levels(panel)] == ["no", None, "yes"]
    assert warned(panel, "group 'B'", "missed that wave")
    assert len(input_files(DataSpec(**keys), tmp_path)) == len(files)
    assert read(**keys, where={"group": "A"}).attrs["groups"] == ["A"]
    pair = np.array([[0, 1], [0, 0]])
    mapped = read_panel(groups={"A": {"ties": [pair, pair, pair]}, "B": {"ties": [pair, None, pair]}})
    assert dyads(mapped) == dyads(panel)


def test_a_class_without_answers_in_a_sheet_missed_that_wave(read):
    panel = read(ties="id,class,friend1_w1,friend1_w2\n1,A,2,2\n2,A,,\n1,B,2,\n2,B,,\n", group="class")
    assert panel["present"].values[1].tolist() == [True, True, False, False]


def test_a_sheet_for_each_group(read):
    workbook(B="id,friend1_w1,friend1_w2 1,2, 2,,1", A="id,friend1_w1,friend1_w2 1,,2 2,1,").save("all.xlsx")
    assert dyads(read(ties="all.xlsx:{group}")) == [
        (1, "A/2", "A/1"),
        (1, "B/1", "B/2"),
        (2, "A/1", "A/2"),
        (2, "B/2", "B/1"),
    ]


def test_many_groups_give_few_warnings_and_have_their_own_limit():
    rows = [[w, f"c{g}", i, (i + 1) % 12, f"out{g}"] for w in (1, 2) for g in range(170) for i in range(12)]
    panel = read_panel(
        ties=pd.DataFrame(rows, columns=["wave", "class", "id", "friend1", "friend2"]), group="class"
    )
    assert panel.sizes["actor"] == 2040
    assert len(panel.attrs["warnings"]) == 1
    assert warned(panel, "339 more")


def test_groups_that_the_study_does_not_name_are_pointed_out(read):
    assert warned(read(actors=ACTORS, ties=TIES), "never name each other", 'group = "class"')
    assert warned(read(actors=ACTORS, ties=TIES + "2,a,c\n"), "20% of the ties cross", 'group = "class"')
    rings = np.kron(np.eye(2), np.roll(np.eye(9), 1, axis=1))
    assert warned(read(ties=rings), "2 groups (of 9, 9 actors)")
    assert not warned(read(ties=np.roll(np.eye(18), 1, axis=1)), "groups")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"ties": ["0 1 10 10\n0 0 10 10\n10 10 0 1\n10 10 0 0\n"] * 2, "tie_codes": CODES},
            'zeros.*group = "class"',
        ),
        ({"actors": ACTORS.replace("c,7B", "a,7B")}, "row 4.*groups of column 'class'.*group = \"class\""),
        ({"actors": None, "ties": "class,from,to\nA,1,2\nB,1,2\n"}, 'merged.*group = "class"'),
        ({"group": "klass"}, "no table has the column 'klass'.*'class'"),
        ({"group": "class", "actors": ACTORS.replace("d,7B", "d,")}, "row 5.*the group is missing"),
        ({"group": "class", "actors": ACTORS + "a,7B,no,no\n"}, "ties.csv: it does not say the group"),
        ({"group": "class", "ties": "wave,class,from,to\n1,7C,a,b\n"}, "group '7C' has ties"),
        ({"group": "class", "ties": TIES + "2,d,zed\n"}, "in group '7B', ties.csv, row 6"),
        ({"ties": "net{group}.csv"}, "nothing has such a name"),
        ({"groups": {"A": [1]}}, "groups maps each name"),
    ],
)
def test_mistakes(keys, message, read):
    with pytest.raises(InputError, match=message):
        read(**{"actors": ACTORS, "ties": TIES} | keys)


def class_files(header, rows):
    """Ties by class, and one table of actors for both."""
    for group, (first, second) in {"7A": "ab", "7B": "cd"}.items():
        Path(f"net_{group}.csv").write_text(f"wave,source,target\n1,{first},{second}\n2,{second},{first}\n")
    return {"actors": "\n".join([header, *rows, ""]), "ties": "net_{group}.csv"}


@pytest.mark.parametrize("key", ["group", "class", "Class"])
def test_where_picks_a_group_in_every_file(key, read):
    keys = class_files("id,class", ["a,7A", "b,7A", "c,7B", "d,7B"])
    for ties in (keys["ties"], "wave,ego_class,ego,alter\n1,7A,a,b\n1,7B,c,d\n2,7B,d,c\n"):
        panel = read(actors=keys["actors"], ties=ties, group="class", where={key: ["7B"]})
        assert panel["actor"].values.tolist() == ["7B/c", "7B/d"]
        assert len(dyads(panel)) == 2


@pytest.mark.parametrize("given", [{}, {"group": "class"}])
def test_the_advice_on_a_class_for_each_wave_works(given, read):
    keys = class_files("id,class_1,class_2", ["a,,7A", "b,7A,7A", "c,7B,7B", "d,7B,7B"])
    with pytest.raises(InputError, match='write group = "class_2"'):
        read(**keys, **given)
    assert read(**keys, group="class_2").sizes["actor"] == 4
    keys = class_files("id,class_1,class_2", ["a,7B,7A", "b,7A,7A", "c,7B,7B", "d,7B,7B"])
    with pytest.raises(InputError, match="a row for each actor and wave"):
        read(**keys, **given)
