"""One job in a process of its own, which is stopped when it takes too long or grows too large."""

import faulthandler
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import psutil

from sojourn.bench.tasks import Unsupported
from sojourn.sweeps.shipping import cause_of_death, launched

SOLVING = "solving"
GIGABYTE = 1e9
_KIBIBYTE = 1024
_POLL_SECONDS = 0.03
_LONGEST_PATIENCE = 1e6
"""Seconds. The child's own timer cannot be set arbitrarily far ahead."""
_LONGEST_MESSAGE = 300
"""Of a crash's error or last output, since it must fit in a cell of a table."""

Announce: TypeAlias = Callable[[str], None]
Job: TypeAlias = Callable[[Announce], Iterator[Any]]
"""It announces each phase as it begins, and yields results, each better than the last."""


@dataclass(frozen=True)
class Caps:
    seconds: float
    other_seconds: float
    """Each phase but the solve has so many."""
    gigabytes: float


class Failure(NamedTuple):
    status: str
    message: str
    phase: str = ""


def isolated(job: Job, caps: Caps) -> Any:
    """The job's last result, or a `Failure` if it had none."""
    patience = str(min(2 * max(caps.seconds, caps.other_seconds), _LONGEST_PATIENCE))
    with tempfile.TemporaryDirectory(prefix="sojourn-bench-") as name:
        folder = Path(name)
        _store(folder / "job", job)
        (folder / "phase").write_text("starting\n")
        with (folder / "log").open("wb") as log:
            child = launched(__name__, name, patience, variables={}, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            failure = _watched(child, folder / "phase", caps)
        finally:
            _end(child)
        if (folder / "result").exists():
            return pickle.loads((folder / "result").read_bytes())
        tail = (folder / "log").read_bytes()[-_LONGEST_MESSAGE:].decode(errors="replace")
        last_words = tail.strip().splitlines()[-1:]
        return failure or Failure("crash", ": ".join([cause_of_death(child.returncode), *last_words]))


def peak_gigabytes() -> float:
    """The most memory that this process has held so far."""
    if sys.platform == "win32":
        return float(psutil.Process().memory_info().peak_wset / GIGABYTE)
    if sys.platform == "linux":  # There, `getrusage` starts from the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * _KIBIBYTE / GIGABYTE
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / GIGABYTE


def serve() -> None:
    folder = Path(sys.argv[1])
    patience = float(sys.argv[2])

    def announce(phase: str) -> None:
        faulthandler.dump_traceback_later(patience, exit=True)  # In case the parent is killed, and cannot stop this.
        with (folder / "phase").open("a") as phases:
            print(phase, file=phases)

    try:
        with (folder / "job").open("rb") as job:
            for result in pickle.load(job)(announce):
                _store(folder / "result", result)
    except Exception as error:
        _store(folder / "result", _failure(error))
    os._exit(0)  # A solver's leftover threads must not keep the process alive.


def _failure(error: Exception) -> Failure:
    if isinstance(error, Unsupported):
        return Failure("unsupported", str(error))
    status = "out of memory" if isinstance(error, MemoryError) else "crash"
    return Failure(status, " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_MESSAGE])


def _store(path: Path, content: Any) -> None:
    draft = path.with_suffix(".draft")
    with draft.open("wb") as stream:
        pickle.dump(content, stream, protocol=5)
    draft.replace(path)


def _watched(child: "subprocess.Popen[bytes]", phases: Path, caps: Caps) -> Failure | None:
    announced: list[str] = []
    since = 0.0
    while child.poll() is None:
        if (latest := phases.read_text().splitlines()) != announced:
            announced = latest
            since = time.monotonic()
        phase = announced[-1]
        if time.monotonic() - since > (allowed := caps.seconds if phase == SOLVING else caps.other_seconds):
            return Failure("time-out", f"still {phase} after {allowed:.3g} s", phase)
        if _resident_gigabytes(child.pid) > caps.gigabytes:
            return Failure("out of memory", f"over {caps.gigabytes:.3g} GB while {phase}", phase)
        time.sleep(_POLL_SECONDS)
    return None


def _resident_gigabytes(process_id: int) -> float:
    try:
        return float(psutil.Process(process_id).memory_info().rss / GIGABYTE)
    except psutil.Error:  # It has just ended.
        return 0.0


def _end(child: "subprocess.Popen[bytes]") -> None:
    if child.poll() is None:
        with suppress(psutil.Error):
            for descendant in psutil.Process(child.pid).children(recursive=True):
                descendant.kill()
        child.kill()
    child.wait()
