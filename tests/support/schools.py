"""A model with every term, and schools simulated from it."""

import numpy as np

from stepp_flow.kernels.draws import stream
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.simulation.spec import Network, Population
from stepp_flow.simulation.world import World, one_replicate

MODEL = Model(
    ties={"reciprocity": True, "memory": True, "activity": True, "popularity": True},
    covariates={
        "drinks": Covariate(
            [1, 2, 3],
            ordered=True,
            homophily="attraction",
            selection=True,
            influence="friends",
            predictors=["sex", "age"],
        ),
        "sex": Covariate(["f", "m"], persistence="fixed", selection=True),
        "age": Covariate(numeric=True, selection=True),
    },
)
TRUTH = {
    "basic_drift": 1.0,
    "atomic_drift": 0.5,
    "drinks.homophilous_attraction": 0.5,
    "ties.reciprocity": 1.5,
    "ties.memory": 2.0,
    "ties.returned": 0.7,
    "ties.no_past": 0.6,
    "ties.activity_sd": 0.5,
    "ties.popularity_sd": 0.4,
    "drinks.selection": 0.8,
    "drinks.already_alike": 0.5,
    "sex.selection": 0.7,
    "age.selection": 0.9,
    "drinks.reluctance": 1.0,
    "drinks.preference.2": 0.2,
    "drinks.preference.3": -0.3,
    "drinks.influence": 2.0,
    "drinks.predictor.sex": 0.5,
    "drinks.predictor.age": -0.4,
}
NETWORK = Network(intercept=-1.0)


def school(
    model=MODEL, truth=TRUTH, actors=20, steps=3, seed=1, migration=None, network=NETWORK, **population
):
    """One replicate as a panel, with positions and ties."""
    start = Population(actors=actors, start="normal", spread=1.5, **population)
    world, key = World(model, truth, start, steps, migration, network), stream(seed, "school")
    return world.whole(one_replicate(world.run(np.array([key]))[0], 0), key)
