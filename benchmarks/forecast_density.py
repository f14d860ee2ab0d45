"""Whether a forecast keeps a network's density: that in each of five steps, over that of the data's last wave."""

import argparse
from pathlib import Path

import numba
import numpy as np

import stepp_flow as stepp
from stepp_flow.inference.results.draws import draws_of
from stepp_flow.kernels.draws import child
from stepp_flow.kernels.interventions.worlds import Start, Surroundings, begin, go_on
from stepp_flow.model.layout import Layout, layout_of
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.simulation.likely_friends import NO_COEFFICIENTS, stored_coefficients
from stepp_flow.stages.interventions.origin import Draws, origins_of
from stepp_flow.study.interventions import InterventionsSpec

STEPS = 5


@numba.njit
def densities(layout: Layout, start: Start, terms: Surroundings, draw: int, key: int) -> np.ndarray:
    """(step): the share of dyads that are ties, in one world without treatment."""
    world, found = begin(start, terms, draw, key, np.empty((1, 0))), np.empty(STEPS)
    none_held = np.zeros((start.capacity, start.level.shape[1]), np.bool_)
    for step in range(STEPS):
        go_on(layout, terms, start.theta[draw], world, step, key, none_held)
        found[step] = (world.history.ties == 1).sum() / (world.history.ties >= 0).sum()
    return found


def relative_densities(study: Path, seed: int) -> np.ndarray:
    """(step), as the mean over a fit's draws. The study has one group, and its first covariate follows friends."""
    prepared = prepare(study)
    model, (name, behavior) = prepared.study.model, next(iter(prepared.study.model.covariates.items()))
    fit, outcome = stepp.fit(model, prepared.panel, seed=seed), {name: behavior.labels[0]}
    scenario = {"name": "unused", "target": "all", "set": outcome}
    # One step more, since a forecast's last step draws no ties.
    spec = InterventionsSpec(outcome=outcome, steps=STEPS + 1, scenarios=[scenario])
    draws, stored = Draws(draws_of(fit), "posterior"), stored_coefficients(model, fit)
    likely = NO_COEFFICIENTS if stored is None else stored
    (origin,), layout = origins_of(model, fit, draws, spec, None, likely), layout_of(model)
    worlds = [
        densities(layout, origin.start, origin.terms, d, child(seed, d)) for d in range(len(draws.each))
    ]
    return np.mean(worlds, axis=0) / np.mean(origin.terms.past[origin.terms.past >= 0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, nargs="+")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for study in options.studies:
        print(study.stem, relative_densities(study, options.seed).round(2), flush=True)
