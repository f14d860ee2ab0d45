"""Calls of the kernels on tiny data, with the very types of a study's, so that they are compiled ahead of it.

As a program, it takes those of its arguments that no other process has taken, and ends with its parent.
"""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import numba
import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.bodies import NO_BODIES
from stepp_flow.inference.methods.joint.building import State, blank_state, chain_of
from stepp_flow.inference.methods.joint.chain import draw_of
from stepp_flow.inference.methods.joint.hamiltonian.chain import HamiltonianChain
from stepp_flow.inference.methods.joint.metropolis import sample_of
from stepp_flow.inference.methods.joint.tuning import blank_tuning, sweeps_of
from stepp_flow.inference.methods.maximum_likelihood.fit import fit_observed
from stepp_flow.inference.options import FitOptions, Priors
from stepp_flow.inference.results.effects import Totals
from stepp_flow.kernels.sampler import sweep
from stepp_flow.kernels.sampler.arrays import Chain, Tuning
from stepp_flow.kernels.sampler.coefficients import move_coefficients, move_families
from stepp_flow.kernels.sampler.sites import move_sites
from stepp_flow.kernels.sampler.space import move_space
from stepp_flow.kernels.step import States
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.states import panel_from, states_of
from stepp_flow.pipeline.needs import folder_of, kernel_of
from stepp_flow.runner.stopping import parent_watch
from stepp_flow.simulation.spec import Network
from stepp_flow.simulation.world import World
from stepp_flow.stages.interventions.campaigns import control_campaign
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.sources import prepare
from stepp_flow.stages.interventions.targets import rankings
from stepp_flow.stages.trial.campaign import trials_campaign
from stepp_flow.stages.trial.trends import trends_of
from stepp_flow.study.interventions import InterventionsSpec, Scenario
from stepp_flow.study.trial import TrialSpec

_WAVES, _ACTORS = 3, 8


def _model(**terms: Any) -> Model:
    return Model(neighbors=2, covariates={"x": Covariate(["a", "b"], **terms)})


def _panel(model: Model) -> xr.Dataset:
    """A ring of friends, at random places and levels."""
    rng, shape = np.random.default_rng(0), (_WAVES, _ACTORS)
    level = rng.integers(2, size=(*shape, 1), dtype=np.int8)
    states = States(rng.normal(size=(*shape, 2)), level, np.ones(shape, np.bool_), np.ones(shape))
    ties = np.array([(wave, i, (i + 1) % _ACTORS) for wave, i in np.ndindex(shape)], np.int32)
    return panel_from(model, states, range(_WAVES), [str(actor) for actor in range(_ACTORS)], ties=ties)


def _parameters(model: Model) -> dict[str, float]:
    return dict.fromkeys(parameter_names(model), 0.5)


def _state(design: Design) -> State:
    blank, position = blank_state(design), design.panel["position"].to_numpy()
    return blank._replace(theta=blank.theta + 0.5, spread=np.ones(1), position=position)


def _chain() -> tuple[Design, Chain, Tuning]:
    design = Design(_model(), _panel(_model()))
    return design, chain_of(design, Priors(), _state(design)), blank_tuning(design)


def _sampler() -> None:
    design, chain, tuning = _chain()
    sweep.run_moves(chain, tuning, NO_BODIES, np.random.default_rng(0), sweeps_of(design, 1)[:0])


def move_signatures() -> dict[Any, tuple[Any, ...]]:
    """The moves that `run_moves` comes to last, each with the types that it calls them with."""
    _, chain, tuning = _chain()
    rest = tuning, np.zeros((2, 2)), np.random.default_rng(0)
    regression = chain.regressions, chain.prior, chain.shared, *rest
    arguments: dict[Any, tuple[Any, ...]] = {
        move_families: (*regression, (0.0, 0.0)),
        move_coefficients: regression,
        move_sites: (chain, *rest, np.int64(0)),
        move_space: (chain, *rest),
    }
    return {move: tuple(map(numba.typeof, values)) for move, values in arguments.items()}


def _moves() -> None:
    for move, signature in move_signatures().items():
        move.compile(signature)


def _hamiltonian() -> None:
    model = Model(atomic_drift=False, stationary=True, ties={"memory": True})
    panel = _panel(_model()).isel(covariate=[])
    HamiltonianChain(Design(model, panel, closure=True), Priors()).start(1, np.random.default_rng(0))


def _features() -> None:
    model = _model(ordered=True)
    Design(model, panel := _panel(model)).choice_table(panel["position"].to_numpy())


def _totals(**terms: Any) -> None:
    design = Design(model := _model(**terms), _panel(model))
    Totals(design)(draw_of(design, sample_of(_state(design))), np.random.default_rng(0))


def _world(**terms: Any) -> World:
    return World(
        model := _model(**terms), _parameters(model), _panel(model), _WAVES - 1, network=Network(intercept=0)
    )


def _steps(**terms: Any) -> None:
    _world(**terms).run(np.zeros(1, np.int64))


def _forecast() -> tuple[list[Origin], Scenario]:
    model, scenario = _model(), {"name": "all", "target": "all", "set": {"x": "a"}}
    spec = InterventionsSpec.parse({"outcome": {"x": "b"}, "scenarios": [scenario]}, "interventions")
    origins, _ = prepare(_panel(model), model, _parameters(model), None, spec, None, None, 1)
    return origins, spec.scenarios[0]


def _interventions() -> None:
    control_campaign(_forecast()[0], 1, 1).batch(range(1))


def _trial() -> None:
    origins, scenario = _forecast()
    trends, trial = trends_of(origins, None, None), TrialSpec(scenario=scenario.name, groups=(4,))
    trials_campaign(origins, trends, scenario, rankings(origins, scenario), trial, 1).batch(range(1))


REHEARSALS: dict[str, Callable[[], object]] = {
    "sampler": _sampler,
    "moves": _moves,
    "hamiltonian": _hamiltonian,
    "features": _features,
    "chain": lambda: sweep.prepare(_chain()[1]),
    "replicates": _steps,
    "maximum": lambda: fit_observed(_model(), _panel(_model()), FitOptions()),
    "selection": partial(_totals, selection=True),
    "influence": partial(_totals, influence="friends"),
    "interventions": _interventions,
    "trial": _trial,
    "step": partial(_steps, ordered=True),
    "ties": lambda: _world().ties(states_of(_panel(_model())), 0),
}


def _claim(name: str, held: ExitStack) -> bool:
    """Whether no other process has taken this rehearsal. On a mount without locks, each takes all."""
    try:
        held.enter_context(FileLock(folder_of(kernel_of(name)) / f"{name}.lock", 0, fallback_to_soft=False))
    except (OSError, NotImplementedError) as error:
        return not isinstance(error, Timeout)
    return True


def _end_with(parent: Callable[[], object]) -> None:
    parent()
    os._exit(1)


def _main() -> None:
    threading.Thread(target=_end_with, args=[parent_watch()], daemon=True).start()
    with ExitStack() as held:
        for name in sys.argv[1:]:
            with suppress(Exception):  # the run meets the same fault, and says so
                if _claim(name, held):
                    REHEARSALS[name]()


if __name__ == "__main__":
    _main()
