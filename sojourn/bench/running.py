"""The contest: every entrant on every case, one run at a time."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import psutil

from mdp import Average, InputError, Process, SojournError, Total
from mdp.clock import time_limited
from mdp.input.parameters import Parameters
from sojourn.bench.cases import KINDS, SIZES, TOLERANCE, Case, Keywords, Source, cases_of, parsed, posed
from sojourn.bench.checking import Referee
from sojourn.bench.entrants import Entrant, Solvers, entrants_of, version
from sojourn.bench.isolation import GIGABYTE, SOLVING, Caps, Failure, isolated
from sojourn.bench.results import Results
from sojourn.bench.rows import COMMON_PACKAGES, Row, fastest
from sojourn.bench.tasks import Task
from sojourn.bench.timing import timed
from sojourn.sweeps.shipping import packed

OUTPACED = 3.0
"""A method is stopped once it has taken this many times as long as the best of its rivals."""
LEAST_CAP = 0.5
PREPARING = 120.0
"""The seconds allowed for a warm-up, a build or a check, unless the time limit is longer."""
_TRIES_IN_THE_LIMIT = 10
"""A first try gets the time limit over this, so that a slow method cannot hold up its rivals."""
_SHORTEST_TRY = 3.0
"""The seconds that a first try gets, however small its part of the time limit."""
_FINEST_TOLERANCE = 1e-10
"""The referee must certify the optimum more closely still."""
_REHEARSAL_TOLERANCE = 0.01
"""It is loose, because a rehearsal only has to load code."""

Progress = Callable[[Row], None]


@dataclass(frozen=True)
class Rules:
    caps: Caps
    tolerance: float
    exhaustive: bool

    @classmethod
    def of(cls, time_limit: float, memory_limit: float | None, tolerance: float, exhaustive: bool) -> "Rules":
        gigabytes = psutil.virtual_memory().total / GIGABYTE / 2 if memory_limit is None else memory_limit
        for name, limit in (("time limit", time_limit), ("memory limit", gigabytes)):
            if not 0 < limit < math.inf:
                raise InputError(f"the {name} is {limit}; it must be positive and finite")
        if not _FINEST_TOLERANCE <= tolerance < 1:
            raise InputError(f"the tolerance is {tolerance}; it must be at least {_FINEST_TOLERANCE}, and less than 1")
        return cls(Caps(time_limit, max(time_limit, PREPARING), gigabytes), tolerance, exhaustive)


def run(
    problems: Iterable[Source] | Mapping[str, Source] = tuple(SIZES),
    solvers: Solvers | None = None,
    *,
    tasks: Sequence[str] = KINDS,
    time_limit: float = 60.0,
    memory_limit: float | None = None,
    tolerance: float = TOLERANCE,
    exhaustive: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Time each solver on each problem, in a process of its own, and check its answer. No failure stops the rest.

    Args:
        problems: One or several, or a mapping that names them. Each is a family, as "wear" or "wear(5000)"; a file
            that `load_study` reads; a process, a model or a study. By default, every family at its standard sizes.
        solvers: Each is "tool", "tool:method", "module:function", or a function of a `Task` that returns an `Answer`,
            a `Solution` or the least cost. By default, "sojourn:auto" and every peer.
        tasks: What to ask of a problem that states no objective, among "constrained", "discounted", "average" and
            "thirty-limits". By default, the first three.
        time_limit: The seconds for each solve. A warm-up or a build has 120, or this if it is more.
        memory_limit: The gigabytes for each run; by default, half of the machine's.
        tolerance: The relative accuracy that every solver must reach; at least 1e-10.
        exhaustive: Whether to give the whole time limit even to a peer's method that is well behind that peer's best.
        progress: A function to call with each row, as its run ends.
    """
    rules = Rules.of(time_limit, memory_limit, tolerance, exhaustive)
    cases = cases_of(named(problems), [tasks] if isinstance(tasks, str) else tasks)
    entrants = entrants_of(solvers)
    rows = []
    for case in cases:
        for row in _contested(case, entrants, rules):
            rows.append(row)
            if progress:
                progress(row)
    return Results(tuple(rows))


@dataclass(frozen=True)
class Heat:
    """A case that is ready to run: its task, a small one like it, and the referee."""

    case: Case
    task: Task
    rehearsal: Task
    referee: Referee
    rules: Rules

    def raced(self, rivals: Sequence[Entrant], seconds: float) -> Iterator[Row]:
        """Rows for entrants of whom only the best counts. Each has a short try first, lest the slowest come first."""
        if self.rules.exhaustive or len(rivals) < 2:
            yield from (self.ran(each, seconds) for each in rivals)
            return
        tries = self._round(rivals, min(seconds, max(seconds / _TRIES_IN_THE_LIMIT, _SHORTEST_TRY)))
        unfinished = [each for each in rivals if tries[each].was_stopped and (tries[each].solve_seconds or 0) < seconds]
        rows = tries if fastest(tries.values()) else tries | self._round(unfinished, seconds)
        beaten = fastest(rows.values()) is not None
        for row in rows.values():
            yield marked_if_early(row, seconds) if beaten else row

    def ran(self, entrant: Entrant, seconds: float) -> Row:
        row = self._blank(entrant)
        if entrant.missing:
            return replace(row, status="not installed", message=f"install {' and '.join(entrant.missing)}")
        if refusal := entrant.refusal(self.task):
            return replace(row, status="unsupported", message=refusal)
        # The copy leaves behind the arrays, which are not every solver's memory to answer for.
        job = partial(
            timed,
            packed(entrant.function, "the solver"),
            self.rehearsal,
            replace(self.task),
            entrant.solver == "sojourn",
        )
        outcome = isolated(job, replace(self.rules.caps, seconds=seconds))
        if isinstance(outcome, Failure):
            at_least = seconds if (outcome.status, outcome.phase) == ("time-out", SOLVING) else None
            return replace(row, status=outcome.status, message=outcome.message, solve_seconds=at_least)
        measured = outcome._asdict()
        return replace(row, **self.referee.judged(measured.pop("answer"), self.task.tolerance)._asdict(), **measured)

    def _round(self, rivals: Sequence[Entrant], seconds: float) -> dict[Entrant, Row]:
        rows: dict[Entrant, Row] = {}
        for entrant in rivals:
            best = fastest(rows.values())
            enough = max(OUTPACED * (best.solve_seconds or 0), LEAST_CAP) if best else seconds
            rows[entrant] = self.ran(entrant, min(seconds, enough))
        return rows

    def _blank(self, entrant: Entrant) -> Row:
        versions = [f"{each} {found}" for each in (*entrant.packages, *COMMON_PACKAGES) if (found := version(each))]
        states = len(self.task.process.states)
        return Row(
            self.case.problem,
            self.case.task,
            entrant.solver,
            entrant.method,
            states=states,
            versions=", ".join(versions),
        )


def marked_if_early(row: Row, time_limit: float) -> Row:
    """A run that was stopped before the time limit was outpaced, and did not time out."""
    is_early = row.was_stopped and (row.solve_seconds or 0) < time_limit
    return replace(row, status="outpaced") if is_early else row


def prepared(case: Case, rules: Rules) -> Heat | Row:
    """The heat, or a row that says why there is no optimum to judge it by."""
    seconds = rules.caps.other_seconds
    tolerance = rules.tolerance
    try:
        with time_limited(seconds):
            process, question = case.posed()
            rehearsal = Task(*_like(question, parsed(case.small)()), _REHEARSAL_TOLERANCE, epsilon=1.0)
        referee = Referee.of(process, question, tolerance, seconds)
    except (InputError, KeyboardInterrupt):
        raise
    except Exception as error:  # Even a fault in the solver must not stop the other cases.
        message = str(error) if isinstance(error, SojournError) else f"{type(error).__name__}: {error}"
        return Row(case.problem, case.task, "referee", "", "no optimum", message=message)
    return Heat(case, Task(process, question, tolerance, tolerance * referee.scale), rehearsal, referee, rules)


def _like(question: Keywords, small: Process) -> tuple[Process, Keywords]:
    """A question of the same kind about a small process."""
    criterion = question.get("criterion") or Average()
    if isinstance(criterion, Total):
        return small, {"minimize": "cost", "criterion": Total(until=small.states[-1])}
    if question.get("subject_to"):
        return posed(small, "constrained")
    return posed(small, "average" if isinstance(criterion, Average) else "discounted")


def _teams(entrants: Sequence[Entrant]) -> list[list[Entrant]]:
    """A peer's methods are rivals. Sojourn's are each timed in full."""
    teams: dict[tuple[str, str], list[Entrant]] = {}
    for each in entrants:
        method = each.method if each.solver == "sojourn" else ""
        teams.setdefault((each.solver, method), []).append(each)
    return list(teams.values())


def _contested(case: Case, entrants: Sequence[Entrant], rules: Rules) -> Iterator[Row]:
    if isinstance(heat := prepared(case, rules), Row):
        yield heat
        return
    for team in _teams(entrants):
        yield from heat.raced(team, rules.caps.seconds)


def named(problems: Iterable[Source] | Mapping[str, Source]) -> list[tuple[str, Source]]:
    if isinstance(problems, Mapping):
        return list(problems.items())
    several = problems if isinstance(problems, Iterable) and not isinstance(problems, str | Parameters) else [problems]
    return [
        (os.fspath(each) if isinstance(each, str | os.PathLike) else f"problem {number}", each)
        for number, each in enumerate(several, 1)
    ]
