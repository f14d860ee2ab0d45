"""Model comparison: a campaign for each candidate model, whose replicates are its fits to the folds."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import FAILED, FINISHED, Campaign
from stepp_flow.errors import SteppError
from stepp_flow.inference.evidence import held_out
from stepp_flow.inference.evidence.ranking import rank_by_aic, rank_by_prediction
from stepp_flow.inference.evidence.spec import (
    ComparisonSpec,
    candidates,
    check_comparison,
    comparison_method,
    forces_of,
    terms_of,
)
from stepp_flow.inference.methods.maximum_likelihood.fit import parameter_count
from stepp_flow.inference.methods.registry import method_for, method_in
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import is_separate
from stepp_flow.inference.results.fit import model_of, options_of, panel_of
from stepp_flow.inference.separate.reading import left_out_warning
from stepp_flow.kernels.draws import child, stream
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices, split_groups
from stepp_flow.panel.shape import shape_of
from stepp_flow.panel.variables import text
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.fit import fit_with
from stepp_flow.stages.job import Job, Summary
from stepp_flow.storage.store import Store

GROUP = "comparison"


def run(job: Job) -> None:
    fit, spec = job.store.read("fit"), job.study.comparison
    assert fit is not None
    assert spec is not None
    index, campaigns = _plan(fit.load(), spec, job.study.seed)
    job.store.write(GROUP, index, digest(index))
    job.runner.run(campaigns)


def summarize(store: Store) -> Summary | None:
    index = store.read(GROUP)
    if index is None:
        return None
    stored = zip(index["group"].to_numpy(), index["inputs"].to_numpy(), strict=True)
    table = _ranking(index, [store.read(group, inputs) for group, inputs in stored])
    models = table.to_dataframe().reset_index().to_dict("records")
    for row in models:
        model = Model.model_validate_json(index["model"].to_numpy()[row["candidate"]])
        row |= {"forces": forces_of(model), "terms": terms_of(model)}
    figures = {"criterion": table.attrs["criterion"], "method": table.attrs["method"], "models": models}
    return Summary(figures, table.attrs["warnings"])


def _plan(fit: xr.Dataset, spec: ComparisonSpec, seed: int) -> tuple[xr.Dataset, list[Campaign]]:
    """The candidates and their campaigns. Each is stored under its model, so that others can be added."""
    own, panel, method = model_of(fit), panel_of(fit), method_in(fit)
    check_comparison(spec, own, method)
    models = candidates(spec, own)
    method = comparison_method(spec, own, method)
    options = options_of(fit).model_copy(update={"method": method.name})
    folds = 1 if method.observes_positions else spec.folds
    if not method.observes_positions:
        held_out.assign_folds(panel, folds, key=0)  # refuses data with too few ties before any fit starts
    shared = digest(panel, panel.attrs.get("directed"), options, folds, seed)
    campaigns = [
        Campaign(
            group=f"{GROUP}/{digest(model)[:12]}",
            replicates=folds,
            batch=partial(_batch, model, panel, options, folds, seed),
            inputs=digest(shared, model),
            seconds=method.cost(shape_of(model, panel), options),
        )
        for model in models
    ]
    columns = {
        "model": [model.model_dump_json() for model in models],
        "group": [campaign.group for campaign in campaigns],
        "inputs": [campaign.inputs for campaign in campaigns],
    }
    attrs = {"method": method.name, "fit_method": fit.attrs["method"], "folds": folds}
    if method.observes_positions and (own.has_terms or "group" in panel):
        fits = len(group_slices(panel)) if is_separate(fit) else 1
        fitted = next(iter(split_groups(panel).values())) if is_separate(fit) else panel
        attrs["parameters"] = [fits * parameter_count(model, fitted) for model in models]
    return xr.Dataset(
        {name: ("candidate", text(values)) for name, values in columns.items()}, attrs=attrs
    ), campaigns


def _batch(
    model: Model, panel: xr.Dataset, options: FitOptions, folds: int, seed: int, replicates: range
) -> xr.Dataset:
    names = ("log_likelihood",) if method_for(options).observes_positions else ("log_score", "auc")
    rows = [_score(model, panel, options, folds, seed, fold) for fold in replicates]
    types = dict.fromkeys(names, np.float64) | {"converged": np.bool_}
    return xr.Dataset(
        {
            name: ("replicate", np.array([row[name] for row in rows], dtype=kind))
            for name, kind in types.items()
        }
    )


def _score(
    model: Model, panel: xr.Dataset, options: FitOptions, folds: int, seed: int, fold: int
) -> dict[str, Any]:
    if method_for(options).observes_positions:
        fit = _whole_fit(model, panel, options, seed)
        return {"log_likelihood": float(fit["log_likelihood"]), "converged": bool(fit["converged"])}
    hidden = [own == fold for own in held_out.assign_folds(panel, folds, stream(seed, f"{GROUP}/folds"))]
    fold_seed = child(stream(seed, f"{GROUP}/fits"), fold) % 2**62
    fit = _whole_fit(model, held_out.hide(panel, hidden), options, fold_seed)
    log_odds, tied = held_out.predicted_log_odds(fit, hidden), held_out.ties_among(panel, hidden)
    return {
        "log_score": held_out.log_score(log_odds, tied),
        "auc": held_out.auc(log_odds, tied),
        "converged": bool(fit["converged"]),
    }


def _whole_fit(model: Model, panel: xr.Dataset, options: FitOptions, seed: int) -> xr.Dataset:
    """Scores are comparable only if they are of the same groups."""
    fit = fit_with(model, panel, options, seed, MemoryRunner(), brief=True)
    for warning in left_out_warning(fit, "its fit"):
        raise SteppError(warning)
    return fit


def _ranking(index: xr.Dataset, results: Sequence[xr.Dataset | None]) -> xr.Dataset:
    """The table of all candidates. One that lacks a fold has no score, as the folds differ in difficulty."""
    models = [Model.model_validate_json(model) for model in index["model"].to_numpy()]
    method, folds = method_in(index), index.attrs["folds"]
    complete = [r if r is not None and (r["status"] == FINISHED).all() else None for r in results]

    def scores(name: str) -> np.ndarray:
        return np.array([np.full(folds, np.nan) if r is None else r[name].to_numpy() for r in complete])

    cautions = [_caution(result) for result in results]
    if method.observes_positions:
        sizes = index.attrs.get("parameters") or [len(parameters_of(model)) for model in models]
        table = rank_by_aic(models, scores("log_likelihood")[:, 0], cautions, sizes)
    else:
        table = rank_by_prediction(models, scores("log_score"), scores("auc"), cautions)
    return table.assign_attrs(method=method.name, warnings=_warnings(index, complete))


def _caution(result: xr.Dataset | None) -> str:
    if result is not None and (failed := result["status"].to_numpy() == FAILED).any():
        return f"It could not be fitted: {result['reason'].to_numpy()[failed][0]}"
    if result is None or (result["status"] != FINISHED).any():
        return "It has not been computed yet."
    converged = result["converged"].to_numpy().astype(bool)
    where = f" in {(~converged).sum()} of {len(converged)} folds" if len(converged) > 1 else ""
    return "" if converged.all() else f"Its fit did not converge{where}."


def _warnings(index: xr.Dataset, complete: Sequence[xr.Dataset | None]) -> list[str]:
    warnings = []
    if unscored := sum(result is None for result in complete):
        warnings.append(
            f"{unscored} of the {len(complete)} compared models have no score, and are not ranked."
        )
    if unsettled := sum(result is not None and not result["converged"].all() for result in complete):
        remedy = " Raise fit.max_sweeps." if method_in(index).is_bayesian else ""
        warnings.append(
            f"The fits of {unsettled} of the {len(complete)} compared models did not converge, so the "
            f"ranking may be wrong.{remedy}"
        )
    if index.attrs["method"] != index.attrs["fit_method"]:
        warnings.append(
            "The models were compared by joint fits, although the study's method is two_stage: its embedding "
            "does not depend on forces, neighbors or threshold, and so cannot rank them."
        )
    else:
        warnings += method_in(index).warnings("comparison")
    return warnings
