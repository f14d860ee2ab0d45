"""Power from a pilot: the simulation stage's campaign where each replicate is a new study, drawn and then tested."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Campaign
from stepp_flow.errors import listing
from stepp_flow.inference.methods.registry import method_for
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.assumed import values_for_chances
from stepp_flow.inference.results.draws import table_in
from stepp_flow.inference.results.effects import effect_names
from stepp_flow.inference.results.fit import model_of, options_of
from stepp_flow.inference.results.intervals import Z95
from stepp_flow.inference.results.pilot import FEWEST_PILOT_GROUPS, Pilot, nonresponse_in
from stepp_flow.inference.results.replay import fitted_network, fitted_parameters
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import FITTING, child
from stepp_flow.kernels.replicates import children
from stepp_flow.model.parameters import Parameter, parameters_of
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.recode import recode
from stepp_flow.panel.shape import Shape
from stepp_flow.panel.variables import text
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.costs import planned_fit_seconds, simulation_seconds
from stepp_flow.stages.data import MOST_UNKNOWN_STARTS
from stepp_flow.stages.fit import fit_with
from stepp_flow.study.pilot import has_short_fits, set_by_chances
from stepp_flow.study.spec import Study

_FIGURES = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class PlannedStudies:
    """A campaign's batch function. It keeps the figures of the hypotheses and the totals, and no states."""

    pilot: Pilot
    options: FitOptions  # with the method named
    key: int
    short: bool
    assumed: dict[str, float]  # those of the pilot's parameters that `assume` decided

    @property
    def tested(self) -> list[Parameter]:
        return [parameter for parameter in parameters_of(self.pilot.model) if parameter.is_hypothesis]

    @property
    def effects(self) -> list[str]:
        return effect_names(self.pilot.model) if method_for(self.options).is_bayesian else []

    @property
    def seconds(self) -> float:
        pilot = self.pilot
        size = int(pilot.fit["present"][0].sum()) / len(group_slices(pilot.fit))
        actors = max(round(size * pilot.groups), 1)
        shape = Shape(pilot.model, actors, pilot.steps + 1, actors, pilot.groups)
        fitting = planned_fit_seconds(shape, self.options, self.short)
        return simulation_seconds(shape, ties=bool(pilot.network)) + fitting

    def __call__(self, replicates: range) -> xr.Dataset:
        keys, count = children(self.key, replicates.start, replicates.stop), len(self.tested)
        figures = np.full((len(keys), len(_FIGURES) + 1, count + len(self.effects)), np.nan)
        converged = np.empty(len(keys), np.bool_)
        for r, key in enumerate(keys):
            fitted = self._short_fit if self.short else self._whole_fit
            figures[r], converged[r] = fitted(self.pilot.survey(key), child(key, FITTING))
        names = [*_FIGURES, *["inclusion"] * method_for(self.options).is_bayesian]
        found = xr.Dataset(
            {name: (("replicate", "parameter"), figures[:, f, :count]) for f, name in enumerate(names)},
            {"parameter": text([parameter.name for parameter in self.tested])},
        ).assign(converged=("replicate", converged))
        if not self.effects:
            return found
        totals = {
            f"effect_{name}": (("replicate", "effect"), figures[:, f, count:])
            for f, name in enumerate(_FIGURES)
        }
        return found.assign_coords(effect=text(self.effects)).assign(totals)

    def _short_fit(self, panel: xr.Dataset, key: int) -> tuple[Floats, bool]:
        """The `_FIGURES` and the inclusion probability (figure, quantity), and whether they can be relied on."""
        from stepp_flow.inference.methods.joint.short import short_fit  # which loads the sampler

        model = self.pilot.model
        panel = recode(panel.drop_vars("position"), model)
        method_for(self.options).check(model, panel)
        estimate, se, settled = short_fit(model, panel, self.options, self.tested, key)
        return np.array([estimate, se, estimate - Z95 * se, estimate + Z95 * se, se * np.nan]), settled

    def _whole_fit(self, panel: xr.Dataset, key: int) -> tuple[Floats, bool]:
        """The same from an ordinary fit."""
        fit = fit_with(self.pilot.model, panel, self.options, key % 2**63, MemoryRunner(), brief=True)
        rows = fit.table().to_dict("index")
        found = [rows[parameter.name] for parameter in self.tested]
        found += [table_in(fit, "effect")[name] for name in self.effects]
        figures = [[row.get(name, np.nan) for row in found] for name in (*_FIGURES, "inclusion")]
        return np.array(figures), bool(fit["converged"])


def planned_studies(condition: Study, fit: xr.Dataset, key: int) -> PlannedStudies:
    """The studies of one condition, from the pilot's `fit`."""
    assert condition.simulation is not None
    assert condition.fit is not None
    spec, fit = condition.simulation, fit.compute()
    assumed = _assumed(condition, fit)
    pilot = Pilot(
        fit=fit,
        model=condition.model,
        parameters=dict(condition.parameters or fitted_parameters(fit)) | assumed,
        groups=spec.groups or len(group_slices(fit)),
        steps=spec.steps,
        nonresponse=nonresponse_in(model_of(fit), fit) if spec.nonresponse is None else spec.nonresponse,
        migration=condition.migration,
        network=condition.network or fitted_network(fit),
    )
    as_fitted = {
        name: getattr(options_of(fit), name)
        for name in ("method", "closure")
        if getattr(condition.fit, name) is None
    }
    options = condition.fit.model_copy(update=as_fitted)
    return PlannedStudies(pilot, options, key, has_short_fits(condition.model, method_for(options)), assumed)


def campaign(group: str, condition: Study, fit: xr.Dataset, key: int, attrs: dict[str, Any]) -> Campaign:
    """Conditions share their `key`, which sharpens comparisons between them."""
    assert condition.simulation is not None
    batch = planned_studies(condition, fit, key)
    pilot = batch.pilot
    design = {"groups": pilot.groups, "waves": pilot.steps + 1, "nonresponse": pilot.nonresponse}
    chances = {
        name.rpartition(".")[0]: value
        for name, value in condition.simulation.assume.items()
        if isinstance(value, tuple)
    }
    described = {
        "model": pilot.model.model_dump_json(),
        "truth": [pilot.parameters.get(parameter.name, 0.0) for parameter in batch.tested],
        "method": batch.options.method,
        "pilot": json.dumps(
            design | {"assumed": batch.assumed, "chances": chances, "short_fits": batch.short}
        ),
        "pilot_warnings": _warnings(condition, batch),
    }
    # What was asked for, and not what was solved for, which another machine may round otherwise.
    given = condition.parameters, condition.simulation.assume, condition.migration, condition.network
    inputs = digest(key, pilot.model, pilot.fit, design, batch.options, *given)
    return Campaign(group, condition.simulation.replicates, batch, inputs, batch.seconds, attrs | described)


def _assumed(condition: Study, fit: xr.Dataset) -> dict[str, float]:
    """The values of `assume`, with two parameters in place of each pair of chances."""
    assert condition.simulation is not None
    assume = condition.simulation.assume
    values = {name: value for name, value in assume.items() if not isinstance(value, tuple)}
    for name, chances in assume.items():
        if isinstance(chances, tuple) and (pair := set_by_chances(condition.model, name.rpartition(".")[0])):
            values |= values_for_chances(fit, pair, chances, (condition.parameters or {}) | values)
    return values


def _warnings(condition: Study, batch: PlannedStudies) -> list[str]:
    fit, found = batch.pilot.fit, []
    if not fit["converged"]:
        found.append("The pilot's fit did not converge, so do not rely on the power that is drawn from it.")
    if (count := len(group_slices(fit))) < FEWEST_PILOT_GROUPS and batch.pilot.groups > count:
        found.append(
            f"The pilot has {count} group{'s' * (count > 1)}, too few to show how groups differ, so the power may be "
            "too high. Give the SDs between groups in assume: ties.group_sd, and each behavior's baseline_sd."
        )
    if batch.pilot.model.misled_by_missing_starts and batch.pilot.nonresponse > MOST_UNKNOWN_STARTS:
        found.append(
            "Missing answers make a fit overstate influence, so with much non-response its power is too high. "
            "Add skip_missing_starts = true to the behavior, under [model.covariates]."
        )
    estimated = [p.name for p in batch.tested if p.name not in batch.assumed and not condition.parameters]
    lower, upper = fit["lower"].to_series(), fit["upper"].to_series()
    if unsure := [name for name in estimated if lower[name] <= 0 <= upper[name]]:
        found.append(
            f"The pilot cannot tell {listing(unsure)} from 0, so the power to find that rests on an estimate that "
            "may be far off. Give the smallest value that would matter in assume, under [simulation]."
        )
    return found
