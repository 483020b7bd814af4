"""Errors and warnings go to standard error as one message each, and set the exit status."""

import os
import sys
import threading
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer


def reporting_failures(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**options: Any) -> None:
        from mdp import InfeasibleError, InputError, SojournError, SojournWarning, UnboundedError
        from mdp.errors import speaking_as_the_command

        try:
            with warnings.catch_warnings(), speaking_as_the_command():
                warnings.simplefilter("ignore")
                warnings.simplefilter("default", SojournWarning)
                warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
                command(**options)
        except SojournError as error:
            statuses = {InputError: 2, InfeasibleError: 3, UnboundedError: 3}
            status = next((status for kind, status in statuses.items() if isinstance(error, kind)), 4)
            _fail(f"{'could not certify' if status == 4 else 'error'}: {error}", status)
        except MemoryError:
            _fail("could not certify: the problem does not fit in memory", 4)

    return run


def _say(message: str) -> None:
    from mdp.describing.wrapping import UNLIMITED, terminal_width, wrapped
    from mdp.display import printable

    width = terminal_width() if sys.stderr.isatty() else UNLIMITED
    for line in message.split("\n"):
        typer.echo("\n".join(wrapped(printable(line), width)), err=True)


def _fail(message: str, status: int) -> None:
    _say(message)
    sys.stdout.flush()
    if any(thread.name == "sojourn-call" for thread in threading.enumerate()) and sys.stdout is sys.__stdout__:
        os._exit(status)  # A solver that is still running would crash as the interpreter is taken down around it.
    raise typer.Exit(status)
