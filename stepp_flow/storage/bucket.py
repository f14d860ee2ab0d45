"""Files in an S3 bucket. Each process finds its own credentials, and no message repeats them."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from stepp_flow.errors import InputError, install
from stepp_flow.storage.files import Listing, Stamp, join

_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_TOKEN")
_ROLES = (
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)
_SET_KEYS = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY in the environment."


class BucketFiles:
    """The objects under s3://bucket/prefix."""

    local = False

    def __init__(self, location: str) -> None:
        bucket, _, prefix = location[3:].lstrip("/").partition("/")
        if ":" in bucket or "@" in bucket or re.search(r"\?.*=", location):
            raise InputError(
                f"An s3:// address must hold only a bucket and a folder, never keys. {_SET_KEYS}"
            )
        parts = [part for part in prefix.split("/") if part]
        if not re.fullmatch(r"[\w.-]+", bucket) or {".", ".."} & set(parts):
            raise InputError("This s3:// address names no bucket and folder. Write it as s3://bucket/folder.")
        self._bucket, self._prefix = bucket, join(*parts)
        self.location = "s3://" + join(bucket, self._prefix)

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
        with suppress(FileNotFoundError), self._errors():
            self._objects.delete(join(self._prefix, name))

    def clear(self, folder: str) -> None:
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
        with self._errors():
            result = self._objects.put(join(self._prefix, name), content, mode=mode, use_multipart=False)
        return _stamp(len(content), result)

    @cached_property
    def _objects(self) -> Any:
        try:
            from obstore.store import S3Store
        except ImportError:
            raise InputError(f"Storing in S3 needs an extra library. {install('s3')}.") from None
        options = _credentials()
        if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
            options |= {"endpoint": endpoint, "client_options": {"allow_http": endpoint.startswith("http:")}}
        retries: Any = {"max_retries": 6, "retry_timeout": timedelta(minutes=2)}
        return S3Store(self._bucket, retry_config=retries, **options)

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
            kind = {
                "FileNotFoundError": FileNotFoundError,
                "NotFoundError": FileNotFoundError,
                "AlreadyExistsError": FileExistsError,
                "PreconditionError": FileExistsError,
            }.get(type(error).__name__, OSError)
            raise kind(f"{self.location}: {text}") from None


def scrub(text: str) -> str:
    """`text` without keys, which S3 servers quote in their refusals."""
    for name in _SECRETS:
        if secret := os.environ.get(name):
            text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(secret)}(?![A-Za-z0-9])", "***", text)
    text = re.sub(r"(?s)(</Message>).*(</Error>)", r"\1\2", text)
    return re.sub(r"://[^/\s]*@", "://***@", text)


def _credentials() -> dict[str, Any]:
    """Options for what obstore does not look up by itself: profiles, and the ban on instance metadata."""
    if any(os.environ.get(name) for name in ("AWS_ACCESS_KEY_ID", *_ROLES)):
        return {}
    profiles = Path(os.environ.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials")).expanduser()
    if os.environ.get("AWS_PROFILE") or profiles.is_file():
        try:
            from obstore.auth.boto3 import Boto3CredentialProvider
        except ImportError:
            raise InputError(
                f"Reading an AWS profile needs boto3: pip install boto3. Or: {_SET_KEYS}"
            ) from None
        return {"credential_provider": Boto3CredentialProvider()}
    if os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() == "true":
        raise InputError(f"No S3 credentials were found. {_SET_KEYS}")
    return {}


def _stamp(size: int, entry: Any) -> Stamp:
    return Stamp(size, (entry["e_tag"] or "").strip('"'))
