"""Labels and numbers for people. A user's text stays text, in a terminal and in a page."""

import math
from collections.abc import Iterable
from decimal import Decimal
from itertools import islice

MOST_ROWS = 15
MOST_ITEMS = 8


def printable(text: str) -> str:
    """Control characters are spelt out."""
    return text if text.isprintable() else "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def shown(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value + 0.0:.7g}"
    return "-" if value is None else printable(str(value))


def rounded(value: float, digits: int = 4) -> str:
    """Round to so many significant digits, with separators and no exponent.

    >>> rounded(112140240.7), rounded(0.00026139), rounded(12.5)
    ('112,100,000', '0.0002614', '12.5')
    """
    if not math.isfinite(value):
        return shown(value)
    return f"{Decimal(f'{value + 0.0:.{digits}g}'):,f}"


def percent(share: float, digits: int = 3) -> str:
    """With no more decimals than it takes to show one part in a million to that many digits.

    >>> percent(0.026139), percent(1e-17)
    ('2.61%', '0%')
    """
    return f"{rounded(round(100 * share, digits + 3), digits)}%"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(texts: Iterable[str], most: int = MOST_ITEMS) -> str:
    """Joined by commas, with an ellipsis for the rest."""
    some = list(islice(texts, most + 1))
    if len(some) > most:
        some[-1] = "..."
    return ", ".join(some)


def some_of(texts: Iterable[str], count: int, most: int) -> str:
    """The first few of so many texts, joined by commas, and the number of the rest."""
    return ", ".join(islice(texts, most)) + (f", and {count - most:,} more" if count > most else "")
