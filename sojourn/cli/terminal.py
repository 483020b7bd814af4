"""Plain text for a person."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from mdp.describing.content import dumps
from mdp.describing.described import Described, View
from mdp.describing.sections import Rows, Section
from mdp.describing.text import lines_of
from mdp.describing.wrapping import terminal_width

if TYPE_CHECKING:
    from formulations.solving.steps import Progress, Step

MOST_ROWS = 40
TERMINAL = View("terminal")
_QUIET_SECONDS = 0.3
"""A solve that is quicker than this shows no steps, for they could not be read."""


def say(*lines: str) -> None:
    _print([Section(sentences=lines)])


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]], most: int | None = None) -> None:
    _print([Section(tables=[Rows(title, header, rows, most=most)])])


def show(as_json: bool, *things: Described, view: View = TERMINAL) -> None:
    """Print one JSON object with the keys of them all, or else their descriptions."""
    if as_json:
        typer.echo(dumps({key: value for thing in things for key, value in thing._content_(view).items()}))
    else:
        _print(section for thing in things for section in thing._sections_(view))


def _print(sections: Iterable[Section]) -> None:
    for line in lines_of(sections, terminal_width(), MOST_ROWS, "... (--json has the rest)"):
        typer.echo(line)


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
