"""Compiling a loop with Numba."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from hots_fenicsx import arrays

_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}


class _Cache(FunctionCache):
    """Numba's cache, which also opens quickly and sees changes to the parts from other files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        parts = (getattr(thing, "py_func", None) for thing in function.__globals__.values())
        files = {Path(part.__code__.co_filename) for part in parts if part}
        files |= {Path(__file__), Path(__file__).with_name("lanes.py"), Path(arrays.__file__)}
        self._parts = sorted(zlib.crc32(file.read_bytes()) for file in files)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), *self._parts

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # Numba would set up its whole compiler, in half a second.
        return self._load_overload(signature, context)


def compiled[F: Callable[..., Any]](function: F) -> F:
    """The function as machine code, which is cached on disk where that can be done."""
    loop = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    with suppress(RuntimeError):  # There is no folder where Numba may write its cache.
        loop._cache = _Cache(function)
    return loop


def inner[F: Callable[..., Any]](function: F) -> F:
    """A part of a compiled loop that makes no arrays, and so need not count references to any.

    Python cannot call it.
    """
    return numba.njit(**_INNER, **_OPTIONS)(function)  # type: ignore[call-overload]
