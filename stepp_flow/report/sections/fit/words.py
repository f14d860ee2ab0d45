"""What a fit found, in words that claim no more than its method can show."""

import math
from typing import Any

from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.inference.results.performance import DETECTED
from stepp_flow.model.covariate import FORCE_KINDS
from stepp_flow.model.parameters import Parameter
from stepp_flow.report.wording import defined, interval, joined, number, p_clause, percent

SIGNIFICANCE, CLEAR = 0.05, 0.01
_KINDS = {kind.name: kind for kind in FORCE_KINDS.values()}
MOST_FORCES_NAMED = 6

Estimate = dict[str, Any]
Estimates = list[tuple[Parameter, Estimate]]


def answer(figures: dict[str, Any], estimates: Estimates, tests_presence: bool) -> list[str]:
    """Of the forces. `tests_presence` is false for a joint fit whose prior takes every force to be there."""
    if not figures["converged"]:
        return [
            "The fit did not converge, so it gives no answer yet. Its tables show where the computation "
            "stopped, and should not be quoted."
        ]
    forces = [pair for pair in estimates if pair[0].is_covariate_force]
    if any(parameter.part != "step" for parameter, _ in estimates):
        # A force and a selection term can stand in for each other, so only their total is an answer.
        selected = {parameter.covariate for parameter, _ in estimates if parameter.kind == "selection"}
        forces = [pair for pair in forces if pair[0].covariate not in selected][:MOST_FORCES_NAMED]
        return [
            *(_force(*pair, tests_presence) for pair in forces),
            *_differences(estimates),
            *_persistence(estimates),
        ]
    forces = forces or [pair for pair in estimates if pair[0].kind == "atomic_drift"]
    if METHODS[figures["method"]].is_biased:
        return [_two_stage(forces), *_persistence(estimates)]
    lines = [_force(*pair, tests_presence) for pair in forces[:MOST_FORCES_NAMED]]
    if len(forces) > MOST_FORCES_NAMED:
        lines.append(f"The table of estimates has all {len(forces)} forces.")
    if not forces:
        drift = estimates[0][1]
        lines.append(f"The model has no force but basic drift, which is estimated at {_size(drift)}.")
    return [*lines, *_differences(estimates), *_persistence(estimates)]


def force_name(parameter: Parameter) -> str:
    """The force of a covariate, for all its levels together, as a noun phrase."""
    whom = _KINDS[parameter.kind].levels
    return f"{'repulsion from' if parameter.repels else 'attraction to'} {whom} of {parameter.covariate}"


def _claim(parameter: Parameter) -> str:
    if parameter.covariate is None:
        return "actors are drawn toward their nearest neighbors"
    motion = "pushed away from" if parameter.repels else "drawn toward"
    whom = _KINDS[parameter.kind].alters
    if parameter.level is None:
        return f"actors are {motion} {whom} in {parameter.covariate}"
    return f"actors with {parameter.covariate} = {parameter.level} are {motion} {whom}"


def _size(found: Estimate) -> str:
    return f"{number(found['estimate'])}, 95% interval {interval(found['lower'], found['upper'])}"


def _force(parameter: Parameter, found: Estimate, tests_presence: bool) -> str:
    claim = _claim(parameter)
    if not defined(found["se"]):
        return f"The data cannot tell whether {claim}."
    details = [f"strength {_size(found)}"]
    if defined(p_value := found.get("lr_p_value", math.nan)):
        details.append(p_clause(p_value))
        strength = "no clear" if p_value >= SIGNIFICANCE else "some" if p_value >= CLEAR else "clear"
        verdict = f"There is {strength} evidence that"
    elif tests_presence and defined(found.get("inclusion")):
        details.insert(0, f"{percent(found['inclusion'])} probable")
        verdict = "The data leave open whether"
        if found["inclusion"] > DETECTED:
            verdict = "There is evidence that"
        elif found["inclusion"] < 1 - DETECTED:
            verdict = "The data speak against the idea that"
    else:
        verdict = "No test says whether"
    return f"{verdict} {claim} ({'; '.join(filter(None, [*details, found['caution']]))})."


def _two_stage(forces: Estimates) -> str:
    text = (
        "The two-stage method was used, which is biased: its estimates cannot show whether a force is there, or how "
        "strong it is."
    )
    ranked = sorted(
        (pair for pair in forces if defined(pair[1]["se"])), key=lambda pair: -pair[1]["estimate"]
    )
    if not ranked or ranked[0][0].covariate is None:
        return text
    strongest, found = ranked[0]
    if not found["estimate"]:
        return f"{text} It puts every force of a covariate at zero."
    zero = sum(not one["estimate"] for _, one in ranked)
    return (
        f"{text} Of the covariates' forces it puts “{strongest.label}” highest, at {number(found['estimate'])}"
        + (f", and {zero} of the {len(ranked)} at zero." if zero else ".")
    )


def differential_tests(estimates: Estimates) -> Estimates:
    """One parameter of each differential force that was tested; its levels share the result."""
    return list(
        {p.family: (p, found) for p, found in estimates if defined(found.get("difference_p_value"))}.values()
    )


def _differences(estimates: Estimates) -> list[str]:
    return [
        f"The {force_name(parameter)} "
        f"{'differs' if found['difference_p_value'] < SIGNIFICANCE else 'does not clearly differ'} between its "
        f"levels ({p_clause(found['difference_p_value'])})."
        for parameter, found in differential_tests(estimates)[:MOST_FORCES_NAMED]
    ]


def _persistence(estimates: Estimates) -> list[str]:
    shares = [
        f"{percent(found['kept_share'])} for {parameter.covariate}{f' = {parameter.level}' if parameter.level else ''}"
        for parameter, found in estimates
        if defined(found.get("kept_share")) and defined(found["se"])
    ]
    lead = "By the fitted model, the share who keep their level from one wave to the next is"
    return [f"{lead} {joined(shares, MOST_FORCES_NAMED)}."] if shares else []
