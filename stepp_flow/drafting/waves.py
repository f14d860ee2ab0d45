"""Waves across files: whether their names agree, their order in time, and columns that are named after them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import xarray as xr

from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import numbered
from stepp_flow.readers.waves.dates import is_year
from stepp_flow.readers.waves.order import in_order

KEY = "data.waves"
BY_NAME, IN_ORDER = "by their names", "one after the other"


def in_order_of_time(labels: list[str], key: str, draft: Draft) -> list[str]:
    """The waves' labels in order, which is asked where they do not show it. The `key` would settle it."""
    with suppress(InputError):
        if (order := in_order(labels, "", draft.reading())).sure:
            return order.names
    if known := words.in_time(labels):
        return known
    # A later wave is often named by adding to the first one's name, and a shell's alphabetical order says nothing.
    shortest = min(labels, key=len)
    grown = labels == sorted(labels) and all(shortest in label for label in labels)
    best = sorted(labels, key=len) if grown else labels
    return draft.asker.ordered("In which order of time are these waves?", labels, best, key).chosen


def settle_wave_order(panel: xr.Dataset, draft: Draft) -> None:
    """List the waves in order, where the readers could only take them as they first appear."""
    if "first appear" in panel.attrs["reading"]["waves"]:
        order = in_order_of_time([str(wave) for wave in panel["wave"].to_numpy()], KEY, draft)
        draft.set(KEY, order, because=f"in the order {listing(order)}")


def match_by_name(of_ties: Sequence[str], of_table: Sequence[str], is_wide: bool, draft: Draft) -> bool:
    """Whether the files of ties go with the table's waves by their names, and not one after the other.

    The two ways differ only if both number their waves, and differently. A table that `is_wide` has its waves in the
    names of its columns, and may lack some.
    """
    if not (of_ties and of_table and all(label.isdecimal() for label in (*of_ties, *of_table))):
        return False
    if is_year(of_ties[0]) != is_year(of_table[0]):
        return False
    ties, table = ({int(label) for label in labels} for labels in (of_ties, of_table))
    counts_from_one = [str(wave) for wave in sorted(ties)] == numbered(len(ties))
    if ties == table or (is_wide and table < ties and counts_from_one):
        return False

    shared = sorted(ties & table)
    best = None
    if len(ties) != len(table):
        best = BY_NAME
    elif min(*ties, *table) == 0 or not (shared or is_year(of_ties[0])):
        best = IN_ORDER  # one side counts from 0, or counts something else, such as grades
    text = (
        f"The names of the tie files say waves {listing(sorted(ties))}, and the table says {listing(sorted(table))}. "
        "How do they go together? (A list in data.ties is matched one after the other.)"
    )
    answer = draft.asker.one(text, [BY_NAME, IN_ORDER], best, "data.ties")
    if answer.value == BY_NAME and not (is_wide and table < ties):
        if len(shared) < 2:
            raise InputError(
                f"the tie files have waves {listing(sorted(ties))} and the table has {listing(sorted(table))}, so "
                "fewer than two waves have both. Give the files of the other waves too."
            )
        draft.set(KEY, [str(wave) for wave in shared], because=answer)
    return answer.value == BY_NAME


def join_columns_by_wave(panel: xr.Dataset, draft: Draft) -> None:
    """Make one covariate of a question that each wave's file has under that wave's number, as drinks_t1."""
    by_pattern = defaultdict(list)
    for name in panel.attrs["levels"]:
        waves_asked = int((panel["level"].sel(covariate=name) >= 0).any("actor").sum())
        if waves_asked == 1 and re.search(r"\d", name):
            leads = re.match(rf"({words.COLUMN_WAVE_MARKS})\d", name, re.IGNORECASE)
            number = r"\d+" if leads else r"\d+(?=\D*$)"
            by_pattern[re.sub(number, "{wave}", name, count=1)].append(name)
    mark = rf"[\W_]*((?<![a-z])({words.COLUMN_WAVE_MARKS}))?_?\{{wave\}}[\W_]*"
    for pattern, names in by_pattern.items():
        stem = re.sub(mark, "", pattern, flags=re.IGNORECASE)
        if stem and len(names) == panel.sizes["wave"] > 1:
            draft.set(dotted("data.columns", stem), pattern, because=f"each wave has one of {listing(names)}")
