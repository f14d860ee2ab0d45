"""The interface of a fit method. The rest of the package knows a method only through it.

`stepp check` reads every method, and must start quickly. So a method's declaration imports its numerical code only
inside `fit`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.inference.options import FitOptions, Method
from stepp_flow.model.spec import Model
from stepp_flow.panel.fittable import check_steps, check_terms, check_ties_vary
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.shape import Shape

if TYPE_CHECKING:
    from stepp_flow.inference.results.fit import Result

BIASED = "biased method"  # the caution beside each number that a biased method distorts

# What is made from a method's fits, and so may need a warning about the method.
Use = Literal["fit", "refits", "power", "goodness_of_fit", "comparison", "interventions"]


@dataclass(frozen=True)
class Description:
    """What users read about a method."""

    estimation: str  # its sentence in the report's methods paragraph
    positions: str  # the caption of the picture of the social space
    of_replicates: str  # completes "Each data set was fitted by …"
    bias: Mapping[Use, str] = field(default_factory=dict)  # a biased method has a warning for every use


@dataclass(frozen=True)
class FitRequest:
    """What the stage that asks for a fit gives the method, besides the model, the data and the options."""

    seed: int
    brief: bool  # whether tests and totals may be left out, as for the many fits of a bootstrap
    # Runs Markov chains from a seed until they converge. The stage lends it, as only stages can store rounds.
    run_chains: Callable[[Model, xr.Dataset, FitOptions, int], "Result"]


class FitMethod(ABC):
    """A way to estimate the model's parameters. `registry.py` lists them all."""

    name: Method  # in a study's `[fit]`, and in a stored fit's attribute `method`
    description: Description
    # Whether it takes the positions from the data. If not, it estimates them from the ties.
    observes_positions: bool
    # Whether it gives posterior draws, with R-hat and inclusion probabilities. If not, it gives a maximum of the
    # likelihood, with p-values.
    is_bayesian: bool
    # If its fits can rank only models that differ in their dimensions: the method that ranks all others.
    compared_by: Method | None = None

    @abstractmethod
    def fit(self, model: Model, panel: xr.Dataset, options: FitOptions, request: FitRequest) -> "Result":
        """One fit of all the groups of a recoded `panel` that has passed `check`."""

    @abstractmethod
    def cost(self, shape: Shape, options: FitOptions) -> float:
        """The rough CPU seconds of one fit. `benchmarks/estimates.py` sets them against real runs."""

    @abstractmethod
    def kernels(self, model: Model, groups: int) -> set[str]:
        """The large kernels that a fit calls, as named in `pipeline/needs.py`, to be compiled ahead."""

    def check(self, model: Model, panel: xr.Dataset, pooling: str = "shared") -> None:
        """Refuse a model or data that the method cannot fit. Nothing is compiled."""
        self.check_data(panel)
        self.check_likelihood(model, panel, pooling)

    def check_data(self, panel: xr.Dataset) -> None:
        """Refuse data from which the method can estimate nothing, whatever the model."""
        check_steps(panel)
        if "ties" not in panel:
            raise InputError(f'method "{self.name}" needs ties. Add them, or use method = "observed".')
        check_ties_vary(panel, "places the actors")

    def check_likelihood(self, model: Model, panel: xr.Dataset, pooling: str = "shared") -> None:
        """Refuse a model whose likelihood the method cannot evaluate on these data."""
        limited = bool(panel.attrs.get("nomination_limit")) and panel.attrs.get("directed", True)
        self.check_model(model, pooling == "shared" and len(group_slices(panel)) > 1, limited)
        check_terms(model, panel)

    @abstractmethod
    def check_model(self, model: Model, shared_groups: bool, limited: bool) -> None:
        """The part of `check` that needs no data, and so serves simulation studies too.

        `shared_groups` says that several groups are in one fit, and `limited` that nominations have a limit.
        """

    def with_defaults(self, options: FitOptions, model: Model, panel: xr.Dataset) -> FitOptions:
        """The options, with those chosen whose default depends on the data of all groups."""
        return options

    def models_ties(self, model: Model) -> bool:
        """Whether the ties are part of what it fits, so that it estimates their intercept."""
        return True

    @property
    def is_biased(self) -> bool:
        return bool(self.description.bias)

    def warnings(self, use: Use) -> list[str]:
        """What must be said of the method wherever its fits are put to this use."""
        return [self.description.bias[use]] if self.is_biased else []
