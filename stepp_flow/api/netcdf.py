"""A result as one netCDF file: itself at the root, where xarray finds it, and what it rests on in groups."""

import json
import os
from pathlib import Path
from typing import Any

import xarray as xr

from stepp_flow.api.held import HeldStore, bare
from stepp_flow.errors import InputError
from stepp_flow.report.exports import plain
from stepp_flow.storage.groups import with_objects

FORMAT = 1
_RECORD, _AS_JSON = "stepp", "json_attributes"
# The stages whose result is their group with more variables, and so is written once.
_OWN_GROUP = {"data": "data", "fit": "fit", "bootstrap": "bootstrap", "simulation": "simulation/0"}


def write(result: xr.Dataset, stage: str | None, store: HeldStore | None, path: Any, **options: Any) -> Any:
    """Write the file in one step. Anywhere but at the root of a new file, the result is written alone."""
    options.setdefault("engine", "h5netcdf")
    alone = options.get("group") or options.get("mode", "w") != "w" or not options.get("compute", True)
    if store is None or alone or not isinstance(path, str | os.PathLike):
        return _encoded(result).to_netcdf(path, **options)
    own = _OWN_GROUP.get(stage or "") if result.data_vars else None
    own = own if own in store.datasets and set(store.datasets[own]) <= set(result) else None
    groups = [group for group in store.datasets if group != own]
    record = {"format": FORMAT, "stage": stage, "own": own, "groups": groups, "attrs": store.attrs}
    target = Path(path).expanduser()
    unfinished = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        _encoded(result.assign_attrs({_RECORD: record})).to_netcdf(unfinished, **options)
        for number, group in enumerate(groups):
            dataset = _encoded(store.datasets[group])
            dataset.to_netcdf(unfinished, mode="a", group=f"source{number}", engine=options["engine"])
        unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)
    return None


def read(path: Path) -> tuple[xr.Dataset, str | None, HeldStore | None]:
    """The result, its stage and its store."""
    try:
        result = _loaded(path)
    except (OSError, ValueError):
        result = None
    if result is None:
        raise InputError(
            f"{path} was not written by a result's to_netcdf. Name such a file, or a run's folder."
        )
    if (record := result.attrs.pop(_RECORD, None)) is None:
        return result, None, None
    if record["format"] > FORMAT:
        raise InputError(f"{path} was written by a later release. Upgrade stepp-flow.")
    groups = {group: _loaded(path, f"source{number}") for number, group in enumerate(record["groups"])}
    groups |= {record["own"]: bare(result)} if record["own"] else {}
    return (
        result,
        record["stage"],
        HeldStore(record["attrs"], {g: d for g, d in groups.items() if d is not None}),
    )


def _encoded(dataset: xr.Dataset) -> xr.Dataset:
    """netCDF's attributes hold text and numbers, so the others are written as JSON."""
    other = {name: value for name, value in dataset.attrs.items() if type(value) not in (str, int, float)}
    written = {name: json.dumps(value, default=plain) for name, value in other.items()}
    encoded = bare(dataset).drop_encoding().assign_attrs(written | {_AS_JSON: json.dumps(list(other))})
    empty = [name for name, found in encoded.variables.items() if found.dtype == object and not found.size]
    return encoded.assign({name: encoded[name].variable.to_base_variable().astype(str) for name in empty})


def _loaded(path: Path, group: str | None = None) -> xr.Dataset | None:
    dataset = xr.load_dataset(path, group=group, engine="h5netcdf", decode_timedelta=False).drop_encoding()
    if _AS_JSON not in dataset.attrs:
        return None
    names = json.loads(dataset.attrs.pop(_AS_JSON))
    dataset.attrs = {
        name: json.loads(value) if name in names else value if isinstance(value, str) else value.item()
        for name, value in dataset.attrs.items()
    }
    return with_objects(dataset)
