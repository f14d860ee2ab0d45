"""A joint fit that runs only for as long as its tests need, for the many replicates of a power study.

It has one chain, a short warm-up, and one order of turns. A quantity is found if |z| > 1.96, where z is its posterior
mean over its posterior SD. From n effective draws, z has the Monte Carlo error

    √((1 + z² / 2) / n)

So a test is settled once z is well clear of 1.96, or else once n is so large that the error hardly matters: with 100
effective draws it adds 3% to the variance of z between studies, and moves a power by under half a point.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.chain import THIN, draw_of
from stepp_flow.inference.methods.joint.diagnostics import diagnose
from stepp_flow.inference.methods.joint.hamiltonian.chain import HamiltonianChain
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.effects import Totals
from stepp_flow.inference.results.intervals import Z95
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import generator
from stepp_flow.model.parameters import Parameter
from stepp_flow.model.spec import Model

WARMUP, MOST_SWEEPS = 150, 2_000
_DRAWS_PER_LOOK = 30
_FEWEST_DRAWS, _ENOUGH_DRAWS = 20, 100  # effective ones
_CLEAR = 2.5  # Monte Carlo errors


class Tests(NamedTuple):
    """Posterior figures (quantity), of the tested parameters and then the totals."""

    estimate: Floats
    se: Floats
    settled: bool


def short_fit(
    model: Model, panel: xr.Dataset, options: FitOptions, tested: Sequence[Parameter], key: int
) -> Tests:
    """Of a recoded `panel`, for a smooth model. `options` can shorten the chain further, but not lengthen it."""
    design, rng = Design(model, panel, closure=bool(options.closure)), generator(key)
    chain, totals = HamiltonianChain(design, options.priors, pooled=False), Totals(design)
    columns = [design.parameters.index(parameter) for parameter in tested]
    chain.start(min(options.warmup, WARMUP), rng)
    rows, settled = [], False
    for number in range(min(options.max_sweeps, MOST_SWEEPS) // THIN):
        draw = draw_of(design, chain.advance(number, rng))
        rows.append([*draw.theta[columns], *(totals(draw, rng) if totals.effects else ())])
        if len(rows) % _DRAWS_PER_LOOK == 0 and (settled := are_settled(np.array(rows))):
            break
    return Tests(np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1), settled)


def are_settled(draws: Floats) -> bool:
    """Whether more of these `draws` (draw, quantity) would be unlikely to change any verdict."""
    draws = draws[:, draws.std(axis=0) > 0]  # the total of a behavior that nobody has is always 0
    z, effective = np.abs(draws.mean(axis=0)) / draws.std(axis=0, ddof=1), diagnose(draws[None]).ess
    is_clear = np.abs(z - Z95) > _CLEAR * np.sqrt((1 + z**2 / 2) / effective)
    return bool(((effective >= _ENOUGH_DRAWS) | (is_clear & (effective >= _FEWEST_DRAWS))).all())
