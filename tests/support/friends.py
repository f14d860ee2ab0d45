"""Small simulated classes in which levels follow friends, and fits of them with chosen estimates."""

import numpy as np

from stepp_flow.api.interventions import compare_interventions
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Covariate, Model, TieTerms
from tests.support.classes import LEVELS, pretend_fit, school_class

BINGE = Covariate(LEVELS, persistence="by_level", selection=True, influence="friends")
FRIENDS = Model(
    atomic_drift=False,
    ties=TieTerms(reciprocity=True, memory=True, activity=True, popularity=True),
    covariates={"binge": BINGE},
)
VALUES = {
    "basic_drift": 2.0,
    "binge.persistence.no": 0.85,
    "binge.persistence.yes": 0.75,
    "ties.reciprocity": 1.0,
    "ties.memory": 2.5,
    "ties.returned": 0.5,
    "ties.no_past": 0.7,
    "ties.activity_sd": 0.5,
    "ties.popularity_sd": 0.8,
    "binge.selection": 1.5,
    "binge.already_alike": 1.0,
    "binge.influence": 2.0,
}


def friendly_class(actors=16, seed=3):
    """A `school_class` of one wave, in which each actor names three others."""
    random = np.random.default_rng(seed)
    named = [(ego + 1 + random.permutation(actors - 1)[:3]) % actors for ego in range(actors)]
    return school_class(
        actors, ties=np.array([[0, ego, alter] for ego in range(actors) for alter in named[ego]])
    )


def friendly_fit(panel=None, model=FRIENDS, values=VALUES, intercept=-1.0, **variables):
    """A parameter without a value is 0.3."""
    values = {name: values.get(name, 0.3) for name in parameter_names(model)}
    panel = friendly_class() if panel is None else panel
    return pretend_fit(model, values, panel=panel, intercept=intercept, **variables)


def forecast(fit, *scenarios, **options):
    options = {"outcome": {"binge": "yes"}, "steps": 3, "replicates": 200} | options
    return compare_interventions(fit, scenarios, **options)
