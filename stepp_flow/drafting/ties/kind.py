"""What the ties show once they are read: whether they name outsiders, have a direction, and have a limit."""

import numpy as np
import xarray as xr

from stepp_flow.drafting.draft import Draft
from stepp_flow.errors import InputError

OUTSIDE, LIMIT = "data.drop_outside_ties", "data.nomination_limit"


def settle_outside_ties(draft: Draft) -> xr.Dataset:
    """The panel. If ties with unlisted actors are all that keeps it from being read, ask whether to drop them."""
    try:
        return draft.panel()
    except InputError as error:
        mendable = "drop_outside_ties" in str(error) and draft.trial(drop_outside_ties=True) is not None
        if not mendable:
            raise
        problem = str(error).partition(" Correct the ID")[0]
    draft.choose(OUTSIDE, f"{problem} Leave out all such ties?", {"yes": True, "no": None}, best="yes")
    return draft.panel()


def settle_kind_of_ties(panel: xr.Dataset, slots: int, draft: Draft) -> None:
    """`slots` is the most nominations that a sheet has room for, or 0."""
    if any("every tie is returned" in text for text in panel.attrs["warnings"]):
        draft.set("data.directed", False, because="every tie is returned")
    elif panel.attrs.get("directed"):
        _settle_limit(panel, slots, draft)


def _settle_limit(panel: xr.Dataset, slots: int, draft: Draft) -> None:
    """The most that could be named: a sheet's columns if some fill them all, or a number at which many stop."""
    wave, source, _ = panel["ties"].to_numpy().T
    named = np.zeros(panel["present"].shape, dtype=int)  # (wave, actor): how many the actor named
    np.add.at(named, (wave, source), 1)
    most = int(named.max())
    if slots:
        if most == slots:
            draft.set(LIMIT, most, because=f"the sheet has room for {most}, and some name that many")
        return
    at_most, just_below = int((named == most).sum()), int((named == most - 1).sum())
    if most <= 2 or at_most < max(5, 0.05 * (named > 0).sum()) or 2 * at_most < just_below:
        return
    if ((named == most).sum(axis=1) >= 10).all():
        draft.set(LIMIT, most, because=f"in every wave ten or more name {most}, and nobody names more")
    else:
        text = f"Nobody names more than {most}, and {at_most} answers name that many. Was that the survey's limit?"
        draft.choose(LIMIT, text, {"yes": most, "no": None}, best="yes")
