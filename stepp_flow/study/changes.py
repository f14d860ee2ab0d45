"""What may change between two runs into one folder: a study may grow, and nothing else."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from stepp_flow.errors import listing
from stepp_flow.inference.evidence.spec import candidates
from stepp_flow.model.parameters import baseline_sds, parameters_of
from stepp_flow.study.grid import conditions, describe
from stepp_flow.study.simulation import DESIGN_KEYS, GRID_SECTIONS
from stepp_flow.study.spec import Study

MAY_RISE = ("replicates", "max_sweeps")

# Compared by what they lead to, not by how they are written.
_COMPARED_APART = (
    "simulation.grid",
    "comparison.neighbors",
    "comparison.threshold",
    "comparison.dimensions",
    "comparison.forces",
    "comparison.terms",
    "trial.groups",
)
# Tables in which a new entry changes no result of the old ones.
_MAY_GAIN = ("parameters", "interventions.scenarios")


def study_changes(stored: Study, study: Study) -> list[str]:
    """One line for each difference that stops `study` from continuing the results of `stored`."""
    old, new = _tables(stored), _tables(study)
    found = [line for name in old if old[name] is not None for line in _changes(name, old[name], new[name])]
    return found or [
        *_lost_conditions(stored, study),
        *_lost_candidates(stored, study),
        *_lost_groups(stored, study),
    ]


def input_changes(stored: Mapping[str, str], inputs: Mapping[str, str]) -> list[str]:
    """One line for each data file whose hash is not the stored one."""
    return [f"the data in {name} have changed" for name in inputs if stored.get(name) != inputs[name]]


def _tables(study: Study) -> dict[str, Any]:
    tables = study.model_dump(mode="json")
    if interventions := tables["interventions"]:
        interventions["scenarios"] = {scenario["name"]: scenario for scenario in interventions["scenarios"]}
    if study.parameters is not None:
        # One that is left out is 0, so to give it another value later is a change.
        known = [*parameters_of(study.model), *baseline_sds(study.model)]
        tables["parameters"] = {p.name: 0.0 for p in known if p.optional} | study.parameters
    return tables


def _changes(key: str, old: Any, new: Any) -> Iterator[str]:
    if key in _COMPARED_APART:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        if _order_matters(key) and set(old) == set(new) and list(old) != list(new):
            yield f"the order of {key} was {listing(old)} and is now {listing(new)}"
        for name in old if key in _MAY_GAIN else old | new:
            yield from _changes(f"{key}.{name}", old.get(name), new.get(name))
    elif old == new or (key.rpartition(".")[2] in MAY_RISE and _rose(old, new)):
        return
    elif new is None:
        yield f"{key} was removed"
    elif old is None:
        yield f"{key} was added"
    else:
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _rose(old: Any, new: Any) -> bool:
    return isinstance(old, int) and isinstance(new, int) and new > old


def _order_matters(key: str) -> bool:
    """Covariates and levels are stored, and drawn, by their position."""
    return key == "model.covariates" or (key.startswith("model.covariates.") and key.endswith(".levels"))


def _shown(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _lost_conditions(stored: Study, study: Study) -> list[str]:
    """Stored conditions that the new grid lacks. A key that joins the grid must keep its old value."""
    sections = [name for name in GRID_SECTIONS if getattr(stored, name)]
    budget_varies = stored.simulation is not None and "fit.max_sweeps" in stored.simulation.grid

    def identity(condition: Study) -> str:
        tables = condition.model_dump(mode="json", include={*sections, "simulation"})
        tables["simulation"] = [tables["simulation"][key] for key in DESIGN_KEYS]
        tables["parameters"] = {
            name: value for name, value in (tables.get("parameters") or {}).items() if value
        }
        if "fit" in tables and not budget_varies:
            del tables["fit"]["max_sweeps"]
        return json.dumps(tables, sort_keys=True)

    kept = {identity(condition) for _, condition in conditions(study)}
    return [
        f"simulation.grid no longer has the stored condition {describe(settings)}"
        if settings
        else "simulation.grid leaves out the values that were simulated without a grid"
        for settings, condition in conditions(stored)
        if identity(condition) not in kept
    ]


def _lost_groups(stored: Study, study: Study) -> list[str]:
    """A trial's largest design holds all the smaller ones."""
    if stored.trial is None or study.trial is None or max(study.trial.groups) >= max(stored.trial.groups):
        return []
    return [f"trial.groups no longer reaches the {max(stored.trial.groups)} groups that were simulated"]


def _lost_candidates(stored: Study, study: Study) -> list[str]:
    if stored.comparison is None or study.comparison is None:
        return []
    kept = {model.model_dump_json() for model in candidates(study.comparison, study.model)}
    lost = sum(model.model_dump_json() not in kept for model in candidates(stored.comparison, stored.model))
    return [f"comparison no longer has {lost} of the models that it compared"] if lost else []
