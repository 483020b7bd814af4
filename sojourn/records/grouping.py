"""Which group each pair of ratings belongs to: by the records' own column, or by an inventory's."""

from collections import defaultdict
from collections.abc import Sequence

from mdp.errors import InputError, listing, option
from mdp.tables.ratings import MISSING, rating_key
from sojourn.records import layouts, roles
from sojourn.records.account import Place
from sojourn.records.assets import asset_column
from sojourn.records.casting import Casting
from sojourn.records.choices import Choices
from sojourn.records.pairing import Pair, Pairing
from sojourn.records.sources import Source

MOST_GROUPS = 50


def grouped(
    pairs: list[Pair], sources: Sequence[Source], choices: Choices, pairing: Pairing
) -> tuple[str, dict[str, list[Pair]]]:
    """The column's header, and the pairs by group.

    A pair belongs to the group that its later row names. If that table has no such column, it is the group that its
    asset has in the inventory, or else in the last snapshot that has one.
    """
    by = str(choices.by)
    holders = [source for source in sources if source.matching(by)]
    if choices.inventory is not None:
        holders = Source.all_of([choices.inventory], None, choices.encoding)
    if not holders:
        with sources[-1].named():
            raise InputError(f"{sources[-1].lacks(by)} If another table has it, name that with {option('inventory')}")
    by_place: dict[Place, str] = {}
    by_asset: dict[str, str] = {}
    for source in holders:
        with source.named():
            column = Casting(source, choices).find(by)
            if source in sources:
                by_place |= zip(layouts.places(source, named=len(sources) > 1), column.cells)
            if list(holders) != list(sources):
                by_asset |= _by_asset(source, pairing, column.cells)
    pairing.reading["by"] = repr(column.header) + ("" if choices.inventory is None else ", in the inventory")
    spellings: dict[str, str] = {}
    groups = defaultdict(list)
    for pair in pairs:
        cell = by_place.get(pair.place, by_asset.get(pair.asset, ""))
        if cell.lower() in MISSING:
            pairing.set_aside("ungrouped", pair.place, pair.assets)
        else:
            groups[spellings.setdefault(rating_key(cell), cell)].append(pair)
    if not 2 <= len(groups) <= MOST_GROUPS:
        found = f"{len(groups):,} groups ({listing(groups)})"
        raise InputError(f"column {column.header!r} makes {found}; it takes from 2 to {MOST_GROUPS}")
    return column.header, dict(sorted(groups.items()))


def _by_asset(source: Source, pairing: Pairing, cells: list[str]) -> dict[str, str]:
    """An asset that is listed in two groups is in neither."""
    if pairing.asset_header is None:
        raise InputError(f"to look the groups up, name the records' column of assets with {option('asset')}")
    same = source.matching(pairing.asset_header)
    assets = same[0] if len(same) == 1 else asset_column(Casting(source, Choices(), roles.ASSET), None)
    groups: dict[str, str] = {}
    for asset, cell in zip(assets.cells, cells):
        groups[asset] = cell if rating_key(groups.get(asset, cell)) == rating_key(cell) else ""
    return groups
