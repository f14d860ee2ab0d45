"""The figures of a comparison of interventions. A scenario has the same color in all of them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from stepp_flow.report.blocks import Figure
from stepp_flow.report.figures import COLORS, INK, MUTED, drawing, finish, legend, series, title, wrapped
from stepp_flow.report.sections.interventions.words import group_count, holders, outcome_words
from stepp_flow.report.wording import number, sentence
from stepp_flow.study.interventions import InterventionsSpec, Scenario

MOST_LINES = 7
MOST_MAPS = 6
MOST_MAPPED_ACTORS = 1_000
MOST_LABELS = 20
LARGEST_DISC = 260  # in square points
SMALLEST_FULL_DISC = 0.05  # so that a trifling spillover also looks it
MAP_SIZE, LABEL_DISTANCE = 215, 11  # in points
BAND: dict[str, Any] = {"alpha": 0.16, "linewidth": 0}


def effects_and_parts(
    effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str], caution: str
) -> Figure:
    own, rows = effects.sel(scenario=ranked), np.arange(len(ranked))
    direct, spillover = own["direct"].to_numpy(), own["spillover"].to_numpy()
    with drawing(2, height=1.1 + 0.42 * len(ranked)) as (canvas, (left, right)):
        left.hlines(
            rows, own["single_lower"], own["single_upper"], "#c9ced6", lw=7, label="95% of single runs"
        )
        left.hlines(rows, own["lower"], own["upper"], INK, lw=2)
        left.plot(own["effect"], rows, "o", color=INK, label="Expected effect")
        right.barh(rows, direct, 0.55, color=MUTED, label="Direct")
        base = np.where(direct * spillover > 0, direct, 0)
        right.barh(
            rows, spillover, 0.55, base, color="white", edgecolor=MUTED, hatch="/////", label="Spillover"
        )
        for axes, heading in ((left, "How large, and how sure"), (right, "Direct effect and spillover")):
            axes.set_yticks(rows, [wrapped(name, 20, 2) for name in ranked])
            axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=_change_in(spec))
            axes.use_sticky_edges = False
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.axvline(0, color=MUTED, linewidth=0.8)
            axes.grid(visible=False, axis="y")
            axes.grid(visible=True, axis="x")
            title(axes, heading)
        legend(canvas)
        caption = (
            "The dark line through each point is the 95% interval of the expected effect; where it is very "
            "narrow, the point hides it. The pale bar is what chance could make of the effect in a single run."
        )
        return finish(canvas, "interventions_effects", "The effect of each programme", caption, caution)


def trajectories(effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str], caution: str) -> Figure:
    steps, control = effects["step"].to_numpy(), effects["control"].to_numpy()
    with drawing(2) as (canvas, (left, right)):
        left.plot(steps, control, color=MUTED, linewidth=2.4, label="Doing nothing")
        left.fill_between(steps, effects["control_lower"], effects["control_upper"], color=MUTED, **BAND)
        right.axhline(0, color=MUTED, linewidth=2.4)
        for name in ranked[:MOST_LINES]:
            own, style = effects.sel(scenario=name), _style(effects, name)
            style["markevery"] = max(1, len(steps) // 12)
            left.plot(steps, control + own["trajectory"].to_numpy(), label=name, **style)
            right.plot(steps, own["trajectory"], **style)
            right.fill_between(
                steps, own["trajectory_lower"], own["trajectory_upper"], color=style["color"], **BAND
            )
        title(left, sentence(outcome_words(spec)).removesuffix("."))
        title(right, "Change against doing nothing")
        for axes in (left, right):
            axes.set(xlabel="Step", ylabel="Mean" if spec.outcome_mean else "Actors")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        legend(canvas)
        caption = "Bands are 95% intervals of the expected value. Step 0 is the start, before any treatment."
        caption += _only(MOST_LINES, ranked)
        return finish(canvas, "interventions_trajectories", "The outcome over time", caption, caution)


def sweeps(effects: xr.Dataset, spec: InterventionsSpec, swept: list[Scenario], caution: str) -> Figure:
    with drawing() as (canvas, (axes,)):
        for scenario in swept:
            own, style = (
                effects.sel(scenario=scenario.name, count=scenario.counts),
                _style(effects, scenario.name),
            )
            axes.plot(scenario.counts, own["sweep"], label=scenario.name, **style)
            axes.fill_between(
                scenario.counts, own["sweep_lower"], own["sweep_upper"], color=style["color"], **BAND
            )
        for other in (s for s in spec.scenarios if s.universal):
            own, style = effects.sel(scenario=other.name), _style(effects, other.name) | {"marker": ""}
            if np.isfinite(effect := float(own["effect"])):
                axes.axhline(effect, label=other.name, **style)
                even = effects["break_even"].sel(other=other.name).dropna("scenario").to_numpy()
                axes.plot(
                    even, np.full(len(even), effect), "o", color=INK, markersize=9, markerfacecolor="none"
                )
        treated = "Actors treated in a round" + ", in each group" * (group_count(effects) > 1)
        axes.set(xlabel=treated, ylabel=_change_in(spec))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        legend(canvas)
        caption = "Bands are 95% intervals."
        if any(scenario.universal for scenario in spec.scenarios):
            caption += " A level line is a programme for everyone; a ring marks where another matches it."
        return finish(canvas, "interventions_sweep", "The effect by the number treated", caption, caution)


def maps(effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str], caution: str) -> Figure:
    shown = {name: _mapped(effects.sel(scenario=name)) for name in ranked[:MOST_MAPS]}
    largest = max(float(abs(own["actor_spillover"]).max()) for own in shown.values())
    with drawing(len(shown), columns=2, height=3.7) as (canvas, panels):
        for axes, (name, own) in zip(panels, shown.items(), strict=True):
            _map(axes, own, _plane(own["position"].to_numpy()), max(largest, SMALLEST_FULL_DISC))
            where = f", in group {own['group_name'].item()}" if group_count(effects) > 1 else ""
            title(axes, name + where + " (reaches everyone)" * bool((own["actor_treated"] == 1).all()))
        high, low = (
            ("above the mean", "at or below it") if spec.outcome_mean else ("with the outcome", "without it")
        )
        down, up = ("lower", "higher") if spec.outcome_mean else ("less likely", "more likely")
        keys: dict[str, dict[str, Any]] = {
            "Treated": {"marker": "o", "mfc": "none", "mec": INK, "ms": 9},
            f"Starts {high}": {"marker": "^", "color": INK},
            f"Starts {low}": {"marker": "o", "color": MUTED, "ms": 2.5},
            f"Spillover: {down}": {"marker": "o", "color": COLORS[0], "alpha": 0.4, "ms": 11, "mew": 0},
            f"Spillover: {up}": {"marker": "s", "color": COLORS[1], "alpha": 0.4, "ms": 10, "mew": 0},
        }
        for label, style in keys.items():
            panels[0].plot([], [], linestyle="", label=label, **style)
        legend(canvas)
        changed = (
            f"expected {spec.outcome_mean}; the largest stands for {number(largest, 2)} on its scale"
            if spec.outcome_mean
            else f"chance of being among the {holders(spec)}; the largest stands for "
            f"{number(100 * largest, 2)} percentage points"
        )
        caption = (
            "The social space at the start. A ring is fainter if the actor is not always the one chosen. "
            f"The colored area shows how others' treatment changes an actor's {changed}."
        )
        if effects.sizes["axis"] > 2:
            caption += " The map shows the two directions in which the actors differ most."
        if group_count(effects) > 1:
            caption += " Each group has a space of its own; a map shows that in which the effect is largest."
        if (every := max(own.attrs["every"] for own in shown.values())) > 1:
            caption += f" It shows one actor in {every:,}."
        caption += _only(MOST_MAPS, ranked)
        return finish(canvas, "interventions_map", "Who is treated, and who else changes", caption, caution)


def _mapped(own: xr.Dataset) -> xr.Dataset:
    """The actors to draw for one scenario: those of one group, and not too many."""
    if group_count(own) > 1:
        group, edges = (
            int(abs(own["group_effect"].to_numpy()).argmax()),
            np.cumsum([0, *own["group_size"].values]),
        )
        own = own.isel(group_name=group, actor=slice(edges[group], edges[group + 1]))
    every = -(-own.sizes["actor"] // MOST_MAPPED_ACTORS)
    return own.isel(actor=slice(None, None, every)).assign_attrs(every=every)


def _map(axes: Axes, own: xr.Dataset, points: np.ndarray, largest: float) -> None:
    spillover, share, has = (
        own[name].to_numpy() for name in ("actor_spillover", "actor_treated", "has_outcome")
    )
    x, y = points.T
    for side, color, marker in ((spillover < 0, COLORS[0], "o"), (spillover > 0, COLORS[1], "s")):
        size = LARGEST_DISC * np.abs(spillover[side]) / largest
        axes.scatter(x[side], y[side], s=size, color=color, marker=marker, alpha=0.4, linewidths=0)
    axes.plot(*points[~has].T, "o", color=MUTED, markersize=2)
    axes.plot(*points[has].T, "^", color=INK, markersize=3.5, markeredgewidth=0)
    if share.min() < 1 and (treated := share > 0).any():
        rings = [to_rgba(INK, 0.15 + 0.85 * each) for each in share[treated]]
        axes.scatter(x[treated], y[treated], s=70, facecolors="none", edgecolors=rings, linewidths=1.1)
        if np.sum(usual := share > 0.5) <= MOST_LABELS:
            _name(axes, own["actor"].to_numpy()[usual], points[usual], points)
    axes.set(xticks=[], yticks=[])
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    axes.spines[:].set(visible=True, color="#c9ced6")


def _name(axes: Axes, names: np.ndarray, places: np.ndarray, points: np.ndarray) -> None:
    """Write each name on the side of its place that is furthest from other actors and names."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    offsets = LABEL_DISTANCE * np.column_stack([np.cos(angles), np.sin(angles)])
    scale = MAP_SIZE / (np.ptp(points, axis=0).max() or 1)
    taken = scale * points
    for name, place in zip(names, places, strict=True):
        spots = scale * place + offsets
        side = int(np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1).argmax())
        taken = np.vstack([taken, spots[side]])
        align = "center" if len(name) <= 3 else "left" if offsets[side, 0] >= 0 else "right"
        style: dict[str, Any] = {"textcoords": "offset points", "ha": align, "va": "center", "fontsize": 7.5}
        axes.annotate(wrapped(name, 14, 1), place, offsets[side], **style)


def _plane(position: np.ndarray) -> np.ndarray:
    """(actor, 2): positions in any number of dimensions, on a plane."""
    if position.shape[1] == 1:
        return np.column_stack([position, np.zeros(len(position))])
    if position.shape[1] == 2:
        return position
    centered = position - position.mean(axis=0)
    return np.asarray(centered @ np.linalg.eigh(centered.T @ centered)[1][:, :-3:-1])


def _change_in(spec: InterventionsSpec) -> str:
    return f"Change in the {'mean' if spec.outcome_mean else 'number of actors'}"


def _style(effects: xr.Dataset, name: str) -> dict[str, Any]:
    return series(list(effects["scenario"].to_numpy()).index(name))


def _only(most: int, ranked: list[str]) -> str:
    return f" Only the best {most} programmes are drawn." if len(ranked) > most else ""
