"""The files of compiled kernels: one for each kernel, signature and processor, with a checksum.

They replace Numba's own, which share an index that two writers can corrupt, and which it loads unchecked.
"""

import hashlib
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from stepp_flow.turns import turn

WAIT_SECONDS = 180.0  # for another process to compile one kernel; then this one does


def keep_safely(dispatcher: Any) -> None:
    """Give a kernel such files. One process compiles a missing entry while the others wait to load it."""
    cache, unlocked, compiling = dispatcher._cache, dispatcher.compile, set()
    cache._cache_file = entries = _Entries(Path(cache.cache_path), cache._impl.filename_base)

    def compile_once(signature: Any) -> Any:
        with global_compiler_lock:
            key = cache._index_key(signature, dispatcher.targetctx.codegen())
            if signature in dispatcher.overloads or signature in compiling or entries.read(key):
                return unlocked(signature)
            compiling.add(signature)  # a kernel that calls itself must not wait for itself
            try:
                with turn(entries.path(key).with_suffix(".lock"), WAIT_SECONDS):
                    return unlocked(signature)
            finally:
                compiling.remove(signature)

    dispatcher.compile = compile_once


class _Entries:
    """What Numba asks of its cache's files. A damaged entry is a missing one."""

    def __init__(self, folder: Path, kernel: str) -> None:
        self.folder, self.kernel = folder, kernel

    def path(self, key: Any) -> Path:
        name = hashlib.sha256(repr((self.kernel, numba.__version__, key)).encode()).hexdigest()[:24]
        return self.folder / f"{name}.nbc"

    def read(self, key: Any) -> bytes | None:
        with suppress(OSError):
            content = self.path(key).read_bytes()
            if content[:32] == hashlib.sha256(content[32:]).digest():
                return content[32:]
        return None

    def load(self, key: Any) -> Any:
        if content := self.read(key):
            with suppress(Exception):  # it names a class that has moved since
                stored, compiled = pickle.loads(content)
                return compiled if stored == key else None
        return None

    def save(self, key: Any, compiled: Any) -> None:
        content, draft = dumps((key, compiled)), self.folder / f"{uuid.uuid4().hex[:16]}.draft"
        with suppress(OSError):  # a full disk or quota costs only the next process's time
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(self.path(key))
            finally:
                draft.unlink(missing_ok=True)
