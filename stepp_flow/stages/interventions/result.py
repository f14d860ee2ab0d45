"""A comparison's result: every scenario's figures, and those that set scenarios against each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stepp_flow.campaign.spec import FAILED, FINISHED, PENDING
from stepp_flow.campaign.summaries import failure_warning, replicate_counts
from stepp_flow.errors import listing
from stepp_flow.inference.results.fit import Result
from stepp_flow.panel.variables import text
from stepp_flow.stages.interventions.campaigns import CONTROL
from stepp_flow.stages.interventions.decisions import break_even, probability_best
from stepp_flow.stages.interventions.effects import (
    by_draw,
    control_figures,
    group_control_figures,
    group_figures,
    scenario_figures,
    spread_out,
)
from stepp_flow.stages.interventions.moments import Estimate, NestedMoments
from stepp_flow.stages.interventions.origin import REPLICATES_PER_DRAW
from stepp_flow.stages.interventions.plan import Arm, arms_of, spec_of
from stepp_flow.stages.interventions.traps import Caveat, rare_level, stored_caveat
from stepp_flow.study.interventions import InterventionsSpec

FEWEST_DRAWS = 30
INTERVALS = {
    "posterior": "the uncertainty of the fitted parameters and positions, and Monte Carlo error",
    "bootstrap": "the uncertainty of the fitted parameters, from the bootstrap, and Monte Carlo error",
    "monte_carlo": "Monte Carlo error alone, as if the parameters were exact",
}
_COLUMNS = ("effect", "mcse", "lower", "upper", "direct", "spillover", "treated", "probability_best")
_NO_ESTIMATE = Estimate(*[np.nan] * 4)

Results = Mapping[str, xr.Dataset | None]


class Effects(Result):
    """A comparison of interventions, which prints as a table of its scenarios."""

    __slots__ = ()

    def table(self) -> pd.DataFrame:
        """The main figures of each scenario."""
        names = [name for name in _COLUMNS if name in self.data_vars and self[name].dims == ("scenario",)]
        return pd.DataFrame({name: self[name].to_series() for name in names})

    def _warnings(self) -> list[str]:
        source = INTERVALS.get(self.attrs.get("uncertainty", ""))
        note = [f"The model's predictions. 95% intervals show {source}."] if source else []
        return note + super()._warnings()


def tabulate(plan: xr.Dataset, results: Results) -> Effects:
    """The figures of a comparison, from its plan and whatever has finished of its campaigns."""
    spec, draws = spec_of(plan), int(plan.attrs["draws"])
    arms, wanted = arms_of(spec), slice(spec.replicates)
    results = {
        group: None if found is None else found.isel(replicate=wanted) for group, found in results.items()
    }
    figures = [
        scenario_figures(results.get(arm.group), spec.steps, draws, plan.sizes["actor"], arm.scenario.cost)
        for arm in arms
    ]
    together = _together([results.get(group) for group in (CONTROL, *(arm.group for arm in arms))])
    pairs = _Pairs(spec, arms, results, together, draws, 1 if plan.attrs["goal"] == "increase" else -1)
    names = text([scenario.name for scenario in spec.scenarios])
    found = (
        xr.concat(figures[: len(names)], "scenario")
        .merge(control_figures(results.get(CONTROL), spec.steps, draws))
        .merge(plan[["position", "has_outcome"]])
        .assign_coords(scenario=names, other=names, step=np.arange(spec.steps + 1))
        .assign(pairs.decisions())
        .merge(_sweeps(spec, arms, figures))
    )
    if "group_name" in plan.coords:
        sizes = spec.steps, draws, plan.sizes["group_name"]
        own = [group_figures(results.get(arm.group), *sizes) for arm in arms[: len(names)]]
        control = group_control_figures(results.get(CONTROL), *sizes)
        found = found.merge(plan[["group_size"]]).merge(xr.concat(own, "scenario")).merge(control)
    caveats = [stored_caveat(*stored) for stored in plan.attrs["caveats"]] + _made_rare(found, plan)
    caveats += _of_replicates(spec, together, draws)
    attrs = {name: plan.attrs[name] for name in ("settings", "goal", "uncertainty", "draws", "centrality")}
    attrs["influence"] = list(plan.attrs.get("influence", ()))
    if spec.outcome_mean:
        attrs["scale"] = plan.attrs["scale"]
    attrs |= replicate_counts(together) | {"requested": spec.replicates}
    attrs["warnings"] = [caveat.warning for caveat in caveats]
    attrs["caution"] = "; ".join(dict.fromkeys(caveat.short for caveat in caveats if caveat.short))
    return Effects(found.data_vars, found.coords, attrs)


def _together(campaigns: list[xr.Dataset | None]) -> xr.Dataset:
    """Each replicate's status: finished once it is in every campaign, and failed if it is in any."""
    # A run that raises `replicates` may have stopped before it had lengthened every campaign.
    size = min((found.sizes["replicate"] for found in campaigns if found is not None), default=0)
    finished, failed = np.ones(size, dtype=np.bool_), np.zeros(size, dtype=np.bool_)
    reason: Any = ("replicate", np.broadcast_to(text([""]), size))
    for results in campaigns:
        status = np.array(PENDING) if results is None else results["status"].to_numpy()[:size]
        if results is not None and np.sum(status == FAILED) > failed.sum():
            reason = results["reason"].variable[:size]
        finished &= status == FINISHED
        failed |= status == FAILED
    status = np.select([failed, finished], [np.int8(FAILED), np.int8(FINISHED)], np.int8(PENDING))
    return xr.Dataset({"status": ("replicate", status), "reason": reason})


class _Pairs:
    """The arms' effects in the replicates that all of them have finished, which is what pairs them."""

    def __init__(
        self,
        spec: InterventionsSpec,
        arms: list[Arm],
        results: Results,
        together: xr.Dataset,
        draws: int,
        sign: int,
    ) -> None:
        self.spec, self.arms, self.sign = spec, arms, sign
        # In the order of the groups' names, so that the order of the scenarios changes nothing.
        self.groups = sorted({arm.group for arm in arms})
        self.moments = NestedMoments(draws, len(self.groups))
        stored = [
            found["difference"].variable[: together.sizes["replicate"]]
            for group in self.groups
            if (found := results.get(group)) is not None
        ]
        if len(stored) == len(self.groups):
            names = [f"difference_{i}" for i in range(len(stored))]
            for draw, differences in by_draw(
                together.assign(dict(zip(names, stored, strict=True))), names, draws
            ):
                self.moments.add(draw, np.column_stack([values.sum(axis=1) for values in differences]))

    def decisions(self) -> dict[str, Any]:
        main = [arm for arm in self.arms if not arm.swept]
        differences = [[self._difference(arm, other) for other in main] for arm in main]
        even = np.array([[self._break_even(arm, other) for other in main] for arm in main]).transpose(2, 0, 1)
        names = ("break_even", "break_even_lower", "break_even_upper")
        return {
            "probability_best": ("scenario", self._probability_best(main)),
            **spread_out("difference", ("scenario", "other"), differences),
            **{name: (("scenario", "other"), values) for name, values in zip(names, even, strict=True)},
        }

    def _difference(self, arm: Arm | None, other: Arm) -> Estimate:
        """The effect of `arm`, or of doing nothing, minus that of `other`."""
        if arm is None:
            mean, mcse, lower, upper = self.moments.estimate(
                self.groups.index(other.group), per=self.spec.steps
            )
            return Estimate(-mean, mcse, -upper, -lower)
        first, second = self.groups.index(arm.group), self.groups.index(other.group)
        return self.moments.estimate(first, minus=second, per=self.spec.steps)

    def _probability_best(self, main: list[Arm]) -> list[float]:
        places = sorted(self.groups.index(arm.group) for arm in main)
        moments = self.moments.combined(np.eye(len(self.groups))[places])
        chances = probability_best(self.sign * moments.means, moments.uncertainty())
        return [chances[places.index(self.groups.index(arm.group))] for arm in main]

    def _break_even(self, arm: Arm, other: Arm) -> tuple[float, float, float]:
        """The count at which a sweep does as well as a universal programme, with its interval."""
        if not (arm.scenario.sweep and other.scenario.universal):
            return np.nan, np.nan, np.nan
        by_count = {a.scenario.count or 0: a for a in self.arms if a.scenario.name == arm.scenario.name}
        counts = [0, *sorted(by_count)]
        lead = self.sign * np.array([self._difference(by_count.get(count), other) for count in counts])
        mean, ends = lead[:, 0], lead[:, 2:]
        return (
            break_even(counts, mean),
            break_even(counts, ends.max(axis=1)),
            break_even(counts, ends.min(axis=1)),
        )


def _sweeps(spec: InterventionsSpec, arms: list[Arm], figures: list[xr.Dataset]) -> xr.Dataset:
    """The effect at each count, for the scenarios that have a sweep."""
    found = {
        (arm.scenario.name, arm.scenario.count): [float(own[name]) for name in _COLUMNS[:4]]
        for arm, own in zip(arms, figures, strict=True)
        if arm.scenario.sweep
    }
    if not (counts := sorted({count or 0 for _, count in found})):
        return xr.Dataset()
    table = [
        [found.get((scenario.name, count), _NO_ESTIMATE) for count in counts] for scenario in spec.scenarios
    ]
    return xr.Dataset(spread_out("sweep", ("scenario", "count"), table), {"count": counts})


def _of_replicates(spec: InterventionsSpec, together: xr.Dataset, draws: int) -> list[Caveat]:
    found = [
        Caveat("some replicates failed", text) for text in failure_warning(together, "the interventions")
    ]
    few_estimates = 1 < draws < FEWEST_DRAWS
    if few_estimates or spec.replicates < FEWEST_DRAWS * (REPLICATES_PER_DRAW if draws > 1 else 1):
        warning = (
            "The intervals of the intervention effects rest on too few draws to be reliable. Raise the "
            f"replicates of the {'bootstrap' if few_estimates else 'interventions'}."
        )
        found.append(Caveat("too few draws for the intervals", warning))
    return found


def _made_rare(found: xr.Dataset, plan: xr.Dataset) -> list[Caveat]:
    """A warning if the outcome, or the lack of it, is expected to become rare."""
    limit, holders = plan.attrs["rare_below"], found["control"] + found["trajectory"]
    if plan.sizes.get("group_name", 1) > 1:  # groups have only their means over the steps
        holders, size = found["group_control"] + found["group_effect"], plan["group_size"]
        starts = np.add.reduceat(plan["has_outcome"].to_numpy(), (size.cumsum() - size).to_numpy(), dtype=int)
        new = np.minimum(starts, size - starts) >= limit
        rare, where = (
            ((np.minimum(holders, abs(size - holders)) < limit) & new).any("group_name"),
            " in a group",
        )
    else:
        rare, where = np.minimum(holders, abs(plan.sizes["actor"] - holders)) < limit, ""
        rare = rare.any("step") & ~rare.isel(step=0).any()  # if it starts so, the plan has said it
    if not (names := [f"'{name}'" for name in found["scenario"].to_numpy()[rare.to_numpy()]]):
        return []
    finding = (
        f"Under {listing(names)}, fewer than {limit} actors{where} are left with, or without, the outcome."
    )
    return [rare_level(finding)]
