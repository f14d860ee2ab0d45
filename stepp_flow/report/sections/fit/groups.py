"""The section on the groups of a fit: the size of each, and how it differs from the rest."""

import numpy as np
import xarray as xr

from stepp_flow.inference.results.draws import is_separate
from stepp_flow.inference.results.fit import model_of
from stepp_flow.model.parameters import baseline_scores
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.groups import group_slices
from stepp_flow.report.blocks import Col, Paragraph, Section, Tabular
from stepp_flow.report.wording import counted
from stepp_flow.storage.store import Store

MOST_GROUPS_UNFOLDED = 25


def section(store: Store) -> Section | None:
    fit = store.read("fit")
    if fit is None or len(slices := group_slices(fit)) < 2:
        return None
    present = [fit["present"].to_numpy()[:, actors] for actors in slices.values()]
    sizes = [int(here.any(axis=0).sum()) for here in present]
    series: list[tuple[Col, list[float]]] = [
        (Col("Actors", "count"), list(sizes)),
        (Col("Waves", "count"), [here.any(axis=1).sum() for here in present]),
    ]
    note = ""
    if "ties" in fit:
        group = fit["group"].to_numpy()
        sent = np.bincount(group[listed_dyads(fit, "ties")[:, 1]], minlength=len(slices))
        asked = np.bincount(group, fit["respondent"].to_numpy().sum(axis=0), len(slices))
        series.append((Col("Ties per respondent"), (sent / np.where(asked, asked, np.nan)).tolist()))
    if own := [] if is_separate(fit) else _baselines(fit, present):
        note = (
            "The odds are against those in an average group, all else equal. They are drawn toward 1, the more so "
            "for a small group, and are too uncertain to rank groups by."
        )
    series += own
    table = Tabular(
        "groups",
        f"The {len(slices):,} groups",
        [Col("Group", "text"), *(column for column, _ in series)],
        list(zip(slices, *(values for _, values in series), strict=True)),
        note,
        [] if fit["converged"] or not own else ["did not converge"] * len(slices),
        folded=len(slices) > MOST_GROUPS_UNFOLDED,
    )
    size = f"{min(sizes):,}" + f" to {max(sizes):,}" * (max(sizes) > min(sizes))
    reading = (
        f"The results above are for all {counted(len(slices), 'group')} together, of {size} actors each. Every "
        "group has a social space of its own, and no tie or influence passes between groups."
    )
    return Section("groups", "The groups", blocks=[Paragraph(reading), table])


def _baselines(fit: xr.Dataset, present: list[np.ndarray]) -> list[tuple[Col, list[float]]]:
    """Each group's own odds of a tie, and of each score of the levels, the latter over the steps that it took."""
    found = []
    if "group_baseline" in fit:
        found.append((Col("Odds of a tie"), np.exp(fit["group_baseline"].to_numpy()).tolist()))
    if "level_baseline" in fit:
        model = model_of(fit)
        steps = np.maximum([(here[:-1] & here[1:]).any(axis=1).sum() for here in present], 1)
        means = fit["level_baseline"].to_numpy().sum(axis=1) / steps[:, None]
        for score, trends in zip(baseline_scores(model), means.T, strict=True):
            labels = model.covariates[score.covariate].labels
            heading = f"Odds of {score.covariate} = {score.level or labels[-1]} against {labels[0]}"
            found.append((Col(heading, key=heading), np.exp(trends).tolist()))
    return found
