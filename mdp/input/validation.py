"""From what a user gave to the fields of a process: copied, checked, grouped by state and frozen."""

import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from mdp.errors import InputError, SojournWarning, listing, option
from mdp.input.sojourns import Outcomes, Sojourns
from mdp.kernels.arrays import EPSILON, Floats, Ints, Sparse, compact, first, frozen, indicator, sum_by
from mdp.kernels.graph import Graph

ROUNDED_SUM = 0.02
FAR_BETTER = 5
"""A matrix is transposed if its columns sum to within that of 1, and this many times closer than its rows do."""
MENDED_QUIETLY = 1e-9
"""Numbers that should agree and are this close were computed in floats, and differ by their rounding."""
MENDED_AT_MOST = 1e-5
"""Probabilities whose sum misses 1 by up to this were printed to six digits. They are rescaled, with a warning."""
MOST_ENTRIES = 2**31
"""The compiled loops have 32-bit indices."""

Place = Callable[[int], str]
_Value = TypeVar("_Value")


class ReadOnly(Mapping[str, _Value]):
    """A mapping that cannot be changed and, unlike a mapping proxy, can be sent to another process."""

    def __init__(self, items: Mapping[str, _Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> _Value:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Given:
    state_of_pair: Any
    transitions: Any
    quantities: Mapping[str, Any]
    duration: Any
    rates: Mapping[str, Any]
    sojourn: Any
    states: Sequence[Hashable] | None
    actions: Sequence[Hashable] | None
    normalize: bool | None
    """None for a process from functions, which has no such option."""


_IF_RATES = "if they are rates in continuous time, head their column 'rate'; otherwise "


def fields(given: Given) -> dict[str, Any]:
    matrix = _matrix(given)
    states = checked_states(given.states, matrix.shape[1])
    state_of_pair = _state_of_pair(given.state_of_pair, matrix.shape[0], states)
    order = np.argsort(state_of_pair, kind="stable")
    action_names, action_of_pair = _actions(given.actions, state_of_pair, order)

    def place(pair: int) -> str:
        return f"state {states[state_of_pair[pair]]!r}, action {action_names[action_of_pair[pair]]!r}"

    def grouped(columns: Mapping[str, Any]) -> ReadOnly[Floats]:
        checked = {_name(name): numbers(each, len(order), repr(name), place) for name, each in columns.items()}
        return ReadOnly({name: frozen(each[order]) for name, each in checked.items()})

    if given.actions is not None:
        _refuse_duplicates(state_of_pair.astype(np.int64) * len(action_names) + action_of_pair, place)
    sums = _mend(matrix, place, given.normalize, _IF_RATES if isinstance(given.transitions, Outcomes) else "")
    sojourns = Sojourns.of(given.sojourn, len(order))
    duration, outcomes = _timing(given, sojourns, sums, order, place)
    _refuse_stopped_time(Graph(state_of_pair, matrix), duration, place)
    matrix = matrix if (np.diff(order) == 1).all() else compact(matrix[order])
    for part in (matrix.data, matrix.indices, matrix.indptr):
        frozen(part)
    return {
        "states": states,
        "action_names": action_names,
        "state_of_pair": frozen(state_of_pair[order]),
        "action_of_pair": frozen(action_of_pair[order]),
        "transitions": matrix,
        "duration": frozen(duration[order]),
        "quantities": grouped(given.quantities),
        "rates": grouped(given.rates),
        "labels": {},
        "initial": indicator(0, len(states)).astype(float),
        "sojourns": Sojourns(sojourns.shapes, sojourns.of_pair[order]),
        "outcomes": outcomes,
    }


def numbers(values: Any, count: int, what: str, place: Place) -> Floats:
    """`count` finite numbers, from that many or from one."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from None
    if array.ndim == 0:
        array = np.full(count, array)
    if array.shape != (count,):
        raise InputError(f"{what} has shape {array.shape}, but {count} values are needed")
    if (bad := ~np.isfinite(array)).any():
        raise InputError(f"{place(first(bad))}: {what} is {array[first(bad)]}; it must be a finite number")
    return array


def by_name(given: Any, what: str) -> Mapping[str, Any]:
    if given is not None and not hasattr(given, "items"):
        raise InputError(
            f'{what} must map names to amounts, as in {{"cost": ...}}, and not be a {type(given).__name__}'
        )
    return {} if given is None else dict(given.items())


def refuse_negative(values: Floats, what: str, place: Place) -> None:
    if values.size and not values.min() >= 0:
        bad = first(~(values >= 0))
        raise InputError(f"{place(bad)}: {what} is {values[bad]:.10g}; it must be a number that is not negative")


def mend_rows(matrix: Sparse, place: Place, normalize: bool = False) -> Sparse:
    """A copy of a transition matrix, checked and mended as a process's is."""
    matrix = compact(sp.csr_array(matrix, dtype=float, copy=True))
    refuse_transposed(matrix)
    _mend(matrix, place, normalize)
    return matrix


def refuse_transposed(matrix: Any, lead: str = "") -> None:
    """Rescaling the rows of such a square matrix would give a plausible and wrong one."""
    of_columns, of_rows = (float(np.abs(matrix.sum(axis=axis) - 1).max()) for axis in (0, 1))
    if of_rows > MENDED_AT_MOST and of_columns <= min(ROUNDED_SUM, of_rows / FAR_BETTER):
        advice = "transpose it, so that a row is the state left"
        raise InputError(f"{lead}the columns sum to 1 and the rows do not; {advice}")


def _name(name: object) -> str:
    if not isinstance(name, str) or name in ("", "duration"):
        raise InputError(f"a quantity cannot be named {name!r}; use text, and give durations as duration=")
    return name


def _matrix(given: Given) -> Sparse:
    source = given.transitions
    if isinstance(source, Outcomes):
        shape = len(given.state_of_pair), len(given.states or range(source.target.max() + 1))
        source = sp.coo_array((source.probability, (source.pair, source.target)), shape=shape)
    try:
        matrix = sp.csr_array(source if sp.issparse(source) else np.asarray(source, float), dtype=float, copy=True)
        matrix.check_format()
    except (TypeError, ValueError) as error:
        raise InputError(f"transitions must be a matrix of numbers with a row for each pair: {error}") from None
    if matrix.ndim != 2 or 0 in matrix.shape or max(matrix.nnz, *matrix.shape) >= MOST_ENTRIES:
        raise InputError(f"transitions has shape {matrix.shape}; it needs rows, columns, and under 2³¹ entries")
    return compact(matrix)


def checked_states(labels: Sequence[Hashable] | None, count: int) -> Sequence[Hashable]:
    if labels is None:
        return range(count)
    states = labels if isinstance(labels, range) else tuple(plain_labels(labels))
    if len(states) != count:
        raise InputError(f"{len(states)} states are named, but transitions has {count} columns")
    if len(set(states)) < count:
        raise InputError(f"state {Counter(states).most_common(1)[0][0]!r} is named twice")
    return states


def plain_labels(labels: Any) -> list[Hashable]:
    """Python's own numbers and strings, which print as the user wrote them."""
    return labels.tolist() if hasattr(labels, "tolist") else list(labels)


def _state_of_pair(values: Any, pairs: int, states: Sequence[Hashable]) -> Ints:
    owner = np.asarray(values)
    if owner.shape != (pairs,) or owner.dtype.kind not in "iu":
        raise InputError(f"state_of_pair must be {pairs} whole numbers, one for each row of transitions")
    if (bad := (owner < 0) | (owner >= len(states))).any():
        raise InputError(f"pair {first(bad)} is in state {owner[first(bad)]}, but there are {len(states)} states")
    if idle := np.flatnonzero(~indicator(owner, len(states))).tolist():
        raise InputError(
            f"state {listing(states[each] for each in idle)} has no action; "
            "if the process ends there, give it one that stays put"
        )
    return owner.astype(np.int32)


def _actions(labels: Sequence[Hashable] | None, state_of_pair: Ints, order: Ints) -> tuple[tuple[Hashable, ...], Ints]:
    if labels is None:
        counts = np.bincount(state_of_pair)
        rank = np.empty(len(order), np.int32)
        rank[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        return tuple(range(counts.max())), rank
    if len(labels) != len(order):
        raise InputError(f"actions has {len(labels)} entries, but there are {len(order)} pairs")
    return factorise(labels)


def factorise(labels: Any) -> tuple[tuple[Hashable, ...], Ints]:
    """The distinct labels in order of appearance, and which of them each entry is."""
    labels = plain_labels(labels)
    number = {label: position for position, label in enumerate(dict.fromkeys(labels))}
    return tuple(number), np.fromiter(map(number.__getitem__, labels), np.int32, len(labels))


def _refuse_duplicates(keys: Ints, place: Place) -> None:
    order = np.argsort(keys, kind="stable")
    if (repeated := np.diff(keys[order]) == 0).any():
        raise InputError(f"{place(order[first(repeated)])} is given twice; remove or rename one")


def _mend(matrix: Sparse, place: Place, normalize: bool | None, further_advice: str = "") -> Floats:
    """Make the rows sum to 1, in place, and return what they summed to."""

    def place_of_entry(entry: int) -> str:
        return place(int(np.searchsorted(matrix.indptr, entry, "right")) - 1)

    refuse_negative(matrix.data, "a probability", place_of_entry)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    sums: Floats = matrix @ np.ones(matrix.shape[1])
    miss = np.abs(sums - 1)
    lengths = np.diff(matrix.indptr)
    hopeless = (sums == 0) | np.isinf(sums)
    bad = hopeless if normalize else miss > MENDED_AT_MOST * (1 + MENDED_QUIETLY)
    if bad.any():
        message = f"{place(first(bad))}: the probabilities sum to {sums[first(bad)]:.10g}, not 1"
        if normalize is None:
            message += "; a dict keeps only the last of a repeated next state, whereas a list of pairs adds them up"
        elif not hopeless[first(bad)]:
            message += f"; {further_advice}correct them, or rescale every row with {option('normalize', True)}"
        raise InputError(message)
    if count := np.count_nonzero(miss > MENDED_QUIETLY):
        worst = int(miss.argmax())
        message = f"{count} row(s) rescaled to sum to 1; the farthest was {place(worst)}, at {sums[worst]:.12g}"
        warnings.warn(message, SojournWarning, stacklevel=4)
    # A row that is right to rounding keeps its bits, so that saving and loading changes nothing.
    sums[miss <= (lengths + 1) * EPSILON] = 1
    if (sums != 1).any():
        matrix.data /= np.repeat(sums, lengths)
    return sums


def _timing(given: Given, shapes: Sojourns, sums: Floats, order: Ints, place: Place) -> tuple[Floats, Outcomes | None]:
    """Each pair's mean duration, and the outcomes if some pair's duration depends on them."""
    implied = shapes.means()
    source = given.transitions
    outcomes = None
    if isinstance(source, Outcomes):
        refuse_negative(source.duration, "the duration", lambda at: place(source.pair[at]))
        chance = source.probability / sums[source.pair]
        duration = pair_means(source.pair, chance, source.duration, len(order))
        if (duration[source.pair] != source.duration).any():
            outcomes = Outcomes(np.argsort(order)[source.pair], source.target.copy(), chance, source.duration.copy())
    else:
        duration = np.where(np.isnan(implied), 1.0, implied) if given.duration is None else given.duration
    duration = numbers(duration, len(order), "the duration", place)
    refuse_negative(duration, "the duration", place)
    if (bad := np.abs(duration - implied) > MENDED_QUIETLY * duration).any():
        pair = first(bad)
        raise InputError(f"{place(pair)}: the duration is {duration[pair]:g}, but its sojourn's mean {implied[pair]:g}")
    return duration, outcomes


def pair_means(pair: Ints, chance: Floats, values: Floats, pairs: int) -> Floats:
    """The expected value for each pair, and exactly the value where all its outcomes have the same."""
    any_one = np.zeros(pairs)
    any_one[pair] = values
    varies = indicator(pair[values != any_one[pair]], pairs)
    total = sum_by(pair, chance, pairs)
    return np.where(varies, sum_by(pair, chance * values, pairs) / np.where(total > 0, total, 1), any_one)


def _refuse_stopped_time(graph: Graph, duration: Floats, place: Place) -> None:
    if not duration.all() and (endless := graph.end_components(duration == 0)[1]).any():
        raise InputError(f"{place(first(endless))}: time can stop for ever in a loop of zero durations; lengthen one")
