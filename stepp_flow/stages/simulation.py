"""The simulation stage: replicates of the model under each condition of a grid, fitted if the study fits."""

import json
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Campaign
from stepp_flow.campaign.summaries import blocks, failure_warning, replicate_counts
from stepp_flow.errors import InputError, listing
from stepp_flow.inference.design.estimability import check_estimable_in_some
from stepp_flow.inference.methods.registry import method_for
from stepp_flow.inference.options import FitOptions, Method
from stepp_flow.inference.results.fit import Result
from stepp_flow.inference.results.performance import Moments, performance
from stepp_flow.inference.results.replay import fitted_network, fitted_parameters
from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.replicates import children
from stepp_flow.model.parameters import Parameter, closure_terms, parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.settings import flatten
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.simulation.world import World, one_replicate
from stepp_flow.stages import power
from stepp_flow.stages.job import Job, Summary, stored_study
from stepp_flow.stages.refitting import Refitting, method_warning, unconverged_warning
from stepp_flow.storage.store import Store
from stepp_flow.study.grid import conditions, describe
from stepp_flow.study.simulation import SimulationSpec
from stepp_flow.study.spec import Study

if TYPE_CHECKING:
    from distributed import Client

GROUP = "simulation"
TRUE_POSITIONS = (
    "This simulation draws ties, but fits each replicate on its true positions, which no survey has. So its power is "
    'higher than a survey\'s would be, and its errors are smaller. To plan a survey, set method = "joint" in [fit].'
)
_TRIAL_REPLICATES = 5  # in which a written term has its chance to be estimable


def simulate(
    model: Model,
    parameters: Mapping[str, float],
    start: Population | xr.Dataset,
    *,
    steps: int = 5,
    replicates: int = 1,
    migration: Migration | None = None,
    network: Network | None = None,
    fit: Method | None = None,
    keep_states: bool = True,
    seed: int = 1,
    client: "Client | None" = None,
) -> Result:
    """The replicates in memory, with their summary. `api/simulating.py` describes the arguments."""
    spec = SimulationSpec.parse(
        {"replicates": replicates, "steps": steps, "keep_states": keep_states}, "simulate"
    )
    options = None if fit is None else FitOptions.parse({"method": fit}, "simulate")
    if options and not method_for(options).observes_positions and network is None:
        raise InputError(f'fit="{fit}" estimates from ties. Pass network=Network(intercept=…).')
    world = World(model, flatten(parameters), start, spec.steps, migration, network)
    (dataset,) = MemoryRunner(client).run([_campaign(world, options, spec, seed, {})])
    condition = _summarize_condition(dataset)
    knows_too_much = network and options and method_for(options).observes_positions
    warnings = [TRUE_POSITIONS] * bool(knows_too_much) + condition["warnings"]
    result = Result(dataset.data_vars, dataset.coords, dataset.attrs | {"warnings": warnings})
    rows = list(condition["parameters"].values())
    return result.assign({name: ("parameter", [row[name] for row in rows]) for name in (rows or [()])[0]})


def run(job: Job) -> None:
    """Run every condition. One that is stored keeps its group, and new ones take the lowest free numbers."""
    fit, planned = job.store.read("fit"), []
    for index, (settings, condition) in enumerate(conditions(job.study)):
        attrs = {"condition": index, "settings": json.dumps(settings)}
        if condition.simulation and condition.simulation.is_from_pilot:
            assert fit is not None, "the fit stage comes first"
            planned.append(power.campaign(GROUP, condition, fit, stream(job.study.seed, GROUP), attrs))
        else:
            planned.append(_campaign(*_setting(condition, job.panel, fit), job.study.seed, attrs))
    stored: dict[str, list[str]] = {}
    for group in _groups(job.store):
        stored.setdefault((job.store.record(group) or {})["inputs"], []).append(group)
    kept = [stored[c.inputs].pop(0) if stored.get(c.inputs) else None for c in planned]
    free = (group for number in count() if (group := f"{GROUP}/{number}") not in kept)
    job.runner.run([replace(c, group=group or next(free)) for c, group in zip(planned, kept, strict=True)])


def example_replicate(store: Store) -> xr.Dataset:
    """The first condition's first replicate as a panel, drawn again so that it need not have been kept."""
    study = stored_study(store)
    world, _, _ = _setting(conditions(study)[0][1], store.read("data"), store.read("fit"))
    return Refitting(world, None, stream(study.seed, GROUP), keep_states=True)(range(1)).isel(replicate=0)


def summarize(store: Store) -> Summary | None:
    found = [(group, dataset) for group in _groups(store) if (dataset := store.read(group)) is not None]
    found.sort(key=lambda pair: pair[1].attrs["condition"])
    listed = [_summarize_condition(dataset) | {"group": group} for group, dataset in found]
    warnings = [warning for condition in listed for warning in condition["warnings"]]
    if any(_knows_too_much(condition) for _, condition in conditions(stored_study(store))):
        warnings.insert(0, TRUE_POSITIONS)
    return Summary({"conditions": listed}, list(dict.fromkeys(warnings))) if listed else None


def _knows_too_much(condition: Study) -> bool:
    """Whether its replicates have ties, as a survey would, and are yet fitted on the positions behind them."""
    has_survey = bool(condition.population and condition.network)
    return has_survey and condition.fit is not None and method_for(condition.fit).observes_positions


def _groups(store: Store) -> list[str]:
    return [group for group in store.groups() if group.startswith(f"{GROUP}/")]


def _setting(
    condition: Study, data: xr.Dataset | None, fit: xr.Dataset | None
) -> tuple[World, FitOptions | None, SimulationSpec]:
    """A condition's world, from its own settings where it has them and else from the fit, and how to run it."""
    assert condition.simulation is not None
    start = condition.population or (data if fit is None else fit)
    parameters = condition.parameters if fit is None else condition.parameters or fitted_parameters(fit)
    assert start is not None, "the data stage comes first"
    assert parameters is not None, "the fit stage comes first"
    network = condition.network
    if network is None and fit is not None:
        network = fitted_network(fit)
    options = condition.fit and condition.fit.model_copy(
        update={"method": method_for(condition.fit, data).name}
    )
    world = World(
        condition.model, parameters, start, condition.simulation.steps, condition.migration, network
    )
    return world, options, condition.simulation


def _campaign(
    world: World,
    options: FitOptions | None,
    spec: SimulationSpec,
    seed: int,
    attrs: dict[str, Any],
) -> Campaign:
    if options and options.closure is None and world.limit and closure_terms(world.model):
        # The limit's law differs with closure, and a recovery study fits the one that made its data.
        options = options.model_copy(update={"closure": bool(world.closure)})
    # Conditions share their draws, which sharpens comparisons between them.
    batch = Refitting(world, options, stream(seed, GROUP), spec.keep_states)
    if options and world.model.written_factors:
        keys = children(batch.key, 0, _TRIAL_REPLICATES)
        trials = (world.whole(one_replicate(world.run(key[None])[0], 0), key) for key in keys)
        check_estimable_in_some(world.model, trials, separately=options.pooling == "separate")
    inputs = digest(
        seed,
        world.model,
        world.theta,
        world.start,
        spec.steps,
        world.migration,
        world.network,
        options,
        spec.keep_states,
        # Only where they can matter, so that the paper's model keeps its digest.
        *(
            ()
            if world.is_plain and not world.limit
            else (world.sds | world.closure, world.limit, world.numbers, world.trait)
        ),
        *((world.pairs, world.fitted_pairs) if world.model.pairs else ()),
        *(() if world.fitted_likely is None else (world.fitted_likely,)),
    )
    described = {"model": world.model.model_dump_json(), "truth": world.theta.tolist()}
    method = {"method": options.method} if options else {}
    return Campaign(GROUP, spec.replicates, batch, inputs, batch.seconds, attrs | described | method)


def _summarize_condition(dataset: xr.Dataset) -> dict[str, Any]:
    settings = json.loads(dataset.attrs.get("settings", "{}"))
    what = f"The simulation with {describe(settings)}" if settings else "The simulation"
    summary = {"settings": settings, "replicates": replicate_counts(dataset), "parameters": {}}
    warnings = failure_warning(dataset, what)
    if "pilot" in dataset.attrs:
        summary["pilot"] = json.loads(dataset.attrs["pilot"])
        warnings += dataset.attrs["pilot_warnings"]
    if "estimate" not in dataset:
        return summary | {"levels": _level_shares(dataset), "warnings": warnings}
    model, fitted = (
        Model.model_validate_json(dataset.attrs["model"]),
        dataset["parameter"].to_numpy().tolist(),
    )
    parameters = [parameter for parameter in parameters_of(model) if parameter.name in fitted]
    names = [name for name in ("estimate", "se", "lower", "upper", "inclusion") if name in dataset]
    measures = performance(parameters, np.array(dataset.attrs["truth"]), blocks(dataset, names))
    summary["parameters"] = {
        parameter.name: {name: float(values[p]) for name, values in measures.items()}
        for p, parameter in enumerate(parameters)
    }
    if "effect" in dataset.coords:
        summary["effects"] = _effects(dataset)
    warnings += unconverged_warning(dataset, what) + method_warning(dataset.attrs["method"], "The simulation")
    for measure, least, problem in (
        (
            "on_boundary",
            0.05,
            "over 5% of the estimates of {} lie on a boundary, where intervals are only rough",
        ),
        (
            "without_se",
            0.0,
            "some replicates do not determine {}; their arbitrary estimates are counted, but they have no "
            "interval and are left out of the coverage",
        ),
    ):
        if affected := [
            p.name for p, share in zip(parameters, measures[measure], strict=True) if share > least
        ]:
            warnings.append(f"{what}: {problem.format(listing(affected))}.")
    return summary | {"method": dataset.attrs["method"], "warnings": warnings}


def _effects(dataset: xr.Dataset) -> dict[str, dict[str, dict[str, float]]]:
    """How the totals of selection and influence came out, and how often they were found. None has a true value."""
    names = dataset["effect"].to_numpy().tolist()
    figures = {f"effect_{name}": name for name in ("estimate", "se", "lower", "upper")}
    totals = [Parameter(name, "total", "space", "term", name) for name in names]
    fits = (block.rename(figures) for block in blocks(dataset, list(figures)))
    measures = performance(totals, np.zeros(len(names)), fits)
    effects: dict[str, dict[str, dict[str, float]]] = {}
    for index, name in enumerate(names):
        covariate, _, sort = name.rpartition(".")
        effects.setdefault(covariate, {})[sort] = {
            key: float(measures[key][index])
            for key in ("mean", "sd", "mean_se", "power", "power_mcse", "without_se")
        }
    return effects


def _level_shares(dataset: xr.Dataset) -> dict[str, dict[str, list[float]]]:
    """For each level, its mean share of those present in each wave, and that mean's Monte Carlo error."""
    shape = (dataset.sizes["wave"], dataset.sizes["holding"])
    moments = Moments(shape[0] * shape[1])
    for block in blocks(dataset, ["holders", "headcount"]):
        shares = (block["holders"] / block["headcount"].where(block["headcount"] > 0)).to_numpy()
        moments.add(shares.reshape(len(shares), shape[0] * shape[1]))
    mean, mcse = moments.mean.reshape(shape).T.tolist(), moments.mcse.reshape(shape).T.tolist()
    return {name: {"share": mean[i], "mcse": mcse[i]} for i, name in enumerate(dataset["holding"].to_numpy())}
