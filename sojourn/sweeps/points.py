"""The points of a sweep: every asset with every combination of the varied values."""

import difflib
import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import count, product, takewhile
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mdp.errors import MOST_OFFERED, InputError, listing, unknown, warn
from mdp.tables import numerals
from mdp.tables.disk import PathLike, naming, read_bytes
from mdp.tables.table import Table, folded, parse_table
from sojourn.studies import parsed_value

MOST_POINTS = 1_000_000
TEXT_KEYS = ("start", "sheet", "table")
"""Their values are names, in which 1.10 is not 1.1."""

_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}(?::\s*(x?){_NUMBER})?")
_PIECE = re.compile(r"""\"[^"]*"|'[^']*'|.""", re.DOTALL)
_ROUNDING = Decimal("1e-20")
"""A count of steps that comes from logarithms may fall just short of a whole number."""
_EXACT_INTEGERS = 2**53
"""Below this, a float holds every whole number."""
_LIKENESS = 0.8
"""A header that is this like a key, by difflib's ratio, may be a slip for it."""

Assets: TypeAlias = PathLike | Iterable[Mapping[str, Any]]


class SweepPoint(NamedTuple):
    labels: dict[str, Any]
    changes: dict[str, Any]
    """Their keys are paths, as in `--set`."""


def points_of(vary: Mapping[str, Any], assets: Assets | None, keys: Collection[str] | None) -> list[SweepPoint]:
    """`keys` are those that the subject has, or None if it takes any."""
    if not vary and assets is None:
        raise InputError("there is nothing to sweep; give keys to vary, or a table of assets")
    grid = {key: _values(key, given, keys) for key, given in vary.items()}
    fleet = [SweepPoint({}, {})] if assets is None else _fleet(assets, keys)
    if twice := [key for key in grid if any(key in each.changes or key in each.labels for each in fleet)]:
        raise InputError(f"{twice[0]!r} is both varied and a column of the assets; keep one")
    if (size := len(fleet) * math.prod(map(len, grid.values()))) > MOST_POINTS:
        raise InputError(f"the sweep has {size:,} points; the most is {MOST_POINTS:,}")
    combinations = [dict(zip(grid, values)) for values in product(*grid.values())]
    return [SweepPoint(asset.labels | each, asset.changes | each) for asset in fleet for each in combinations]


def _values(key: str, given: Any, keys: Collection[str] | None) -> list[Any]:
    if keys is not None and key.partition(".")[0] not in keys:
        raise unknown("key to vary", key.partition(".")[0], keys)
    if isinstance(given, str):
        given = [value for item in _items(given) for value in _expanded(key, item)]
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise InputError(f"{key}: give a list of the values to try, not {given!r}")
    if not (values := [each.tolist() if isinstance(each, np.generic | np.ndarray) else each for each in given]):
        raise InputError(f"{key}: there are no values to try")
    return values


def _items(text: str) -> Iterator[str]:
    """Cut at the commas that are outside brackets and quotes."""
    item = ""
    depth = 0
    for piece in _PIECE.findall(text):
        if piece in ("(", "[", "{"):
            depth += 1
        elif piece in (")", "]", "}"):
            depth -= 1
        if piece == "," and not depth:
            yield item.strip()
            item = ""
        else:
            item += piece
    yield item.strip()


def _expanded(key: str, item: str) -> list[Any]:
    if not item:
        raise InputError(f"{key}: a value is missing; write them as 1,2,5 or as FIRST:LAST:STEP")
    if not (found := _RANGE.fullmatch(item)):
        return [item if key in TEXT_KEYS else parsed_value(item)]
    first, last, step = (Decimal(each or 1) for each in found.group(1, 2, 4))  # So that 0.1 + 0.2 is 0.3.
    try:
        steps = (last / first).ln() / step.ln() if found[3] else (last - first) / step
    except ArithmeticError:
        steps = Decimal(-1)
    if not 0 <= steps < MOST_POINTS or not step:
        raise InputError(f"{key}: the range {item!r} does not reach its end within {MOST_POINTS:,} steps")
    positions = takewhile(lambda position: position <= steps + _ROUNDING, count())
    values = [first * step**position if found[3] else first + step * position for position in positions]
    return list(map(int if all(each == int(each) for each in values) and "." not in item else float, values))


def _fleet(assets: Any, keys: Collection[str] | None) -> list[SweepPoint]:
    if isinstance(assets, str | os.PathLike):
        with naming(assets):
            return _from_table(parse_table(read_bytes(assets)), keys)
    rows = assets.to_dict("records") if hasattr(assets, "to_dict") else list(assets)
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError("the assets must be a file, a pandas table, or a list with a mapping for each asset")
    key_of = _keys_by_header(dict.fromkeys(header for row in rows for header in row), keys)
    return [
        SweepPoint(dict(row), {key: row[header] for header, key in key_of.items() if not _is_blank(row.get(header))})
        for row in rows
    ]


def _from_table(table: Table, keys: Collection[str] | None) -> list[SweepPoint]:
    key_of = _keys_by_header(table.columns, keys)
    named = [table.columns[header] for header, key in key_of.items() if key not in TEXT_KEYS]
    marks = numerals.marks_in(named, table.separator)

    def value(header: str, row: int) -> Any:
        cell = table.columns[header][row]
        if not cell or header not in key_of or key_of[header] in TEXT_KEYS:
            return cell or None
        if not numerals.is_number(cell):
            return parsed_value(cell.lower() if cell.lower() in ("true", "false") else cell)
        number = float(numerals.parse([cell], marks, lambda _: table.place(header, row))[0])
        return int(number) if number.is_integer() and abs(number) < _EXACT_INTEGERS else number

    rows = [{header: value(header, row) for header in table.columns} for row in range(len(table.row_numbers))]
    return [
        SweepPoint(row, {key: row[header] for header, key in key_of.items() if row[header] is not None}) for row in rows
    ]


def _keys_by_header(headers: Collection[str], keys: Collection[str] | None) -> dict[str, str]:
    """The columns that set a key. The others only label their rows."""
    if keys is None:
        return {header: header for header in headers}
    found: dict[str, str] = {}
    for header in headers:
        first, dot, rest = str(header).partition(".")
        path = folded(first) + dot + re.sub(r"\s*\(.*\)$", "", rest) if str(header) not in keys else header
        if path in found.values():
            raise InputError(f"two columns set {path!r}; keep one")
        if path.partition(".")[0] in keys:
            found[header] = path
        elif near := difflib.get_close_matches(folded(first), keys, n=1, cutoff=_LIKENESS):
            warn(f"the column {header!r} sets nothing and is only copied; did you mean {near[0]!r}?")
    if not found:
        raise InputError(f"no column is named for a key of the study; those are {listing(keys, MOST_OFFERED)}")
    return found


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell)) or (isinstance(cell, str) and not cell)
