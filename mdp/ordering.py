"""The order in which labels are shown, and the ranges that may stand for runs of them.

A label is *numbers* in a *frame*: `(3, "on")` is 3 in the frame `(#, 'on')`, and `"failed"` is a frame with no number.
Labels are sorted by their numbers within each frame. Frames keep the order in which they first appear, because the
alphabet would scramble the likes of good, worn and failed.
"""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from mdp.display import shown
from mdp.kernels.arrays import Floats, Ints, ranks

_NUMBER = re.compile(r"(?:(?<!\w)-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
"""The hyphen of "age-3" is no sign."""
LEAST_IN_A_RANGE = 3


@dataclass(frozen=True, eq=False)
class Order:
    """Of some labels. A *place* counts in this order, and a *position* in the one in which they were given.

    >>> order = Order.of([0, 1, "failed", 9, 2])
    >>> order.sorted
    [0, 1, 2, 9, 'failed']
    >>> list(order.spans(1, 5))
    ['1 to 9 (3 states)', 'failed']
    """

    labels: Sequence[Hashable]
    positions: Ints
    """They are listed by place."""
    frames: Ints
    """For each place, the number of its frame."""
    numbers: Floats
    """A row for each place. One with fewer numbers than the others ends in NaN."""

    @classmethod
    def of(cls, labels: Sequence[Hashable]) -> "Order":
        frames, numbers = _as_numbers(labels) or _from_text(labels)
        positions = np.lexsort([*numbers.T[::-1], frames])
        return cls(labels, positions, frames[positions], numbers[positions])

    @cached_property
    def places(self) -> Ints:
        """They are listed by position."""
        return ranks(self.positions)

    @cached_property
    def sorted(self) -> list[Hashable]:
        return list(map(self.labels.__getitem__, self.positions.tolist()))

    def label(self, place: int) -> Hashable:
        return self.labels[int(self.positions[place])]

    def spans(self, begin: int, end: int) -> Iterator[str]:
        """Names for the places from `begin` up to `end`: each is a label, or a range that holds no label of others."""
        waiting = [(begin, end)]
        while waiting:
            begin, end = waiting.pop()
            if self.is_range(begin, end):
                yield f"{shown(self.label(begin))} to {shown(self.label(end - 1))} ({end - begin:,} states)"
            elif end - begin < LEAST_IN_A_RANGE or self._has_twins:
                yield from (shown(self.label(each)) for each in range(begin, end))
            else:
                waiting += reversed(list(pairwise([begin, *self._cuts(begin, end), end])))

    def is_range(self, begin: int, end: int) -> bool:
        """Whether the labels share a frame, and each of their numbers lies between the first label's and the last's."""
        if end - begin < LEAST_IN_A_RANGE or self.frames[begin] != self.frames[end - 1] or self._has_twins:
            return False
        numbers = self.numbers[begin:end]
        return not ((numbers < numbers[0]) | (numbers > numbers[-1])).any()

    def _cuts(self, begin: int, end: int) -> list[int]:
        """Between the frames; or in one frame, after the first and before the last value of the leading number."""
        changes = np.flatnonzero(np.diff(self.frames[begin:end]))
        if not len(changes):
            differences = np.abs(np.diff(self.numbers[begin:end], axis=0)) > 0
            changes = np.flatnonzero(differences[:, differences.any(axis=0).argmax()])[[0, -1]]
        return list((begin + 1 + np.unique(changes)).tolist())

    @cached_property
    def _has_twins(self) -> bool:
        """Such as "1" and "01", which no range can tell apart."""
        differs = (np.abs(np.diff(self.numbers, axis=0)) > 0).any(axis=1)
        return bool((~differs & (np.diff(self.frames) == 0)).any())


def _as_numbers(labels: Sequence[Hashable]) -> tuple[Ints, Floats] | None:
    """The quick way, for numbers, their text, or tuples of them."""
    if isinstance(labels, range):
        return np.zeros(len(labels), int), np.arange(labels.start, labels.stop, labels.step, dtype=float)[:, None]
    with suppress(TypeError, ValueError, OverflowError):
        numbers = np.array(labels, float).reshape(len(labels), -1)
        if not np.isnan(numbers).any():
            return np.zeros(len(labels), int), numbers
    return None


def _from_text(labels: Sequence[Hashable]) -> tuple[Ints, Floats]:
    texts = list(map(str, labels))
    frames = list(map(tuple, map(_NUMBER.split, texts)))
    number_of = {frame: number for number, frame in enumerate(dict.fromkeys(frames))}
    counts = np.fromiter(map(len, frames), int, len(frames)) - 1
    numbers = np.full((len(texts), counts.max(initial=0)), np.nan)
    numbers[np.arange(numbers.shape[1]) < counts[:, None]] = np.array(_NUMBER.findall("\n".join(texts)), float)
    return np.fromiter(map(number_of.__getitem__, frames), int, len(frames)), numbers
