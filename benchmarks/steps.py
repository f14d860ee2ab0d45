"""How often the test of differences between steps rejects, at the 5% level, with and without a difference.

Each data set is simulated: classes of 20 over three waves, with the same selection and influence in both steps. A
difference is then planted in the last wave. Each line of output is one data set, so a run can be continued with
--first-seed.

    python benchmarks/steps.py none|influence|selection DATA_SETS [--method joint] [--classes 10]
"""

import argparse

import numpy as np
import pandas as pd
import xarray as xr

import stepp_flow as stepp
from stepp_flow.inference.evidence.by_step import BY_STEP, step_tests
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.variables import variable

DRINKS = stepp.Covariate(["no", "yes"], selection=True, influence="friends")
MODEL = stepp.Model(atomic_drift=False, ties={"memory": True}, covariates={"drinks": DRINKS})
TRUTH = {
    "basic_drift": 3.0,
    "ties.memory": 2.0,
    "ties.returned": 0.7,
    "ties.no_past": 0.7,
    "drinks.selection": 0.8,
    "drinks.already_alike": 0.8,
    "drinks.persistence": 0.7,
    "drinks.influence": 2.5,
}


def survey(planted: str, classes: int, seed: int) -> xr.Dataset:
    """With "influence" the last step has none of it, and with "selection" half of its unlike ties are cut."""
    start = stepp.Population(actors=20, groups=classes, start="normal", spread=1.5)
    network = stepp.Network(intercept=-0.7)
    panel = stepp.simulate(MODEL, TRUTH, start, steps=2, network=network, seed=seed).isel(replicate=0)
    rng, level, ties = (
        np.random.default_rng(seed),
        panel["level"].to_numpy().copy(),
        listed_dyads(panel, "ties"),
    )
    before = level[1, :, 0]
    if planted == "influence":
        peers = 2 * panel["group"].to_numpy() + before
        for own in np.unique(peers):
            level[2, peers == own] = rng.permutation(level[2, peers == own])
    if planted == "selection":
        wave, source, target = ties.T
        ties = ties[~((wave == 2) & (before[source] != before[target]) & (rng.random(len(ties)) < 0.5))]
    return panel.drop_vars("ties").assign(ties=variable("ties", ties), level=variable("level", level))


def p_values(
    planted: str, classes: int, seed: int, replicates: int = 99, **options: object
) -> dict[str, float]:
    fit = stepp.fit(MODEL, survey(planted, classes, seed), seed=seed, **options)
    tests = stepp.goodness_of_fit(fit, replicates=replicates, seed=seed)

    each = step_tests(tests)["drinks"]
    together = float(tests["p_value"].sel(family=BY_STEP))
    return {"together": together} | {effect: test["p_value"] for effect, test in each.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("planted", choices=["none", "influence", "selection"])
    parser.add_argument("data_sets", type=int)
    parser.add_argument("--method", choices=["observed", "joint"], default="observed")
    parser.add_argument("--classes", type=int, default=10)
    parser.add_argument("--replicates", type=int, default=99)
    parser.add_argument("--first-seed", type=int, default=1001)
    given = parser.parse_args()
    rows = []
    for seed in range(given.first_seed, given.first_seed + given.data_sets):
        rows.append(p_values(given.planted, given.classes, seed, given.replicates, method=given.method))
        print(seed, rows[-1], flush=True)
    print("Rejected:", (pd.DataFrame(rows) <= 0.05).sum().to_dict(), "of", len(rows))
