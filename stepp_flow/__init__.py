"""How friendships and behavior shape each other: the STEPP model.

The names in `__all__` are the public ones, and keep working from release to release. Each is imported when it
is first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stepp_flow.errors import InputError as InputError
    from stepp_flow.inference.joint.posterior import posterior as posterior
    from stepp_flow.inference.transition import log_likelihood as log_likelihood
    from stepp_flow.inference.transition import transition as transition
    from stepp_flow.model.spec import Covariate as Covariate
    from stepp_flow.model.spec import Model as Model
    from stepp_flow.pipeline.run import run_study as run_study
    from stepp_flow.readers.data import read_panel as read_panel
    from stepp_flow.simulation.spec import Migration as Migration
    from stepp_flow.simulation.spec import Network as Network
    from stepp_flow.simulation.spec import Population as Population
    from stepp_flow.stages.bootstrap import bootstrap as bootstrap
    from stepp_flow.stages.comparison import compare_models as compare_models
    from stepp_flow.stages.fit import fit as fit
    from stepp_flow.stages.goodness_of_fit import goodness_of_fit as goodness_of_fit
    from stepp_flow.stages.interventions.compare import compare_interventions as compare_interventions
    from stepp_flow.stages.simulation import simulate as simulate
    from stepp_flow.study.interventions import Scenario as Scenario

_HOMES = {
    "Covariate": "model.spec",
    "InputError": "errors",
    "Migration": "simulation.spec",
    "Model": "model.spec",
    "Network": "simulation.spec",
    "Population": "simulation.spec",
    "Scenario": "study.interventions",
    "bootstrap": "stages.bootstrap",
    "compare_interventions": "stages.interventions.compare",
    "compare_models": "stages.comparison",
    "fit": "stages.fit",
    "goodness_of_fit": "stages.goodness_of_fit",
    "log_likelihood": "inference.transition",
    "posterior": "inference.joint.posterior",
    "read_panel": "readers.data",
    "run_study": "pipeline.run",
    "simulate": "stages.simulation",
    "transition": "inference.transition",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("stepp-flow")
    if name not in _HOMES:
        raise AttributeError(f"module 'stepp_flow' has no attribute '{name}'")
    return getattr(import_module(f"stepp_flow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
