"""A model, its parameters and a start: all that it takes to simulate replicates."""

from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.draws import NUMBERS
from stepp_flow.kernels.migration import draw_presence
from stepp_flow.kernels.replicates import Maxima, simulate_batch, uniforms
from stepp_flow.kernels.step import States
from stepp_flow.kernels.ties import TieStates
from stepp_flow.kernels.traits import traits
from stepp_flow.kernels.wave import Laws
from stepp_flow.model.layout import layout_of
from stepp_flow.model.paper import takes_compiled_path
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.spec import Model, with_direction
from stepp_flow.panel.fittable import check_spread
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.pairs import pair_covariates_of, stacked_pairs
from stepp_flow.panel.recode import recode
from stepp_flow.panel.states import blank_states, panel_from, states_of, traits_of
from stepp_flow.panel.variables import DYAD_FIELDS, MISSING, variable
from stepp_flow.simulation.course import Course, Values, laws_of
from stepp_flow.simulation.founders import consecutive, founders_of, founders_pairs, joiner_names
from stepp_flow.simulation.keys import group_key, group_keys
from stepp_flow.simulation.likely_friends import (
    NO_COEFFICIENTS,
    fit_likely_friends,
    pilot_keys,
    stored_coefficients,
    with_named_friends,
)
from stepp_flow.simulation.population import draw_numbers, draw_pairs, first_waves
from stepp_flow.simulation.random_effects import closure_in, draw_random_effects, sds_in
from stepp_flow.simulation.spec import (
    Migration,
    Network,
    Population,
    actor_names,
    capacity,
    check_network,
    check_population,
    check_size,
)


class World:
    """Replicates that start from a new population each, or from a panel's first wave.

    `run` gives their states. All else about a replicate, its ties too, follows from those and its key, so ties are
    drawn again when they are wanted and need not be kept. A group's *founders* are its actors in the first wave, and
    its *places* are those and then room for all who may join. The groups' places stand side by side on the actor axis.
    """

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, float],
        start: Population | xr.Dataset,
        steps: int,
        migration: Migration | None = None,
        network: Network | None = None,
    ) -> None:
        self.migration, self.network = migration, network
        self.directed, self.limit = model.ties.directed, network.nomination_limit if network else None
        self.numbers: Floats | None = None  # of the founders, if they are a panel's
        self.pairs: Floats | None = None  # (wave, place, partner, pair covariate), likewise
        self.fitted_pairs: Floats | None = None  # a fit's, as with `trait`
        self.trait: Floats | None = None  # a fit's, whose ranges and means its parameters are relative to
        self.fitted_likely: Floats | None = None  # a fit's coefficients of likely friends
        if isinstance(start, Population):
            check_population(start, model)
            names = actor_names(start)
        else:
            panel = recode(start, model)
            check_spread(model, panel)
            self.directed = panel.attrs.get("directed", self.directed)
            self.limit = self.limit or panel.attrs.get("nomination_limit")
            self.trait = traits_of(panel) if "model" in start.attrs and model.has_terms else None
            self.fitted_pairs = None if self.trait is None else pair_covariates_of(panel)
            self.fitted_likely = stored_coefficients(model, start)
            start, self.numbers = founders_of(panel, steps + 1)
            names = {group: start["actor"].to_numpy()[s].tolist() for group, s in group_slices(start).items()}
        self.model = model = with_direction(model, self.directed)
        self.layout, self.theta = layout_of(model), parameter_vector(model, parameters)
        self.sds = sds_in(model, parameters, steps, len(names))
        self.closure = closure_in(model, parameters)
        self.start, self.founders = start, [len(founders) for founders in names.values()]
        check_network(model, network, self.directed)
        check_size(model, self.founders, steps, migration, network)
        places = [
            founders + joiner_names(group, founders, capacity(len(founders), steps, migration))
            for group, founders in names.items()
        ]
        self.groups, self.slices = list(names), consecutive([len(group) for group in places])
        self.actors = [actor for group in places for actor in group]
        if model.pairs and not isinstance(start, Population):
            self.pairs = founders_pairs(panel, steps + 1, [len(group) for group in places])
        self.waves: list[Any] = list(range(1, steps + 2))
        self.hidden = np.zeros((len(self.waves), len(self.actors), len(model.discrete)), dtype=np.bool_)
        self._laws: Laws | None = None
        self.own_laws: list[Laws] = []  # of groups that were fitted each alone

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's model in one group, whose replicates are drawn and fitted in compiled code."""
        return takes_compiled_path(self.model, len(self.groups))

    @cached_property
    def likely_coefficients(self) -> Floats:
        """(feature): the regression of likely friends, if the model has them.

        It is the fit's, averaged over any groups that were fitted alone. Without a fit it comes from a pilot run of
        this world with named friends, whose draws no seed changes, so that all replicates follow one law.
        """
        if not self.model.has_likely_friends:
            return NO_COEFFICIENTS
        if self.fitted_likely is not None:
            return np.asarray(np.atleast_2d(self.fitted_likely).mean(axis=0))
        pilot, keys = copy(self), pilot_keys(self.founders, len(self.waves) - 1)
        pilot.model = with_named_friends(self.model)
        batch, _ = pilot.run(keys)
        panels = [pilot.whole(one_replicate(batch, r), key) for r, key in enumerate(keys)]
        return fit_likely_friends(self.model, panels)

    def run(self, keys: Indices, fit: bool = False) -> tuple[States, Maxima]:
        """A replicate per key, with `replicate` first. With `fit`, a plain world fits them on the true positions."""
        waves, actors, covariates = self.hidden.shape
        states = blank_states(waves, actors, self.model.dimensions, covariates, replicates=len(keys))
        self.prepare(states, keys)
        if self.is_plain:
            held = np.zeros((actors, covariates), dtype=np.bool_)
            return states, simulate_batch(self.layout, self.theta, states, keys, held, self.hidden, fit)
        for r, key in enumerate(keys):
            self._take_steps(one_replicate(states, r), key)
        return states, Maxima(np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.bool_))

    def prepare(self, states: States, keys: Indices) -> None:
        """Fill in what the steps do not draw: the first wave, and who is present when."""
        given = None if isinstance(self.start, Population) else states_of(self.start)
        for group, places, founders in self._groups():
            own, size = group_keys(keys, group), self.founders[group]
            if isinstance(self.start, Population):
                first = list[np.ndarray](first_waves(self.model, self.start, self.theta, own))
            else:
                first = [array[:, founders] for array in list[np.ndarray](given or ())]
            for array, values in zip(list[np.ndarray](states), first, strict=True):
                array[:, :1, places.start : places.start + size] = values
            if self.migration is None:
                states.present[:, :, places] = True
                continue
            for r, key in enumerate(own):
                present = states.present[r, :, places].copy()
                draw_presence(present, size, self.migration.leave, self.migration.join, key)
                states.present[r, :, places] = present

    def values(self, key: int) -> Values:
        """One replicate's parameters and random effects."""
        random_effects = draw_random_effects(
            self.model, self.sds, len(self.waves), self.slices, self.directed, key, self.closure
        )
        return Values(self.theta, self.network.intercept if self.network else np.nan, random_effects)

    def number(self, states: States, key: int) -> Floats:
        """One replicate's numbers (wave, actor, numeric). A panel's joiners have those of a random founder."""
        number = np.full((*states.present.shape, len(self.model.numeric)), np.nan)
        if not self.model.numeric:
            return number
        for group, places, founders in self._groups():
            own, size, count = group_key(key, group), self.founders[group], places.stop - places.start
            if self.numbers is None:
                number[:, places] = draw_numbers(self.model, count, own)
            elif size:
                hosts = (size * uniforms(np.array([own]), NUMBERS, count - size)[0]).astype(np.int64)
                number[:, places] = self.numbers[:, founders.start + np.r_[np.arange(size), hosts]]
        number[~states.present] = np.nan
        return number

    def pair(self, key: int) -> Floats:
        """One replicate's covariates of pairs, as a panel holds them. A panel's joiners have none."""
        if self.pairs is not None:
            return self.pairs
        if not self.model.pairs:
            return np.empty((len(self.waves), len(self.actors), 0, 0))
        drawn = [
            draw_pairs(self.model, places.stop - places.start, group_key(key, group))[None]
            for group, places in enumerate(self.slices)
        ]
        return np.repeat(stacked_pairs(drawn), len(self.waves), axis=0)

    def survey(self, course: Course, wave: int, key: int) -> TieStates:
        """Give one group its ties in one wave."""
        present = course.states.present[wave]
        return course.draw_ties(wave, present[:, None] & present, key)

    def tie_states(self, states: States, key: int) -> Iterator[Iterator[TieStates]]:
        """One replicate's ties, for each group and each wave. They are those that its steps followed."""

        def waves(course: Course) -> Iterator[TieStates]:
            own = group_key(key, course.group)
            return (self.survey(course, wave, own) for wave in range(len(self.waves)))

        return map(waves, self._courses(states, key))

    def ties(self, states: States, key: int) -> dict[str, NDArray[Any]]:
        """One replicate's tie variables, if the world has a network."""
        if self.network is None:
            return {}
        rows = [
            np.argwhere(ties[None] == 1) + np.array([wave, places.start, places.start])
            for places, waves in zip(self.slices, self.tie_states(states, key), strict=True)
            for wave, ties in enumerate(waves)
        ]
        every = np.concatenate(rows, dtype=np.int32).reshape(-1, len(DYAD_FIELDS))
        return {"ties": every[np.argsort(every[:, 0], kind="stable")]}

    def whole(self, states: States, key: int) -> xr.Dataset:
        """One replicate as a panel, with its positions, numbers and ties."""
        return self.panel(
            states, number=self.number(states, key), pair=self.pair(key), **self.ties(states, key)
        )

    def observe(self, states: States, key: int) -> xr.Dataset:
        """One replicate as a survey would see it: with ties in place of positions, if the world has a network."""
        panel = self.whole(states, key)
        return panel.drop_vars("position") if self.network else panel

    def panel(self, states: States, **variables: Any) -> xr.Dataset:
        """The panel of one replicate or of many, with more of a panel's `variables`."""
        variables |= {} if self.model.numeric else {"number": None}
        variables |= {} if self.model.pairs else {"pair": None}
        panel = panel_from(self.model, states, self.waves, self.actors, directed=self.directed, **variables)
        if self.limit and self.directed and "ties" in panel:
            panel.attrs["nomination_limit"] = self.limit
        if self.groups == [""]:
            return panel
        group = np.repeat(np.arange(len(self.groups)), [places.stop - places.start for places in self.slices])
        group = np.tile(group, (*states.present.shape[:-2], 1))
        return panel.assign(group=variable("group", group)).assign_attrs(groups=self.groups)

    def _groups(self) -> Iterator[tuple[int, slice, slice]]:
        """Each group's index, its places in a replicate, and its founders' places in the start."""
        return zip(range(len(self.slices)), self.slices, consecutive(self.founders), strict=True)

    def _take_steps(self, states: States, key: int) -> None:
        """Draw one replicate's later waves in place, group by group. Ties are drawn only if levels follow them."""
        for course in self._courses(states, key):
            own = group_key(key, course.group)
            for wave in range(len(self.waves) - 1):
                if self.model.follows_friends:
                    self.survey(course, wave, own)
                course.step(wave, self.hidden[wave + 1, course.actors], own)
            for array, values in zip(list[np.ndarray](states), course.states, strict=True):
                array[:, course.actors] = values

    def _courses(self, states: States, key: int) -> Iterator[Course]:
        """Each group of one replicate, at its first wave."""
        number, pair, values = self.number(states, key), self.pair(key), self.values(key)
        laws = self.own_laws or [self._laws_for(states, number, pair)] * len(self.slices)
        return (
            Course(laws[g], values, g, places, states, number, pair, self.model.follows_friends)
            for g, places in enumerate(self.slices)
        )

    def _laws_for(self, states: States, number: Floats, pair: Floats) -> Laws:
        """Ranges and means are a fit's, or else those of the replicate's numbers and first levels."""
        predicted = any(covariate.predictors for covariate in self.model.covariates.values())
        varies = self.model.numeric or predicted or self.model.written_factors
        if self._laws is None or (varies and self.trait is None):
            first = states.level.copy()
            first[1:] = (
                MISSING  # later levels may not be drawn yet, and must not change the law once they are
            )
            trait = traits(first, number) if self.trait is None else self.trait
            pair = pair if self.fitted_pairs is None else self.fitted_pairs
            self._laws = laws_of(self.model, trait, self.directed, self.limit, pair, self.likely_coefficients)
        return self._laws


def one_replicate(batch: States, index: int) -> States:
    """A view of one replicate's states, out of a `batch` whose arrays have `replicate` first."""
    return States(*(array[index] for array in batch))
