"""A model with every term, and schools simulated from it."""

import numpy as np

from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import random_effect_variables
from stepp_flow.inference.results.fit import make_fit
from stepp_flow.kernels.draws import stream
from stepp_flow.model.parameters import parameter_names, parameter_vector
from stepp_flow.model.spec import Covariate, Model, with_direction
from stepp_flow.panel.dyads import tie_matrices
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import variable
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


def for_direction(directed):
    """The model and its truth for such ties."""
    model = with_direction(MODEL, directed)
    return model, {name: value for name, value in TRUTH.items() if name in parameter_names(model)}


def with_gaps(panel, seed=1):
    """The panel with non-respondents, unknown dyads, and missing levels and numbers."""
    rng, groups = np.random.default_rng(seed), {}
    for name, group in split_groups(panel).items():
        present, ties = group["present"].to_numpy(), tie_matrices(group)
        respondent = present & (rng.random(present.shape) > 0.1)
        asked, unknown = respondent[:, :, None] & present[:, None], np.triu(rng.random(ties.shape) < 0.1, 1)
        if not group.attrs["directed"]:
            asked, unknown = asked | asked.transpose(0, 2, 1), unknown | unknown.transpose(0, 2, 1)
        level = group["level"].to_numpy().copy()
        level[rng.random(present.shape) < 0.1, 0] = -1
        groups[name] = group.drop_vars(["ties", "unknown_dyads"]).assign(
            respondent=variable("respondent", respondent),
            ties=variable("ties", np.argwhere(ties & asked & ~unknown)),
            unknown_dyads=variable("unknown_dyads", np.argwhere(unknown & asked)),
            level=variable("level", level),
        )
        if "number" in group:
            groups[name]["number"] = group["number"].where(rng.random(group["number"].shape) > 0.1)
    return join_groups(groups)


def as_fit(model, truth, panel, intercept=NETWORK.intercept, random_effects=None, **variables):
    """A fit on observed positions that has the truth for its estimates."""
    variables |= {"estimate": parameter_vector(model, truth), "converged": True, "intercept": intercept}
    variables |= random_effect_variables(random_effects._asdict(), drawn=False) if random_effects else {}
    return make_fit(model, recode(panel, model), FitOptions(), "observed", variables, [])
