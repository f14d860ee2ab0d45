"""Each parameter's prior: as a distribution to set beside the posterior, and as the sampler takes it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.priors import Prior
from stepp_flow.model.parameters import INTERCEPT, SPREAD, Parameter, step_parameters


@dataclass(frozen=True)
class QuantityPrior:
    """One quantity's prior: SciPy's `law` with probability `inclusion`, and otherwise exactly 0."""

    law: Any
    inclusion: float = 1.0

    def distance(self, draws: Floats) -> float:
        """The Kolmogorov–Smirnov distance to the `draws`: the largest gap between the two distribution functions."""
        values, counts = np.unique(draws, return_counts=True)
        prior = 1 - self.inclusion * self.law.sf(values)
        upto = np.cumsum(counts) / draws.size
        just_below = np.where(values == 0, 0.0, prior) - (upto - counts / draws.size)
        return float(max(np.abs(prior - upto).max(), np.abs(just_below).max()))


def background_of(design: Design) -> list[Parameter]:
    """What a joint fit estimates besides the model's parameters."""
    return [INTERCEPT, SPREAD, *design.background[1:]]


def quantities_of(design: Design) -> list[Parameter]:
    """All that the chains trace."""
    return [*design.parameters, *background_of(design)]


def marginal(design: Design, priors: Priors, parameter: Parameter) -> QuantityPrior:
    """One quantity's prior, with its mass at 0 if it is a force that may be absent."""
    return QuantityPrior(
        _law(design, priors, parameter), priors.inclusion if parameter.is_covariate_force else 1.0
    )


def _law(design: Design, priors: Priors, parameter: Parameter) -> Any:
    match parameter.sort:
        case "drift" if design.model.has_terms:
            return stats.lognorm(priors.basic_drift_log_sd, scale=priors.basic_drift)
        case "drift":
            shape = priors.basic_drift**3 / priors.basic_drift_sd**2
            return stats.invgauss(priors.basic_drift / shape, scale=shape)
        case "force":
            return stats.expon(scale=priors.force)
        case "persistence":
            return stats.beta(*priors.persistence)
        case "intercept":
            return stats.norm(priors.intercept_mean, priors.intercept_sd)
        case "term":
            return stats.norm(0, priors.term_sd / design.scale(parameter))
        case "sd":
            return stats.halfnorm(scale=priors.offset_sd)
        case "spread":
            return stats.expon(scale=priors.spread)


def kernel_prior(design: Design, priors: Priors) -> Prior:
    """The constants of all the priors, as the compiled sampler takes them."""
    layout, step = design.layout, step_parameters(design.model)
    fixed = [None if p.sort == "persistence" else _law(design, priors, p) for p in design.fixed]
    return Prior(
        is_force=layout.is_force,
        lower=layout.lower,
        upper=layout.upper,
        force_mean=np.array([priors.basic_drift if p.sort == "drift" else priors.force for p in step]),
        inclusion=np.array([priors.inclusion if p.is_covariate_force else 1.0 for p in step]),
        drift_sd=0.0 if design.model.has_terms else priors.basic_drift_sd,
        drift_log_sd=priors.basic_drift_log_sd,
        mean=np.array([law.mean() if law else 0.0 for law in fixed]),
        sd=np.array([law.std() if law else 0.0 for law in fixed]),
        keep=priors.persistence[0],
        change=priors.persistence[1],
        members=np.searchsorted(design.family[:-1], np.arange(len(design.sds) + 1)),
        of_ties=np.array([sd.part == "ties" for sd in design.sds], np.bool_),
        offset_sd=priors.offset_sd,
        spread_mean=priors.spread,
    )
