"""The section on the social space: of the fit, else of the data, else of one simulated replicate."""

import xarray as xr

from stepp_flow.campaign.spec import FINISHED
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.report.blocks import Section, Space
from stepp_flow.report.scene import STYLE, scenes_of
from stepp_flow.report.wording import percent
from stepp_flow.stages.job import Summary
from stepp_flow.storage.store import Store

NAME = "space"
POSITIONS = {
    **{name: method.description.positions for name, method in METHODS.items()},
    "simulated": "These are simulated actors: the first replicate, of the first condition if there is a grid.",
}


def section(store: Store, simulation: Summary | None) -> Section | None:
    panel, source = _panel(store, simulation)
    if panel is None or not panel["present"].any():
        return None
    scenes, omissions = scenes_of(panel)
    if not scenes:
        return None
    scene, sentences = scenes[0], [POSITIONS[source]]
    if len(scenes) > 1:
        sentences.append("Each group has a space and a scale of its own: choose one under “Group”.")
    if "ties" in scene:
        sentences.append(
            "A line joins two actors if either names the other."
            if panel.attrs.get("directed", True)
            else "Lines are ties."
        )
    if "mass" in scene:
        sentences.append("Heavier actors are drawn larger.")
    if scene["dimensions"] == 1:
        sentences.append("The space has one dimension, drawn across; height only keeps the actors apart.")
    elif scene["dimensions"] > 2:
        shares = sorted(sum(one["shares"][:2]) for one in scenes)
        held = " to ".join(dict.fromkeys(map(percent, (shares[0], shares[-1]))))
        sentences.append(
            f"The space has {scene['dimensions']} dimensions, and is turned to show its best plane, which holds {held} "
            "of the variance of these positions. Actors may be farther apart than they look."
        )
    caution = (
        ""
        if panel.get("converged", True)
        else "The fit did not converge, so these positions are provisional."
    )
    title = "A simulated group, wave by wave" if source == "simulated" else "The actors, wave by wave"
    space = Space(NAME, title, {"style": STYLE, "groups": scenes}, " ".join(sentences + omissions), caution)
    return Section(NAME, "The social space", blocks=[space])


def _panel(store: Store, simulation: Summary | None) -> tuple[xr.Dataset | None, str]:
    if (fit := store.read("fit")) is not None:
        return fit, fit.attrs["method"]
    if (data := store.read("data")) is not None:
        return data if "position" in data else None, "observed"
    replicates = store.read(simulation.figures["conditions"][0]["group"]) if simulation else None
    if replicates is None or replicates["status"][0] != FINISHED:
        return None, ""
    if "position" in replicates:
        return replicates.isel(replicate=0).drop_vars("converged", errors="ignore"), "simulated"
    from stepp_flow.stages.simulation import example_replicate

    return example_replicate(store), "simulated"
