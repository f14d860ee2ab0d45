"""The data stage: the panel as it was read, its counts, and the traps that it holds for the model."""

from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.errors import listing
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.model.terms.checks import missing_parts
from stepp_flow.panel.counts import data_counts
from stepp_flow.panel.degeneracy import degeneracy_warnings
from stepp_flow.panel.descriptives import friends_similarity, step_counts
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.variables import MISSING
from stepp_flow.stages.job import Job, Summary, stored_study
from stepp_flow.storage.store import Store

MOST_UNKNOWN_STARTS = 0.1  # the share of steps from a missing level above which influence is warned of
GROUP = "data"


def run(job: Job) -> None:
    if job.panel is not None:
        job.store.write(GROUP, job.panel, digest(job.panel))


def summarize(store: Store) -> Summary | None:
    panel = store.read(GROUP)
    if panel is None:
        return None
    panel, model = panel.compute(), stored_study(store).model
    return Summary(data_figures(panel, model), all_warnings(panel, model))


def data_figures(panel: xr.Dataset, model: Model) -> dict[str, Any]:
    """The summary's `data`, of a recoded panel: its counts by wave, its changes, and how alike friends are."""
    figures = data_counts(panel) | {"steps": step_counts(panel, model)}
    return figures | ({"similarity": friends_similarity(panel, model)} if "ties" in panel else {})


def all_warnings(panel: xr.Dataset, model: Model) -> list[str]:
    """What a recoded panel's reader and its model warn of."""
    return [*panel.attrs.get("warnings", []), *data_warnings(panel, model)]


def data_warnings(panel: xr.Dataset, model: Model) -> list[str]:
    warnings = degeneracy_warnings(panel, model) + _idle_groups(panel)
    warnings += missing_parts([*model.tie_terms, *model.level_terms], model.ties.memory)
    starts = [actors.start for actors in group_slices(panel).values()]
    for c, (name, covariate) in enumerate(model.discrete.items()):
        level = panel["level"].to_numpy()[..., c]
        holds = level[..., None] == np.arange(len(covariate.levels))
        holders = np.add.reduceat(holds, starts, axis=1, dtype=np.int64)  # (wave, group, level)
        if (level == MISSING).all():
            warnings.append(f"'{name}' is missing for everyone, so the data say nothing about it.")
        elif covariate.changes:
            if not model.has_influence:  # with it, the forces do not tilt the levels
                warnings += _rare_levels(name, covariate, holders, model.neighbors)
            warnings += _uneven_shares(name, covariate, holders.sum(axis=(0, 1)))
            warnings += _unordered_scale(name, covariate)
            if name in model.misled_by_missing_starts:
                warnings += _unknown_starts(name, level, panel["present"].to_numpy())
    return warnings


def _unknown_starts(name: str, level: np.ndarray, present: np.ndarray) -> list[str]:
    """Where an actor's own level is missing, its friends' levels stand in for it, which looks like influence."""
    answered = present[:-1] & (level[1:] != MISSING)
    share = (answered & (level[:-1] == MISSING)).sum() / max(answered.sum(), 1)
    if share <= MOST_UNKNOWN_STARTS:
        return []
    return [
        f"{share:.0%} of the later answers on '{name}' follow a missing one. In those steps, having been like one's "
        "friends already cannot be told from becoming like them, so influence is overstated. "
        f"Add skip_missing_starts = true under [model.covariates.{name}]."
    ]


def _idle_groups(panel: xr.Dataset) -> list[str]:
    present = panel["present"].to_numpy()
    stays = (present[:-1] & present[1:]).any(axis=0)
    idle = [name for name, actors in group_slices(panel).items() if not stays[actors].any()]
    if not (idle and stays.any()):
        return []
    return [
        f"Nobody is present in two consecutive waves in group {listing(idle)}, which so says nothing about change."
    ]


def _rare_levels(name: str, covariate: Covariate, holders: np.ndarray, neighbors: int) -> list[str]:
    few: np.ndarray = np.asarray(((holders < neighbors) & holders.any(axis=2, keepdims=True)).any(axis=0))
    rare = [label for label, found in zip(covariate.labels, few.sum(axis=0), strict=True) if found]
    if not (rare and covariate.has_forces):
        return []
    where = f" of {few.any(axis=1).sum()} of the {len(few)} groups," if len(few) > 1 else ""
    return [
        f"A rare level distorts the forces: in some wave{where} fewer than {neighbors} actors (the number of "
        f"neighbors) hold {name} = {listing(rare)}. Fewer springs then act, which by itself can make the level "
        "attractive. Merge levels, or lower the number of neighbors."
    ]


def _unordered_scale(name: str, covariate: Covariate) -> list[str]:
    labels = covariate.labels
    if covariate.ordered or len(labels) < 3 or not all(label.isdecimal() for label in labels):
        return []
    remedy = (
        "in place of persistence"
        if covariate.persistence == "by_level"
        else f"under [model.covariates.{name}]"
    )
    return [
        f"The levels of '{name}' are taken as unordered: a change from {labels[0]} to {labels[1]} counts like one "
        f"from {labels[0]} to {labels[-1]}. If they are a scale, write ordered = true {remedy}."
    ]


def _uneven_shares(name: str, covariate: Covariate, holders: np.ndarray) -> list[str]:
    shares = holders / holders.sum()
    if covariate.ordered or covariate.persistence != "shared" or np.abs(shares - 1 / len(shares)).max() < 0.1:
        return []
    return [
        f"'{name}' has one shared persistence, which drives its levels toward equal shares, but "
        f"{shares.max():.0%} hold '{covariate.labels[shares.argmax()]}'. For forecasts and interventions, use "
        'persistence = "by_level".'
    ]
