"""A model, its parameters and a start: all that it takes to simulate replicates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import Indices
from stepp_flow.kernels.migration import draw_presence
from stepp_flow.kernels.replicates import Maxima, simulate_batch
from stepp_flow.kernels.step import States
from stepp_flow.kernels.ties import draw_ties
from stepp_flow.model.layout import layout_of
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.spec import Model
from stepp_flow.panel.recode import recode
from stepp_flow.panel.states import blank_states, panel_from, states_of
from stepp_flow.simulation.population import actor_names, first_waves
from stepp_flow.simulation.spec import Migration, Network, Population, capacity, check_population, check_size


class World:
    """Replicates that start from a new population each, or from a panel's first wave."""

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, float],
        start: Population | xr.Dataset,
        steps: int,
        migration: Migration | None = None,
        network: Network | None = None,
    ) -> None:
        self.model, self.layout, self.theta = model, layout_of(model), parameter_vector(model, parameters)
        self.migration, self.network, self.directed = migration, network, True
        if isinstance(start, Population):
            check_population(start, model)
            names = actor_names(start)
        else:
            first = recode(start, model).isel(wave=[0])
            start = first.isel(actor=first["present"].to_numpy()[0])
            names, self.directed = list(start["actor"].to_numpy()), first.attrs.get("directed", True)
        check_size(model, len(names), steps, migration, network)
        self.start, self.founders = start, len(names)
        self.actors = names + _joiner_names(names, capacity(len(names), steps, migration) - len(names))
        self.waves: list[Any] = list(range(1, steps + 2))
        self.hidden = np.zeros((len(self.waves), len(self.actors), len(model.discrete)), dtype=np.bool_)

    def run(self, keys: Indices, fit: bool = False) -> tuple[States, Maxima]:
        """A replicate per key, with `replicate` first. With `fit`, also their fits on the true positions."""
        waves, actors, covariates = self.hidden.shape
        states = blank_states(waves, actors, self.model.dimensions, covariates, replicates=len(keys))
        self.prepare(states, keys)
        held = np.zeros((actors, covariates), dtype=np.bool_)
        return states, simulate_batch(self.layout, self.theta, states, keys, held, self.hidden, fit)

    def prepare(self, states: States, keys: Indices) -> None:
        """Fill in what the steps do not draw: the first wave, and who is present when."""
        if isinstance(self.start, Population):
            first = first_waves(self.model, self.start, self.theta, keys)
        else:
            first = states_of(self.start)
        for array, values in zip(list[np.ndarray](states), first, strict=True):
            array[:, :1, : self.founders] = values
        if self.migration is None:
            states.present[:] = True
            return
        for present, key in zip(states.present, keys, strict=True):
            draw_presence(present, self.founders, self.migration.leave, self.migration.join, key)

    def ties(self, states: States, key: int) -> dict[str, NDArray[Any]]:
        """One replicate's tie variables, if the world has a network."""
        if self.network is None:
            return {}
        return {
            "ties": draw_ties(states.position, states.present, self.network.intercept, self.directed, key)
        }

    def observe(self, states: States, key: int) -> xr.Dataset:
        """One replicate as a survey would see it: with ties in place of positions, if the world has a network."""
        panel = self.panel(states, **self.ties(states, key))
        return panel.drop_vars("position") if self.network else panel

    def panel(self, states: States, **variables: Any) -> xr.Dataset:
        """The panel of one replicate or of many, with more of a panel's `variables`."""
        return panel_from(self.model, states, self.waves, self.actors, directed=self.directed, **variables)


def one_replicate(batch: States, index: int) -> States:
    return States(*(array[index] for array in batch))


def _joiner_names(taken: list[str], count: int) -> list[str]:
    prefix = "joiner "
    while count and any(name.startswith(prefix) for name in taken):
        prefix = f"new {prefix}"
    return [f"{prefix}{number + 1}" for number in range(count)]
