"""The joint fit's chains, as one campaign for each round, until they converge or reach their budget."""

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Campaign, Leg, Runner
from stepp_flow.errors import SteppError
from stepp_flow.inference.methods.joint.chain import THIN
from stepp_flow.inference.methods.joint.diagnostics import STOP, TOTALS_STOP, Diagnostics, diagnose, thinned
from stepp_flow.inference.methods.joint.rounds import Round, checkpoints_in, schedule, values_of
from stepp_flow.inference.methods.joint.summary import summarize_rounds
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.fit import Result
from stepp_flow.kernels.draws import stream
from stepp_flow.model.spec import Model
from stepp_flow.panel.recode import recode
from stepp_flow.runner.cores import cores_here, this_worker
from stepp_flow.stages.standing import standing

GROUP = "chains"
_CHAIN_SECONDS = 60.0  # whatever the truth, enough to make each chain a batch of its own


def fit_joint(model: Model, panel: xr.Dataset, options: FitOptions, seed: int, runner: Runner) -> Result:
    """The posterior over positions and parameters. Any positions in `panel` are ignored."""
    panel = recode(panel.drop_vars("position", errors="ignore"), model)
    waves = panel.sizes["wave"]
    chains = options.chains_for(model, int(panel["present"].sum()) / waves, waves)
    # Without the budget, so that a run with a larger one goes on from the stored rounds.
    ties = panel.attrs["directed"], panel.attrs.get("nomination_limit"), options.closure
    inputs = digest(seed, model, panel, ties, options.priors, chains, options.warmup)
    cores = None if this_worker() else cores_here  # on a worker, this is one of many fits at once
    rounds: list[xr.Dataset] = []
    so_far: dict[str, float] = {}
    for number, draws in enumerate(schedule(options.max_sweeps)):
        checkpoints = checkpoints_in(rounds[-1]) if rounds else None
        batch = Round(model, panel, options, chains, stream(seed, GROUP), draws, checkpoints, cores)
        inputs = digest(inputs, draws.stop, checkpoints)
        first, last = THIN * draws.start, THIN * draws.stop
        attrs = {"thin": THIN, "sweeps_before": first, "sweeps_after": last, **so_far}
        beyond = max(so_far["sweeps_expected"] - last, 0) if so_far else None
        leg = Leg(
            "joint fit", standing(attrs), "chains", last - first + options.warmup * (not rounds), beyond
        )
        campaign = Campaign(f"{GROUP}/round-{number}", chains, batch, inputs, _CHAIN_SECONDS, attrs, leg)
        rounds.append(runner.run([campaign])[0].compute())
        for reason in filter(None, rounds[-1]["reason"].to_numpy()):
            raise SteppError(f"a chain of the joint fit failed: {reason}")
        values, totals = (diagnose(thinned(each)[0]) for each in values_of(rounds))
        if values.within(STOP).all() and totals.within(TOTALS_STOP).all():
            break
        so_far = outlook_of(values, totals, last, options.max_sweeps)
    return summarize_rounds(model, panel, options, rounds)


def outlook_of(values: Diagnostics, totals: Diagnostics, sweeps: int, most: int) -> dict[str, float]:
    """The largest R-hat so far, and a guess at the sweeps in all: R-hat's excess and 1 / ESS fall as 1 / sweeps."""
    rhat = np.concatenate([values.rhat, totals.rhat])
    if not np.isfinite(rhat).any():
        return {}
    lines = (values, STOP), (totals, TOTALS_STOP)
    factors = [
        np.fmax((found.rhat - 1) / (line.rhat - 1), line.ess / np.maximum(found.ess, 1))
        for found, line in lines
    ]
    expected = min(sweeps * np.nanmax(np.concatenate(factors)), most)
    return {"rhat_before": round(float(rhat[np.isfinite(rhat)].max()), 3), "sweeps_expected": round(expected)}
