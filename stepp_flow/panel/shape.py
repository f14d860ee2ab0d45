"""The size of a data set, from which the time and the space of work on it are planned."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stepp_flow.model.layout import drawn_apart
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices


@dataclass(frozen=True)
class Shape:
    """The size of one data set, observed or simulated."""

    model: Model
    actors: float  # present in an average wave
    waves: int
    places: int  # along the stored `actor` dimension
    groups: int = 1
    unevenness: float = 1.0  # the groups' dyads, over those of as many equal groups

    @property
    def dyads(self) -> float:
        """In an average wave."""
        return self.unevenness * self.actors**2 / self.groups

    @property
    def group_size(self) -> float:
        """That of the average actor's group."""
        return self.dyads / self.actors


def shape_of(model: Model, panel: xr.Dataset) -> Shape:
    present = panel["present"].to_numpy()
    sizes = np.array([max(present[:, actors].sum(), 1) for actors in group_slices(panel).values()], float)
    unevenness = float(np.mean(sizes**2) / sizes.mean() ** 2)
    waves, places = present.shape
    return Shape(model, max(int(present.sum()) / waves, 1), waves, places, len(sizes), unevenness)


def level_combinations(model: Model) -> int:
    """The number of options among which an actor chooses in a step of a fit."""
    apart = drawn_apart(model, for_fit=True)
    counts = {name: len(c.levels) for name, c in model.discrete.items() if c.changes}
    together = math.prod(count for name, count in counts.items() if name not in apart)
    return together + sum(count for name, count in counts.items() if name in apart)
