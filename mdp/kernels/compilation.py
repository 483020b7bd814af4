"""Hot loops: compiled by numba when that pays, cached on disk, and run on every core when they are long.

Loading numba takes longer than solving a textbook problem, and compiling takes far longer. So a loop runs as plain
Python while its arrays are tiny, until the interpreter has spent as long on such loops as numba takes to load.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, update_wrapper
from itertools import pairwise
from types import FunctionType
from typing import Any, ClassVar, Generic, ParamSpec, TypeVar

import numpy as np

from mdp.kernels.arrays import Floats, Ints, Sparse

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

LONGEST_INTERPRETED = 2_000
"""A loop over arrays up to this size may run as plain Python."""
LOADING_SECONDS = 0.25
"""About how long numba takes to load."""
WORTH_A_THREAD = 150_000
"""The matrix entries that pay for handing work to another core."""


class Kernel(Generic[_Arguments, _Result]):
    """A decorator for a loop over arrays. It may call the other kernels of its own file.

    It cannot make arrays, so its caller makes the ones that it fills. That keeps it quick to compile.
    """

    seconds_left_to_interpret: ClassVar[float] = LOADING_SECONDS

    def __init__(self, function: Callable[_Arguments, _Result]) -> None:
        self.function = function
        update_wrapper(self, function)

    @cached_property
    def compiled(self) -> Callable[_Arguments, _Result]:
        from mdp.kernels.cache import compiled  # It loads numba.

        Kernel.seconds_left_to_interpret = 0.0
        result: Callable[_Arguments, _Result] = compiled(self._calling_compiled_kernels())
        return result

    def __call__(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if Kernel.seconds_left_to_interpret <= 0 or _longest(args) > LONGEST_INTERPRETED:
            return self.compiled(*args, **kwargs)
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            result = self.function(*args, **kwargs)
        Kernel.seconds_left_to_interpret -= time.perf_counter() - began
        return result

    def _calling_compiled_kernels(self) -> Callable[..., Any]:
        """A copy of the function, in whose globals each kernel that it calls is compiled too."""
        code = self.function.__code__
        names = dict(self.function.__globals__)
        for name in code.co_names:
            if isinstance(names.get(name), Kernel):
                names[name] = names[name].compiled
        function = update_wrapper(FunctionType(code, names), self.function, updated=())
        del function.__wrapped__
        return function


def _longest(arguments: tuple[Any, ...]) -> int:
    return max(each.size for each in arguments if isinstance(each, np.ndarray))


def readable(array: Any) -> Any:
    """A read-only view. Numba compiles once for writable arrays and once more for read-only ones."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def pattern(matrix: Sparse) -> tuple[Ints, Ints]:
    """A CSR matrix's `indptr` and `indices` for a kernel. Unsigned indices spare numba its test for negative ones."""
    return readable(matrix.indptr.view(np.uint32)), readable(matrix.indices.view(np.uint32))


def parts(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    return *pattern(matrix), readable(matrix.data)


@cache
def cores() -> int:
    """How many threads a loop may use: the cores this process may run on, or `SOJOURN_THREADS`."""
    asked = os.environ.get("SOJOURN_THREADS", "")
    if asked.isdecimal():
        return max(1, int(asked))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, because a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="sojourn")


def in_parallel(kernel: Kernel[..., None], arguments: tuple[Any, ...], count: int, work: int) -> None:
    """Run `kernel(begin, end, *arguments)` over shares of `range(count)`."""
    shares = min(cores(), work // WORTH_A_THREAD)
    if shares < 2:
        kernel(0, count, *arguments)
        return
    own, *others = pairwise(count * share // shares for share in range(shares + 1))
    futures = [_pool(os.getpid()).submit(kernel.compiled, *each, *arguments) for each in others]
    kernel.compiled(*own, *arguments)
    for future in futures:
        future.result()
