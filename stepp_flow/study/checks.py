"""Whether a study's sections suit each other and its data. All of this comes before any cluster starts."""

from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

from stepp_flow.errors import InputError, suggest
from stepp_flow.inference.evidence.spec import check_comparison, check_goodness_of_fit
from stepp_flow.inference.methods.base import FitMethod
from stepp_flow.inference.methods.registry import method_for
from stepp_flow.inference.options import FitOptions
from stepp_flow.model.parameters import parameter_names, parameter_vector, settable_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import check_dyads
from stepp_flow.panel.groups import group_slices
from stepp_flow.simulation.spec import check_network, check_population, check_size
from stepp_flow.study.grid import conditions, describe, with_own_parameters
from stepp_flow.study.intervention_checks import check_interventions, check_start
from stepp_flow.study.pilot import check_pilot
from stepp_flow.study.spec import Study
from stepp_flow.study.trial import scenario_of


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any bad input found inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}") from None


def with_implied_fit(study: Study, panel: xr.Dataset | None) -> Study:
    """The study with a `[fit]`, if its data are a pilot, or give no positions from which to move actors on."""
    if study.fit or panel is None:
        return study
    lacks_positions = "position" not in panel and (study.simulation or study.interventions)
    is_pilot = study.simulation and study.simulation.is_from_pilot
    return study.model_copy(update={"fit": FitOptions()}) if lacks_positions or is_pilot else study


def method_of(study: Study, panel: xr.Dataset | None) -> FitMethod | None:
    """The method by which the study's data or replicates are fitted, if they are."""
    if study.fit is None:
        return None
    return method_for(study.fit, panel)


def check_study(study: Study, panel: xr.Dataset | None, source: str) -> None:
    """Refuse a study that could not run to its end. `source` names its file."""
    with located(f"{source}, "):
        grid = conditions(study)
        _check_parameter_names(study, [study.model, *(condition.model for _, condition in grid)])
        if panel is not None:
            _check_fit(study, panel)
        for settings, condition in grid:
            with located(f"grid condition {describe(settings)}, " if settings else ""):
                _check_world(condition)
                _check_simulation(condition, study, panel)
        if study.interventions or not grid:
            _check_world(with_own_parameters(study))
        start = panel if panel is not None else study.population
        if study.interventions and start is not None:
            with located("section [interventions]: "):
                fitted = panel is not None and not (study.parameters and "position" in panel)
                check_start(study.interventions, study.model, start, study.migration, study.network, fitted)
            with located("key "):
                check_interventions(study.interventions, study.model, start)
        if study.trial and study.interventions:
            with located("key trial.scenario: "):
                scenario_of(study.trial, study.interventions)


def idle_sections(study: Study) -> list[str]:
    """A warning for each section that nothing in the study uses."""
    moves = bool(study.simulation or study.interventions)
    idle = {
        "parameters": ("[simulation] or [interventions]", moves),
        "migration": ("[simulation] or [interventions]", moves),
        "network": (
            "[simulation]",
            bool(study.simulation or (moves and study.parameters and study.model.has_terms)),
        ),
        "fit": ("[data] or [simulation]", bool(study.data or study.simulation)),
    }
    return [
        f"[{name}] has no effect, as the study has no {users}."
        for name, (users, used) in idle.items()
        if getattr(study, name) is not None and not used
    ]


def _check_parameter_names(study: Study, models: list[Model]) -> None:
    known = list(dict.fromkeys(name for model in models for name in settable_names(model)))
    varied = [
        key for key in (study.simulation.grid if study.simulation else ()) if key.startswith("parameters.")
    ]
    if varied and study.parameters is None:
        raise InputError(f"key simulation.grid: '{varied[0]}' needs values for the others. Add [parameters].")
    named = dict.fromkeys(study.parameters or (), "parameters")
    named |= {key.removeprefix("parameters."): "simulation.grid" for key in varied}
    for name, table in named.items():
        if name not in known:
            raise InputError(f"key {table}: the model has no parameter '{name}'. {suggest(name, known)}")


def _check_world(study: Study) -> None:
    if study.parameters is not None:
        with located("key parameters: "):
            parameter_vector(study.model, study.parameters)
    if study.population:
        with located("key population: "):
            check_population(study.population, study.model)


def _check_fit(study: Study, panel: xr.Dataset) -> None:
    method = method_of(study, panel)
    if method is None or study.fit is None:
        return
    with located("section [fit]: "):
        method.check(study.model, panel, study.fit.pooling)
    if study.model.written_factors:
        from stepp_flow.inference.design.estimability import check_estimable  # which loads the kernels

        with located("section [model]: "):
            check_estimable(study.model, panel, separately=study.fit.pooling == "separate")
    if study.comparison:
        with located("section [comparison]: "):
            check_comparison(study.comparison, study.model, method)
    if study.goodness_of_fit:
        with located("section [goodness_of_fit]: "):
            check_goodness_of_fit(panel.sizes["wave"])
            if "ties" in panel:
                check_dyads(panel)


def _check_simulation(condition: Study, study: Study, panel: xr.Dataset | None) -> None:
    method = method_of(condition, panel)
    if panel is not None:
        _check_model_suits_data(condition.model, study)
    # A fit that modeled the ties has an intercept, from which the replicates' ties are drawn.
    fitted = method_of(study, panel) if panel is not None else None
    has_ties = condition.network or (fitted and (not fitted.observes_positions or study.model.needs_ties))
    if method and not method.observes_positions and not has_ties:
        raise InputError(
            f'key fit.method: "{method.name}" estimates from ties, and none are simulated. Add [network] with an '
            'intercept, or use "observed".'
        )
    if method is not None and condition.fit is not None:
        with located("section [fit]: "):
            groups = len(_founders(condition, panel))
            limited = bool(condition.network and condition.network.nomination_limit)
            method.check_model(condition.model, groups > 1 and condition.fit.pooling == "shared", limited)
    assert condition.simulation is not None
    with located("section [simulation]: "):
        if condition.simulation.is_from_pilot:
            check_pilot(condition, study)
        if condition.network or not has_ties:
            directed = condition.model.ties.directed
            check_network(
                condition.model,
                condition.network,
                panel.attrs.get("directed", directed) if panel is not None else directed,
            )
        actors, steps = _founders(condition, panel), condition.simulation.steps
        check_size(condition.model, actors, steps, condition.migration, condition.network)


def _founders(study: Study, panel: xr.Dataset | None) -> list[int]:
    """How many actors each group starts a simulation with."""
    if study.population:
        return [study.population.actors] * study.population.groups
    assert panel is not None
    present = panel["present"].to_numpy()
    counts = [present[:, actors].sum(axis=1) for actors in group_slices(panel).values()]
    sizes = [int(by_wave[by_wave.astype(bool).argmax()]) for by_wave in counts]
    drawn = study.simulation.groups if study.simulation else None
    return [max(sizes)] * drawn if drawn else sizes


def _check_model_suits_data(model: Model, study: Study) -> None:
    """The data are read, and fitted, once: for the study's own model."""

    def shape(of: Model) -> object:
        return of.dimensions, of.mass, [(name, list(c.levels.items())) for name, c in of.covariates.items()]

    if shape(model) != shape(study.model):
        raise InputError(
            "key model: the data fix the dimensions, the mass, the covariates and their levels. Take these "
            "out of the grid, or simulate from a [population]."
        )
    if study.parameters is None and parameter_names(model) != parameter_names(study.model):
        raise InputError("key model: its parameters are not those of the fit. Add [parameters] for it.")
