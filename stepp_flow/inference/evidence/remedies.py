"""The key to add to a study whose model fails a family of statistics."""

from collections.abc import Mapping

from stepp_flow.model.spec import Model

_TIE_TERMS = {
    "tie_persistence": "memory",
    "reciprocity": "reciprocity",
    "outdegrees": "activity",
    "degrees": "activity",
    "indegrees": "popularity",
}


def remedy(
    family: str,
    departures: Mapping[str, float],
    model: Model,
    waves: int,
    limited: bool,
    closure: bool | None = None,
) -> str:
    """A key that the model lacks and that would mend this misfit, with its table; empty if there is none.

    `departures` has each statistic's distance from the simulated mean, in SDs. `limited` says whether the data
    have a nomination limit, and `closure` whether the fit has closure: None if its method cannot.
    """
    if family in ("transitivity", "triad_census", "geodesic_distances") and closure is False:
        return "closure = true under [fit]" if model.ties.memory else "memory = true under [model.ties]"
    if family == "triad_census" and closure and model.ties.directed and not model.ties.cycles:
        return "cycles = true under [model.ties]"
    # Memory brings a baseline for each wave with it.
    term = "memory" if family == "density" and waves > 2 else _TIE_TERMS.get(family)
    if term:
        if not (getattr(model.ties, term) or (family == "degrees" and model.ties.popularity)):
            return f"{term} = true under [model.ties]"
        capped = family == "outdegrees" and not limited
        return "nomination_limit under [data], if the survey had one" if capped else ""
    furthest = {
        name: max((abs(z) for label, z in departures.items() if _is_about(label, name)), default=0.0)
        for name in model.discrete
    }
    least = min(2.0, max(furthest.values(), default=0.0))
    return "; ".join(
        f"{key} under [model.covariates.{name}]{condition}"
        for name, distance in furthest.items()
        if distance >= least
        for key, condition in _covariate_keys(family, model, name)
    )


def _is_about(label: str, name: str) -> bool:
    return label.startswith((f"{name}, ", f"{name} = "))


def _covariate_keys(family: str, model: Model, name: str) -> list[tuple[str, str]]:
    """The covariate's keys that would mend a misfit of this family, each with any condition on its use."""
    covariate = model.covariates[name]
    if family == "same_level_ties" and not model.has_selection(name):
        return [("selection = true", "")]
    if (
        family == "level_changes_by_friends"
        and covariate.changes
        and model.peers_of(name) in ("none", "neighbors")
    ):
        return [('influence = "friends"', "")]
    if family in ("level_counts", "level_changes") and covariate.changes and not covariate.ordered:
        if len(covariate.levels) > 2:
            return [("ordered = true", ", if its levels are a scale")]
        if covariate.persistence == "shared":
            return [('persistence = "by_level"', "")]
    return []
