"""The work that a study will do, stage by stage, and whether the disk can hold it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.inference.evidence.spec import MOST_SIMULATIONS_BY_GROUP, candidates, comparison_method
from stepp_flow.inference.methods.base import FitMethod
from stepp_flow.inference.methods.registry import method_for
from stepp_flow.inference.options import JOINT_DRAWS, FitOptions
from stepp_flow.panel.shape import Shape, shape_of
from stepp_flow.pipeline.prepare import Prepared
from stepp_flow.pipeline.record import is_current
from stepp_flow.simulation.spec import capacity
from stepp_flow.stages import costs
from stepp_flow.stages.order import stage_of, stages_of
from stepp_flow.storage.folder import Folder
from stepp_flow.storage.store import Store
from stepp_flow.study.checks import method_of
from stepp_flow.study.grid import conditions
from stepp_flow.study.pilot import has_short_fits
from stepp_flow.study.spec import Study

GROUP_BYTES = 30_000  # a group's metadata and coordinates
REPORT_BYTES = 2_000_000
SAMPLED_ACTORS = 40
SEARCH_SETS = 1_500  # about as many sets as a search for the best target tries, at `search_replicates` each

Panel = xr.Dataset | None


@dataclass(frozen=True)
class Work:
    """A stage in words, with its rough CPU seconds and its bytes in the store."""

    stage: str
    text: str
    seconds: float
    size: float


def planned_work(study: Study, panel: Panel) -> list[Work]:
    """An entry for each stage."""
    return [Work(name, *_PLANNERS[name](study, panel)) for name in stages_of(study)]


def check_space(prepared: Prepared, folder: Folder) -> None:
    """Refuse a run whose results, less those stored already, would not fit on the folder's disk."""
    free, store = folder.free_bytes(), folder.store
    if free is None:
        return
    plan = planned_work(prepared.study, prepared.panel)
    if REPORT_BYTES + sum(work.size for work in plan) <= free or is_current(store, prepared):
        return
    needed = REPORT_BYTES + sum(max(work.size - stored_size(store, work.stage), 0) for work in plan)
    if needed > free:
        simulation = prepared.study.simulation
        states = ", set simulation.keep_states = false" if simulation and simulation.keep_states else ""
        raise InputError(
            f"{prepared.source} needs about {size_text(needed)} more, most of it for "
            f"[{max(plan, key=lambda work: work.size).stage}], and the disk of {folder.location} has "
            f"{size_text(free)} free. Lower replicates{states}, or give --out on a larger disk."
        )


def stored_size(store: Store, stage: str) -> int:
    """The bytes that a stage has in the store."""
    tops = {group.partition("/")[0] for group in store.groups()}
    return sum(store.size(top) for top in tops if stage_of(top) == stage)


def time_text(seconds: float) -> str:
    if seconds < 1:
        return "under 1 s"
    units = (("days", 86_400), ("h", 3_600), ("min", 60), ("s", 1))
    unit, length = next(((u, n) for u, n in units if seconds >= 2 * n), units[-1])
    return f"{_two_digits(max(round(seconds / length), 1))} {unit}"


def size_text(size: float) -> str:
    units = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3))
    unit, length = next(((u, n) for u, n in units if size >= n), units[-1])
    return f"{_two_digits(size / length)} {unit}"


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.2g}"


def _times(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _observed(study: Study, panel: Panel) -> Shape:
    assert panel is not None
    return shape_of(study.model, panel)


def _simulated(study: Study, panel: Panel, steps: int) -> Shape:
    if study.population:
        first, groups, unevenness = study.population.actors, study.population.groups, 1.0
    else:
        data = _observed(study, panel)
        first, groups, unevenness = math.ceil(data.actors / data.groups), data.groups, data.unevenness
    leave, join = (study.migration.leave, study.migration.join) if study.migration else (0.0, 0.0)
    sizes = [float(first)]
    for _ in range(steps):
        sizes.append(sizes[-1] * (1 - leave) + join)
    places = groups * capacity(first, steps, study.migration)
    return Shape(study.model, groups * sum(sizes) / len(sizes), steps + 1, places, groups, unevenness)


def _density(study: Study, panel: Panel, shape: Shape) -> float:
    """The share of dyads that are tied at the start of a simulation."""
    if panel is not None and "ties" in panel:
        data = _observed(study, panel)
        return float(panel.sizes["tie"] / (data.waves * data.dyads))
    assert study.network
    rng = np.random.default_rng(0)
    if population := study.population:
        size = (SAMPLED_ACTORS, study.model.dimensions)
        position = population.spread * (
            rng.normal(size=size) if population.start == "normal" else rng.uniform(-1, 1, size)
        )
    else:
        assert panel is not None
        position = rng.choice(panel["position"].to_numpy()[panel["present"].to_numpy()], SAMPLED_ACTORS)
    most = (study.network.nomination_limit or math.inf) / shape.group_size
    return min(costs.tie_density(position, study.network.intercept), most)


def _has_ties(study: Study, panel: Panel) -> bool:
    """Whether its model, or its method, needs ties to be simulated."""
    method = method_of(study, panel)
    return study.model.needs_ties or (method is not None and not method.observes_positions)


def _fit_seconds(study: Study, panel: Panel, shape: Shape) -> float:
    return _method(study, panel).cost(shape, study.fit) if study.fit else 0.0


def _method(study: Study, panel: Panel) -> FitMethod:
    return method_for(study.fit or FitOptions(), panel)


def _data(study: Study, panel: Panel) -> tuple[str, float, float]:
    shape = _observed(study, panel)
    text = f"{_times(shape.places, 'actor')} in {_times(shape.waves, 'wave')}"
    text += f" and {shape.groups:,} groups" * (shape.groups > 1)
    return text, 0.0, GROUP_BYTES + costs.state_bytes(shape)


def _fit(study: Study, panel: Panel) -> tuple[str, float, float]:
    shape, method = _observed(study, panel), _method(study, panel)
    text, size = f"{method.name} fit", GROUP_BYTES + costs.state_bytes(shape)
    alone = bool(study.fit and study.fit.pooling == "separate" and shape.groups > 1)
    text += f" of each of {shape.groups:,} groups" * alone
    if method.is_bayesian and study.fit:
        chains = study.fit.chains_for(shape.model, shape.group_size if alone else shape.actors, shape.waves)
        text += f", {chains} chains of at most {study.fit.max_sweeps:,} sweeps"
        size += 4 * JOINT_DRAWS * costs.state_bytes(shape)
    return text, _fit_seconds(study, panel, shape), size


def _comparison(study: Study, panel: Panel) -> tuple[str, float, float]:
    assert study.comparison
    models, shape = candidates(study.comparison, study.model), _observed(study, panel)
    method = comparison_method(study.comparison, study.model, _method(study, panel))
    folds, options = 1 if method.observes_positions else study.comparison.folds, study.fit or FitOptions()
    seconds = folds * sum(method.cost(replace(shape, model=m), options) for m in models)
    text = f"{_times(len(models), 'model')}, each with {_times(folds, f'{method.name} fit')}"
    return text, seconds, GROUP_BYTES * len(models)


def _power(study: Study, panel: Panel) -> tuple[str, float, float]:
    assert study.simulation
    replicates, grid = study.simulation.replicates, [condition for _, condition in conditions(study)]
    seconds = 0.0
    for condition in grid:
        assert condition.simulation
        assert condition.fit
        like = _simulated(condition, panel, condition.simulation.steps)
        groups = condition.simulation.groups or like.groups
        shape = replace(like, actors=like.actors * groups / like.groups, groups=groups)
        method = _method(condition, panel)
        options = condition.fit.model_copy(update={"method": method.name})
        seconds += costs.planned_fit_seconds(shape, options, has_short_fits(condition.model, method))
        seconds += costs.simulation_seconds(shape, _has_ties(condition, panel))
    text = f"power from {_times(replicates, 'new survey')}" + f" in {len(grid):,} conditions" * (
        len(grid) > 1
    )
    size = len(grid) * (GROUP_BYTES + replicates * costs.estimate_bytes(study.model))
    return text, replicates * seconds, size


def _simulation(study: Study, panel: Panel) -> tuple[str, float, float]:
    assert study.simulation
    if study.simulation.is_from_pilot:
        return _power(study, panel)
    replicates, grid = study.simulation.replicates, [condition for _, condition in conditions(study)]
    seconds = size = 0.0
    for condition in grid:
        assert condition.simulation
        shape = _simulated(condition, panel, condition.simulation.steps)
        ties = bool(condition.network) or _has_ties(condition, panel)
        settling = condition.population.settle if condition.population else 0
        seconds += costs.simulation_seconds(shape, ties) + _fit_seconds(condition, panel, shape)
        seconds += settling * shape.groups * costs.step_seconds(shape.model, shape.actors / shape.groups)
        size += GROUP_BYTES / replicates + costs.estimate_bytes(shape.model) * bool(condition.fit)
        if study.simulation.keep_states:
            size += costs.state_bytes(shape) + (
                costs.tie_bytes(shape, _density(condition, panel, shape)) if ties else 0
            )
    text = _times(replicates, "replicate") + (f" in {len(grid):,} conditions" if len(grid) > 1 else "")
    methods = " or ".join(dict.fromkeys(_method(condition, panel).name for condition in grid))
    return (
        f"{text}, each with its {methods} fit" if grid[0].fit else text,
        replicates * seconds,
        replicates * size,
    )


def _bootstrap(study: Study, panel: Panel) -> tuple[str, float, float]:
    assert study.bootstrap
    shape, method, replicates = _observed(study, panel), _method(study, panel), study.bootstrap.replicates
    seconds = costs.simulation_seconds(shape, _has_ties(study, panel)) + _fit_seconds(study, panel, shape)
    size = GROUP_BYTES + replicates * costs.estimate_bytes(study.model)
    return f"{_times(replicates, 'replicate')}, each with its {method.name} fit", replicates * seconds, size


def _goodness_of_fit(study: Study, panel: Panel) -> tuple[str, float, float]:
    assert study.goodness_of_fit
    assert panel is not None
    shape, replicates = _observed(study, panel), study.goodness_of_fit.replicates
    seconds = costs.goodness_of_fit_seconds(shape, "ties" in panel)
    by_group = min(replicates, MOST_SIMULATIONS_BY_GROUP) * (shape.groups > 1)
    size = GROUP_BYTES + (replicates + by_group * shape.groups / 2) * 100 * shape.waves
    return _times(replicates, "replicate"), (replicates + by_group) * seconds, size


def _interventions(study: Study, panel: Panel) -> tuple[str, float, float]:
    assert study.interventions
    spec = study.interventions
    shape = _simulated(study, panel, spec.steps)
    arms = [scenario for scenario in spec.scenarios for _ in {scenario.count, *scenario.sweep}]
    searches = sum(scenario.target == "best" for scenario in arms)
    runs = (1 + 2 * len(arms)) * spec.replicates + searches * SEARCH_SETS * spec.search_replicates
    size: float = (
        GROUP_BYTES * (2 + len(arms) + 20 * searches) + searches * SEARCH_SETS * spec.search_replicates
    )
    size += len(arms) * spec.replicates * (2 * spec.steps + 0.4 * shape.places)
    text = f"{_times(spec.replicates, 'replicate')} of {_times(len(arms), 'scenario')} and a control"
    text += ", after a search for the best target" * bool(searches)
    return text, runs * costs.simulation_seconds(shape, ties=False), size


def _trial(study: Study, panel: Panel) -> tuple[str, float, float]:
    assert study.trial
    assert study.interventions
    replicates, groups = study.trial.replicates, max(study.trial.groups)
    seconds = costs.trial_group_seconds(_simulated(study, panel, study.interventions.steps))
    text = f"{_times(replicates, 'simulated trial')} of up to {groups:,} groups"
    return text, replicates * groups * seconds, 2 * GROUP_BYTES + 8 * replicates * groups


_PLANNERS: dict[str, Callable[[Study, Panel], tuple[str, float, float]]] = {
    "data": _data,
    "fit": _fit,
    "comparison": _comparison,
    "simulation": _simulation,
    "bootstrap": _bootstrap,
    "goodness_of_fit": _goodness_of_fit,
    "interventions": _interventions,
    "trial": _trial,
}
