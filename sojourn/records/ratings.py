"""Ratings: which cells are the same rating, which are none, and in what order they run."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from itertools import pairwise
from statistics import median
from typing import TypeAlias

from mdp.errors import InputError, listing, option, unknown, warn
from mdp.tables.disk import excerpt
from mdp.tables.ratings import NUMBER, UNRATED, rating_key
from models.estimation import MAX_STATES

Spelling: TypeAlias = Callable[[str], str | None]
"""From a cell to its rating's one label, or to None if it is unrated."""

MOST_RATINGS_LISTED = 20
"""A message shows a scale of the usual size whole."""
_MOST_OF_AN_ORDER_LISTED = 30
"""The reader must find the repeat among them."""
_MOST_FRACTIONAL = 12
"""With more ratings than this that are not whole numbers, they are more likely measurements."""
_CLEAR_MAJORITY = 2
"""The standard deviations by which rises and falls must differ: the sign test at about 5%."""
_FEW_AGAINST = 0.1
"""Gradual moves overrule the jumps if at most this share as many go the other way, and there are ten or more."""
_FAR = 4
_RARE = 0.01
"""A rating is far if it is so many usual gaps from the next, and rare if it is in this share of the pairs."""
_LONE = 2
_APART = 2
"""One cell is in at most so many pairs. Its rating is doubted if it is this many usual gaps from the next."""
_FLEETING = 0.02
"""So is a rating that is in at most this share of the pairs, if no asset keeps it."""

_NUMERALS = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X"]
_LETTERS = list("ABCDEF")  # Later letters are more often initials, which the alphabet would put out of order.
_WORDS = "new,excellent,very good,good,satisfactory,fair,poor,very poor,serious,critical,failed"
_WORDED_SCALES = [_WORDS.split(","), ["g", "f", "p"]]


def spelling(order: Sequence[str], unrated: Sequence[str]) -> Spelling:
    """`8` and `8.0` are one rating, and so are `good` and `Good`, spelt as in the order or as first seen."""
    labels = {rating_key(each): each for each in order}
    if len(labels) < len(order):
        raise InputError(f"the order names a rating twice: {listing(order, _MOST_OF_AN_ORDER_LISTED)}")
    absent = (UNRATED - labels.keys()) | set(map(rating_key, unrated))

    @cache
    def label(cell: str) -> str | None:
        key = rating_key(cell)
        if key in absent:
            return None
        return labels.setdefault(key, key if NUMBER.fullmatch(key) else cell)

    return label


def are_measurements(cells: Collection[str]) -> bool:
    keys = set(map(rating_key, cells))
    return sum(bool(NUMBER.fullmatch(key)) and "." in key for key in keys) > _MOST_FRACTIONAL


def scale(
    seen: Mapping[str, object],
    moves: Mapping[tuple[str, str], int],
    order: Sequence[str],
    best: str | None,
    are_named: bool,
) -> list[str]:
    """The ratings from best to worst, given where each is first seen and how often each move is.

    `are_named` says whether the user named their columns, and so surely means them as ratings.
    """
    if best not in (None, "high", "low"):
        raise unknown("best end", best, ["high", "low"])
    if order and best:
        raise InputError(f"the order already says which end is best; leave out {option('best')}")
    if order:
        _refuse_strays(seen, order, "is not in the order; add it there")
        return list(order)
    if len(seen) > MAX_STATES:
        raise InputError(
            f"there are {len(seen):,} different ratings; group them into at most {MAX_STATES} classes. {_if_wear()}"
        )
    if are_measurements(seen):
        if not are_named:
            advice = f"if they are ratings, name their column with {option('rating')}"
            raise InputError(f"there are {len(seen)} different values, with fractions; {advice}. {_if_wear()}")
        warn(f"each of the {len(seen)} different values is taken for a rating. {_if_wear()}")
    for words in _WORDED_SCALES:
        if {each.lower() for each in seen} <= set(words):
            return sorted(seen, key=lambda each: words.index(each.lower()))
    rising = _rising(seen, moves)
    states = rising[::-1] if (best or _best_end(rising, moves)) == "high" else rising
    _check_ends(states, seen, moves)
    return states


def _check_ends(states: list[str], seen: Mapping[str, object], moves: Mapping[tuple[str, str], int]) -> None:
    """A rare rating far beyond the rest is likely mistyped. At the worst end, it may also be a sudden failure."""
    given = [each for each in states if each in seen]
    if len(given) <= _FAR or not all(map(NUMBER.fullmatch, given)):
        return
    gaps = [abs(float(one) - float(other)) for one, other in pairwise(given)]
    for end in (0, -1):
        count = sum(each for move, each in moves.items() if given[end] in move)
        is_fleeting = count <= _FLEETING * sum(moves.values()) and not moves.get((given[end], given[end]))
        is_lone = (count <= _LONE or is_fleeting) and gaps[end] >= _APART * median(gaps)
        is_rare = count <= _RARE * sum(moves.values()) and gaps[end] >= _FAR * median(gaps)
        if not (is_lone or is_rare):
            continue
        complaint = f"{seen[given[end]]}: the rating {given[end]!r} is rare, and far from all the others"
        advice = f"if it is mistyped, correct it or set it aside with {option('unrated')}"
        if end == 0:
            raise InputError(f"{complaint}; {advice}, and otherwise give the scale with {option('order')}")
        warn(f"{complaint}, but is taken for the worst; {advice}")


def _if_wear() -> str:
    return f"If they are measurements of wear, name their column with {option('amount')}"


def _refuse_strays(seen: Mapping[str, object], known: Collection[str], complaint: str) -> None:
    if strays := [each for each in seen if each not in known]:
        raise InputError(
            f"{seen[strays[0]]}: the rating {excerpt(strays[0])} {complaint}, or set it aside with {option('unrated')}"
        )


def _rising(seen: Mapping[str, object], moves: Mapping[tuple[str, str], int]) -> list[str]:
    """The ratings from the lowest number or first letter up, with any that the records skip."""
    numbers = [each for each in seen if NUMBER.fullmatch(each)]
    if 2 * sum(count for (before, _), count in moves.items() if before in numbers) > sum(moves.values()):
        _refuse_strays(seen, numbers, f"is not a number like the others; correct it, or {_order_advice()}")
        return _with_gaps_filled(sorted(numbers, key=float))
    for sequence in (_NUMERALS, _LETTERS):
        if all(each.upper() in sequence for each in seen):
            return sorted(seen, key=lambda each: sequence.index(each.upper()))
    raise InputError(f"the order of the ratings {listing(seen, MOST_RATINGS_LISTED)} cannot be told; {_order_advice()}")


def _order_advice() -> str:
    return f"list the ratings from best to worst with {option('order')}"


def _with_gaps_filled(labels: list[str]) -> list[str]:
    if len(labels) < 2 or not all(each.lstrip("-").isdecimal() for each in labels):
        return labels
    values = list(map(int, labels))
    whole = range(values[0], values[-1] + 1, math.gcd(*(high - low for low, high in pairwise(values))))
    if len(whole) <= min(2 * len(values), MAX_STATES):
        return list(map(str, whole))
    warn(
        f"the ratings {listing(labels, MOST_RATINGS_LISTED)} are taken as successive; "
        f"if one is a code, set it aside with {option('unrated')}"
    )
    return labels


def _best_end(rising: list[str], moves: Mapping[tuple[str, str], int]) -> str:
    """Assets mostly get worse, and by degrees. A jump may be a repair, and one to an end most likely is."""
    rank = {label: position for position, label in enumerate(rising)}
    by_one = {move: count for move, count in moves.items() if abs(rank[move[1]] - rank[move[0]]) == 1}
    short_of_an_end = {move: count for move, count in moves.items() if move[1] not in (rising[0], rising[-1])}
    up, down = _rises_and_falls(rank, moves)
    steps_up, steps_down = _rises_and_falls(rank, by_one)
    if (up - down) * (steps_up - steps_down) >= 0:
        if up != down and (not up or not down or (up - down) ** 2 >= _CLEAR_MAJORITY**2 * (up + down)):
            return "high" if down > up else "low"
    else:
        others_up, others_down = _rises_and_falls(rank, by_one | short_of_an_end)
        along, against = (others_up, others_down) if steps_up > steps_down else (others_down, others_up)
        if max(against, 1) <= _FEW_AGAINST * along:
            best = "high" if steps_down > steps_up else "low"
            warn(f"the many jumps to the {best} end of the scale are taken for repairs; if not, say {option('best')}")
            return best
    if not (up or down):
        raise InputError(
            f"no rating ever changes; if the column is the wrong one, name another with {option('rating')}, "
            f"and otherwise say which end is best with {option('best', 'high')} or {option('best', 'low')}"
        )
    raise InputError(
        f"{up} ratings rise and {down} fall, {steps_up} and {steps_down} of them by one step, which does not show "
        f"which end is best; say so with {option('best', 'high')} or {option('best', 'low')}"
    )


def _rises_and_falls(rank: Mapping[str, int], moves: Mapping[tuple[str, str], int]) -> tuple[int, int]:
    up = sum(count for (before, after), count in moves.items() if rank[after] > rank[before])
    down = sum(count for (before, after), count in moves.items() if rank[after] < rank[before])
    return up, down
