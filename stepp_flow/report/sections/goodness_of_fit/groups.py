"""Goodness of fit, group by group."""

import numpy as np
import xarray as xr

from stepp_flow.inference.evidence.statistics import FAMILIES
from stepp_flow.inference.evidence.verdicts import LEVEL, misfit_groups
from stepp_flow.report.blocks import Block, Col, Tabular
from stepp_flow.report.wording import counted, joined

MOST_OPEN_GROUPS = 12


def answer(result: xr.Dataset) -> list[str]:
    counts = misfit_groups(result)
    if not counts or 1 / (result.attrs["group_replicates"]["finished"] + 1) > LEVEL:
        return []
    if uneven := [FAMILIES[name].title.lower() for name, found in counts.items() if found["beyond_chance"]]:
        return [
            f"Taken one by one, more groups misfit than chance explains in {joined(uneven, len(FAMILIES))}."
        ]
    return ["Taken one by one, no more groups misfit than chance explains."]


def blocks(result: xr.Dataset) -> list[Block]:
    """How many groups fail each family, and then each group, worst first."""
    if "group_p_value" not in result:
        return []
    simulations = counted(result.attrs["group_replicates"]["finished"], "simulation")
    totals = Tabular(
        "goodness_of_fit_groups_total",
        "Groups that misfit",
        [
            Col("Family", "text"),
            Col("Groups tested", "count"),
            Col("Misfit", "count"),
            Col("Expected by chance"),
            Col("More than chance explains", "text", "beyond_chance"),
        ],
        [
            [
                FAMILIES[name].title,
                n["tested"],
                n["misfit"],
                LEVEL * n["tested"],
                "yes" if n["beyond_chance"] else "no",
            ]
            for name, n in misfit_groups(result).items()
        ],
        f"Each group was tested on its own, against {simulations}. "
        f"Even a true model misfits in up to {LEVEL:.0%} of such tests, and a small group shows only gross misfit.",
    )
    names, p = result["family"].to_numpy().tolist(), result["group_p_value"].to_numpy()
    rows = [
        [
            str(result["group_name"].to_numpy()[g]),
            int(np.isfinite(p[g]).sum()),
            int((p[g] <= LEVEL).sum()),
            ", ".join(FAMILIES[names[f]].title.lower() for f in np.flatnonzero(p[g] <= LEVEL)),
            *p[g].tolist(),
        ]
        for g in np.argsort(-(p <= LEVEL).sum(axis=1), kind="stable")
    ]
    columns = [
        Col("Group", "text"),
        Col("Families tested", "count"),
        Col("Misfits", "count"),
        Col("In", "text", "misfit_in"),
        *(Col(FAMILIES[name].title, "p_value", f"p_{name}", "csv") for name in names),
    ]
    note = "The table's CSV file has every p-value."
    folded = len(rows) > MOST_OPEN_GROUPS
    return [
        totals,
        Tabular("goodness_of_fit_groups", "Each group, worst first", columns, rows, note, folded=folded),
    ]
