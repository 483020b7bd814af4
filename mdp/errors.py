"""What can go wrong. Each message says what is wrong, where, and what to change."""

import difflib
import math
from collections.abc import Iterable
from itertools import islice
from typing import Any


class SojournError(Exception):
    """The base of every error that Sojourn raises on purpose."""


class InputError(SojournError, ValueError):
    """The problem as stated makes no sense."""


class InfeasibleError(SojournError):
    """It is proven that no policy meets the constraints."""


class UnboundedError(SojournError):
    """The optimum is infinite."""


class NotCertifiedError(SojournError):
    """No answer could be proven optimal. `bounds` are the best found, and `solution` the best policy's, if any."""

    def __init__(self, reason: str, bounds: tuple[float, float] = (-math.inf, math.inf), solution: Any = None) -> None:
        super().__init__(reason)
        self.reason, self.bounds, self.solution = reason, bounds, solution

    def __str__(self) -> str:
        return f"{self.reason}; the best bounds on the optimum are [{self.bounds[0]:.12g}, {self.bounds[1]:.12g}]"


class Interrupted(NotCertifiedError, KeyboardInterrupt):
    """Ctrl-C during a solve. It is still a `KeyboardInterrupt`, and it carries the best bounds so far."""


class SojournWarning(UserWarning):
    """Input was mended or set aside."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, quoted so that no control character reaches a terminal."""
    shown = [repr(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    names = list(islice(known, 10_000))
    by_text = {str(each).lower(): each for each in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_text, n=5)
    nearest = sorted(nearest, key=lambda each: not each.startswith(str(name).lower()))
    hint = f"did you mean {by_text[nearest[0]]!r}?" if nearest else f"choose from {listing(names, 12) or 'nothing'}"
    return InputError(f"unknown {kind} {name!r}; {hint}")
