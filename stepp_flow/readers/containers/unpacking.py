"""The bytes of a file, within the size limit, and the libraries that optional formats need."""

import bz2
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from stepp_flow.errors import InputError, install
from stepp_flow.panel import limits

Parsed = TypeVar("Parsed")

_SMALL = 20_000_000
_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}


def read_bytes(path: Path, file: str) -> bytes:
    """The file's content, unpacked if it is compressed."""
    try:
        limits.FILE_BYTES.check(path.stat().st_size, file)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{file}: it cannot be read ({error.strerror}). Close it in other programs."
        ) from None
    for magic, opener in _OPENERS.items():
        if content.startswith(magic):
            with damaged(file, "a compressed file"), opener(io.BytesIO(content)) as packed:
                content = packed.read(limits.FILE_BYTES.most + 1)
            limits.FILE_BYTES.check(len(content), file)
            break
    return content


@contextmanager
def damaged(file: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a broken file into a message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise InputError(
            f"{file}: it cannot be read as {kind} ({str(error)[:100] or type(error).__name__}). It may be "
            "damaged or protected by a password. Save it again, or save it as CSV."
        ) from None


def remembered(parse: Callable[[bytes, str], Parsed]) -> Callable[[bytes, str], Parsed]:
    """A slow parser that keeps its last few small files: one may hold a part for each of hundreds of groups."""
    kept = lru_cache(maxsize=4)(parse)
    return lambda content, file: (kept if len(content) <= _SMALL else parse)(content, file)


def without_part(name: str) -> str:
    """The name without its sheet or object. A drive's colon is followed by a slash."""
    return re.sub(r":[^:/\\]*$", "", name)


def require_library(module: str, file: str, kind: str) -> None:
    if find_spec(module) is None:
        raise InputError(
            f"{file}: reading {kind} needs an extra library. {install('formats')}, or save the data as CSV."
        )
