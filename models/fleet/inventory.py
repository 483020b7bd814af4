"""The fleet as it stands: from an inventory or from counts, with the jobs that are already decided."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from mdp.display import counted
from mdp.errors import InputError, listing, unknown
from mdp.input.parameters import File, Label, Parameters
from mdp.kernels.arrays import Floats, Ints
from mdp.tables.disk import excerpt, naming, read_bytes
from mdp.tables.ratings import UNRATED, rating_key
from mdp.tables.table import Table, folded, parse_table
from models.fleet.assets import FREE, Assets
from models.fleet.classes import AssetClass
from models.support.memory import require_memory

MOST_COUNTED = 5_000_000
"""Each counted asset gets an entry of its own, since jobs are for whole assets."""
MOST_STATES_LISTED = 20
BYTES_FOR_A_CHOICE = 2
BYTES_FOR_A_YEAR = {False: 5, True: 30}
BYTES_FOR_A_STATE = 25
BYTES_FOR_AN_ACTION = 55
"""A solve takes so many for each asset, as measured. A year takes more if the assets may all differ."""


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    table: Table


def _read(path: Path, sheet: str | None = None, encoding: str | None = None) -> Sheet:
    with naming(path):
        return Sheet(str(path), parse_table(read_bytes(path), sheet, encoding))


def _as_sheet(given: Any) -> Sheet:
    """From columns in memory, as a mapping or a pandas table has them."""
    if isinstance(given, Sheet):
        return given
    try:
        columns = {str(name): [_cell(each) for each in cells] for name, cells in given.items()}
    except (AttributeError, TypeError):
        raise InputError("give the name of a file, a pandas table, or a mapping from headers to columns") from None
    if len(lengths := set(map(len, columns.values()))) != 1:
        raise InputError("the columns must all have the same length")
    return Sheet("the inventory", Table(columns, 1 + np.arange(lengths.pop()), ","))


def _cell(value: object) -> str:
    return "" if value is None or str(value) in ("nan", "<NA>") else str(value).strip()


class Inventory(Parameters):
    file: Annotated[Sheet, PlainValidator(_as_sheet), File(_read)]
    asset: Label
    rating: Label
    size: Label | None = None
    weight: Label | None = None
    class_column: Label | None = None
    unrated: tuple[Label, ...] = ()
    sheet: Label | None = None
    encoding: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_class_renamed(cls, given: Any) -> Any:
        """Python keeps the word for itself."""
        if not isinstance(given, dict):
            return given
        return {"class_column" if key == "class" else key: each for key, each in given.items()}


class Commitment(Parameters):
    asset: Label
    action: str
    year: Annotated[int, Field(ge=1, strict=True)] = 1


@dataclass(frozen=True, eq=False)
class Stock:
    """The rated assets, class by class. An asset's *number* is its position among them all."""

    classes: tuple[Assets, ...]
    table: Table | None
    """The inventory's rows for them, in order of number."""
    asset_column: str | None
    measures: Mapping[str, Floats] = field(default_factory=dict)
    """Its columns that were read as numbers."""
    unrated: int = 0
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return sum(map(len, self.classes))

    def names(self, numbers: Ints) -> list[str]:
        if self.table and self.asset_column:
            return [self.table.columns[self.asset_column][each] for each in numbers]
        return [f"{assets.wear.name} {entry + 1}" for assets, entry in self.places(numbers)]

    def places(self, numbers: Ints) -> Iterator[tuple[Assets, int]]:
        begins = np.cumsum([0, *map(len, self.classes)])
        for number, at in zip(numbers, np.searchsorted(begins, numbers, "right") - 1):
            yield self.classes[at], int(number - begins[at])


def stock_of(
    classes: Sequence[AssetClass], inventory: Inventory | None, commitments: Sequence[Commitment], years: int
) -> Stock:
    if inventory is None:
        counts = [_counts(kind) for kind in classes]
        _require_room(classes, [int(by_state.sum()) for by_state in counts], years, may_differ=False)
        stock = Stock(tuple(_counted(kind, by_state, years) for kind, by_state in zip(classes, counts)), None, None)
    else:
        with naming(inventory.file.name):
            stock = _listed(classes, inventory, years)
    if not any(each.weight.any() for each in stock.classes):
        raise InputError("every asset's weight is 0, so no share of it can be poor")
    if commitments:
        _commit(stock, commitments)
    return stock


def _require_room(classes: Sequence[AssetClass], counts: Sequence[int], years: int, may_differ: bool) -> None:
    needed = 0
    for kind, count in zip(classes, counts):
        states = len(kind.ratings.labels)
        for_a_year = BYTES_FOR_A_CHOICE * states + BYTES_FOR_A_YEAR[may_differ]
        needed += count * (years * for_a_year + BYTES_FOR_A_STATE * states + BYTES_FOR_AN_ACTION * len(kind.actions))
    size = f"the fleet has {sum(counts):,} assets to plan for {counted(years, 'year')}"
    require_memory(needed, size, "plan fewer years, merge some ratings, or plan a part of the fleet")


def _counts(kind: AssetClass) -> Ints:
    if kind.fleet is None:
        raise InputError(f"the class {kind.name!r} needs `fleet`, its count by state, unless there is an inventory")
    counts = kind.ratings.by_state(kind.fleet, f"the class {kind.name!r}: fleet")
    if (counts != np.abs(counts.round())).any() or not 0 < counts.sum() <= MOST_COUNTED:
        raise InputError(f"the class {kind.name!r}: `fleet` must count whole assets, from 1 to {MOST_COUNTED:,} in all")
    return counts.astype(int)


def _counted(kind: AssetClass, counts: Ints, years: int) -> Assets:
    state = np.repeat(np.arange(len(counts)), counts)
    return _assets(kind, state, np.ones(len(state)), np.ones(len(state)), years)


def _assets(kind: AssetClass, state: Ints, size: Floats, weight: Floats, years: int) -> Assets:
    return Assets(kind.wear(), state, size, weight, np.ones(len(state)), np.full((len(state), years), FREE, np.int8))


def _listed(classes: Sequence[AssetClass], inventory: Inventory, years: int) -> Stock:
    table = inventory.file.table
    class_of_row = _class_of_each_row(classes, inventory)
    state = _state_of_each_row(classes, inventory, class_of_row)
    is_unrated = state < 0
    rows = [np.flatnonzero((class_of_row == at) & ~is_unrated) for at in range(len(classes))]
    if not any(map(len, rows)):
        raise InputError("no row is a rated asset of any class")
    _require_room(classes, list(map(len, rows)), years, may_differ=True)
    rated = _only(table, np.concatenate(rows))
    asset_column = _header(table, inventory.asset)
    _require_names(rated, asset_column)
    measures = _measures(rated, [_header(table, name) for name in (inventory.size, inventory.weight) if name])
    size = measures[_header(table, inventory.size)] if inventory.size else np.ones(len(rated.row_numbers))
    weight = measures[_header(table, inventory.weight)] if inventory.weight else size
    ends = np.cumsum(list(map(len, rows)))[:-1]
    found = zip(classes, rows, np.split(size, ends), np.split(weight, ends))
    assets = tuple(_assets(kind, state[own], sizes, weights, years) for kind, own, sizes, weights in found if len(own))

    notes = [
        f"the inventory has no rated asset of the class {kind.name!r}"
        for kind, own in zip(classes, rows)
        if not len(own)
    ]
    if is_unrated.any():
        first = table.row_numbers[is_unrated.argmax()]
        notes.insert(0, f"set aside: {counted(int(is_unrated.sum()), 'unrated asset')}, the first in row {first}")
    if len(strays := np.flatnonzero((class_of_row < 0) & ~is_unrated)):
        column = _header(table, inventory.class_column or "")
        values = listing(dict.fromkeys(table.columns[column][each] for each in strays))
        notes.append(
            f"set aside: {counted(len(strays), 'asset')} of no class, the first in {table.place(column, strays[0])} "
            f"({values}); list such values in a class's `members`"
        )
    return Stock(assets, rated, asset_column, measures, int(is_unrated.sum()), tuple(notes))


def _class_of_each_row(classes: Sequence[AssetClass], inventory: Inventory) -> Ints:
    """A row of no class gets -1."""
    table = inventory.file.table
    if with_counts := [each.name for each in classes if each.fleet is not None]:
        raise InputError(f"the class {with_counts[0]!r} has `fleet`, but the inventory gives the assets; keep one")
    if inventory.class_column is None:
        if len(classes) > 1:
            raise InputError("with several classes, the inventory needs `class`: the column that says which is which")
        return np.zeros(len(table.row_numbers), int)
    position: dict[str, int] = {}
    for at, kind in enumerate(classes):
        for member in kind.members or [kind.name]:
            if position.setdefault(rating_key(member), at) != at:
                raise InputError(f"{member!r} is a member of two classes")
    cells = table.columns[_header(table, inventory.class_column)]
    by_cell = {cell: position.get(rating_key(cell), -1) for cell in set(cells)}
    return np.array([by_cell[cell] for cell in cells], int)


def _state_of_each_row(classes: Sequence[AssetClass], inventory: Inventory, class_of_row: Ints) -> Ints:
    """Or -1 if it is unrated. A rated row of no class has 0."""
    table = inventory.file.table
    column = _header(table, inventory.rating)
    declared = set(map(rating_key, inventory.unrated))
    by_class = [{rating_key(label): at for at, label in enumerate(each.ratings.labels)} for each in classes]
    pairs = list(zip(class_of_row.tolist(), table.columns[column]))
    states = {}
    for kind, cell in dict.fromkeys(pairs):
        key = rating_key(cell)
        known = by_class[kind] if kind >= 0 else {}
        if key in declared or (key in UNRATED and key not in known):
            states[kind, cell] = -1
        elif key in known or kind < 0:
            states[kind, cell] = known.get(key, 0)
        else:
            raise InputError(
                f"{table.place(column, pairs.index((kind, cell)))}: the rating {excerpt(cell)} is not one of the "
                f"states of {classes[kind].name!r} ({listing(classes[kind].ratings.labels, MOST_STATES_LISTED)}); "
                "correct it, or list it in the inventory's `unrated`"
            )
    return np.array([states[each] for each in pairs], int)


def _header(table: Table, name: str) -> str:
    if name in table.columns:
        return name
    alike = [each for each in table.columns if folded(each) == folded(name)]
    if len(alike) != 1:
        raise unknown("column", name, table.columns)
    return alike[0]


def _only(table: Table, rows: Ints) -> Table:
    positions = rows.tolist()
    columns = {name: [cells[each] for each in positions] for name, cells in table.columns.items()}
    return Table(columns, table.row_numbers[rows], table.separator)


def _require_names(table: Table, column: str) -> None:
    names = table.columns[column]
    if "" in names:
        raise InputError(f"{table.place(column, names.index(''))}: the asset has no name")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        first = names.index(name)
        raise InputError(
            f"{table.place(column, names.index(name, first + 1))}: the asset {excerpt(name)} is also in row "
            f"{table.row_numbers[first]}; an inventory has one row for each asset"
        )


def _measures(table: Table, columns: list[str]) -> dict[str, Floats]:
    measures = dict(zip(columns, table.numbers(*columns)))
    for column, numbers in measures.items():
        if len(bad := np.flatnonzero(numbers < 0)):
            cell = excerpt(table.columns[column][bad[0]])
            raise InputError(f"{table.place(column, bad[0])}: {cell} must be a number, and not negative")
    return measures


def _commit(stock: Stock, commitments: Sequence[Commitment]) -> None:
    numbers = {name: at for at, name in enumerate(stock.names(np.arange(len(stock))))}
    for each in commitments:
        if each.asset not in numbers:
            raise InputError(f"committed: {unknown('rated asset', each.asset, numbers)}")
        ((assets, entry),) = stock.places(np.array([numbers[each.asset]]))
        wear = assets.wear
        place = f"committed: the asset {each.asset!r}"
        if each.action not in wear.actions:
            raise InputError(f"{place}: {unknown('action', each.action, wear.actions)}")
        if each.year > assets.years:
            raise InputError(f"{place} has a job in year {each.year}, which is beyond the plan")
        if assets.committed[entry, each.year - 1] != FREE:
            raise InputError(f"{place} has two jobs in year {each.year}")
        action = wear.actions.index(each.action)
        state = assets.state[entry]
        if each.year == 1 and not wear.allowed[state, action]:
            raise InputError(f"{place} is in state {wear.states[state]!r}, where {each.action!r} may not be used")
        assets.committed[entry, each.year - 1] = action
