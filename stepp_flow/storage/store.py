"""`study.zarr`: everything that a study has computed.

Zarr is imported only when arrays are touched, so that reading the attributes is quick.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import google_crc32c
import xarray as xr

from stepp_flow.campaign.summaries import count_status
from stepp_flow.errors import InputError
from stepp_flow.storage.files import UNFINISHED, Stamp, each, join
from stepp_flow.storage.locations import open_files
from stepp_flow.storage.metadata import METADATA, RECORD, group_metadata

if TYPE_CHECKING:
    from stepp_flow.storage.survey import Survey

# Format 2 stores a chain's checkpoint by field, in `chains/round-N`. A store in format 1 is read as it is, and
# takes the new number when it is next written to. Its chains stay until new ones have given a fit.
FORMAT, OLDEST_FORMAT = 2, 1


class Store:
    """The Zarr hierarchy at a path or an s3:// URL. Nothing is created until something is written."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.files = open_files(location)
        self.location = self.files.location
        self.checked: dict[str, Stamp] = {}

    def exists(self) -> bool:
        """Whether anything has been stored."""
        return self.files.read(METADATA) is not None

    @property
    def attrs(self) -> dict[str, Any]:
        """The root's attributes. A store that this release cannot read is refused."""
        if (content := self.files.read(METADATA)) is None:
            return {}
        if (metadata := _parsed(content)) is None:
            raise InputError(
                f"{self.location}/{METADATA} is damaged. Delete that one file and run the study again: "
                "finished results are kept."
            )
        attrs: dict[str, Any] = metadata.get("attributes", {})
        if attrs.get("format") not in range(OLDEST_FORMAT, FORMAT + 1):
            if not isinstance(attrs.get("format"), int):
                raise InputError(f"{self.location} was not written by stepp-flow. Choose another folder.")
            raise InputError(
                f"{self.location} is in store format {attrs['format']}, and this release of stepp-flow reads "
                f"formats {OLDEST_FORMAT} to {FORMAT}. Upgrade stepp-flow, or choose another folder."
            )
        return attrs

    def update_attrs(self, attrs: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        """Add to the root's attributes, in one step."""
        earlier = self.attrs
        if (updated := {**earlier, "format": FORMAT, **(attrs or {}), **more}) != earlier:
            self.files.write(METADATA, group_metadata(updated))

    def write(self, group: str, dataset: xr.Dataset, inputs: str = "") -> None:
        """Store a small group whole. Readers get all of it or none; groups below it are left alone."""
        from stepp_flow.storage.groups import encode_group

        self.commit(group, encode_group(dataset, inputs), keep=False)

    def read(self, group: str, inputs: str | None = None) -> xr.Dataset | None:
        """A group, or None if it is absent, torn, or made from other `inputs`.

        A campaign is lazy. Its replicates that are not done, or whose files are damaged, are pending.
        """
        from stepp_flow.storage.groups import open_group

        record = self.record(group)
        if record is None or inputs not in (None, record["inputs"]):
            return None
        contents = self._fetch(group, [*record["checksums"], METADATA])
        if any(google_crc32c.value(contents[name]) != value for name, value in record["checksums"].items()):
            return None
        if "batch" not in record:
            return open_group(contents, self.files, group, ()).load()
        found = self.survey(group, record, thorough=self.files.local)
        dataset = open_group(contents, self.files, group, found.chunks)
        return dataset.assign(status=dataset["status"].variable.copy(data=found.status))

    def groups(self) -> list[str]:
        """The groups that hold results, with numbers in their natural order."""
        return [group for group, _ in self._records()]

    def progress(self) -> dict[str, dict[str, int]]:
        """For each campaign, how many replicates are `requested`, `finished` and `failed`."""
        return {
            group: count_status(self.survey(group, record, thorough=False).status)
            for group, record in self._records()
            if "batch" in record
        }

    def size(self, group: str = "") -> int:
        """The bytes stored in and below a group."""
        files, folders = self.files.listing(group)
        return sum(stamp.size for stamp in files.values()) + sum(self.size(join(group, f)) for f in folders)

    def remove(self, group: str) -> None:
        """Delete a group and those below it."""
        self.files.delete(join(_valid(group), METADATA))
        self.files.clear(group)

    def record(self, group: str) -> dict[str, Any] | None:
        """What a group says about itself: its digest, its checksums and, for a campaign, its batches."""
        _ = self.attrs  # refuses another format
        return self.attributes(group).get(RECORD)

    def attributes(self, group: str) -> dict[str, Any]:
        """A group's own attributes, without opening its arrays."""
        attrs: dict[str, Any] = (self._metadata(_valid(group)) or {}).get("attributes", {})
        return attrs

    def survey(self, group: str, record: Mapping[str, Any], thorough: bool) -> "Survey":
        """Which replicates of the campaign with this record are there."""
        from stepp_flow.storage.chunks import Batching
        from stepp_flow.storage.survey import survey

        return survey(self.files, group, Batching.of(record), record["ranks"], self.checked, thorough)

    def commit(self, group: str, contents: Mapping[str, bytes], keep: bool) -> None:
        """Write a group's files, its own metadata last. Unless `keep`, its earlier arrays are removed."""
        self.update_attrs()
        parts = _valid(group).split("/")
        for parent in (join(*parts[:depth]) for depth in range(len(parts) + 1)):
            if self._metadata(parent) is None:
                self.files.write(join(parent, METADATA), group_metadata({}))
            for name in self.files.listing(parent).files:
                if name.endswith(UNFINISHED):  # left by a killed run; Zarr warns about strangers in a group
                    self.files.delete(join(parent, name))
        stored = self._fetch(group, contents)
        changed = [name for name in contents if stored[name] != contents[name]]
        if changed and not keep:
            self.files.write(join(group, METADATA), group_metadata({}))
            arrays = {name.partition("/")[0] for name in contents}
            for name in self.files.listing(group).folders:
                if name in arrays or not self._holds_groups(join(group, name)):
                    self.files.clear(join(group, name))
            changed = list(contents)
        parts = [name for name in changed if name != METADATA]
        each(
            self.files, lambda name: self.files.write(join(group, name), contents[name], durable=False), parts
        )
        if METADATA in changed:
            self.files.write(join(group, METADATA), contents[METADATA])

    def _fetch(self, group: str, names: Iterable[str]) -> dict[str, bytes]:
        return each(self.files, lambda name: self.files.read(join(group, name)) or b"", names)

    def _holds_groups(self, path: str) -> bool:
        if metadata := self._metadata(path):
            return bool(metadata.get("node_type") == "group")
        return bool(self.files.listing(path).folders)

    def _metadata(self, path: str) -> dict[str, Any] | None:
        return _parsed(self.files.read(join(path, METADATA)) or b"")

    def _records(self, group: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
        metadata = (self._metadata(group) or {}) if group else {"attributes": self.attrs}
        if metadata.get("node_type") == "array":
            return
        if record := metadata.get("attributes", {}).get(RECORD):
            yield group, record
        arrays = {name.partition("/")[0] for name in record["checksums"]} if record else set()
        for name in sorted(set(self.files.listing(group).folders) - arrays, key=_natural):
            yield from self._records(join(group, name))


def _parsed(content: bytes) -> dict[str, Any] | None:
    try:
        metadata = json.loads(content)
    except ValueError:
        return None
    return metadata if isinstance(metadata, dict) else None


def _valid(group: str) -> str:
    if not all(re.fullmatch(r"[A-Za-z0-9][\w.-]*", part) for part in group.split("/")):
        raise ValueError(f"{group!r} cannot name a group: use letters, digits, '_', '.' and '-'")
    return group


def _natural(name: str) -> tuple[int, str]:
    return int(name) if name.isdecimal() else -1, name
