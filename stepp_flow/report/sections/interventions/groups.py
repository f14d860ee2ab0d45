"""A comparison of interventions, group by group."""

from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.report.blocks import Block, Col, Heading, Paragraph, Tabular
from stepp_flow.report.sections.fit.groups import MOST_GROUPS_UNFOLDED
from stepp_flow.report.sections.interventions import tables
from stepp_flow.report.sections.interventions.words import change
from stepp_flow.report.wording import counted
from stepp_flow.study.interventions import InterventionsSpec

MOST_SIDE_BY_SIDE = 4
_GROUP = Col("Group", "text")


def blocks(effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str], caution: str) -> list[Block]:
    """How far the groups' effects differ, a row for each group, and then every figure."""
    reach = {each.name: list(each.groups or effects["group_name"].values) for each in spec.scenarios}
    shown = ranked[:MOST_SIDE_BY_SIDE]
    ranges = [
        _range(effects["group_effect"].sel(scenario=name, group_name=reach[name]), name, spec)
        for name in shown
    ]
    return [
        Heading("The effects in each group"),
        Paragraph(
            " ".join([*ranges, "Monte Carlo error alone makes groups differ a little."]), personal=True
        ),
        _side_by_side(effects, spec, shown, caution),
        _in_full(effects, ranked, caution),
    ]


def _range(effect: xr.DataArray, name: str, spec: InterventionsSpec) -> str:
    if effect.size == 1:
        return f"“{name}” reaches only group {effect['group_name'].item()}."
    low, middle, high = (change(value, spec) for value in np.quantile(effect, [0, 0.5, 1]))
    groups = counted(effect.size, "group")
    leaves = "leaves the mean" if spec.outcome_mean else "leaves"
    return f"In its {groups}, “{name}” {leaves} from {low} to {high}, with a median of {middle}."


def _side_by_side(effects: xr.Dataset, spec: InterventionsSpec, shown: list[str], caution: str) -> Tabular:
    columns = [_GROUP, Col("Actors", "count"), Col("Doing nothing", key="untreated")]
    columns += [Col(name, key=f"effect_{place + 1}") for place, name in enumerate(shown)]
    series = [effects[name].to_numpy() for name in ("group_name", "group_size", "group_control")]
    rows = list(zip(*series, *effects["group_effect"].sel(scenario=shown).to_numpy(), strict=True))
    own, together = (
        ("group's own mean", "whole effect is their mean, weighted by size")
        if spec.outcome_mean
        else ("number of actors with the outcome", "effects add up to the total")
    )
    note = (
        f"“Doing nothing” is the {own}, averaged over the steps. Under each programme stands its effect; the next "
        f"table has the intervals. Nothing passes between groups, so the {together}, "
        "and a group that is not reached has an effect of 0."
    )
    title, folded = "The effect in each group", len(rows) > MOST_GROUPS_UNFOLDED
    return tables.table("interventions_by_group", title, columns, rows, note, caution, folded)


def _in_full(effects: xr.Dataset, ranked: list[str], caution: str) -> Tabular:
    rows: list[list[Any]] = []
    for name in ranked:
        parts = [tables.estimates(effects.sel(scenario=name), f"group_{p}") for p in ("effect", "spillover")]
        rows += [
            [name, group, *row]
            for group, row in zip(effects["group_name"].values, np.hstack(parts), strict=True)
        ]
    columns = [
        tables.SCENARIO,
        _GROUP,
        *tables.estimate_columns("Effect"),
        *tables.estimate_columns("Spillover", "spillover"),
    ]
    title = "Each programme in each group, with intervals and spillover"
    return tables.table("interventions_groups", title, columns, rows, "", caution, True)
