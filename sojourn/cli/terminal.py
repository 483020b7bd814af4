"""Plain text for a person."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import typer
from rich.cells import cell_len

from formulations.steps import Progress, Step
from mdp.display import printable, shown
from sojourn.presenting.rows import Rows

MOST_ROWS = 40
_QUIET_SECONDS = 0.3
"""A solve that is quicker than this shows no steps, for they could not be read."""


def say(*lines: str) -> None:
    for line in lines:
        typer.echo(printable(line))


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]], most: int = MOST_ROWS) -> None:
    """Aligned columns, under a blank line and a title."""
    # Not rich's Table: it pads the ends of lines, fits them to the console's width, and takes 30 ms to import.
    some = [[shown(cell) for cell in row] for row in islice(rows, most + 1)]
    lines = some[:most]
    if header:
        lines.insert(0, [shown(cell) for cell in header])
    widths = [max(map(cell_len, column)) for column in zip(*lines)]
    say("", title)
    for line in lines:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths))
        say("  " + "  ".join(padded).rstrip())
    if len(some) > most:
        say("  ... (--json has the rest)")


def print_rows(rows: Rows, most: int = MOST_ROWS) -> None:
    if rows.rows:
        table(rows.title, rows.header, rows.rows, most)
        say(*filter(None, [rows.remark]))


def print_uncertainty(solution: object) -> None:
    if found := getattr(solution, "uncertainty", None):
        from sojourn.presenting import uncertainty

        rows = uncertainty.table(found)
        print_rows(rows, len(rows.rows))


def print_bounds(steps: Sequence[Step]) -> None:
    for step in steps:
        say(f"Step {step.number} ({step.method}): the optimum lies in [{step.bounds[0]:.9g}, {step.bounds[1]:.9g}]")


@contextmanager
def showing_progress() -> Iterator[Progress | None]:
    """A line on standard error that follows a long solve, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    began = time.monotonic()
    with Console(stderr=True).status("solving") as status:

        def update(step: Step) -> None:
            if time.monotonic() - began > _QUIET_SECONDS:
                status.update(
                    f"{step.method}, step {step.number:,}: between {step.bounds[0]:.9g} and {step.bounds[1]:.9g}"
                )

        yield update
