"""A joint fit's chains, in the layout that ArviZ reads."""

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.inference.results.draws import is_separate


def posterior(fit: xr.Dataset) -> xr.Dataset:
    """The draws of a joint fit by `chain` and `draw`: its `parameters`, `intercept` and `spread`."""
    if isinstance(fit, xr.Dataset) and is_separate(fit):
        raise InputError(
            "each group was fitted alone, so there is no one posterior. Their draws are in draw_parameters."
        )
    if not isinstance(fit, xr.Dataset) or "trace_parameters" not in fit:
        raise InputError('only a joint fit has posterior draws. Make one with fit(…, method="joint").')
    traces = {str(name).removeprefix("trace_"): fit[name] for name in fit if "sample" in fit[name].dims}
    draws = xr.Dataset(traces, attrs={"warnings": list(fit.attrs["warnings"])}).rename(sample="draw")
    return draws.assign_coords({name: np.arange(draws.sizes[name]) for name in ("chain", "draw")})
