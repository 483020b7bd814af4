"""Pairs of successive ratings, and an account of every record that gives none."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from sojourn.records.account import Account, Place
from sojourn.records.ratings import Spelling

REASONS = {
    "unrated": "a rating is blank or marked as not given",
    "undated": "the time or the interval is missing, or the date is mistyped",
    "unnamed": "the asset is blank",
    "duplicate": "the same asset and occasion again; if the ratings differ, none of them is used",
    "unmatched": "the asset has no other inspection that can be used",
    "simultaneous": "no time passed between the two ratings",
    "improved": "the rating got better, which takes a repair",
    "ungrouped": "its group is blank, or is not listed",
}


class Sighting(NamedTuple):
    asset: str
    occasion: float
    """An asset has one rating on each occasion: a time, or a snapshot."""
    time: float
    rating: str
    place: Place


class Pair(NamedTuple):
    asset: str
    before: str
    after: str
    interval: float
    place: Place
    assets: int
    """How many it stands for."""


class Pairing(Account):
    def __init__(self, spelling: Spelling) -> None:
        super().__init__(REASONS)
        self.spelling = spelling
        self.pairs: list[Pair] = []
        self.asset_header: str | None = None

    def add_pair(self, asset: str, before: str, after: str, interval: float, place: Place, count: int = 1) -> None:
        earlier = self.spelling(before)
        later = self.spelling(after)
        if earlier is None or later is None:
            self.set_aside("unrated", place, count)
        elif not interval > 0:
            self.set_aside("undated" if math.isnan(interval) else "simultaneous", place, count)
        elif count:
            self.pairs.append(Pair(asset, earlier, later, interval, place, count))

    def add_histories(self, inspections: Iterable[Sighting]) -> None:
        """Pair each usable inspection with the asset's next, across any unusable ones in between."""
        histories = defaultdict(list)
        for each in inspections:
            if not each.asset:
                self.set_aside("unnamed", each.place)
            else:
                histories[each.asset].append(each)
        for asset, history in histories.items():
            usable = sorted(self._once_each(filter(self._is_usable, history)), key=attrgetter("time"))
            if len(usable) == 1:
                self.set_aside("unmatched", usable[0].place)
            for earlier, later in pairwise(usable):
                self.add_pair(asset, earlier.rating, later.rating, later.time - earlier.time, later.place)

    def _is_usable(self, inspection: Sighting) -> bool:
        if self.spelling(inspection.rating) is None:
            self.set_aside("unrated", inspection.place)
        elif math.isnan(inspection.time):
            self.set_aside("undated", inspection.place)
        else:
            return True
        return False

    def _once_each(self, history: Iterable[Sighting]) -> list[Sighting]:
        occasions = defaultdict(list)
        for each in history:
            occasions[each.occasion].append(each)
        kept = []
        for rivals in occasions.values():
            agree = len({(self.spelling(each.rating), each.time) for each in rivals}) == 1
            if agree:
                kept.append(rivals.pop(0))
            for each in rivals:
                self.set_aside("duplicate", each.place)
        return kept
