"""The keys that only reading the files together can settle: groups, the order of waves, and the ties' kind."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.drafting.layout import Draft
from stepp_flow.drafting.series import order_waves
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.assembly.panel import assemble
from stepp_flow.readers.groups.signs import LEAST_APART

MOST_ACROSS = 0.1  # of the ties; with more, the classes are one network


def read(layout: Draft, **more: Any) -> xr.Dataset:
    """The panel with every column as it is."""
    return layout.settled(lambda: assemble(layout.reading(**more)))


def _try(layout: Draft, **more: Any) -> xr.Dataset | None:
    with suppress(InputError):
        return assemble(layout.reading(**more))
    return None


def settle(layout: Draft) -> xr.Dataset:
    """Set those keys, and return the panel that all of them give."""
    with suppress(InputError):
        read(layout, drop_outside_ties=True)  # for its questions, which trials would swallow
    _settle_groups(layout)
    panel, before = _read_leniently(layout), dict(layout.keys)
    if "group" not in panel:
        layout.set("group", _walled_column(panel))
    if "first appear" in panel.attrs["reading"]["waves"]:
        layout.set(
            "waves", order_waves(list(map(str, panel["wave"].to_numpy())), layout.asker, layout.reading())
        )
    layout.set("columns", _renamed_by_wave(panel))
    if any("every tie is returned" in text for text in panel.attrs["warnings"]):
        layout.set("directed", False)
    elif panel.attrs.get("directed"):
        layout.set("nomination_limit", _limit(panel, layout.slots))
    return panel if layout.keys == before else read(layout)


def _read_leniently(layout: Draft) -> xr.Dataset:
    try:
        return read(layout)
    except InputError as error:
        lenient = "drop_outside_ties" in str(error) and "drop_outside_ties" not in layout.given
        panel = _try(layout, drop_outside_ties=True) if lenient else None
        problem = str(error).partition(" Correct the ID")[0]
        if (
            panel is None
            or layout.asker.one(f"{problem} Leave out all such ties?", ["yes", "no"], "yes") == "no"
        ):
            raise
    layout.set("drop_outside_ties", True)
    return panel


def _settle_groups(layout: Draft) -> None:
    """The finest groups that few ties cross."""
    names = sorted(
        layout.group_columns, key=lambda name: not re.search("sch|site|cohort", name, re.IGNORECASE)
    )
    if not names or "group" in layout.given:
        return
    options = [[name] for name in names] + ([names] if names[1:] else [])
    panels = [
        (option, panel) for option in options if (panel := _try(layout, group=option, drop_outside_ties=True))
    ]
    if not panels:
        layout.set(
            "group", {} if _try(layout, drop_outside_ties=True) else options[-1]
        )  # so that its error shows
        return
    whole = _try(layout, drop_outside_ties=True)
    most = max(
        panel.sizes.get("tie", 0) for panel in (*(panel for _, panel in panels), *filter(None, [whole]))
    )
    for option, panel in sorted(panels, key=lambda pair: -len(pair[1].attrs["groups"])):
        across = most - panel.sizes.get("tie", 0)
        if across > MOST_ACROSS * most or len(panel.attrs["groups"]) > panel.sizes["actor"] / 2:
            continue
        question = f"{across} of {most} ties cross between the groups of {listing(option)}."
        if (
            not across
            or layout.asker.one(f"{question} Study those apart, without these ties?", ["yes", "no"], "yes")
            == "yes"
        ):
            layout.set("group", option if option[1:] else option[0])
            layout.set("drop_outside_ties", bool(across) or None)
            return


def _walled_column(panel: xr.Dataset) -> str | None:
    """A column under any name that divides the actors into large sets with no tie between them."""
    if not panel.sizes.get("tie"):
        return None
    _, source, target = panel["ties"].to_numpy().T
    for name in panel.attrs["levels"]:
        level = panel["level"].sel(covariate=name).to_numpy()
        own = level.max(axis=0)
        steady = ((level == own) | ~panel["present"].to_numpy()).all() and own.min() >= 0
        named = words.SEX.search(name) or any(pattern.search(name) for pattern in words.BEHAVIORS)
        if (
            steady
            and not named
            and own.max()
            and np.bincount(own).min() >= LEAST_APART
            and (own[source] == own[target]).all()
        ):
            return str(name)
    return None


def _renamed_by_wave(panel: xr.Dataset) -> dict[str, str]:
    """Entries of `columns` for a question that each wave's file has under that wave's number."""
    found = defaultdict(list)
    for name in panel.attrs["levels"]:
        if (panel["level"].sel(covariate=name) >= 0).any("actor").sum() == 1 and re.search(r"\d", name):
            found[
                re.sub(
                    r"\d+(?=\D*$)" if not re.match(r"[wt]\d", name, re.I) else r"(?<=^.)\d+", "{wave}", name
                )
            ].append(name)
    stems = {
        pattern: re.sub(r"(?i)[\W_]*((?<![a-z])(wave|w|t))?_?\{wave\}[\W_]*", "", pattern)
        for pattern in found
    }
    return {stems[p]: p for p, names in found.items() if len(names) == panel.sizes["wave"] > 1 and stems[p]}


def _limit(panel: xr.Dataset, slots: int) -> int | None:
    """The most that could be named: a sheet's columns if some fill them all, or a number at which many stop."""
    wave, source, _ = panel["ties"].to_numpy().T
    counts = np.bincount(np.bincount(wave * panel.sizes["actor"] + source, minlength=1))
    most = len(counts) - 1
    piled = (
        most > 2 and counts[most] >= max(5, 0.05 * counts[1:].sum()) and 2 * counts[most] >= counts[most - 1]
    )
    return most if most == slots or (piled and not slots) else None
