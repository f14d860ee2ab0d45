"""Written terms that the data cannot estimate, found before any fit.

A coefficient is estimable only if its column of the design matrix is not a linear combination of the others. The
columns are taken in order, those of the keys first. With G the Gram matrix scaled to a unit diagonal, and K the
columns kept so far, column t is *aliased* if its residual 1 − G[t, K] G[K, K]⁻¹ G[K, t] vanishes. A choice among
levels depends only on differences, so the levels' columns are taken against each step's first level.

A Bayesian fit would run all the same, and hand back the prior as if it were an answer.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError, listing
from stepp_flow.inference.design.matrices import Design
from stepp_flow.kernels.compiling import UNKNOWN, Floats
from stepp_flow.model.parameters import INTERCEPT, Parameter, baseline_scores
from stepp_flow.model.spec import Model, with_direction
from stepp_flow.panel.groups import split_groups

_VANISHES = 1e-9


def check_estimable(model: Model, panel: xr.Dataset, separately: bool = False) -> None:
    """Refuse a written term that a recoded `panel` cannot estimate, or that no group can if fitted `separately`."""
    if not model.written_factors:
        return
    model = with_direction(model, panel.attrs.get("directed", True))
    reasons = dict(_inestimable(model, panel))
    if separately and not reasons:
        first, *others = split_groups(panel).values()
        reasons = {name: f"within each group {why}" for name, why in _inestimable(model, first)}
        for group in others:
            if reasons:
                also = dict(_inestimable(model, group))
                reasons = {name: why for name, why in reasons.items() if name in also}
    if reasons:
        lines = [f"the term {name} cannot be estimated: {why}" for name, why in reasons.items()]
        raise InputError("\n".join(lines[:5]))


def check_estimable_in_some(model: Model, panels: Iterable[xr.Dataset], separately: bool = False) -> None:
    """Refuse written terms that none of these simulated `panels` can estimate. One alone may fail by chance."""
    refusal = None
    for panel in panels if model.written_factors else ():
        try:
            return check_estimable(model, panel, separately)
        except InputError as error:
            refusal = error
    if refusal:
        raise InputError(f"in the simulated data, {refusal}")


def _inestimable(model: Model, panel: xr.Dataset) -> Iterator[tuple[str, str]]:
    """The name of each such term, and the reason."""
    design = Design(model, panel, ties=bool(model.ties.terms))
    if model.ties.terms:
        yield from _aliased(*_tie_gram(design), design)
    if any(covariate.terms for covariate in model.covariates.values()):
        # Only the influence of neighbors reads positions, and any that are in general position will do.
        features = design.level_features(np.random.default_rng(0).normal(size=(*design.present.shape, 2)))
        for c, covariate in enumerate(model.discrete.values()):
            if covariate.terms:
                yield from _aliased(*_level_gram(design, features, c), design)


def _tie_gram(design: Design) -> tuple[list[Parameter], Floats]:
    """The intercept and the tie terms, and their Gram matrix over the observed dyads."""
    parameters = [INTERCEPT, *(design.parameters[p] for p in design.tie_law.parameter)]
    gram = np.zeros((len(parameters), len(parameters)))
    for group, states in enumerate(design.states):
        for wave, state in enumerate(states):
            observed = state != UNKNOWN
            columns = np.vstack([np.ones(observed.sum()), design.tie_features(group, wave)[:, observed]])
            gram += columns @ columns.T
    return parameters, gram


def _level_gram(design: Design, features: Floats, c: int) -> tuple[list[Parameter], Floats]:
    """The fixed coefficients of behavior `c`, and their Gram matrix over the steps whose next level is known."""
    law, level, count = (
        design.level_law,
        design.panel["level"].to_numpy()[..., c],
        design.layout.level_counts[c],
    )
    wave, ego = np.nonzero(design.present[:-1] & design.present[1:] & (level[1:] >= 0))
    held, persistence = level[wave, ego], design.layout.persistence[c]
    columns: dict[Parameter, Floats] = {}  # each is (step, next level)
    for p in np.unique(persistence[persistence >= 0]):
        columns[design.parameters[p]] = (
            1.0 * (held[:, None] == np.arange(count)) * (persistence[held, None] == p)
        )
    for start in design.starts:
        score = baseline_scores(design.model)[start.score]
        if score.covariate == list(design.model.discrete)[c]:
            columns[start.slope] = np.outer(start.value[design.group_of(ego)], score.values)
    for term in np.flatnonzero(law.covariate == c):
        parameter, column = design.parameters[law.parameter[term]], features[term, wave, ego, :count]
        # A written term that is the same for every step would only stand in for a trend that all share.
        is_trend = parameter.kind == "written" and np.allclose(column, column[:1], rtol=1e-12, atol=0)
        columns[parameter] = np.zeros_like(column) if is_trend else column
    stacked = np.array(list(columns.values()))
    rows = (stacked - stacked[..., :1]).reshape(len(columns), -1)
    return list(columns), rows @ rows.T


def _aliased(parameters: list[Parameter], gram: Floats, design: Design) -> Iterator[tuple[str, str]]:
    size, kept = np.sqrt(gram.diagonal()), list[int]()
    for t, parameter in enumerate(parameters):
        is_asked_for = parameter.kind == "written" and not parameter.optional
        if size[t] <= _VANISHES * design.scale(parameter):
            if is_asked_for:
                yield parameter.name, f"it never varies in these data. {_why_constant(parameter, design)}"
            continue
        overlap = gram[kept, t] / (size[kept] * size[t])
        weights = np.linalg.solve(gram[np.ix_(kept, kept)] / np.outer(size[kept], size[kept]), overlap)
        if 1 - overlap @ weights > _VANISHES:
            kept.append(t)
        elif is_asked_for:
            others = [
                parameters[k].name for k, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-6
            ]
            why = f"in these data it cannot be told apart from {listing(others)}"
            yield (
                parameter.name,
                f"{why}{', taken together' * (len(others) > 1)}. Remove it, or one of those.",
            )


def _why_constant(parameter: Parameter, design: Design) -> str:
    factors, steps = parameter.term.factors if parameter.term else (), len(design.present) - 1
    names = {use.factor.name for use in factors}
    if any(use.factor.takes == "step" and int(use.argument) > steps for use in factors):
        return f"They end with step {steps}. Name an earlier one."
    if {"kept", "new"} <= names or {"upward", "downward"} <= names:
        return "Its factors exclude each other. Keep one of them."
    if "difference" in names and not design.directed:
        return "Ties without a direction have no sender. Use 'similar'."
    if "group_mean" in names:
        return "It needs groups, or waves, whose means differ. Remove it."
    return "Check the values that it reads, or remove it."
