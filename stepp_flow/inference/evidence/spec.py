"""The settings of goodness of fit and of model comparison, and the candidate models that the latter names."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from stepp_flow.errors import InputError, suggest
from stepp_flow.inference.methods.base import FitMethod
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.model.covariate import FORCE_KINDS
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import MAX_DIMENSIONS, MAX_NEIGHBORS, TIE_KEYS, Covariate, Model
from stepp_flow.settings import Positive, Settings, Whole

MAX_SIMULATIONS = 100_000
MOST_SIMULATIONS_BY_GROUP = 199  # so that the store does not grow as replicates times groups
MAX_CANDIDATES = 1_000
MAX_FOLDS = 100

_KEYS = {key: kind.name for key, kind in FORCE_KINDS.items()}
_DIRECTIONS = ("attraction", "repulsion")


class GoodnessOfFitSpec(Settings):
    """How many data sets are simulated from the fit, to be set against the observed one."""

    replicates: Annotated[Whole, Field(ge=1, le=MAX_SIMULATIONS)] = 1_000


class ComparisonSpec(Settings):
    """The values to cross. A key that is left out keeps the model's own value.

    `forces` lists sets of forces, each a list of names, and `terms` sets of the model's own terms. With none
    of the five keys, the model is compared with itself less each force in turn. `folds` is the number of parts
    in which ties are held out.
    """

    neighbors: tuple[Annotated[Whole, Field(ge=1, le=MAX_NEIGHBORS)], ...] = ()
    threshold: tuple[Positive, ...] = ()
    dimensions: tuple[Annotated[Whole, Field(ge=1, le=MAX_DIMENSIONS)], ...] = ()
    forces: tuple[tuple[str, ...], ...] = ()
    folds: Annotated[Whole, Field(ge=2, le=MAX_FOLDS)] = 5
    terms: tuple[tuple[str, ...], ...] = ()

    @field_validator("neighbors", "threshold", "dimensions", mode="before")
    @classmethod
    def _one_value_is_a_list(cls, values: Any) -> Any:
        return [values] if isinstance(values, int | float | str) else values

    @field_validator("forces", "terms", mode="before")
    @classmethod
    def _lists_of_names(cls, sets: Any, info: ValidationInfo) -> Any:
        if not (isinstance(sets, list | tuple) and all(isinstance(names, list | tuple) for names in sets)):
            example = "atomic_drift" if info.field_name == "forces" else "ties.memory"
            raise ValueError(
                f'write a list of lists, one for each set of {info.field_name}, such as [[], ["{example}"]].'
            )
        return sets

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        keys = (self.neighbors, self.threshold, self.dimensions, self.forces, self.terms)
        if (count := math.prod(len(values) or 1 for values in keys)) > MAX_CANDIDATES:
            raise ValueError(
                f"the values make {count:,} models, and the limit is {MAX_CANDIDATES:,}. List fewer."
            )
        return self


def forces_of(model: Model) -> list[str]:
    """The model's forces other than basic drift. A differential force is named once."""
    optional = [p.family for p in parameters_of(model) if p.is_force and p.kind != "basic_drift"]
    return list(dict.fromkeys(optional))


def terms_of(model: Model) -> list[str]:
    """The terms that a comparison can leave out, named after their keys, or as they are written."""
    found = [f"ties.{key}" for key in TIE_KEYS if getattr(model.ties, key)]
    found += [f"ties.{text}" for text in model.ties.terms]
    for name, covariate in model.covariates.items():
        if covariate.selection:
            found.append(f"{name}.selection")
        if covariate.influence != "none":
            found.append(f"{name}.influence")
        found += [f"{name}.predictor.{predictor}" for predictor in covariate.predictors]
        found += [f"{name}.{text}" for text in covariate.terms]
    return list(dict.fromkeys(found))


def candidates(spec: ComparisonSpec, model: Model) -> list[Model]:
    """The models to compare, each once, with `model` itself first."""
    own = forces_of(model)
    sets = spec.forces or (tuple(own),)
    if not (spec.neighbors or spec.threshold or spec.dimensions or spec.forces or spec.terms):
        sets = tuple(tuple(force for force in own if force != left_out) for left_out in own)
    crossed = product(
        [
            _with_terms(_with_forces(model, forces), terms)
            for terms in spec.terms or [terms_of(model)]
            for forces in sets
        ],
        spec.dimensions or [model.dimensions],
        spec.neighbors or [model.neighbors],
        spec.threshold or [model.threshold],
    )
    models = [
        base.model_copy(update={"dimensions": d, "neighbors": k, "threshold": c}) for base, d, k, c in crossed
    ]
    return list({found.model_dump_json(): found for found in [model, *models]}.values())


def comparison_method(spec: ComparisonSpec, model: Model, method: FitMethod) -> FitMethod:
    """The method that fits the candidates, given the one that fits the data.

    The two-stage embedding depends on the dimensions alone, so it cannot rank models that differ otherwise.
    """
    if method.compared_by is None:
        return method
    flattened = (
        found.model_copy(update={"dimensions": model.dimensions}) for found in candidates(spec, model)
    )
    return METHODS[method.compared_by] if any(found != model for found in flattened) else method


def check_comparison(spec: ComparisonSpec, model: Model, method: FitMethod) -> None:
    """Refuse a comparison that cannot be made. `method` is the one by which the data are fitted."""
    if method.observes_positions and set(spec.dimensions) - {model.dimensions}:
        raise InputError(
            f"dimensions: the observed positions have {model.dimensions}, and likelihoods of different data "
            "cannot be compared. Remove this key."
        )
    models = candidates(spec, model)
    if len({method.models_ties(found) for found in models}) > 1:
        raise InputError(
            "terms: on observed positions, only a model with tie terms has the ties in its likelihood, so AIC "
            "cannot set it against one without. Keep a tie term or a selection in every set."
        )
    for found in models if model.has_hidden_likeness else ():  # which a joint fit cannot have beside forces
        method.check_model(found, shared_groups=False, limited=False)
    if len(models) < 2:
        raise InputError(
            "there is only one model to compare. List other values under neighbors, threshold, dimensions, "
            "forces or terms."
        )


def check_goodness_of_fit(waves: int) -> None:
    """Refuse data with so few `waves` that nothing is simulated."""
    if waves < 2:
        raise InputError(
            "goodness of fit simulates the waves after the first, and there are none. Add a wave."
        )


def _with_forces(model: Model, forces: tuple[str, ...]) -> Model:
    """The model with just these forces, which it need not have had."""
    known = ["basic_drift", "atomic_drift"] + [
        f"{name}.{kind}_{direction}"
        for name, kind, direction in product(model.discrete, _KEYS.values(), _DIRECTIONS)
    ]
    for force in forces:
        if force not in known:
            raise InputError(f"forces: there is no force '{force}'. {suggest(force, known)}")
    covariates = {name: _keeping(name, covariate, forces) for name, covariate in model.covariates.items()}
    return model.model_copy(update={"atomic_drift": "atomic_drift" in forces, "covariates": covariates})


def _with_terms(model: Model, terms: Sequence[str]) -> Model:
    """The model with just these of its own terms."""
    known = terms_of(model)
    without_spaces = {term.replace(" ", ""): term for term in known}
    terms = [term if term in known else without_spaces.get(term.replace(" ", ""), term) for term in terms]
    for term in terms:
        if term not in known:
            hint = suggest(term, known) + " " if known else ""
            raise InputError(
                f"terms: the model has no term '{term}'. {hint}Give [model] every term to compare."
            )
    covariates = {
        name: covariate.model_copy(
            update={
                "selection": f"{name}.selection" in terms,
                "influence": covariate.influence if f"{name}.influence" in terms else "none",
                "predictors": tuple(p for p in covariate.predictors if f"{name}.predictor.{p}" in terms),
                "terms": tuple(text for text in covariate.terms if f"{name}.{text}" in terms),
            }
        )
        for name, covariate in model.covariates.items()
    }
    written = tuple(text for text in model.ties.terms if f"ties.{text}" in terms)
    ties = model.ties.model_copy(
        update={key: f"ties.{key}" in terms for key in TIE_KEYS} | {"terms": written}
    )
    return model.model_copy(update={"ties": ties, "covariates": covariates})


def _keeping(name: str, covariate: Covariate, forces: tuple[str, ...]) -> Covariate:
    """The covariate with just these forces. Its levels and persistence stay, so that likelihoods compare."""
    directions = {}
    for key, kind in _KEYS.items():
        listed = [direction for direction in _DIRECTIONS if f"{name}.{kind}_{direction}" in forces]
        if len(listed) > 1:
            raise InputError(
                f"forces: one set has both '{name}.{kind}_attraction' and '{name}.{kind}_repulsion'. "
                "Put them in different sets."
            )
        directions[key] = listed[0] if listed else "none"
    differential = covariate.differential and set(directions.values()) != {"none"}
    return covariate.model_copy(update={**directions, "differential": differential})
