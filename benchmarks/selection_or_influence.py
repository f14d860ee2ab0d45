"""How often the joint fit finds selection and influence in simulated schools that its own model did not make.

"schools" fits one school of 100 pupils and 4 waves at a time, and predicts the spillover of putting the ten most
named drinkers at the lowest level. "classes" fits 20 classes of 25 pupils and 3 waves, each with its own trend.
"""

import argparse

import numpy as np
import pandas as pd
import xarray as xr
from actor_oriented import School, World, school, true_effect
from threadpoolctl import threadpool_limits

import stepp_flow as stepp
from stepp_flow.inference.results.draws import table_in
from stepp_flow.panel.groups import join_groups
from stepp_flow.panel.variables import make_panel

WORLDS = {
    "schools": [World(0, 0), World(0.6, 0), World(0, 2), World(0.6, 1.5), World(0.6, 0, levels=5)],
    "classes": [World(0.6, 0), World(0.6, 1.5)],
}
TREATED, TREND_SD = 10, 0.7


def model_for(levels: int) -> stepp.Model:
    """The recommended one."""
    kind = {"persistence": "by_level"} if levels == 2 else {"ordered": True}
    drinks = stepp.Covariate(list(range(levels)), selection=True, influence="friends", **kind)
    return stepp.Model(
        dimensions=4,
        atomic_drift=False,
        stationary=True,
        ties=dict.fromkeys(("reciprocity", "memory", "activity", "popularity"), True),
        covariates={"drinks": drinks, "sex": stepp.Covariate([0, 1], persistence="fixed", selection=True)},
    )


def panel_of(one: School, levels: int) -> xr.Dataset:
    waves, actors = one.level.shape
    return make_panel(
        waves=range(1, waves + 1),
        actors=[str(actor) for actor in range(actors)],
        levels={"drinks": [str(level) for level in range(levels)], "sex": ["0", "1"]},
        present=np.ones((waves, actors), np.bool_),
        level=np.stack([one.level, np.tile(one.pupils.sex, (waves, 1))], axis=-1),
        ties=np.argwhere(one.ties),
    )


def classes(world: World, seed: int, count: int = 20, actors: int = 25, waves: int = 3) -> xr.Dataset:
    trends = np.random.default_rng(seed).normal(world.trend, TREND_SD, count)
    made = [
        school(world._replace(trend=trend), 1_000 * seed + g, actors, waves) for g, trend in enumerate(trends)
    ]
    return join_groups({str(g + 1): panel_of(one, world.levels) for g, one in enumerate(made)})


def spillovers(world: World, one: School, fit: xr.Dataset, seed: int) -> dict[str, float]:
    """Without influence the true one is 0."""
    drinkers = np.flatnonzero(one.level[-1] > 0)
    treated = drinkers[np.argsort(-one.ties[-1].sum(axis=0)[drinkers], kind="stable")[:TREATED]]
    scenario = stepp.Scenario(name="most named", target=[str(actor) for actor in treated], set={"drinks": 0})
    outcome = {"drinks": list(range(1, world.levels))}
    found = stepp.compare_interventions(fit, [scenario], outcome=outcome, steps=3, replicates=100, seed=seed)
    true = true_effect(world, one, treated)[1] if world.influence else 0.0
    return {"predicted spillover": found["spillover"].item(), "true spillover": true}


def study(options: argparse.Namespace, world: World, seed: int) -> dict[str, float]:
    one = school(world, seed) if options.design == "schools" else None
    panel = classes(world, seed) if one is None else panel_of(one, world.levels)
    chains = {"chains": options.chains, "warmup": options.warmup, "max_sweeps": options.max_sweeps}
    fit = stepp.fit(model_for(world.levels), panel, seed=seed, **chains)
    row = {"converged": float(fit["converged"])}
    for sort in ("selection", "influence"):
        total = table_in(fit, "effect")[f"drinks.{sort}"]
        row |= {sort: total["estimate"], f"{sort} > 0": total["lower"] > 0, f"{sort} < 0": total["upper"] < 0}
    return row if one is None else row | spillovers(world, one, fit, seed)


def main(options: argparse.Namespace) -> None:
    for index in options.worlds or range(len(WORLDS[options.design])):
        world, first = WORLDS[options.design][index], options.first_seed + 100 * index
        table = pd.DataFrame([study(options, world, seed) for seed in range(first, first + options.studies)])
        print(f"\nSelection {world.selection}, influence {world.influence}, {world.levels} levels:")
        print(table.astype(float).agg(["mean", "sem"]).T.round(3), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("design", choices=list(WORLDS))
    parser.add_argument("studies", type=int, help="for each world")
    parser.add_argument("--worlds", type=int, nargs="+", help="by their place, from 0; default: all")
    for name, default in {"first-seed": 1, "chains": 2, "warmup": 100, "max-sweeps": 200}.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    with threadpool_limits(1):
        main(parser.parse_args())
