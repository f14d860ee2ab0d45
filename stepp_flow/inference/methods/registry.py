"""The fit methods, by name."""

import xarray as xr

from stepp_flow.inference.methods.base import FitMethod
from stepp_flow.inference.methods.joint.method import JOINT
from stepp_flow.inference.methods.maximum_likelihood.method import OBSERVED
from stepp_flow.inference.methods.two_stage.method import TWO_STAGE
from stepp_flow.inference.options import FitOptions

METHODS: dict[str, FitMethod] = {method.name: method for method in (OBSERVED, TWO_STAGE, JOINT)}


def method_for(options: FitOptions, panel: xr.Dataset | None = None) -> FitMethod:
    """The method that `options` name, or else the default: joint for data without positions, otherwise observed.

    Without a `panel` the data are simulated, and so have positions.
    """
    if options.method is not None:
        return METHODS[options.method]
    return OBSERVED if panel is None or "position" in panel else JOINT


def method_in(dataset: xr.Dataset) -> FitMethod:
    """The method that made a fit, or a campaign of fits."""
    return METHODS[dataset.attrs["method"]]
