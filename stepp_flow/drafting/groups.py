"""Whether a column divides the actors into classes or schools, each with a space of its own."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.drafting.draft import Draft
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.groups.signs import LEAST_APART

KEY = "data.group"
MOST_ACROSS = 0.1  # of the ties; with more, the classes are better taken as one network
ONE_NETWORK = "one network"


class Grouping(NamedTuple):
    """The groups that some `columns` make: how many there are, and how many ties lie within them."""

    columns: list[str]
    groups: int
    ties: int

    @property
    def value(self) -> str | list[str]:
        return self.columns if len(self.columns) > 1 else self.columns[0]


def settle_groups(columns: Sequence[str], draft: Draft) -> None:
    """Set `group`. `columns` are those that are named like classes or schools."""
    whole = None
    with suppress(InputError):  # the files may be unreadable until their groups are known
        whole = draft.panel(drop_outside_ties=True)
    if draft.is_given(KEY):
        return
    if columns:
        _by_named_columns(columns, whole, draft)
    elif whole is not None and "group" not in whole and (name := _column_that_no_tie_crosses(whole)):
        text = f"No tie crosses between the values of '{name}'. Are those classes or schools?"
        draft.choose(KEY, text, {"yes": name, "no": None}, best="yes")


def _by_named_columns(columns: Sequence[str], whole: xr.Dataset | None, draft: Draft) -> None:
    """Take the finest groups if no tie crosses them. Otherwise ask, and favor the finest that few ties cross."""
    schools_first = sorted(columns, key=lambda name: not words.LARGE_GROUP.search(name))
    options = [[name] for name in schools_first]
    if len(columns) > 1:
        options.append(schools_first)
    groupings = _readable(options, draft)
    if not groupings:
        if whole is None:  # nothing can be read, and the error is clearer with the groups than without
            draft.set(KEY, options[-1], because="the columns' names")
        return
    total = max(grouping.ties for grouping in groupings)
    if whole is not None:
        total = max(total, whole.sizes.get("tie", 0))
    finest = groupings[0]
    if finest.ties == total:
        draft.set(
            KEY, finest.value, because=f"no tie crosses between the groups of {listing(finest.columns)}"
        )
        return

    by_label = {f"by {' and '.join(grouping.columns)}": grouping for grouping in groupings}
    crossings = [f"{total - each.ties} of {total} ties cross {label}" for label, each in by_label.items()]
    apart = [label for label, grouping in by_label.items() if total - grouping.ties <= MOST_ACROSS * total]
    readings = [*by_label, ONE_NETWORK] if whole is not None else list(by_label)
    text = f"Are the groups to be studied apart, without the ties between them ({'; '.join(crossings)})?"
    answer = draft.asker.one(text, readings, apart[0] if apart else readings[-1], KEY)
    if chosen := by_label.get(answer.value):
        draft.set(KEY, chosen.value, because=answer)
        if chosen.ties < total:
            draft.set("data.drop_outside_ties", True, because=answer)


def _readable(options: Sequence[list[str]], draft: Draft) -> list[Grouping]:
    """The options with which the files can be read, and whose groups are not single actors; the finest first."""
    found = []
    for columns in options:
        panel = draft.trial(group=columns, drop_outside_ties=True)
        if panel is not None and len(panel.attrs["groups"]) <= panel.sizes["actor"] / 2:
            found.append(Grouping(columns, len(panel.attrs["groups"]), panel.sizes.get("tie", 0)))
    return sorted(found, key=lambda grouping: -grouping.groups)


def _column_that_no_tie_crosses(panel: xr.Dataset) -> str | None:
    """A column under any name that divides the actors into large sets with no tie between them."""
    if not panel.sizes.get("tie"):
        return None
    _, source, target = panel["ties"].to_numpy().T
    absent = ~panel["present"].to_numpy()
    for name in panel.attrs["levels"]:
        if words.SEX.search(name) or words.behavior_rank(name) is not None:
            continue
        level = panel["level"].sel(covariate=name).to_numpy()  # (wave, actor), negative where missing
        own = level.max(axis=0)
        if own.min() < 0 or not ((level == own) | absent).all():
            continue
        sizes = np.bincount(own)
        if len(sizes) > 1 and sizes.min() >= LEAST_APART and (own[source] == own[target]).all():
            return str(name)
    return None
