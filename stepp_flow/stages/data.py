"""The data stage: the panel as it was read, its counts, and the traps that it holds for the model."""

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.errors import listing
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.counts import wave_counts
from stepp_flow.panel.degeneracy import degeneracy_warnings
from stepp_flow.panel.variables import MISSING
from stepp_flow.stages.job import Job, Summary, stored_study
from stepp_flow.storage.store import Store

GROUP = "data"


def run(job: Job) -> None:
    if job.panel is not None:
        job.store.write(GROUP, job.panel, digest(job.panel))


def summarize(store: Store) -> Summary | None:
    panel = store.read(GROUP)
    return None if panel is None else describe(panel, stored_study(store).model)


def describe(panel: xr.Dataset, model: Model) -> Summary:
    """A recoded panel's counts by wave, with what its reader and its model warn of."""
    return Summary(
        {"waves": wave_counts(panel)}, [*panel.attrs.get("warnings", []), *data_warnings(panel, model)]
    )


def data_warnings(panel: xr.Dataset, model: Model) -> list[str]:
    warnings = degeneracy_warnings(panel, model)
    for c, (name, covariate) in enumerate(model.discrete.items()):
        level = panel["level"].to_numpy()[..., c]
        holders = np.stack([(level == i).sum(axis=1) for i in range(len(covariate.levels))], axis=1)
        if (level == MISSING).all():
            warnings.append(f"'{name}' is missing for everyone, so the data say nothing about it.")
        elif covariate.persistence != "fixed":
            warnings += _rare_levels(name, covariate, holders[holders.any(axis=1)], model.neighbors)
            warnings += _uneven_shares(name, covariate, holders.sum(axis=0))
    return warnings


def _rare_levels(name: str, covariate: Covariate, holders: np.ndarray, neighbors: int) -> list[str]:
    rare = [
        label
        for label, fewest in zip(covariate.labels, holders.min(axis=0), strict=True)
        if fewest < neighbors
    ]
    if not rare or covariate.homophily == covariate.heterophily == "none":
        return []
    return [
        f"A rare level distorts the forces: in some wave fewer than {neighbors} actors (the number of neighbors) "
        f"hold {name} = {listing(rare)}. Fewer springs then act, which by itself can make the level attractive. "
        "Merge levels, or lower the number of neighbors."
    ]


def _uneven_shares(name: str, covariate: Covariate, holders: np.ndarray) -> list[str]:
    shares = holders / holders.sum()
    if covariate.persistence != "shared" or np.abs(shares - 1 / len(shares)).max() < 0.1:
        return []
    return [
        f"'{name}' has one shared persistence, which drives its levels toward equal shares, but "
        f"{shares.max():.0%} hold '{covariate.labels[shares.argmax()]}'. For forecasts and interventions, use "
        'persistence = "by_level".'
    ]
