"""What a benchmark measured."""

import platform
from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from mdp.describing.html import html_table
from mdp.kernels.compilation import cores
from mdp.tables.disk import PathLike
from sojourn.bench.isolation import GIGABYTE
from sojourn.bench.rows import Row
from sojourn.files import write_table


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


@cache
def _machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip(" \t:")
    memory = psutil.virtual_memory().total / GIGABYTE
    return f"{processor}, {cores()} threads, {memory:.0f} GB, {platform.system()}, Python {platform.python_version()}"
