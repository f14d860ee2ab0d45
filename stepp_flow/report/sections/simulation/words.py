"""What a recovery study found: whether the estimates can be trusted, and how large a study has to be."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.model.parameters import Parameter
from stepp_flow.report.sections.simulation.grid import (
    ACTORS,
    DRAWN_GROUPS,
    ENOUGH_POWER,
    GROUPS,
    STEPS,
    Condition,
    grid_keys,
    grouped,
    named,
)
from stepp_flow.report.wording import counted, defined, joined, number, percent

FEWEST_TO_JUDGE = 30
LEAST_COVERAGE = 0.93
MOST_DESIGNS_NAMED = 4


class Sufficient(NamedTuple):
    """The smallest `conditions` with enough power for a force or a term, among those that share a `setting`."""

    parameter: Parameter
    setting: str
    conditions: list[Condition]
    best: Condition
    uneven: bool  # a larger condition than one of these has too little power


def size_keys(conditions: Sequence[Condition]) -> list[str]:
    return [
        key
        for key in (GROUPS, DRAWN_GROUPS, ACTORS, STEPS)
        if all(isinstance(c["settings"].get(key), int) for c in conditions)
    ]


def smallest_designs(conditions: Sequence[Condition], forces: Sequence[Parameter]) -> list[Sufficient]:
    """For a grid over groups, actors or steps: each condition with enough power that no smaller one has."""
    sizes = size_keys(conditions)
    if not sizes:
        return []

    def within(one: Condition, other: Condition) -> bool:
        return one is not other and all(one["settings"][key] <= other["settings"][key] for key in sizes)

    designs = []
    for force in forces:
        for setting, members in grouped(
            conditions, [key for key in grid_keys(conditions) if key not in sizes]
        ).items():
            power = [
                (found["power"], c)
                for c in members
                if (found := c["parameters"].get(force.name))
                and found["truth"] != 0
                and defined(found["power"])
            ]
            enough = [c for share, c in power if share >= ENOUGH_POWER]
            smallest = [c for c in enough if not any(within(other, c) for other in enough)]
            uneven = any(within(one, c) for one in smallest for share, c in power if share < ENOUGH_POWER)
            if power:
                best = max(power, key=lambda pair: pair[0])[1]
                designs.append(Sufficient(force, setting, smallest, best, uneven))
    return designs


def answer(
    conditions: Sequence[Condition], parameters: dict[str, Parameter], designs: Sequence[Sufficient]
) -> list[str]:
    finished = sum(c["replicates"]["finished"] for c in conditions)
    judged = [c for c in conditions if c["replicates"]["finished"] >= FEWEST_TO_JUDGE]
    if not judged:
        return [
            f"With {counted(finished, 'simulated data set')} fitted, there are too few to judge the estimates by."
        ]
    lines = [_recovery(judged, parameters)]
    methods = [METHODS[name] for name in dict.fromkeys(c["method"] for c in conditions)]
    if warnings := [warning for method in methods for warning in method.warnings("power")]:
        lines += warnings
        return lines
    sizes = size_keys(conditions)
    designs = [design for design in designs if _is_asked_about(design.parameter)] or designs
    designs = sorted(designs, key=lambda design: design.parameter.sort != "term")
    if not designs:
        return lines + _detection(judged, parameters)
    found = [enough(design, sizes) for design in designs[:MOST_DESIGNS_NAMED]]
    if len(designs) > MOST_DESIGNS_NAMED:
        found.append("The table of smallest designs has the other parameters and settings.")
    if all(method.observes_positions for method in methods):
        found.append(
            "This takes positions as known. A survey that observes only ties should expect less power."
        )
    return found + lines


def fitted_by(conditions: Sequence[Condition]) -> str:
    """What completes "Each was fitted by …"."""
    return " or ".join(dict.fromkeys(METHODS[c["method"]].description.of_replicates for c in conditions))


def either(values: Iterable[str]) -> str:
    """As in "5, 10 or 20"."""
    *others, last = values
    return " or ".join(filter(None, [", ".join(others), last]))


def _span(shares: Sequence[float], decimals: int = 0) -> str:
    return " to ".join(dict.fromkeys(percent(share, decimals) for share in (min(shares), max(shares))))


def _recovery(conditions: Sequence[Condition], parameters: dict[str, Parameter]) -> str:
    cells = [(c, name, found) for c in conditions for name, found in c["parameters"].items()]
    scope = counted(sum(c["replicates"]["finished"] for c in conditions), "simulated data set")
    scope += f" under {len(conditions):,} conditions" if len(conditions) > 1 else ""
    covered = [cell for cell in cells if defined(cell[2]["coverage"])]
    text = f"In {scope}, no parameter had an interval."
    if covered:
        text = (
            f"In {scope}, the 95% intervals held the true value {_span([f['coverage'] for *_, f in covered], 1)} "
            f"of the time, depending on the parameter{' and the condition' if len(conditions) > 1 else ''}."
        )
        if any(found.get("without_se") for *_, found in cells):
            text += " That leaves out the data sets that gave a parameter no interval."
    short = dict.fromkeys(
        f"“{parameters[name].label}”"
        for c, name, found in covered
        if (intervals := c["replicates"]["finished"] * (1 - found.get("without_se", 0)))
        and found["coverage"] < LEAST_COVERAGE - 2 * math.sqrt(0.95 * 0.05 / intervals)
    )
    if short:
        where = ", at least in some conditions" if len(conditions) > 1 else ""
        text += f" That is too seldom for {joined(short, 4)}{where}."
    if spread := [cell for cell in cells if cell[2]["sd"] > 0]:
        condition, name, found = max(spread, key=lambda cell: abs(cell[2]["bias"]) / cell[2]["sd"])
        where = f" with {named(condition, condition['settings'])}" if len(conditions) > 1 else ""
        text += (
            f" For its spread, the most biased estimate is that of “{parameters[name].label}”{where}: it "
            f"averages {number(found['mean'])} where the truth is {number(found['truth'])}."
        )
    return text


def _is_asked_about(parameter: Parameter) -> bool:
    return parameter.is_hypothesis and parameter.kind != "predictor"


def _size(condition: Condition, sizes: list[str]) -> str:
    """As in "20 groups of 25 actors over 3 waves"."""
    links = {ACTORS: " of ", STEPS: " over "}
    return "".join((links[key] if index else "") + named(condition, [key]) for index, key in enumerate(sizes))


def enough(design: Sufficient, sizes: list[str]) -> str:
    """The sentence on the least that suffices."""
    goal = f"“{design.parameter.label}” {ENOUGH_POWER:.0%} of the time"
    goal += f" when {design.setting}" if design.setting else ""
    options = [
        f"{_size(c, sizes)} (power {percent(c['parameters'][design.parameter.name]['power'])})"
        for c in design.conditions[:MOST_DESIGNS_NAMED] or [design.best]
    ]
    if not design.conditions:
        return f"No design tried is enough to detect {goal}. The best has {options[0]}."
    caveat = " A larger design fell short, so more is not always better here." if design.uneven else ""
    return f"To detect {goal}, the least that sufficed was {' or '.join(options)}.{caveat}"


def _detection(conditions: Sequence[Condition], parameters: dict[str, Parameter]) -> list[str]:
    sentences = []
    for kind, real_one, absent_one in (
        ("force", "The covariates' forces were", "A force that was absent"),
        ("selection", "Selection was", "Selection that was absent"),
        ("influence", "Influence was", "Influence that was absent"),
    ):
        rows = [
            found
            for c in conditions
            for name, found in c["parameters"].items()
            if (parameters[name].is_covariate_force if kind == "force" else parameters[name].kind == kind)
            and defined(found["power"])
        ]
        if real := [found["power"] for found in rows if found["truth"] != 0]:
            sentences.append(f"{real_one} detected {_span(real)} of the time.")
        if absent := [found["power"] for found in rows if found["truth"] == 0]:
            sentences.append(f"{absent_one} was falsely detected {_span(absent, 1)} of the time.")
    return [" ".join(sentences)] if sentences else []
