"""Where the points are solved: in local processes, or on a Dask cluster."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from mdp.errors import InputError
from sojourn.sweeps.shipping import cause_of_death, launched

_ONE_THREAD = dict.fromkeys(["SOJOURN_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
CONNECTING_SECONDS = 15


class WorkerLost(Exception):
    """A worker's process ended in the middle of a call."""


class LocalWorkers(Executor):
    """Each thread hands its calls to a process of its own, which is replaced if it dies.

    The standard process pool would not do: one death there fails every call, and does not say whose it was.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._lock = threading.Lock()
        self._closed = False
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> "Future[Any]":
        return self._threads.submit(self._call, (function, arguments, keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """It waits for no call, because a sweep that ends early was interrupted."""
        with self._lock:
            self._closed = True
            for process in self._processes.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _release(process)

    def _call(self, call: object) -> Any:
        request = pickle.dumps(call)
        process = self._own_process()
        assert process.stdin and process.stdout
        try:
            process.stdin.write(request)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise WorkerLost(cause_of_death(_release(process))) from None

    def _own_process(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise WorkerLost("the sweep has ended")
            process = self._processes.get(threading.get_ident())
            if process is None or process.poll() is not None:
                process = launched(__name__, variables=_ONE_THREAD, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                self._processes[threading.get_ident()] = process
            return process


def serve() -> None:
    """A worker's side: answer calls until the sweep goes away."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the sweep to handle.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a model prints must not be taken for a reply.
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments, keywords = pickle.load(sys.stdin.buffer)
            replies.write(pickle.dumps(function(*arguments, **keywords)))
            replies.flush()


class ClusterWorkers(Executor):
    """Hands calls to a Dask client.

    Dask's own executor would not do: if a worker dies just after a result is fetched from it, that result is taken for
    an error.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> "Future[Any]":
        future = Future[Any]()

        def relay(task: Any) -> None:
            if not future.set_running_or_notify_cancel():
                return
            try:
                future.set_result(task.result())
            except BaseException as error:
                future.set_exception(error)

        self._client.submit(function, *arguments, pure=False, **keywords).add_done_callback(relay)
        return future


@contextmanager
def on_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; install sojourn[dask]") from None
    try:
        client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        yield ClusterWorkers(client)


def _release(process: "subprocess.Popen[bytes]") -> int:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    return process.wait()
