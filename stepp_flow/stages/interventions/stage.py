"""The interventions stage of a study."""

from itertools import combinations
from typing import Any

import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.simulation.spec import Population
from stepp_flow.stages.interventions.plan import PLAN, run_scenarios, spec_of
from stepp_flow.stages.interventions.result import Effects, tabulate
from stepp_flow.stages.interventions.sources import prepare
from stepp_flow.stages.job import Job, Summary
from stepp_flow.storage.store import Store
from stepp_flow.study.interventions import InterventionsSpec, Scenario

_ESTIMATE = ("effect", "mcse", "lower", "upper")
_FIGURES = (
    *(*_ESTIMATE, "direct", "spillover", "single_lower", "single_upper"),
    *("treated", "effect_per_person", "effect_per_cost"),
)
_BY_GROUP = {
    "effect": "effect",
    **{name: f"effect_{name}" for name in _ESTIMATE[1:]},
    **{name: name for name in ("direct", "spillover")},
}


def run(job: Job) -> None:
    """Compare the study's scenarios, computing only what the store lacks."""
    study, store = job.study, job.store
    if (spec := study.interventions) is None:
        return
    start, bootstrap = start_of(job)
    origins, caveats = prepare(
        start, study.model, study.parameters, bootstrap, spec, study.migration, study.network, study.seed
    )

    def record(plan: xr.Dataset) -> None:
        store.write(PLAN, plan, digest(plan, plan.attrs))

    run_scenarios(origins, spec, caveats, study.seed, job.runner, record)


def start_of(job: Job) -> tuple[xr.Dataset | Population, xr.Dataset | None]:
    """The population, the data or the fit that the study's scenarios start from, and the fit's bootstrap."""
    study, store = job.study, job.store
    observed = job.panel is not None and "position" in job.panel
    start: Any = study.population or (job.panel if observed and study.parameters else store.read("fit"))
    return start, store.read("bootstrap") if study.bootstrap and not study.parameters else None


def stored_effects(store: Store) -> Effects | None:
    """The comparison, as far as the store has it."""
    if (plan := store.read(PLAN)) is None:
        return None
    campaigns = plan.attrs["campaigns"]
    return tabulate(plan.compute(), {group: store.read(group, inputs) for group, inputs in campaigns.items()})


def summarize(store: Store) -> Summary | None:
    """Each scenario's own figures, and apart from them those that depend on the other scenarios."""
    if (effects := stored_effects(store)) is None:
        return None
    spec = spec_of(effects)
    figures = {
        "replicates": {name: effects.attrs[name] for name in ("requested", "finished", "failed")},
        "uncertainty": effects.attrs["uncertainty"],
        "scenarios": {scenario.name: _own_figures(effects, scenario) for scenario in spec.scenarios},
        "probability_best": dict(zip(_names(spec), effects["probability_best"].values.tolist(), strict=True)),
        "differences": [
            _pair(effects, *pair, "difference", ("mcse", "lower", "upper"))
            for pair in combinations(_names(spec), 2)
        ],
        "break_even": [
            _pair(effects, scenario.name, other.name, "break_even", ("lower", "upper"))
            for scenario in spec.scenarios
            for other in spec.scenarios
            if scenario.sweep and other.universal
        ],
    }
    if spec.outcome_mean:
        figures["outcome_mean"] = spec.outcome_mean
    return Summary(figures, effects.attrs["warnings"])


def _names(spec: InterventionsSpec) -> list[str]:
    return [scenario.name for scenario in spec.scenarios]


def _own_figures(effects: xr.Dataset, scenario: Scenario) -> dict[str, Any]:
    own = effects.sel(scenario=scenario.name)
    figures: dict[str, Any] = {name: float(own[name]) for name in _FIGURES}
    if scenario.target == "best":
        figures["actors"] = own["actor"].to_numpy()[own["actor_treated"].to_numpy() > 0].tolist()
    if scenario.sweep:
        names = dict(zip(_ESTIMATE, ("sweep", "sweep_mcse", "sweep_lower", "sweep_upper"), strict=True))
        figures["sweep"] = [
            {"count": count} | {key: float(own[name].sel(count=count)) for key, name in names.items()}
            for count in scenario.counts
        ]
    if "group_name" in own.coords:
        columns = {key: own[f"group_{name}"].to_numpy().tolist() for key, name in _BY_GROUP.items()}
        figures["groups"] = {
            group: {key: values[g] for key, values in columns.items()}
            for g, group in enumerate(own["group_name"].to_numpy())
        }
    return figures


def _pair(effects: xr.Dataset, name: str, other: str, figure: str, errors: tuple[str, ...]) -> dict[str, Any]:
    pair = effects.sel(scenario=name, other=other)
    found = {error: float(pair[f"{figure}_{error}"]) for error in errors}
    return {"scenario": name, "other": other, figure: float(pair[figure]), **found}
