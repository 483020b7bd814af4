"""How many assets a row stands for, and which rows repeat another."""

from itertools import repeat

import numpy as np

from mdp.display import counted
from mdp.errors import InputError
from mdp.kernels.arrays import Floats, Mask, first
from mdp.tables.table import Table
from sojourn.records import roles
from sojourn.records.account import Account
from sojourn.records.casting import Casting, Role
from sojourn.records.columns import TableColumn

_LARGEST_COUNT = 1e12
"""Far above any fleet, and well within the whole numbers that a float holds exactly."""


def count_column(casting: Casting, role: Role) -> TableColumn | None:
    """Where each row names its asset, a "frequency" is more likely to be a property of that asset."""
    frequencies = [column for column in role.sure_among(casting.free) if column.says("freq frequency")]
    if frequencies and any(map(_names_each_row, casting.source.columns.values())):
        casting.doubt(role, frequencies)
    return casting.column(role)


def _names_each_row(column: TableColumn) -> bool:
    is_unique = len(column.distinct) == len(column.cells)
    return bool(roles.ASSET.sure_among([column])) or (is_unique and not column.holds_times and len(column.cells) > 2)


def counts_in(table: Table, column: TableColumn | None, account: Account) -> Floats:
    if column is None:
        return np.ones(len(table.row_numbers))
    (found,) = table.numbers(column.header)
    if (bad := (found < 0) | (found % 1 != 0) | (found > _LARGEST_COUNT)).any():
        raise InputError(f"{table.place(column.header, first(bad))}: a count must be a whole number from 0 to 1e12")
    account.reading["count"] = repr(column.header)
    if empty := int((found == 0).sum()):
        account.reading["count"] += f"; it is 0 in {counted(empty, 'row')}, which thus add nothing"
    return found


def repeated_rows(table: Table, among: Mask | None = None) -> Mask:
    """Mark the rows whose every cell is as in an earlier one."""
    earliest: dict[tuple[object, ...], int] = {}
    rows = zip(repeat(True) if among is None else among.tolist(), *table.columns.values())
    return np.array([earliest.setdefault(cells, row) != row for row, cells in enumerate(rows)])
