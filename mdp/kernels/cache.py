"""Numba's cache of compiled loops. It only saves time, so nothing that goes wrong with it may stop a solve."""

import multiprocessing
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache

KEPT = "Compiling Sojourn's inner loops. This takes a few seconds, and they are kept for next time."
NOT_KEPT = "Compiling Sojourn's inner loops. To keep them for next time, set NUMBA_CACHE_DIR to a writable folder."
OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""A kernel makes no arrays, so it does without numba's runtime, which saves a third of the compiling."""


def compiled(function: Callable[..., Any]) -> Any:
    dispatcher = numba.njit(function, **OPTIONS)
    if numba.config.BOUNDSCHECK:  # The cache would hand back loops that check nothing.
        return dispatcher
    try:
        dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001  Numba has no public way to choose one.
    except (RuntimeError, OSError):  # There is no writable folder.
        dispatcher._cache = _NoCache()  # noqa: SLF001
    return dispatcher


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba's own key leaves the options out, and so would hand back a loop that was compiled with others."""
        return super()._index_key(signature, codegen), tuple(OPTIONS.items())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None has the loop compiled. A damaged file may raise anything as it is unpickled."""
        found = None
        try:
            found = super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
        if found is None:
            _say_once(KEPT)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # It reads the index again, which may be damaged and read-only.
            super().save_overload(signature, result)


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _say_once(NOT_KEPT)


@cache
def _say_once(message: str) -> None:
    """To a person at a terminal, and not from each of a sweep's workers."""
    if sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None:
        print(message, file=sys.stderr, flush=True)
