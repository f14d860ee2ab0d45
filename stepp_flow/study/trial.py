"""The settings of a simulated cluster-randomized trial, and their check against the scenarios."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from stepp_flow.errors import InputError, suggest
from stepp_flow.settings import Replicates, Settings, Whole
from stepp_flow.study.interventions import InterventionsSpec, Label, Scenario

FEWEST_GROUPS = 4  # the analysis has three coefficients
MOST_GROUPS = 2_000
MOST_DESIGNS = 100


class TrialSpec(Settings):
    """Trials of one `scenario` against doing nothing. Each of `groups` is a design: so many in all, in two arms."""

    scenario: Label
    groups: Annotated[tuple[Whole, ...], Field(max_length=MOST_DESIGNS)]
    replicates: Replicates = 1000

    @field_validator("groups", mode="before")
    @classmethod
    def _a_list(cls, groups: Any) -> Any:
        sizes = groups if isinstance(groups, list | tuple) else [groups]
        if not sizes or any(isinstance(size, str) for size in sizes):
            raise ValueError("list the numbers of groups to try, both arms together, as in [10, 20, 40].")
        return sizes

    @field_validator("groups")
    @classmethod
    def _two_equal_arms(cls, groups: tuple[int, ...]) -> tuple[int, ...]:
        for size in groups:
            if not FEWEST_GROUPS <= size <= MOST_GROUPS:
                raise ValueError(
                    f"found {size}, but a trial needs two groups in each arm to be analyzed. Give between "
                    f"{FEWEST_GROUPS} and {MOST_GROUPS:,} groups in all."
                )
            if size % 2:
                raise ValueError(
                    f"{size} groups cannot be split into two equal arms. Use {size - 1} or {size + 1}."
                )
        return tuple(sorted(set(groups)))


def scenario_of(trial: TrialSpec, spec: InterventionsSpec) -> Scenario:
    """The scenario that is tried, at its own count. It must be one that any group could be given."""
    scenarios = {scenario.name: scenario for scenario in spec.scenarios}
    if trial.scenario not in scenarios:
        raise InputError(f"there is no scenario '{trial.scenario}'. {suggest(trial.scenario, scenarios)}")
    scenario = scenarios[trial.scenario]
    if scenario.groups:
        raise InputError(
            f"'{scenario.name}' is for some groups only, and a trial draws lots for which groups get it. Try a "
            "scenario without groups."
        )
    if isinstance(scenario.target, tuple):
        raise InputError(
            f"'{scenario.name}' lists actors, and a trial needs a rule for any group. Try a scenario with a target "
            'such as "central" or "random".'
        )
    return scenario.model_copy(update={"sweep": ()})
