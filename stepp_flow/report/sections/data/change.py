"""The data before any model: how much changed between waves, and how alike friends were."""

from typing import Any

from stepp_flow.report.blocks import Block, Col, Tabular
from stepp_flow.report.wording import defined, number

Step = dict[str, Any]
_STEP = Col("Waves", "text", "step")
_MOVES = {"same": "No change", "up": "Up", "down": "Down", "changed": "Changed"}


def blocks(figures: dict[str, Any], grouped: bool) -> list[Block]:
    """Of the summary's `data`."""
    steps, found = figures["steps"], list[Block]()
    if steps and steps[0]["ties"]:
        found.append(_ties_table(steps))
    if steps and steps[0]["levels"]:
        found.append(_levels_table(steps))
    if figures.get("similarity"):
        found.append(_similarity_table(figures["similarity"], grouped))
    return found


def answer(figures: dict[str, Any], behaviors: list[str]) -> list[str]:
    sentences = []
    if stability := _span([step["ties"]["jaccard"] for step in figures["steps"] if step["ties"]]):
        sentences.append(f"The Jaccard index of the ties from one wave to the next is {stability}.")
    for name in behaviors:
        if alike := _span([wave["morans_i"] for wave in figures.get("similarity", {}).get(name, [])]):
            sentences.append(f"Friends' similarity in {name} (Moran's I) is {alike}.")
    return sentences


def _span(values: list[float]) -> str:
    """As in "between 0.31 and 0.42"; empty if none is defined."""
    if not (known := list(filter(defined, values))):
        return ""
    low, high = number(min(known), 2), number(max(known), 2)
    return low if low == high else f"between {low} and {high}"


def _name(step: Step) -> str:
    return f"{step['from']} to {step['to']}"


def _ties_table(steps: list[Step]) -> Tabular:
    columns = [
        *(Col(kind.capitalize(), "count", kind) for kind in ("kept", "formed", "dissolved")),
        Col("Jaccard index", key="jaccard"),
    ]
    rows = [[_name(step), *(step["ties"][column.key] for column in columns)] for step in steps]
    note = (
        "Among the pairs that were observed in both waves. The Jaccard index is the ties kept, as a share of those "
        "kept, formed or dissolved: 1 if nothing changed, and 0 if no tie lasted."
    )
    return Tabular("data_tie_changes", "Changes of ties between waves", [_STEP, *columns], rows, note)


def _levels_table(steps: list[Step]) -> Tabular:
    kinds = [kind for kind in _MOVES if any(kind in moves for moves in steps[0]["levels"].values())]
    rows = [
        [name, _name(step), *map(step["levels"][name].get, kinds)]
        for name in steps[0]["levels"]
        for step in steps
    ]
    columns = [Col("Covariate", "text"), _STEP, *(Col(_MOVES[kind], "count", kind) for kind in kinds)]
    note = "Actors who answered in both waves." + " Up is toward the level that is listed last." * (
        "up" in kinds
    )
    return Tabular("data_level_changes", "Changes of level between waves", columns, rows, note)


def _similarity_table(similarity: dict[str, list[dict[str, Any]]], grouped: bool) -> Tabular:
    columns = [
        Col("Covariate", "text"),
        Col("Wave", "text"),
        Col("Moran's I", key="morans_i"),
        Col("By chance", key="expected"),
    ]
    rows = [
        [name, wave["wave"], wave["morans_i"], wave["expected"]]
        for name, waves in similarity.items()
        for wave in waves
    ]
    note = (
        "Moran's I is about the correlation between the values at the two ends of a tie. It does not say whether "
        "selection or influence made friends alike. “By chance” is its mean if the values are shuffled among the actors"
    )
    note += " of each group. Values count from their group's mean." if grouped else "."
    return Tabular("data_similarity", "Friends' similarity in each wave", columns, rows, note)
