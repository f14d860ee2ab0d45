"""A panel as the data from which the page draws the social space, cut to a size that a browser can bear."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.panel.groups import split_groups
from stepp_flow.panel.variables import VARIABLES
from stepp_flow.report.figures import COLORS, FONTS, INK, MUTED
from stepp_flow.report.wording import joined

MOST_WAVES = 24
MOST_ACTORS = 2_000
MOST_NUMBERS = 120_000
MOST_TIES = 60_000
MOST_NUMBERS_IN_GROUPS = 400_000  # with the ends of their ties
STYLE = {"colors": COLORS, "ink": INK, "muted": MUTED, "fonts": FONTS}


def scenes_of(panel: xr.Dataset) -> tuple[list[dict[str, Any]], list[str]]:
    """A scene for each group that has positions, with its name, and what was left out of them all."""
    drawn = panel[[name for name in (*VARIABLES, "position_sd") if name in panel]]
    groups = split_groups(drawn.load() if "group" in panel else drawn)
    # Many groups keep only their best planes.
    plane_only = len(groups) > 1 and panel["position"].size > MOST_NUMBERS / 4
    scenes: list[dict[str, Any]] = []
    omissions, unplaced, size = [], [], 0
    for name, group in groups.items():
        if not (group["present"].to_numpy() & np.isfinite(group["position"].to_numpy()[..., 0])).any():
            unplaced.append(name)
            continue
        if size > MOST_NUMBERS_IN_GROUPS:
            omissions.append(f"Only the first {len(scenes):,} of the {len(groups):,} groups are drawn.")
            break
        scene, left_out = scene_of(group, plane_only)
        per_actor = len(scene["waves"]) * (len(scene["extent"]) + len(scene["covariates"]) + 3)
        size += per_actor * len(scene["actors"]) + 2 * sum(map(len, scene.get("ties", ())))
        scenes.append(scene | {"group": name})
        omissions += left_out
    if unplaced:
        omissions.append(f"These groups have no positions: {joined(unplaced)}.")
    return scenes, list(dict.fromkeys(omissions))


def scene_of(panel: xr.Dataset, plane_only: bool = False) -> tuple[dict[str, Any], list[str]]:
    """One group's scene, and a sentence for each thing that was left out of it. The panel may be lazy."""
    waves = _spread(panel.sizes["wave"], MOST_WAVES)
    candidates = np.flatnonzero(panel["present"].isel(wave=waves).to_numpy().any(axis=0))
    per_actor = len(waves) * (panel.sizes["axis"] + panel.sizes["covariate"] + 3)
    actors = candidates[_spread(len(candidates), min(MOST_ACTORS, MOST_NUMBERS // per_actor))]
    omissions = []
    if len(waves) < panel.sizes["wave"]:
        omissions.append(f"Only {len(waves)} of the {panel.sizes['wave']:,} waves are drawn.")
    if len(actors) < len(candidates):
        omissions.append(
            f"Only {len(actors):,} of the {len(candidates):,} actors are drawn, taken evenly from their list."
        )

    shown = panel.isel(wave=waves, actor=actors)
    position = shown["position"].to_numpy()
    placed = shown["present"].to_numpy() & np.isfinite(position).all(axis=2)
    scene: dict[str, Any] = {
        "waves": [str(wave) for wave in shown["wave"].to_numpy()],
        "actors": [str(actor) for actor in shown["actor"].to_numpy()],
        **_positions(position, placed, plane_only),
        "covariates": [
            {"name": name, "labels": labels, "level": shown["level"].sel(covariate=name).to_numpy().tolist()}
            for name, labels in panel.attrs["levels"].items()
        ],
    }
    if "mass" in shown:
        mass = shown["mass"].to_numpy()
        scene |= {"mass": _rounded(mass), "mean_mass": float(np.nanmean(mass[placed]))}
    if "position_sd" in shown:
        scene["sd"] = _rounded(shown["position_sd"].to_numpy())
    if "ties" in panel:
        rows = panel["ties"].to_numpy()
        by_wave = [rows[rows[:, 0] == wave, 1:] for wave in waves]
        pairs = [_pairs(ties, actors[here], actors) for ties, here in zip(by_wave, placed, strict=True)]
        most = MOST_TIES // len(waves)
        if max(map(len, pairs)) > most:
            omissions.append(f"Only {most:,} ties are drawn in a wave.")
        scene["ties"] = [ties[_spread(len(ties), most)].tolist() for ties in pairs]
        answered = shown["respondent" if "respondent" in shown else "present"].to_numpy()
        scene["degrees"] = [
            _degrees(ties, actors, known, panel.attrs.get("directed", True))
            for ties, known in zip(by_wave, answered, strict=True)
        ]
    return scene, omissions


def _spread(available: int, most: int) -> NDArray[np.int64]:
    """At most `most` indices, evenly spaced from the first to the last."""
    return np.linspace(0, available - 1, min(available, most)).round().astype(np.int64)


def _positions(position: NDArray[np.float64], placed: NDArray[np.bool_], plane_only: bool) -> dict[str, Any]:
    dimensions = position.shape[2]
    if dimensions > 2:
        position = _turned(position, placed)
    spreads = position[placed].var(axis=0)
    position = position[..., :2] if plane_only else position
    points = position[placed]
    extent = np.stack([points.min(axis=0), points.max(axis=0)], axis=1)
    decimals = 4 - int(np.ceil(np.log10(np.ptp(extent, axis=1).max() or 1)))
    return {
        "dimensions": dimensions,
        "shares": (spreads / spreads.sum() if spreads.any() else np.eye(dimensions)[0]).round(4).tolist(),
        "extent": extent.tolist(),
        "position": [
            [point if there else None for point, there in zip(wave, here, strict=True)]
            for wave, here in zip(position.round(decimals).tolist(), placed, strict=True)
        ],
    }


def _turned(position: NDArray[np.float64], placed: NDArray[np.bool_]) -> NDArray[np.float64]:
    """On the principal axes of all waves together, the widest first. Distances stay as they are."""
    centered = position - position[placed].mean(axis=0)
    axes = np.linalg.eigh(centered[placed].T @ centered[placed])[1][:, ::-1]
    return centered @ (axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))]))


def _rounded(values: NDArray[np.float64]) -> list[list[float | None]]:
    return [[float(f"{value:.3g}") if np.isfinite(value) else None for value in wave] for wave in values]


def _pairs(ties: NDArray[np.int32], drawn: NDArray[np.int64], actors: NDArray[np.int64]) -> NDArray[np.int64]:
    """The tied pairs among those `drawn`, each once, as indices into `actors`."""
    among = ties[np.isin(ties, drawn).all(axis=1)]
    return np.unique(np.sort(np.searchsorted(actors, among), axis=1), axis=0)


def _degrees(
    ties: NDArray[np.int32], actors: NDArray[np.int64], answered: NDArray[np.bool_], directed: bool
) -> list[list[int | None]]:
    """Each actor's ties: sent, if that is known, and received; or for undirected ties just their number."""
    sent, received = (np.bincount(ends, minlength=actors[-1] + 1)[actors] for ends in ties.T)
    if not directed:
        return [[int(degree)] for degree in sent]
    return [
        [int(out) if known else None, int(into)]
        for out, into, known in zip(sent, received, answered, strict=True)
    ]
