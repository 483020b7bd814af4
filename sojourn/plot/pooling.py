"""Neighbouring states are pooled where there are too many to draw."""

from typing import Any, NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats, Ints, sum_by

FEW_STATES = 20
"""Up to this many states are each named."""
MOST_COLUMNS = 400
"""More would be narrower than a pixel."""


class Pools(NamedTuple):
    """The places from `begin` up to `end`, in runs of `width`. The last run may be shorter."""

    begin: int
    end: int
    width: int

    @classmethod
    def of(cls, begin: int, end: int, most: int = MOST_COLUMNS) -> "Pools":
        return cls(begin, end, -((begin - end) // most))

    @property
    def edges(self) -> Ints:
        return np.append(np.arange(self.begin, self.end, self.width), self.end)

    @property
    def number(self) -> int:
        return len(range(self.begin, self.end, self.width))

    @property
    def extent(self) -> tuple[float, float]:
        """Of an image with a pixel for each run, where place n is drawn around n."""
        return self.begin - 0.5, self.begin + self.number * self.width - 0.5

    def holds(self, places: Ints) -> Any:
        return (self.begin <= places) & (places < self.end)

    def run_of(self, places: Ints) -> Ints:
        return (places - self.begin) // self.width

    def sums(self, values: Any) -> Any:
        """It sums along the first axis."""
        return np.add.reduceat(values[: self.end], self.edges[:-1])


class Places(NamedTuple):
    """The columns of an axis, or the squares of a grid row by row. A state in none has `number` for its cell."""

    of_state: Ints
    number: int

    def sums(self, by_state: Floats) -> Floats:
        return sum_by(self.of_state, by_state, self.number + 1)[:-1]

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.of_state, minlength=self.number + 1)[:-1]
