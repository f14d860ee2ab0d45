"""Which file system a location names, and whether this process can use it."""

import os
import uuid

from stepp_flow.errors import InputError
from stepp_flow.storage.bucket import BucketFiles
from stepp_flow.storage.files import UNFINISHED, FileSystem, LocalFiles


def open_files(location: str | os.PathLike[str]) -> FileSystem:
    """The files under a path or an s3:// URL. Nothing is created until something is written."""
    text = os.fspath(location)
    if text.lower().startswith("s3:/"):
        return BucketFiles(text)
    if "://" in text:
        raise InputError(
            f"Cannot store results at a {text.partition('://')[0]}:// address. "
            "Give a folder, or s3://bucket/folder."
        )
    return LocalFiles(text)


def reach(location: str, probe: str) -> str:
    """What keeps this process from reading the client's `probe` and writing beside it; "" if nothing does."""
    files, own = open_files(location), f".{uuid.uuid4().hex}{UNFINISHED}"
    remedy = "Choose an output folder that every worker sees at the same path, or an s3:// address."
    if not files.local:
        remedy = "Give the workers the same AWS_* environment variables as this run."
    try:
        if files.read(probe) is None:
            return f"does not see the store {location}. {remedy}"
        files.write(own, b"", durable=False)
        files.delete(own)
    except (OSError, InputError) as error:
        return f"cannot use the store {location} ({error}). {remedy}"
    return ""
