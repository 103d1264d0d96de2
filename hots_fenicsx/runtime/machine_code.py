"""Compiling a loop with Numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


class _Cache(FunctionCache):
    """Numba's cache, which here does not first spend half a second on setting up the compiler."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return self._load_overload(signature, context)


def compiled[F: Callable[..., Any]](function: F) -> F:
    """The function as machine code, which is cached on disk where that can be done."""
    loop = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    with suppress(RuntimeError):  # There is no folder where Numba may write its cache.
        loop._cache = _Cache(function)
    return loop


def inner[F: Callable[..., Any]](function: F) -> F:
    """A part of a compiled loop that makes no arrays, and so need not count references to any."""
    return numba.njit(_nrt=False, **_OPTIONS)(function)  # type: ignore[call-overload]
