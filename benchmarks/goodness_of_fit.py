"""How often goodness of fit rejects a true model at the 5% level, by family of statistics.

"known" tests the true parameters and random effects, "observed" those fitted on the positions, and "joint" those fitted
on the ties alone. With --terms the model has every tie term, selection and influence. Every data set is simulated.
"""

import argparse

import numpy as np
import pandas as pd
import xarray as xr

from stepp_flow.api.fitting import goodness_of_fit
from stepp_flow.inference.evidence.verdicts import LEVEL
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import random_effect_variables
from stepp_flow.inference.results.fit import make_fit
from stepp_flow.kernels.draws import stream
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.simulation.world import World, one_replicate
from stepp_flow.stages.fit import fit

TRUTH = {
    "basic_drift": 0.5,
    "atomic_drift": 0.3,
    "drinks.homophilous_attraction": 0.5,
    "drinks.persistence": 0.8,
}
TERMS = {
    "ties.reciprocity": 2.0,
    "ties.memory": 2.0,
    "ties.returned": 0.7,
    "ties.no_past": 0.7,
    "ties.activity_sd": 0.5,
    "ties.popularity_sd": 0.3,
    "ties.baseline_sd": 0.2,
    "ties.group_sd": 0.3,
    "drinks.selection": 0.5,
    "drinks.already_alike": 0.5,
    "drinks.influence": 1.5,
    "drinks.baseline_sd": 0.3,
}
SIMULATIONS = 39


def world_of(options: argparse.Namespace) -> World:
    terms = {"selection": True, "influence": "friends"} if options.terms else {}
    model = Model(
        dimensions=options.dimensions,
        ties=dict.fromkeys(("reciprocity", "memory", "activity", "popularity"), options.terms),
        covariates={"drinks": Covariate(["no", "yes"], homophily="attraction", **terms)},
    )
    population = Population(actors=options.actors, groups=options.groups, start="normal", spread=1.5)
    network = Network(intercept=-0.5 if options.terms else 0.5, nomination_limit=options.limit)
    truth = TRUTH | (TERMS if options.terms else {})
    return World(model, truth, population, 3, Migration(leave=0.05, join=1), network)


def fitted(world: World, options: argparse.Namespace, seed: int) -> xr.Dataset:
    key = stream(seed, "calibration")
    panel = world.whole(one_replicate(world.run(np.array([key]))[0], 0), key)
    if options.design == "joint":
        chains = {"chains": options.chains, "warmup": options.warmup, "max_sweeps": options.max_sweeps}
        return fit(world.model, panel, method="joint", seed=seed, **chains)
    if options.design == "observed":
        return fit(world.model, panel)
    theta, intercept, random_effects = world.values(key)
    known = {"estimate": theta, "intercept": intercept, "converged": True}
    known |= random_effect_variables(random_effects._asdict(), drawn=False)
    return make_fit(world.model, panel, FitOptions(), "observed", known, [])


def main(options: argparse.Namespace) -> None:
    world, rows, converged = world_of(options), [], 0
    for seed in range(options.first_seed, options.first_seed + options.data_sets):
        result = fitted(world, options, seed)
        converged += bool(result["converged"])
        rows.append(goodness_of_fit(result, replicates=SIMULATIONS, seed=seed)["p_value"].to_series())
    p_values = pd.DataFrame(rows)
    print(pd.DataFrame({"rejected": (p_values <= LEVEL).mean(), "mean p": p_values.mean()}).round(3))
    print(f"All families: {(p_values <= LEVEL).to_numpy().mean():.3f}")
    print(f"At least one family: {(p_values <= LEVEL).any(axis=1).mean():.3f}")
    print(f"Monte Carlo error of a rate of {LEVEL}: {np.sqrt(LEVEL * (1 - LEVEL) / len(rows)):.3f}")
    print(f"Fits that converged: {converged} of {len(rows)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("design", choices=["known", "observed", "joint"])
    parser.add_argument("data_sets", type=int)
    parser.add_argument("--terms", action="store_true")
    parser.add_argument("--limit", type=int, help="the most that an actor can name")
    sizes = {"actors": 30, "groups": 1, "dimensions": 2, "first-seed": 0}
    for name, default in (sizes | {"chains": 2, "warmup": 300, "max-sweeps": 1_000}).items():
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    main(parser.parse_args())
