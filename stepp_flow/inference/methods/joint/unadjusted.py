"""The influence that a joint fit would find without hidden likeness.

With γ = 0 a smooth model's levels depend neither on the positions nor on any parameter of the ties. So the posterior
factors, and the levels' part of it is that of a small multinomial regression with random baselines:

    p(β, u, σ | levels)  ∝  P(levels | β, u) · Normal(u | 0, σ²) · p(β) · p(σ)

with the priors of the whole fit. The Hamiltonian sampler draws (β, log σ, u / σ) from it.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr
from scipy.special import expit, log_expit

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.diagnostics import Line, diagnose
from stepp_flow.inference.methods.joint.hamiltonian.adaptation import StepSize, learn_in_window
from stepp_flow.inference.methods.joint.hamiltonian.sampler import Metric, point_at, transition
from stepp_flow.inference.methods.joint.priors import kernel_prior
from stepp_flow.inference.methods.joint.summary import posterior_figures
from stepp_flow.inference.options import Priors
from stepp_flow.inference.results.draws import Draw
from stepp_flow.inference.results.effects import Totals
from stepp_flow.inference.results.fit import Result, model_of
from stepp_flow.inference.results.unadjusted import adjusted_effects, unadjusted_variables
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import child, generator, stream
from stepp_flow.kernels.regression import levels_and_slope
from stepp_flow.model.spec import Model

# With 1,000 effective draws, the Monte Carlo error of a total's mean is 3% of its posterior SD.
PRECISE = Line(rhat=1.01, ess=1_000)
_CHAINS, _BATCH, _MOST_BATCHES = 2, 200, 15  # a batch is in draws of each chain
_WINDOWS = (15, 15, 20, 40, 60, 30)  # of the warm-up, in trajectories; the last only finds the step size
_LENGTH = 2.0  # the mean duration of a trajectory
_IMPRECISE = (
    "The chains for influence without the adjustment for hidden likeness did not converge, so do not rely on that "
    "estimate. The adjusted one does not depend on it."
)


class LevelPosterior:
    """The log density above, as a function of the vector (β, log σ, u / σ), for a `design` without ties."""

    def __init__(self, design: Design, priors: Priors) -> None:
        self.design, self.prior = design, kernel_prior(design, priors)
        self.choices = design.choice_table(np.zeros((*design.present.shape, design.model.dimensions)))
        self.no_springs = np.zeros((2, len(self.choices.seen)))
        self.fixed, self.shared = len(design.fixed), len(design.fixed) + len(design.sds)
        self.family = design.family[self.fixed : design.none]  # (random effect)
        self.size = self.shared + len(self.family)

    def coefficients_and_sds(self, vector: Floats) -> tuple[Floats, Floats]:
        sds = np.exp(vector[self.fixed : self.shared].clip(-30, 30))  # a diverging trajectory may go anywhere
        return np.concatenate([vector[: self.fixed], sds[self.family] * vector[self.shared :], [0.0]]), sds

    def __call__(self, vector: Floats, gradient: Floats, exact: bool = True) -> float:
        coefficients, sds = self.coefficients_and_sds(vector)
        log_likelihood, slope = levels_and_slope(self.choices, coefficients, self.no_springs)
        log_prior, prior_slope = self._fixed_prior(vector[: self.fixed])
        effects, standard, relative = slice(self.fixed, -1), vector[self.shared :], sds / self.prior.offset_sd
        through_effects = np.bincount(self.family, slope[effects] * coefficients[effects], len(sds))
        gradient[: self.fixed] = slope[: self.fixed] + prior_slope
        gradient[self.fixed : self.shared] = through_effects + 1 - relative**2
        gradient[self.shared :] = sds[self.family] * slope[effects] - standard
        of_sds = (
            np.log(sds).sum() - 0.5 * relative @ relative
        )  # half-normal, with the Jacobian of the logarithm
        return float(log_likelihood + log_prior + of_sds - 0.5 * standard @ standard)

    def _fixed_prior(self, fixed: Floats) -> tuple[float, Floats]:
        """The log prior of β, and its gradient: normal for a term, and for a persistence that of a Beta's logit."""
        prior, is_term = self.prior, self.prior.sd > 0
        term_slope = (prior.mean - fixed) / np.where(is_term, prior.sd, 1.0) ** 2
        of_terms = 0.5 * term_slope * (fixed - prior.mean)
        of_logits = prior.keep * log_expit(fixed) + prior.change * log_expit(-fixed)
        logit_slope = prior.keep - (prior.keep + prior.change) * expit(fixed)
        return np.where(is_term, of_terms, of_logits).sum(), np.where(is_term, term_slope, logit_slope)

    def chain(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Draws of the vector, after a warm-up from a random start."""
        # A term's prior SD is in the units of its feature.
        unit = np.append(
            np.where(self.prior.sd > 0, self.prior.sd.clip(max=1), 1.0), np.ones(len(self.design.sds))
        )
        metric, size = (
            Metric(np.diag(unit), np.ones(len(self.family))),
            1 / np.sqrt(len(self.choices.ego) + 1),
        )
        point = point_at(self, 0.3 * rng.standard_normal(self.size) * np.append(unit, metric.scale))
        for window, count in enumerate(_WINDOWS, start=1):
            step_size = StepSize(size)
            point, learned = learn_in_window(
                self, point, metric, step_size, _LENGTH, count, rng, lambda at: at
            )
            size, metric = step_size.settled, learned if window < len(_WINDOWS) else metric
        while True:
            point, _ = transition(self, point, metric, size, _LENGTH, rng)
            yield point.vector


def with_unadjusted(fit: Result, priors: Priors, seed: int) -> Result:
    """A joint `fit` with its table `unadjusted`, if it adjusts any influence."""
    model = model_of(fit)
    if not adjusted_effects(model):
        return fit
    totals = unadjusted_totals(model, fit, priors, seed)
    warnings = fit.attrs["warnings"] + [_IMPRECISE] * (not diagnose(totals).converged.all())
    return fit.assign(unadjusted_variables(model, posterior_figures(totals))).assign_attrs(warnings=warnings)


def unadjusted_totals(
    model: Model, panel: xr.Dataset, priors: Priors, seed: int, line: Line = PRECISE
) -> Floats:
    """(chain, draw, effect): posterior draws of the `adjusted_effects` with γ = 0, until they are within the `line`."""
    design = Design(model, panel, ties=False)
    posterior, totals = LevelPosterior(design, priors), Totals(design, adjusted_effects(design.model))
    # These totals read neither the positions nor the parameters that are not drawn here, so all those are 0.
    position = np.zeros((*design.present.shape, model.dimensions))

    def totals_at(vector: Floats, rng: np.random.Generator) -> Floats:
        coefficients, sds = posterior.coefficients_and_sds(vector)
        drawn = design.named(coefficients, sds)
        theta = np.array([drawn.get(p.name, 0.0) for p in design.parameters])
        return totals(Draw(theta, np.nan, design.random_effects(coefficients), position), rng)

    generators = [generator(child(stream(seed, "unadjusted"), index)) for index in range(_CHAINS)]
    chains = [(posterior.chain(rng), rng) for rng in generators]
    found = np.empty((_CHAINS, 0, len(totals.effects)))
    for _ in range(_MOST_BATCHES):
        batch = [[totals_at(vector, rng) for vector in islice(chain, _BATCH)] for chain, rng in chains]
        found = np.concatenate([found, batch], axis=1)
        if diagnose(found).within(line).all():
            break
    return found
