"""The power of a cluster-randomized trial as predicted from a pilot, against that in the actor-oriented world itself.

A pilot is 20 classes of 25 in 3 waves, fitted with the recommended model in short chains. The programme makes each
class's five most named drinkers stop, and the share who drink is measured two waves later. The true power comes from
trials drawn out of a large pool of new classes, each run in its own world and analyzed here by least squares. The
truth and each pilot are appended to a file as they end, so a run can be stopped and taken up again, or extended.
"""

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from actor_oriented import World, level_after, school
from scipy import stats
from selection_or_influence import TREND_SD, classes, model_for
from speed import unit_seconds
from threadpoolctl import threadpool_limits

import stepp_flow as stepp

WORLD = World(selection=0.6, influence=1.5)
COUNT, STEPS, GROUPS = 5, 2, (10, 20, 30, 40)
SCENARIO = stepp.Scenario(name="most named", target="central", count=COUNT, set={"drinks": 0})
POOL, TRUE_TRIALS, TRIALS = 6_000, 4_000, 1_000
SIZE, FIRST_POOL_SEED = 25, 10**9  # which no pilot's class has


def pool_of_classes() -> tuple[np.ndarray, np.ndarray]:
    """The shares who drink: at the start (class), and at the end (class, arm)."""
    rng, first, last = np.random.default_rng(0), np.empty(POOL), np.empty((POOL, 2))
    for g in range(POOL):
        world = WORLD._replace(trend=rng.normal(WORLD.trend, TREND_SD))
        one = school(world, FIRST_POOL_SEED + g, SIZE, 3)
        level, named = one.level[-1], one.ties[-1].sum(axis=0) + rng.random(SIZE)
        drinkers, treated = np.flatnonzero(level), level.copy()
        treated[drinkers[np.argsort(-named[drinkers])[:COUNT]]] = 0
        first[g] = level.mean()
        last[g] = [level_after(world, one, each, STEPS, rng).mean() for each in (level, treated)]
    return first, last


def is_significant(first: np.ndarray, last: np.ndarray, arm: np.ndarray) -> bool:
    design, freedom = np.column_stack([arm, np.ones(len(arm)), first]), len(arm) - 3
    slopes = np.linalg.lstsq(design, last)[0]
    variance = np.square(last - design @ slopes).sum() / freedom * np.linalg.pinv(design.T @ design)[0, 0]
    return bool(abs(slopes[0]) > stats.t.isf(0.025, freedom) * np.sqrt(variance))


def truth() -> dict:
    (first, last), rng, power = pool_of_classes(), np.random.default_rng(1), []
    for groups in GROUPS:
        arm = np.arange(groups) % 2
        drawn = (rng.choice(POOL, groups, replace=False) for _ in range(TRUE_TRIALS))
        power.append(np.mean([is_significant(first[each], last[each, arm], arm) for each in drawn]))
    between, within = last.var(axis=0).mean(), (last * (1 - last)).mean() / (SIZE - 1)
    icc = (between - within) / (between + (SIZE - 1) * within)
    return {"power": power, "difference": np.diff(last).mean(), "icc": icc}


def prediction(seed: int, chains: dict) -> dict:
    started = time.process_time()
    fit = stepp.fit(model_for(2), classes(WORLD, seed), seed=seed, **chains)
    plan = partial(
        stepp.plan_trial, fit, SCENARIO, groups=GROUPS, outcome={"drinks": 1}, steps=STEPS, seed=seed
    )
    plan(replicates=1)  # loads the kernels
    fitted = time.process_time()
    found = plan(replicates=TRIALS)
    return {
        "power": found["power"].to_numpy().tolist(),
        **{name: found[name][-1].item() for name in ("difference", "icc")},
        "converged": bool(fit["converged"]),
        "fit seconds": fitted - started,
        "trial seconds": time.process_time() - fitted,
    }


def kept(out: Path, name: dict, compute: Callable[[], dict]) -> dict:
    """The row of this `name` in the file, which is computed and appended if it is not there."""
    for row in map(json.loads, out.read_text().splitlines()):
        if row["name"] == name:
            return row
    row = {"name": name} | compute()
    with out.open("a") as file:
        print(json.dumps(row), file=file)
    return row


def main(options: argparse.Namespace) -> None:
    chains = {key: vars(options)[key] for key in ("chains", "warmup", "max_sweeps")}
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.touch()
    true = kept(options.out, {"truth": POOL}, truth)
    seeds = range(options.first_seed, options.first_seed + options.pilots)
    pilots = pd.DataFrame(
        kept(options.out, {"seed": seed} | chains, partial(prediction, seed, chains)) for seed in seeds
    )
    predicted, wanted = 100 * np.array(pilots["power"].tolist()), 100 * np.array(true["power"])
    table = {
        "true power": wanted,
        "mean predicted": predicted.mean(axis=0),
        "lowest": predicted.min(axis=0),
        "highest": predicted.max(axis=0),
        "mean absolute error": np.abs(predicted - wanted).mean(axis=0),
    }
    print(pd.DataFrame(table, pd.Index(GROUPS, name="classes")).round(1).to_string())
    errors = pd.Series(np.abs(predicted - wanted).mean(axis=1))
    print(f"Mean absolute error: {errors.mean():.1f} points (SE {errors.sem():.1f}); at most 15 are wanted.")
    for name in ("difference", "icc"):
        print(
            f"{name}: true {true[name]:.3f}, predicted {pilots[name].mean():.3f} (SD {pilots[name].std():.3f})"
        )
    print(f"{pilots['converged'].sum()} of {len(pilots)} short fits converged.")
    seconds = pilots["trial seconds"].median()
    print(
        f"{TRIALS:,} trials of {GROUPS[-1]} classes, {STEPS} steps: {seconds:.1f} s of CPU, or "
        f"{seconds / unit_seconds():,.0f} units; at most 5,000 are wanted."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pilots", type=int)
    parser.add_argument("--first-seed", type=int, default=1, help="default: %(default)s")
    parser.add_argument(
        "--out", type=Path, default=Path("build/trial_power.jsonl"), help="default: %(default)s"
    )
    for key, default in (("chains", 2), ("warmup", 150), ("max-sweeps", 200)):
        parser.add_argument(f"--{key}", type=int, default=default, help="default: %(default)s")
    with threadpool_limits(1):
        main(parser.parse_args())
