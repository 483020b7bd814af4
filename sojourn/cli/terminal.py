"""Plain text for a person."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

import typer

from mdp.display import printable, shown
from sojourn.cli.wrapping import table_lines, terminal_width, wrapped
from sojourn.presenting.rows import Rows

if TYPE_CHECKING:
    from formulations.solving.steps import Progress, Step

MOST_ROWS = 40
_QUIET_SECONDS = 0.3
"""A solve that is quicker than this shows no steps, for they could not be read."""


def say(*lines: str) -> None:
    for line in lines:
        typer.echo("\n".join(wrapped(printable(line), terminal_width())))


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]], most: int = MOST_ROWS) -> None:
    """Aligned columns, under a blank line and a title."""
    # Not rich's Table: it pads the ends of lines, cuts numbers short to fit, and takes 30 ms to import.
    some = [[shown(cell) for cell in row] for row in islice(rows, most + 1)]
    lines = some[:most]
    if header:
        lines.insert(0, [shown(cell) for cell in header])
    say("", title)
    for line in table_lines(lines, terminal_width()):
        typer.echo(line)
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


@contextmanager
def showing_progress() -> Iterator["Progress | None"]:
    """A line on standard error that follows a long solve, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    began = time.monotonic()
    with Console(stderr=True).status("solving") as status:

        def update(step: "Step") -> None:
            if time.monotonic() - began > _QUIET_SECONDS:
                status.update(
                    f"{step.method}, step {step.number:,}: between {step.bounds[0]:.9g} and {step.bounds[1]:.9g}"
                )

        yield update
