"""What the simulated trials say: each design's figures, the power curve, and the groups that are needed."""

import numpy as np
import pandas as pd
import xarray as xr

from stepp_flow.campaign.summaries import blocks, failure_warning, replicate_counts
from stepp_flow.inference.results.fit import Result
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.stages.interventions.plan import spec_of
from stepp_flow.stages.interventions.result import FEWEST_DRAWS
from stepp_flow.stages.interventions.traps import Caveat
from stepp_flow.stages.trial.analysis import (
    Squares,
    analysis_of_covariance,
    analysis_of_variance,
    intraclass_correlation,
    sizes_up_to,
)
from stepp_flow.stages.trial.campaign import draw_of_trial
from stepp_flow.stages.trial.plan import trial_of

LEVEL, WANTED_POWER = 0.05, 0.8
FEWEST_TRIALS = 200
FIGURES = ("difference", "risk_ratio", "icc", "power", "power_mcse")


class Designs(Result):
    """The power of trials, which prints as a table of their designs."""

    __slots__ = ()

    def table(self) -> pd.DataFrame:
        """The main figures for each number of groups."""
        names = [name for name in FIGURES if name in self.data_vars and self[name].dims == ("groups",)]
        return pd.DataFrame({name: self[name].to_series() for name in names})


def tabulate(plan: xr.Dataset, trials: xr.Dataset) -> Designs:
    """The figures of whatever has finished of the `trials`."""
    spec, trial = spec_of(plan), trial_of(plan)
    trials = trials.isel(replicate=slice(trial.replicates))
    curve = _curve(trials, int(plan.attrs["draws"]))
    # The adjusted ratio, which agrees with the difference.
    ratio = 1 + curve["difference"] / curve["control"].where(curve["control"] > 0)
    found = curve.assign(risk_ratio=ratio.clip(min=0) * (np.nan if spec.outcome_mean else 1))
    found = found.sel(size=list(trial.groups)).rename(size="groups")
    found = found.assign(power_curve=curve["power"], power_curve_mcse=curve["power_mcse"])
    found["groups_needed"] = groups_needed(curve["size"].to_numpy(), curve["power"].to_numpy())
    caveats = [Caveat(*stored) for stored in plan.attrs["caveats"]] + _of_results(found, plan, trials)
    caution = "; ".join(dict.fromkeys(caveat.short for caveat in caveats if caveat.short))
    kept = ("settings", "trial", "goal", "uncertainty", "centrality", "pilot_groups", "scale")
    attrs = {name: plan.attrs[name] for name in kept if name in plan.attrs} | replicate_counts(trials)
    attrs |= {"warnings": [caveat.warning for caveat in caveats], "caution": caution}
    return Designs(found.data_vars, found.coords, attrs)


def groups_needed(sizes: Indices, power: Floats) -> float:
    """The smallest size from which on the `power` is as wanted; NaN if the largest falls short."""
    holds = np.logical_and.accumulate(power[::-1] >= WANTED_POWER)[::-1]
    return float(sizes[holds][0]) if holds.any() else np.nan


def _curve(trials: xr.Dataset, draws: int) -> xr.Dataset:
    """The means over the trials, for every even `size`."""
    sizes = sizes_up_to(trials.sizes["cluster"])
    rejected, runs = np.zeros((draws, len(sizes))), np.zeros((draws, 1))
    sums, squares = np.zeros((3, len(sizes))), np.zeros((len(Squares._fields), len(sizes)))
    for block in blocks(trials, names := ["first", "last", "variance", "actors"]):
        first, last, variance, actors = (block[name].to_numpy() for name in names)
        found = analysis_of_covariance(first, last, actors)
        draw = draw_of_trial(block["replicate"].to_numpy(), draws)
        np.add.at(rejected, draw, found.p_value < LEVEL)
        np.add.at(runs, draw, 1)
        known = np.isfinite(found.difference)
        sums += np.where(known, [known, found.difference, found.control], 0).sum(axis=1)
        squares += np.sum(analysis_of_variance(last, variance, actors), axis=1)
    total = runs.sum() or np.nan
    power, analyzed = rejected.sum(axis=0) / total, np.where(sums[0] > 0, sums[0], np.nan)
    # Trials that share a draw are alike, and having only so many draws is Monte Carlo error too.
    by_draw = np.square(rejected - runs * power).sum(axis=0) / total**2
    figures = {
        "difference": sums[1] / analyzed,
        "control": sums[2] / analyzed,
        "icc": intraclass_correlation(Squares(*squares)),
        "power": power,
        "power_mcse": np.sqrt(np.maximum(power * (1 - power) / total, by_draw)),
    }
    return xr.Dataset({name: ("size", values) for name, values in figures.items()}, {"size": sizes})


def _of_results(found: xr.Dataset, plan: xr.Dataset, trials: xr.Dataset) -> list[Caveat]:
    caveats = [Caveat("some trials failed", text) for text in failure_warning(trials, "the trial")]
    if trials.sizes["replicate"] < FEWEST_TRIALS:
        warning = "The trial's power rests on too few simulated trials to be reliable. Raise its replicates."
        caveats.append(Caveat("too few simulated trials", warning))
    if 1 < plan.attrs["draws"] < FEWEST_DRAWS:
        warning = "The trial's power rests on too few draws of the parameters. Raise the replicates of the bootstrap."
        caveats.append(Caveat("too few draws of the parameters", warning))
    largest, sign = found.isel(groups=-1), 1 if plan.attrs["goal"] == "increase" else -1
    if sign * largest["difference"] < 0 and largest["power"] - 3 * largest["power_mcse"] > LEVEL:
        warning = (
            f"In the trial, '{trial_of(plan).scenario}' works against the goal, which is to {plan.attrs['goal']} the "
            "outcome. Its power is that of finding harm."
        )
        caveats.append(Caveat("the effect is against the goal", warning))
    return caveats
