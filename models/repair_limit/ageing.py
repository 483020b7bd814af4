"""A unit that ages and is minimally repaired: its range of ages, and its linear equation along them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_banded

from mdp.kernels.arrays import Floats, first
from models.support.discretisation import cells_between, jumps
from models.support.formulas import HUGE, Formula, where_defined
from models.support.laws import TAIL, Law
from models.support.quadrature import INSIDE_END

JUST_BEFORE = 1 - 1e-9
"""An age over this share of the last of a range is at its end."""
FEW_CELLS = 8
"""For a grid that only samples the range."""
_SCANNED = np.geomspace(1e-9, 1e24, 220)
"""The ages at which a model's scales are looked for."""
_SCAN_WIDTH = 0.3
"""Roughly the gap from one of them to the next, as a share of the age."""
_RISE_ROUNDING = 1e-12
"""A cost rate that rises by no more than this share does not rise."""
_FADED = 30
"""Grids end once the discount, with allowance for the cost of ageing, is e to minus this power."""
_LONG_AFTER = 1e5
"""With no discount, they end at this many times the age at which something last happened."""
_FAR_DEARER = 1e7
"""Either way, they end once ageing has cost this many replacements."""
_PAST_START = 1.01
"""They reach beyond this many times the age of the oldest first unit."""
_JUMP_PROBES = np.linspace(1e-9, 1, 1_025)
"""Jumps are looked for between these shares of the range, on the scale in which its cells are even."""
_SAME_AGE = 1e-12
"""A jump within this share of a start needs no edge of its own."""
_INFINITE_RATE = 1e100
"""A rate over this at age 0 is taken to be infinite there."""
_YOUNGEST = 1e-30
"""The first cell is then divided geometrically, down to this share of it."""
_SLOPE_STEP = 1e-5
"""The step of a central difference, as a share of the age."""
_NEARLY_NEW = 1e-9
"""Under this share of the age by which something has happened, that step shrinks no further."""
_ROOT = np.sqrt(6)
_RADAU_NODES = np.array([(4 - _ROOT) / 10, (4 + _ROOT) / 10, INSIDE_END])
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
    starts: tuple[float, ...] = ()
    """Ages that must be on every grid, in order."""

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The age by which something has happened, and the age at which grids end.

        Something has happened once a failure is due, or once ageing has cost as much as a replacement. Grids end when
        the discount has faded, when ageing has cost far more than a replacement, or long after anything last happened.
        """
        ages = where_defined(self._cost_rate, _SCANNED)
        price = float(self.replacement_cost(0.0))
        cost_rate = self._cost_rate(ages)
        rise = cost_rate - np.minimum.accumulate(cost_rate)
        widths = _SCAN_WIDTH * ages
        excess = np.cumsum(widths * np.where(rise > _RISE_ROUNDING * cost_rate, rise, 0))
        failures = np.cumsum(widths * self.failure_rate(ages))
        passed = [failures > 1, excess > price, self.rate * ages > 1]
        marks = [float(ages[first(each)]) for each in passed if each.any()] or [1.0]
        start = max(self.starts, default=0.0)
        if self.rate:
            ended = self.rate * (ages - start) > _FADED + np.log1p(excess / price)
        else:
            ended = ages > _LONG_AFTER * max(marks)
        ended |= excess > _FAR_DEARER * price
        ended &= ages > start * _PAST_START
        if ended.any():
            return min(marks), float(ages[first(ended)])
        self._cost_rate(_SCANNED)  # If a function ran out of valid values within the range, this says so.
        return min(marks), max(float(ages[-1]), 2 * start)

    @cached_property
    def breaks(self) -> Floats:
        """The ages at which any of the model's functions jumps."""
        probes = self._spread(_JUMP_PROBES)
        functions = [self.operating_cost, self.failure_rate, self.failure_cost]
        return np.unique(np.concatenate([self.price_jumps, *(jumps(each, probes) for each in functions)]))

    @cached_property
    def price_jumps(self) -> Floats:
        return jumps(self.replacement_cost, self._spread(_JUMP_PROBES))

    def ages(self, cells: int, until: float = np.inf) -> Floats:
        """Even while the unit is young and geometric later, with an edge at each jump."""
        return self.ages_to(min(until, self.scales[1]), cells)

    def ages_to(self, last: float, cells: int) -> Floats:
        """As `ages`, but to any age, even beyond the usual range."""
        young = self.scales[0]
        starts = np.array([each for each in self.starts if each < last])
        steps = [each for each in self.breaks if not np.isclose(each, starts, rtol=_SAME_AGE, atol=0).any()]
        breaks = np.r_[0, [each for each in steps if each < last * JUST_BEFORE], starts, last]
        ages = young * np.sinh(cells_between(np.arcsinh(breaks / young), cells))
        for start in starts:  # To the last digit, because it names a state.
            ages[np.abs(ages - start).argmin()] = start
        if self.running(np.array(0.0)) + self.failure_rate(0.0) > _INFINITE_RATE:
            youngest = ages[1] * np.geomspace(_YOUNGEST, 1, max(cells // 4, 2))[:-1]
            ages = np.r_[0, youngest, ages[1:]]
        return ages

    def running(self, age: Floats) -> Floats:
        """c₀ + λ c_f."""
        return self.operating_cost(age) + self.failure_rate(age) * self.failure_cost(age)

    def postponing(self, age: Floats) -> Floats:
        """What it costs per unit of time to put a replacement off, if a failure would end in one anyway."""
        step = _SLOPE_STEP * np.maximum(age, _NEARLY_NEW * self.scales[0])
        earlier = np.maximum(age - step, 0)
        slope = (self.replacement_cost(age + step) - self.replacement_cost(earlier)) / (age + step - earlier)
        return self.running(age) + slope - self.rate * self.replacement_cost(age)

    def mean_bill(self, age: Floats) -> Floats:
        """If that is infinite, the mean within the span that has all but next to no mass."""
        at = age if self.repair_cost.varies else np.zeros(1)
        mean = self.repair_cost.mean_at(at)
        if not np.isfinite(mean).all():
            mean = np.where(np.isfinite(mean), mean, self.repair_cost.limited_mean(np.inf, at))
        return np.broadcast_to(np.minimum(mean, HUGE), age.shape)

    @cached_property
    def has_mean_bill(self) -> bool:
        """Whether that is finite."""
        return bool(np.isfinite(self.repair_cost.mean_at(self.ages(FEW_CELLS)[1:])).all())

    def at_failure(self, age: Floats, limit: Floats) -> tuple[Floats, Floats]:
        """The chance that a bill exceeds a limit, and E[bill; bill ≤ limit]."""
        bill = self.repair_cost
        scrapped = np.where(limit < HUGE, bill.sf(limit, age), 0)
        paid = bill.limited_mean(limit, age) - scrapped * limit
        always = scrapped < TAIL
        if always.any():
            paid = np.where(always, self.mean_bill(age), paid)
        return scrapped, paid

    def _cost_rate(self, age: Floats) -> Floats:
        """Of a unit that is kept, if no failure costs more than a replacement."""
        bill = self.repair_cost.limited_mean(self.replacement_cost(age), age)
        return self.running(age) + self.failure_rate(age) * np.minimum(bill, self.replacement_cost(0.0))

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
