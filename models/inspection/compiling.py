"""The process of an inspected unit. At each inspection it is replaced at once, or kept for one of the intervals."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mdp.kernels.arrays import Floats, Ints, Sparse
from mdp.process import Process
from models.support.renewal import compiling

REPLACE = "replace"


@dataclass(frozen=True)
class Costs:
    inspection: float
    replacement: float
    failure: float
    downtime: float
    discount_rate: float


class Waiting(NamedTuple):
    transitions: Sparse
    downtime: Floats
    """Discounted to the interval's beginning."""


def action_for(interval: float) -> str:
    return f"inspect in {interval:.10g}"


def process_of(
    states: Sequence[Hashable], intervals: Sequence[float], waits: Sequence[Waiting], costs: Costs
) -> Process:
    """The first state is new. The working ones come first, and the rest have failed."""
    working = waits[0].transitions.shape[0]
    used: Ints = np.arange(1, len(states))
    renewing = sp.csr_array((np.ones(len(used)), (used - 1, 0 * used)), shape=(len(used), len(states)))
    duration = np.repeat(intervals, working)

    def paid(while_kept: Floats | float = 0.0, on_replacing: Floats | float = 0.0) -> Floats:
        return np.concatenate([while_kept + np.zeros(len(duration)), on_replacing + np.zeros(len(used))])

    quantities = {
        "replacements": paid(on_replacing=1.0),
        "failures": paid(on_replacing=1.0 * (used >= working)),
        "inspections": paid(np.exp(-costs.discount_rate * duration)),  # Each is at the end of its interval.
        "downtime": paid(np.concatenate([each.downtime for each in waits])),
    }
    prices = costs.replacement, costs.failure, costs.inspection, costs.downtime
    cost = sum(price * each for price, each in zip(prices, quantities.values()))
    with compiling():
        return Process.from_pairs(
            np.r_[np.tile(np.arange(working), len(intervals)), used],
            sp.vstack([*(each.transitions for each in waits), renewing], format="csr"),
            {"cost": cost, **quantities},
            duration=paid(duration),
            sojourn="fixed",
            states=states,
            actions=[action_for(each) for each in intervals for _ in range(working)] + [REPLACE] * len(used),
        )
