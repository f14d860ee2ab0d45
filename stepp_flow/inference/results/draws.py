"""A fit as a list of draws, which is how later stages read the fit of any method.

A joint fit stores posterior draws as variables `draw_…`. A maximum-likelihood fit is one draw: its estimates.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.inference.results.fit import model_of
from stepp_flow.kernels.center import FROM_FIRST_WAVE
from stepp_flow.kernels.closure import FIXED_ORDER
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.model.random_effects import RANDOM_EFFECT_DIMS, RandomEffects
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.variables import text
from stepp_flow.simulation.course import Values

FIGURES = ("estimate", "se", "lower", "upper", "rhat", "ess")


class Draw(NamedTuple):
    """One value of everything that a fit estimates."""

    theta: Floats  # (parameter), or (group, parameter) if the fit `is_separate`
    intercept: float  # NaN if the fit has none
    random_effects: RandomEffects
    position: Floats  # (wave, actor, axis)
    spread: float | Floats = FROM_FIRST_WAVE  # of a stationary joint fit; (group) if it `is_separate`
    order: int | Indices = FIXED_ORDER  # the key of the order of turns that closure was fitted in; likewise

    def as_values(self) -> Values:
        """What a simulation takes of it."""
        return Values(self.theta, self.intercept, self.random_effects, self.spread, self.order)


def is_separate(fit: xr.Dataset) -> bool:
    """Whether each group was fitted alone. Its parameters are then relative to its own ranges and means."""
    return "group_estimate" in fit


def draws_of(fit: xr.Dataset) -> list[Draw]:
    """A joint fit's posterior draws, in which chains take turns; of any other fit, its estimates."""
    zeros = RandomEffects.zeros(model_of(fit), fit.sizes["wave"], fit.sizes["actor"], len(group_slices(fit)))

    def values(name: str, drawn: str, otherwise: Any = None) -> Floats:
        """(draw, …): the stored draws if there are any, and else the estimate `name`, or `otherwise`, repeated."""
        if f"draw_{drawn}" in fit:
            return np.ascontiguousarray(fit[f"draw_{drawn}"], dtype=float)
        point = np.asarray(fit.get(name, otherwise), dtype=float)
        return np.repeat(point[None], fit.sizes.get("draw", 1), axis=0)

    # Keys have 64 bits, which a float would round.
    orders = fit["draw_order"].to_numpy() if "draw_order" in fit else [FIXED_ORDER] * fit.sizes.get("draw", 1)
    random_effects = zip(*(values(name, name, zero) for name, zero in zeros._asdict().items()), strict=True)
    return [
        Draw(theta, float(intercept), RandomEffects(*own), position, spread, order)
        for theta, intercept, own, position, spread, order in zip(
            values("group_estimate" if is_separate(fit) else "estimate", "parameters"),
            values("intercept", "intercept", np.nan),
            random_effects,
            values("position", "position"),
            values("group_spread" if is_separate(fit) else "spread", "spread", FROM_FIRST_WAVE),
            orders,
            strict=True,
        )
    ]


def random_effect_variables(random_effects: Mapping[str, Floats], drawn: bool) -> dict[str, Any]:
    """A fit's variables for the `random_effects` that are not all 0.

    If they are `drawn`, each array has the axis `draw` first, and the fit gets both the draws and their mean.
    """
    found: dict[str, Any] = {}
    for name, values in random_effects.items():
        if values.any():
            dims = RANDOM_EFFECT_DIMS[name]
            if values.ndim - drawn > len(dims):  # groups that were fitted alone each have their own
                dims = ("group_name", *dims)
            found[name] = (dims, values.mean(axis=0) if drawn else values)
            if drawn:
                found[f"draw_{name}"] = (("draw", *dims), values)
    return found


def table_variables(dim: str, names: Sequence[str], figures: Mapping[str, Floats]) -> dict[str, Any]:
    """A fit's variables for a table beside that of the parameters: `background`, or `effect`."""
    columns = {f"{dim}_{figure}": (dim, figures[figure]) for figure in FIGURES if figure in figures}
    return {dim: (dim, text(names)), **columns} if len(names) else {}


def table_in(fit: xr.Dataset, dim: str) -> dict[str, dict[str, float]]:
    """The rows of such a table by name, with NaN for the figures that the method does not give."""
    names = fit[dim].to_numpy().tolist() if dim in fit.coords else []
    columns = {f: np.asarray(fit.get(f"{dim}_{f}", np.full(len(names), np.nan))) for f in FIGURES}
    return {name: {f: float(column[row]) for f, column in columns.items()} for row, name in enumerate(names)}
