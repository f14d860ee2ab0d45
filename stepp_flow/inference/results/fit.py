"""A fit: one self-contained dataset of the data, the estimates, and how they were made."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.inference.options import FitOptions
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import text
from stepp_flow.simulation import likely_friends
from stepp_flow.simulation.migration import estimate_migration

_COLUMNS = (
    *("truth", "fitted", "estimate", "mean", "sd", "mean_se", "coverage", "se", "bias", "lower", "upper"),
    *("kept_share", "p_value", "inclusion", "rhat", "ess", "caution"),
)


class Result(xr.Dataset):
    """An xarray dataset that prints as a table of its parameters, with its warnings, in a notebook too."""

    __slots__ = ()

    def table(self) -> pd.DataFrame:
        """The figures that there are for each parameter."""
        names = [name for name in _COLUMNS if name in self.data_vars and self[name].dims == ("parameter",)]
        return pd.DataFrame({name: self[name].to_series() for name in names})

    def __repr__(self) -> str:
        table = self.table()
        if table.empty:
            return super().__repr__()
        return "\n".join([table.to_string(float_format="{:.4g}".format, na_rep=""), *self._warnings()])

    def _repr_html_(self) -> str:
        table = self.table()
        if table.empty:
            return super()._repr_html_()
        notes = "".join(f"<p>{escape(warning)}</p>" for warning in self._warnings())
        return table.to_html(float_format="{:.4g}".format, na_rep="") + notes

    def _warnings(self) -> list[str]:
        return [f"Warning: {warning}" for warning in self.attrs.get("warnings", [])]


def make_fit(
    model: Model,
    panel: xr.Dataset,
    options: FitOptions,
    method: str,
    variables: Mapping[str, Any],
    warnings: Sequence[str],
) -> Result:
    """A fit of the recoded `panel`, whose positions are those that the method observed or estimated.

    `variables` are as xarray takes them, except that a bare vector is taken to be over `parameter`.
    """
    names = parameter_names(model)
    defaults = {"caution": text([""] * len(names)), "log_likelihood": np.nan, "null_log_likelihood": np.nan}
    defaults |= likely_friends.fit_variables(model, panel, by_group="group_estimate" in variables)
    given = defaults | estimate_migration(panel["present"].to_numpy()) | dict(variables)
    added = {
        name: ("parameter", values) if isinstance(values, np.ndarray) and values.ndim == 1 else values
        for name, values in given.items()
    }
    fit = panel.assign_coords(parameter=text(names)).assign(added)
    fit["caution"] = ("parameter", text(fit["caution"].to_numpy()))
    made = {"method": method, "model": model.model_dump_json(), "options": options.model_dump_json()}
    return Result(fit.data_vars, fit.coords, panel.attrs | made | {"warnings": list(warnings)})


def is_fit(value: object) -> bool:
    return isinstance(value, xr.Dataset) and {"method", "model", "options"} <= set(value.attrs)


def model_of(fit: xr.Dataset) -> Model:
    """The model that was fitted."""
    if not is_fit(fit):
        raise InputError("this is not a fit. Make one with fit(model, panel).")
    return Model.model_validate_json(fit.attrs["model"])


def options_of(fit: xr.Dataset) -> FitOptions:
    """The options that repeat the fit, with its method named."""
    return FitOptions.model_validate_json(fit.attrs["options"]).model_copy(
        update={"method": fit.attrs["method"]}
    )


def parameters_in(fit: xr.Dataset) -> dict[str, float]:
    """The estimates by name."""
    return dict(zip(fit["parameter"].to_numpy().tolist(), fit["estimate"].to_numpy().tolist(), strict=True))


def panel_of(fit: xr.Dataset) -> xr.Dataset:
    """The data as the method saw them: without positions, if it estimated those."""
    panel = recode(fit, model_of(fit))
    plain = xr.Dataset(panel.data_vars, panel.coords, panel.attrs)
    return plain if fit.attrs["method"] == "observed" else plain.drop_vars("position")
