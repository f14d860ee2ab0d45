"""Where a fit with hidden likeness keeps the influence that it would find without that adjustment.

Each method gets these totals from a fit of its own, of the same model with γ = 0, and stores them as a table.
"""

from collections.abc import Mapping
from typing import Any

from stepp_flow.inference.results.draws import table_variables
from stepp_flow.inference.results.effects import effects_of
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.spec import Model

UNADJUSTED = "influence_unadjusted"  # the total's name in `summary.json`, beside "selection" and "influence"


def adjusted_effects(model: Model) -> list[tuple[str, str]]:
    """Those of `effects_of` that hidden likeness adjusts."""
    return [
        (name, sort)
        for name, sort in effects_of(model)
        if sort == "influence" and model.covariates[name].hidden_likeness
    ]


def unadjusted_variables(model: Model, figures: Mapping[str, Floats]) -> dict[str, Any]:
    """A fit's table `unadjusted`, from `figures` that have an entry for each of the `adjusted_effects`."""
    return table_variables(
        "unadjusted", [f"{name}.{UNADJUSTED}" for name, _ in adjusted_effects(model)], figures
    )
