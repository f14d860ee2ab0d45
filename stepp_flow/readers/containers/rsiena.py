"""RSiena's data objects, from `sienaDataCreate` and `sienaGroupCreate`, as a graph for each wave.

Such an object is a list. `depvars` has networks (actor, actor, wave) and behaviors (actor, 1, wave), `cCovars` has
constant covariates (actor), `vCovars` has changing ones (actor, wave but the last), and `compositionChange` has each
actor's times of joining and leaving. The behaviors and covariates become the attributes of the graphs' nodes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.containers.frames import as_text
from stepp_flow.readers.containers.graphs import Graph, graph_of
from stepp_flow.readers.containers.r_classes import Attributes, floats
from stepp_flow.readers.containers.r_lists import SIENA_DATA
from stepp_flow.readers.grids.cells import NOT_AVAILABLE, numbered
from stepp_flow.readers.grids.grid import Grid, Provenance
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.spec import TieCodes

STRUCTURAL_ZERO = 10
CODES = TieCodes(tie=("1", "11"), absent=(str(STRUCTURAL_ZERO),))


@dataclass(frozen=True)
class Dependent:
    """A `sienaDependent`. Its `kind` is oneMode, bipartite, behavior or continuous."""

    values: Any
    kind: str
    node_set: str


@dataclass(frozen=True)
class SienaData:
    """The parts of one data set; or, in a `sienaGroup`, a data set under the name of each group."""

    parts: Mapping[str, Any]

    def graphs(self, file: str, reading: Reading) -> list[Graph]:
        if "depvars" in self.parts:
            return _graphs(self.parts, file, "", reading)
        return [
            graph
            for group, data in self.parts.items()
            for graph in _graphs(data.parts, file, str(group), reading)
        ]


def constructors() -> dict[Any, Callable[[Any, Attributes], Any]]:
    """By class, for rdata's converter."""
    return {
        **dict.fromkeys(SIENA_DATA, lambda parts, _: SienaData(parts)),
        **dict.fromkeys(("sienaDependent", "sienaNet"), _dependent),
        **dict.fromkeys(("coCovar", "varCovar"), _uncentered),
        "compositionChange": _composition,
    }


def _dependent(values: Any, attributes: Attributes) -> Dependent:
    kind = str(attributes["type"][0])
    if isinstance(values, Mapping):  # sparse matrices, one for each wave
        values = list(values.values())
    values = values[:, 0, :] if kind in ("behavior", "continuous") else values
    return Dependent(values, kind, str(attributes["nodeSet"][0]))


def _uncentered(values: Any, attributes: Attributes) -> Any:
    """A covariate as it was given. A data object subtracts a mean, but keeps the total and the count from before."""
    if "vartotal" not in attributes or np.isnan(centered := floats(values)).all():
        return values
    mean = attributes["vartotal"][0] / attributes["nonMissingCount"][0]
    given = np.round(centered + (mean - np.nanmean(centered)), 9)
    return values.copy(data=given) if isinstance(values, xr.DataArray) else given


def _composition(spells: Any, _: Attributes) -> NDArray[np.float64]:
    """(actor, time): pairs of joining and leaving times, padded with NaN, as a composition file has them."""
    rows = spells.values() if isinstance(spells, Mapping) else spells
    return pd.DataFrame([floats(row) for row in rows]).to_numpy()


def _graphs(parts: Mapping[str, Any], file: str, group: str, reading: Reading) -> list[Graph]:
    dependents, waves = parts["depvars"], int(parts["observations"][0])
    networks = {str(name): each.values for name, each in dependents.items() if each.kind == "oneMode"}
    if not networks:
        raise InputError(f"{file}: it has no one-mode network. Give ties among actors.")
    first = _wave(next(iter(networks.values())), 0)
    node_set = parts["nodeSets"][dependents[next(iter(networks))].node_set]
    actors = _names(node_set) or _names(first) or numbered(len(first))

    variables = {name: each.values for name, each in dependents.items() if each.kind != "oneMode"}
    variables |= {**dict(parts["cCovars"]), **dict(parts["vCovars"])}
    by_wave = {
        str(name): _by_wave(floats(values), waves)
        for name, values in variables.items()
        if not isinstance(values, list) and values.ndim < 3 and len(values) == len(actors)
    }
    dyadic = [*dict(parts["dycCovars"]), *dict(parts["dyvCovars"])]
    if unread := [name for name in (*variables, *dyadic) if name not in by_wave]:
        reading.warn(file, f"two-mode networks and dyadic covariates are not read: {listing(unread)}.")

    absent = _absent(list(dict(parts["compositionChange"]).values()), len(actors), waves)
    graphs = []
    for wave in range(waves):
        place = f"{file}${group}[{wave + 1}]" if group else f"{file}[{wave + 1}]"
        attributes = pd.DataFrame({name: values[:, wave] for name, values in by_wave.items()})
        graph = graph_of(place, "RSiena", actors, [], True, actors != numbered(len(actors)), attributes)
        matrices = {name: floats(_wave(network, wave)) for name, network in networks.items()}
        arcs = _arcs(matrices, absent[:, wave], actors, place, reading)
        origin = Provenance(group, number=wave)
        graphs.append(replace(graph, arcs=arcs, more=("relation",), codes=CODES, origin=origin))
    return graphs


def _wave(network: Any, wave: int) -> Any:
    return network[wave] if isinstance(network, list) else network[:, :, wave]


def _names(values: Any) -> list[str]:
    """The names along the first axis, if R has any."""
    if isinstance(values, xr.DataArray) and values.dims[0] in values.coords:
        return [as_text(name) for name in values[values.dims[0]].to_numpy()]
    return []


def _by_wave(values: NDArray[np.float64], waves: int) -> NDArray[np.float64]:
    """(actor, wave). A changing covariate lacks the last wave, and `sienaGroupCreate` stores constant ones so too."""
    values = values.reshape(len(values), -1)
    first = np.broadcast_to(values[:, :1], values.shape)
    is_constant = np.array_equal(values, first, equal_nan=True)
    whole = np.repeat(values[:, :1], waves, axis=1) if is_constant else np.full((len(values), waves), np.nan)
    whole[:, : values.shape[1]] = values
    return whole


def _absent(compositions: list[NDArray[np.float64]], actors: int, waves: int) -> NDArray[np.bool_]:
    """(actor, wave): whether the wave lies in none of the actor's spells."""
    for times in compositions:
        if len(times) == actors:
            clock = np.arange(1, waves + 1)
            inside = (times[:, ::2, None] <= clock) & (clock <= times[:, 1::2, None])  # (actor, spell, wave)
            return inside.sum(axis=1) == 0
    return np.zeros((actors, waves), dtype=bool)


def _arcs(
    matrices: Mapping[str, NDArray[np.float64]],
    absent: NDArray[np.bool_],
    actors: list[str],
    file: str,
    reading: Reading,
) -> Grid:
    """The cells that are not 0, with their relation. Those of absent actors become structural zeros."""
    ids, outside = np.array(actors, dtype=object), absent[:, None] | absent
    blocks, rows = [], []
    for relation, matrix in matrices.items():
        if np.isin(matrix[outside], (1, 11)).any():
            reading.warn(
                file, f"ties in {relation} were left out where the composition has an actor as absent."
            )
        matrix = np.where(outside, STRUCTURAL_ZERO, matrix)
        np.fill_diagonal(matrix, 0)
        source, target = np.nonzero(matrix)
        values = matrix[source, target]
        codes = np.where(np.isnan(values), NOT_AVAILABLE, np.nan_to_num(values).astype(int).astype(str))
        block = np.full((len(source), 5), "", dtype=object)
        block[:, 0], block[:, 1], block[:, 2], block[:, 4] = ids[source], ids[target], codes, relation
        blocks.append(block)
        rows.append(source + 1)
    cells = np.concatenate(blocks)
    return Grid(file, cells, np.concatenate(rows), np.full(len(cells), 5))
