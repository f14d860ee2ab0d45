"""A simulation's conditions: their names, their place in tables, and plots of each measure across them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from stepp_flow.inference.results.intervals import Z95
from stepp_flow.report import figures
from stepp_flow.report.blocks import Col, Figure
from stepp_flow.report.distributions import MOST_PANELS
from stepp_flow.report.wording import counted, percent

GROUPS, ACTORS, STEPS = "population.groups", "population.actors", "simulation.steps"
DRAWN_GROUPS, NONRESPONSE = "simulation.groups", "simulation.nonresponse"  # of a study from a pilot
MOST_LINES = len(figures.COLORS)
MOST_TICKS = 8
ENOUGH_POWER = 0.8

# Each measure's name, the value that a dotted line marks, and what it is.
MEASURES: dict[str, tuple[str, float | None, str]] = {
    "power": (
        "Power",
        ENOUGH_POWER,
        "How often it was detected. Where it is truly zero, these are false alarms.",
    ),
    "coverage": ("Coverage", 0.95, "How often the 95% interval held the true value."),
    "bias": ("Bias", 0.0, "The mean estimate less the true value."),
    "sd": ("Empirical SE", None, "The standard deviation of the estimates."),
    "mean_se": (
        "Mean SE",
        None,
        "The mean of the reported standard errors, which should match the empirical SE.",
    ),
    "rmse": ("RMSE", None, "The root of the mean squared error: bias and spread together."),
}
SHARES = ("power", "coverage")

Condition = dict[str, Any]


def key_name(key: str) -> str:
    """A grid key as a heading."""
    names = {
        GROUPS: "Groups",
        DRAWN_GROUPS: "Groups",
        ACTORS: "Actors",
        STEPS: "Steps",
        NONRESPONSE: "Non-response",
    }
    return names.get(key, key.partition(".")[2].removeprefix("assume."))


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def named(condition: Condition, keys: Iterable[str]) -> str:
    """The condition's values of these keys, as in "50 actors, neighbors = 3"."""
    words = []
    for key in keys:
        value = condition["settings"].get(key)
        if key == ACTORS:
            words.append(f"{value:,} actors" if isinstance(value, int) else f"{value} actors")
        elif key in (GROUPS, DRAWN_GROUPS) and isinstance(value, int):
            words.append(counted(value, "group"))
        elif key == STEPS and isinstance(value, int):
            words.append(f"{value + 1:,} waves")
        elif key == NONRESPONSE and isinstance(value, int | float):
            words.append(f"non-response = {percent(value)}")
        else:
            words.append(f"{key_name(key)} = {value_text(value)}")
    return ", ".join(words)


def grid_keys(conditions: Sequence[Condition]) -> list[str]:
    return list(dict.fromkeys(key for condition in conditions for key in condition["settings"]))


def setting_columns(keys: Sequence[str]) -> list[Col]:
    return [Col(key_name(key), "text", key) for key in keys]


def setting_cells(condition: Condition, keys: Sequence[str]) -> list[str]:
    return [value_text(condition["settings"].get(key, "")) for key in keys]


def grouped(conditions: Sequence[Condition], keys: Sequence[str]) -> dict[str, list[Condition]]:
    """The conditions that share their values of `keys`, by the name of those values."""
    groups: dict[str, list[Condition]] = {}
    for condition in conditions:
        groups.setdefault(named(condition, keys), []).append(condition)
    return groups


def measure_figure(
    measure: str, conditions: Sequence[Condition], labels: dict[str, str], caution: str
) -> Figure:
    """A panel for each parameter in `labels`, one grid key across, and a line for each value of the others."""
    heading, mark, caption = MEASURES[measure]
    keys = grid_keys(conditions)
    values = {
        key: list({value_text(c["settings"].get(key)): c["settings"].get(key) for c in conditions}.values())
        for key in keys
    }
    across = max(keys, key=lambda key: (len(values[key]), key in (GROUPS, DRAWN_GROUPS), key == ACTORS))
    lines = grouped(conditions, [key for key in keys if key != across and len(values[key]) > 1])
    caption += " Bars are 95% Monte Carlo intervals."
    if mark:
        caption += f" The dotted line marks {mark:.0%}."
    if len(lines) > MOST_LINES or len(labels) > MOST_PANELS:
        caption += (
            f" Drawn are {min(len(lines), MOST_LINES)} of {len(lines):,} lines and {min(len(labels), MOST_PANELS)} of "
            f"{len(labels):,} parameters; the table has them all."
        )
    with figures.drawing(min(len(labels), MOST_PANELS)) as (canvas, panels):
        for axes, (name, label) in zip(panels, labels.items(), strict=False):
            place = _lay_out(axes, values[across])
            for index, (line, members) in enumerate(list(lines.items())[:MOST_LINES]):
                points = sorted(
                    (
                        place[value_text(c["settings"].get(across))],
                        found[measure],
                        Z95 * found[f"{measure}_mcse"],
                    )
                    for c in members
                    if (found := c["parameters"].get(name))
                )
                if points:
                    x, y, margin = zip(*points, strict=True)
                    style: dict[str, Any] = figures.series(index) | {"elinewidth": 0.9, "label": line}
                    aside = index - (min(len(lines), MOST_LINES) - 1) / 2
                    axes.errorbar(_dodged(axes, x, list(place.values()), aside), y, margin, **style)
            _scale(axes, measure, mark)
            axes.set_xlabel(
                "Steps (waves − 1)" if across == STEPS else figures.wrapped(key_name(across), 34, 2)
            )
            figures.title(axes, label)
        figures.legend(canvas)
        return figures.finish(canvas, f"simulation_{measure}", f"{heading} by condition", caption, caution)


def _lay_out(axes: Axes, values: list[Any]) -> dict[str, float]:
    """Set the horizontal axis, and give each value's place on it: to scale for numbers, else in order."""
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    place = {value_text(value): float(value if numeric else index) for index, value in enumerate(values)}
    if numeric and min(values) > 0 and max(values) >= 8 * min(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    ticks = sorted(place, key=place.__getitem__)[:: -(-len(place) // MOST_TICKS)]
    axes.set_xticks([place[text] for text in ticks], [figures.wrapped(text, 12, 2) for text in ticks])
    return place


def _dodged(axes: Axes, x: Sequence[float], places: list[float], aside: float) -> list[float]:
    """The points moved a little to one side, so that the lines' bars do not hide each other."""
    step = aside / 70
    if axes.get_xscale() == "log":
        return [point * (max(places) / min(places)) ** step for point in x]
    return [point + (max(places) - min(places)) * step for point in x]


def _scale(axes: Axes, measure: str, mark: float | None) -> None:
    if mark is None:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    else:
        axes.axhline(mark, color=figures.MUTED, linestyle=":", linewidth=1.1)
    if measure in SHARES:
        lowest = min(axes.get_ylim()[0], 0.85) if measure == "coverage" else 0
        axes.set_ylim(max(lowest, 0) - 0.03 * (1 - lowest), 1 + 0.03 * (1 - lowest))
        axes.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    else:
        axes.locator_params(axis="y", nbins=5)
