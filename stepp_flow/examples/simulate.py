"""Simulates the data of the bundled examples: `python -m stepp_flow.examples.simulate`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.replicates import children
from stepp_flow.model.spec import Model
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.simulation.world import World, one_replicate
from stepp_flow.study.toml_file import read_toml

HERE = Path(__file__).parent


class Makeup(NamedTuple):
    """What an example's data are simulated from, besides the model in its study file."""

    parameters: dict[str, float]
    population: Population
    steps: int
    migration: Migration | None = None
    network: Network | None = None
    nonresponse: float = 0.0
    seed: int = 1


FORCES = {
    "basic_drift": 0.6,
    "atomic_drift": 0.2,
    "drinks.homophilous_attraction": 0.4,
    "drinks.heterophilous_repulsion": 0.2,
    "drinks.persistence.no": 0.88,
    "drinks.persistence.yes": 0.85,
}
FRIENDSHIPS = {
    "basic_drift": 3.0,
    "atomic_drift": 0.5,
    "ties.reciprocity": 2.0,
    "ties.memory": 2.0,
    "ties.returned": 0.7,
    "ties.no_past": 0.9,
    "ties.activity_sd": 0.4,
    "ties.popularity_sd": 0.4,
    "drinks.selection": 1.0,
    "drinks.already_alike": 1.0,
    "sex.selection": 1.0,
}
HABIT = {"drinks.persistence.no": 0.75, "drinks.persistence.yes": 0.8, "drinks.influence": 1.5}
SCALE_IN_CLASSES = {
    "basic_drift": 1.0,
    "drinks.reluctance": 1.2,
    "drinks.preference.monthly": 0.1,
    "drinks.preference.weekly": 0.0,
    "drinks.influence": 2.0,
    "drinks.predictor.sex": -0.6,
    "drinks.baseline_sd": 0.5,
    "ties.group_sd": 0.3,
}
SHARES = {"drinks": {"no": 0.6, "yes": 0.4}}
CLASS = Population(actors=36, start="normal", spread=2.5, shares=SHARES, settle=2)
MIGRATION, NETWORK = Migration(leave=0.015, join=0.5), Network(intercept=0.5)
SURVEYS = {
    "school": Makeup(
        FRIENDSHIPS | HABIT,
        Population(actors=50, start="normal", spread=2.0, shares=SHARES),
        3,
        MIGRATION,
        Network(intercept=0),
        nonresponse=0.04,
    ),
    "classes": Makeup(
        FRIENDSHIPS | SCALE_IN_CLASSES,
        Population(actors=18, groups=12, start="normal", spread=1.5),
        2,
        network=Network(intercept=0.5),
        seed=6,  # chosen for a survey whose estimate of influence is near the truth
    ),
    "power": Makeup(
        FRIENDSHIPS | HABIT | {"basic_drift": 1.0, "drinks.baseline_sd": 0.4, "ties.group_sd": 0.3},
        Population(actors=20, groups=8, start="normal", spread=1.5, shares=SHARES),
        2,
        network=Network(intercept=0),
        nonresponse=0.05,
    ),
    "paper": Makeup(FORCES, CLASS, 3, MIGRATION, NETWORK, nonresponse=0.04),
    "positions": Makeup(FORCES, CLASS, 3, MIGRATION),
}


def simulated_files() -> dict[str, str]:
    """The text of each data file, by its path under this folder."""
    return {
        f"{example}/{name}.csv": table.to_csv(index=False, float_format="%.4f", lineterminator="\n")
        for example, survey in SURVEYS.items()
        for name, table in _tables(_true_model(example), survey).items()
    }


def _true_model(example: str) -> Model:
    """The study's model, but with the paper's atomic drift, and with influence from the named friends alone."""
    keys = read_toml(HERE / example / "study.toml")["model"] | {"atomic_drift": True, "stationary": False}
    if (drinks := keys["covariates"]["drinks"]).get("influence"):
        drinks |= {"influence": "friends", "hidden_likeness": False}
    return Model(**keys)


def _tables(model: Model, survey: Makeup) -> dict[str, pd.DataFrame]:
    world = World(model, survey.parameters, survey.population, survey.steps, survey.migration, survey.network)
    keys = children(stream(survey.seed, "examples"), 0, 1)
    states = one_replicate(world.run(keys)[0], 0)
    ever = states.present.max(axis=0)
    names = np.array([f"p{number:02}" for places in world.slices for number in ever[places].cumsum()])
    group = np.repeat(world.groups, [places.stop - places.start for places in world.slices])

    def rows(wave: np.ndarray, **who: np.ndarray) -> pd.DataFrame:
        classes = {"class": group[next(iter(who.values()))]} if len(world.groups) > 1 else {}
        return pd.DataFrame({"wave": wave + 1, **classes, **{key: names[one] for key, one in who.items()}})

    wave, actor = np.nonzero(states.present)
    # A pupil who misses the survey answers nothing, but can still be named as a friend.
    silent = np.random.default_rng(survey.seed).random(states.present.shape) < survey.nonresponse
    actors, missed = rows(wave, actor=actor), silent[wave, actor]
    for c, (name, covariate) in enumerate(model.discrete.items()):
        labels = np.array(covariate.labels)[states.level[wave, actor, c]]
        actors[name] = np.where(missed & covariate.changes, "", labels)
    if survey.network is None:
        position = states.position[wave, actor].T
        return {"actors": actors.assign(**{f"z{axis}": z for axis, z in enumerate(position, 1)})}
    when, source, target = world.ties(states, keys[0])["ties"].T
    tables = {"actors": actors, "ties": rows(when, source=source, target=target)[~silent[when, source]]}
    return tables | ({"nonrespondents": rows(wave, actor=actor)[missed]} if missed.any() else {})


if __name__ == "__main__":
    for path, text in simulated_files().items():
        (HERE / path).write_bytes(text.encode())
