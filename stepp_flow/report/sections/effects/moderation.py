"""Who is open to influence: the chances of a move for each value of a moderator."""

from typing import Any

from stepp_flow.errors import cautioned
from stepp_flow.inference.results.chances import CASES
from stepp_flow.model.spec import Model
from stepp_flow.report.blocks import Block, Col, Tabular

_MOVES = {"any": "Any change", "up": "Up", "down": "Down"}
_NOTE = (
    "These are the model's chances, averaged over the steps of the actors with friends who had that value. For a move "
    "up, the friends who differ are all higher, and for a move down all lower. The gap between the two chances is the "
    "influence. Whether it differs between rows is judged by the product's interval among the terms, since chances "
    "also differ where actors start from other levels."
)


def blocks(model: Model, fit: dict[str, Any]) -> list[Block]:
    """From a fit's figures as `summary.json` has them. Each row carries the cautions of its behavior's terms."""
    columns = [
        Col("Covariate", "text"),
        Col("For", "text", "value"),
        Col("Move", "text"),
        Col("Steps", "count"),
    ]
    for case, heading in zip(CASES, ("If all friends hold the actor's level", "If all differ"), strict=True):
        columns += [
            Col(heading, "percent", case),
            Col("95% interval", "percent", f"{case}_lower"),
            Col("Upper", "percent", f"{case}_upper", "upper"),
        ]
    rows, cautions = [], []
    for name, found in fit.get("moderated_chances", {}).items():
        own = [term.name for term in model.level_terms if term.covariate == name]
        for row in found:
            chances = [row[case][key] for case in CASES for key in ("estimate", "lower", "upper")]
            rows.append([name, row["value"], _MOVES[row["move"]], row["steps"], *chances])
            cautions.append(cautioned(*(fit["parameters"][term]["caution"] for term in own)))
    title = "The chance of a move, for each value of a moderator of influence"
    return [Tabular("effects_moderated", title, columns, rows, _NOTE, cautions)] if rows else []
