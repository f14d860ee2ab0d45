"""The `[fit]` table: the method, and the priors and chain budget of the joint one."""

from typing import Annotated, Literal

from pydantic import Field

from stepp_flow.model.spec import Model
from stepp_flow.settings import Real, Settings, Whole

JOINT_DRAWS = 200  # that a joint fit keeps with their positions, over all chains

Method = Literal["observed", "two_stage", "joint"]
Scale = Annotated[Real, Field(ge=1e-3, le=1e3)]


class Priors(Settings):
    """What the joint method assumes before it sees the data.

    Basic drift is inverse Gaussian, with mean `basic_drift` and SD `basic_drift_sd`. Every other `force`, and
    the `spread` of first appearances, are exponential with these means. A covariate's force is there with
    probability `inclusion`, and otherwise 0. `persistence` holds the two parameters of a beta law. The tie
    intercept is normal.

    A model with terms in its ties or levels has a wider law for basic drift: lognormal, with the median
    `basic_drift` and the SD `basic_drift_log_sd` of its logarithm. Each term is normal around 0 with the SD
    `term_sd`; a predictor's is that for one SD of the predictor. The SDs of activity, popularity and baselines
    are half-normal with the scale `offset_sd`.
    """

    basic_drift: Scale = 1.0
    basic_drift_sd: Scale = 0.7
    force: Scale = 0.5
    inclusion: Annotated[Real, Field(gt=0, le=1)] = 0.5
    persistence: tuple[Scale, Scale] = (1.0, 1.0)
    intercept_mean: Annotated[Real, Field(ge=-100, le=100)] = 0.0
    intercept_sd: Scale = 3.0
    spread: Scale = 5.0
    basic_drift_log_sd: Annotated[Real, Field(ge=1e-3, le=5)] = 2.5
    term_sd: Scale = 3.0
    offset_sd: Scale = 1.0


class FitOptions(Settings):
    """How a model is fitted. Without `method`: observed where positions are given, else joint.

    Each of a joint fit's `chains` takes `warmup` sweeps, and then up to `max_sweeps` until they converge.
    `pooling` says whether groups are fitted together, or each alone and then combined. With `closure`, a joint fit
    of a model with `memory` also lets a tie depend on shared friends, and on how many others the two have. By
    default it does, unless over a third of the lists of friends reach a nomination limit.
    """

    method: Method | None = None
    chains: Annotated[Whole, Field(ge=2, le=256)] | None = None
    warmup: Annotated[Whole, Field(ge=20, le=10_000_000)] = 800
    max_sweeps: Annotated[Whole, Field(ge=20, le=100_000_000)] = 20_000
    priors: Priors = Priors()
    pooling: Literal["shared", "separate"] = "shared"
    closure: bool | None = None

    def chains_for(self, model: Model, actors: float, waves: int) -> int:
        """The number of chains, for a fit of so many `actors` in an average wave.

        By default it is 4 with tie terms. Without them a small network gets up to 24, as it can be laid out in many
        ways, of which one chain finds only some.
        """
        by_size = min(max(2 * round(1_800 / (actors * waves)), 6), 24)
        return self.chains or (4 if model.has_tie_terms else by_size)
