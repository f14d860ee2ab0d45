"""What a panel holds, wave by wave: the paper's Table 2."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.panel.groups import split_groups


def wave_counts(panel: xr.Dataset) -> list[dict[str, Any]]:
    """A row per wave. Joiners and leavers are counted against the wave before; `ties` is None if not observed."""
    present, level = panel["present"].to_numpy(), panel["level"].to_numpy()
    joiners, leavers = comings_and_goings(present)
    silent = present & ~panel.get("respondent", panel["present"]).to_numpy()
    ties = _tie_counts(panel) if "ties" in panel else [None] * len(present)
    return [
        {
            "wave": wave,
            "actors": int(present[t].sum()),
            "joiners": int(joiners[t]),
            "leavers": int(leavers[t]),
            "nonrespondents": int(silent[t].sum()),
            "ties": ties[t],
            "levels": {
                name: {label: int((level[t, present[t], c] == i).sum()) for i, label in enumerate(labels)}
                for c, (name, labels) in enumerate(panel.attrs["levels"].items())
            },
        }
        for t, wave in enumerate(panel["wave"].to_numpy().tolist())
    ]


def data_counts(panel: xr.Dataset) -> dict[str, Any]:
    """The summary's `data`: the totals of each wave and, where there are groups, the counts of each."""
    counts: dict[str, Any] = {"waves": wave_counts(panel)}
    if "group" in panel:
        counts["groups"] = {name: {"waves": wave_counts(part)} for name, part in split_groups(panel).items()}
    return counts


def comings_and_goings(present: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """By wave, how many have joined and how many have left since the wave before."""
    before = np.concatenate([present[:1], present[:-1]])
    return (present & ~before).sum(axis=1), (before & ~present).sum(axis=1)


def _tie_counts(panel: xr.Dataset) -> list[Any]:
    wave, source, target = panel["ties"].to_numpy().T
    counted = (wave >= 0) & (bool(panel.attrs["directed"]) | (source < target))
    return list(np.bincount(wave[counted], minlength=panel.sizes["wave"]).tolist())
