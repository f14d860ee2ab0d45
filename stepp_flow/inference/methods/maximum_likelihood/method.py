"""The declaration of the method `observed`: maximum likelihood, given the positions in the data."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.inference.methods.base import Description, FitMethod, FitRequest
from stepp_flow.inference.options import FitOptions
from stepp_flow.model.paper import takes_compiled_path
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.fittable import check_spread, check_steps, check_ties_vary
from stepp_flow.panel.shape import Shape, level_combinations

if TYPE_CHECKING:
    from stepp_flow.inference.results.fit import Result


class ObservedMethod(FitMethod):
    name = "observed"
    observes_positions = True
    is_bayesian = False
    description = Description(
        estimation="Parameters were estimated by maximum likelihood, given the observed positions.",
        positions="Positions are those in the data.",
        of_replicates="maximum likelihood on its positions",
    )

    def fit(self, model: Model, panel: xr.Dataset, options: FitOptions, request: FitRequest) -> "Result":
        from stepp_flow.inference.methods.maximum_likelihood.fit import fit_observed

        return fit_observed(model, panel, options, request.seed, request.brief)

    def cost(self, shape: Shape, options: FitOptions) -> float:
        model, positions = shape.model, shape.actors * shape.waves
        steps = positions * (1e-7 + 4e-8 * level_combinations(model) * len(parameter_names(model)))
        if takes_compiled_path(model, shape.groups):
            return steps
        ties = 4e-5 * shape.waves * shape.dyads if self.models_ties(model) else 0.0
        return steps + 0.1 + 0.01 * shape.groups + 2e-4 * positions + ties

    def kernels(self, model: Model, groups: int) -> set[str]:
        return {"maximum"} if takes_compiled_path(model, groups) else {"features"}

    def check(self, model: Model, panel: xr.Dataset, pooling: str = "shared") -> None:
        super().check(model, panel, pooling)
        if self.models_ties(model):
            check_ties_vary(panel, "tells of the tie terms")

    def check_data(self, panel: xr.Dataset) -> None:
        check_steps(panel)
        if "position" not in panel:
            raise InputError(
                'method "observed" needs positions. Add the columns z1, z2, … to the actors, or use method = "joint".'
            )
        present = panel["present"].to_numpy()
        moves = np.diff(panel["position"].to_numpy(), axis=0)[present[:-1] & present[1:]]
        if not moves.any():
            raise InputError(
                "nobody moves between waves, so the forces would be infinite. Give each wave its own positions."
            )

    def check_likelihood(self, model: Model, panel: xr.Dataset, pooling: str = "shared") -> None:
        super().check_likelihood(model, panel, pooling)
        check_spread(model, panel)

    def check_model(self, model: Model, shared_groups: bool, limited: bool) -> None:
        if limited and self.models_ties(model):
            raise InputError(
                'method "observed" cannot fit tie terms under a nomination_limit. Use method = "joint", or remove '
                "the tie terms. If hardly anybody reached the limit, you can remove that instead."
            )

    def models_ties(self, model: Model) -> bool:
        """Given the positions, the ties tell of nothing but their own terms."""
        return model.has_tie_terms


OBSERVED = ObservedMethod()
