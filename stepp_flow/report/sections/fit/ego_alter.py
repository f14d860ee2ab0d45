"""Who names whom: the ego-by-alter table of each behavior with tie terms, and its picture."""

from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.errors import cautioned
from stepp_flow.inference.results.draws import is_separate
from stepp_flow.inference.results.ego_alter import ego_by_alter, terms_in
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.spec import Model
from stepp_flow.report import figures
from stepp_flow.report.blocks import Block, Col, Figure, Heading, Tabular
from stepp_flow.report.wording import defined

MOST_LEVELS = 12
MOST_LEVELS_DRAWN = len(figures.COLORS)
_TIES = {"any": "Any tie", "new": "A new tie", "kept": "A tie that was there before"}
_NOTE = (
    "What the terms in {name} add to the log-odds of a tie, at their estimates, by the levels in the wave before. "
    "Compare cells within a row to see whom such an actor prefers: a difference of 0.7 doubles the odds. The terms' "
    "intervals say how sure that is. Other covariates are at their means."
)
_SEPARATE = " These are the groups' mean terms, centered on the means of all groups together."


def blocks(model: Model, fit: xr.Dataset, parameters: dict[str, Any]) -> list[Block]:
    """For each behavior with tie terms, and any other covariate with written ones. `parameters` are the summary's."""
    found: list[Block] = []
    for index, (name, covariate) in enumerate(model.discrete.items(), start=1):
        terms = terms_in(model, name)
        is_wanted = any(covariate.changes or term.is_written for term in terms)
        estimates = {term.name: parameters[term.name]["estimate"] for term in terms}
        if not (is_wanted and len(covariate.levels) <= MOST_LEVELS and all(map(defined, estimates.values()))):
            continue
        tables = ego_by_alter(model, fit, estimates, name)
        caution = cautioned(*(parameters[term.name]["caution"] for term in terms))
        note = _NOTE.format(name=name) + _SEPARATE * is_separate(fit)
        found.append(_table(f"fit_ego_alter_{index}", name, covariate.labels, tables, note, caution))
        if len(covariate.levels) <= MOST_LEVELS_DRAWN:
            found.append(_figure(f"fit_ego_alter_lines_{index}", name, covariate.labels, tables, caution))
    return [Heading("Who names whom"), *found] if found else []


def _table(
    key: str, name: str, labels: list[str], tables: dict[str, Floats], note: str, caution: str
) -> Tabular:
    columns = [
        Col("Tie", "text", place="csv" if "any" in tables else "own"),
        Col(f"Sender's {name}", "text", "sender"),
        *(Col(f"To {label}", key=f"receiver_{place}") for place, label in enumerate(labels, start=1)),
    ]
    rows = [
        [_TIES[tie], label, *values]
        for tie, table in tables.items()
        for label, values in zip(labels, np.round(table, 12).tolist(), strict=True)
    ]
    return Tabular(key, f"Ties by the {name} of ego and alter", columns, rows, note, [caution] * len(rows))


def _figure(key: str, name: str, labels: list[str], tables: dict[str, Floats], caution: str) -> Figure:
    with figures.drawing(len(tables)) as (canvas, panels):
        for axes, (tie, table) in zip(panels, tables.items(), strict=True):
            for level, (label, values) in enumerate(zip(labels, table, strict=True)):
                axes.plot(values, label=figures.wrapped(label, 20, 1), **figures.series(level))
            axes.set_xticks(range(len(labels)), [figures.wrapped(label, 10, 2) for label in labels])
            axes.set_xlabel(figures.wrapped(f"Receiver's {name}", 40, 1))
            axes.set_ylabel("Added to the log-odds")
            figures.title(axes, _TIES[tie])
        for axes in panels[1:]:
            axes.sharey(panels[0])
            axes.autoscale(axis="y")
        figures.legend(canvas, figures.wrapped(f"Sender's {name}", 40, 1))
        caption = "Each line is one kind of sender, and peaks at the kind of receiver whom it is most likely to name."
        return figures.finish(canvas, key, f"Whom actors name, by {name}", caption, caution)
