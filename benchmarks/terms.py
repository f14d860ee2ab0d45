"""Evidence on written terms, from simulated studies. A run that is stopped goes on from the studies in `--out`.

"coverage" simulates 20 classes of 25 over 4 waves from our own model, with every factor at once, and fits them by
maximum likelihood on the true positions.

"classes" simulates as many actor-oriented classes, in which some effects are present, and fits the recommended model
with a term for each effect, from the ties alone. Its chains are short, so it counts as found the terms whose
posterior mean is over 1.96 SDs from 0, which is steadier than their quantiles.
"""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from actor_oriented import World, school
from selection_or_influence import model_for, panel_of
from threadpoolctl import threadpool_limits

import stepp_flow as stepp
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.intervals import Z95
from stepp_flow.model.parameters import parameters_of
from stepp_flow.panel.groups import join_groups
from stepp_flow.panel.variables import text, variable
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.fit import fit_with

CLASSES, PUPILS, WAVES = 20, 25, 4

TIE_TERMS = {
    **{"sender(drinks)": -0.2, "receiver(drinks)": 0.2, "similar(drinks)": 0.5, "same(sex)": 0.6},
    **{"difference(age)": 0.1, "pair(near)": 0.6, "kept": 2.0, "returned": 0.5, "shared_friends": 0.4},
    **{"step(2)": -0.3, "sender(sex) * new": 0.3, "similar(drinks) * kept * pair(near)": 0.5},
}
LEVEL_TERMS = {
    **{"influence": 1.0, "influence(mutual)": 0.5, "influence(popular)": -0.5, "influence(near)": 0.5},
    **{"total_influence": 0.2, "friends_mean(age)": 0.4, "friends_total(sex)": 0.2, "friends_max(age)": -0.3},
    **{"own(age)": 0.3, "group_mean(age)": 0.8, "indegree": 0.15, "outdegree": -0.1, "isolated": 0.5},
    **{"step(2)": 0.4, "influence * upward": 0.8, "own(sex) * downward": 0.4, "own(age) * change": -0.2},
    "influence * own(sex) * upward": 1.0,
}

# Each effect of the actor-oriented world, with its size and the term that should find it.
EFFECTS = {
    "sender": (-0.5, "ties.sender(drinks)"),
    "receiver": (0.4, "ties.receiver(drinks)"),
    "nearby": (0.6, "ties.pair(nearby)"),
    "boys_influence": (2.5, "drinks.influence*own(sex)"),
    "upward_influence": (3.0, "drinks.influence*upward"),
    "popular": (0.25, "drinks.indegree"),
}
WORLDS = {"none": [], "four": list(EFFECTS)[:4]} | {effect: [effect] for effect in EFFECTS}
BACKGROUND = World(selection=0.6, influence=1.5)


def coverage_study(seed: int) -> dict[str, dict[str, float]]:
    covariates = {
        "drinks": stepp.Covariate([1, 2, 3], ordered=True, terms=list(LEVEL_TERMS)),
        "sex": stepp.Covariate([0, 1], persistence="fixed"),
        "age": stepp.Covariate(numeric=True),
    }
    ties = {"reciprocity": True, "terms": list(TIE_TERMS)}
    model = stepp.Model(atomic_drift=False, covariates=covariates, ties=ties)
    asked = {f"ties.{term.replace(' ', '')}": value for term, value in TIE_TERMS.items()}
    asked |= {f"drinks.{term.replace(' ', '')}": value for term, value in LEVEL_TERMS.items()}
    truth = {parameter.name: 0.0 for parameter in parameters_of(model)} | asked
    truth |= {"basic_drift": 4.0, "ties.reciprocity": 1.0, "drinks.reluctance": 0.8}
    pupils, network = (
        stepp.Population(actors=PUPILS, groups=CLASSES, start="normal"),
        stepp.Network(intercept=-1.3),
    )
    runs = stepp.simulate(model, truth, pupils, steps=WAVES - 1, replicates=1, network=network, seed=seed)
    fit = fit_with(model, runs.isel(replicate=0), FitOptions(), seed, MemoryRunner(), brief=True)
    found = fit[["estimate", "se", "lower", "upper"]].to_dataframe()
    return {
        name: {
            "covered": float(found.lower[name] <= value <= found.upper[name]),
            "error in SEs": (found.estimate[name] - value) / found.se[name],
        }
        for name, value in asked.items()
    }


def classes_of(world: str, seed: int, trend: float) -> xr.Dataset:
    sizes = {effect: EFFECTS[effect][0] for effect in WORLDS[world]}
    groups = {}
    for group in range(CLASSES):
        one = school(BACKGROUND._replace(trend=trend, **sizes), 1_000 * seed + group, PUPILS, WAVES)
        nearby = np.where(np.eye(PUPILS), np.nan, one.pupils.nearby)
        pair = variable("pair", np.tile(nearby[..., None], (WAVES, 1, 1, 1)))
        groups[str(group + 1)] = (
            panel_of(one, 2).assign(pair=pair).assign_coords(pair_covariate=text(["nearby"]))
        )
    return join_groups(groups)


def recommended_model(more: list[str]) -> stepp.Model:
    """Without hidden likeness; with a term for each of the effects, and `more` tie terms."""
    keys = model_for(2, adjusted=False).model_dump()
    keys["ties"]["terms"] = ["sender(drinks)", "receiver(drinks)", "pair(nearby)", *more]
    keys["covariates"]["drinks"]["predictors"] = ["sex"]
    keys["covariates"]["drinks"]["terms"] = ["indegree", "influence * own(sex)", "influence * upward"]
    return stepp.Model(**keys)


def classes_study(options: argparse.Namespace, world: str, seed: int) -> dict[str, dict[str, float]]:
    chains = FitOptions(chains=options.chains, warmup=options.warmup, max_sweeps=options.max_sweeps)
    panel = classes_of(world, seed, options.trend)
    fit = fit_with(recommended_model(options.more), panel, chains, seed, MemoryRunner())
    found = fit[["estimate", "se", "rhat", "ess"]].to_dataframe()
    return {
        name: {
            "estimate": found.estimate[name],
            "SD": found.se[name],
            "above 0": float(found.estimate[name] > Z95 * found.se[name]),
            "below 0": float(found.estimate[name] < -Z95 * found.se[name]),
            "R-hat": found.rhat[name],
            "ESS": found.ess[name],
        }
        for _, name in EFFECTS.values()
    }


def tabulate(file: Path, seeds: range, study: Callable[[int], dict[str, dict[str, float]]]) -> None:
    """Run the studies that `file` lacks, a line each, and print the means over all the `seeds`."""
    file.parent.mkdir(parents=True, exist_ok=True)
    lines = file.read_text().splitlines() if file.exists() else []
    done = {row["seed"]: row for row in (json.loads(line) for line in lines if line.endswith("}}}"))}
    for seed in (seed for seed in seeds if seed not in done):
        start, terms = time.process_time(), study(seed)
        done[seed] = {"seed": seed, "seconds": time.process_time() - start, "terms": terms}
        with file.open("a") as stream:
            stream.write("\n" + json.dumps(done[seed]))
    table = (
        pd.concat([pd.DataFrame(done[seed]["terms"]).T for seed in seeds]).groupby(level=0, sort=False).mean()
    )
    seconds = np.median([done[seed]["seconds"] for seed in seeds])
    print(f"\n{file.stem}: means over {len(seeds)} studies, of {seconds:.1f} CPU seconds each")
    print(table.round(3).to_string(), flush=True)


def main(options: argparse.Namespace) -> None:
    seeds = range(options.first_seed, options.first_seed + options.studies)
    if options.design == "coverage":
        tabulate(options.out / "coverage.jsonl", seeds, coverage_study)
        return
    settings = "-".join(
        map(str, [options.chains, options.warmup, options.max_sweeps, options.trend, *options.more])
    )
    for world in options.worlds:
        file = options.out / f"{world}-{settings}.jsonl"
        tabulate(file, seeds, lambda seed, world=world: classes_study(options, world, seed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("design", choices=["coverage", "classes"])
    parser.add_argument("studies", type=int, help="for each world")
    parser.add_argument(
        "--worlds", nargs="+", choices=list(WORLDS), default=["none", "four", *list(EFFECTS)[4:]]
    )
    parser.add_argument("--more", nargs="+", default=[], help="further tie terms, as controls")
    parser.add_argument("--trend", type=float, default=BACKGROUND.trend, help="the gain from drinking")
    parser.add_argument("--out", type=Path, default=Path("build/terms"), help="default: %(default)s")
    for name, default in {"first-seed": 1, "chains": 2, "warmup": 60, "max-sweeps": 100}.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    with threadpool_limits(1):
        main(parser.parse_args())
