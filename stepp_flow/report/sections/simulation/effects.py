"""How often the simulated studies find the two totals, selection and influence."""

from collections.abc import Sequence

from stepp_flow.model.parameters import Parameter
from stepp_flow.report.blocks import Col, Tabular
from stepp_flow.report.sections.simulation.grid import Condition
from stepp_flow.report.sections.simulation.tables import parameter_table


def with_totals(
    conditions: Sequence[Condition], parameters: Sequence[Parameter]
) -> tuple[list[Condition], list[Parameter]]:
    """The conditions with their totals in place of their parameters, and the totals as parameters.

    A total has no true value. Its `truth` is 1 if a term or a force that adds to it is there, and otherwise 0.
    """
    totals, restated = {}, []
    for condition in conditions:
        rows = {}
        for covariate, sorts in condition.get("effects", {}).items():
            for sort, found in sorts.items():
                name, label = f"{covariate}.{sort}.total", f"{covariate}: {sort} in total"
                totals[name] = Parameter(name, sort, "space", "term", label, covariate)
                there = any(
                    condition["parameters"].get(p.name, {}).get("truth")
                    for p in parameters
                    if p.covariate == covariate and (p.kind == sort or (p.is_force and sort == "selection"))
                )
                rows[name] = found | {"truth": int(there), "on_boundary": 0}
        restated.append(condition | {"parameters": rows})
    return restated, list(totals.values())


def totals_table(conditions: Sequence[Condition], totals: Sequence[Parameter]) -> Tabular:
    columns = [
        Col("Mean of the estimates", key="mean"),
        Col("SD of the estimates", key="sd"),
        Col("Mean of the SEs", key="mean_se"),
        Col("Power", "percent", "power"),
        Col("", "percent", "power_mcse", "error"),
    ]
    note = (
        "In percentage points of friends' similarity that are added in one step. Power is how often the 95% interval "
        "excluded 0, with its Monte Carlo error. A total depends on each data set, so it has no one true value."
    )
    return parameter_table(
        "effects", "How often selection and influence are found", columns, conditions, totals, note
    )
