"""R's lists of lists and RSiena's data objects give the panel that their plain arrays give."""

import re
from pathlib import Path

import numpy as np
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.readers.containers.r_lists import steps_of
from stepp_flow.readers.data import read_panel
from tests.readers.looking import dyads, levels, warned
from tests.readers.surveys import assert_same_data
from tests.support.cases import CASES

FILES = Path(__file__).with_name("files")
LISTS, SIENA = f"{FILES / 'lists.RData'}:", f"{FILES / 'siena.RData'}:"


def from_arrays(group="{group}"):
    covariates = {name: f"{LISTS}{name}_{group}" for name in ("drinks", "sex")}
    return read_panel(ties=f"{LISTS}friends_{group}", covariates=covariates)


@pytest.mark.parametrize(
    "ties",
    [
        LISTS + "by_class${group}",
        LISTS + "by_class${group}$w{wave}",
        LISTS + "by_wave$w{wave}${group}",
        [LISTS + f"by_wave$w{wave}${{group}}" for wave in (1, 2, 3)],
        LISTS + "arrays${group}",
        LISTS + "whole${group}$friends[[{wave}]]",
        f"{FILES / 'whole.rds'}:{{group}}$friends",
    ],
)
def test_lists_by_class_and_by_wave(ties):
    covariates = {name: f"{LISTS}whole${{group}}${name}" for name in ("drinks", "sex")}
    assert_same_data(read_panel(ties=ties, covariates=covariates), from_arrays())


@pytest.mark.parametrize(
    "part", ["by_wave$w2$b", "by_wave[[2]][['b']]", "unnamed[[2]][[2]]", "by_class$`b`$w2"]
)
def test_a_part_is_picked_as_in_r(part):
    second_wave = [(1, *pair) for wave, *pair in dyads(from_arrays("b")) if wave == 2]
    assert dyads(read_panel(ties=LISTS + part)) == second_wave


@pytest.mark.parametrize(
    ("ties", "part", "counts"),
    [
        (str(CASES / "nested-r-list" / "school.RData"), "school$wave2$gossip", (20, 2)),
        (LISTS + "unnamed", "unnamed[[2]][[1]]", (21, 3)),
        (str(FILES / "unnamed.rds"), "[[2]][[1]]", (21, 3)),
        (LISTS + "arrays", "arrays$b", (9, 3)),
    ],
)
def test_a_list_of_lists_is_refused_with_its_parts_and_a_name_that_works(ties, part, counts):
    with pytest.raises(InputError, match="list of lists") as refusal:
        read_panel(ties=ties)
    assert part in str(refusal.value)
    panel = read_panel(ties=re.search(r'as in "(.*)"', str(refusal.value))[1])
    assert (panel.sizes["actor"], panel.sizes["wave"]) == counts


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ("by_class$c", "Use one of: a, b"),
        ("unnamed[[3]]", r"\[\[1\]\] to \[\[2\]\]"),
        ("sex_a$x", "no object 'x'"),
    ],
)
def test_a_part_that_is_not_there(part, message):
    with pytest.raises(InputError, match=message):
        read_panel(ties=LISTS + part)


@given(st.lists(st.integers(1, 99) | st.text("ab1._ ", min_size=1), min_size=1))
def test_a_path_gives_its_steps(steps):
    assert (
        steps_of("".join(f"[[{step}]]" if isinstance(step, int) else f"${step}" for step in steps)) == steps
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"ties": SIENA + "plain"},
        {"ties": SIENA + "sparse"},
        {"ties": SIENA + "group$a"},
        {
            "ties": SIENA + "friends",
            "covariates": {"drinks": SIENA + "drinks", "sex": SIENA + "plain$cCovars$sex"},
        },
    ],
)
def test_a_siena_data_object(keys):
    panel = read_panel(**keys)
    assert_same_data(panel, from_arrays("a"))
    assert panel.attrs["warnings"] == []


def test_a_list_of_classes_is_not_silently_one_of_waves(read):
    rdata.write_rds("nets.rds", {"class1": np.eye(3)[[1, 2, 0]], "class2": np.eye(3)[[2, 0, 1]]})
    assert warned(read(ties="nets.rds"), "class1, class2", "read as waves")
    assert read(ties="nets.rds:class{group}").sizes["actor"] == 6


def test_a_siena_group():
    assert_same_data(read_panel(ties=SIENA + "group"), from_arrays())
    assert read_panel(ties=SIENA + "group", where={"group": "b"}).sizes["actor"] == 12


def test_all_that_a_siena_data_object_can_hold():
    with pytest.raises(InputError, match=r"several relations \(friends, advice\)"):
        read_panel(ties=SIENA + "rich")
    panel = read_panel(ties=SIENA + "rich", where={"relation": "friends"})
    absent = panel["present"].to_series().loc[lambda present: ~present].index.tolist()
    silent = (panel["present"] & ~panel["respondent"]).to_series().loc[lambda silent: silent].index.tolist()
    assert (absent, silent) == ([(1, "i"), (3, "h")], [(2, "a")])
    assert (1, "b", "c") in dyads(panel)
    assert dyads(panel, "unknown_dyads") == [(1, "b", "d")]
    assert [wave[:3] for wave in levels(panel, "money")] == [
        ["0.1", "0.2", "0.3"],
        [None, "2", "3"],
        [None] * 3,
    ]
    assert warned(panel, "not read: clubs, near")
    assert warned(panel, "ties in friends were left out")
