"""Models and states for tests: the paper's Table 1 design, and Hypothesis strategies for awkward ones."""

import numpy as np
from hypothesis import strategies as st

from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.states import blank_states, panel_from
from stepp_flow.simulation.spec import Population

DRINKS = Covariate(["no", "yes"], homophily="attraction", heterophily="repulsion")
TABLE1_MODEL = Model(covariates={"drinks": DRINKS})
TABLE1_POPULATION = Population(actors=50)
TABLE1_TRUTH = {
    "basic_drift": 0.5,
    "atomic_drift": 0.5,
    "drinks.homophilous_attraction": 1.0,
    "drinks.heterophilous_repulsion": 0.75,
    "drinks.persistence": 0.8,
}


@st.composite
def covariates(draw):
    directions = st.sampled_from(["attraction", "repulsion", "none"])
    homophily, heterophily = draw(directions), draw(directions)
    return Covariate(
        list("abc"[: draw(st.integers(2, 3))]),
        homophily=homophily,
        heterophily=heterophily,
        persistence=draw(st.sampled_from(["shared", "by_level", "fixed"])),
        differential=(homophily, heterophily) != ("none", "none") and draw(st.booleans()),
    )


models = st.builds(
    Model,
    dimensions=st.integers(1, 3),
    neighbors=st.integers(1, 4),
    threshold=st.sampled_from([0.5, 1.0, 2.0]),
    atomic_drift=st.booleans(),
    mass=st.sampled_from([None, "mass"]),
    covariates=st.dictionaries(st.sampled_from(["u", "v"]), covariates()),
)


def random_parameters(model, rng):
    return {p.name: rng.uniform(0.1, 0.9) for p in parameters_of(model)}


def random_states(model, rng, actors, waves=3, lattice=False):
    """Absences, missing levels and masses at random. On a lattice, distances tie and actors coincide."""
    states = blank_states(waves, actors, model.dimensions, len(model.discrete))
    shape = states.position.shape
    states.position[:] = rng.integers(-2, 3, shape) / 2 if lattice else rng.normal(size=shape)
    states.mass[:] = rng.uniform(0.3, 3, shape[:2]) if model.mass else 1.0
    for c, covariate in enumerate(model.discrete.values()):
        drawn = rng.integers(
            len(covariate.levels), size=(1 if covariate.persistence == "fixed" else waves, actors)
        )
        states.level[..., c] = np.where(rng.random(shape[:2]) < 0.15, -1, drawn)
    states.present[:] = rng.random(shape[:2]) < 0.85
    states.present[:, 0] = True
    absent = ~states.present
    states.position[absent], states.level[absent], states.mass[absent] = np.nan, -1, np.nan
    return states


@st.composite
def cases(draw, lattice=st.booleans()):  # noqa: B008
    """(model, parameters, states, rng)"""
    model, rng = draw(models), np.random.default_rng(draw(st.integers(0, 2**32)))
    states = random_states(model, rng, draw(st.integers(1, 9)), lattice=draw(lattice))
    return model, random_parameters(model, rng), states, rng


def as_panel(model, states):
    waves, actors = states.present.shape
    return panel_from(model, states, list(range(1, waves + 1)), [f"a{i}" for i in range(actors)])
