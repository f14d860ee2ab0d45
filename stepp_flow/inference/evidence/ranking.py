"""The one table that ranks candidate models, by AIC or by their predictions of held-out ties."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import stdtrit

from stepp_flow.inference.evidence.spec import forces_of, terms_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.variables import text

CLOSE_IN_AIC = 2.0

Scores = NDArray[np.float64]


def rank_by_aic(
    models: list[Model], log_likelihood: Scores, cautions: list[str], sizes: list[int]
) -> xr.Dataset:
    """The models from best to worst by AIC = 2 · parameters − 2 · log-likelihood, with NaN last.

    `sizes` counts their parameters. A model's Akaike `weight` is in proportion to exp(−Δ/2), where Δ is its AIC less
    the best (Burnham and Anderson, 2002, Model Selection and Multimodel Inference).
    """
    aic = 2 * np.array(sizes) - 2 * log_likelihood
    difference = aic - aic[np.argsort(aic)[0]]
    support = np.exp(-difference / 2)
    columns = {
        "parameters": np.array(sizes),
        "log_likelihood": log_likelihood,
        "aic": aic,
        "aic_difference": difference,
        "weight": support / (np.nansum(support) or 1),
        "close_to_best": difference <= CLOSE_IN_AIC,
    }
    return _table(models, columns, cautions, aic).assign_attrs(criterion="aic")


def rank_by_prediction(
    models: list[Model], log_score: Scores, auc: Scores, cautions: list[str]
) -> xr.Dataset:
    """The models from best to worst by mean log score. Scores are (model, fold); any NaN puts a model last.

    Differences are from the best model, fold by fold, so that what makes a fold hard for all cancels out. A model is
    `close_to_best` if the 95% paired t interval of its difference in log score reaches 0.
    """
    folds = log_score.shape[1]
    loss = -log_score.mean(axis=1)
    best = np.argsort(loss)[0]
    columns = {}
    for name, scores in {"log_score": log_score, "auc": auc}.items():
        paired = scores - scores[best]
        columns[name] = scores.mean(axis=1)
        columns[f"{name}_difference"] = paired.mean(axis=1)
        columns[f"{name}_difference_se"] = paired.std(axis=1, ddof=1) / np.sqrt(folds)
    margin = stdtrit(folds - 1, 0.975) * columns["log_score_difference_se"]
    columns["close_to_best"] = -columns["log_score_difference"] <= margin
    return _table(models, columns, cautions, loss).assign_attrs(criterion="held_out_ties")


def _table(models: list[Model], columns: dict[str, Any], cautions: list[str], loss: Scores) -> xr.Dataset:
    """The table along `candidate`, sorted by `loss`. Its coordinate keeps the original order."""
    described = {
        "neighbors": [model.neighbors for model in models],
        "threshold": [model.threshold for model in models],
        "dimensions": [model.dimensions for model in models],
        "forces": text([", ".join(forces_of(model)) for model in models]),
        "terms": text([", ".join(terms_of(model)) for model in models]),
    }
    every = described | columns | {"caution": text(cautions)}
    table = xr.Dataset({name: ("candidate", values) for name, values in every.items()})
    return table.assign_coords(candidate=np.arange(len(models))).isel(
        candidate=np.argsort(loss, kind="stable")
    )
