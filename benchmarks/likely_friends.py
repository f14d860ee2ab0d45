"""The evidence for `influence = "likely_friends"`, in actor-oriented schools of 100 pupils and 4 waves.

"share" compares values of h, the share of an ego's weights that goes by the chance of a tie, by the likelihood of the
next levels. "spillover" fits the recommended model, predicts the spillover of making its ten most named drinkers stop,
and sets that against the truth, which comes from running the school's own world. Chains run until the totals have
converged. Each study is appended to a file as it ends, so a run can be stopped and taken up again, or extended with
more studies.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
from actor_oriented import School, World, school, true_effect
from scipy.optimize import minimize
from scipy.special import expit
from selection_or_influence import TREATED, model_for, panel_of
from threadpoolctl import threadpool_limits
from until_totals import FIT, draws_in, rounds_until_totals

import stepp_flow as stepp
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.diagnostics import TOTALS_CONVERGED, diagnose
from stepp_flow.inference.methods.joint.summary import summarize_rounds
from stepp_flow.kernels.likely_friends import EXPECTED_SHARE
from stepp_flow.panel.recode import recode
from stepp_flow.simulation.likely_friends import with_named_friends

WORLDS = {
    "influence alone": World(influence=2.0),
    "selection and influence": World(selection=0.6, influence=1.5),
    "slow ties": World(influence=2.0, tie_rate=3.0),
    "fast levels": World(influence=2.0, level_rate=1.5),
    "selection alone": World(selection=0.6),
    "a hidden trait alone": World(hidden_ties=0.6, hidden_level=1.2),
}
SHARES = (0.0, 0.5, 0.625, 0.75, 0.875, 1.0)
STEPS, FORECASTS, TRUE_RUNS = 3, 100, 40


def exposures(one: School) -> np.ndarray:
    """(share, step of a pupil): the exposure to drinking less that to not drinking, for each of `SHARES`."""
    model = model_for(2, adjusted=False)
    design, found = Design(model, recode(panel_of(one, 2), model), ties=False), []
    for wave, named in enumerate(one.ties[:-1]):
        chance = (design.likely_weights(0, wave, named == 1) - (1 - EXPECTED_SHARE) * named) / EXPECTED_SHARE
        weights = np.array([(1 - share) * named + share * chance for share in SHARES])
        found.append(weights @ (2 * one.level[wave] - 1) / np.maximum(weights.sum(axis=2), 1e-12))
    return np.hstack(found)


def logistic_maximum(features: np.ndarray, outcome: np.ndarray) -> float:
    """The largest log-likelihood of a logistic regression of the `outcome` (row) on the `features` (row, feature)."""

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        eta = features @ coefficients
        return (np.logaddexp(0, eta) - outcome * eta).sum(), (expit(eta) - outcome) @ features

    return -minimize(loss, np.zeros(features.shape[1]), jac=True).fun


def compare_shares(options: argparse.Namespace) -> pd.DataFrame:
    """By world and share: the gain in log-likelihood over named friends, in one regression for all its schools."""
    gains = {}
    for name in options.worlds:
        schools = [school(WORLDS[name], seed) for seed in seeds_of(options, name)]
        before, after = (
            np.concatenate([one.level[waves].ravel() for one in schools])
            for waves in (slice(-1), slice(1, None))
        )
        maxima = np.array(
            [
                logistic_maximum(np.column_stack([np.ones(len(before)), before, exposure]), after)
                for exposure in np.hstack([exposures(one) for one in schools])
            ]
        )
        gains[name] = maxima - maxima[0]
    return pd.DataFrame(gains, SHARES).T


def one_study(world: World, seed: int, settings: dict) -> dict[str, float]:
    """Without influence the true spillover is 0."""
    one, started = school(world, seed), time.process_time()
    model = model_for(2, adjusted=not settings["unadjusted"])
    model = with_named_friends(model) if settings["named"] else model
    panel = recode(panel_of(one, 2), model)
    rounds = rounds_until_totals(model, panel, FIT, seed, TOTALS_CONVERGED)
    fit, totals = summarize_rounds(model, panel, FIT, rounds), diagnose(draws_in(rounds)[1])
    drinkers = np.flatnonzero(one.level[-1])
    treated = drinkers[np.argsort(-one.ties[-1].sum(axis=0)[drinkers], kind="stable")[:TREATED]]
    scenario = stepp.Scenario(name="most named", target=[str(actor) for actor in treated], set={"drinks": 0})
    forecast = stepp.compare_interventions(
        fit, [scenario], outcome={"drinks": 1}, steps=STEPS, replicates=FORECASTS, seed=seed
    )
    return {
        "predicted": forecast["spillover"].item(),
        "true": true_effect(world, one, treated, STEPS, TRUE_RUNS)[1] if world.influence else 0.0,
        "converged": float(totals.within(TOTALS_CONVERGED).all()),
        "influence": fit["estimate"].sel(parameter="drinks.influence").item(),
        "seconds": time.process_time() - started,
    }


def compare_spillovers(options: argparse.Namespace) -> pd.DataFrame:
    """By world: the means over its studies, and their ratio with its standard error by the delta method."""
    settings = {key: vars(options)[key] for key in ("named", "unadjusted")}
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.touch()
    stored = [json.loads(line) for line in options.out.read_text().splitlines()]
    done, rows = {(row["world"], row["seed"]): row for row in stored if row["settings"] == settings}, []
    for index in range(options.studies):  # the worlds take turns, so that a stopped run has as many of each
        for name in options.worlds:
            seed = seeds_of(options, name)[index]
            if (name, seed) not in done:
                row = {"world": name, "seed": seed, "settings": settings} | one_study(
                    WORLDS[name], seed, settings
                )
                with options.out.open("a") as file:
                    print(json.dumps(row), file=file)
                done[name, seed] = row
            rows.append(done[name, seed])
    by_world = pd.DataFrame(rows).groupby("world", sort=False)
    return pd.DataFrame({name: summary_of(studies) for name, studies in by_world}).T


def summary_of(studies: pd.DataFrame) -> dict[str, float]:
    predicted, true = studies["predicted"], studies["true"]
    ratio = predicted.mean() / true.mean() if true.any() else np.nan
    return {
        "studies": len(studies),
        "predicted": predicted.mean(),
        "se": predicted.sem(),
        "true": true.mean(),
        "ratio": ratio,
        "ratio se": (predicted - ratio * true).sem() / abs(true.mean()) if true.any() else np.nan,
        "converged": studies["converged"].sum(),
        "influence term": studies["influence"].mean(),
        "CPU seconds": studies["seconds"].sum(),
    }


def seeds_of(options: argparse.Namespace, world: str) -> range:
    first = options.first_seed + 1_000 * list(WORLDS).index(world)
    return range(first, first + options.studies)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=["share", "spillover"])
    parser.add_argument("studies", type=int, help="for each world")
    parser.add_argument("--worlds", nargs="+", choices=list(WORLDS), default=list(WORLDS))
    parser.add_argument("--first-seed", type=int, default=1, help="default: %(default)s")
    parser.add_argument("--named", action="store_true", help="fit named friends in place of likely ones")
    parser.add_argument("--unadjusted", action="store_true", help="fit without hidden likeness")
    parser.add_argument(
        "--out", type=Path, default=Path("build/likely_friends.jsonl"), help="default: %(default)s"
    )
    arguments = parser.parse_args()
    with threadpool_limits(1):
        table = (compare_shares if arguments.question == "share" else compare_spillovers)(arguments)
    print(table.round(2).to_string())
