"""A study: the sections of its file, and which of them can stand together."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from stepp_flow.inference.evidence.spec import ComparisonSpec, GoodnessOfFitSpec
from stepp_flow.inference.options import FitOptions
from stepp_flow.model.spec import Model
from stepp_flow.readers.spec import DataSpec
from stepp_flow.settings import DOTTED, Real, Replicates, Settings, Whole
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.study.interventions import InterventionsSpec
from stepp_flow.study.simulation import SimulationSpec
from stepp_flow.study.trial import TrialSpec

SECTIONS_THAT_USE_THE_FIT = ("comparison", "bootstrap", "goodness_of_fit")


class BootstrapSpec(Settings):
    """The parametric bootstrap."""

    replicates: Replicates = 1000


class Study(Settings):
    """Everything that a study file says. A section that it lacks is None."""

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    data: DataSpec | None = None
    population: Population | None = None
    model: Model = Model()
    parameters: Annotated[dict[str, Real] | None, DOTTED] = None
    migration: Migration | None = None
    network: Network | None = None
    fit: FitOptions | None = None
    comparison: ComparisonSpec | None = None
    simulation: SimulationSpec | None = None
    bootstrap: BootstrapSpec | None = None
    goodness_of_fit: GoodnessOfFitSpec | None = None
    interventions: InterventionsSpec | None = None
    trial: TrialSpec | None = None

    @model_validator(mode="before")
    @classmethod
    def _imply_fit(cls, values: Any) -> Any:
        if not isinstance(values, Mapping) or values.get("fit") is not None or values.get("data") is None:
            return values
        users = list(SECTIONS_THAT_USE_THE_FIT)
        if values.get("parameters") is None:
            users += ["simulation", "interventions"]
        return {**values, "fit": {}} if any(values.get(name) is not None for name in users) else values

    @model_validator(mode="after")
    def _sections_go_together(self) -> Self:
        if self.data and self.population:
            raise ValueError("a study has [data] or [population], not both. Remove one.")
        if self.trial and not self.interventions:
            raise ValueError(
                "[trial] tries a scenario. Add [interventions], with that scenario and an outcome."
            )
        if self.data:
            return self
        if self.simulation and self.simulation.is_from_pilot:
            raise ValueError(
                "groups, assume and nonresponse in [simulation] plan a study from a pilot, which is [data]. For a "
                "[population], set its own groups, and give the values in [parameters]."
            )
        if not self.population:
            raise ValueError("add [data] for observed waves, or [population] for a synthetic first wave.")
        for name in SECTIONS_THAT_USE_THE_FIT:
            if getattr(self, name):
                raise ValueError(
                    f"[{name}] starts from a fit to [data], and this study has a [population]. Remove it; "
                    "[simulation] with [fit] shows how estimates vary in a synthetic population."
                )
        if not (self.simulation or self.interventions):
            raise ValueError(
                "there is nothing to do with the [population]. Add [simulation] or [interventions]."
            )
        if self.parameters is None:
            raise ValueError("a [population] has no data to estimate parameters from. Add [parameters].")
        return self
