"""What is estimated in each group, and combined."""

import math
from typing import Literal, NamedTuple

import xarray as xr

from stepp_flow.inference.methods.registry import method_for
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.chances import CASES
from stepp_flow.inference.results.effects import effects_of
from stepp_flow.inference.results.moderation import rows_of_any_group
from stepp_flow.inference.results.unadjusted import UNADJUSTED, adjusted_effects
from stepp_flow.model.parameters import INTERCEPT, SPREAD, baseline_sds, closure_terms, parameters_of
from stepp_flow.model.spec import Model

Table = Literal["parameter", "background", "effect", "unadjusted", "chance"]


class Quantity(NamedTuple):
    """`key` is its name in its `table` of a fit.

    A chance is a log-odds. It has a covariate; a level, or else a moderator, its value and a move; and a case.
    """

    table: Table
    key: tuple[str, ...]
    label: str
    sort: str = "total"
    null: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def name(self) -> str:
        """One that no other has."""
        if self.table in ("parameter", "background"):
            return ".".join(self.key)
        return ".".join(("chances" if self.table == "chance" else "effects", *self.key))

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.lower)


def quantities_in(model: Model, panel: xr.Dataset, options: FitOptions) -> list[Quantity]:
    """Those that a group's fit with these options, which name the method, may have. The parameters come first."""
    method, closure = method_for(options), closure_terms(model) * bool(options.closure)
    has_ties = method.models_ties(model)
    sds = [sd for sd in baseline_sds(model, panel.sizes["wave"] - 1, 1) if has_ties or sd.part != "ties"]
    tables: dict[Table, list] = {
        "parameter": parameters_of(model),
        "background": [INTERCEPT] * has_ties + [SPREAD, *closure] * method.is_bayesian + sds,
    }
    found = [
        Quantity(table, (p.name,), p.label, p.sort, p.null, p.lower, p.upper)
        for table, parameters in tables.items()
        for p in parameters
    ]
    if "ties" in panel:
        found += [Quantity("effect", key, f"{key[0]}: total {key[1]}") for key in effects_of(model)]
        found += [
            Quantity("unadjusted", (name, UNADJUSTED), f"{name}: total influence, unadjusted")
            for name, _ in adjusted_effects(model)
        ]
    found += [
        Quantity("chance", (name, *row, case), "")
        for name in model.discrete
        for row in rows_of_any_group(model, name)
        for case in CASES
    ]
    return found + [
        Quantity("chance", (name, level, case), "")
        for name, covariate in model.discrete.items()
        if model.peers_of(name) != "none"
        for level in covariate.labels
        for case in CASES
    ]
