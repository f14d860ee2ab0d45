"""Goodness of fit: the observed statistics set against those of data simulated from the fit."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import FINISHED, Campaign
from stepp_flow.campaign.summaries import failure_warning, replicate_counts
from stepp_flow.errors import listing
from stepp_flow.inference.evidence.monte_carlo import joint_p_value
from stepp_flow.inference.evidence.simulator import Simulator
from stepp_flow.inference.evidence.spec import GoodnessOfFitSpec, check_goodness_of_fit
from stepp_flow.inference.evidence.statistics import FAMILIES
from stepp_flow.inference.result import model_of
from stepp_flow.kernels.draws import child, stream
from stepp_flow.panel.dyads import check_dyads
from stepp_flow.panel.variables import text
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.costs import Shape, goodness_of_fit_seconds
from stepp_flow.stages.job import Job, Summary
from stepp_flow.storage.store import Store

if TYPE_CHECKING:
    from distributed import Client

GROUP = "goodness_of_fit"
LEVEL = 0.05
FEW_SIMULATIONS = 100


def goodness_of_fit(
    fit: xr.Dataset, *, replicates: int = 1_000, seed: int = 1, client: "Client | None" = None
) -> xr.Dataset:
    """Simulate `replicates` data sets from `fit`, and test whether the observed one stands out among them.

    The result has `p_value(family)`, `observed(statistic)` and `simulated(replicate, statistic)`, the
    simulated `mean`, `lower` and `upper` (the middle 95%) of each statistic, and `attrs["warnings"]`.
    """
    spec = GoodnessOfFitSpec.parse({"replicates": replicates}, "goodness_of_fit")
    (simulations,) = MemoryRunner(client).run([campaign(fit, spec, seed)])
    return assess(simulations)


def run(job: Job) -> None:
    fit, spec = job.store.read("fit"), job.study.goodness_of_fit
    assert fit is not None
    assert spec is not None
    job.runner.run([campaign(fit.load(), spec, job.study.seed)])


def summarize(store: Store) -> Summary | None:
    result = stored_result(store)
    if result is None:
        return None
    families: dict[str, Any] = {
        str(name): {"p_value": float(p), "mcse": float(error), "statistics": {}}
        for name, p, error in zip(
            *(result[key].to_numpy() for key in ("family", "p_value", "mcse")), strict=True
        )
    }
    keys = ("observed", "mean", "lower", "upper")
    columns = [result[key].to_numpy().tolist() for key in ("statistic_family", "label", *keys)]
    for family, label, *values in zip(*columns, strict=True):
        families[family]["statistics"][label] = dict(zip(keys, values, strict=True))
    return Summary({"replicates": result.attrs["replicates"], "families": families}, result.attrs["warnings"])


def stored_result(store: Store) -> xr.Dataset | None:
    """What `goodness_of_fit` returns, from the replicates that the store has so far."""
    simulations = store.read(GROUP)
    return None if simulations is None else assess(simulations)


def campaign(fit: xr.Dataset, spec: GoodnessOfFitSpec, seed: int) -> Campaign:
    """The campaign whose replicates are the statistics of simulated data sets."""
    model = model_of(fit)
    check_goodness_of_fit(fit.sizes["wave"])
    if "ties" in fit:
        check_dyads(fit)
    waves, actors = fit["present"].shape
    return Campaign(
        group=GROUP,
        replicates=spec.replicates,
        batch=partial(_batch, fit, stream(seed, GROUP)),
        inputs=digest(fit, model, seed),
        seconds=goodness_of_fit_seconds(Shape(model, actors, waves, actors), "ties" in fit),
        attrs={"fit_warnings": _fit_warnings(fit)},
    )


def _batch(fit: xr.Dataset, key: int, replicates: range) -> xr.Dataset:
    simulator = Simulator(fit)
    observed = simulator.measure(simulator.data)
    rows = [simulator.statistics(replicate, child(key, replicate)) for replicate in replicates]
    simulated = np.array(rows, dtype=np.float64).reshape(len(replicates), len(observed))
    coords = {
        "statistic": text([f"{family}: {label}" for family, label in observed]),
        "statistic_family": ("statistic", text([family for family, _ in observed])),
        "label": ("statistic", text([label for _, label in observed])),
        "observed": ("statistic", np.array(list(observed.values()), dtype=np.float64)),
    }
    return xr.Dataset({"simulated": (("replicate", "statistic"), simulated)}, coords)


def assess(simulations: xr.Dataset) -> xr.Dataset:
    """The tests and the simulated ranges, from a campaign's finished replicates."""
    finished = simulations["status"].to_numpy() == FINISHED
    result = simulations[["simulated"]].load().isel(replicate=finished).reset_coords("observed")
    observed, simulated = result["observed"].to_numpy(), result["simulated"].to_numpy()
    family_of = result["statistic_family"].to_numpy()
    families = list(dict.fromkeys(family_of))
    p = np.array([joint_p_value(observed[family_of == f], simulated[:, family_of == f]) for f in families])
    ranges = np.reshape([_mean_and_range(values) for values in simulated.T], (-1, 3))
    result = result.assign_coords(family=text(families)).assign(
        p_value=("family", p),
        mcse=("family", np.sqrt(p * (1 - p) / max(len(simulated), 1))),
        mean=("statistic", ranges[:, 0]),
        lower=("statistic", ranges[:, 1]),
        upper=("statistic", ranges[:, 2]),
    )
    warnings = _test_warnings(dict(zip(families, p, strict=True)), len(simulated))
    warnings += [
        *simulations.attrs["fit_warnings"],
        *failure_warning(simulations, "goodness of fit"),
    ]
    result.attrs = {"replicates": replicate_counts(simulations), "warnings": warnings}
    return result


def _mean_and_range(values: np.ndarray) -> list[float]:
    values = values[np.isfinite(values)]
    return [values.mean(), *np.quantile(values, [0.025, 0.975])] if len(values) else [np.nan] * 3


def _test_warnings(p_values: dict[str, float], simulations: int) -> list[str]:
    warnings = []
    if missed := [FAMILIES[name].title.lower() for name, p in p_values.items() if p <= LEVEL]:
        warnings.append(
            f"The model does not reproduce these features of the data (p ≤ {LEVEL}): {listing(missed)}. "
            "Conclusions that depend on them may be wrong."
        )
    if simulations and (
        untested := [FAMILIES[name].title.lower() for name, p in p_values.items() if np.isnan(p)]
    ):
        warnings.append(
            f"Goodness of fit has nothing to test in {listing(untested)}: the statistics are undefined "
            "in the data, or the same in every data set."
        )
    if simulations < FEW_SIMULATIONS:
        warnings.append(
            f"Goodness of fit rests on {simulations} simulations, so no p-value can be below "
            f"{1 / (simulations + 1):.2g} and misfit may go unseen. Use at least {FEW_SIMULATIONS}."
        )
    return warnings


def _fit_warnings(fit: xr.Dataset) -> list[str]:
    warnings = []
    if not fit["converged"]:
        warnings.append(
            "Goodness of fit was simulated from a fit that did not converge, so its tests may mislead."
        )
    if fit.attrs["method"] == "two_stage":
        warnings.append(
            "Goodness of fit was simulated from a two-stage fit, which overstates movement. Misfit may be "
            'due to that method rather than to the model; check with method = "joint".'
        )
    return warnings
