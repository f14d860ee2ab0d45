"""Whole batches of replicates of the paper's model, so that Python is not entered between them.

A replicate of the paper's Table 1 is so small that calls from Python would take much of its time.
`model/paper.py` says which models come here.
"""

from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.center import FROM_FIRST_WAVE, center_of
from stepp_flow.kernels.compiling import Flags, Floats, Indices, internal, kernel
from stepp_flow.kernels.draws import child, uniform
from stepp_flow.kernels.likelihood import StepSums, blank_transitions, record
from stepp_flow.kernels.newton import maximize
from stepp_flow.kernels.step import States, advance
from stepp_flow.model.layout import Layout


class Maxima(NamedTuple):
    """What `newton.maximize` gives for each replicate of a batch."""

    estimate: Floats  # (replicate, parameter)
    log_likelihood: Floats  # (replicate)
    information: Floats  # (replicate, parameter, parameter)
    converged: Flags  # (replicate)


@kernel
def children(key: int, start: int, stop: int) -> Indices:
    """The keys of replicates `start` to `stop`."""
    keys = np.empty(stop - start, np.int64)
    for r in range(start, stop):
        keys[r - start] = child(key, r)
    return keys


@kernel
def substreams(keys: Indices, index: int) -> Indices:
    """The same substream of each key."""
    found = np.empty_like(keys)
    for r, key in enumerate(keys):
        found[r] = child(key, index)
    return found


@kernel
def uniforms(keys: Indices, substream: int, count: int) -> Floats:
    """(key, draw): the first `count` draws of that substream of each key."""
    draws = np.empty((len(keys), count))
    for r, key in enumerate(keys):
        for i in range(count):
            draws[r, i] = uniform(child(key, substream), i)
    return draws


@internal
def simulate(layout: Layout, theta: Floats, states: States, key: int, held: Flags, hidden: Flags) -> StepSums:
    """Draw every wave after the first, in place, and return the steps as a fit needs them.

    Levels that are `held` (actor, covariate) never change. Those `hidden` (wave, actor, covariate) become missing
    before the next step is drawn, as they are in the data that a bootstrap imitates.
    """
    transitions, start = blank_transitions(layout, states), np.int64(0)
    center = center_of(states.position, FROM_FIRST_WAVE)
    for wave in range(len(states.present) - 1):
        sums = advance(layout, theta, center, states, wave, key, held, np.empty((0, 0)))
        for actor in range(hidden.shape[1]):
            for c in range(hidden.shape[2]):
                if hidden[wave + 1, actor, c]:
                    states.level[wave + 1, actor, c] = -1
        start = record(transitions, start, states, wave, sums)  # type: ignore[arg-type, assignment]
    return transitions


@kernel
def simulate_batch(
    layout: Layout, theta: Floats, batch: States, keys: Indices, held: Flags, hidden: Flags, fit: bool
) -> Maxima:
    """`simulate` each replicate of `batch`, whose arrays have `replicate` first. With `fit`, also fit it."""
    count, size = len(keys) * fit, len(theta)
    maxima = Maxima(
        np.empty((count, size)), np.empty(count), np.empty((count, size, size)), np.empty(count, np.bool_)
    )
    for r, key in enumerate(keys):
        states = States(batch.position[r], batch.level[r], batch.present[r], batch.mass[r])
        transitions = simulate(layout, theta, states, key, held, hidden)
        if fit:
            estimate, maximum, information, converged = maximize(layout, transitions)
            maxima.log_likelihood[r], maxima.converged[r] = maximum, converged
            for p in range(size):
                maxima.estimate[r, p] = estimate[p]
                for q in range(size):
                    maxima.information[r, p, q] = information[p, q]
    return maxima
