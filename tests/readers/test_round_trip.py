"""A random survey, written in any layout and container, reads back as the same panel."""

from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.model.spec import Model
from stepp_flow.panel.recode import recode
from stepp_flow.readers.data import read_panel
from tests.readers.saving import ANY_NAMES, CONTAINERS, TEXT, saver
from tests.readers.surveys import CODES, MODEL, assert_same_data, surveys

few = settings(max_examples=10)
every_container = pytest.mark.parametrize("container", [*CONTAINERS, "python"])
# Each SPSS file costs a process, so that container is only in the tests that go through all of them.
containers = st.sampled_from([*ANY_NAMES, "dta", "python"])
with_any_column_names = st.sampled_from([*ANY_NAMES, "python"])


def check(survey, **keys):
    assert_same_data(read_panel(model=MODEL, **keys), survey.panel())
    assert_same_data(recode(read_panel(**keys), MODEL), survey.panel())


def each_wave(survey, rows, save, header):
    return [save(rows(wave), header) for wave in range(len(survey.waves))]


def side_files(survey, save):
    sexes = [[actor, sex] for actor, sex in zip(range(20, 99), survey.sexes(), strict=False)]
    return {"drinks": save(survey.drinks(), False), "sex": {"file": save(sexes, False), "column": 2}}


@every_container
@settings(max_examples=2)
@given(survey=surveys())
def test_tidy_tables(container, survey, tmp_path):
    save = saver(container, tmp_path)
    silent = saver("csv", tmp_path)(survey.nonrespondents())
    check(
        survey, actors=save(survey.long()), ties=save(survey.edges()), nonrespondents=silent, tie_codes=CODES
    )


@few
@given(container=containers, survey=surveys(dates=False))
def test_wide_table(container, survey, tmp_path):
    save = saver(container, tmp_path)
    silent = saver("csv", tmp_path)(survey.nonrespondents())
    check(
        survey, actors=save(survey.wide()), ties=save(survey.edges()), nonrespondents=silent, tie_codes=CODES
    )


@few
@given(container=containers, survey=surveys(numbered=True))
def test_bare_matrices(container, survey, tmp_path):
    save = saver(container, tmp_path)
    ties = each_wave(survey, survey.matrix, save, False)
    check(survey, ties=ties, covariates=side_files(survey, save), tie_codes=CODES)
    check(survey, ties=ties, actors=save(survey.long()), tie_codes=CODES)


@few
@given(container=with_any_column_names, survey=surveys())
def test_bare_matrices_follow_the_rows_of_a_wide_table(container, survey, tmp_path):
    save = saver(container, tmp_path)
    ties = each_wave(survey, survey.matrix, save, False)
    check(survey, ties=ties, actors=save(survey.wide(presence=False)), tie_codes=CODES, waves=survey.waves)


@few
@given(container=with_any_column_names, survey=surveys())
def test_labelled_matrices(container, survey, tmp_path):
    save = saver(container, tmp_path)
    ties = each_wave(survey, survey.labelled_matrix, save, True)
    check(survey, ties=ties, actors=save(survey.long()), tie_codes=CODES)
    check(survey, ties=ties, actors=save(survey.wide(presence=False)), tie_codes=CODES, waves=survey.waves)


@few
@given(container=containers, survey=surveys(numbered=True))
def test_siena_edge_list(container, survey, tmp_path):
    save = saver(container, tmp_path)
    check(
        survey, ties=save(survey.siena_edges(), False), covariates=side_files(survey, save), tie_codes=CODES
    )


@few
@given(container=st.sampled_from([*TEXT, "xlsx"]), survey=surveys(numbered=True))
def test_composition_file(container, survey, tmp_path):
    save = saver(container, tmp_path)
    ties = [save(np.where(dyads == 10, 1, dyads).tolist(), False) for dyads in survey.dyads]
    composition = save(survey.composition(), False)
    check(survey, ties=ties, composition=composition, covariates=side_files(survey, save), tie_codes=CODES)


@few
@given(container=containers, survey=surveys(unknown=False))
def test_nomination_sheet(container, survey, tmp_path):
    sheet = saver(container, tmp_path)(survey.sheet())
    check(survey, ties=sheet, tie_codes={"missing": [99]})
    check(survey, actors=sheet, tie_codes={"missing": [99]})


@few
@given(
    container=with_any_column_names,
    survey=surveys(numbered=True),
    heading=st.sampled_from(
        ["friend___{}", "friend[{}]", "Q7_{}", "Who are your friends? (choice={})", "{}"]
    ),
)
def test_roster_of_ratings(container, survey, heading, tmp_path):
    check(survey, ties=saver(container, tmp_path)(survey.roster(heading)), tie_codes=CODES)


@few
@given(
    container=with_any_column_names,
    survey=surveys(unknown=False),
    marks=st.sampled_from([("1", "0"), ("Y", None), ("Checked", "Unchecked"), ("x", None)]),
)
def test_roster_of_ticks(container, survey, marks, tmp_path):
    rows = survey.roster("pal [{}]", {1: marks[0], 2: marks[0], 0: marks[1], 10: marks[1]})
    file = saver(container.replace("spaces", "csv"), tmp_path)(rows)
    check(survey, ties=file, columns={"nominations": "pal [{actor}]"}, tie_codes={"missing": [9]})


@few
@given(
    container=containers,
    survey=surveys(numbered=True, unknown=False),
    separator=st.sampled_from([", ", ";", " "]),
)
def test_several_friends_in_one_cell(container, survey, separator, tmp_path):
    file = saver(container, tmp_path)(survey.lists(separator))
    check(survey, ties=file, tie_codes={"missing": [99]}, columns={"nominations": "friends"})


@few
@given(
    survey=surveys(numbered=True, unknown=False),
    heading=st.sampled_from(["pal{wave}{slot}", "pal{slot}{wave}", "f{slot}.{wave}", "w{wave}_q9_{slot}"]),
)
def test_waves_in_the_names_of_nominations(survey, heading, tmp_path):
    file = saver("csv", tmp_path)(survey.wide_sheet(heading))
    check(survey, ties=file, tie_codes={"missing": [99]}, columns={"nominations": heading})


LAYOUT_OF = {
    "edges": "edges",
    "matrix": "matrix",
    "sheet": "nominations",
    "roster": "roster",
    "ticks": "roster",
    "lists": "nominations",
    "wide": "nominations",
}


@pytest.mark.parametrize("written", LAYOUT_OF)
@settings(max_examples=3)
@given(survey=surveys(numbered=True, unknown=False))
def test_a_layout_is_read_as_itself_and_as_any_other_is_refused_or_the_same(survey, written, tmp_path):
    save = saver("csv", tmp_path)
    ties = {
        "edges": lambda: save(survey.edges()),
        "matrix": lambda: each_wave(survey, survey.labelled_matrix, save, True),
        "sheet": lambda: save(survey.sheet()),
        "roster": lambda: save(survey.roster()),
        "ticks": lambda: save(survey.roster("friend{}", {2: 1, 10: 0})),
        "lists": lambda: save(survey.lists(",")),
        "wide": lambda: save(survey.wide_sheet("friend{wave}_{slot}")),
    }[written]()
    codes = (
        CODES if written in ("edges", "matrix", "roster") else {"missing": [9 if written == "ticks" else 99]}
    )
    keys = {
        "actors": save(survey.long()),
        "nonrespondents": save(survey.nonrespondents()),
        "tie_codes": codes,
    }
    read_as = set()
    for layout in (None, "edges", "matrix", "nominations", "roster"):
        with suppress(InputError):
            assert_same_data(read_panel(ties=ties, tie_layout=layout, model=MODEL, **keys), survey.panel())
            read_as.add(layout)
    assert LAYOUT_OF[written] in read_as


@few
@given(survey=surveys(), form=st.sampled_from(["fullmatrix", "edgelist1"]))
def test_ucinet(survey, form, tmp_path):
    files = [tmp_path / f"{t}.dl" for t in range(len(survey.waves))]
    for file, dyads in zip(files, survey.dyads, strict=True):
        rows = dyads if form == "fullmatrix" else [[i + 1, j + 1, dyads[i, j]] for i, j in np.argwhere(dyads)]
        head = [
            f"DL N={len(dyads)}",
            f"FORMAT = {form}",
            "LABELS:",
            *(f'"{actor}"' for actor in survey.ids),
            "DATA:",
        ]
        file.write_text("\n".join([*head, *(" ".join(map(str, row)) for row in rows)]), encoding="utf-8")
    check(survey, ties=files, actors=saver("csv", tmp_path)(survey.long()), tie_codes=CODES)


@settings(max_examples=10)
@given(survey=surveys())
def test_graphs_graphml_and_pajek(survey, tmp_path):
    graphs = {}
    for t, wave in enumerate(survey.waves):
        graph = graphs[wave] = nx.DiGraph()
        for i in np.flatnonzero(survey.present[t]):
            graph.add_node(survey.ids[i], drinks=survey.label(t, i, 0), sex=survey.label(t, i, 1))
        for i, j in np.argwhere(np.isin(survey.dyads[t], [1, 2, 9])):
            graph.add_edge(survey.ids[i], survey.ids[j], weight=int(survey.dyads[t, i, j]))
    check(survey, ties=graphs, tie_codes=CODES)
    for number, graph in enumerate(graphs.values()):
        for _, attributes in graph.nodes(data=True):
            attributes["drinks"] = attributes["drinks"] or ""
        nx.write_graphml(graph, tmp_path / f"{number}.graphml")
    files = [tmp_path / f"{t}.graphml" for t in range(len(graphs))]
    check(survey, ties=files, waves=survey.waves, tie_codes=CODES)
    files = [tmp_path / f"{t}.net" for t in range(len(graphs))]
    for graph, file in zip(graphs.values(), files, strict=True):
        for _, attributes in graph.nodes(data=True):
            attributes.clear()
        nx.write_pajek(graph, file)
    check(survey, ties=files, actors=saver("csv", tmp_path)(survey.long()), tie_codes=CODES)


@every_container
@settings(max_examples=2)
@given(survey=surveys(dates=False), wide=st.booleans())
def test_positions_and_masses_keep_every_digit(container, survey, wide, tmp_path):
    values = survey.rng.lognormal(size=(*survey.present.shape, 3)) * [1, -1, 1]
    values = np.where(survey.present[..., None], values.round(12) if container == "xlsx" else values, np.nan)
    cells = np.where(np.isnan(values), None, values)
    if wide:
        names = [f"{name}_{wave}" for wave in survey.waves for name in ("z1", "z2", "pull")]
        rows = [["id", *names], *([actor, *cells[:, i].ravel()] for i, actor in enumerate(survey.ids))]
    else:
        rows = [[survey.waves[t], survey.ids[i], *cells[t, i]] for t, i in np.argwhere(survey.present)]
        rows = [["wave", "actor", "z1", "z2", "pull"], *survey.shuffled(rows)]
    file, model = saver(container, tmp_path)(rows), Model(mass="pull")
    keys = {"waves": survey.waves} if wide else {}
    for panel in (read_panel(file, model=model, **keys), recode(read_panel(file, **keys), model)):
        panel = panel.sel(actor=survey.ids)
        assert panel["wave"].values.tolist() == survey.waves
        np.testing.assert_array_equal(panel["present"], survey.present)
        np.testing.assert_array_equal(panel["position"], values[..., :2])
        np.testing.assert_array_equal(panel["mass"], values[..., 2])
