"""A campaign's chunk files: one per variable and batch, each ending in the CRC-32C of the rest.

Zarr encodes them in memory. `status` is written last, so a batch is done only once all its files are there.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from stepp_flow.campaign.batches import ArraySpec, Rows, power_of_two, region
from stepp_flow.campaign.digest import digest
from stepp_flow.storage.files import FileSystem, Stamp

_PIECES = 64  # along a long dimension, as far as the limits below allow
_PIECE_BYTES = 2**20
_NARROWEST, _WIDEST = 2**13, 2**18  # bytes of one replicate in a piece of a long variable


@dataclass(frozen=True)
class Batching:
    """How a campaign's replicates are divided among files."""

    replicates: int
    batch: int
    keys: str = "default"  # Zarr's chunk key encoding; regrouped batches are written under the other, "v2"

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Batching":
        """The grid that a stored campaign's record describes."""
        return cls(record["replicates"], record["batch"], record["keys"])

    def __len__(self) -> int:
        return -(-self.replicates // self.batch)

    def span(self, index: int) -> range:
        """The replicates of one batch."""
        return range(index * self.batch, min((index + 1) * self.batch, self.replicates))

    def file(self, index: int, rank: int) -> str:
        """The name of a batch's file for a variable with `rank` dimensions after `replicate`."""
        return ("c." if self.keys == "default" else "") + str(index) + ".0" * rank


def create_array(memory: dict[str, Any], name: str, variable: ArraySpec, grid: Batching) -> zarr.Array:
    """An empty array in `memory`. A long variable is sharded, so that its padding is never stored."""
    whole = (grid.batch, *(max(size, 1) for size in variable.shape))
    piece = _piece(variable, whole)
    shard: Any = None
    if piece != whole:
        shape = tuple(-(-size // step) * step for size, step in zip(whole, piece, strict=True))
        shard = {"shape": shape, "index_location": "start"}
    text = variable.dtype == object
    squeeze = ZstdCodec(level=1) if text else BloscCodec(cname="lz4", clevel=5, shuffle="shuffle")
    keys: Any = {"name": grid.keys, "separator": "."}
    return zarr.create_array(
        MemoryStore(memory),
        name=name or None,
        shape=(grid.replicates, *variable.shape),
        dtype=str if text else variable.dtype,
        chunks=piece,
        shards=shard,
        compressors=[squeeze, Crc32cCodec()],
        fill_value=variable.fill,
        chunk_key_encoding=keys,
        dimension_names=("replicate", *variable.dims),
        attributes=variable.attrs,
        config={"write_empty_chunks": True},
    )


def _piece(variable: ArraySpec, whole: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that is compressed as one: the whole batch, unless a loose dimension is long."""
    size = math.prod(whole[1:]) * variable.dtype.itemsize
    lengths = [length * loose for length, loose in zip(variable.shape, variable.loose, strict=True)]
    if max(lengths, default=0) < _PIECES or size <= 2 * _NARROWEST or variable.dtype == object:
        return whole
    axis = 1 + lengths.index(max(lengths))
    width = min(max(size // _PIECES, _NARROWEST), _WIDEST)
    piece = list(whole)
    piece[0] = math.gcd(whole[0], power_of_two(_PIECE_BYTES / width))
    piece[axis] = max(whole[axis] * width // size, 1)
    return tuple(piece)


def is_whole(content: bytes | None) -> bool:
    """Whether a chunk file is there and as it was written."""
    return content is not None and len(content) > 4 and content[-4:] == _checksum(content[:-4])


def _checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")


class Coder:
    """Turns one variable's rows into a chunk file, and back. Not for use by two threads at once."""

    def __init__(self, variable: ArraySpec, batch: int) -> None:
        self._memory: dict[str, Any] = {}
        self._variable = variable
        self._key = Batching(batch, batch).file(0, len(variable.shape))
        self._array = create_array(self._memory, "", variable, Batching(batch, batch))

    def encode(self, parts: Iterable[tuple[int, NDArray[Any]]], earlier: bytes | None = None) -> bytes:
        """The file with each part's rows put at its offset, and the other rows as in `earlier`."""
        if earlier:
            self._memory[self._key] = Buffer.from_bytes(earlier)
        for offset, values in parts:
            if values.size:
                self._array[region(offset, values.shape)] = values
        if self._key not in self._memory:  # all padding, but a missing file would mean lost work
            self._array[(0,) * self._array.ndim] = self._variable.fill
        content: bytes = self._memory.pop(self._key).to_bytes()
        # A plain chunk ends in its checksum already. A shard may hold bytes that its index does not use.
        return content + _checksum(content) if self._array.shards else content

    def decode(self, content: bytes) -> NDArray[Any]:
        """All the rows of a file."""
        self._memory[self._key] = Buffer.from_bytes(content)
        try:
            return np.asarray(self._array[...])
        finally:
            del self._memory[self._key]


def ranks_of(variables: Mapping[str, ArraySpec]) -> dict[str, int]:
    """The variables that have files, `status` last, with their number of dimensions after `replicate`."""
    names = sorted((name for name in variables if all(variables[name].shape)), key=lambda n: n == "status")
    return {name: len(variables[name].shape) for name in names}


def schema_of(variables: Mapping[str, ArraySpec]) -> str:
    """A digest of the variables' names, types and layout: files written for others cannot be reused."""
    return digest(
        [
            (name, v.dims, v.shape, v.dtype.name, _piece(v, (_PIECE_BYTES, *v.shape)))
            for name, v in sorted(variables.items())
        ]
    )


def write_batch(
    files: FileSystem,
    group: str,
    grid: Batching,
    variables: Mapping[str, ArraySpec],
    index: int,
    parts: Sequence[tuple[int, Rows]],
    merge: bool,
) -> dict[str, Stamp]:
    """Store rows, each part from its first replicate on. With `merge`, the batch's other rows are kept."""
    stamps = {}
    for name, rank in ranks_of(variables).items():
        path = f"{group}/{name}/{grid.file(index, rank)}"
        earlier = files.read(path) if merge else None
        if merge and not is_whole(earlier):
            raise OSError(f"{files.location}/{path} was damaged during this run")
        rows = [(start - index * grid.batch, part[name]) for start, part in parts]
        # After a power cut a torn file fails its checksum, but an older version would pass: hence `durable`.
        stamps[path] = files.write(
            path, Coder(variables[name], grid.batch).encode(rows, earlier), durable=merge
        )
    return stamps
