"""Draw the manual's figures from the examples: `make figures`, or `python docs/figures.py FOLDER`."""

import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

import stepp_flow as stepp
from stepp_flow.examples.simulate import FORCES, NETWORK
from stepp_flow.report.blocks import Figure
from stepp_flow.report.figures import COLORS, FAINT, INK, MARKERS, MUTED, drawing, finish, legend, save, title
from stepp_flow.study.load import load_study

EXAMPLES = Path(str(files("stepp_flow.examples")))
MODEL = load_study(EXAMPLES / "paper" / "study.toml").model
HABITS = ("Does not drink", "Drinks")


def school() -> xr.Dataset:
    """The simulated school's ties, with the true positions that its survey hides."""
    return stepp.read_panel(
        actors=EXAMPLES / "positions" / "actors.csv", ties=EXAMPLES / "paper" / "ties.csv", model=MODEL
    )


def pupils(axes: Axes, wave: xr.Dataset, alpha: float = 1) -> None:
    position, level = wave["position"].to_numpy(), wave["level"].to_numpy()[:, 0]
    for index, habit in enumerate(HABITS):
        style = {"color": COLORS[index], "marker": MARKERS[index], "alpha": alpha, "ms": 6}
        axes.plot(*position[level == index].T, linestyle="", label=habit, **style)
    axes.set_aspect("equal", "datalim")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=FAINT)


def space(panel: xr.Dataset) -> Figure:
    ties = panel["ties"].to_numpy()
    with drawing(2, height=3.6) as (canvas, panels):
        for axes, wave in zip(panels, (0, panel.sizes["wave"] - 1), strict=True):
            ends = panel["position"].to_numpy()[wave][ties[ties[:, 0] == wave, 1:]]
            axes.add_collection(LineCollection(list(ends), colors=MUTED, linewidths=0.5, alpha=0.5))
            pupils(axes, panel.isel(wave=wave))
            title(axes, f"Wave {wave + 1}")
        legend(canvas)
        return finish(canvas, "space", "The social space")


def curves() -> Figure:
    distance = np.linspace(0.001, 5, 500)
    weight = np.where(distance**2 < MODEL.threshold, distance**2, distance**-2.0)
    with drawing(2, height=2.6) as (canvas, (ties, springs)):
        ties.plot(distance, 100 / (1 + np.exp(distance - NETWORK.intercept)))
        ties.set(xlabel="Distance between two pupils", ylabel="Percent", ylim=(0, 100), xlim=(0, 5))
        title(ties, "The chance that one names the other")
        springs.plot(distance, weight)
        springs.set(xlabel="Distance between two pupils", ylabel="Weight", ylim=(0, 1.05), xlim=(0, 5))
        title(springs, "The weight of a spring between them")
        return finish(canvas, "distance", "What distance does")


def chosen_ego(wave: xr.Dataset) -> int:
    """The pupil who does not drink, and is easiest to draw: clear of the others, yet with drinkers near."""
    position, level = wave["position"].to_numpy(), wave["level"].to_numpy()[:, 0]
    distance = np.linalg.norm(position[:, None] - position, axis=2)
    nearest, reach = np.sort(distance)[:, 1], np.sort(distance[:, level == 1])[:, MODEL.neighbors - 1]
    return int(np.argmax(np.where((level == 0) & (nearest < 1), nearest / reach, 0)))


def around(axes: Axes, wave: xr.Dataset, ego: int, reach: float) -> None:
    pupils(axes, wave)
    x, y = wave["position"].to_numpy()[ego]
    axes.plot(x, y, "o", ms=13, mfc="none", mec=INK, label="The pupil who steps")
    axes.set_aspect("equal", "box")
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))


def forces(panel: xr.Dataset) -> Figure:
    wave = panel.isel(wave=0)
    position, level, ego = wave["position"].to_numpy(), wave["level"].to_numpy()[:, 0], chosen_ego(wave)
    distance = np.linalg.norm(position - position[ego], axis=1)
    pools = {
        "Atomic drift: toward the nearest": (np.isfinite(distance), 1),
        "Homophily: toward the nearest who are alike": (level == 0, 1),
        "Heterophily: away from the nearest who differ": (level == 1, -1),
    }
    nearest = [
        [i for i in np.argsort(distance) if pool[i] and i != ego][: MODEL.neighbors]
        for pool, _ in pools.values()
    ]
    with drawing(3, height=3.3) as (canvas, panels):
        for axes, (name, (_, sign)), neighbors in zip(panels, pools.items(), nearest, strict=True):
            around(axes, wave, ego, 1.15 * distance[np.concatenate(nearest)].max())
            for other in position[neighbors]:
                tail, head = (position[ego], other)[::sign]
                axes.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": INK, "shrinkB": 6})
            title(axes, name)
        legend(canvas)
        return finish(canvas, "forces", "The forces on one pupil")


def step(panel: xr.Dataset) -> Figure:
    wave = panel.isel(wave=0)
    ego = chosen_ego(wave)
    law = stepp.transition(MODEL, FORCES, panel, wave["wave"].item()).sel(actor=wave["actor"][ego])
    with drawing(2, height=3.4) as (canvas, panels):
        for index, (axes, verb) in enumerate(
            zip(panels, ("Stays a non-drinker", "Starts to drink"), strict=True)
        ):
            own = law.isel(candidate=index)
            around(axes, wave, ego, 2.2)
            radius = float(np.sqrt(2 * np.log(2) * own["variance"]))  # of half a normal law in the plane
            axes.add_patch(Circle(own["mean"].to_numpy(), radius, color=COLORS[index], alpha=0.2, lw=0))
            title(axes, f"{verb}: {float(own['probability']):.0%}")
        legend(canvas)
        return finish(canvas, "step", "One pupil's next step")


def main(folder: Path) -> None:
    panel = school()
    for figure in (space(panel), curves(), forces(panel), step(panel)):
        save(figure.canvas, folder / f"{figure.name}.svg", metadata={"Date": None, "Creator": None})
    stepp.fit(MODEL, panel).plot("fit_forces").savefig(
        folder / "fit.svg", metadata={"Date": None, "Creator": None}
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_suffix(""))
