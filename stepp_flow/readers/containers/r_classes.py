"""R's classes whose plain values would mislead, as what they stand for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from stepp_flow.errors import InputError
from stepp_flow.readers.containers.frames import as_text
from stepp_flow.readers.containers.graphs import Arc, Graph, graph_of
from stepp_flow.readers.grids.cells import NOT_AVAILABLE, numbered
from stepp_flow.readers.grids.grid import check_size

Attributes = Mapping[str, Any]


@dataclass(frozen=True)
class Statnet:
    """An object of class `network`, which becomes a graph once its place among the file's objects is known."""

    parts: Mapping[str, Any]

    def graph(self, file: str) -> Graph:
        about = {name: _single(value) for name, value in self.parts["gal"].items()}
        if about.get("bipartite") or about.get("hyper"):
            raise InputError(
                f"{file}: this is a two-mode network, which is not read. Give ties among actors."
            )
        vertices = [{k: _single(v) for k, v in vertex.items() if k != "na"} for vertex in self.parts["val"]]
        actors = [as_text(vertex.pop("vertex.names", number)) for number, vertex in enumerate(vertices, 1)]
        arcs = []
        for row, edge in enumerate(self.parts["mel"], start=1):
            if edge is None:  # it was deleted
                continue
            more = {str(name): as_text(_single(value)) for name, value in edge["atl"].items()}
            value = NOT_AVAILABLE if more.pop("na", "") == "True" else "1"
            source, target = (actors[int(_single(edge[end])) - 1] for end in ("outl", "inl"))
            arcs.append(Arc(row, source, target, value, not about["directed"], more))
        named = actors != numbered(len(actors))
        return graph_of(file, "statnet", actors, arcs, bool(about["directed"]), named, vertices)


def _single(value: Any) -> Any:
    return value[0] if getattr(value, "shape", None) == (1,) else value


def floats(values: Any) -> Any:
    """An array of floats, with NaN for NA."""
    return np.ma.filled(np.ma.asarray(getattr(values, "values", values)).astype(float), np.nan)


def _times(values: Any, attributes: Attributes, unit: str) -> Any:
    times = pd.DatetimeIndex(pd.to_datetime(floats(values), unit=unit))
    zone = as_text(_single(attributes.get("tzone", "")))
    return (times.tz_localize("UTC").tz_convert(zone).tz_localize(None) if zone else times).array


def _integer64(values: Any, _: Attributes) -> Any:
    """bit64 keeps whole numbers in the bits of doubles, with the least of them for NA."""
    whole = np.asarray(values, dtype=np.float64).view(np.int64)
    missing = whole == np.iinfo(np.int64).min
    return pd.arrays.IntegerArray(whole, missing) if whole.ndim == 1 else np.ma.masked_array(whole, missing)


def _labelled(values: Any, attributes: Attributes) -> Any:
    """haven keeps the values that SPSS declares as missing."""
    series = pd.Series(values if values.dtype.kind in "OU" else floats(values))
    missing = series.isin(list(attributes.get("na_values", ())))
    if "na_range" in attributes:
        missing |= series.between(*attributes["na_range"])
    return series.mask(missing).array


def _matrix(slots: Any, _: Attributes, kind: str, file: str) -> Any:
    """One of the package Matrix. `kind` is as `dgC`: the type of the values, the shape, and the storage."""
    shape = tuple(int(size) for size in slots.Dim)
    check_size(shape[0], shape[1], file)
    if kind[2] == "e":
        dense = floats(slots.x).reshape(shape, order="F")
    else:
        index = slots.j if kind[2] == "R" else slots.i
        values = floats(slots.x) if kind[0] != "n" else np.ones(len(index))
        if kind[2] == "T":
            dense = sparse.coo_array((values, (slots.i, slots.j)), shape).toarray()
        else:
            packed = (sparse.csc_array if kind[2] == "C" else sparse.csr_array)(
                (values, index, slots.p), shape
            )
            packed.check_format()
            dense = packed.toarray()
    names = list(slots.Dimnames.values() if isinstance(slots.Dimnames, Mapping) else slots.Dimnames)
    if kind[1] == "s":
        dense = np.where(dense != 0, dense, dense.T)
        names = [names[1] if names[0] is None else names[0]] * 2
    coords = {dim: side for dim, side in zip(("row", "column"), names, strict=True) if side is not None}
    return xr.DataArray(dense, coords, ("row", "column"))


def _igraph(_value: Any, _: Attributes, file: str) -> Any:
    raise InputError(
        f'{file}: this is an igraph object. Save it with write_graph(g, "net.graphml", "graphml").'
    )


def constructors(file: str) -> dict[Any, Callable[[Any, Attributes], Any]]:
    """By class, for rdata's converter."""
    kinds = [*map("".join, product("dln", "gst", "CRT")), "dge", "lge"]
    return {
        "Date": partial(_times, unit="D"),
        "POSIXct": partial(_times, unit="s"),
        "integer64": _integer64,
        "haven_labelled_spss": _labelled,
        "labelled_spss": _labelled,
        "network": lambda parts, _: Statnet(parts),
        "networkDynamic": lambda *_: _refuse_dynamic(file),
        "igraph": partial(_igraph, file=file),
        **{f"{kind}Matrix": partial(_matrix, kind=kind, file=file) for kind in kinds},
    }


def _refuse_dynamic(file: str) -> None:
    raise InputError(
        f"{file}: this is a networkDynamic object. Save a list of its waves, from get.networks()."
    )
