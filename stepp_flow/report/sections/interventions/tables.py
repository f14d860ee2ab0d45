"""The tables of a comparison of interventions."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.report.blocks import Col, Paragraph, Tabular
from stepp_flow.report.sections.interventions.words import counting_caveat, what, when, whom
from stepp_flow.report.wording import joined
from stepp_flow.stages.interventions.effects import ENDINGS
from stepp_flow.study.interventions import InterventionsSpec, Scenario

MOST_NAMED = 40
SCENARIO = Col("Programme", "text", "scenario")
_OTHER = Col("Against", "text", "other")


def programmes(effects: xr.Dataset, spec: InterventionsSpec) -> Tabular:
    columns = [SCENARIO, *(Col(name, "text") for name in ("Treats", "Changes", "When"))]
    rows = [
        [s.name, whom(s, effects), what(s), when(s), s.efficacy if s.moved else None] for s in spec.scenarios
    ]
    note = "Efficacy is the chance that a treated actor's level changes."
    return Tabular(
        "interventions_programmes", "The programmes", [*columns, Col("Efficacy", "percent")], rows, note
    )


def ranking(effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str], caution: str) -> Tabular:
    costs = "own" if effects["cost"].notnull().any() else "csv"
    columns = [
        *estimate_columns("Effect"),
        Col("Chance of being best", "percent", "probability_best"),
        Col("Treated", key="treated"),
        Col("Effect per person", key="effect_per_person"),
        Col("Cost", key="cost", place=costs),  # type: ignore[arg-type]
        Col("Effect per unit of cost", key="effect_per_cost", place=costs),  # type: ignore[arg-type]
        Col("Replicates", "count", "finished", "csv"),
    ]
    note = (
        "The Monte Carlo error, in parentheses, comes from simulating only so many replicates. The "
        f"interval is for the expected effect. {counting_caveat(spec)}"
    ).strip()
    return _by_scenario(
        "interventions", "The programmes, best first", effects, ranked, columns, note, caution
    )


def parts(effects: xr.Dataset, ranked: list[str], caution: str) -> Tabular:
    columns = [
        *estimate_columns("Direct", "direct"),
        *estimate_columns("Spillover", "spillover"),
        Col("95% of single runs", key="single_lower"),
        Col("Single runs, upper", key="single_upper", place="upper"),
    ]
    note = (
        "The direct effect is among the actors whose level the programme changed; spillover is among all "
        "others. Single runs show how far chance could take the effect from the expected one."
    )
    title = "Direct effect, spillover, and the spread of single runs"
    return _by_scenario("interventions_parts", title, effects, ranked, columns, note, caution)


def differences(effects: xr.Dataset, ranked: list[str], caution: str) -> Tabular:
    values = estimates(effects.sel(scenario=ranked, other=ranked), "difference")
    rows = [[ranked[i], ranked[j], *values[i, j]] for i, j in combinations(range(len(ranked)), 2)]
    note = (
        "The first programme's effect minus the second's, in the same replicates. Judge two programmes by "
        "this interval, not by whether their own intervals overlap."
    )
    columns = [SCENARIO, _OTHER, *estimate_columns("Difference")]
    return table(
        "interventions_differences",
        "Differences between programmes",
        columns,
        rows,
        note,
        caution,
        len(rows) > 6,
    )


def trajectories(effects: xr.Dataset, ranked: list[str], caution: str) -> Tabular:
    values, control = estimates(effects.sel(scenario=ranked), "trajectory"), effects["control"].to_numpy()
    rows = [
        [name, step, untreated, untreated + values[i, step, 0], *values[i, step]]
        for i, name in enumerate(ranked)
        for step, untreated in enumerate(control)
    ]
    columns = [
        SCENARIO,
        Col("Step", "count"),
        Col("Untreated"),
        Col("With programme"),
        *estimate_columns("Effect"),
    ]
    return table("interventions_trajectories", "The outcome step by step", columns, rows, "", caution, True)


def sweeps(effects: xr.Dataset, swept: list[Scenario], caution: str) -> Tabular:
    rows = [
        [scenario.name, count, *estimates(effects.sel(scenario=scenario.name, count=count), "sweep")]
        for scenario in swept
        for count in scenario.counts
    ]
    columns = [SCENARIO, Col("Count", "count"), *estimate_columns("Effect")]
    return table("interventions_sweep", "The effect at each count", columns, rows, "", caution, True)


def break_even(effects: xr.Dataset, spec: InterventionsSpec, swept: list[Scenario], caution: str) -> Tabular:
    columns = [
        Col("Break-even count", key="break_even"),
        Col("95% interval", key="break_even_lower"),
        Col("Upper", key="break_even_upper", place="upper"),
    ]
    rows = [
        [s.name, other.name, *(effects[c.key].sel(scenario=s.name, other=other.name).item() for c in columns)]
        for s in swept
        for other in spec.scenarios
        if other.universal
    ]
    note = "Interpolated between the counts tried. A dash means that no count tried was enough."
    title = "How many must be treated to match treating everyone"
    return table("interventions_break_even", title, [SCENARIO, _OTHER, *columns], rows, note, caution)


def targets(effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str]) -> list[Paragraph]:
    """Who is treated under each scenario that picks particular actors."""
    found, names = [], effects["actor"].to_numpy()
    picking = {s.name for s in spec.scenarios if s.target not in (None, "all", "random")}
    for name in (name for name in ranked if name in picking):
        share = effects["actor_treated"].sel(scenario=name).to_numpy()
        always, sometimes = names[share == 1], names[(share > 0) & (share < 1)]
        words = [f"treats {_actors(always)}"] if len(always) else []
        if len(sometimes):
            words.append(f"chooses among {_actors(sometimes)}, by lot or by their level at the time")
        found.append(
            Paragraph(f"“{name}” {'. It also '.join(words) or 'finds nobody to treat'}.", personal=True)
        )
    return found


def actors(effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str], caution: str) -> Tabular:
    rows = []
    for name in ranked:
        own = effects.sel(scenario=name)
        share, spillover = own["actor_treated"].to_numpy(), own["actor_spillover"].to_numpy()
        order = np.lexsort((-np.abs(spillover), -share))
        rows += [[name, own["actor"].to_numpy()[i], share[i], spillover[i]] for i in order]
    columns = [SCENARIO, Col("Actor", "text"), Col("Treated", "percent"), Col("Spillover")]
    changed = f"expected {spec.outcome_mean}" if spec.outcome_mean else "chance of having the outcome"
    note = (
        "The share of replicates in which the actor was treated, and the change, through others, in the "
        f"actor's {changed}. This table holds personal data."
    )
    return table(
        "interventions_actors", "Each actor under each programme", columns, rows, note, caution, True
    )


def _actors(names: np.ndarray) -> str:
    if len(names) > MOST_NAMED:
        return f"{len(names):,} actors, listed in the table below"
    return f"{'actor' if len(names) == 1 else 'actors'} {joined(names, MOST_NAMED)}"


def estimate_columns(heading: str, prefix: str = "") -> list[Col]:
    def key(name: str) -> str:
        return f"{prefix}_{name}".lstrip("_")

    return [
        Col(heading, key=heading.lower()),
        Col("Monte Carlo error", key=key("mcse"), place="error"),
        Col("95% interval", key=key("lower")),
        Col("Upper", key=key("upper"), place="upper"),
    ]


def estimates(effects: xr.Dataset, name: str) -> np.ndarray:
    return np.stack([effects[name + ending].to_numpy() for ending in ENDINGS], axis=-1)


def _by_scenario(
    name: str,
    title: str,
    effects: xr.Dataset,
    ranked: list[str],
    columns: list[Col],
    note: str,
    caution: str,
) -> Tabular:
    rows = [[each, *(effects[column.key].sel(scenario=each).item() for column in columns)] for each in ranked]
    return table(name, title, [SCENARIO, *columns], rows, note, caution)


def table(
    name: str,
    title: str,
    columns: list[Col],
    rows: Sequence[Any],
    note: str,
    caution: str,
    folded: bool = False,
) -> Tabular:
    return Tabular(name, title, columns, rows, note, [caution] * len(rows) if caution else (), folded)
