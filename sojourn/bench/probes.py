"""Measurements of Sojourn alone, each a job for a process of its own."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mdp import Discounted
from mdp.kernels.arrays import Sparse
from mdp.kernels.bellman import Values
from mdp.kernels.compilation import Kernel, in_parallel
from mdp.reductions.discounted import DiscountedReduction
from sojourn.bench.cases import DISCOUNT, generated, posed
from sojourn.bench.isolation import SOLVING, Announce
from sojourn.bench.peers.own import sojourn
from sojourn.bench.tasks import Task
from sojourn.bench.timing import Stopwatch, load_compiled_loops, seconds_for
from sojourn.files import save

REPEATS = 15


def sweep_and_read(call: str, announce: Announce) -> Iterator[tuple[float, float]]:
    """The seconds for one full Bellman sweep, and for the fastest read of its matrix on as many threads."""
    process = generated(call)
    dynamics = DiscountedReduction(process, Discounted(DISCOUNT), process.initial).dynamics
    values = np.random.default_rng(0).random(len(process.states))
    sweeping = partial(dynamics.sweep, process.amount("cost"), Values(values, values))
    works: list[Callable[[], object]] = [sweeping, *_reads(dynamics.matrix)]
    # They take turns, so that a busy spell on the machine falls on all alike.
    sweep, *reads = np.min([[seconds_for(work) for work in works] for _ in range(REPEATS)], axis=0).tolist()
    yield sweep, min(reads)


def small_solves(calls: Sequence[str], tolerance: float, announce: Announce) -> Iterator[dict[str, float]]:
    """The seconds for each small process, discounted and on average."""
    load_compiled_loops()
    yield {
        f"{call}, {kind}": min(_solve_seconds(call, kind, tolerance) for _ in range(REPEATS))
        for call in calls
        for kind in ("discounted", "average")
    }


def first_and_second_command(call: str, announce: Announce) -> Iterator[tuple[float, float]]:
    """The seconds for `sojourn solve` with no compiled loop in the cache, and for the same command again."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        save(generated(call), folder / "process.csv")
        (folder / "study.toml").write_text('table = "process.csv"\nminimize = "cost"\n')
        (folder / "cache").mkdir()
        command = [sys.executable, "-P", "-m", "sojourn", "solve", str(folder / "study.toml")]
        variables = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}

        def commanded() -> float:
            announce(SOLVING)
            return seconds_for(partial(_run_to_the_end, command, variables))

        first = commanded()
        second = commanded()
    yield first, second


def _run_to_the_end(command: list[str], variables: dict[str, str]) -> None:
    ended = subprocess.run(command, env=variables, capture_output=True, text=True, errors="replace", check=False)
    if ended.returncode:
        raise RuntimeError(f"the command ended with status {ended.returncode}: {ended.stderr.strip()}")


def _solve_seconds(call: str, kind: str, tolerance: float) -> float:
    watch = Stopwatch(lambda phase: None)
    sojourn("auto", Task(*posed(generated(call), kind), tolerance, tolerance, watch.building))
    watch.switch("checking")
    return watch.seconds["solving"]


def _reads(matrix: Sparse) -> list[Callable[[], object]]:
    """Ways to read the data and the indices as whole words: one after another, or side by side."""
    data, indices = (
        each.view(np.uint8)[: each.nbytes // 8 * 8].view(np.uint64) for each in (matrix.data, matrix.indices)
    )
    count = len(indices)
    sink = np.zeros(1, np.uint64)
    streams = (data[:count], data[-count:], indices, sink)
    return [partial(in_parallel, kernel, streams, count, matrix.nnz) for kernel in (_read_in_turn, _read_abreast)]


@Kernel
def _read_in_turn(begin: int, end: int, first: Any, second: Any, third: Any, sink: Any) -> None:
    total = np.uint64(0)
    for stream in (first, second, third):
        for at in range(np.uint64(begin), np.uint64(end)):
            total ^= stream[at]
    sink[0] = total  # Or the compiler would drop the reads.


@Kernel
def _read_abreast(begin: int, end: int, first: Any, second: Any, third: Any, sink: Any) -> None:
    total = np.uint64(0)
    for at in range(np.uint64(begin), np.uint64(end)):
        total ^= first[at] ^ second[at] ^ third[at]
    sink[0] = total
