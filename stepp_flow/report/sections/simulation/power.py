"""The section on a study that is planned from a pilot: power by design, and the design that is enough."""

from collections.abc import Sequence
from typing import Any

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.model.parameters import Parameter
from stepp_flow.report.blocks import Block, Col, Section
from stepp_flow.report.references import SIMULATION_STUDIES
from stepp_flow.report.sections.simulation import tables
from stepp_flow.report.sections.simulation.effects import with_totals
from stepp_flow.report.sections.simulation.grid import Condition, measure_figure, named
from stepp_flow.report.sections.simulation.words import (
    MOST_DESIGNS_NAMED,
    either,
    enough,
    fitted_by,
    size_keys,
    smallest_designs,
)
from stepp_flow.report.wording import counted, defined, joined, number, percent
from stepp_flow.stages.simulation import GROUP

TITLE = "Power of a new study"


def section(stored: Sequence[Condition], parameters: Sequence[Parameter]) -> Section:
    """Of the conditions that have finished replicates, and of the `parameters` that they test."""
    by_total, totals = with_totals(stored, parameters)
    conditions = [
        own | {"parameters": total["parameters"] | own["parameters"]}
        for own, total in zip(stored, by_total, strict=True)
    ]
    tested = _influence_first(totals) + _influence_first(parameters)
    designs = smallest_designs(conditions, tested) if len(conditions) > 1 else []
    blocks: list[Block] = [tables.designs_table(designs, size_keys(conditions))] if designs else []
    if len(conditions) > 1:
        caution = cautioned(*(text for c in conditions for p in tested for text in tables.cautions(c, p)))
        blocks.append(measure_figure("power", conditions, {p.name: p.label for p in tested}, caution))
    blocks.append(_power_table(conditions, tested, totals))

    asked = _headlines(stored, totals, parameters)
    lines = [enough(design, size_keys(conditions)) for design in designs if design.parameter in asked]
    lines = lines or [_power(c, p) for p in asked for c in conditions if p.name in c["parameters"]]
    if len(lines) > MOST_DESIGNS_NAMED:
        lines[MOST_DESIGNS_NAMED:] = ["The tables have the other terms and settings."]
    methods = [METHODS[name] for name in dict.fromkeys(c["method"] for c in stored)]
    lines = [warning for method in methods for warning in method.warnings("power")] or lines
    return Section(GROUP, TITLE, [*lines, _truth(stored)], blocks, (), _fits(stored), [SIMULATION_STUDIES])


def design(conditions: Sequence[Condition]) -> str:
    """How the studies were drawn."""

    def each(key: str, written: Any = "{:,}".format) -> str:
        return either(dict.fromkeys(map(written, sorted(c["pilot"][key] for c in conditions))))

    return (
        f"Each simulated study had {each('groups')} groups, drawn with replacement from the pilot's, and "
        f"{each('waves')} waves. A group kept its actors and their first answers, and had new ties and baselines. "
        f"An actor missed each wave with a probability of {each('nonresponse', percent)}."
    )


def _influence_first(parameters: Sequence[Parameter]) -> list[Parameter]:
    return sorted(parameters, key=lambda parameter: parameter.kind != "influence")


def _headlines(
    conditions: Sequence[Condition], totals: Sequence[Parameter], parameters: Sequence[Parameter]
) -> list[Parameter]:
    """What the answer speaks of: the totals of behaviors with influence, and any term whose value was assumed."""
    behaviors = {total.covariate for total in totals if total.kind == "influence"}
    asked = [total for total in totals if total.covariate in behaviors]
    covered = {(total.covariate, total.kind) for total in asked}
    assumed = {name for condition in conditions for name in condition["pilot"]["assumed"]}
    asked += [p for p in parameters if p.name in assumed and (p.covariate, p.kind) not in covered]
    return asked or list(parameters)


def _power(condition: Condition, parameter: Parameter) -> str:
    found, pilot = condition["parameters"][parameter.name], condition["pilot"]
    setting = f" ({named(condition, condition['settings'])})" if condition["settings"] else ""
    error = f" (Monte Carlo error {percent(found['power_mcse'])})" if defined(found["power_mcse"]) else ""
    return (
        f"A study of {counted(pilot['groups'], 'group')} over {pilot['waves']} waves{setting} "
        f"{'finds' if found['truth'] else 'falsely claims'} “{parameter.label}” {percent(found['power'])} of the "
        f"time{error}."
    )


def _truth(conditions: Sequence[Condition]) -> str:
    """What the power is for."""
    assumed: dict[str, list[str]] = {}
    for condition in conditions:
        for name, value in condition["pilot"]["assumed"].items():
            assumed.setdefault(name, []).append(number(value))
    if not assumed:
        return (
            "This takes the pilot's estimates as true. They are uncertain, so try the smallest effect that would "
            "matter too, with assume in [simulation]."
        )
    values = joined(
        (f"{name} = {' or '.join(dict.fromkeys(written))}" for name, written in assumed.items()), most=8
    )
    chances = dict.fromkeys(
        f" The chance of leaving the first level of {name} is then {percent(alike)} if all friends hold it, and "
        f"{percent(unlike)} if none does."
        for condition in conditions
        for name, (alike, unlike) in condition["pilot"]["chances"].items()
    )
    in_chances = next(iter(chances)) if len(chances) == 1 else ""  # a grid's are in the tables
    return f"This assumes {values}, and takes the pilot's other estimates as true.{in_chances}"


def _fits(conditions: Sequence[Condition]) -> str:
    how = fitted_by(conditions)
    short = ", with one chain that ran until its tests were settled" * any(
        c["pilot"]["short_fits"] for c in conditions
    )
    return (
        f"Each was fitted by {how}{short}. Power is the share of studies whose 95% interval excluded 0, with its "
        f"Monte Carlo error ({SIMULATION_STUDIES.short})."
    )


def _power_table(
    conditions: Sequence[Condition], tested: Sequence[Parameter], totals: Sequence[Parameter]
) -> Block:
    def without_truth(condition: Condition) -> Condition:
        rows = condition["parameters"]
        blank = {total.name: rows[total.name] | {"truth": None} for total in totals if total.name in rows}
        return condition | {"parameters": rows | blank}

    columns = [
        Col("True value", key="truth"),
        Col("Mean of the estimates", key="mean"),
        Col("Mean of the SEs", key="mean_se"),
        Col("Power", "percent", "power"),
        Col("", "percent", "power_mcse", "error"),
    ]
    note = (
        "In parentheses: the Monte Carlo error, which shrinks with more replicates. Terms are in log-odds. Totals are "
        "in percentage points of friends' similarity, and depend on each data set, so they have no one true value. "
        "Where the true value is 0, the power is the rate of false claims."
    )
    return tables.parameter_table(
        "power_by_design", "Power by design", columns, [without_truth(c) for c in conditions], tested, note
    )
