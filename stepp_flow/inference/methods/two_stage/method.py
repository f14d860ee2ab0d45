"""The declaration of the method `two_stage`: the paper's method for ties."""

from typing import TYPE_CHECKING

import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.inference.methods.base import Description, FitMethod, FitRequest
from stepp_flow.inference.methods.maximum_likelihood.method import OBSERVED
from stepp_flow.inference.methods.two_stage.bias import WARNINGS
from stepp_flow.inference.options import FitOptions
from stepp_flow.model.spec import Model
from stepp_flow.panel.shape import Shape

if TYPE_CHECKING:
    from stepp_flow.inference.results.fit import Result


class TwoStageMethod(FitMethod):
    name = "two_stage"
    observes_positions = False
    is_bayesian = False
    compared_by = "joint"  # the embedding does not depend on the forces, the neighbors or the threshold
    description = Description(
        estimation=(
            "Positions were estimated for each wave and aligned by rotation, reflection and translation, and "
            "parameters were then estimated by maximum likelihood as if those positions had been observed; this "
            "two-stage method counts error in the positions as movement and is biased."
        ),
        positions=(
            "Positions are estimated from each wave's ties. Only the distances between them have a meaning, and "
            "much of the movement between waves is estimation error."
        ),
        of_replicates="the two-stage method on its ties",
        bias=WARNINGS,
    )

    def fit(self, model: Model, panel: xr.Dataset, options: FitOptions, request: FitRequest) -> "Result":
        from stepp_flow.inference.methods.two_stage.fit import fit_two_stage

        return fit_two_stage(model, panel, options, request.seed)

    def cost(self, shape: Shape, options: FitOptions) -> float:
        return 0.03 * shape.groups + 1e-5 * shape.waves * shape.dyads

    def kernels(self, model: Model, groups: int) -> set[str]:
        return OBSERVED.kernels(model, groups)

    def check_model(self, model: Model, shared_groups: bool, limited: bool) -> None:
        if model.has_terms:
            raise InputError(
                'method "two_stage" is the paper\'s, which has no terms: no [model.ties], selection, influence, '
                'ordered levels, predictors or hidden_likeness. Use method = "joint", or remove those.'
            )
        if shared_groups:
            raise InputError(
                'method "two_stage" is the paper\'s, which has one group. Use method = "joint", or fit each group '
                'alone with pooling = "separate".'
            )


TWO_STAGE = TwoStageMethod()
