"""The output folder of a run, on a disk or in a bucket."""

import os
import shutil
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path

from stepp_flow.errors import SteppError, listing
from stepp_flow.storage.files import UNFINISHED, HeldOpen
from stepp_flow.storage.locations import open_files
from stepp_flow.storage.locking import LEASE, hold, in_use
from stepp_flow.storage.store import Store


class Folder:
    """A path or an s3:// URL. Nothing is created until something is written."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._files = open_files(location)
        self.location = self._files.location
        self.local = self._files.local
        self.store = Store(f"{self.location}/study.zarr")

    def __str__(self) -> str:
        return self.location

    def child(self, name: str) -> "Folder":
        """The folder `name` inside this one."""
        return Folder(f"{self.location}/{name}")

    def write(self, name: str, content: bytes) -> None:
        """Replace a file in one step: a reader sees the old one or the new one."""
        self._files.write(name, content)

    def update(self, contents: Mapping[str, bytes | None]) -> None:
        """Write files, or remove those given as None. One that is open elsewhere does not cost the others."""
        held = []
        for name, content in contents.items():
            try:
                self.delete(name) if content is None else self.write(name, content)
            except HeldOpen:
                held.append(name)
        if held:
            raise SteppError(
                f"In {self.location}, {listing(held)} could not be replaced, and may hold old figures. Everything "
                f"else is up to date. Close any program that has {'them' if held[1:] else 'it'} open, such as "
                "Excel, and run `stepp report` on the folder."
            )

    def read(self, name: str) -> bytes | None:
        """A file's bytes, or None if there is no such file."""
        return self._files.read(name)

    def exists(self, name: str) -> bool:
        """Whether there is a file or a folder of this name."""
        parent, _, last = name.rpartition("/")
        return last in self.names(parent)

    def delete(self, name: str) -> None:
        """Remove a file, if it is there."""
        self._files.delete(name)

    def names(self, prefix: str = "") -> list[str]:
        """The files and folders directly under `prefix`, apart from the lock and half-written files."""
        files, folders = self._files.listing(prefix)
        return sorted(n for n in [*files, *folders] if n != LEASE and not n.endswith(UNFINISHED))

    def free_bytes(self) -> int | None:
        """The space left on the folder's disk. A bucket has no such limit."""
        if not self.local:
            return None
        path = Path(self.location)
        return shutil.disk_usage(next(part for part in (path, *path.parents) if part.exists())).free

    def lock(self) -> AbstractContextManager[None]:
        """Hold the folder for one run. A live run is refused with `InputError`; a dead one is succeeded."""
        return hold(self._files, self.store.files)

    def in_use(self) -> bool:
        """Whether a run seems to hold the folder now. This neither waits nor writes."""
        return in_use(self._files)
