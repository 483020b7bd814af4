"""One iteration of a solve, as the user sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mdp.dp import Bounds
from mdp.evaluation import StateValues
from mdp.kernels.arrays import Floats, Ints
from mdp.policy import Policy, deterministic
from mdp.process import Process


@dataclass(frozen=True, repr=False)
class Step:
    """Its `method`, its `number` from 1, its `bounds` on the optimum, and its `policy` and `values` if it has any."""

    method: str
    number: int
    bounds: Bounds
    _process: Process | None
    _pairs: Ints | None
    _values: Floats | None

    @property
    def policy(self) -> Policy | None:
        if self._process is None or self._pairs is None or self._pairs.ndim > 1:
            return None
        return deterministic(self._process, np.where(self._pairs >= 0, self._pairs, self._process.offsets[:-1]))

    @property
    def values(self) -> StateValues | None:
        """For the average, they are the bias."""
        if self._process is None or self._values is None:
            return None
        return StateValues(self._process, self._values)

    def __repr__(self) -> str:
        return f"<Step {self.number} of {self.method}: bounds [{self.bounds[0]:.10g}, {self.bounds[1]:.10g}]>"


Progress: TypeAlias = Callable[[Step], None]
