"""How friendships and behavior shape each other: the STEPP model.

The names in `__all__` are the public ones, and keep working from release to release. Each is imported when it
is first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stepp_flow.api.fitting import bootstrap as bootstrap
    from stepp_flow.api.fitting import compare_models as compare_models
    from stepp_flow.api.fitting import fit as fit
    from stepp_flow.api.fitting import goodness_of_fit as goodness_of_fit
    from stepp_flow.api.fitting import posterior as posterior
    from stepp_flow.api.interventions import compare_interventions as compare_interventions
    from stepp_flow.api.power import plan_survey as plan_survey
    from stepp_flow.api.simulating import log_likelihood as log_likelihood
    from stepp_flow.api.simulating import simulate as simulate
    from stepp_flow.api.simulating import transition as transition
    from stepp_flow.api.studies import check as check
    from stepp_flow.api.studies import load as load
    from stepp_flow.api.studies import run_study as run_study
    from stepp_flow.api.studies import status as status
    from stepp_flow.api.studies import write_report as write_report
    from stepp_flow.api.trial import plan_trial as plan_trial
    from stepp_flow.errors import InputError as InputError
    from stepp_flow.model.spec import Covariate as Covariate
    from stepp_flow.model.spec import Model as Model
    from stepp_flow.readers.data import read_panel as read_panel
    from stepp_flow.simulation.spec import Migration as Migration
    from stepp_flow.simulation.spec import Network as Network
    from stepp_flow.simulation.spec import Population as Population
    from stepp_flow.study.interventions import Scenario as Scenario

_HOMES = {
    "Covariate": "model.spec",
    "InputError": "errors",
    "Migration": "simulation.spec",
    "Model": "model.spec",
    "Network": "simulation.spec",
    "Population": "simulation.spec",
    "Scenario": "study.interventions",
    "bootstrap": "api.fitting",
    "check": "api.studies",
    "compare_interventions": "api.interventions",
    "compare_models": "api.fitting",
    "fit": "api.fitting",
    "goodness_of_fit": "api.fitting",
    "load": "api.studies",
    "log_likelihood": "api.simulating",
    "plan_survey": "api.power",
    "plan_trial": "api.trial",
    "posterior": "api.fitting",
    "read_panel": "readers.data",
    "run_study": "api.studies",
    "simulate": "api.simulating",
    "status": "api.studies",
    "transition": "api.simulating",
    "write_report": "api.studies",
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
