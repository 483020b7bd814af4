"""What can go wrong. Each message says what is wrong, where, and what to change."""

import difflib
import math
import shlex
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

from mdp.display import MOST_ITEMS, first_few, printable

MOST_OFFERED = 12
"""The names that are offered if none is near the one that was given."""
MOST_COMPARED = 10_000
"""The names that are searched for a near one, which takes about a tenth of a second."""
MOST_NEAR = 5

_is_command: ContextVar[bool] = ContextVar("is_command", default=False)


class SojournError(Exception):
    """The base of every error that Sojourn raises on purpose."""


class InputError(SojournError, ValueError):
    """The problem as stated makes no sense."""


class InfeasibleError(SojournError):
    """It is proven that no policy meets the constraints."""


class UnboundedError(SojournError):
    """The optimum is infinite."""


class NotCertifiedError(SojournError):
    """No answer could be proven optimal.

    Args:
        reason: Why not.
        bounds: The best lower and upper bounds on the optimum that were found.
        solution: The best policy that was found, as a `Solution`, if there is one; or the part of a frontier that was
            traced.
    """

    def __init__(self, reason: str, bounds: tuple[float, float] = (-math.inf, math.inf), solution: Any = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.bounds = bounds
        self.solution = solution

    def __str__(self) -> str:
        if self.solution is not None and self.bounds == (-math.inf, math.inf):
            return f"{self.reason}; the error's `solution` has what was found until then"
        return f"{self.reason}; the best bounds on the optimum are [{self.bounds[0]:.12g}, {self.bounds[1]:.12g}]"


class Interrupted(NotCertifiedError, KeyboardInterrupt):
    """Ctrl-C during a solve. It is still a `KeyboardInterrupt`, and it carries the best bounds so far."""


class SojournWarning(UserWarning):
    """Input was mended or set aside."""


def warn(message: str) -> None:
    warnings.warn(message, SojournWarning, stacklevel=3)


def listing(names: Iterable[object], most: int = MOST_ITEMS) -> str:
    """The first few names, quoted so that no control character reaches a terminal."""
    return first_few(map(repr, names), most)


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    names = list(islice(known, MOST_COMPARED))
    by_text = {str(each).lower(): each for each in names}
    text = str(name).lower()
    near = difflib.get_close_matches(text, by_text, n=MOST_NEAR)
    if not near:
        return InputError(f"unknown {kind} {name!r}; choose from {listing(names, MOST_OFFERED) or 'nothing'}")
    nearest = next((each for each in near if each.startswith(text)), near[0])
    return InputError(f"unknown {kind} {name!r}; did you mean {by_text[nearest]!r}?")


def option(name: str, value: str | bool | None = None, python: str | None = None) -> str:
    """Spell an option as the reader of a message would type it. `python` is for one that is no plain keyword.

    >>> option("normalize", True)
    'normalize=True'
    >>> with speaking_as_the_command():
    ...     option("date_format", "excel")
    '--date-format excel'
    """
    if _is_command.get():
        flag = f"--{name.replace('_', '-')}"
        return f"{flag} {value}" if isinstance(value, str) else flag
    return python or (f"{name}=" if value is None else f"{name}={value!r}")


def call(verb: str, files: Sequence[str | None], options: Mapping[str, object]) -> str:
    """Spell a whole call as the reader of a message would type it. A file of None is a table in memory.

    >>> with speaking_as_the_command():
    ...     call("fit", ["a b.csv"], {"lifetime": True, "failed": ["F", "X"], "time": None})
    "sojourn fit 'a b.csv' --lifetime --failed F,X"
    """
    given = {name: value for name, value in options.items() if value is not None}
    if not _is_command.get():
        tables = ("records" if file is None else repr(file) for file in files)
        return f"sojourn.{verb}({', '.join([*tables, *(f'{name}={value!r}' for name, value in given.items())])})"
    words = ["sojourn", verb, *map(str, files)]
    for name, value in given.items():
        text = ",".join(value) if isinstance(value, list) else str(value)
        words += [option(name)] if value is True else [option(name), printable(text)]
    return shlex.join(words)


@contextmanager
def speaking_as_the_command() -> Iterator[None]:
    """Within this, messages spell options as flags."""
    token = _is_command.set(True)
    try:
        yield
    finally:
        _is_command.reset(token)
