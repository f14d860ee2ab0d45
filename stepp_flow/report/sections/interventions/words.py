"""A comparison of interventions in plain words."""

import math
from collections.abc import Mapping, Sequence

import xarray as xr

from stepp_flow.report.wording import counted, defined, joined, number, percent
from stepp_flow.stages.interventions.origin import REPLICATES_PER_DRAW
from stepp_flow.stages.interventions.result import INTERVALS
from stepp_flow.stages.interventions.terms import along_ties
from stepp_flow.study.interventions import InterventionsSpec, Scenario

MISSING_AT_START = (
    "The runs started from the last wave. An actor whose answer was missing there started from the last answer that "
    "they had given, and one who had never answered from a level drawn from the others' shares."
)


def outcome_words(spec: InterventionsSpec) -> str:
    """As in "number of actors with drinks = yes", or "mean of drinks"."""
    return f"mean of {spec.outcome_mean}" if spec.outcome_mean else f"number of {holders(spec)}"


def holders(spec: InterventionsSpec) -> str:
    return f"actors with {_at_levels(spec.outcome)}"


def _at_levels(levels: Mapping[str, Sequence[str]]) -> str:
    return joined(f"{name} = {' or '.join(own)}" for name, own in levels.items())


def scale_words(scale: Sequence[tuple[str, float]]) -> str:
    """What the levels count in a mean, from each one's label and value."""
    values = [f"{value:g}" for _, value in scale]
    if values == [label for label, _ in scale]:
        return f"The scale runs from {values[0]} to {values[-1]}."
    return f"The levels count as {joined((f'{label} = {value:g}' for label, value in scale), 12)}."


def group_count(effects: xr.Dataset) -> int:
    return effects.sizes.get("group_name", 1)


def assumptions(effects: xr.Dataset) -> list[str]:
    """What a reader must know of groups and of influence before the figures."""
    found, sources = [], effects.attrs["influence"]
    if scale := effects.attrs.get("scale"):
        found.append(f"The mean is over all actors, treated or not. {scale_words(scale)}")
    if (groups := group_count(effects)) > 1:
        kind = "means" if scale else "totals"
        found.append(f"The figures are {kind} over all {groups:,} groups, unless they are given by group.")
    if sources:
        route = (
            "along friendships, which go on changing from those at the start"
            if along_ties(sources)
            else "between neighbors in the social space"
            if "neighbors" in sources
            else "through the group's mean"
        )
        found.append(
            f"Spillover travels {route}. It is real only as far as the model's influence is: a hidden cause of "
            "both friendship and behavior looks like influence, and would not spread a programme's effect."
        )
    if "likely_friends" in sources:
        found.append(
            "In simulated schools, the spillover that likely friends predict was about right, but too small where "
            "behavior changed fast compared with the time between waves."
        )
    return found


def answer(effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str]) -> list[str]:
    """The leader, the others, the best value, the break-even, and what kind of claim all this is."""
    first, sign = effects.sel(scenario=ranked[0]), 1 if effects.attrs["goal"] == "increase" else -1
    helps = sign * float(first["effect"]) > 0
    if len(ranked) == 1:
        opening = f"The model predicts that “{ranked[0]}” leaves"
    elif helps:
        opening = f"Of the {len(ranked)} programmes, “{ranked[0]}” is predicted to do most: it leaves"
    else:
        opening = (
            f"None of the {len(ranked)} programmes is predicted to help. The nearest, “{ranked[0]}”, leaves"
        )
    lower, upper, control = float(first["lower"]), float(first["upper"]), effects["control"][1:].mean()
    among = f" in the {group_count(effects):,} groups together," if group_count(effects) > 1 else ""
    size = change(float(first["effect"]), spec)
    result = f"the {outcome_words(spec)} {size}" if spec.outcome_mean else f"{size} {holders(spec)}"
    sentences = [
        f"{opening} {result}{among} on average over the next {counted(spec.steps, 'step')}"
        f"{_range(lower, upper, spec)}, where doing nothing leaves {'it at ' * bool(spec.outcome_mean)}"
        f"{number(float(control))}."
    ]
    if helps and lower <= 0 <= upper:
        sentences[0] += " That interval includes no effect at all."
    (leader,) = (scenario for scenario in spec.scenarios if scenario.name == ranked[0])
    if leader.moved:
        sentences[0] += f" It treats {whom(leader, effects)}."
    if len(ranked) > 1:
        sentences.append(_runners_up(effects, spec, ranked))
        sentences += _best_value(effects.sel(scenario=ranked), spec, sign)
    sentences += [
        _break_even(effects, scenario, other)
        for scenario in spec.scenarios
        for other in spec.scenarios
        if scenario.sweep and other.universal and effects.attrs["finished"]
    ][:2]
    return [
        *sentences,
        "These are a model's predictions, not the results of a trial. Their intervals show "
        f"{INTERVALS[effects.attrs['uncertainty']]}.",
    ]


def whom(scenario: Scenario, effects: xr.Dataset) -> str:
    """The scenario's target, and the groups that it reaches."""
    target, groups = target_words(scenario, effects.attrs["centrality"]), scenario.groups
    if groups and len(groups) == 1:
        return f"{target}, in group {groups[0]}"
    if groups:
        return f"{target}, in {'each of the ' * bool(scenario.count)}groups {joined(groups)}"
    return target + ", in each group" * bool(scenario.count and group_count(effects) > 1)


def target_words(scenario: Scenario, centrality: str, listed: str = "") -> str:
    """Whom the scenario treats in one group. `listed` may have other words for a list of actors."""
    count, by = scenario.count, "nominations received" if centrality == "nominations" else "neighbor sets"
    held = f"with {_at_levels(scenario.among)} at the time" if scenario.among else ""
    beyond = _beyond_change(scenario)
    among = f"among those {f'{held} and ' * bool(held)}not already at {beyond}"
    if isinstance(scenario.target, tuple):
        listed = listed or f"the {counted(len(scenario.target), 'actor')} that the study lists"
        if count:
            return f"of {listed}, the first {count} {among}"
        return f"of {listed}, those {held}" if held else listed
    if not scenario.moved:
        return "everyone"
    return {
        "random": f"{count} at random {among}",
        "central": f"the {count} most central, by {by}, {among}",
        "peripheral": f"the {count} least central, by {by}, {among}",
        "heaviest": f"the {count} with the largest mass {among}",
        "best": f"the best {count} that a search found {among}",
    }.get(str(scenario.target), f"everyone {held}" if held else f"everyone, also those already at {beyond}")


def _beyond_change(scenario: Scenario) -> str:
    """The levels at which the scenario can change nothing."""
    ends = [
        f"the {'top' if places > 0 else 'bottom'} level of {name}" for name, places in scenario.shift.items()
    ]
    return joined([*(f"{name} = {level}" for name, level in scenario.set.items()), *ends])


def counting_caveat(spec: InterventionsSpec) -> str:
    """Why effects per person are not alike in kind, if some programmes choose among the eligible and others do not."""
    unscreened = [scenario for scenario in spec.scenarios if scenario.moved and not scenario.count]
    if not (unscreened and any(scenario.count for scenario in spec.scenarios)):
        return ""
    names = joined((f"“{scenario.name}”" for scenario in unscreened), 4)
    return (
        f"Under {names}, actors whom the programme cannot change count as treated too. The programmes with a count "
        "choose only among those whom they can change, and finding these is not counted, which favors them."
    )


def what(scenario: Scenario) -> str:
    """What the scenario changes."""
    changes = [f"{name} to {level}" for name, level in scenario.set.items()]
    changes += [
        f"{name} {'up' if places > 0 else 'down'} {counted(abs(places), 'level')}"
        + ", or to the end of the scale" * (abs(places) > 1)
        for name, places in scenario.shift.items()
    ]
    changes += [f"{name} to {value:g}" for name, value in scenario.parameters.items()]
    return "; ".join([*changes, *(f"{name} × {factor:g}" for name, factor in scenario.scale.items())])


def when(scenario: Scenario) -> str:
    """The scenario's timetable."""
    words = f"after step {scenario.start}" if scenario.start else "at the start"
    if scenario.rounds > 1:
        words = f"{scenario.rounds} rounds, {counted(scenario.every, 'step')} apart, the first {words}"
    return words + (f"; holds for {counted(scenario.hold, 'step')}" if scenario.hold else "")


def methods(effects: xr.Dataset, spec: InterventionsSpec, from_data: bool) -> str:
    text = (
        f"Interventions were compared with an untreated control over {counted(spec.steps, 'step')}, in "
        f"{counted(effects.attrs['finished'], 'replicate')} in which all scenarios shared their random draws."
    )
    if from_data:
        text += f" {MISSING_AT_START}"
    if any(scenario.count for scenario in spec.scenarios):
        shifts = any(scenario.shift for scenario in spec.scenarios)
        who = "whose level they could change" if shifts else "not already at the levels to be set"
        text += f" Programmes for a fixed number of actors chose them among those {who}."
    for scenario in (scenario for scenario in spec.scenarios if scenario.among):
        text += (
            f" “{scenario.name}” was limited to actors with {_at_levels(scenario.among)} when it was given."
        )
    if spec.outcome_mean:
        text += f" The outcome was the {outcome_words(spec)}. {scale_words(effects.attrs['scale'])}"
    source = {
        "posterior": "posterior draws of the parameters and positions",
        "bootstrap": "bootstrap estimates",
    }
    if effects.attrs["uncertainty"] in source:
        used = min(effects.attrs["draws"], math.ceil(spec.replicates / REPLICATES_PER_DRAW))
        text += (
            f" The replicates were nested in {used:,} {source[effects.attrs['uncertainty']]}, and an "
            "analysis of variance separated the uncertainty of the expected effect from chance within a draw."
        )
    else:
        text += " The parameters were held fixed, so intervals reflect Monte Carlo error alone."
    if along_ties(effects.attrs["influence"]):
        text += (
            " Ties were carried forward from the starting wave under the tie model, with the draws of each dyad "
            "shared between scenarios, and the baselines of waves and steps were set to 0."
        )
    if group_count(effects) > 1:
        text += " Each group was run on its own, with targets chosen within it."
    if any(scenario.target == "best" for scenario in spec.scenarios):
        text += " Searched targets were selected on separate replicates from those reported."
    return text


def change(effect: float, spec: InterventionsSpec) -> str:
    up, down = ("higher", "lower") if spec.outcome_mean else ("more", "fewer")
    return f"{number(abs(effect), 3 if abs(effect) >= 1 else 2)} {up if effect > 0 else down}"


def _range(lower: float, upper: float, spec: InterventionsSpec) -> str:
    if not (defined(lower) and defined(upper)):
        return ""
    if lower * upper > 0:
        return f" (95% interval {' to '.join(number(end) for end in sorted((abs(lower), abs(upper))))})"
    return f" (95% interval {change(lower, spec)} to {change(upper, spec)})"


def _runners_up(effects: xr.Dataset, spec: InterventionsSpec, ranked: list[str]) -> str:
    others = joined(
        (f"“{name}” ({change(float(effects['effect'].sel(scenario=name)), spec)})" for name in ranked[1:]), 4
    )
    text = f"Next {'comes' if len(ranked) == 2 else 'come'} {others}."
    if defined(chance := float(effects["probability_best"].sel(scenario=ranked[0]))):
        text += f" The probability that “{ranked[0]}” has the best expected effect is {percent(chance)}."
    gap = effects.sel(scenario=ranked[0], other=ranked[1])
    if float(gap["difference_lower"]) <= 0 <= float(gap["difference_upper"]):
        text += " The first two cannot be told apart."
    return text


def _best_value(effects: xr.Dataset, spec: InterventionsSpec, sign: int) -> list[str]:
    found = []
    for name, unit in (("effect_per_person", "person treated"), ("effect_per_cost", "unit of cost")):
        value = effects[name].dropna("scenario")
        if len(value) > 1 and (sign * value).max() > 0:
            best = value[int((sign * value).to_numpy().argmax())]
            among = "" if len(value) == effects.sizes["scenario"] else ", among those that have one"
            found.append(
                f"Per {unit}{among}, “{best['scenario'].item()}” does most ({change(float(best), spec)})."
            )
    return [" ".join([*found, counting_caveat(spec)]).strip()] if found else []


def _break_even(effects: xr.Dataset, scenario: Scenario, other: Scenario) -> str:
    pair = effects.sel(scenario=scenario.name, other=other.name)
    count, lower, upper = (float(pair[f"break_even{end}"]) for end in ("", "_lower", "_upper"))
    if not defined(count):
        return f"“{scenario.name}” falls short of “{other.name}” even at a count of {scenario.counts[-1]}."
    high = number(upper) if defined(upper) else f"more than {scenario.counts[-1]}"
    interval = f" (95% interval {number(lower)} to {high})" if defined(lower) else ""
    actors = f"{number(count)} actors{' in each group' * (group_count(effects) > 1)}"
    return f"“{scenario.name}” matches “{other.name}” once it treats about {actors}{interval}."
