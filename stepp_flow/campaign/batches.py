"""Batches: their size, and computing one with each failure pinned on the replicate that caused it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.campaign.spec import FAILED, FINISHED, PENDING, Campaign
from stepp_flow.errors import InputError, SteppError

Rows = dict[str, NDArray[Any]]  # each variable's values, replicate first

# These say something about the machine, so they are never a replicate's result.
MACHINE_ERRORS = (OSError, MemoryError, ImportError)
_PARTS = 16
_LONGEST_REASON = 500
BATCH_SECONDS = 1.5  # long beside the cost of scheduling and writing a batch
LONGEST_BATCH_SECONDS = 300.0  # the most that a killed job should lose
MOST_BATCHES = 2_000  # per campaign, for the file system's sake
BATCH_BYTES = 64 * 2**20
LARGEST_BATCH = 2**14
_PADDING = 16


@dataclass(frozen=True)
class ArraySpec:
    """One variable of a campaign, without its `replicate` dimension."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    loose: tuple[bool, ...]  # the dimensions without a coordinate, along which a batch may be shorter
    fill: Any
    attrs: dict[str, Any]


_MEANINGS = {"flag_values": [PENDING, FINISHED, FAILED], "flag_meanings": "pending finished failed"}
STATUS = ArraySpec((), (), np.dtype(np.int8), (), PENDING, _MEANINGS)
REASON = ArraySpec((), (), np.dtype(object), (), "", {})


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs in order to compute a campaign's replicates."""

    batch: Callable[[range], xr.Dataset]
    variables: dict[str, ArraySpec]

    def compute(self, replicates: range) -> Rows:
        """These replicates' rows. If the batch raises, it is cut up until those that raise stand alone."""
        try:
            dataset = self.batch(replicates)
        except MACHINE_ERRORS:
            raise
        except Exception as error:
            if len(replicates) == 1:
                return self.failed(1, reason_of(error))
        else:
            return self._rows(dataset, len(replicates))
        return self.stack([self.compute(part) for part in cut(replicates, -(-len(replicates) // _PARTS))])

    def failed(self, count: int, reason: str) -> Rows:
        """The rows of replicates that gave nothing."""
        rows = {}
        for name, variable in self.variables.items():
            shape = [0 if loose else size for size, loose in zip(variable.shape, variable.loose, strict=True)]
            rows[name] = np.full((count, *shape), variable.fill, variable.dtype)
        rows["status"][:], rows["reason"][:] = FAILED, reason
        return rows

    def stack(self, parts: Sequence[Rows]) -> Rows:
        """The parts one after another, padded to the longest of them."""
        if len(parts) == 1:
            return parts[0]
        rows = {}
        for name, variable in self.variables.items():
            shapes = np.array([part[name].shape for part in parts])
            rows[name] = np.full((shapes[:, 0].sum(), *shapes.max(axis=0)[1:]), variable.fill, variable.dtype)
            for part, stop in zip(parts, shapes[:, 0].cumsum(), strict=True):
                rows[name][region(stop - len(part[name]), part[name].shape)] = part[name]
        return rows

    def _rows(self, dataset: xr.Dataset, count: int) -> Rows:
        found = dict(dataset.variables)
        if unknown := {str(name) for name in dataset.data_vars} - set(self.variables):
            raise ValueError(f"a batch has variables that the empty batch lacks: {sorted(unknown)}")
        found.setdefault("reason", xr.Variable("replicate", np.full(count, "", object)))
        found["status"] = xr.Variable("replicate", np.where(found["reason"].values == "", FINISHED, FAILED))
        rows = {}
        for name, variable in self.variables.items():
            values = found[name].transpose("replicate", *variable.dims).values
            sizes = zip(values.shape, (count, *variable.shape), (False, *variable.loose), strict=True)
            if any(size > most or (size < most and not loose) for size, most, loose in sizes):
                raise ValueError(f"a batch's {name} has shape {values.shape}, not {(count, *variable.shape)}")
            rows[name] = values.astype(variable.dtype, casting="same_kind", copy=False)
        return rows


def describe(campaign: Campaign) -> tuple[Recipe, xr.Dataset]:
    """The campaign's recipe, and its frame: the coordinates and attributes that all batches share."""
    empty = campaign.batch(range(0))
    empty = empty.drop_vars([name for name in empty.coords if "replicate" in empty[name].dims])
    variables = {}
    for name, array in empty.data_vars.items():
        if array.dims[:1] != ("replicate",):
            raise ValueError(f"{campaign.group}: the variable {name} must have `replicate` first")
        dims = tuple(map(str, array.dims[1:]))
        dtype = np.dtype(object) if array.dtype.kind in "OUT" else array.dtype
        loose = tuple(dim not in empty.coords for dim in dims)
        variables[str(name)] = ArraySpec(dims, array.shape[1:], dtype, loose, _fill(dtype), dict(array.attrs))
    variables |= {"reason": REASON, "status": STATUS}
    frame = empty.drop_vars(list(empty.data_vars)).assign_attrs(campaign.attrs)
    return Recipe(campaign.batch, variables), frame


def batch_size(campaign: Campaign, variables: Mapping[str, ArraySpec]) -> int:
    """A power of two. It grows with the number of replicates only where there would be too many files."""
    seconds = max(campaign.seconds, 1e-9)
    for_files = min(2 * campaign.replicates / MOST_BATCHES, LONGEST_BATCH_SECONDS / seconds)
    size = max(min(BATCH_SECONDS / seconds, LARGEST_BATCH), for_files)
    return power_of_two(min(size, BATCH_BYTES / replicate_bytes(variables)))


def replicate_bytes(variables: Mapping[str, ArraySpec]) -> float:
    """The rough size of one replicate. Long lists of whole numbers, such as ties, are mostly padding."""
    total = 0.0
    for variable in variables.values():
        size = math.prod(variable.shape) * variable.dtype.itemsize
        total += size / _PADDING if any(variable.loose) and variable.dtype.kind == "i" else size
    return total


def power_of_two(most: float) -> int:
    """The largest power of two up to `most`, and at least 1."""
    return 1 << (max(int(most), 1).bit_length() - 1)


def replay(campaign: Campaign, index: int) -> xr.Dataset:
    """One replicate alone, in this process, so that whatever it raises reaches the caller."""
    if not 0 <= index < campaign.replicates:
        raise InputError(
            f"{campaign.group} has no replicate {index}. Choose one from 0 to {campaign.replicates - 1}."
        )
    return campaign.batch(range(index, index + 1))


def reason_of(error: BaseException) -> str:
    """An exception as one line of text."""
    text = " ".join(str(error).split())
    if not (text and isinstance(error, SteppError)):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    return text[:_LONGEST_REASON].encode(errors="replace").decode()


def cut(replicates: range, size: int) -> Iterable[range]:
    """Consecutive ranges of at most `size`."""
    return (replicates[start : start + size] for start in range(0, len(replicates), size))


def region(start: int, shape: Sequence[int]) -> tuple[slice, ...]:
    """Where rows of this shape go, from replicate `start` on."""
    return slice(start, start + shape[0]), *(slice(0, size) for size in shape[1:])


def _fill(dtype: np.dtype[Any]) -> Any:
    if dtype.kind == "u":
        return int(np.iinfo(dtype).max)
    return {"f": np.nan, "i": -1, "b": False, "O": ""}[dtype.kind]
