"""Whether the lifetimes that are set aside could be a fair sample. If they are many or of one kind, the fit stops."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from mdp.errors import InputError
from mdp.kernels.arrays import Floats, Ints, Mask
from mdp.tables.table import Table
from sojourn.records.account import Account
from sojourn.records.columns import TableColumn
from sojourn.records.marks import End

DOUBTFUL = ("undated", "unmarked", "impossible")
MOST_SET_ASIDE = 0.1
FEW_ROWS = 5
"""More than this share of the records, and than this many, may not be set aside for one reason."""
UNLIKELY = 0.05
"""Rows are of one kind if as many, drawn at random, would all be of that kind with less than this chance."""


@dataclass(frozen=True)
class Traits:
    """Each has an entry for each row."""

    count: Floats
    ends: Ints
    age: Floats
    installed: Floats | None
    end_column: TableColumn


def refuse_bias(table: Table, account: Account, kept: Mask, traits: Traits) -> None:
    total = traits.count.sum()
    for reason in DOUBTFUL:
        count = account.counts[reason]
        aside = np.isin(table.row_numbers, [place.row for place in account.places[reason]])
        is_many = count > max(MOST_SET_ASIDE * total, FEW_ROWS)
        kind = next(_kinds(aside, kept, traits), "") if count else ""
        if is_many or kind:
            raise InputError(
                f"{count:,} of {total:,.0f} records would be set aside because {account.reasons[reason]}, the first at "
                f"{account.places[reason][0]}{kind and f', and {kind}'}. That would bias the fit, so correct or remove "
                f"them. The records were read as {account.in_words()}"
            )


def _kinds(aside: Mask, kept: Mask, traits: Traits) -> Iterator[str]:
    """Each way in which the rows that are set aside are all alike, and unlike the rest."""
    rows = int(aside.sum())
    is_alive = traits.ends == End.SURVIVED
    if is_alive[aside].any() and not is_alive[kept].any():
        yield "no other survivor is left"
    if rows < 2:
        return
    both = aside | kept
    is_failure = ~is_alive & (traits.ends != End.UNMARKED)
    for name, is_of_the_kind in (("survivors", is_alive), ("failures", is_failure)):
        if is_of_the_kind[aside].all() and is_of_the_kind[both].mean() ** rows < UNLIKELY:
            yield f"they are all {name}"
    if 1 / comb(both.sum(), rows) < UNLIKELY:
        for oldest_first in (traits.installed, np.where(traits.age < 0, np.nan, -traits.age)):
            if oldest_first is not None and oldest_first[aside].max() < oldest_first[kept].min():
                yield "they are the oldest"
    cells = set(np.array(traits.end_column.cells, object)[aside])
    if len(cells) == 1 and not traits.end_column.is_blank[aside].any() and traits.age[aside].max() <= 0:
        yield f"they all have {cells.pop()!r}, which should be left blank if it stands for no end"
