"""The declaration of the method `joint`: the posterior of positions and parameters together, from the ties."""

from typing import TYPE_CHECKING

import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.inference.methods.base import Description, FitMethod, FitRequest
from stepp_flow.inference.options import FitOptions
from stepp_flow.model.spec import Model
from stepp_flow.panel.shape import Shape

if TYPE_CHECKING:
    from stepp_flow.inference.results.fit import Result

TYPICAL_SWEEPS = 3_500  # per chain, warm-up included, until a joint fit converges
TYPICAL_TRAJECTORIES = 2_800.0  # the same, if it is smooth


class JointMethod(FitMethod):
    name = "joint"
    observes_positions = False
    is_bayesian = True
    description = Description(
        estimation="",  # the report's section on the chains says it, with their priors and lengths
        positions=(
            "Positions are posterior means, estimated from the ties; only the distances between them have a "
            "meaning. “Uncertainty” draws a circle of one posterior standard deviation around each."
        ),
        of_replicates="the joint method on its ties",
    )

    def fit(self, model: Model, panel: xr.Dataset, options: FitOptions, request: FitRequest) -> "Result":
        found = request.run_chains(model, panel, options, request.seed)
        if request.brief or not model.has_hidden_likeness:
            return found
        from stepp_flow.inference.methods.joint.unadjusted import with_unadjusted

        return with_unadjusted(found, options.priors, request.seed)

    def cost(self, shape: Shape, options: FitOptions) -> float:
        """Chains × sweeps × positions × the seconds that a sweep spends on one position."""
        model, positions = shape.model, shape.actors * shape.waves
        actors_in_a_fit = shape.group_size if options.pooling == "separate" else shape.actors
        sweeps, per_position = float(TYPICAL_SWEEPS), 8e-6 + 2e-8 * shape.group_size
        if model.is_smooth:  # a trajectory takes more steps in more dimensions, by their fourth root
            sweeps = TYPICAL_TRAJECTORIES
            per_position = (4e-6 + 8e-8 * shape.group_size) * max(
                actors_in_a_fit * shape.waves / 1_500, 1
            ) ** 0.25
        elif model.has_tie_terms:  # as measured on the public data
            sweeps, per_position = 2.4 * sweeps, 3.6e-5 + 1.4e-7 * shape.group_size
        chains = options.chains_for(model, actors_in_a_fit, shape.waves)
        return chains * min(sweeps, options.warmup + options.max_sweeps) * positions * per_position

    def kernels(self, model: Model, groups: int) -> set[str]:
        return {"hamiltonian", "features"} if model.is_smooth else {"sampler", "moves", "features", "chain"}

    def check_model(self, model: Model, shared_groups: bool, limited: bool) -> None:
        if model.has_hidden_likeness and not model.is_smooth:
            raise InputError(
                "a joint fit can have hidden_likeness only in a stationary space without sets of neighbors. Set "
                "stationary = true and atomic_drift = false in [model], and leave out homophily, heterophily and "
                'influence = "neighbors". Or remove hidden_likeness.'
            )

    def with_defaults(self, options: FitOptions, model: Model, panel: xr.Dataset) -> FitOptions:
        from stepp_flow.inference.methods.joint.nominations import with_closure_chosen

        return with_closure_chosen(options, model, panel)


JOINT = JointMethod()
