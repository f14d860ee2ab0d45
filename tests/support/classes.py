"""Small simulated school classes, for the tests of interventions."""

import numpy as np

from stepp_flow.api.interventions import compare_interventions
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.fit import make_fit
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import make_panel
from stepp_flow.study.interventions import Scenario

LEVELS = ["no", "yes"]
DRIFT_ALONE = Model(atomic_drift=False, covariates={"binge": Covariate(LEVELS)})
PEERS = Model(
    neighbors=2,
    covariates={
        "binge": Covariate(LEVELS, homophily="attraction", heterophily="repulsion", persistence="by_level")
    },
)
PEER_PARAMETERS = {
    "basic_drift": 0.5,
    "atomic_drift": 0.2,
    "binge.homophilous_attraction": 1.0,
    "binge.heterophilous_repulsion": 0.5,
    "binge.persistence.no": 0.9,
    "binge.persistence.yes": 0.8,
}


def drift(persistence):
    return {"basic_drift": 0.5, "binge.persistence": persistence}


def school_class(actors=16, level=None, **arrays):
    """Actors named a0, a1, …. Unless `level` (wave, actor) is given, the even ones binge."""
    level = np.array([np.arange(actors) % 2 == 0] if level is None else level, dtype=np.int8)
    waves, actors = level.shape
    given = {
        "present": np.ones(level.shape, dtype=bool),
        "position": np.random.default_rng(5).normal(0, 1.2, (waves, actors, 2)),
    }
    return make_panel(
        waves=list(range(1, waves + 1)),
        actors=[f"a{i}" for i in range(actors)],
        levels={"binge": LEVELS},
        level=level[..., None],
        **given | arrays,
    )


def quit_(name="quit", **settings):
    """A scenario that moves actors to binge = no."""
    return Scenario(**{"name": name, "set": {"binge": "no"}} | settings)


def compare(*scenarios, start=None, model=PEERS, parameters=PEER_PARAMETERS, **options):
    start = school_class() if start is None else start
    options = {"outcome": {"binge": "yes"}, "steps": 3, "replicates": 200} | options
    return compare_interventions(start, scenarios, model=model, parameters=parameters, **options)


def pretend_fit(model, parameters, method="observed", panel=None, **variables):
    """A fit with chosen estimates, so that a test knows the truth behind it."""
    panel = recode(school_class() if panel is None else panel, model)
    variables = {"estimate": parameter_vector(model, parameters), "converged": True} | variables
    return make_fit(model, panel, FitOptions(), method, variables, [])
