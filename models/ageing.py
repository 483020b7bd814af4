"""A unit that ages and is minimally repaired: its range of ages, and its linear equation along them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_banded

from mdp.arrays import Floats
from models.discretisation import cells_between, jumps
from models.formulas import Formula
from models.laws import Law

_ROOT = np.sqrt(6)
_RADAU_NODES = np.array([(4 - _ROOT) / 10, (4 + _ROOT) / 10, 1 - 1e-9])
_RADAU = np.array([
    [(88 - 7 * _ROOT) / 360, (296 - 169 * _ROOT) / 1800, (-2 + 3 * _ROOT) / 225],
    [(296 + 169 * _ROOT) / 1800, (88 + 7 * _ROOT) / 360, (-2 - 3 * _ROOT) / 225],
    [(16 - _ROOT) / 36, (16 + _ROOT) / 36, 1 / 9],
])  # fmt: skip


@dataclass(frozen=True, eq=False)
class Ageing:
    operating_cost: Formula
    failure_rate: Formula
    failure_cost: Formula
    replacement_cost: Formula
    repair_cost: Law
    rate: float

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The age by which something has happened, and the age beyond which nothing matters any more.

        Something has happened once a failure is due, or once ageing has cost as much as a replacement.
        """
        cheapest, excess, failures, marks = np.inf, 0.0, 0.0, dict[str, float]()
        price = float(self.replacement_cost(0.0)) or 1.0
        for age in np.geomspace(1e-9, 1e12, 140).tolist():
            running = float(self.running(np.array(age)) + self.failure_rate(age) * min(price, self._typical_bill(age)))
            cheapest = min(cheapest, running)
            excess, failures = (
                excess + 0.3 * age * (running - cheapest),
                failures + 0.3 * age * float(self.failure_rate(age)),
            )
            for name, passed in (
                ("failure", failures > 1),
                ("ageing", excess > price),
                ("discount", self.rate * age > 1),
            ):
                if passed:
                    marks.setdefault(name, age)
            faded = self.rate * age > 30 + np.log1p(excess / price)
            if faded or excess > 1e7 * price or (not self.rate and age > 1e5 * max(marks.values(), default=np.inf)):
                break
        return min(marks.values(), default=1.0), age

    @cached_property
    def breaks(self) -> Floats:
        probes, functions = (
            self._spread(np.linspace(1e-9, 1, 1_025)),
            (self.operating_cost, self.failure_rate, self.failure_cost),
        )
        return np.unique(np.concatenate([self.price_jumps, *(jumps(each, probes) for each in functions)]))

    @cached_property
    def price_jumps(self) -> Floats:
        return jumps(self.replacement_cost, self._spread(np.linspace(1e-9, 1, 1_025)))

    def ages(self, cells: int, until: float = np.inf) -> Floats:
        """Even while the unit is young and geometric later, with an edge at each jump."""
        young, until = self.scales[0], min(until, self.scales[1])
        breaks = np.r_[0, self.breaks[self.breaks < until * (1 - 1e-9)], until]
        ages = young * np.sinh(cells_between(np.arcsinh(breaks / young), cells))
        if self.running(np.array(0.0)) + self.failure_rate(0.0) > 1e100:  # A rate that is infinite at birth.
            ages = np.r_[0, ages[1] * np.geomspace(1e-30, 1, max(cells // 4, 2))[:-1], ages[1:]]
        return ages

    def running(self, age: Floats) -> Floats:
        """c₀ + λ c_f."""
        return self.operating_cost(age) + self.failure_rate(age) * self.failure_cost(age)

    def postponing(self, age: Floats) -> Floats:
        """What it costs per unit of time to put a replacement off, if a failure would end in one anyway."""
        step = 1e-5 * np.maximum(age, 1e-9 * self.scales[0])
        earlier = np.maximum(age - step, 0)
        slope = (self.replacement_cost(age + step) - self.replacement_cost(earlier)) / (age + step - earlier)
        return self.running(age) + slope - self.rate * self.replacement_cost(age)

    def _typical_bill(self, age: float) -> float:
        return float(self.repair_cost.limited_mean(self.replacement_cost(age), age))

    def _spread(self, share: Floats) -> Floats:
        young, old = self.scales
        return np.asarray(young * np.sinh(share * np.arcsinh(old / young)))


def backward(ages: Floats, terms: Callable[[Floats], tuple[Floats, Floats]], last: Floats) -> Floats:
    """Solve V' = k V - q from the last age back, for several q at once, by the Radau IIA rule of order 5.

    `terms` gives k, and the q along a further axis. The result has a row for each age.
    """
    width = np.diff(ages)[:, None]
    decay, sources = terms(ages[1:, None] - width * _RADAU_NODES)
    stages = np.eye(3) + width[..., None] * _RADAU * decay[:, None, :]
    right = np.concatenate([np.ones((len(width), 3, 1)), width[..., None] * (_RADAU @ sources)], axis=-1)
    step = np.linalg.solve(stages, right)[:, -1]
    bands = np.array([np.r_[0, -step[:, 0]], np.ones(len(ages))])
    return np.asarray(solve_banded((0, 1), bands, np.vstack([step[:, 1:], last])))
