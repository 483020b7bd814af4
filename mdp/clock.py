"""The time limit on a solve. Long loops call `check_time`, which ends the solve when its time is up."""

import atexit
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from numbers import Real
from typing import TypeVar

from mdp.errors import InputError, NotCertifiedError

POLLING_SECONDS = 0.05
"""How often a thread that waits for a library looks at the clock."""

_Result = TypeVar("_Result")
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(NotCertifiedError):
    def __init__(self, reason: str = "the time limit was reached") -> None:
        super().__init__(reason)


@contextmanager
def time_limited(seconds: float | None) -> Iterator[None]:
    if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
        raise InputError(f"time_limit must be a positive number of seconds, not {seconds!r}")
    with overtime(min(time_left(), seconds or math.inf)):
        yield


@contextmanager
def overtime(seconds: float) -> Iterator[None]:
    """So long from now, whatever the limit was."""
    token = _deadline.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def time_left() -> float:
    return _deadline.get() - time.monotonic()


def check_time() -> None:
    if time_left() <= 0:
        raise OutOfTime


def interruptibly(call: Callable[[], _Result]) -> _Result:
    """Wait for a long call into a library on another thread, so that the clock and Ctrl-C still work.

    The call sees the same clock, and should use it to stop the library too.
    """
    future: Future[_Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    context = copy_context()
    thread = threading.Thread(target=context.run, args=[run], name="sojourn-call", daemon=True)
    thread.start()
    while not wait([future], timeout=POLLING_SECONDS).done:
        if time_left() <= 0:
            atexit.register(thread.join)  # A library that returns while Python is being taken down aborts it.
            raise OutOfTime
    return future.result()
