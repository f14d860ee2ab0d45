"""Named files under one location, on a disk or in a bucket. Everything stored goes through here."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

UNFINISHED = ".unfinished"
REQUESTS = 16

Result = TypeVar("Result")


class Stamp(NamedTuple):
    """What changes when a file does."""

    size: int
    version: str


class Listing(NamedTuple):
    """One level of a folder."""

    files: dict[str, Stamp]
    folders: list[str]


class FileSystem(Protocol):
    """Names are relative and use "/". Failures are `OSError`. Pickles hold the location and nothing else."""

    location: str
    local: bool

    def read(self, name: str, part: slice = slice(None)) -> bytes | None:
        """The file's bytes, or None if there is no such file."""

    def write(self, name: str, content: bytes, durable: bool = True) -> Stamp:
        """Replace the file in one step. Unless `durable`, a power cut may still tear it."""

    def delete(self, name: str) -> None:
        """Remove a file, if it is there."""

    def clear(self, folder: str) -> None:
        """Remove a folder with all that it holds, if it is there."""

    def listing(self, folder: str = "") -> Listing:
        """What is directly in a folder; nothing if there is no such folder."""


def each(files: FileSystem, action: Callable[[str], Result], names: Iterable[str]) -> dict[str, Result]:
    """What `action` gives for each name. A bucket is slow to answer, so it is asked several at once."""
    names = list(names)
    if files.local:
        return {name: action(name) for name in names}
    with ThreadPoolExecutor(REQUESTS) as pool:
        return dict(zip(names, pool.map(action, names), strict=True))


def join(*parts: str) -> str:
    """A relative name from its parts, of which any may be empty."""
    return "/".join(part for part in parts if part)


class LocalFiles:
    """Files on a disk, which may be shared by a cluster."""

    local = True

    def __init__(self, location: str) -> None:
        self.location = str(Path(location).expanduser().absolute())  # workers have other working folders

    def read(self, name: str, part: slice = slice(None)) -> bytes | None:
        try:
            with Path(self.location, name).open("rb") as file:
                start, stop, _ = part.indices(os.fstat(file.fileno()).st_size)
                file.seek(start)
                return file.read(max(stop - start, 0))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, content: bytes, durable: bool = True) -> Stamp:
        path = Path(self.location, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
        try:
            with draft.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(path)) from None
        finally:
            with suppress(OSError):
                draft.unlink()
        return _stamp(path.stat())

    def delete(self, name: str) -> None:
        Path(self.location, name).unlink(missing_ok=True)

    def clear(self, folder: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(Path(self.location, folder))

    def listing(self, folder: str = "") -> Listing:
        found = Listing({}, [])
        with (
            suppress(FileNotFoundError, NotADirectoryError),
            os.scandir(Path(self.location, folder)) as entries,
        ):
            for entry in entries:
                with suppress(FileNotFoundError):  # a live run renames its drafts
                    if entry.is_dir():
                        found.folders.append(entry.name)
                    else:
                        found.files[entry.name] = _stamp(entry.stat())
        return found


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, f"{status.st_ino}:{status.st_ctime_ns}")
