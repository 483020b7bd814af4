"""Inside a run's own process: warm up, then time the build and the solve."""

import gc
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

from formulations import Solution
from sojourn.bench.cases import KINDS, TOLERANCE, generated, posed
from sojourn.bench.checking import portable
from sojourn.bench.isolation import SOLVING, Announce, peak_gigabytes
from sojourn.bench.tasks import Answer, Solver, Task, Unsupported
from sojourn.verbs import solve

MOST_REPEATS = 9
ENOUGH_SOLVING = 2.0
"""A run is not repeated once it has spent this many seconds on solving."""
ENOUGH_BUILDING = 4.0
"""Nor once it has spent this many on building."""

_EVERY_STRUCTURE = ("random(2_500)", "wear(6_000)", "components(3, 14)", "tandem(60)")


class Timing(NamedTuple):
    build_seconds: float
    solve_seconds: float
    repeats: int
    peak_gigabytes: float
    answer: Answer


class Stopwatch:
    """It charges the time to building or to solving, and leaves out the time that announcing takes."""

    def __init__(self, announce: Announce) -> None:
        self.seconds = {"building": 0.0, SOLVING: 0.0, "checking": 0.0}
        self._announce = announce
        self._phase = "checking"
        self._since = time.perf_counter()

    def switch(self, phase: str) -> None:
        self.seconds[self._phase] += time.perf_counter() - self._since
        self._announce(phase)
        self._phase = phase
        self._since = time.perf_counter()

    @contextmanager
    def building(self) -> Iterator[None]:
        self.switch("building")
        yield
        self.switch(SOLVING)


def timed(packed_solver: bytes, rehearsal: Task, task: Task, is_sojourn: bool, announce: Announce) -> Iterator[Timing]:
    """The best times so far, after each repeat. Every repeat builds afresh, so none inherits another's work."""
    announce("warming up")
    solver = pickle.loads(packed_solver)
    if is_sojourn:
        load_compiled_loops()
    with suppress(Exception):  # Only the real task may count against a solver.
        solver(rehearsal)
    best = _once(solver, task, announce)
    solving = best.solve_seconds
    building = best.build_seconds
    yield best
    while best.repeats < MOST_REPEATS and solving < ENOUGH_SOLVING and building < ENOUGH_BUILDING:
        build, solve, *_ = _once(solver, task, announce)
        solving += solve
        building += build
        best = Timing(min(build, best.build_seconds), min(solve, best.solve_seconds), best.repeats + 1, *best[3:])
        yield best


def seconds_for(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def load_compiled_loops() -> None:
    """Sojourn interprets loops over small arrays, and picks its linear solver by structure. These reach them all."""
    for call in _EVERY_STRUCTURE:
        for kind in KINDS:
            process, question = posed(generated(call), kind)
            solve(process, **question, tolerance=TOLERANCE)


def _once(solver: Solver, task: Task, announce: Announce) -> Timing:
    watch = Stopwatch(announce)
    task = replace(task, _building=watch.building)
    with suppress(Unsupported):
        _ = task.arrays  # They are the input, so making them is no solver's time.
    gc.collect()
    watch.switch(SOLVING)
    returned = solver(task)
    watch.switch("checking")
    return Timing(watch.seconds["building"], watch.seconds[SOLVING], 1, peak_gigabytes(), _as_answer(returned))


def _as_answer(returned: object) -> Answer:
    match returned:
        case Solution():
            sign = -1 if returned.goal.startswith("greatest") else 1
            return Answer(sign * returned.objective, portable(returned.mixture or returned.policy))
        case Answer(cost, policy):
            return Answer(None if cost is None else float(cost), portable(policy() if callable(policy) else policy))
        case Real():
            return Answer(float(returned))
    raise TypeError(f"a solver must return an Answer, a Solution or a number, not {type(returned).__name__}")
