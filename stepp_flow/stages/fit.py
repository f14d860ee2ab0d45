"""The fit stage: the model's parameters from the data, by any method."""

import re
from functools import partial
from typing import TYPE_CHECKING, Any

import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Runner
from stepp_flow.errors import cautioned
from stepp_flow.inference.design.estimability import check_estimable
from stepp_flow.inference.methods.base import FitRequest
from stepp_flow.inference.methods.joint.nominations import with_limit_caution
from stepp_flow.inference.methods.joint.posterior import posterior
from stepp_flow.inference.methods.maximum_likelihood.transition import kept_shares
from stepp_flow.inference.methods.registry import method_for, method_in
from stepp_flow.inference.options import FitOptions, Method
from stepp_flow.inference.results.chances import influence_chances
from stepp_flow.inference.results.draws import is_separate, table_in
from stepp_flow.inference.results.fit import Result, is_fit, model_of, panel_of
from stepp_flow.inference.results.moderation import moderated_chances
from stepp_flow.inference.separate.reading import summary_figures
from stepp_flow.model.spec import Model, with_direction
from stepp_flow.panel.degeneracy import ONE_VALUE, unvarying
from stepp_flow.panel.fittable import check_terms
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.recode import recode
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.data import all_warnings
from stepp_flow.stages.job import Job, Summary
from stepp_flow.storage.store import Store

if TYPE_CHECKING:
    from distributed import Client

GROUP, POSTERIOR = "fit", "posterior"
_FIGURES = (
    *("estimate", "se", "lower", "upper", "rhat", "ess", "inclusion", "p_value"),
    *("lr_p_value", "difference_p_value", "kept_share", "observed_kept_share"),
)
_ALWAYS_LISTED = _FIGURES[:6]
_FORMAT_1_ROUND = re.compile(r"chains/\d+")
_NEW_CHAINS = (
    "The chains that were stored here came from an earlier sampler and could not be continued, so this fit "
    "started new ones. It differs from any earlier fit by Monte Carlo error."
)
_NO_CYCLES = (
    "This fit has no term for cycles, though the model asks for one. That needs directed ties, memory = true, and a "
    "joint fit with closure = true. Set those, or remove cycles."
)
_STARTING = (
    "The chains that are stored here came from an earlier sampler and cannot be continued, so this fit starts "
    "new ones. All that is stored is kept until they finish."
)


def fit(
    model: Model,
    panel: xr.Dataset,
    *,
    method: Method | None = None,
    seed: int = 1,
    client: "Client | None" = None,
    **options: Any,
) -> Result:
    """Estimate the model's parameters.

    `method` is "observed" (the default given positions), "joint" (the default given ties alone) or
    "two_stage". `options` are the other keys of a study's `[fit]`. A joint fit's chains run on `client`.
    """
    if is_fit(panel):  # an earlier fit, whose estimated positions are no data
        panel = panel_of(panel)
    chosen, panel = FitOptions.parse({"method": method, **options}, "fit"), recode(panel, model)
    check_terms(model, panel)
    check_estimable(model, panel, separately=chosen.pooling == "separate")
    found = _with_kept_shares(fit_with(model, panel, chosen, seed, MemoryRunner(client)))
    return found.assign_attrs(
        warnings=found.attrs["warnings"] + all_warnings(panel, model),
        reading_warnings=panel.attrs.get("warnings", []),  # these may name actors, and are never shared
    )


def fit_with(
    model: Model, panel: xr.Dataset, options: FitOptions, seed: int, runner: Runner, brief: bool = False
) -> Result:
    """The fit of a panel by the method that `options` name or imply. A `brief` one may lack tests and effects."""
    panel, model = recode(panel, model), with_direction(model, panel.attrs.get("directed", True))
    method = method_for(options, panel)
    method.check(model, panel, options.pooling)
    if not method.observes_positions:
        panel = panel.drop_vars("position", errors="ignore")
    options = method.with_defaults(options, model, panel)
    if options.pooling == "separate" and len(group_slices(panel)) > 1:
        from stepp_flow.stages.separate import fit_separately  # which loads SciPy's statistics

        found = fit_separately(_fit_alone, model, panel, options, method, seed, runner, brief)
    else:
        found = method.fit(model, panel, options, FitRequest(seed, brief, partial(_run_chains, runner)))
    if model.ties.cycles and "ties.cycles" not in table_in(found, "background"):
        found = found.assign_attrs(warnings=[*found.attrs["warnings"], _NO_CYCLES])
    return with_limit_caution(found)


def _run_chains(runner: Runner, model: Model, panel: xr.Dataset, options: FitOptions, seed: int) -> Result:
    from stepp_flow.stages.chains import fit_joint  # here, so that no other fit loads the samplers

    return fit_joint(model, panel, options, seed, runner)


def _fit_alone(model: Model, group: xr.Dataset, options: FitOptions, seed: int, brief: bool) -> Result:
    found = fit_with(model, group, options, seed, MemoryRunner(), brief)
    return found if brief else _with_kept_shares(found)


def run(job: Job) -> None:
    study = job.study
    if study.fit is None or job.panel is None:
        return
    inputs = digest(study.seed, study.model, study.fit, job.panel)
    found = job.store.read(GROUP, inputs)
    outdated = [group for group in job.store.groups() if _FORMAT_1_ROUND.fullmatch(group)]
    if found is None:
        if outdated:
            job.say(_STARTING)
        found = _with_kept_shares(fit_with(study.model, job.panel, study.fit, study.seed, job.runner))
        if outdated:
            found.attrs["warnings"] = [*found.attrs["warnings"], _NEW_CHAINS]
        job.store.write(GROUP, found, inputs)
    for group in outdated if _NEW_CHAINS in found.attrs["warnings"] else ():
        job.store.remove(group)
    if is_separate(found):
        job.store.remove(POSTERIOR)
    elif method_in(found).is_bayesian and job.store.read(POSTERIOR, inputs) is None:
        job.store.write(POSTERIOR, posterior(found), inputs)


def summarize(store: Store) -> Summary | None:
    found = store.read(GROUP)
    if found is None:
        return None
    table = found[[name for name in _FIGURES if name in found]].to_dataframe()
    parameters = {
        name: {key: value for key, value in row.items() if key in _ALWAYS_LISTED or value == value}
        | {"caution": caution}
        for (name, row), caution in zip(
            table.to_dict("index").items(), found["caution"].to_numpy(), strict=True
        )
    }
    figures: dict[str, Any] = {
        "method": found.attrs["method"],
        "converged": bool(found["converged"]),
        "log_likelihood": float(found["log_likelihood"]),
        "deviance": 2 * float(found["log_likelihood"] - found["null_log_likelihood"]),
        "parameters": parameters,
        "migration": {name: float(found[name]) for name in ("leave", "leave_se", "join", "join_se")},
    }
    if "intercept" in found:
        figures["intercept"] = float(found["intercept"])
    if background := table_in(found, "background"):
        figures["background"] = background
    for name, row in (table_in(found, "effect") | table_in(found, "unadjusted")).items():
        covariate, _, sort = name.rpartition(".")
        figures.setdefault("effects", {}).setdefault(covariate, {})[sort] = row
    if is_separate(found):
        figures |= summary_figures(found)
    elif chances := influence_chances(found):
        figures["chances"] = chances
        if moderated := moderated_chances(found):
            figures["moderated_chances"] = moderated
    for name in unvarying(panel_of(found), model_of(found)):
        _leave_undefined(figures, name)
    return Summary(figures, list(found.attrs["warnings"]))


def _leave_undefined(figures: dict[str, Any], covariate: str) -> None:
    """Shuffling a covariate of one value changes nothing, so its totals would read as exactly 0, and certain."""
    figures.get("chances", {}).pop(covariate, None)
    for sort, total in figures.get("effects", {}).get(covariate, {}).items():
        total.update(dict.fromkeys(total, float("nan")))
        if term := figures["parameters"].get(f"{covariate}.{sort}"):
            term["caution"] = cautioned(term["caution"], ONE_VALUE)


def _with_kept_shares(found: Result) -> Result:
    if is_separate(found):  # it has the mean of its groups'
        return found
    implied, observed = kept_shares(model_of(found), found)
    return found.assign(kept_share=("parameter", implied), observed_kept_share=("parameter", observed))
