"""Joint fits for benchmarks of many studies: two chains, which stop once the behavior's two totals have converged.

An ordinary fit also waits for the spread and basic drift, which take several times as long.
"""

import xarray as xr

import stepp_flow as stepp
from stepp_flow.inference.methods.joint.chain import THIN
from stepp_flow.inference.methods.joint.diagnostics import Line, diagnose
from stepp_flow.inference.methods.joint.rounds import Round, checkpoints_in
from stepp_flow.inference.options import FitOptions
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import stream

CHAINS, DRAWS_PER_ROUND, WARMUP, MAX_SWEEPS = 2, 100, 200, 3_000
FIT = FitOptions(method="joint", closure=True, chains=CHAINS, warmup=WARMUP, max_sweeps=MAX_SWEEPS)


class RoundWithAllTotals(Round):
    """A fit finds the totals at every fifth draw, since it must wait for slower quantities anyway."""

    totals_thin = 1


def draws_in(rounds: list[xr.Dataset]) -> tuple[Floats, Floats]:
    """(chain, draw, …): the parameters, and the first covariate's totals of selection and influence."""
    values = xr.concat([each["value"] for each in rounds], "draw").to_numpy()
    count = rounds[0].attrs["quantities"]
    return values[..., :count], values[..., count : count + 2]


def rounds_until_totals(
    model: stepp.Model, panel: xr.Dataset, options: FitOptions, seed: int, line: Line
) -> list[xr.Dataset]:
    """The rounds on a recoded `panel`, until both totals are within the `line` or the budget ends."""
    rounds, checkpoints = [], None
    for start in range(0, options.max_sweeps // THIN, DRAWS_PER_ROUND):
        draws = range(start, start + DRAWS_PER_ROUND)
        batch = RoundWithAllTotals(model, panel, options, CHAINS, stream(seed, "chains"), draws, checkpoints)
        rounds.append(batch(range(CHAINS)))
        checkpoints = checkpoints_in(rounds[-1])
        if diagnose(draws_in(rounds)[1]).within(line).all():
            break
    return rounds
