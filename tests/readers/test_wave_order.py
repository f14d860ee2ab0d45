"""Waves come out in order of time whatever the file's order, or the file's order stands, or they are refused."""

from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from tests.readers.looking import ACTORS, DRINKS, TIES, dyads, levels, warned
from tests.readers.test_actors import with_waves

MONTHS = [
    "Jan",
    "February",
    "März",
    "avril",
    "mei",
    "JUNE",
    "Jul",
    "agosto",
    "Sept",
    "Okt",
    "nov",
    "Dezember",
]
SPELLINGS = [
    "Term {part} {year}", "{year} term {part}", "T{part}-{short}", "{short}Q{part}", "Q{part} '{short}",
    "{year}-Q{part}", "{part}/{year}", "{part}.{year}", "{year}_{part}", "Semester {roman} {year}",
    "{month} {year}", "{year} {month}", "{month}-{short}", "Q{part} FY{short}", "{year}/{next} Term {part}",
]  # fmt: skip


def order(read, names):
    """The waves' places in `names`, in the order in which they were read."""
    return [names[int(at)] for at in read(actors=with_waves(names))["position"].values.ravel()]


@given(
    times=st.lists(
        st.tuples(st.integers(2019, 2022), st.integers(1, 4)), min_size=2, max_size=5, unique=True
    ),
    spelling=st.sampled_from(SPELLINGS),
)
def test_a_year_and_its_part_in_any_order_and_spelling(times, spelling, read):
    def name(year, part):
        fields = {"short": year % 100, "next": year % 100 + 1, "roman": ["I", "II", "III", "IV"][part - 1]}
        return spelling.format(year=year, part=part, month=MONTHS[3 * part - 1 - year % 3], **fields)

    names = [name(*time) for time in times]
    found = order(read, names)
    doubted = found == names and warned(read(actors=with_waves(names)), "first appear")
    assert doubted or found == [name(*time) for time in sorted(times)]


@pytest.mark.parametrize(
    "names",
    [
        ["Term 3 2020", "T1 2021", "2021 second term"],
        ["Autumn 2020", "Spring 2021", "Fall 2021"],
        ["Autumn 2020/21", "Spring 2020/21", "Autumn 2021/22"],
        ["Michaelmas 2020", "Lent 2021", "Easter 2021"],
        ["Term 3 Year 7", "Term 1 Year 8", "Term 1 Year 10"],
        ["Q4 99", "Q1 00", "Q4 00"],
        ["092020", "032021", "102021"],
        ["syksy 2020", "kevät 2021", "kevät 2022"],
        ["t1_arm_1", "t2_arm_1", "t10_arm_1"],
        ["6 months", "12 months", "24 months"],
    ],
)
def test_names_that_settle_the_order(names, read):
    for written in permutations(names):
        assert order(read, list(written)) == names


@pytest.mark.parametrize(
    "names",
    [
        ["98", "99", "00"],
        ["block 3 part 1", "block 1 part 2", "block 2 part 2"],
        ["Autumn 2020", "Winter 2020", "Spring 2021"],
        ["syksy 2020", "kevät 2021", "syksy 2021"],
    ],
)
def test_names_that_do_not_settle_it_never_overrule_the_file(names, read):
    assert order(read, names) == names
    assert warned(read(actors=with_waves(names)), "first appear")
    with pytest.raises(InputError, match=r"waves = \["):
        order(read, names[::-1])


def test_terms_of_a_school_year_that_starts_in_autumn(read):
    names = ["Term 1 2020", "Term 2 2021", "Term 3 2021", "Term 1 2021"]
    assert order(read, names) == names


@pytest.mark.parametrize(
    ("names", "gaps"),
    [
        (["2020-09-01", "2020-10-01", "2021-06-01"], "1, 8 months"),
        (["Sep 2020", "Oct 2020", "June 2021"], "1, 8 months"),
        (["1995", "1996", "2001"], "12, 60 months"),
        (["2020-09-01", "2020-12-01", "2021-06-01"], None),
        (["1", "2", "9"], None),
    ],
)
def test_very_unequal_gaps(names, gaps, read):
    assert warned(read(actors=with_waves(names)), "unequal", gaps or "") == bool(gaps)


def test_waves_picks_some_from_every_kind_of_file(read):
    matrices = ["0 1 0\n0 0 0\n0 0 0\n", "0 0 1\n0 0 0\n0 0 0\n", "0 0 0\n1 0 0\n0 0 0\n"]
    keys = {"covariates": {"drinks": "no no yes\nyes no no\nno no no\n"}, "composition": "1 3\n1 3\n2 3\n"}
    panel = read(ties=matrices, waves=[1, 3], **keys)
    assert dyads(panel) == [(1, "1", "2"), (3, "2", "1")]
    assert levels(panel) == [["no", "yes", None], ["yes", "no", "no"]]
    assert warned(panel, "does not list wave 2")
    years = "id,drinks_1995,drinks_1996,drinks_1997\na,no,no,yes\nb,no,yes,no\nc,no,no,no\n"
    panel = read(actors=years, ties=matrices, waves=[1996, 1997], model=DRINKS)
    assert dyads(panel) == [(1996, "a", "c"), (1997, "b", "a")]
    assert levels(panel) == [["no", "yes", "no"], ["yes", "no", "no"]]
    with pytest.raises(InputError, match=r"wave '3' is not in actors\.csv"):
        read(actors=ACTORS, ties=TIES, waves=[1, 3])


def test_a_wave_in_the_names_of_files_and_columns(read, tmp_path):
    for wave, drinks in (("Q4 2020", "no"), ("Q1 2021", "yes")):
        (tmp_path / f"Survey {wave}.csv").write_text("id,friend1\na,b\nb,\n")
        (tmp_path / f"drinks {wave}.csv").write_text(f"id,answer\na,{drinks}\nb,no\n")
    panel = read(ties="survey {wave}.csv", covariates={"drinks": "drinks {wave}.csv"})
    assert panel["wave"].values.tolist() == ["Q4 2020", "Q1 2021"]
    assert levels(panel) == [["no", "no"], ["yes", "no"]]
    panel = read(
        actors="id,q2_7,q1_7\na,yes,no\nb,no,no\nc,no,no\n", ties=TIES, columns={"drinks": "q{wave}_7"}
    )
    assert levels(panel) == [["no"] * 3, ["yes", "no", "no"]]


@pytest.mark.parametrize("slip", ["#DIV/0!", "l", "wave"])
def test_a_slip_in_the_wave_column_is_found_at_its_row(slip, read):
    rows = "".join(f"{wave},p{i},0\n" for wave in (1, 2) for i in range(12))
    with pytest.raises(InputError, match=rf"actors\.csv, row 26.*{slip}"):
        read(actors=f"wave,actor,z1\n{rows}{slip},p3,1\n")
