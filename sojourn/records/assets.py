"""The column that names the asset, in records that have a row for each inspection."""

from collections.abc import Sequence

import numpy as np

from mdp.input.validation import factorise
from mdp.kernels.arrays import Ints, Mask
from sojourn.records import roles
from sojourn.records.casting import Casting
from sojourn.records.columns import TableColumn
from sojourn.records.counts import repeated_rows

MOST_CLASHING = 0.1
"""If more of the rows than this repeat another's asset and time, the column is not the asset's."""


def asset_column(casting: Casting, time: TableColumn | None) -> TableColumn:
    """The candidates are those whose headers suggest it, and the first, as in most registers.

    With no `time`, the table is a snapshot, which has each asset once.
    """
    if casting.is_said(roles.ASSET):
        return casting.required(roles.ASSET)
    free = casting.free
    surely, perhaps = ([column for column in free if test(column)] for test in roles.ASSET.headers)
    if len(surely) == 1 and (time is None or _recurs(surely[0])):
        return casting.guess(roles.ASSET, surely[0])
    leading = [column for column in free if column.header == next(iter(casting.source.columns)) or len(free) == 1]
    is_new = ~repeated_rows(casting.source.table)
    candidates = [column for column in dict.fromkeys([*perhaps, *leading]) if _fits(column, time, is_new)]
    if time is not None:
        candidates += [column for column in free if any(_is_finer(column, other) for other in candidates)]
    distinct = list({_owners(column).tobytes(): column for column in reversed(candidates)}.values())[::-1]
    is_named_in_a_snapshot = time is None and len(perhaps) == 1 and perhaps == distinct[:1]
    if len(distinct) == 1 or is_named_in_a_snapshot:
        return casting.guess(roles.ASSET, distinct[0])
    fitting = [column for column in free if _fits(column, time, is_new)]
    raise casting.undecided(roles.ASSET, distinct or fitting or free)


def refuse_renumbering(castings: Sequence[Casting]) -> None:
    """Stop if some other column of names would pair the rows of the snapshots otherwise than the one guessed."""
    if not all("asset" in casting.guessed for casting in castings):
        return
    last = castings[-1]
    keys = [key for casting in castings for key in casting.guessed["asset"].cells]
    for rival in last.free:
        columns = [casting.source.columns.get(rival.header) for casting in castings]
        if not all(column and not _recurs(column) and _may_be_names(column) for column in columns):
            continue
        names = [name for column in columns if column for name in column.cells]
        named = {(name, key) for name, key in zip(names, keys) if name}
        if len(named) > (1 + MOST_CLASHING) * len(set(names)):
            raise last.undecided(roles.ASSET, [rival, last.guessed["asset"]])


def _may_be_names(column: TableColumn) -> bool:
    return len(column.distinct) > roles.FEW_VALUES and bool(not column.holds_times or roles.ASSET.sure_among([column]))


def owners_of(column: TableColumn) -> Ints:
    """A number for each row's asset, which is -1 where it has no name."""
    return np.where(np.array(column.cells, object) == "", -1, _owners(column))


def _owners(column: TableColumn) -> Ints:
    return factorise(column.cells)[1]


def _recurs(column: TableColumn) -> bool:
    return len(column.distinct) < int((~column.is_blank).sum())


def _fits(column: TableColumn, time: TableColumn | None, is_new: Mask) -> bool:
    occasions = zip(column.cells, time.cells) if time else zip(column.cells)
    distinct = len(set(occasions))
    return bool(is_new.sum() - distinct <= max(MOST_CLASHING * distinct, 2) and (time is None or _recurs(column)))


def _is_finer(column: TableColumn, other: TableColumn) -> bool:
    """Whether it splits the other's assets into several, each with some rows, as pipes do a site."""
    kinds = len(set(column.cells))
    splits = len(set(other.cells)) < kinds == len(set(zip(column.cells, other.cells))) <= len(column.cells) / 2
    return splits and roles.is_undated(column) and not column.is_a_span
