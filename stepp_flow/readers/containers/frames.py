"""DataFrames, arrays and typed values as grids of text."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.panel import limits
from stepp_flow.readers.containers.decoding import decodes, plain
from stepp_flow.readers.grids.cells import NOT_AVAILABLE, Cells
from stepp_flow.readers.grids.grid import Grid, check_size


def as_text(value: Any) -> str:
    """A typed value as it would be written in a file. A number keeps every digit."""
    if isinstance(value, str):
        return plain(value).strip()
    if isinstance(value, bytes):
        return as_text(value.decode("utf-8" if decodes(value, "utf-8") else "cp1252", "backslashreplace"))
    if pd.isna(value) is True or value is np.ma.masked:
        return NOT_AVAILABLE
    if isinstance(value, float | np.floating):
        number = float(value)
        return str(int(number)) if number.is_integer() and abs(number) < 2**53 else repr(number)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def _texts(values: Any) -> Cells:
    try:
        index, distinct = pd.factorize(values)
    except TypeError:  # cells that hold lists
        index, distinct = np.arange(len(values)), values
    return np.array([*map(as_text, distinct), NOT_AVAILABLE], dtype=object)[index]


def frame_grid(frame: pd.DataFrame, file: str, labels: Mapping[str, Mapping[Any, Any]] | None = None) -> Grid:
    """The frame with its column names as row 0, and its index as columns unless that only counts rows."""
    check_size(len(frame), frame.shape[1], file)
    index = frame.index
    counting = index.names == [None] and any(index.equals(pd.RangeIndex(n, n + len(index))) for n in (0, 1))
    if counting and len(index) == frame.shape[1]:  # a matrix whose columns are in another order needs them
        left, top = (list(map(as_text, side)) for side in (index, frame.columns))
        counting = left == top or set(left) != set(top)
    names = [] if counting else ["" if n is None or n in frame.columns else as_text(n) for n in index.names]
    columns = [index.get_level_values(level) for level in range(len(names))]
    columns += [frame.iloc[:, at] for at in range(frame.shape[1])]
    row_names = bool(names)
    names += ["_".join(map(as_text, n)) if isinstance(n, tuple) else as_text(n) for n in frame.columns]
    cells = np.empty((len(frame) + 1, len(names)), dtype=object)
    cells[0] = names
    for at, column in enumerate(columns):
        cells[1:, at] = _texts(column)
    by_code = {
        name: {as_text(code): as_text(label) for code, label in by_value.items()}
        for name, by_value in (labels or {}).items()
    }
    lengths = np.full(len(cells), len(names))
    return Grid(file, cells, np.arange(len(cells)), lengths, headed=True, row_names=row_names, labels=by_code)


def object_grids(value: Any, file: str, wave_axis: int = 0) -> list[Grid]:
    """The grid of a frame or an array; or a grid per wave, for an array of three axes."""
    if isinstance(value, pd.Series):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame):
        return [frame_grid(value, file)]
    if hasattr(value, "toarray"):
        check_size(value.shape[0], value.shape[-1], file)
        value = value.toarray()
    if not (
        isinstance(value, np.ndarray | xr.DataArray | pd.api.extensions.ExtensionArray) and 0 < value.ndim < 4
    ):
        raise InputError(
            f"{file}: this is a {type(value).__name__}, not a table or a matrix. Give a data frame, or a "
            "matrix such as R's as.matrix() makes."
        )
    limits.CELLS.check(value.size, file)
    if value.ndim == 3:
        axis = (
            wave_axis if len(set(value.shape)) != 2 else [value.shape.count(n) for n in value.shape].index(1)
        )
        limits.WAVES.check(value.shape[axis], file)
        layers = [value[(slice(None),) * axis + (wave,)] for wave in range(value.shape[axis])]
        return [_array_grid(layer, f"{file}[{wave}]") for wave, layer in enumerate(layers, start=1)]
    return [_array_grid(value, file)]


def _array_grid(array: Any, file: str) -> Grid:
    if isinstance(array, xr.DataArray):
        if any(dim in array.coords for dim in array.dims):
            frame = pd.DataFrame(array.to_pandas())
            frame.columns = ["value"] if array.ndim == 1 else frame.columns
            return frame_grid(frame.rename_axis(index=None, columns=None), file)
        array = array.data
    if getattr(array.dtype, "names", None):
        return frame_grid(pd.DataFrame(array), file)
    shape = (len(array), array.shape[1] if array.ndim == 2 else 1)
    check_size(*shape, file)
    flat = np.asarray(array).ravel() if isinstance(array, np.ndarray) else array
    cells = _texts(flat).reshape(shape)
    if np.ma.isMaskedArray(array):
        cells[np.ma.getmaskarray(array).reshape(shape)] = NOT_AVAILABLE
    return Grid(file, cells, np.arange(1, shape[0] + 1), np.full(*shape))
