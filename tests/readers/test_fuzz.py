"""Whatever a file holds, reading it gives a sound panel or an InputError."""

import lzma
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.model.spec import Covariate, Model
from tests.readers.saving import CONTAINERS

MODEL = Model(dimensions=1, mass="mass", covariates={"drinks": Covariate([1, 2])})
ACTORS = "wave,actor,drinks,z1,mass\n1,1,1,0.5,1\n1,2,2,1.5,2\n1,3,,2,1\n2,1,1,0,1\n2,2,1,1,1\n2,3,2,3,1\n"
EDGES = "wave,source,target,value\n1,1,2,1\n1,2,3,9\n2,3,1,1\n"
MATRIX = "0 1 0\n9 0 1\n1 0 0\n"
SHEET = "wave;id;drinks;mass;friend1;friend2\n1;1;1;1;2;3\n1;2;2;1;;1\n1;3;1;1;9;9\n2;1;1;2;2;\n2;2;1;1;1;3\n"
WIDE = "id\tdrinks1\tdrinks2\tmass\n1\t1\t2\t1\n2\t2\t2\t1\n3\t1\t.\t2\n"
PAJEK = '*Vertices 3\n1 "1"\n2 "2"\n3 "3"\n*Arcs\n1 2 1\n*Edgeslist\n3 1 2\n*Matrix\n0 0 0\n0 0 0\n0 0 0\n'
DL = "DL N=3\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nLABELS:\n1,2,3\nDATA:\n" + MATRIX
GRAPHML = (
    '<graphml><graph edgedefault="directed"><node id="1"/><node id="2"/><node id="3"/>\n'
    '<edge source="1" target="2"/></graph></graphml>\n'
)
ROSTER = "wave,id,friend[1],friend[2],friend[3]\n1,1,,1,0\n1,2,9,,9\n1,3,1,1,\n2,1,,0,1\n2,2,1,,0\n2,3,0,0,\n"
CLASSES = "id,class,drinks1,drinks2,mass\n1,A,1,2,1\n2,A,2,2,1\n3,B,1,.,2\n4,B,1,1,1\n"
GROUPED_SHEET = [
    ("class", SHEET.split()[0]),
    *((group, line) for group in "AB" for line in SHEET.split()[1:]),
]
SIDE = {"drinks": "1 2\n2 2\n1 1\n", "mass": {"file": "actor,a,b\n1,1,2\n2,1,2\n3,1,1\n", "column": 2}}
DATA_SETS = {
    "tidy": {"actors": ACTORS, "ties": EDGES, "nonrespondents": "wave,actor\n2,2\n"},
    "matrices": {"ties": [MATRIX, MATRIX], "covariates": SIDE, "composition": "1 2\n1 1\n1 2\n"},
    "labelled": {
        "actors": WIDE,
        "ties": [",1,2,3\n1,0,1,0\n2,1,0,9\n3,0,1,0\n", "1 2 3\n1 0 1 0\n2 1 0 0\n3 0 1 0\n"],
    },
    "siena": {"ties": "1 2 1 1\n2 3 9 1\n3 1 1 2\n2 1 10 2\n1 3 1 2\n", "covariates": SIDE},
    "sheet": {"ties": SHEET},
    "pajek": {"actors": WIDE, "ties": [PAJEK, PAJEK]},
    "ucinet": {"actors": WIDE, "ties": [DL, "dl n=3 format=el1\nlabels embedded\ndata:\n1 2 1\n3 1 9\n"]},
    "graphml": {"actors": WIDE, "ties": [GRAPHML, GRAPHML]},
    "roster": {"actors": WIDE, "ties": ROSTER},
    "lists": {"actors": WIDE, "ties": 'id,name,friends_w1,friends_w2\n1,Al,"2,3",Bo\n2,Bo,,1;3\n3,Cy,9,1\n'},
    "two numbers": {"actors": WIDE, "ties": "id,nom1_1,nom1_2,nom2_1,nom2_2\n1,2,,3,\n2,1,3,3,\n3,,,1,\n"},
    "groups": {
        "actors": CLASSES,
        "ties": EDGES.replace("2,3,9", "3,4,9").replace("3,1,1", "4,3,1"),
        "group": ["class"],
    },
    "ids within groups": {"ties": "".join(f"{g};{line}\n" for g, line in GROUPED_SHEET), "group": ["class"]},
}
PIECES = [
    *',;\t "\n\n#.-|0129',
    "",
    "",
    "10",
    "NA",
    "inf",
    "1e999",
    "9" * 30,
    "²",
    "é",
    "\0",
    "wave",
    "id",
    "z2",
    "*Arcs",
]
edits = st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 1, 2, 6, 20, 999]), st.sampled_from(PIECES))


def damaged(value, draw):
    if isinstance(value, dict):
        return {key: item if key == "group" else damaged(item, draw) for key, item in value.items()}
    if isinstance(value, list):
        return [damaged(item, draw) for item in value]
    if not isinstance(value, str):
        return value
    for place, length, piece in draw(st.just([]) | st.lists(edits, max_size=3)):
        at = int(place * len(value))
        value = value[:at] + piece + value[at + length :]
    return value.encode()


def assert_sound_or_refused(read, **keys):
    try:
        panel, message = read(**keys), ""
    except InputError as error:
        panel, message = None, str(error)
    if panel is None:
        assert ".csv" in message or "[data]" in message
        return
    present = panel["present"].values
    assert present.any(axis=0).all()
    assert present.any(axis=1).all()
    assert (panel["level"].values[~present] == -1).all()
    for name in {"position", "mass"} & set(panel):
        assert np.isfinite(panel[name].values[present]).all()
    for name in {"ties", "unknown_dyads"} & set(panel):
        wave, source, target = panel[name].values.T
        assert (present[wave, source] & present[wave, target] & (source != target)).all()
        assert not panel.attrs["directed"] or panel["respondent"].values[wave, source].all()


@pytest.mark.parametrize("name", DATA_SETS)
def test_the_undamaged_files_are_read(name, read):
    assert read(**DATA_SETS[name], model=MODEL, tie_codes={"tie": [1], "missing": [9], "absent": [10]}).sizes[
        "tie"
    ]


@pytest.mark.parametrize("name", DATA_SETS)
@settings(max_examples=40)
@given(data=st.data(), model=st.sampled_from([MODEL, None]), directed=st.sampled_from([None, False]))
def test_damaged_text(name, data, model, directed, read):
    codes = {"tie": [1], "missing": [9], "absent": [10]}
    files = damaged(DATA_SETS[name], data.draw)
    assert_sound_or_refused(read, **files, model=model, tie_codes=codes, directed=directed)


@settings(max_examples=150)
@given(
    content=st.binary(max_size=40)
    | st.lists(st.sampled_from(PIECES), max_size=25).map("".join).map(str.encode),
    role=st.sampled_from(["actors", "ties", "nonrespondents", "composition", "covariates"]),
    layout=st.sampled_from([None, None, "matrix", "edges", "nominations"]),
)
def test_anything_in_any_role(content, role, layout, read):
    keys = {"ties": [MATRIX, MATRIX]} | {role: {"drinks": content} if role == "covariates" else content}
    assert_sound_or_refused(
        read, **keys, tie_codes={"missing": [9]}, tie_layout=layout if role == "ties" else None
    )


@pytest.mark.parametrize("container", ["gzip", "xlsx", "rds", "RData", "dta", "sav"])
def test_damaged_containers(container, read, tmp_path):
    CONTAINERS[container]([line.split(",") for line in ACTORS.split()], tmp_path / "whole", True)
    whole, rng = np.frombuffer((tmp_path / "whole").read_bytes(), np.uint8), np.random.default_rng(1)
    assert read(actors=whole.tobytes()).sizes["actor"] == 3
    for _ in range(4 if container == "sav" else 20):
        content = whole[: rng.integers(len(whole)) + 1 if rng.random() < 0.2 else None].copy()
        content[rng.integers(len(content), size=2)] = rng.integers(256, size=2)
        assert_sound_or_refused(read, actors=content.tobytes())


@pytest.mark.parametrize(
    ("file", "name"),
    [
        *(("objects", name) for name in ("statnet", "by_column", "triplets", "spss")),
        *(("siena", "group"), ("siena", "sparse"), ("lists", "by_class${group}")),
    ],
)
def test_damaged_r_objects(file, name, read, tmp_path):
    packed = (Path(__file__).with_name("files") / f"{file}.RData").read_bytes()
    whole, rng = np.frombuffer(lzma.decompress(packed), np.uint8), np.random.default_rng(2)
    for _ in range(5):
        content = whole.copy()
        content[rng.choice(np.flatnonzero((whole > 0) & (whole < 4)), size=3)] = rng.integers(5, size=3)
        (tmp_path / "r.csv").write_bytes(content.tobytes())
        assert_sound_or_refused(read, **{"actors" if name == "spss" else "ties": f"r.csv:{name}"})
