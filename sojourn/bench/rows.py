"""What one run measured, and finding among many the ones to compare."""

from collections.abc import Iterable
from dataclasses import dataclass

COMMON_PACKAGES = ("numpy", "scipy")
"""Every row has their versions, after those of its solver's own packages."""


@dataclass(frozen=True)
class Row:
    """One solver's method on one task. A figure that was not measured is None.

    Attributes:
        problem: The problem's name.
        task: "constrained", "discounted", "average", "thirty-limits", or "as stated" for a problem's own question.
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


def fastest(rows: Iterable[Row]) -> Row | None:
    """Among those with the right answer."""
    return min((row for row in rows if row.is_right), key=lambda row: row.solve_seconds or 0.0, default=None)


def by_case(rows: Iterable[Row]) -> dict[tuple[str, str], list[Row]]:
    grouped: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        grouped.setdefault((row.problem, row.task), []).append(row)
    return grouped
