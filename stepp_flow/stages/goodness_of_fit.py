"""Goodness of fit: the observed statistics set against those of data simulated from the fit."""

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import FINISHED, Campaign
from stepp_flow.campaign.summaries import failure_warning, replicate_counts
from stepp_flow.inference.evidence.by_step import step_tests
from stepp_flow.inference.evidence.simulator import Simulator
from stepp_flow.inference.evidence.spec import (
    MOST_SIMULATIONS_BY_GROUP,
    GoodnessOfFitSpec,
    check_goodness_of_fit,
)
from stepp_flow.inference.evidence.statistics import LATER_FAMILIES, Tallies, values_of
from stepp_flow.inference.evidence.verdicts import group_tests, misfit_groups, warnings_about, with_tests
from stepp_flow.inference.methods.registry import method_in
from stepp_flow.inference.results.fit import model_of
from stepp_flow.inference.separate.reading import left_out_warning
from stepp_flow.kernels.draws import child, stream
from stepp_flow.panel.dyads import check_dyads
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.shape import shape_of
from stepp_flow.panel.variables import text
from stepp_flow.stages.costs import goodness_of_fit_seconds
from stepp_flow.stages.job import Job, Summary
from stepp_flow.storage.store import Store

GROUP, BY_GROUP = "goodness_of_fit", "goodness_of_fit_by_group"


def run(job: Job) -> None:
    fit, spec = job.store.read("fit"), job.study.goodness_of_fit
    assert fit is not None
    assert spec is not None
    # What an earlier release stored is kept, and continued with the families that it has.
    stored = job.store.read(GROUP, _inputs(fit, job.study.seed))
    without = () if stored is None else LATER_FAMILIES - set(stored["statistic_family"].to_numpy())
    job.runner.run(campaigns(fit, spec, job.study.seed, without))


def summarize(store: Store) -> Summary | None:
    result = stored_result(store)
    if result is None:
        return None
    families: dict[str, Any] = {
        str(name): {"p_value": float(p), "mcse": float(error), "remedy": str(remedy), "statistics": {}}
        for name, p, error, remedy in zip(
            *(result[key].to_numpy() for key in ("family", "p_value", "mcse", "remedy")), strict=True
        )
    }
    keys = ("observed", "mean", "lower", "upper")
    columns = [result[key].to_numpy().tolist() for key in ("statistic_family", "label", *keys)]
    for family, label, *values in zip(*columns, strict=True):
        families[family]["statistics"][label] = dict(zip(keys, values, strict=True))
    figures = {"replicates": result.attrs["replicates"], "families": families}
    if steps := step_tests(result):
        figures["steps"] = steps
    if "group_p_value" in result:
        for family, counts in misfit_groups(result).items():
            families[family]["groups"] = counts
        figures["group_replicates"] = result.attrs["group_replicates"]
        figures["groups"] = {
            name: {family: {"p_value": p} for family, p in zip(families, row, strict=True)}
            for name, row in zip(
                result["group_name"].to_numpy(), result["group_p_value"].to_numpy().tolist(), strict=True
            )
        }
    return Summary(figures, result.attrs["warnings"])


def stored_result(store: Store) -> xr.Dataset | None:
    """What `goodness_of_fit` returns, from the replicates that the store has so far."""
    simulations = store.read(GROUP)
    return None if simulations is None else assess(store.read("fit"), simulations, store.read(BY_GROUP))


def campaigns(
    fit: xr.Dataset, spec: GoodnessOfFitSpec, seed: int, without: Collection[str] = ()
) -> list[Campaign]:
    """The statistics of simulated data sets: overall and, for the first of them, in each group."""
    shape = shape_of(model_of(fit), fit)
    check_goodness_of_fit(shape.waves)
    if "ties" in fit:
        check_dyads(fit)
    simulator = Simulator(fit, without)
    sizes = {GROUP: spec.replicates}
    if len(group_slices(fit)) > 1:
        sizes[BY_GROUP] = min(spec.replicates, MOST_SIMULATIONS_BY_GROUP)
    return [
        Campaign(
            group=group,
            replicates=replicates,
            batch=partial(_batch, simulator, stream(seed, GROUP), group == BY_GROUP),
            inputs=_inputs(fit, seed),
            seconds=goodness_of_fit_seconds(shape, "ties" in fit),
            attrs={"fit_warnings": _fit_warnings(fit)},
        )
        for group, replicates in sizes.items()
    ]


def _inputs(fit: xr.Dataset, seed: int) -> str:
    return digest(fit, model_of(fit), seed)


def _batch(simulator: Simulator, key: int, by_group: bool, replicates: range) -> xr.Dataset:
    def row(groups: list[Tallies]) -> np.ndarray:
        if by_group:
            return np.array([list(values_of([group]).values()) for group in groups], dtype=np.float32)
        return np.array(list(values_of(groups).values()), dtype=np.float64)

    observed, names = row(simulator.observed), simulator.observed[0].statistics
    rows = [row(simulator.tallies(replicate, child(key, replicate))) for replicate in replicates]
    simulated = np.array(rows, dtype=observed.dtype).reshape(len(replicates), *observed.shape)
    dims = ("group_name", "statistic") if by_group else ("statistic",)
    coords = {
        "statistic": text([f"{family}: {label}" for family, label in names]),
        "statistic_family": ("statistic", text([family for family, _ in names])),
        "label": ("statistic", text([label for _, label in names])),
        "observed": (dims, observed),
        **({"group_name": text(simulator.groups)} if by_group else {}),
    }
    return xr.Dataset({"simulated": (("replicate", *dims), simulated)}, coords)


def assess(fit: xr.Dataset | None, simulations: xr.Dataset, by_group: xr.Dataset | None = None) -> xr.Dataset:
    """The tests and the simulated ranges, from the campaigns' finished replicates."""
    result = with_tests(_finished(simulations), fit)
    attrs: dict[str, Any] = {"replicates": replicate_counts(simulations)}
    if by_group is not None:
        result["group_p_value"] = group_tests(_finished(by_group))
        attrs["group_replicates"] = replicate_counts(by_group)
    result.attrs = attrs | {
        "warnings": [
            *warnings_about(result),
            *simulations.attrs["fit_warnings"],
            *failure_warning(simulations, "goodness of fit"),
        ]
    }
    return result


def _finished(simulations: xr.Dataset) -> xr.Dataset:
    finished = simulations["status"].to_numpy() == FINISHED
    return simulations[["simulated"]].load().isel(replicate=finished).reset_coords("observed")


def _fit_warnings(fit: xr.Dataset) -> list[str]:
    warnings = left_out_warning(fit, "Goodness of fit")
    if not fit["converged"]:
        warnings.append(
            "Goodness of fit was simulated from a fit that did not converge, so its tests may mislead."
        )
    warnings += method_in(fit).warnings("goodness_of_fit")
    return warnings
