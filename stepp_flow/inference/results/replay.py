"""Data sets simulated from a fit, with the comings, goings and gaps of the observed one."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.inference.design.tie_intercept import tie_intercepts
from stepp_flow.inference.results.draws import Draw, draws_of, is_separate, table_in
from stepp_flow.inference.results.fit import model_of, panel_of, parameters_in
from stepp_flow.inference.separate.reading import own_sds
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.step import States
from stepp_flow.kernels.ties import UNKNOWN, TieStates
from stepp_flow.model.parameters import settable_names
from stepp_flow.model.random_effects import RandomEffects
from stepp_flow.panel.dyads import tie_states
from stepp_flow.panel.groups import group_slices, split_groups
from stepp_flow.panel.pairs import pair_covariates_of
from stepp_flow.panel.states import states_of, traits_of
from stepp_flow.panel.variables import MISSING
from stepp_flow.simulation.course import Course, Values, laws_of
from stepp_flow.simulation.keys import group_key
from stepp_flow.simulation.likely_friends import NO_COEFFICIENTS, of_group
from stepp_flow.simulation.random_effects import draw_random_effects
from stepp_flow.simulation.spec import Network
from stepp_flow.simulation.world import World


def fitted_parameters(fit: xr.Dataset) -> dict[str, float]:
    """The estimates, with those of the background that a simulation takes: the baselines' SDs, and closure."""
    background, names = table_in(fit, "background"), settable_names(model_of(fit))
    return parameters_in(fit) | {name: row["estimate"] for name, row in background.items() if name in names}


def fitted_network(fit: xr.Dataset) -> Network | None:
    """The network, if the fit has one or needs one. Levels that follow friends do, even on observed positions."""
    if np.isfinite(intercept := float(fit.get("intercept", np.nan))):
        return Network(intercept=intercept)
    if model_of(fit).follows_friends and np.isfinite(intercept := tie_intercepts(panel_of(fit))[0]):
        return Network(intercept=intercept)
    return None


def at_estimates(draws: list[Draw], theta: Floats) -> list[Draw]:
    """Posterior draws with the parameters `theta` in place of their own, and about as many ties as before.

    A draw's intercept, baselines of the waves and closure make up for the width of its space, and for its parameters.
    The first part must stay, or a wide draw would have far too few ties. The second is taken out by a regression on
    both, as in Beaumont, Zhang and Balding (2002, Genetics 162), unless there are too few draws for one.
    """
    departures = np.array([draw.theta - theta for draw in draws])
    widths = [np.nanstd(draw.position) for draw in draws]
    predictors = np.column_stack([departures, widths, np.ones(len(draws))])

    def adjusted(values: Floats) -> Floats:
        """Of `values` (draw, …)."""
        if len(draws) < 2 * predictors.shape[1]:
            return values
        slopes = np.linalg.lstsq(predictors, values.reshape(len(draws), -1), rcond=None)[0][: len(theta)]
        return values - (departures @ slopes).reshape(values.shape)

    intercept = adjusted(np.array([draw.intercept for draw in draws]))
    by_wave = adjusted(np.array([draw.random_effects.wave_baseline for draw in draws]))
    closure = adjusted(np.array([draw.random_effects.closure for draw in draws]))
    return [
        draw._replace(
            theta=theta,
            intercept=float(intercept[k]),
            random_effects=draw.random_effects._replace(wave_baseline=by_wave[k], closure=closure[k]),
        )
        for k, draw in enumerate(draws)
    ]


class Replay(World):
    """The world of a fit, from which the parametric bootstrap and goodness of fit simulate.

    Joiners enter in their observed or fitted state, and what was not observed stays unknown. A joint fit's mean
    positions lie closer together than any plausible ones, so each replicate starts from the positions of a posterior
    draw, and has that draw's intercept and random effects. After any other fit it draws new ones from their SDs.
    """

    def __init__(self, fit: xr.Dataset) -> None:
        model, fit = model_of(fit), fit.compute()
        super().__init__(
            model, fitted_parameters(fit), fit, fit.sizes["wave"] - 1, network=fitted_network(fit)
        )
        self.data, self.given, self.draws = panel_of(fit), states_of(fit), draws_of(fit)
        self.waves, self.actors = fit["wave"].to_numpy().tolist(), list(fit["actor"].to_numpy())
        self.slices, self.hidden = list(group_slices(fit).values()), self.given.level == MISSING
        self.is_posterior = "draw_position" in fit
        self.own_sds = own_sds(fit) if is_separate(fit) else []
        if is_separate(fit):
            trait, pair = traits_of(fit), pair_covariates_of(fit)
            likely = NO_COEFFICIENTS if self.fitted_likely is None else self.fitted_likely
            self.own_laws = [
                laws_of(model, trait[:, own], self.directed, self.limit, pair[:, own], of_group(likely, g))
                for g, own in enumerate(self.slices)
            ]

    @cached_property
    def observed_ties(self) -> list[TieStates]:
        """For each group: (wave, source, target)."""
        return [tie_states(group) for group in split_groups(self.data).values()]

    def draw_for(self, key: int) -> Draw:
        """The draw from which the replicate with this key starts."""
        return self._starts[key % len(self._starts)]

    @cached_property
    def _starts(self) -> list[Draw]:
        return at_estimates(self.draws, self.theta) if self.is_posterior and not self.own_laws else self.draws

    def prepare(self, states: States, keys: Indices) -> None:
        for array, values in zip(list[np.ndarray](states), self.given, strict=True):
            array[:] = values  # the steps overwrite all but first appearances
        for r, key in enumerate(keys):
            states.position[r] = self.draw_for(key).position

    def values(self, key: int) -> Values:
        if self.own_laws:
            draw = self.draw_for(key)
            random_effects = draw.random_effects if self.is_posterior else self._own_random_effects(key)
            intercept = self.network.intercept if self.network else np.nan
            return draw.as_values()._replace(intercept=intercept, random_effects=random_effects)
        return self.draw_for(key).as_values() if self.is_posterior else super().values(key)

    def _own_random_effects(self, key: int) -> RandomEffects:
        """New random effects for groups that were fitted alone: each from its own SDs, around its own intercept."""
        parts = [
            draw_random_effects(
                self.model,
                sds,
                len(self.waves),
                [slice(0, own.stop - own.start)],
                self.directed,
                group_key(key, g),
            )
            for g, (sds, own) in enumerate(zip(self.own_sds, self.slices, strict=True))
        ]
        return RandomEffects._make(map(np.concatenate, zip(*parts, strict=True)))._replace(
            wave_baseline=np.array([part.wave_baseline for part in parts]),
            group_baseline=self._own_intercepts,
        )

    @cached_property
    def _own_intercepts(self) -> Floats:
        """(group): how far each group's tie intercept lies from the common one."""
        if self.network and np.isnan(self.draws[0].intercept):
            return tie_intercepts(self.data)[1]
        return self.draws[0].random_effects.group_baseline

    def number(self, states: States, key: int) -> Floats:
        return self.data["number"].to_numpy() if self.model.numeric else super().number(states, key)

    def pair(self, key: int) -> Floats:
        return pair_covariates_of(self.data)

    def survey(self, course: Course, wave: int, key: int) -> TieStates:
        """Draw a wave's ties, for just the dyads that were observed in the data."""
        return course.draw_ties(wave, self.observed_ties[course.group][wave] != UNKNOWN, key)

    def ties(self, states: States, key: int) -> dict[str, NDArray[Any]]:
        if self.network is None:
            return {}
        gaps = {name: self.data[name].to_numpy() for name in ("respondent", "unknown_dyads")}
        return super().ties(states, key) | gaps
