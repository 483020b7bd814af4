"""What a benchmark measured."""

import platform
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from mdp.display import html_table
from mdp.kernels.compilation import cores
from mdp.tables.disk import PathLike
from sojourn.files import write_table


@dataclass(frozen=True)
class Row:
    """One solver's method on one task. A figure that was not measured is None.

    Attributes:
        problem: The problem's name.
        task: "constrained", "discounted", "average", or "as stated" for a problem with its own question.
        solver: The tool, or the name of a user's function.
        method: The tool's method; empty for a user's function.
        status: "ok", or what went wrong, such as "wrong", "poor policy" or "time-out".
        states: How many the process has.
        build_seconds: The time to make the solver's own model: the best of the repeats.
        solve_seconds: The best of the repeats. For a run that was stopped, how long it had.
        repeats: How many times it was built and solved.
        peak_gigabytes: The most memory that the run's whole process held.
        value_error: The error of the reported value, relative to the certified optimum.
        policy_error: The larger of the policy's relative distance from the optimum and its worst breach of a limit.
        message: More about the status.
        versions: Those of the packages that the solver uses.
    """

    problem: str
    task: str
    solver: str
    method: str
    status: str = ""
    states: int | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    repeats: int | None = None
    peak_gigabytes: float | None = None
    value_error: float | None = None
    policy_error: float | None = None
    message: str = ""
    versions: str = ""

    @property
    def name(self) -> str:
        """As `run` takes it: "tool:method", or the function's name."""
        return f"{self.solver}:{self.method}" if self.method else self.solver

    @property
    def is_right(self) -> bool:
        """A peer that finds the optimum has its time counted, even if no good policy can be read from its answer."""
        return self.status == "ok" or (self.status == "poor policy" and self.solver != "sojourn")

    @property
    def took_part(self) -> bool:
        """Whether the solver was tried on the task."""
        return self.status not in ("unsupported", "not installed", "no optimum")

    @property
    def was_stopped(self) -> bool:
        """Whether the solve was cut short, so that its time is only a lower bound."""
        return self.status in ("time-out", "outpaced") and self.solve_seconds is not None


@dataclass(frozen=True)
class Bar:
    """A figure beside the target for it.

    Attributes:
        name: The bar, as `bars` takes it.
        what: What was measured.
        figure: The measurement, in the target's unit; None if there is none.
        target: In words, such as "at least 100×".
        met: Whether the target is met; None where the runs do not settle it.
        detail: What the figure comes from, or why there is none.
        is_lower_bound: Whether a peer was stopped, so that the true figure is larger.
    """

    name: str
    what: str
    figure: float | None
    target: str
    met: bool | None
    detail: str
    is_lower_bound: bool = False


@dataclass(frozen=True, repr=False)
class Results:
    """What `run` and `bars` return.

    Attributes:
        rows: One for each solver's method on each task, with its `status`, times, memory and errors.
        bars: From `bars`, each measured figure beside its target. Otherwise empty.
    """

    rows: tuple[Row, ...]
    bars: tuple[Bar, ...] = ()

    @property
    def machine(self) -> str:
        """This machine's processor, threads, memory, system and version of Python, in a line."""
        return _machine()

    def save(self, path: PathLike) -> None:
        """Write the rows as a table, with a column for the machine.

        Args:
            path: A name that ends in .csv, .tsv or .xlsx.
        """
        header = [*(each.name for each in fields(Row)), "machine"]
        write_table(path, header, ([*astuple(row), self.machine] for row in self.rows))

    def plot(self, path: PathLike | None = None) -> Any:
        """A matplotlib figure of the share of tasks that each solver got right within a multiple of the fastest time.

        Args:
            path: Where to save it too, as .png, .svg or .pdf. By default it is only returned.
        """
        from sojourn.bench.profiles import drawn

        return drawn(self.rows, path)

    def _repr_html_(self) -> str:
        cells = ((row.problem, row.task, row.name, row.status, row.solve_seconds) for row in self.rows)
        return html_table(repr(self)[1:-1], ["problem", "task", "solver", "status", "seconds"], cells)

    def __repr__(self) -> str:
        return f"<Results: {len(self.rows)} runs, {sum(row.is_right for row in self.rows)} right>"


def fastest(rows: Iterable[Row]) -> Row | None:
    """Among those with the right answer."""
    return min((row for row in rows if row.is_right), key=lambda row: row.solve_seconds or 0.0, default=None)


def by_case(rows: Iterable[Row]) -> dict[tuple[str, str], list[Row]]:
    grouped: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        grouped.setdefault((row.problem, row.task), []).append(row)
    return grouped


@cache
def _machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip(" \t:")
    memory = psutil.virtual_memory().total / 1e9
    return f"{processor}, {cores()} threads, {memory:.0f} GB, {platform.system()}, Python {platform.python_version()}"
