"""A table of records, from a file or from memory."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mdp.errors import InputError, unknown, warn
from mdp.tables import numerals
from mdp.tables.disk import naming, read_bytes
from mdp.tables.table import Table, folded, parse_table
from sojourn.records.columns import TableColumn

_SUMMARIES = ("total", "totals", "grand_total", "sum", "average", "mean")


@dataclass(frozen=True, eq=False)
class Source:
    table: Table
    path: str | None
    together: Sequence[str | None]
    """The paths of all the tables in the same fit, for a message to repeat."""

    @classmethod
    def all_of(cls, given: Sequence[Any], sheet: str | int | None, encoding: str | None) -> list["Source"]:
        paths = [os.fspath(table) if isinstance(table, str | os.PathLike) else None for table in given]
        tables = (
            _from_memory(table) if path is None else _read(path, sheet, encoding) for table, path in zip(given, paths)
        )
        return [cls(_blanked_summaries(table), path, paths) for table, path in zip(tables, paths)]

    @property
    def name(self) -> str:
        return Path(self.path).name if self.path else ""

    def named(self) -> AbstractContextManager[None]:
        return naming(self.path) if self.path else nullcontext()

    @cached_property
    def columns(self) -> dict[str, TableColumn]:
        return {header: TableColumn(header, cells) for header, cells in self.table.columns.items()}

    def matching(self, name: str) -> list[TableColumn]:
        """The columns that a user may mean: by the header, in any case, or else by a part of it."""
        if name in self.columns:
            return [self.columns[name]]
        same = [column for column in self.columns.values() if folded(column.header) == folded(name)]
        return same or [column for column in self.columns.values() if folded(name) in folded(column.header)]

    def lacks(self, name: str) -> InputError:
        return unknown("column", name, self.columns)


def _read(path: str, sheet: str | int | None, encoding: str | None) -> Table:
    with naming(path):
        return parse_table(read_bytes(path), sheet, encoding)


def _blanked_summaries(table: Table) -> Table:
    """The totals under a table lose their numbers, so that every reader sets those rows aside and counts them."""
    label, *others = table.columns
    labels = table.columns[label]

    def is_a_summary(row: int) -> bool:
        is_named = folded(labels[row]) in _SUMMARIES and labels.index(labels[row]) == row
        cells = [table.columns[header][row] for header in others]
        return is_named and any(cells) and all(numerals.is_number(cell) for cell in cells if cell)

    records = len(labels)
    while records > 1 and is_a_summary(records - 1):
        records -= 1
        warn(f"row {table.row_numbers[records]} is taken for the {labels[records]!r} of the rows above, and not used")
    blanks = [""] * (len(labels) - records)
    if not blanks:
        return table
    return replace(table, columns=table.columns | {name: table.columns[name][:records] + blanks for name in others})


def _from_memory(given: Any) -> Table:
    """A mapping of columns, a pandas table, or a list of mappings."""
    try:
        if not hasattr(given, "keys"):
            rows = list(given)
            given = {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for r in rows for key in r)}
        columns = {str(name): ["" if each is None else str(each).strip() for each in given[name]] for name in given}
    except (TypeError, AttributeError):
        raise InputError("records must be a file, a mapping of columns, a list of mappings or a pandas table") from None
    lengths = {len(column) for column in columns.values()}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError("the records need at least one row, and their columns must be equally long")
    return Table(columns, np.arange(1, lengths.pop() + 1), None)
