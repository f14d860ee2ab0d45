"""The batch that simulation and the bootstrap share: simulate each replicate of a world, and fit it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.campaign.spec import FINISHED
from stepp_flow.inference.methods.maximum_likelihood.method import OBSERVED
from stepp_flow.inference.methods.registry import METHODS, method_for
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import table_in
from stepp_flow.inference.results.effects import effect_names
from stepp_flow.inference.results.intervals import wald
from stepp_flow.kernels.compiling import Indices
from stepp_flow.kernels.draws import FITTING, child
from stepp_flow.kernels.replicates import Maxima, children
from stepp_flow.kernels.step import States
from stepp_flow.model.parameters import parameter_names
from stepp_flow.panel.shape import Shape
from stepp_flow.panel.variables import DYAD_FIELDS, text
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.simulation.world import World, one_replicate
from stepp_flow.stages.costs import simulation_seconds
from stepp_flow.stages.fit import fit_with

Variables = dict[str, tuple[tuple[str, ...], NDArray[Any]]]
_EFFECT_FIGURES = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class Refitting:
    """A campaign's batch function. Without `options` it fits nothing, and counts the levels' holders instead."""

    world: World
    options: FitOptions | None  # with the method named
    key: int
    keep_states: bool

    @property
    def seconds(self) -> float:
        waves, places, _ = self.world.hidden.shape
        founders, options = self.world.founders, self.options
        shape = Shape(self.world.model, max(sum(founders), 1), waves, places, len(founders))
        fitting = method_for(options).cost(shape, options) if options else 0.0
        return simulation_seconds(shape, ties=bool(self.world.network)) + fitting

    @property
    def effects(self) -> list[str]:
        """The totals that each fit gives."""
        is_bayesian = self.options is not None and method_for(self.options).is_bayesian
        return effect_names(self.world.model) if is_bayesian else []

    def __call__(self, replicates: range) -> xr.Dataset:
        keys = children(self.key, replicates.start, replicates.stop)
        compiled = self.world.is_plain and self.options is not None and method_for(self.options) is OBSERVED
        states, maxima = self.world.run(keys, fit=compiled)
        kept = self._states(states, keys) if self.keep_states else xr.Dataset()
        if self.options is None:
            return kept.merge(self._holders(states), combine_attrs="no_conflicts")
        fits = self._observed(states, maxima) if compiled else self._one_by_one(states, keys, self.options)
        kept = kept.assign_coords(effect=text(self.effects)) if self.effects else kept
        return kept.assign_coords(parameter=text(parameter_names(self.world.model))).assign(fits)

    def _states(self, states: States, keys: Indices) -> xr.Dataset:
        world = self.world
        number = np.empty((*states.present.shape, len(world.model.numeric)))
        for r, key in enumerate(keys if world.model.numeric else ()):
            number[r] = world.number(one_replicate(states, r), key)
        pair = None
        if world.model.pairs:  # the reshaping is for a batch of no replicates
            pair = np.reshape([world.pair(key) for key in keys], (len(keys), *world.pair(0).shape))
        if world.network is None:
            return world.panel(states, number=number, pair=pair)
        drawn = [world.ties(one_replicate(states, r), key)["ties"] for r, key in enumerate(keys)]
        dyads = sum(math.perm(places.stop - places.start, 2) for places in world.slices)
        longest = max(map(len, drawn), default=len(world.waves) * dyads)
        ties = np.full((len(keys), longest, len(DYAD_FIELDS)), -1, dtype=np.int32)
        for padded, rows in zip(ties, drawn, strict=True):
            padded[: len(rows)] = rows
        return world.panel(states, number=number, pair=pair, ties=ties)

    def _holders(self, states: States) -> xr.Dataset:
        covariates = self.world.model.discrete
        pairs = [
            (c, i) for c, covariate in enumerate(covariates.values()) for i in range(len(covariate.levels))
        ]
        holders = np.empty((*states.present.shape[:2], len(pairs)), dtype=np.int32)
        for column, (c, i) in enumerate(pairs):
            holders[..., column] = (states.level[..., c] == i).sum(axis=2)
        names = [f"{name} = {label}" for name, covariate in covariates.items() for label in covariate.labels]
        return xr.Dataset(
            {
                "holders": (("replicate", "wave", "holding"), holders),
                "headcount": (("replicate", "wave"), states.present.sum(axis=2, dtype=np.int32)),
            },
            {"wave": self.world.waves, "holding": text(names)},
        )

    def _observed(self, states: States, maxima: Maxima) -> Variables:
        stepped = (states.present[:, :-1] & states.present[:, 1:]).any(axis=(1, 2))
        reason = text([""] * len(states.present))
        reason[~np.isfinite(maxima.log_likelihood)] = "the likelihood overflowed"
        reason[~stepped] = "nobody stayed for a step"
        found = wald(maxima.estimate, maxima.information, self.world.layout.is_force)
        for values in found.values():
            values[reason != ""] = np.nan
        return _variables(found | {"converged": maxima.converged, "reason": reason})

    def _one_by_one(self, states: States, keys: Indices, options: FitOptions) -> Variables:
        names = ["estimate", "se", "lower", "upper"]
        if method_for(options).is_bayesian:
            names.append("inclusion")
        found: dict[str, NDArray[Any]] = {
            name: np.empty((len(keys), len(self.world.theta))) for name in names
        }
        effects = np.full((len(_EFFECT_FIGURES), len(keys), len(self.effects)), np.nan)
        found["converged"] = np.empty(len(keys), dtype=np.bool_)
        # Interventions run each group on its own estimates. One that cannot be refitted keeps those of the fit.
        own = np.array([self.world.values(key).theta for key in keys if self.world.own_laws])
        own = own.reshape(len(keys), len(self.world.own_laws), len(self.world.theta))
        for r, key in enumerate(keys):
            panel = self.world.whole(one_replicate(states, r), key)
            fit = fit_with(
                self.world.model, panel, options, child(key, FITTING) % 2**63, MemoryRunner(), brief=True
            )
            for name, values in found.items():
                values[r] = fit[name].to_numpy()
            if self.world.own_laws:
                own[r, fit["left_out"].to_numpy() == ""] = fit["group_estimate"].to_numpy()
            for name, row in table_in(fit, "effect").items() if self.effects else ():
                effects[:, r, self.effects.index(name)] = [row[figure] for figure in _EFFECT_FIGURES]
        totals = zip(_EFFECT_FIGURES, effects, strict=True) if self.effects else ()
        variables = _variables(found)
        if self.world.own_laws:
            variables["group_estimate"] = (("replicate", "group_name", "parameter"), own)
        return variables | {f"effect_{name}": (("replicate", "effect"), values) for name, values in totals}


def _variables(arrays: dict[str, NDArray[Any]]) -> Variables:
    return {name: (("replicate", "parameter")[: values.ndim], values) for name, values in arrays.items()}


def unconverged_warning(dataset: xr.Dataset, what: str) -> list[str]:
    """A warning if some of a campaign's fits did not converge. `what` names the campaign."""
    finished = dataset["status"].to_numpy() == FINISHED
    count = np.count_nonzero(finished & ~dataset["converged"].to_numpy())
    if not count:
        return []
    return [
        f"{what}: {count:,} of {finished.sum():,} fits did not converge. They are counted in the figures."
    ]


def method_warning(method: str, what: str) -> list[str]:
    """The warning of a biased method, if it is one. `what` names the campaign."""
    return [f"{what} {warning}" for warning in METHODS[method].warnings("refits")]
