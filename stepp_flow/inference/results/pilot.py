"""New studies like a pilot: groups drawn from a fit's with replacement, and surveyed with non-response.

A drawn group has the actors of one of the pilot's, with their covariates and first levels. Its first positions and
its hidden likeness are those of a posterior draw that it picks for itself. All else is new: its ties in every wave,
its actors' activity and popularity, and its baselines. So two copies of one group share no random draw.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from stepp_flow.inference.design.starting_levels import expected_trends
from stepp_flow.inference.results.draws import Draw, draws_of, table_in
from stepp_flow.inference.results.fit import model_of, panel_of
from stepp_flow.kernels.center import FROM_FIRST_WAVE
from stepp_flow.kernels.compiling import Flags, Floats
from stepp_flow.kernels.draws import POPULATION, child, generator
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.groups import group_slices, join_groups, split_groups
from stepp_flow.panel.pairs import pair_covariates_of
from stepp_flow.panel.states import traits_of
from stepp_flow.panel.variables import DYAD_LISTS, MISSING, variable
from stepp_flow.simulation.course import Values
from stepp_flow.simulation.keys import group_key
from stepp_flow.simulation.likely_friends import stored_coefficients
from stepp_flow.simulation.spec import Migration, Network
from stepp_flow.simulation.world import World, one_replicate

FEWEST_PILOT_GROUPS = 5  # that say something of how groups differ
_PICKS, _RESPONSES = range(2)  # substreams of POPULATION, which a world that starts from a panel leaves free


def nonresponse_in(model: Model, panel: xr.Dataset) -> float:
    """The share of the present actors' waves in which they named nobody for want of answering, or lack a behavior."""
    present = panel["present"].to_numpy()
    silent = (panel["level"].to_numpy()[..., _changing(model)] == MISSING).any(axis=-1)
    if "respondent" in panel:
        silent |= ~panel["respondent"].to_numpy()
    return float(silent[present].mean())


@dataclass(frozen=True)
class Pilot:
    """A `fit`, with the design of the studies to be drawn from it and the values that they are drawn with."""

    fit: xr.Dataset
    model: Model
    parameters: Mapping[str, float]
    groups: int
    steps: int
    nonresponse: float
    migration: Migration | None
    network: Network | None

    @cached_property
    def draws(self) -> list[Draw]:
        return draws_of(self.fit)

    @cached_property
    def sources(self) -> list[xr.Dataset]:
        """The pilot's groups, without their ties. A missing behavior is the actor's next known one."""
        panel = panel_of(self.fit).drop_vars(["respondent", *DYAD_LISTS], errors="ignore")
        level, present = panel["level"].to_numpy().copy(), panel["present"].to_numpy()
        for wave in reversed(range(len(level) - 1)):
            np.copyto(level[wave], level[wave + 1], where=(level[wave] == MISSING) & present[wave, :, None])
        return list(split_groups(panel.assign(level=variable("level", level))).values())

    @cached_property
    def trends(self) -> Floats:
        """(group, score): the mean baseline of a group that starts as each of the pilot's does."""
        slopes = {name: row["estimate"] for name, row in table_in(self.fit, "background").items()}
        groups = list(group_slices(self.fit).values())
        return expected_trends(model_of(self.fit), traits_of(self.fit), groups, slopes)

    def survey(self, key: int) -> xr.Dataset:
        """The data of the study with this key. One with more groups extends one with fewer."""
        world = DrawnStudy(self, key)
        panel = world.whole(one_replicate(world.run(np.array([key]))[0], 0), key)
        silent = [
            _stream(key, group, _RESPONSES).random((self.steps + 1, own.stop - own.start)) < self.nonresponse
            for group, own in enumerate(world.slices)
        ]
        return _without_answers(self.model, panel, np.hstack(silent))


class DrawnStudy(World):
    """The world of one study, whose groups its `key` picks from the pilot's."""

    def __init__(self, pilot: Pilot, key: int) -> None:
        fit, model, slices = pilot.fit, pilot.model, list(group_slices(pilot.fit).values())
        has_spread = model.stationary and "draw_spread" in fit
        self.spread = float(fit["spread"]) if has_spread else FROM_FIRST_WAVE
        groups, picked, likeness = {}, [], []
        for group in range(pilot.groups):
            source, draw = _stream(key, group, _PICKS).integers([len(slices), len(pilot.draws)])
            drawn = pilot.draws[draw]
            # The parameters are posterior means, and suit a space of the mean spread.
            position = drawn.position[:, slices[source]] * (self.spread / drawn.spread if has_spread else 1)
            groups[str(group + 1)] = pilot.sources[source].assign(position=variable("position", position))
            picked.append(source)
            likeness.append(drawn.random_effects.likeness[source])
        self.trends, self.likeness = pilot.trends[picked], np.array(likeness)
        super().__init__(
            model, pilot.parameters, join_groups(groups), pilot.steps, pilot.migration, pilot.network
        )
        if model.has_terms:  # the parameters are relative to the pilot's ranges and means
            self.trait, self.fitted_pairs = traits_of(fit), pair_covariates_of(fit)
        self.fitted_likely = stored_coefficients(model, fit)

    def values(self, key: int) -> Values:
        values = super().values(key)
        values.random_effects.level_baseline[:, :-1] += self.trends[:, None]
        if self.likeness.any():
            values.random_effects.likeness[:] = self.likeness
        return values._replace(spread=self.spread)


def _stream(key: int, group: int, substream: int) -> np.random.Generator:
    return generator(child(child(group_key(key, group), POPULATION), substream))


def _changing(model: Model) -> Flags:
    return np.array([covariate.changes for covariate in model.discrete.values()], np.bool_)


def _without_answers(model: Model, panel: xr.Dataset, silent: Flags) -> xr.Dataset:
    """The panel without the behaviors and the nominations of the `silent` (wave, actor). Others can still name them."""
    level = np.where(silent[..., None] & _changing(model), MISSING, panel["level"].to_numpy())
    panel = panel.assign(level=variable("level", level))
    if "ties" not in panel:
        return panel
    ties = listed_dyads(panel, "ties")
    wave, source, target = ties.T
    unheard = silent[wave, source] & (panel.attrs["directed"] | silent[wave, target])
    respondent = variable("respondent", panel["present"].to_numpy() & ~silent)
    return panel.drop_vars("ties").assign(ties=variable("ties", ties[~unheard]), respondent=respondent)
