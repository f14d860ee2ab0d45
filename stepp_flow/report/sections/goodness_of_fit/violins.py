"""A family's observed statistics among the simulated ones."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from stepp_flow.inference.evidence.statistics import FAMILIES
from stepp_flow.report.blocks import Figure
from stepp_flow.report.figures import COLORS, INK, drawing, finish, legend, wrapped
from stepp_flow.report.wording import count, number, p_clause

MOST_VIOLINS = 24
VIOLIN_SAMPLE = 2_000


def figure(name: str, family: xr.Dataset, caution: str) -> Figure:
    """One row for each statistic that is defined and varies, with all rows scaled alike."""
    observed, simulated = family["observed"].to_numpy(), family["simulated"].to_numpy()
    telling = np.flatnonzero((np.abs(simulated - observed) > 0).any(axis=0))
    shown = family.isel(statistic=telling[:MOST_VIOLINS], replicate=slice(VIOLIN_SAMPLE))
    rows = shown.sizes["statistic"]
    caption = (
        f"{FAMILIES[name].meaning}. Each row is centered on its simulated mean and scaled by its spread."
    )
    if len(telling) > rows:
        caption += f" The first {rows} of {len(telling)} statistics are drawn; the table has them all."
    with drawing(height=0.8 + 0.36 * max(rows, 1)) as (canvas, (axes,)):
        for row in range(rows):
            _violin(axes, row, shown.isel(statistic=row))
        axes.set_yticks(range(rows), [wrapped(label, 26, 2) for label in shown["label"].to_numpy()])
        axes.set_ylim(max(rows, 1) - 0.4, -0.6)
        axes.margins(x=0.1)
        axes.set_xlabel("Standard deviations from the simulated mean")
        legend(canvas)
        heading = f"{FAMILIES[name].title} ({p_clause(float(family['p_value']))})"
        return finish(canvas, f"goodness_of_fit_{name}", heading, caption, caution)


def _violin(axes: Axes, row: int, statistic: xr.Dataset) -> None:
    values, observed = statistic["simulated"].dropna("replicate").to_numpy(), float(statistic["observed"])
    mean = float(statistic["mean"])
    # Simulations that never vary have no spread, so the observed value's distance from them stands in.
    varies = len(values) > 1 and np.ptp(values) > 0
    scale = (
        float(np.sqrt(np.mean(np.square((values - mean) / np.ptp(values)))) * np.ptp(values)) if varies else 0
    )
    scale = scale or abs(observed - mean) / 4 or 1.0
    if varies:
        parts = axes.violinplot(
            [(values - mean) / scale],
            [row],
            orientation="horizontal",
            widths=0.8,
            points=40,
            showextrema=False,
        )
        for body in parts["bodies"]:  # type: ignore[attr-defined]
            body.set(facecolor=COLORS[0], alpha=0.35, label="Simulated")
    band = [(float(statistic[end]) - mean) / scale for end in ("lower", "upper")]
    axes.plot(band, [row, row], color=COLORS[0], marker="|", linewidth=1.2, label="Middle 95%")
    at = (observed - mean) / scale
    axes.plot(at, row, color=COLORS[1], marker="D", linestyle="none", label="Observed")
    text = count(observed) if observed.is_integer() else number(observed)
    axes.annotate(text, (at, row), (0, 5), textcoords="offset points", ha="center", fontsize=8, color=INK)
