"""Files as survey tools and network programs export them."""

import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from stepp_flow.errors import InputError
from stepp_flow.model.spec import Covariate, Model
from tests.readers.looking import ACTORS, TIES, dyads, levels, warned
from tests.readers.test_containers import workbook

FILES = Path(__file__).with_name("files")
R = f"{FILES / 'objects.RData'}:"
CYCLE = [(1, "a", "b"), (1, "b", "c"), (1, "c", "a")]


@pytest.mark.parametrize(
    "ties",
    [
        *(R + name for name in ("statnet", "by_column", "by_row", "triplets", "pattern", "logical", "dense")),
        "dl n=3\nlabels:\na,b,c\ndata:\n0 1 0 0\n0 1 1 0 0\n",
        "DL N=3\nFORMAT = FULLMATRIX DIAGONAL ABSENT\nROW LABELS:\na\nb\nc\n"
        "COLUMN LABELS:\na\nb\nc\nDATA:\n1 0\n0 1\n1 0\n",
        "dl n 3 labels embedded\ndata:\nc a b\na 0 0 1\nb 1 0 0\nc 0 1 0\n",
        "DL n=3\nformat = nodelist1\nlabels embedded:\ndata:\na b\nB c\nc a\n",
        "dl n=3 format=edgelist1\nlabels:\na b c\ndata:\n1 2\n2 3 1\n3 1\n",
        '<graphml><key id="k" for="node" attr.name="name" attr.type="string"/><graph edgedefault="directed">\n'
        + "".join(f'<node id="n{i}"><data key="k">{"abc"[i]}</data></node>' for i in range(3))
        + "".join(f'<edge source="n{i}" target="n{(i + 1) % 3}"/>' for i in range(3))
        + "</graph></graphml>",
        "id,friend___a,friend___b,friend___c,friend___other\nc,1,0,0,0\na,0,1,0,0\nb,0,0,1,0\n",
        "id,name,Friends? [Al],Friends? [Bo],Friends? [Cy]\na,Al,,Yes,No\nb,Bo,No,,Yes\nc,Cy,Yes,No,\n",
        "id,first name,last name,friend1\na,Al,Lee,bo  ray\nb,Bo,Ray,Cy Lee\nc,Cy,Lee,a\n",
        'id,friends\na,"b, zed"\nb,[c]\nc,a;\n',
        'id,friend\na,"b,a"\nb,c\nc,a\n',
        "id,friend1\nWhat is your code?,Name your best friend\na,b\nb,c\nc,a\n",
        "```csv\nid,friend1\na,b\nb,c\nc,a\n```\n",
        "id,age,friend1\n,(years),\na,9,b\nb,9,c\nc,9,a\n",
        ",C,A,B\na,0,0,１\nb,1,0,0\nc,0,1,0\n",
        "from,to\na,b\nb,c\nc,a\na,NA\nb,\nc,-\n",
        "Source,Target,Type\na,b,Directed\nb,c,Directed\nc,a,Directed\n",
    ],
    ids=lambda ties: repr(ties)[-30:],
)
def test_one_network_in_more_forms(ties, read):
    panel = read(ties=ties)
    assert dyads(panel) == CYCLE
    assert panel["actor"].values.tolist() == ["a", "b", "c"]
    assert panel["respondent"].all()
    assert panel.attrs["directed"]


@pytest.mark.parametrize(
    "ties",
    [
        R + "mutual",
        "Source,Target,Type\na,b,Undirected\nb,c,Undirected\nc,a,Undirected\n",
        "from,to,directed\na,b,FALSE\nb,c,FALSE\nc,a,FALSE\nb,a,FALSE\n",
        "dl n=3 format=lowerhalf diagonal=absent\nlabels:\na b c\ndata:\n1\n1 1\n",
    ],
)
def test_a_file_may_say_that_ties_have_no_direction(ties, read):
    panel = read(ties=ties)
    assert not panel.attrs["directed"]
    assert (
        dyads(panel) == dyads(read(ties=R + "symmetric")) == sorted(CYCLE + [(1, b, a) for _, a, b in CYCLE])
    )


def test_mutual_ties_among_directed_ones_go_both_ways(read):
    panel = read(ties="from,to,type\na,b,Undirected\nb,c,Directed\n")
    assert dyads(panel) == [(1, "a", "b"), (1, "b", "a"), (1, "b", "c")]


@pytest.mark.parametrize(
    "ties",
    [
        "from,to,relation\na,b,likes\nb,c,likes\nc,a,likes\na,c,dislikes\n",
        '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs :1 "likes"\n1 2\n2 3\n*Arcs :2 "dislikes"\n1 3\n1: 3 1\n',
        "dl n=3 nm=2\nlabels:\na b c\nmatrix labels:\nlikes dislikes\ndata:\n0 1 0 0 0 1 1 0 0\n0 0 1 0 0 0 0 0 0\n",
        nx.MultiDiGraph(
            [
                (*pair, {"relation": "likes" if pair != "ac" else "dislikes"})
                for pair in ("ab", "bc", "ca", "ac")
            ]
        ),
    ],
)
def test_relations_are_picked_and_never_merged(ties, read):
    with pytest.raises(InputError, match=r"several relations \(likes, dislikes\).*where"):
        read(ties=ties)
    assert dyads(read(ties=ties, where={"relation": "likes"})) == CYCLE
    assert len(dyads(read(ties=ties, where={"relation": ["likes", "dislikes"]}))) == 4
    with pytest.raises(InputError, match=r"no row has 'like'.*dislikes, likes"):
        read(ties=ties, where={"relation": "like"})


def test_where_keeps_rows_in_each_table_that_has_the_column(read):
    actors = "id,consent\na,1\nb,1\nc,1\nd,0\n"
    assert dyads(read(actors=actors, ties="from,to\na,b\nb,c\nc,a\n", where={"consent": 1})) == CYCLE


def test_a_value_that_where_nearly_keeps_is_pointed_out(read):
    panel = read(ties="from,to,kind\na,b,friend\nb,c,friend.\n", where={"kind": "friend"})
    assert warned(panel, "'friend.'", "left out")


def test_r_objects(read):
    assert levels(read(ties=R + "statnet"), "sex") == [["girl", "boy", "girl"]]
    edited = read(ties=R + "edited")
    assert (dyads(edited), dyads(edited, "unknown_dyads")) == (CYCLE, [(1, "b", "a")])
    rated = {"ties": R + "rated", "tie_codes": {"tie": [1, 2]}}
    assert dyads(read(**rated, columns={"value": "closeness"})) == CYCLE[:2]
    assert dyads(read(**rated)) == CYCLE
    assert warned(read(**rated), 'value = "closeness"')
    assert read(ties=R + "waves").sizes["wave"] == 2
    assert warned(read(ties=R + "relations"), "likes, dislikes", "read as waves")
    assert read(actors=R + "long_ids")["actor"].values.tolist() == ["20000000001", "9007199254740993"]
    spss = read(actors=R + "spss")
    assert (levels(spss), levels(spss, "town")) == ([["1", None, None]], [["x", None, "y"]])
    assert spss.attrs["warnings"] == []
    assert levels(read(actors=R + "towns"), "town") == [["Mölln", "Mülln", None]]
    assert read(actors=R + "times")["wave"].values.tolist() == ["2020-09-01", "2021-03-01"]
    assert warned(read(actors=R + "odd"), "class 'difftime'")


def as_ods(rows):
    def cell(text):
        kind = 'office:string-value="" calcext:value-type="error"' if text[:1] == "#" else ""
        return (
            f'<table:table-cell office:value-type="string" {kind}><text:p>{text}</text:p></table:table-cell>'
        )

    table = "".join(
        f"<table:table-row>{''.join(map(cell, row.split(',')))}</table:table-row>" for row in rows.split()
    )
    with zipfile.ZipFile("errors.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content><table:table table:name="s">{table}</table:table></office:document-content>',
        )


@pytest.mark.parametrize("file", ["errors.csv", "errors.xlsx", "errors.ods", FILES / "errors.xls"])
def test_error_cells_are_no_answer(file, read):
    rows = "id,friend1,friend2\na,b,\nb,#N/A,#REF!\nc,,\n"
    Path("errors.csv").write_text(rows)
    workbook(s=rows).save("errors.xlsx")
    as_ods(rows)
    panel = read(ties=file)
    assert dyads(panel) == CYCLE[:1]
    assert panel["respondent"].values.tolist() == [[True, False, True]]


def test_a_code_for_the_alter_is_no_answer(read):
    panel = read(ties="ego,alter\na,b\nb,99\nc,a\n", tie_codes={"missing": [99]})
    assert panel["respondent"].values.tolist() == [[True, False, True]]
    assert warned(read(ties="ego,alter\n1,2\n2,99\n"), "99 names nobody")


def test_pasted_exports_repeat_all_their_header_rows(read):
    head = "wave,id,age,friend1\nWave,Your number,Your age,First friend\n"
    rows = "1,1,13,2\n1,2,14,1\n"
    panel = read(ties=head + rows + head + rows.replace("1,1,", "2,1,").replace("1,2,", "2,2,"))
    assert panel["present"].shape == (2, 2)


def test_a_first_pupil_who_stands_out_is_no_header(read):
    assert (
        read(actors="id,drinks,z1\nAnn Marie van Lee,refused,1\nBo,no,2\nCy,no,3\nDi,no,3\n").sizes["actor"]
        == 4
    )


def test_numbers_are_kept_as_numbers_or_cut(read):
    actors = "id;age1;age2\na;13,5;14,5\nb;99;15\nc;12;NA\n"
    panel = read(
        actors=actors, ties=TIES, missing=[99], model=Model(covariates={"age": Covariate(numeric=True)})
    )
    np.testing.assert_array_equal(panel["number"].values[..., 0], [[13.5, np.nan, 12], [14.5, 15, np.nan]])
    cut = Model(covariates={"age": Covariate(["young", "old"], cuts=[14])})
    panel = read(actors=actors, ties=TIES, missing=[99], model=cut)
    assert levels(panel, "age") == [["young", None, "young"], ["old", "old", None]]
    with pytest.raises(InputError, match="row 4, column 'age1': 'twelve' is not a number"):
        read(actors=actors.replace("12", "twelve"), ties=TIES, model=cut)


def test_the_reading_is_kept_in_words(read):
    sheet = "id,name,friend1_w1,friend1_w2,drinks1,drinks2\n007,Al,012,,no,no\n012,Bo,,007,no,yes\n"
    reading = read(ties=sheet, model=Model(covariates={"drinks": Covariate(["no", "yes"])})).attrs["reading"]
    (entry,) = reading["files"]
    assert dict(entry["used"]) == {
        "the actor's ID": "'id'",
        "nominations of wave 1": "'friend1_w1'",
        "nominations of wave 2": "'friend1_w2'",
        "drinks by wave": "'drinks1', 'drinks2'",
    }
    assert (entry["ignored"], reading["waves"]) == ("'name'", "1, 2 (by their numbers)")
    assert reading["ties"] == ["in wave 1, 007 names 012", "in wave 2, 012 names 007"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"ties": ",1,2,2,4\n1,0,1,0,0\n2,1,0,0,0\n2,0,0,0,1\n4,0,0,1,0\n", "tie_codes": {"tie": [1]}},
            "'2' stands twice",
        ),
        (
            {"ties": "id,age,friend1,friend2,friend3\n11,9,0,1,0\n12,9,0,0,1\n13,9,1,0,0\n"},
            "this is a roster",
        ),
        (
            {
                "ties": "id,age,likes_a,likes_b,likes_c,hates_a,hates_b,hates_c\n"
                + "".join(f"{a},9,0,1,0,1,0,0\n" for a in "abc")
            },
            "'likes', 'hates'",
        ),
        ({"ties": ",a,b,c\na,0,1,0\nb,0,0,1\nc,1,0,0\nTotal,1,1,1\n"}, "'Total' is a summary"),
        ({"ties": "id,friend1,alter1\na,b,c\nb,c,a\nc,a,b\n"}, "different relations"),
        ({"ties": "from,to,feeling\na,b,likes\na,b,admires\n"}, "several relations"),
        (
            {"ties": "id,nom1_1,nom1_2,nom2_1,nom2_2\na,b,c,c,b\nb,a,c,c,a\n"},
            r"either number.*nom\{wave\}_\{slot\}",
        ),
        (
            {"ties": "id,name,friend1\n1,Al,Bo\n2,Bo,Al\n3,Bo,Cy\n4,Cy,\n5,Di,\n"},
            "row 2: 'Bo' may be any of the actors 2, 3",
        ),
        ({"ties": "from,to\n" + "".join(f"{i},1\n" for i in range(2, 14))}, "most point at one actor"),
        (
            {"ties": "id,friend1\n" + "".join(f"{i},{i + 100}\n" for i in range(1, 14))},
            "nearly all name somebody",
        ),
        ({"ties": "edgeID,from,to,networkCanvasSourceUUID\n1,1,2,x\n"}, "among the alters"),
        ({"ties": "dl n=3\ndata:\n0 1 0\n0 0 1\n"}, "before the matrix is full"),
        ({"ties": "dl nr=2 nc=3\ndata:\n0 1 0\n0 0 1\n"}, "Two-mode"),
        ({"ties": '<?xml version="1.0"?>\n<gexf/>'}, "not GraphML"),
        ({"actors": ACTORS.replace("2,b", "2,#REF!"), "ties": TIES}, "row 6.*ID is #REF!"),
        ({"ties": TIES, "where": {"kind": "friend"}}, "no file has a column 'kind'"),
    ],
)
def test_what_cannot_be_known_is_refused(keys, message, read):
    with pytest.raises(InputError, match=message):
        read(**keys)


def test_a_real_star_can_be_confirmed(read):
    star = "from,to\n" + "".join(f"{i},1\n" for i in range(2, 14))
    assert len(dyads(read(ties=star, tie_layout="edges"))) == 12
