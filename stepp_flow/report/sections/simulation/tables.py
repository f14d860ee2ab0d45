"""The tables of a recovery study, and the cautions that go with their rows."""

from collections.abc import Sequence

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.base import BIASED
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.inference.results.performance import DETECTED
from stepp_flow.model.parameters import Parameter
from stepp_flow.report.blocks import Col, Kind, Tabular
from stepp_flow.report.sections.simulation.grid import (
    ENOUGH_POWER,
    MEASURES,
    SHARES,
    Condition,
    grid_keys,
    named,
    setting_cells,
    setting_columns,
)
from stepp_flow.report.sections.simulation.words import Sufficient
from stepp_flow.report.wording import PARAMETER, unconverged

MOST_OPEN_ROWS = 30

Parameters = Sequence[Parameter]


def cautions(condition: Condition, parameter: Parameter | None = None) -> list[str]:
    """What may mislead in a condition's figures: in those of one parameter, or in all of them."""
    applies = {
        "some fits did not converge": any(map(unconverged, condition["warnings"])),
        "failed replicates are left out": condition["replicates"]["failed"],
    }
    if parameter and (found := condition["parameters"].get(parameter.name)):
        applies |= {
            BIASED: METHODS[condition["method"]].is_biased and parameter.is_force,
            "over 5% of the estimates lie on a boundary": found["on_boundary"] > 0.05,
            "some replicates do not determine the estimate, and are left out of its coverage": found[
                "without_se"
            ]
            > 0,
        }
    return [text for text, flag in applies.items() if flag]


def recovery_table(conditions: Sequence[Condition], parameters: Parameters) -> Tabular:
    """The paper's Table 1, with a row for each parameter."""
    columns = [
        Col("True value", key="truth"),
        Col("Mean of the estimates", key="mean"),
        Col("SD of the estimates", key="sd"),
        Col("Mean of the SEs", key="mean_se"),
        Col("SD of the SEs", key="sd_se"),
        Col("Coverage", "percent", "coverage"),
    ]
    note = (
        "Estimates are sound if their mean is near the true value, the mean of the standard errors (SEs) is near "
        "the SD of the estimates, and the 95% intervals cover the true value in about 95% of the replicates."
    )
    return parameter_table(
        "recovery", "How well each parameter is recovered", columns, conditions, parameters, note
    )


def performance_table(conditions: Sequence[Condition], parameters: Parameters) -> Tabular:
    columns = [Col("True value", key="truth", place="csv")]
    for measure in ("bias", "sd", "mean_se", "rmse", "coverage", "power"):
        kind: Kind = "percent" if measure in SHARES else "number"
        columns += [Col(MEASURES[measure][0], kind, measure), Col("", kind, f"{measure}_mcse", "error")]
    note = (
        "In parentheses: the Monte Carlo standard error, which shrinks with more replicates. Power is how often "
        "the 95% interval excluded the null value: 1 for basic drift, 0 for other forces and for terms, and equal "
        "chances for persistence."
    )
    if any(METHODS[c["method"]].is_bayesian for c in conditions):
        note += f" A joint fit detects a covariate's force if it gives it a probability above {DETECTED:.0%}."
    return parameter_table(
        "performance", "Performance, with Monte Carlo errors", columns, conditions, parameters, note
    )


def parameter_table(
    name: str,
    title: str,
    columns: list[Col],
    conditions: Sequence[Condition],
    parameters: Parameters,
    note: str,
) -> Tabular:
    keys = grid_keys(conditions)
    cells = [(p, c, found) for p in parameters for c in conditions if (found := c["parameters"].get(p.name))]
    return Tabular(
        f"simulation_{name}",
        title,
        [*PARAMETER, *setting_columns(keys), *columns],
        [
            [p.name, p.label, *setting_cells(c, keys), *(found[one.key] for one in columns)]
            for p, c, found in cells
        ],
        note,
        [cautioned(*cautions(c, p)) for p, c, _ in cells],
        folded=len(cells) > MOST_OPEN_ROWS,
    )


def designs_table(designs: Sequence[Sufficient], sizes: list[str]) -> Tabular:
    cells = [(design, c) for design in designs for c in design.conditions or [design.best]]
    columns = [
        *PARAMETER,
        Col("With", "text", "setting", "own" if any(design.setting for design in designs) else "csv"),
        Col("Design", "text"),
        Col("Power", "percent"),
        Col("", "percent", "power_mcse", "error"),
    ]
    rows = [
        [
            design.parameter.name,
            design.parameter.label,
            design.setting,
            named(c, sizes) if design.conditions else f"None; the best is {named(c, sizes)}",
            *(c["parameters"][design.parameter.name][key] for key in ("power", "power_mcse")),
        ]
        for design, c in cells
    ]
    note = (
        "These hold for the simulated parameters only. A design whose power is within two Monte Carlo errors (in "
        "parentheses) of the mark may fall on either side of it."
    )
    marks = [
        cautioned(*cautions(c, design.parameter), "a larger design has too little power" * design.uneven)
        for design, c in cells
    ]
    title = f"The smallest designs tried that have {ENOUGH_POWER:.0%} power"
    return Tabular("simulation_designs", title, columns, rows, note, marks, folded=len(rows) > MOST_OPEN_ROWS)


def replicates_table(conditions: Sequence[Condition]) -> Tabular:
    keys, counts = grid_keys(conditions), ("requested", "finished", "failed")
    columns = [*setting_columns(keys), *(Col(name.title(), "count") for name in counts)]
    return Tabular(
        "simulation_conditions",
        "Replicates by condition",
        [Col("Group in the store", "text", "group"), *columns],
        [[c["group"], *setting_cells(c, keys), *(c["replicates"][n] for n in counts)] for c in conditions],
        "A failed replicate gave no result at all; one with an estimate on a boundary is finished.",
        folded=True,
    )
