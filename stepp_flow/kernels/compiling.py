"""How kernels are compiled and cached.

Numba's own cache misses an edit to a function that a kernel calls from another file. So the cache folder
is named after the sources.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

from stepp_flow.kernels.cache import keep_safely
from stepp_flow.kernels.unsigned import UnsignedCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Levels = NDArray[np.int8]
Flags = NDArray[np.bool_]
TieStates = NDArray[np.int8]  # 1 for a tie, 0 for none, or UNKNOWN
UNKNOWN = -1

_CORE = Path(__file__).parent
# Without a word on fastmath, a kernel would take that of the first caller to compile it, and be cached so.
_ALWAYS: dict[str, Any] = {
    "fastmath": False,
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True}
_LOOP = _INTERNAL | {"_nrt": False}
_BARE = _LOOP | {"fastmath": {"contract"}, "pipeline_class": UnsignedCompiler}
_WIDE = _BARE | {"fastmath": {"reassoc", "contract"}}


def kernel(function: Function) -> Function:
    """Compile `function`, with exact IEEE arithmetic."""
    return _compiled(function)


def internal(function: Function) -> Function:
    """A kernel that only kernels call. Without a Python entry point it compiles much sooner."""
    return _compiled(function, **_INTERNAL)


def loop(function: Function) -> Function:
    """An internal kernel that allocates nothing and returns no array, so it counts no references."""
    return _compiled(function, **_LOOP)


def inlined(function: Function) -> Function:
    """A small kernel that allocates nothing and is merged into its callers, so that their loops vectorize."""
    return _compiled(function, forceinline=True, _nrt=False)


def bare(function: Function) -> Function:
    """A `loop` that never indexes from the end, and may fuse operations. Never for distances compared exactly."""
    return _compiled(function, **_BARE)


def bare_inlined(function: Function) -> Function:
    """A `bare` kernel that is merged into its callers."""
    return _compiled(function, **_BARE, forceinline=True)


def wide(function: Function) -> Function:
    """A `bare` kernel whose sums may be reordered, and so vectorized. That only slows a short loop down."""
    return _compiled(function, **_WIDE)


def _compiled(function: Function, **options: Any) -> Function:
    folder = _folder(Path(sys.modules[function.__module__].__file__ or "").parent)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        dispatcher: Any = numba.njit(function, **_ALWAYS | options)
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
    if hasattr(dispatcher, "compile"):  # not under NUMBA_DISABLE_JIT
        keep_safely(dispatcher)
    return cast(Function, dispatcher)


@cache
def _folder(package: Path) -> Path:
    """The cache folder of the kernels in `package`, which may call those of the core."""
    sources = sorted({*_CORE.glob("*.py"), *package.glob("*.py"), _CORE.parent / "model" / "layout.py"})
    name = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("stepp-flow")) / f"kernels-{name}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # a read-only home, as in some containers: compile for this process alone
        folder = Path(tempfile.mkdtemp(prefix="stepp-kernels-"))
    return folder
