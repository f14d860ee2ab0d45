"""Replicates of a control world and of treated worlds that share its every random draw.

With Y(t, i) = 1 if actor i has the outcome in wave t, or else its value on the outcome's scale, one replicate gives

    difference(t) = Σ over actors [Y(t, i) in the treated world − Y(t, i) in the control]

The *direct* part of that sum is over the actors whose level the programme changed, and the *spillover* is the
rest. Both worlds take the draws at the same addresses (common random numbers), so they differ only where the
treatment has reached: the difference has a small variance, and is exactly 0 if nobody responds.
"""

from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, kernel, loop
from stepp_flow.kernels.interventions.treatment import UNTREATED, Followed, Treatment, follow
from stepp_flow.kernels.interventions.worlds import Start, Surroundings
from stepp_flow.model.layout import Layout


class Outcomes(NamedTuple):
    """Sums over actors. A wave is counted before any treatment is given in it."""

    control: Floats  # (replicate, wave): of the outcome
    difference: Floats  # (replicate, variant, wave): treated world minus control
    direct: Floats  # (replicate, variant, wave): the part among actors whose level was changed
    treated: Indices  # (replicate, variant): those treated at least once
    treatments: Indices  # (replicate, variant): the same, counting every round
    actor_treated: Flags  # (replicate, variant, starting actor)
    actor_spillover: Floats  # (replicate, variant, starting actor): summed over waves


@kernel
def run_pairs(
    layout: Layout,
    start: Start,
    terms: Surroundings,
    treatment: Treatment,
    keys: Indices,
    draws: Indices,
    by_actor: bool,
) -> Outcomes:
    """Run the control and each variant of the treatment, for each of the `keys` (replicate).

    `draws` (replicate) says under which of the start's draws of parameters and positions each runs. Only `by_actor`
    are the results for single actors kept.
    """
    replicates, variants, waves = len(keys), len(treatment.rank), start.steps + 1
    mapped, no_baselines = len(start.level) if by_actor else 0, np.empty((1, 0))
    out = Outcomes(
        np.zeros((replicates, waves)),
        np.zeros((replicates, variants, waves)),
        np.zeros((replicates, variants, waves)),
        np.zeros((replicates, variants), np.int64),
        np.zeros((replicates, variants), np.int64),
        np.zeros((replicates, variants, mapped), np.bool_),
        np.zeros((replicates, variants, mapped)),
    )
    for r, key in enumerate(keys):
        control = follow(layout, start, terms, treatment, UNTREATED, key, draws[r], no_baselines)
        for wave in range(waves):
            for actor in range(start.capacity):
                out.control[r, wave] += control.score[wave, actor]
        for variant in range(variants):
            treated = follow(layout, start, terms, treatment, variant, key, draws[r], no_baselines)
            _add_difference(treated, control, out, r, variant)
    return out


@loop
def _add_difference(treated: Followed, control: Followed, out: Outcomes, r: int, variant: int) -> None:
    mapped = out.actor_treated.shape[2]
    for actor, treatments in enumerate(treated.treatments):
        out.treated[r, variant] += treatments > 0
        out.treatments[r, variant] += treatments
        if actor < mapped:
            out.actor_treated[r, variant, actor] = treatments > 0
        for wave in range(len(treated.score)):
            gap = treated.score[wave, actor] - control.score[wave, actor]
            out.difference[r, variant, wave] += gap
            if treated.changed[wave, actor]:
                out.direct[r, variant, wave] += gap
            elif actor < mapped:
                out.actor_spillover[r, variant, actor] += gap
