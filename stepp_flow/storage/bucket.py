"""Files in an S3 bucket. Each process finds its own credentials, and no message repeats them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property
from typing import Any

from stepp_flow.errors import InputError, install
from stepp_flow.storage.aws import SET_KEYS, scrub, store_options
from stepp_flow.storage.files import Listing, Stamp, join, refuse_if_revoked

STALL_SECONDS = 60.0  # of silence, after which a request is given up
SLOWEST_UPLOAD = 5_000  # bytes a second. An upload is silent until it ends, so it gets time for its size


class BucketFiles:
    """The objects under s3://bucket/prefix."""

    local = revoked = False

    def __init__(self, location: str) -> None:
        bucket, _, prefix = location[3:].lstrip("/").partition("/")
        if ":" in bucket or "@" in bucket or re.search(r"\?.*=", location):
            raise InputError(f"An s3:// address must hold only a bucket and a folder, never keys. {SET_KEYS}")
        parts = [part for part in prefix.split("/") if part]
        if not re.fullmatch(r"[\w.-]+", bucket) or {".", ".."} & set(parts):
            raise InputError("This s3:// address names no bucket and folder. Write it as s3://bucket/folder.")
        self._bucket, self._prefix = bucket, join(*parts)
        self.location = "s3://" + join(bucket, self._prefix)
        self._uploaders: dict[int, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return BucketFiles, (self.location,)

    def read(self, name: str, part: slice = slice(None)) -> bytes | None:
        options = {"range": (part.start, part.stop)} if part.start is not None and part.stop else {}
        with suppress(FileNotFoundError), self._errors():
            content = bytes(self._objects.get(join(self._prefix, name), options=options).bytes())
            return content if options else content[part]
        return None

    def write(self, name: str, content: bytes, durable: bool = True) -> Stamp:
        return self._put(name, content, "overwrite")

    def swap(self, name: str, content: bytes, expected: Stamp | None) -> bool:
        """Write only if the file is still as `expected` (None: absent), and say whether it was."""
        try:
            self._put(name, content, {"e_tag": f'"{expected.version}"'} if expected else "create")
        except (FileExistsError, FileNotFoundError):
            return False
        return True

    def delete(self, name: str) -> None:
        refuse_if_revoked(self)
        with suppress(FileNotFoundError), self._errors():
            self._objects.delete(join(self._prefix, name))

    def clear(self, folder: str) -> None:
        refuse_if_revoked(self)
        with self._errors():
            for page in self._objects.list(join(self._prefix, folder), chunk_size=1000):
                self._objects.delete([entry["path"] for entry in page])

    def listing(self, folder: str = "") -> Listing:
        with self._errors():
            found = self._objects.list_with_delimiter(join(self._prefix, folder) or None)
        return Listing(
            {entry["path"].rpartition("/")[2]: _stamp(entry["size"], entry) for entry in found["objects"]},
            [path.rpartition("/")[2] for path in found["common_prefixes"]],
        )

    def _put(self, name: str, content: bytes, mode: Any) -> Stamp:
        refuse_if_revoked(self)
        most = 1 << max(len(content).bit_length(), 18)
        with self._errors():
            if most not in self._uploaders:
                self._uploaders[most] = self._connect(timeout=STALL_SECONDS + most / SLOWEST_UPLOAD)
            result = self._uploaders[most].put(
                join(self._prefix, name), content, mode=mode, use_multipart=False
            )
        return _stamp(len(content), result)

    @cached_property
    def _objects(self) -> Any:
        return self._connect(timeout=24 * 3600, read_timeout=STALL_SECONDS)

    @cached_property
    def _options(self) -> dict[str, Any]:
        return store_options()

    def _connect(self, **seconds: float) -> Any:
        try:
            from obstore.store import S3Store
        except ImportError:
            raise InputError(f"Storing in S3 needs an extra library. {install('s3')}.") from None
        client: Any = {name: timedelta(seconds=limit) for name, limit in seconds.items()}
        client["allow_http"] = self._options.get("endpoint", "").startswith("http:")
        retries: Any = {"max_retries": 6, "retry_timeout": timedelta(minutes=2)}
        return S3Store(self._bucket, retry_config=retries, client_options=client, **self._options)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            text = scrub(str(error).partition("\n\nDebug source")[0])
            if "NoSuchBucket" in text:
                raise InputError(f"{self.location}: there is no such bucket. Create it first.") from None
            if "ExpiredToken" in text:
                text = (
                    "the temporary AWS keys have expired. Renew them, or use a profile that renews its own."
                )
            kind = {
                "FileNotFoundError": FileNotFoundError,
                "NotFoundError": FileNotFoundError,
                "AlreadyExistsError": FileExistsError,
                "PreconditionError": FileExistsError,
            }.get(type(error).__name__, OSError)
            raise kind(f"{self.location}: {text}") from None


def _stamp(size: int, entry: Any) -> Stamp:
    return Stamp(size, (entry["e_tag"] or "").strip('"'))
