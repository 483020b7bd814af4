"""Policy iteration on a system, with bounds that hold in spite of rounding.

For any values W and their sweep W', the least rate lies between the least and the greatest of W' - W (Odoni, 1969).
The rate is as `Chain` defines it, so that the average and the discount are one case.

Each policy is evaluated over a long but finite horizon, which is λ-policy iteration (Bertsekas and Ioffe, 1996). Its
equations then have a solution even if the policy's chain is periodic or has several recurrent classes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats, Ints
from models.system.chain import Chain
from models.system.decisions import Decisions
from models.system.plant import Plant, Steps
from models.system.product import Gather, Scratch
from models.system.sweep import Decided, SystemSweep

FIRST_SWEEPS = 3
"""With no values to go by, the best policy replaces nothing, and its chain is as large as the system."""
FIRST_HORIZON = 1e6
LONGEST_HORIZON = 1e12
LONGER_BY = 4
"""The horizon, in periods, grows by this factor with each policy."""
MOST_REDUCTION = 0.02
LEAST_REDUCTION = 1e-5
"""An evaluation leaves a share of its residual between these: the less, the smaller its chain is beside the system."""
AIMED_ABOVE = 3
"""The equations are solved with each value this many roundings over its own, and the bound gives up one of them. So the
rounding of a rare state's large value costs the bound only as much as that state is visited."""


class SweptPolicy(NamedTuple):
    targets: Ints
    """The policy that is best at the values."""
    lower: float
    """The least rate is proven to be no lower."""
    upper: float
    """This only estimates the policy's own rate."""
    is_rounding: bool
    """Whether rounding is all that is left between the two."""


class PolicyIteration:
    """Each run starts from the values that the last one left."""

    def __init__(self, plant: Plant, discount: float) -> None:
        self._plant = plant
        self._discount = discount
        self.scratch = Scratch()
        self._sweep = SystemSweep(plant, discount, self.scratch)
        self.values: Floats = np.zeros(plant.layout.size)
        """They are never negative, so that their expectations are as accurate as their terms. Where a charge is
        negative, none is near 0 either, for it would have no rounding to aim above."""
        self._best = np.empty(plant.layout.size)
        self._residual = np.empty(plant.layout.size)
        self._chain: tuple[Ints, Chain] | None = None

    def chain(self, targets: Ints) -> Chain:
        """The last one is kept."""
        if self._chain is None or not np.array_equal(self._chain[0], targets):
            self._chain = None  # Its memory is free for the next.
            self._chain = targets, Chain(self._plant, Decisions.certain(targets), self._discount, self.scratch)
        return self._chain[1]

    def found_after(self, by_target: Floats) -> Floats:
        """From a flow into each target to that into each state, a period later."""
        return self._sweep.expected.transposed(by_target)

    def iterates(self, charges: Floats) -> Iterator[SweptPolicy]:
        """The charges must already be lowered by the rounding of their own terms."""
        for _ in range(0 if self.values.any() else FIRST_SWEEPS):
            self._sweep.decide(charges, self.values, self._best)
            self._sweep.expected(self._best, self.values)
            self.values -= self.values.min()
        horizon = FIRST_HORIZON
        while True:
            decided = self._sweep.decide(charges, self.values, self._best)
            yield self._bounded(charges, decided)
            self._evaluate(charges, decided.targets, 1 - 1 / horizon)
            horizon = min(LONGER_BY * horizon, LONGEST_HORIZON)

    def _bounded(self, charges: Floats, decided: Decided) -> SweptPolicy:
        """It leaves the residual that the next evaluation is to remove."""
        rounding = self._plant.rounding
        targets = decided.targets
        residual = self._sweep.expected(self._best, self._residual)
        residual -= self.values
        noise = np.multiply(self.values, rounding, out=self.scratch.take(0, len(targets)))
        residual -= noise
        resting = self._resting(charges, decided)
        residual[resting] = self._plant.paid(charges, Steps(resting, resting))
        noise[resting] = 0
        lower = float(residual.min())
        noise *= AIMED_ABOVE - 1
        residual -= noise
        upper = float(residual.max())
        is_rounding = float(np.subtract(residual, noise, out=noise).max()) <= lower + rounding * abs(lower)
        shift = (1 - self._discount) * float(self.values[0])
        slack = rounding * (abs(lower) + shift)
        return SweptPolicy(targets, lower + shift - slack, max(upper, lower) + shift, is_rounding)

    def _resting(self, charges: Floats, decided: Decided) -> Ints:
        """The absorbing states in which it is plainly best to stay. Their values cancel, and leave no rounding.

        Without that, the policy that never replaces would spoil the proof for any ratio over `replacements`.
        """
        absorbing = self._plant.absorbing
        doubt = self._plant.rounding * (self.values[absorbing] + np.abs(charges) @ self._plant.most)
        return absorbing[(decided.visiting > 2 * doubt) & (self._discount == 1)]

    def _evaluate(self, charges: Floats, targets: Ints, fading: float) -> None:
        """The correction is found on the policy's own chain, and one more step spreads it to every state."""
        chain = self.chain(targets)
        discount = fading * self._discount
        reduction = max(MOST_REDUCTION * (chain.size / len(targets)) ** 2, LEAST_REDUCTION)
        residual = self._residual[chain.targets]
        correction = chain.correction(residual - residual[0], discount, reduction)
        by_target = self._residual
        self.values += by_target
        by_target[chain.targets] = discount * (correction - correction[0])
        Gather(targets, len(targets)).apply(by_target, self._best)
        self.values += self._sweep.expected(self._best, self._residual)
        self.values -= self.values.min() + min(charges.min(), 0)
