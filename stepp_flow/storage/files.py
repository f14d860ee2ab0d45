"""Named files under one location, on a disk or in a bucket. Everything stored goes through here."""

import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from stepp_flow.errors import SteppError

UNFINISHED = ".unfinished"
REQUESTS = 16
PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds between tries at a file that another program has open

Result = TypeVar("Result")


class TakenOver(SteppError):
    """The folder belongs to another run now."""


class HeldOpen(PermissionError):
    """A file cannot be changed. On Windows it is enough that another program has it open."""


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
    revoked: bool  # set when the run loses its lease: nothing may be changed any more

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


def refuse_if_revoked(files: FileSystem) -> None:
    """Stop a run that has lost its lease."""
    if files.revoked:
        raise TakenOver(f"Another run took over {files.location} while this one was paused.")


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

    local, revoked = True, False

    def __init__(self, location: str) -> None:
        self.location = str(Path(location).expanduser().absolute())  # workers have other working folders

    def read(self, name: str, part: slice = slice(None)) -> bytes | None:
        try:
            path = Path(self.location, name)
            with _patiently(path, lambda: path.open("rb")) as file:
                start, stop, _ = part.indices(os.fstat(file.fileno()).st_size)
                file.seek(start)
                return file.read(max(stop - start, 0))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, content: bytes, durable: bool = True) -> Stamp:
        refuse_if_revoked(self)
        path = Path(self.location, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
        try:
            with draft.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            _patiently(path, lambda: draft.replace(path))
        except HeldOpen:
            raise
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(path)) from None
        finally:
            with suppress(OSError):
                draft.unlink()
        return _stamp(path.stat())

    def delete(self, name: str) -> None:
        refuse_if_revoked(self)
        path = Path(self.location, name)
        _patiently(path, lambda: path.unlink(missing_ok=True))

    def clear(self, folder: str) -> None:
        refuse_if_revoked(self)
        path = Path(self.location, folder)
        with suppress(FileNotFoundError):
            _patiently(path, lambda: shutil.rmtree(path))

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
                    else:  # on Windows the entry's own `stat` has no inode
                        found.files[entry.name] = _stamp(Path(entry).stat())
        return found


def _patiently(path: Path, action: Callable[[], Result]) -> Result:
    """Outlast a reader or a virus scanner."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    try:
        return action()
    except PermissionError as error:
        raise HeldOpen(error.errno, "Permission denied, or open in another program", str(path)) from None


def _stamp(status: os.stat_result) -> Stamp:
    # On Windows `st_ctime` is when a file of this name was first made.
    return Stamp(status.st_size, f"{status.st_ino}:{status.st_ctime_ns}:{status.st_mtime_ns}")
