"""The section on groups that were fitted each alone: how far they differ, a forest plot, and those left out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.maximum_likelihood.fit import UNCONVERGED
from stepp_flow.inference.methods.registry import method_in
from stepp_flow.inference.results.fit import options_of
from stepp_flow.inference.separate.quantities import Quantity
from stepp_flow.inference.separate.reading import BETWEEN, quantities_of_fit
from stepp_flow.report import figures
from stepp_flow.report.blocks import Block, Col, Figure, Paragraph, Reference, Section, Tabular
from stepp_flow.report.wording import PARAMETER, joined
from stepp_flow.storage.store import Store

NAME = "separate"
MOST_GROUPS_NAMED, MOST_PANELS, MOST_COLUMNS = 30, 6, 4
CLEAR = 0.01  # many quantities are tested
HARTUNG_KNAPP = Reference(
    "Knapp, G., & Hartung, J. (2003). Improved tests for a random effects meta-regression with a single "
    "covariate. Statistics in Medicine, 22(17), 2693–2710.",
    "Knapp & Hartung, 2003",
)
READING = (
    "Each group was fitted alone, with parameters of its own. The estimates elsewhere in this report are the means "
    "over groups, and their intervals allow for the groups differing. Estimates differ by chance too, so the "
    "spread that is given here is that of the groups' true values. With fewer than ten groups it is only rough."
)

Row = tuple[int, Quantity, dict[str, float], str]  # its place, the mean's figures, and their caution


def section(store: Store) -> Section:
    stored = store.read("fit")
    assert stored is not None
    fit = stored.drop_dims("draw", errors="ignore").compute()
    rows, reasons = _rows(fit), fit["left_out"].to_numpy()
    names, used = fit["fitted_group"].to_numpy(), int((reasons == "").sum())
    blocks: list[Block] = [Paragraph(READING)]
    if used < len(names):
        blocks.append(
            Tabular(
                "separate_left_out",
                "The groups that are left out",
                [Col("Group", "text"), Col("Why", "text", "reason")],
                [row for row in zip(names, reasons, strict=True) if row[1]],
                folded=len(names) - used > MOST_GROUPS_NAMED,
            )
        )
    leading = sorted((row for row in rows if row[1].table != "background"), key=lambda row: _rank(row[1]))
    blocks += [_forest(fit, leading[:MOST_PANELS]), _spread_table(fit, rows), _own_table(fit, leading)]
    answer = [f"The estimates are means over {used:,} groups that were each fitted alone."]
    if used < len(names):
        answer[0] += f" Another {len(names) - used:,} are left out."
    p_values = fit["between_sd_p_value"].to_numpy()
    if fit["converged"] and (differ := [f"“{row[1].label}”" for row in leading if p_values[row[0]] < CLEAR]):
        answer[0] += f" The groups differ by more than chance in {joined(differ, 4)}."
    title = "How the groups differ"
    return Section(NAME, title, answer, blocks, methods=_methods(fit, used), references=[HARTUNG_KNAPP])


def _rows(fit: xr.Dataset) -> list[Row]:
    rows, overall = [], "" if fit["converged"] else UNCONVERGED
    for q, quantity in enumerate(quantities_of_fit(fit)):
        table, key = quantity.table, ".".join(quantity.key)
        if table != "chance" and table in fit.coords and key in fit[table]:
            prefix, place = "" if table == "parameter" else f"{table}_", {table: key}
            found = {name: float(fit[prefix + name].sel(place)) for name in ("estimate", "lower", "upper")}
            rows.append((q, quantity, found, overall if prefix else fit["caution"].sel(place).item()))
    return rows


def _rank(quantity: Quantity) -> int:
    """What a reader looks for first: the totals, then influence and selection, other terms, and the forces."""
    if quantity.sort == "term":
        return 1 if quantity.name.endswith((".influence", ".selection")) else 2
    return {"total": 0, "force": 3}.get(quantity.sort, 4)


def _spread_table(fit: xr.Dataset, rows: Sequence[Row]) -> Tabular:
    columns = [
        Col("Groups", "count"),
        Col("SD between groups", key="sd"),
        Col("95% interval", key="sd_lower"),
        Col("Upper", key="sd_upper", place="upper"),
        Col("p", "p_value", "sd_p_value"),
        Col("I²", "percent", "i_squared"),
        Col("A new group", key="new_lower"),
        Col("Upper", key="new_upper", place="upper"),
    ]
    between = np.array([fit[f"between_{name}"].to_numpy() for name in BETWEEN]).T.tolist()
    return Tabular(
        "separate_spread",
        "The spread between groups",
        [*PARAMETER, Col("Mean"), *columns],
        [
            [each.name, each.label, mean["estimate"], int(between[q][0]), *between[q][1:]]
            for q, each, mean, _ in rows
        ],
        "The p-value tests that all groups have the same true value. I² is the share of the estimates' variance "
        "that is due to true differences. The true value in a new group like these has a 95% chance of lying in "
        "the last interval.",
        [caution for *_, caution in rows],
    )


def _own_table(fit: xr.Dataset, rows: Sequence[Row]) -> Tabular:
    columns, series = [Col("Group", "text")], [fit["fitted_group"].to_numpy()]
    estimate, se = fit["own_estimate"].to_numpy(), fit["own_se"].to_numpy()
    for index, (q, quantity, *_) in enumerate(rows):
        shown = index < MOST_COLUMNS
        columns += [
            Col(quantity.label, key=quantity.name, place="own" if shown else "csv"),
            Col("SE", key=f"{quantity.name} se", place="error" if shown else "csv"),
        ]
        series += [estimate[:, q], se[:, q]]
    own = fit["own_caution"].to_numpy()[:, [row[0] for row in rows]]
    return Tabular(
        "separate_groups",
        "Each group's own estimates",
        columns,
        list(zip(*(values.tolist() for values in series), strict=True)),
        "Standard errors are in parentheses. The CSV file has every parameter, and summary.json says which of them "
        "a caution is for.",
        [
            cautioned("left out" * bool(reason), *notes)
            for reason, notes in zip(fit["left_out"].to_numpy(), own, strict=True)
        ],
        folded=len(estimate) > MOST_GROUPS_NAMED,
    )


def _forest(fit: xr.Dataset, rows: Sequence[Row]) -> Figure:
    used = fit["left_out"].to_numpy() == ""
    names, named = fit["fitted_group"].to_numpy()[used], used.sum() <= MOST_GROUPS_NAMED
    own = np.array([fit[f"own_{name}"].to_numpy()[used] for name in ("estimate", "lower", "upper")])
    doubtful = fit["own_caution"].to_numpy()[used] != ""
    height = 1.3 + 0.19 * len(names) if named else 3.6
    with figures.drawing(len(rows), columns=3 if len(rows) != 4 else 2, height=height) as (canvas, panels):
        for axes, (q, quantity, mean, _) in zip(panels, rows, strict=True):
            _draw_groups(axes, own[..., q], doubtful[:, q], mean, names if named else None)
            if quantity.sort != "persistence":
                axes.axvline(0, color=figures.MUTED, linewidth=0.8)
            figures.title(axes, quantity.label)
            axes.set_xlabel({"total": "Percentage points", "term": "Log-odds"}.get(quantity.sort, "Estimate"))
        figures.legend(canvas)
        caption = (
            "Each line is one group's 95% interval, cut at the edge, with a dot at its estimate. An open dot carries "
            "a caution. A group that does not determine a value is not drawn there."
        )
        caption += "" if named else " The groups are sorted within each panel; the last table names them."
        caution = cautioned(*(caution for *_, caution in rows))
        return figures.finish(canvas, "separate_forest", "Each group against the mean", caption, caution)


def _draw_groups(
    axes: Axes, own: np.ndarray, doubtful: np.ndarray, mean: dict[str, float], names: Any
) -> None:
    """`own` has the groups' estimates and the ends of their intervals. Without `names` they are sorted."""
    known = np.flatnonzero(np.isfinite(own).all(axis=0))
    order = known if names is not None else known[np.argsort(own[0, known])]
    places, (estimate, lower, upper) = order if names is not None else np.arange(len(order)), own[:, order]
    color, size = figures.COLORS[0], 2.0 if names is None else 4.5
    width = min(max(120 / max(len(order), 1), 0.3), 1.3)
    axes.axvspan(mean["lower"], mean["upper"], color=figures.COLORS[1], alpha=0.25, linewidth=0, zorder=3)
    axes.axvline(
        mean["estimate"],
        color=figures.COLORS[1],
        linewidth=1.2,
        zorder=3,
        label="The mean, in its 95% interval",
    )
    # One path for all the lines keeps the page small.
    ends = np.column_stack([lower, upper, lower * np.nan]).ravel()
    axes.plot(
        ends, np.repeat(places, 3), color=color, linewidth=width, alpha=1 if names is not None else 0.55
    )
    for hollow in (False, True):
        chosen = doubtful[order] == hollow
        face = "white" if hollow else color
        axes.plot(estimate[chosen], places[chosen], "o", color=color, mfc=face, ms=size, mew=size / 4.5)
    if len(order):  # a few wild groups must not squeeze the rest
        low, high = np.quantile(lower, 0.1, method="higher"), np.quantile(upper, 0.9, method="lower")
        low, high = np.nanmin([low, 0, mean["lower"]]), np.nanmax([high, 0, mean["upper"]])
        margin = 0.2 * (high - low) or 1.0
        axes.set_xlim(
            max(min(lower.min(), low) - margin / 8, low - margin),
            min(max(upper.max(), high) + margin / 8, high + margin),
        )
    if names is not None:
        figures.name_rows(axes, [name if len(name) <= 14 else f"{name[:13]}…" for name in names])
    else:
        axes.set(yticks=[], ylim=(len(order) * 1.02, -0.02 * len(order) - 1), ylabel=f"{len(order):,} groups")
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=5)


def _methods(fit: xr.Dataset, used: int) -> str:
    text = (
        f"Each of {fit.sizes['fitted_group']:,} groups was fitted alone in this way, and the estimates of "
        f"{'all' if used == fit.sizes['fitted_group'] else f'{used:,} of them'} were combined by a random-effects "
        "meta-analysis, with the variance between groups by restricted maximum likelihood and t intervals "
        f"({HARTUNG_KNAPP.short}) whose standard errors were at least the classical ones. Forces, persistence and "
        "SDs were weighted by the groups' numbers of steps, and all else by precision."
    )
    if not method_in(fit).is_bayesian:
        return f"{text} The likelihood ratios of a force were summed over groups."
    options = options_of(fit)
    return (
        f"{text} A group's estimates were posterior means from Markov chains of {options.warmup:,} sweeps of warm-up "
        f"and at most {options.max_sweeps:,} more, and each term's normal prior was divided out before combining."
    )
