"""A model as bare arrays, which is all that the kernels know of it."""

import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepp_flow.model.parameters import Parameter, step_parameters
from stepp_flow.model.spec import MAX_LEVEL_COMBINATIONS, Model

EVERYONE = -1
FEW_COMBINATIONS = 32  # of levels; up to here, one choice among them all costs little
CLOSURE_TERMS = 7  # as many as `closure_terms` names, besides cycles
LIKENESS_SD = 0.5  # of each entry of hidden likeness's γ, in log-odds per unit of distance
FIXED, ORDERED = -1, -2  # in place of a persistence: the level stays, or its terms decide


class Layout(NamedTuple):
    """Which springs act on an ego for each candidate, that is, each combination of next levels.

    A *pool* is the set of actors from which one neighbor set is taken. Pool 0 stands for the ego's own
    spring. Forces that draw on the same actors share a pool, so its sums are computed once. The parameters
    here are the step's, with which every parameter vector begins.
    """

    neighbors: int
    threshold: float
    split: bool  # whether the levels are drawn with no regard to the springs
    stationary: bool  # whether there is a spring to the center, which is not among the pools or the forces
    level_counts: NDArray[np.int64]  # (covariate)
    pool_covariate: NDArray[np.int64]  # (pool): whose levels define the pool, or EVERYONE
    pool_levels: NDArray[np.bool_]  # (pool, level): the levels of its members
    candidate_levels: NDArray[np.int64]  # (candidate, covariate)
    force_pool: NDArray[np.int64]  # (candidate, force)
    force_parameter: NDArray[np.int64]  # (candidate, force)
    force_sign: NDArray[np.float64]  # (force): 1 attracts, -1 repels
    persistence: NDArray[np.int64]  # (covariate, previous level): the parameter, FIXED or ORDERED
    is_force: NDArray[np.bool_]  # (parameter)
    lower: NDArray[np.float64]  # (parameter)
    upper: NDArray[np.float64]  # (parameter)
    apart: NDArray[
        np.int64
    ]  # the covariates that are drawn each on its own; their level in a candidate is -1
    option_levels: NDArray[
        np.int64
    ]  # (option, covariate): the candidates, and then each level of those `apart`


def drawn_apart(model: Model, for_fit: bool = False) -> list[str]:
    """The covariates that are left out of the candidates, so that their costs add and do not multiply.

    That never changes the law, but it does change which random number decides what. So a simulation that an earlier
    release could run keeps all covariates together, as its stored replicates did.
    """
    combinations = math.prod(len(covariate.levels) for covariate in model.discrete.values())
    is_new = model.stationary or model.written_factors or combinations > MAX_LEVEL_COMBINATIONS
    if combinations <= FEW_COMBINATIONS or not (for_fit or is_new):
        return []
    return [name for name, covariate in model.discrete.items() if not covariate.is_tied_to_space]


def blocks_of(layout: Layout) -> list[slice]:
    """The options among which an ego chooses one: first the candidates, and then each covariate that is apart."""
    ends = np.cumsum([0, len(layout.candidate_levels), *layout.level_counts[layout.apart]]).tolist()
    return [slice(start, stop) for start, stop in pairwise(ends)]


def layout_of(model: Model, for_fit: bool = False) -> Layout:
    """Lay out `model` for the kernels."""
    parameters = step_parameters(model)
    names = list(model.discrete)
    labels = [covariate.labels for covariate in model.discrete.values()]
    counts = [len(levels) for levels in labels]
    widest = max(counts, default=1)
    apart = [names.index(name) for name in drawn_apart(model, for_fit)]
    candidates = list(product(*([-1] if c in apart else range(count) for c, count in enumerate(counts))))
    alone = [
        [level if c == one else -1 for c in range(len(names))]
        for one in apart
        for level in range(counts[one])
    ]
    pools: dict[tuple[int, tuple[int, ...]], int] = {}

    def applies(parameter: Parameter, covariate: int, level: int) -> bool:
        return parameter.covariate == names[covariate] and parameter.level in (None, labels[covariate][level])

    def pool(parameter: Parameter, candidate: tuple[int, ...]) -> int | None:
        """The pool that this parameter's springs use for this candidate, or None if they do not act."""
        if parameter.kind == "basic_drift":
            return 0
        if parameter.covariate is None:
            return pools.setdefault((EVERYONE, ()), len(pools) + 1)
        c = names.index(parameter.covariate)
        if not (parameter.is_force and applies(parameter, c, candidate[c])):
            return None
        same = parameter.kind == "homophilous"
        members = tuple(level for level in range(counts[c]) if (level == candidate[c]) == same)
        return pools.setdefault((c, members), len(pools) + 1)

    acting = np.array(
        [
            [
                (p, g)
                for p, parameter in enumerate(parameters)
                if (g := pool(parameter, candidate)) is not None
            ]
            for candidate in candidates
        ],
        dtype=np.int64,
    )
    if any(covariate.influence == "neighbors" for covariate in model.discrete.values()):
        pools.setdefault((EVERYONE, ()), len(pools) + 1)
    pool_levels = np.zeros((len(pools) + 1, widest), dtype=np.bool_)
    for (_, members), g in pools.items():
        pool_levels[g, list(members)] = True
    persistence = np.full((len(names), widest), FIXED, dtype=np.int64)
    persistence[[covariate.changes for covariate in model.discrete.values()]] = ORDERED
    for p, parameter in enumerate(parameters):
        for c, count in enumerate(counts):
            if not parameter.is_force:
                persistence[c, [level for level in range(count) if applies(parameter, c, level)]] = p
    return Layout(
        neighbors=model.neighbors,
        threshold=float(model.threshold),
        split=model.has_influence,
        stationary=model.stationary,
        level_counts=np.array(counts, dtype=np.int64),
        pool_covariate=np.array([EVERYONE] + [c for c, _ in pools], dtype=np.int64),
        pool_levels=pool_levels,
        candidate_levels=np.array(candidates, dtype=np.int64).reshape(len(candidates), len(names)),
        force_pool=acting[..., 1].copy(),
        force_parameter=acting[..., 0].copy(),
        force_sign=np.array([-1.0 if parameters[p].repels else 1.0 for p in acting[0, :, 0]]),
        persistence=persistence,
        is_force=np.array([parameter.is_force for parameter in parameters]),
        lower=np.array([parameter.lower for parameter in parameters]),
        upper=np.array([parameter.upper for parameter in parameters]),
        apart=np.array(apart, dtype=np.int64),
        option_levels=np.array([*candidates, *alone], dtype=np.int64).reshape(
            len(candidates) + len(alone), len(names)
        ),
    )
