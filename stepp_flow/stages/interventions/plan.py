"""Running a comparison, and its plan: the small dataset that says what each stored campaign is."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.campaign.spec import Campaign, Runner
from stepp_flow.panel.variables import text
from stepp_flow.stages.interventions.against import against_the_goal
from stepp_flow.stages.interventions.campaigns import STAGE, control_campaign, group_of, scenario_campaign
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.search import best_sets
from stepp_flow.stages.interventions.targets import eligible, rankings, reached
from stepp_flow.stages.interventions.terms import influences
from stepp_flow.stages.interventions.traps import Caveat, rare_below, traps
from stepp_flow.study.interventions import InterventionsSpec, Scenario, goal_of
from stepp_flow.study.levels import scale_values

PLAN = f"{STAGE}/plan"


class Arm(NamedTuple):
    """A scenario at one count."""

    scenario: Scenario
    group: str
    swept: bool  # whether this count is only one of the scenario's sweep


def arms_of(spec: InterventionsSpec) -> list[Arm]:
    """Every scenario, in order, and then the other counts of the sweeps."""
    swept = [
        scenario.model_copy(update={"count": count})
        for scenario in spec.scenarios
        for count in scenario.counts
        if count != scenario.count
    ]
    scenarios = [*spec.scenarios, *swept]
    return [
        Arm(scenario, group_of(scenario), i >= len(spec.scenarios)) for i, scenario in enumerate(scenarios)
    ]


def run_scenarios(
    origins: Sequence[Origin],
    spec: InterventionsSpec,
    caveats: Sequence[Caveat],
    seed: int,
    runner: Runner,
    record: Callable[[xr.Dataset], None] | None = None,
) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """The plan, and each campaign's replicates by group. `record` is given the plan before each run."""
    scenarios = {arm.group: arm.scenario for arm in arms_of(spec)}
    campaigns = [control_campaign(origins, seed, spec.replicates)]
    ranks = {}  # by the campaign's place in the store, and then by group
    for place, scenario in scenarios.items():
        if scenario.target != "best":
            rank = ranks[place] = rankings(origins, scenario)
            campaigns.append(scenario_campaign(origins, scenario, rank, seed, spec.replicates))
    results: dict[str, xr.Dataset] = {}

    def run_new() -> xr.Dataset:
        ranked = [(arm.scenario, ranks[arm.group]) for arm in arms_of(spec) if arm.group in ranks]
        found = [*caveats, *against_the_goal(origins, spec, ranked), *traps(origins, spec)]
        plan = plan_of(origins, spec, found, campaigns)
        if record:
            record(plan)
        new = campaigns[len(results) :]
        results.update(zip((campaign.group for campaign in new), runner.run(new), strict=True))
        return plan

    plan = run_new()
    for place, scenario in scenarios.items():
        if scenario.target == "best":
            rank = ranks[place] = best_sets(origins, spec, scenario, seed, runner)
            campaigns.append(scenario_campaign(origins, scenario, rank, seed, spec.replicates))
            plan = run_new()
    return plan, results


def spec_of(plan: xr.Dataset) -> InterventionsSpec:
    return InterventionsSpec.model_validate_json(plan.attrs["settings"])


def plan_of(
    origins: Sequence[Origin], spec: InterventionsSpec, caveats: list[Caveat], campaigns: list[Campaign]
) -> xr.Dataset:
    """What a summary needs to know besides these campaigns' replicates."""
    arms, origin = arms_of(spec), origins[0]
    named = any(each.nominations is not None for each in origins)
    plan = xr.Dataset(
        {
            "position": (("actor", "axis"), np.concatenate([each.position for each in origins])),
            "has_outcome": ("actor", np.concatenate([each.has_outcome for each in origins])),
            "scenario": ("arm", text([arm.scenario.name for arm in arms])),
            "count": ("arm", np.array([arm.scenario.count or -1 for arm in arms])),
            "group": ("arm", text([arm.group for arm in arms])),
        },
        {"actor": text([actor for each in origins for actor in each.actors])},
        {
            "settings": spec.model_dump_json(exclude_defaults=True),
            "goal": goal_of(origin.model, spec, spec.scenarios),
            "uncertainty": origin.uncertainty,
            "draws": len(origin.start.theta),
            "centrality": "nominations" if named else "neighbors",
            "rare_below": rare_below(origin.model, spec),
            "caveats": [list(caveat) for caveat in caveats],
            "campaigns": {campaign.group: campaign.inputs for campaign in campaigns},
        },
    )
    if sources := influences(origin.model, spec.measured):
        plan.attrs["influence"] = sources
    if limited := [scenario for scenario in spec.scenarios if scenario.among]:
        plan.attrs["eligible"] = {
            scenario.name: sum(int(eligible(each, scenario).sum()) for each in reached(origins, scenario))
            for scenario in limited
        }
    if spec.outcome_mean:
        scale = origin.model.covariates[spec.outcome_mean]
        plan.attrs["scale"] = [list(pair) for pair in zip(scale.labels, scale_values(scale), strict=True)]
    if not origin.name:
        return plan
    sizes = np.array([len(each.actors) for each in origins])
    return plan.assign(group_size=("group_name", sizes)).assign_coords(
        group_name=text([each.name for each in origins])
    )
