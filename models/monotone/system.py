"""The closed forms of Lam's system. The symbols are those of `model`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

LATEST = 2**40
"""A replacement later than this failure is no replacement."""
RATIO_ROUNDING = 1e-15
"""A mean ratio this close to 1 is 1, so that rounding alone does not make the times grow or shrink."""
LARGEST_EXPONENT = 600
"""Keeps a sum of powers within the floats."""


class GeometricProcess(NamedTuple):
    """Theorems 3 and 5: the two-state system with the same C(N)."""

    uptime_ratio: float
    repair_ratio: float
    first_uptime: float
    first_repair_time: float
    reward_rate: float
    repair_cost_rate: float
    replacement_cost: float


class StateKind(NamedTuple):
    """A working state with its reward rate, or a kind of failure with its cost rate."""

    probability: float
    ratio: float
    rate: float


@dataclass(frozen=True, eq=False)
class RepairableSystem:
    mean_uptime: float
    mean_repair_time: float
    replacement_cost: float
    replacement_cost_rate: float
    mean_replacement_time: float
    working: Sequence[StateKind]
    failed: Sequence[StateKind]

    @cached_property
    def equivalent(self) -> GeometricProcess:
        a, reward_rate = _harmonic(self.working)
        b, cost_rate = _harmonic(self.failed)
        cost = self.first_life["cost"] + reward_rate * self.mean_uptime
        return GeometricProcess(a, b, self.mean_uptime, self.mean_repair_time / b, reward_rate, cost_rate, cost)

    @property
    def ratios(self) -> tuple[float, float]:
        """a and b."""
        return self.equivalent.uptime_ratio, self.equivalent.repair_ratio

    @property
    def growth(self) -> float:
        """The log of the factor by which the time from one failure to the next grows, in the end."""
        a, b = self.ratios
        return -math.log(min(a, b) if self.mean_repair_time else a)

    @property
    def threshold(self) -> float:
        """R' + arτ."""
        return self.equivalent.replacement_cost + self.equivalent.reward_rate * self.mean_replacement_time

    @property
    def first_life(self) -> dict[str, float]:
        down = self.mean_replacement_time
        up = self.mean_uptime
        cost = self.replacement_cost + self.replacement_cost_rate * down - self.working[0].rate * up
        return {"cost": cost, "duration": down + up, "downtime": down}

    @property
    def for_ever(self) -> dict[str, float]:
        """The rates after very many repairs."""
        share_down = self._last_share_down
        if self.growth:
            repairs = 0.0
        elif share_down:
            repairs = share_down / self.mean_repair_time
        else:
            repairs = 1 / self.mean_uptime
        cost = share_down * self.equivalent.repair_cost_rate - (1 - share_down) * self.equivalent.reward_rate
        return {"cost": cost, "duration": 1.0, "downtime": share_down, "repairs": repairs}

    @property
    def _last_share_down(self) -> float:
        """The share of time under repair in the end, when the faster growing of the two times has swamped the other."""
        a, b = self.ratios
        if a == b or not self.mean_repair_time:
            return self.mean_repair_time / (self.mean_uptime + self.mean_repair_time)
        return 1.0 if b < a else 0.0

    def cost(self, failures: int | None) -> float:
        """C(N), or its limit for None. Every term is scaled down by the growth of the times."""
        if failures is None and self.growth >= 0:
            return float(self.for_ever["cost"])
        a, b = self.ratios
        repairs = (failures or LATEST) - 1
        log_scale = max(self.growth, 0) * repairs
        up = self.mean_uptime * _powers(1 / a, repairs, log_scale)
        down = 0.0
        if self.mean_repair_time:
            down = self.mean_repair_time * _powers(1 / b, repairs, log_scale)
        first_cost = self.first_life["cost"] * math.exp(-log_scale)
        first_duration = self.first_life["duration"] * math.exp(-log_scale)
        paid = self.equivalent.repair_cost_rate * down - self.equivalent.reward_rate * up + first_cost
        return paid / (up + down + first_duration)

    def scaled_g0(self, failures: int) -> float:
        """g₀(N) / (λ bᴺ + μ aᴺ), with every power divided by the largest."""
        a, b = self.ratios
        up = self.mean_uptime
        down = self.mean_repair_time
        larger = max(a, b)
        log_scale = failures * math.log(larger)
        last_a = math.exp(failures * math.log(a / larger))
        last_b = math.exp(failures * math.log(b / larger))
        sums = last_a + _difference(a, b, failures - 1, log_scale)
        loss_rate = self.equivalent.repair_cost_rate + self.equivalent.reward_rate
        numerator = loss_rate * down * (up * sums + self.mean_replacement_time * last_a)
        if not numerator:  # The denominator may have underflowed.
            return numerator
        return numerator / (up * last_b + down * last_a)


def _harmonic(kinds: Sequence[StateKind]) -> tuple[float, float]:
    """The harmonic mean of the ratios, and the mean of the rates weighted by the time that they apply."""
    chance, ratio, rate = np.array(kinds).T
    mean_ratio = float(chance.sum() / (chance / ratio).sum())
    if abs(mean_ratio - 1) < RATIO_ROUNDING:
        mean_ratio = 1.0
    return mean_ratio, float(np.average(rate, weights=chance / ratio))


def _powers(base: float, count: int, log_scale: float) -> float:
    """(base + base² + ... to `count` terms) × exp(-log_scale), without overflow on the way."""
    step = math.log(base)
    if not step or not count:
        return count * math.exp(-log_scale)
    log_largest = step * count if step > 0 else step
    largest = math.exp(min(log_largest - log_scale, LARGEST_EXPONENT))
    return largest * math.expm1(-abs(step) * count) / math.expm1(-abs(step))


def _difference(a: float, b: float, count: int, log_scale: float) -> float:
    return 0.0 if a == b else _powers(a, count, log_scale) - _powers(b, count, log_scale)
