"""Numbers as people write them: decimal commas, grouped thousands, percentages, fractions and currency signs.

Only the likes of `1,234` and `1.234` can be read in two ways. Other numbers settle them, or they are refused.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from typing import TypeAlias

import numpy as np

from mdp.errors import InputError
from mdp.kernels.arrays import Floats
from mdp.tables.disk import excerpt

Marks: TypeAlias = dict[str, str]
"""For the point and for the comma, which is the decimal mark of a number that can be read in two ways, if known."""

KEPT_DIGITS = 15
"""A float gives back any decimal of up to this many digits."""
_CELLS_AT_ONCE = 4096
_FULL_WIDTH = re.compile("[\\uff01-\\uff5e]")
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_CURRENCY = re.compile(r"^([+-]?)[$€£¥₹] ?| ?[$€£¥₹]$")
_TWO_WAYS = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_FRACTION = re.compile(r"([+-]?\d+) ?/ ?(\d+)")
_GROUPED = r"[1-9]\d{0,2}(?:[%s ']\d{3})+"
_STYLES = {
    mark: re.compile(rf"[+-]?(?:(?:\d+|{_GROUPED % other})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")
    for mark, other in (".,", ",.")
}


def is_number(text: str) -> bool:
    return bool(_readings(text))


def roughly(text: str) -> float:
    """The number, by either reading if it has two, or NaN if it is none."""
    return next(iter(_readings(text).values()), math.nan)


def marks_in(columns: Sequence[Sequence[str]], separator: str | None, others: Iterable[Sequence[str]] = ()) -> Marks:
    """From the decimal marks that columns of numbers show beyond doubt. A workbook has no separator.

    If they show none, a number with both marks among the `others` will do. One mark alone may be a date's or a code's.
    """
    shown = {mark for mark in ".," if any(_shows(mark, column) for column in columns)}
    if not shown and any(_TWO_WAYS.search("\n".join(column)) for column in columns):
        with_both = [cell for column in others for cell in column if "." in cell and "," in cell]
        shown = {mark for mark in ".," if _shows(mark, with_both)}
    if not shown:
        return {} if separator == ";" else {".": "."}  # Semicolons go with locales where a point groups thousands.
    if shown == {","} and separator in (None, ","):
        return {",": ","}  # These commas are in typed text, and a true number beside them still has its point.
    return dict.fromkeys(".,", *shown) if len(shown) == 1 else {}


def parse(cells: Sequence[str], marks: Marks, place: Callable[[int], str]) -> Floats:
    """The cells as numbers, or an error that says where and why one is not."""
    values = np.empty(len(cells))
    ornate = cache(lambda text: _parse_one(text, marks))
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        block = cells[start : start + _CELLS_AT_ONCE]
        with suppress(ValueError):
            values[start : start + len(block)] = _parse_plain(block, marks)
            continue
        for position, cell in enumerate(block, start):
            try:
                values[position] = ornate(cell)
            except InputError as error:
                raise InputError(f"{place(position)}: {error}") from None
    return values


def literals(cells: Sequence[str], values: Floats) -> dict[float, Fraction]:
    """By their floats, the cells that those may not give back: fractions, and decimals with more digits than they."""
    found = {}
    for cell, value in dict(zip(cells, values.tolist())).items():
        if "/" in cell or (len(cell) > KEPT_DIGITS and cell != repr(value) and "e" not in cell.lower()):
            with suppress(ValueError, ZeroDivisionError):
                literal = Fraction(cell.replace(" ", "").replace(",", "."))
                if float(literal) == value:
                    found[value] = literal
    return found


def _shows(mark: str, cells: Sequence[str]) -> bool:
    return any(list(_readings(cell)) == [mark] for cell in cells if mark in cell)


def _parse_plain(cells: Sequence[str], marks: Marks) -> Floats:
    """The fast way, for numbers with the file's decimal mark and no other ornament."""
    joined = "\n".join(cells)
    if "_" in joined or (marks.get(".") != "." and "." in joined and _TWO_WAYS.search(joined)):
        raise ValueError
    if marks.get(",") == "," and joined.count("\n") == len(cells) - 1:
        cells = joined.replace(",", ".").split("\n")
    values = np.fromiter(map(float, cells), float, len(cells))
    if not np.isfinite(values).all():
        raise ValueError
    return values


def _parse_one(text: str, marks: Marks) -> float:
    readings = _readings(text)
    if not readings:
        raise InputError(_why_not(text))
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if mark := marks.get("," if "," in text else "."):
        return readings[mark]
    small, large = sorted(readings.values(), key=abs)
    raise InputError(f"{text!r} may mean {small:g} or {large:g}; add a zero to the decimals, or drop the separator")


def _why_not(text: str) -> str:
    if not text:
        return "the cell is blank; it needs a number"
    if re.match(r"\d{4}-\d\d-\d\d|\d\d?-[A-Za-z]{3}$", text):
        return f"{text!r} is a date, not a number; spreadsheets turn fractions such as 1/2 into dates"
    return f"{excerpt(text)} is not a finite number"


def _readings(text: str) -> dict[str, float]:
    """What the text means under each decimal mark with which it makes sense."""
    text = unicodedata.normalize("NFKC", text) if _FULL_WIDTH.search(text) else text
    text = text.translate(_SIGNS)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    text = _CURRENCY.sub(r"\1", text)
    if fraction := _FRACTION.fullmatch(text):
        readings = dict.fromkeys(_STYLES, float(fraction[1]) / (float(fraction[2]) or math.nan))
    else:
        digits = text.removesuffix("%").rstrip()
        fitting = (mark for mark, style in _STYLES.items() if style.fullmatch(digits))
        readings = {mark: _value(digits, mark, percent=text.endswith("%")) for mark in fitting}
    return {mark: value for mark, value in readings.items() if math.isfinite(value)}


def _value(digits: str, mark: str, percent: bool) -> float:
    plain = re.sub(rf"[^\d{mark}eE+-]", "", digits).replace(mark, ".")
    if not percent:
        return float(plain)
    # Moving the point gives the very number that 0.011 does, which 1.1 / 100 does not.
    return float(plain) / 100 if "e" in plain.lower() else float(f"{plain}e-2")
