"""A simulation without a fit: how the share who hold each level develops."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import PercentFormatter

from stepp_flow.errors import cautioned
from stepp_flow.inference.results.intervals import Z95
from stepp_flow.report import figures
from stepp_flow.report.blocks import Block, Col, Figure, Tabular
from stepp_flow.report.distributions import MOST_PANELS
from stepp_flow.report.sections.simulation.grid import (
    MOST_LINES,
    Condition,
    grid_keys,
    named,
    setting_cells,
    setting_columns,
)
from stepp_flow.report.sections.simulation.tables import cautions as cautions_of
from stepp_flow.report.wording import counted, defined, percent


def answer(conditions: Sequence[Condition]) -> list[str]:
    finished = sum(c["replicates"]["finished"] for c in conditions)
    text = f"The model was simulated {counted(finished, 'time')}"
    text += f", under {len(conditions):,} conditions." if len(conditions) > 1 else "."
    changes = [
        (found["share"][-1] - found["share"][0], level, found["share"], c)
        for c in conditions
        for level, found in c["levels"].items()
        if defined(found["share"][-1] - found["share"][0])
    ]
    if changes:
        _, level, share, condition = max(changes, key=lambda change: change[0])
        where = f", with {named(condition, condition['settings'])}" if len(conditions) > 1 else ""
        text += (
            f" The level that gains most is {level}{where}: its mean share goes from {percent(share[0], 1)} in wave 1 "
            f"to {percent(share[-1], 1)} in wave {len(share):,}."
        )
    return [text]


def blocks(conditions: Sequence[Condition]) -> list[Block]:
    keys = grid_keys(conditions)
    cells = [
        (c, [*setting_cells(c, keys), level, wave, share, error])
        for c in conditions
        for level, found in c["levels"].items()
        for wave, (share, error) in enumerate(zip(found["share"], found["mcse"], strict=True), 1)
    ]
    if not cells:
        return []
    cautions = [cautioned(*cautions_of(c)) for c, _ in cells]
    columns = [
        *setting_columns(keys),
        Col("Level", "text"),
        Col("Wave", "count"),
        Col("Mean share (Monte Carlo error)", "percent", "share"),
        Col("Error", "percent", "mcse", "error"),
    ]
    rows = [row for _, row in cells]
    table = Tabular(
        "simulation_levels", "Share who hold each level", columns, rows, "", cautions, folded=len(rows) > 16
    )
    return [_figure(conditions, keys, cautioned(*cautions)), table]


def _figure(conditions: Sequence[Condition], keys: list[str], caution: str) -> Figure:
    levels = list(dict.fromkeys(level for c in conditions for level in c["levels"]))
    caption = "Means over the replicates, with 95% Monte Carlo bands. A single group varies far more."
    if len(conditions) > MOST_LINES or len(levels) > MOST_PANELS:
        caption += (
            f" At most {MOST_LINES} conditions and {MOST_PANELS} levels are drawn; the table has them all."
        )
    with figures.drawing(min(len(levels), MOST_PANELS)) as (canvas, panels):
        for axes, level in zip(panels, levels, strict=False):
            for index, condition in enumerate(conditions[:MOST_LINES]):
                if found := condition["levels"].get(level):
                    share, margin = np.array(found["share"]), Z95 * np.array(found["mcse"])
                    waves, style = np.arange(1, len(share) + 1), figures.series(index)
                    axes.fill_between(
                        waves, share - margin, share + margin, color=style["color"], alpha=0.2, lw=0
                    )
                    axes.plot(
                        waves,
                        share,
                        label=named(condition, keys) or None,
                        markevery=1 + len(waves) // 15,
                        **style,
                    )
            axes.set(xlabel="Wave", ylim=(0, 1))
            axes.locator_params(axis="x", integer=True)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            figures.title(axes, level)
        figures.legend(canvas)
        return figures.finish(
            canvas, "simulation_shares", "Share who hold each level, by wave", caption, caution
        )
