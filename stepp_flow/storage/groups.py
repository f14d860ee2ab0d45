"""A group's Zarr files, built and opened in memory, and the record that vouches for them."""

import asyncio
import json
from collections.abc import Collection, Mapping
from typing import Any

import google_crc32c
import xarray as xr
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, cpu
from zarr.storage import MemoryStore

from stepp_flow.campaign.batches import ArraySpec
from stepp_flow.storage.chunks import Batching, create_array, ranks_of, schema_of
from stepp_flow.storage.files import FileSystem
from stepp_flow.storage.metadata import METADATA, RECORD, group_metadata


def encode_group(
    dataset: xr.Dataset,
    inputs: str,
    variables: Mapping[str, ArraySpec] | None = None,
    grid: Batching | None = None,
) -> dict[str, bytes]:
    """A group's files by name, its own metadata last. A campaign's `variables` are laid out, but empty."""
    memory: dict[str, Any] = {}
    plain = with_objects(xr.Dataset(dataset.data_vars, dataset.coords, dataset.attrs).drop_encoding())
    encoding = {name: _encoding(variable) for name, variable in plain.variables.items()}
    # xarray would take empty text for numbers.
    empty = [
        name for name, variable in plain.variables.items() if variable.dtype == object and not variable.size
    ]
    plain = plain.assign({name: plain[name].variable.to_base_variable().astype("T") for name in empty})
    plain.to_zarr(
        MemoryStore(memory), zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True
    )
    record: dict[str, Any] = {"inputs": inputs, "variables": list(map(str, dataset.data_vars))}
    if variables and grid is not None:
        for name, declared in variables.items():
            create_array(memory, name, declared, grid)
        record |= {
            "variables": list(variables),
            "ranks": ranks_of(variables),
            "schema": schema_of(variables),
            **vars(grid),
        }
    contents = {name: memory[name].to_bytes() for name in sorted(memory)}
    attrs = json.loads(contents.pop(METADATA))["attributes"]
    record["checksums"] = {name: google_crc32c.value(content) for name, content in contents.items()}
    return contents | {METADATA: group_metadata(attrs | {RECORD: record})}


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """One file per variable, and a fill value that no other reader takes for data."""
    encoding: dict[str, Any] = {"chunk_key_encoding": {"name": "default", "separator": "."}}
    if variable.ndim:
        encoding["chunks"] = tuple(max(size, 1) for size in variable.shape)
    if variable.dtype.kind in "fi":
        encoding["fill_value"] = float("nan") if variable.dtype.kind == "f" else -1
    return encoding


def open_group(
    contents: Mapping[str, bytes], files: FileSystem, group: str, chunks: Collection[str]
) -> xr.Dataset:
    """The dataset of these files. The named `chunks` are fetched on demand, and all others read as fill."""
    view = _View({name: cpu.Buffer.from_bytes(content) for name, content in contents.items()}, read_only=True)
    view.files, view.group, view.chunks = files, group, chunks
    dataset = xr.open_dataset(
        view,  # type: ignore[arg-type]
        engine="zarr",
        zarr_format=3,
        consolidated=False,
        cache=False,
        decode_timedelta=False,
    )
    record = dataset.attrs.pop(RECORD)
    dataset = xr.Dataset(
        {name: dataset[name].variable for name in record["variables"]}, dataset.coords, dataset.attrs
    )
    return with_objects(dataset).drop_encoding()


def with_objects(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with all its text as Python strings."""
    text = {
        name: xr.Variable(variable.dims, variable.values.astype(object), variable.attrs, fastpath=True)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "UT"
    }
    coords = {name: text.pop(name) for name in list(text) if name in dataset.coords}
    return dataset.assign_coords(coords).assign(text)


class _View(MemoryStore):
    """A group as it was when it was checked, whatever a live run has added since."""

    files: FileSystem
    group: str
    chunks: Collection[str]

    async def get(
        self, key: str, prototype: BufferPrototype | None = None, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key not in self.chunks:
            return await super().get(key, prototype or cpu.buffer_prototype, byte_range)
        content = await asyncio.to_thread(self.files.read, f"{self.group}/{key}", _part(byte_range))
        if content is None:
            raise OSError(f"{self.files.location}/{self.group}/{key} was removed while it was being read")
        return cpu.Buffer.from_bytes(content)


def _part(request: ByteRequest | None) -> slice:
    match request:
        case RangeByteRequest():
            return slice(int(request.start), int(request.end))
        case OffsetByteRequest():
            return slice(request.offset, None)
        case SuffixByteRequest():
            return slice(-request.suffix, None)
    return slice(None)
