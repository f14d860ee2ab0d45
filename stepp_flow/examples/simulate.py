"""Simulates the data of the `paper` and `positions` examples: `python -m stepp_flow.examples.simulate`."""

from pathlib import Path

import numpy as np
import pandas as pd

from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.replicates import children
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.simulation.world import World, one_replicate
from stepp_flow.study.load import load_study

HERE = Path(__file__).parent
SEED = 1
STEPS = 3
POPULATION = Population(
    actors=36, start="normal", spread=2.5, shares={"drinks": {"no": 0.6, "yes": 0.4}}, settle=2
)
PARAMETERS = {
    "basic_drift": 0.6,
    "atomic_drift": 0.2,
    "drinks.homophilous_attraction": 0.4,
    "drinks.heterophilous_repulsion": 0.2,
    "drinks.persistence.no": 0.88,
    "drinks.persistence.yes": 0.85,
}
MIGRATION = Migration(leave=0.015, join=0.5)
NETWORK = Network(intercept=0.5)
NONRESPONSE = 0.04


def simulated_files() -> dict[str, str]:
    """The text of each data file, by its path under this folder."""
    model = load_study(HERE / "paper" / "study.toml").model
    world = World(model, PARAMETERS, POPULATION, STEPS, MIGRATION, NETWORK)
    keys = children(stream(SEED, "examples"), 0, 1)
    states = one_replicate(world.run(keys)[0], 0)
    names = np.array([f"p{number:02}" for number in states.present.any(axis=0).cumsum()])

    wave, actor = np.nonzero(states.present)
    drinks = np.array(model.covariates["drinks"].labels)[states.level[wave, actor, 0]]
    actors = pd.DataFrame({"wave": wave + 1, "actor": names[actor], "drinks": drinks})
    z1, z2 = states.position[wave, actor].T

    # A pupil who misses the survey answers nothing, but can still be named as a friend.
    silent = np.random.default_rng(SEED).random(states.present.shape) < NONRESPONSE
    missed = silent[wave, actor]
    when, source, target = world.ties(states, keys[0])["ties"].T
    ties = pd.DataFrame({"wave": when + 1, "source": names[source], "target": names[target]})
    tables = {
        "paper/actors.csv": actors.assign(drinks=np.where(missed, "", drinks)),
        "paper/ties.csv": ties[~silent[when, source]].sort_values(list(ties)),
        "paper/nonrespondents.csv": actors.loc[missed, ["wave", "actor"]],
        "positions/actors.csv": actors.assign(z1=z1, z2=z2),
    }
    return {
        path: table.to_csv(index=False, float_format="%.4f", lineterminator="\n")
        for path, table in tables.items()
    }


if __name__ == "__main__":
    for path, text in simulated_files().items():
        (HERE / path).write_bytes(text.encode())
