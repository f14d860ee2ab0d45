"""The bootstrap stage: the whole analysis again, on data sets simulated from the fit."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import FINISHED, Campaign
from stepp_flow.campaign.summaries import failure_warning, replicate_counts
from stepp_flow.errors import cautioned, listing
from stepp_flow.inference.results.draws import is_separate
from stepp_flow.inference.results.fit import Result, model_of, options_of
from stepp_flow.inference.results.performance import Moments, on_boundary
from stepp_flow.inference.results.replay import Replay
from stepp_flow.inference.separate.reading import left_out_warning
from stepp_flow.kernels.draws import stream
from stepp_flow.model.parameters import parameters_of
from stepp_flow.panel.variables import text
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.job import Job, Summary
from stepp_flow.stages.refitting import Refitting, method_warning, unconverged_warning
from stepp_flow.storage.store import Store
from stepp_flow.study.spec import BootstrapSpec

if TYPE_CHECKING:
    from distributed import Client

GROUP = "bootstrap"
FEWEST_FOR_INTERVALS = 100
BIASED, BOUNDARY = "large bias", "near a boundary"
_EXPLANATIONS = {
    BIASED: (
        "The bootstrap's bias is over a quarter of the standard error for {}. Percentile intervals carry that "
        "bias twice; compare them with the basic intervals, which correct for it."
    ),
    BOUNDARY: "Over 5% of the bootstrap's estimates of {} lie on a boundary, where its intervals are only rough.",
}
_THESE_GROUPS = (
    "The bootstrap simulates each group from its own estimates, so its intervals are for the mean of these very "
    "groups. For groups like them, use the fit's intervals, which allow for the spread between groups."
)
_OWN_INTERCEPTS = (
    "own_intercepts"  # an attribute, which the first two releases' replicates of a joint fit lack
)
_MEAN_INTERCEPT = (
    "This bootstrap was begun by an earlier release, whose replicates of a joint fit varied too much in their number "
    "of ties. Use the fit's own intervals, or run the study into a new folder."
)


def bootstrap(
    fit: xr.Dataset, *, replicates: int = 1000, seed: int = 1, client: "Client | None" = None
) -> Result:
    """Standard errors, bias and 95% intervals from refitting data sets that are simulated from `fit`.

    `lower` and `upper` are percentile intervals, beside `basic_lower` and `basic_upper`; `estimate` holds
    every replicate's estimates.
    """
    spec = BootstrapSpec.parse({"replicates": replicates}, "bootstrap")
    (dataset,) = MemoryRunner(client).run([_campaign(fit, spec, seed)])
    figures, warnings = _figures(fit, dataset)
    result = Result(dataset.data_vars, dataset.coords, dataset.attrs | {"warnings": warnings})
    return result.assign({name: ("parameter", values) for name, values in figures.items()})


def run(job: Job) -> None:
    fit = job.store.read("fit")
    if job.study.bootstrap is None or fit is None:
        return
    campaign, stored = _campaign(fit, job.study.bootstrap, job.study.seed), job.store.read(GROUP)
    is_continued = (job.store.record(GROUP) or {}).get("inputs") == campaign.inputs
    if is_continued and stored is not None and _OWN_INTERCEPTS not in stored.attrs:
        campaign = replace(campaign, attrs={"method": fit.attrs["method"]})
    job.runner.run([campaign])


def summarize(store: Store) -> Summary | None:
    fit, dataset = store.read("fit"), store.read(GROUP)
    if fit is None or dataset is None:
        return None
    figures, warnings = _figures(fit, dataset)
    parameters = {
        name: {key: values.tolist()[p] for key, values in figures.items() if key != "fitted"}
        for p, name in enumerate(fit["parameter"].to_numpy())
    }
    return Summary({"replicates": replicate_counts(dataset), "parameters": parameters}, warnings)


def _campaign(fit: xr.Dataset, spec: BootstrapSpec, seed: int) -> Campaign:
    batch = Refitting(Replay(fit), options_of(fit), stream(seed, GROUP), keep_states=False)
    inputs = digest(seed, model_of(fit), options_of(fit), fit)
    attrs = {"method": fit.attrs["method"]} | ({_OWN_INTERCEPTS: 1} if _is_one_joint_fit(fit) else {})
    return Campaign(GROUP, spec.replicates, batch, inputs, batch.seconds, attrs)


def _is_one_joint_fit(fit: xr.Dataset) -> bool:
    return "draw_position" in fit and not is_separate(fit)


def _figures(fit: xr.Dataset, dataset: xr.Dataset) -> tuple[dict[str, np.ndarray], list[str]]:
    parameters, fitted = parameters_of(model_of(fit)), fit["estimate"].to_numpy()
    estimates = dataset["estimate"].to_numpy()[dataset["status"].to_numpy() == FINISHED]
    moments = Moments(len(parameters))
    moments.add(estimates)
    bias = moments.mean - fitted
    least = [-np.inf if parameter.sort == "term" else 0.0 for parameter in parameters]
    most = [1.0 if parameter.sort == "persistence" else np.inf for parameter in parameters]
    lower, upper = (
        np.quantile(estimates, [0.025, 0.975], axis=0)
        if len(estimates) > 1
        else np.full((2, len(fitted)), np.nan)
    )
    flagged = {
        BIASED: np.abs(bias) - 2 * moments.mcse > moments.sd / 4,
        BOUNDARY: on_boundary(parameters, estimates).sum(axis=0) > 0.05 * len(estimates),
    }
    inherited = fit["caution"].to_numpy()
    cautions = [
        cautioned(inherited[p], *(caution for caution, flags in flagged.items() if flags[p]))
        for p in range(len(parameters))
    ]
    what = "The bootstrap"
    warnings = failure_warning(dataset, what) + unconverged_warning(dataset, what)
    warnings += method_warning(fit.attrs["method"], what) + left_out_warning(fit, what)
    warnings += [_THESE_GROUPS] * is_separate(fit)
    warnings += [_MEAN_INTERCEPT] * (_is_one_joint_fit(fit) and _OWN_INTERCEPTS not in dataset.attrs)
    for caution, flags in flagged.items():
        if flags.any():
            warnings.append(_EXPLANATIONS[caution].format(listing(fit["parameter"].to_numpy()[flags])))
    if len(estimates) < FEWEST_FOR_INTERVALS:
        warnings.append(
            f"The bootstrap has {len(estimates)} finished replicates, too few for 95% intervals. "
            f"Use at least {FEWEST_FOR_INTERVALS}, and 1,000 for publication."
        )
    figures = {
        "fitted": fitted,
        "se": moments.sd,
        "bias": bias,
        "lower": lower,
        "upper": upper,
        "basic_lower": np.clip(2 * fitted - upper, least, most),
        "basic_upper": np.clip(2 * fitted - lower, least, most),
        "caution": text(cautions),
    }
    return figures, warnings
