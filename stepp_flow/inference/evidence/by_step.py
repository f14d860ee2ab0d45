"""Whether selection and influence differ between steps, which a model with one parameter for all steps denies.

Each effect has a score in each step: the gain in similarity that its term would explain, in percentage points. The
statistics are the scores less their mean over the steps. They are set against those of data simulated from the fit, in
which the effect is the same in every step, so the test asks what RSiena's `sienaTimeTest` does. Taking out the mean
leaves them nearly independent of the effect's size, and so of the error in its estimate.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.inference.evidence.graphs import Dyads
from stepp_flow.inference.evidence.monte_carlo import joint_p_value
from stepp_flow.kernels.compiling import Floats, Levels
from stepp_flow.model.spec import Covariate
from stepp_flow.panel.variables import MISSING

BY_STEP = "effects_by_step"
_SEPARATOR = ", step to "  # in a label, between the effect and the wave in which the step ends


def label_prefix(covariate: str, effect: str) -> str:
    """Followed by its wave, it reads "drinks, influence, step to wave 2"."""
    return f"{covariate}, {effect}{_SEPARATOR}"


def selection_scores(covariate: Covariate, level: Levels, ties: Dyads, known: Dyads) -> tuple[Floats, Floats]:
    """For each step, the sum of (y − ȳ) · s over dyads, and the number of ties among them.

    y is whether the dyad is a tie after the step, and s its similarity before it, in percent. ȳ is the mean of y among
    the dyads that were, or were not, ties before, so friends who were alike already add nothing. Only dyads that are
    known in both waves count. `level` is (wave, actor), and `ties` and `known` are (wave, source, target).
    """
    answered = level[:-1] != MISSING
    counted = known[:-1] & known[1:] & answered[:, :, None] & answered[:, None, :]
    gap = np.abs(level[:-1, :, None] - level[:-1, None, :])
    widest = len(covariate.levels) - 1 if covariate.ordered else 1
    gap = np.minimum(gap, widest)  # similarity is 1 − gap / widest
    gains, chosen = np.zeros((2, len(counted)))
    for stratum in (counted & ties[:-1], counted & ~ties[:-1]):
        tied = stratum & ties[1:]
        count = tied.sum(axis=(1, 2))
        mean_gap = (gap * stratum).sum(axis=(1, 2)) / np.maximum(stratum.sum(axis=(1, 2)), 1)
        gains += 100 * (count * mean_gap - (gap * tied).sum(axis=(1, 2))) / widest
        chosen += count
    return gains, chosen


def centered(scores: dict[str, float]) -> dict[str, float]:
    """Each effect's scores, by their labels, less their mean over the steps in which they are defined."""
    found: dict[str, float] = {}
    for labels in _by_effect(list(scores)).values():
        defined = [scores[label] for label in labels if not math.isnan(scores[label])]
        mean = sum(defined) / len(defined) if len(defined) > 1 else math.nan
        found |= {label: scores[label] - mean for label in labels}
    return found


def step_tests(result: xr.Dataset) -> dict[str, dict[str, dict[str, Any]]]:
    """By covariate and effect, its own `p_value` and the step in which it is `strongest`, if it has a test.

    `result` has the `observed` and `simulated` statistics of goodness of fit.
    """
    family = result.isel(statistic=result["statistic_family"].to_numpy() == BY_STEP)
    labels = family["label"].to_numpy().tolist()
    observed, simulated = family["observed"].to_numpy(), family["simulated"].to_numpy()
    tests: dict[str, dict[str, dict[str, Any]]] = {}
    for effect, own in _by_effect(labels).items():
        columns = np.isin(labels, own)
        p_value = joint_p_value(observed[columns], simulated[:, columns])
        if not math.isnan(p_value):
            expected = np.ma.masked_invalid(simulated[:, columns]).mean(axis=0).filled(0)
            strongest = own[np.nanargmax(observed[columns] - expected)].rpartition(_SEPARATOR)[2]
            covariate, _, kind = effect.rpartition(", ")
            tests.setdefault(covariate, {})[kind] = {"p_value": p_value, "strongest": strongest}
    return tests


def _by_effect(labels: Sequence[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for label in labels:
        found.setdefault(label.rpartition(_SEPARATOR)[0], []).append(label)
    return found
