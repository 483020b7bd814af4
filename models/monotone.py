"""The failure at which to replace a system whose repairs make it ever worse, or ever better.

Y. Lam, A monotone process maintenance model for a multistate system, *Journal of Applied Probability* 42 (1), 2005.

Each repair leaves the system in one of k working states, whose ratio divides all its later uptimes. Each failure is
one of ℓ kinds, whose ratio divides that and all later repair times. With a and b the harmonic means of those ratios,
the system is equivalent to a two-state geometric process, and replacing at the Nth failure costs (equation 13)

    C(N) = (cμ Σ b¹⁻ⁿ - rλ Σ a¹⁻ⁿ + R + c_p τ - r₁λ) / (λ + λ Σ a⁻ⁿ + μ Σ b⁻ⁿ + τ),   over n < N,

per unit of time. C(N + 1) - C(N) has the sign of g(N) - 1, or its opposite, or of g₀(N), as R' + arτ is positive,
negative or 0. That sign changes at most once, so the optimum is where it first turns up, or else 1 or never.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator

from formulations import Question
from formulations.solution import Solution
from mdp.criteria import Average
from mdp.errors import InputError, NotCertifiedError
from mdp.input.parameters import Chance, NonNegative, Number, Parameters, Positive
from mdp.process import Process
from models.hooks import Approximation, Curve, Cycles, Direct, NoDirectRoute, Rule
from models.support.discretisation import read_limit, replacing_flow
from models.support.renewal import MOST_EVENTS, RenewalModel, compiling, never_ending

LATEST = 2**40
"""A replacement later than this failure is no replacement."""
MOST_STATES = 2**20


@dataclass(frozen=True)
class FailureLimit(Rule):
    replace_at_failure: float | None
    """A whole number, unless a constraint makes the policy randomise between it and the next."""

    def __str__(self) -> str:
        if self.replace_at_failure is None:
            return "Always repair; never replace."
        whole, share = divmod(self.replace_at_failure, 1)
        coin = f"; with probability {share:.4g}, repair once more" * bool(share)
        return f"Repair until failure {whole:.0f}, and then replace{coin}."


class Working(Parameters):
    probability: Chance
    ratio: Positive
    reward_rate: Number


class Failed(Parameters):
    probability: Chance
    ratio: Positive
    cost_rate: Number


class GeometricProcess(NamedTuple):
    """Theorems 3 and 5: the two-state system with the same C(N)."""

    uptime_ratio: float
    repair_ratio: float
    first_uptime: float
    first_repair_time: float
    reward_rate: float
    repair_cost_rate: float
    replacement_cost: float


class Monotone(RenewalModel):
    """A new system starts in the first working state."""

    name: ClassVar[str] = "monotone"

    mean_uptime: Positive
    mean_repair_time: NonNegative
    replacement_cost: NonNegative
    replacement_cost_rate: NonNegative = 0.0
    mean_replacement_time: NonNegative = 0.0
    working: Annotated[tuple[Working, ...], Field(min_length=1)]
    failed: Annotated[tuple[Failed, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        for key in ("working", "failed"):
            if abs((total := sum(each.probability for each in getattr(self, key))) - 1) > 1e-5:
                raise InputError(f"{key}: the probabilities sum to {total:.10g}, not 1")
        return self

    def assumptions(self) -> dict[str, bool]:
        up, down = (np.diff([1, *(each.ratio for each in states)]) for states in (self.working, self.failed))
        worse, better = (up >= 0).all() and (down <= 0).all(), (up <= 0).all() and (down >= 0).all()
        found = {
            "3 or 3': the ratios start at 1 and are ordered as for a deteriorating or an improving system": bool(
                (worse or better) and up[0] == 0 == down[0]
            )
        }
        if better and not worse:
            rewards = [each.reward_rate for each in self.working]
            found["(24): in an improving system, no working state earns less than the first"] = (
                min(rewards) == rewards[0]
            )
        return found

    def equivalent(self) -> GeometricProcess:
        a, reward_rate = _harmonic([(each.probability, each.ratio, each.reward_rate) for each in self.working])
        b, cost_rate = _harmonic([(each.probability, each.ratio, each.cost_rate) for each in self.failed])
        cost = self._first_life()["cost"] + reward_rate * self.mean_uptime
        return GeometricProcess(a, b, self.mean_uptime, self.mean_repair_time / b, reward_rate, cost_rate, cost)

    def cost(self, failures: int | None) -> float:
        """C(N), or its limit for None."""
        if failures is not None and failures < 1:
            raise InputError(f"the number of failures is {failures}; it must be at least 1")
        system, first = self.equivalent(), self._first_life()
        if failures is None and self._growth() >= 0:
            return float(self._for_ever()["cost"])
        count = (failures or LATEST) - 1
        shrink = max(self._growth(), 0) * count
        up = self.mean_uptime * _powers(1 / system.uptime_ratio, count, shrink)
        down = self.mean_repair_time and self.mean_repair_time * _powers(1 / system.repair_ratio, count, shrink)
        paid = system.repair_cost_rate * down - system.reward_rate * up + first["cost"] * math.exp(-shrink)
        return paid / (up + down + first["duration"] * math.exp(-shrink))

    def g(self, failures: int) -> float:
        """Equation 17, which needs R' + arτ to be other than 0."""
        if not self._threshold():
            raise InputError("g is not defined where R' + arτ = 0; use g0")
        return self._scaled_g0(failures) / self._threshold()

    def g0(self, failures: int) -> float:
        """Equation 18."""
        a, b = self.equivalent()[:2]
        return self._scaled_g0(failures) * (self.mean_uptime * b**failures + self.mean_repair_time * a**failures)

    def process(self, grid: int | None = None) -> Process:
        """State n is the nth failure. A repair from the last leads to "repair for ever", at the limiting rates."""
        system = self.equivalent()
        # Where times shrink there are no limiting rates to stand for later failures, so all that matter are counted.
        count = min(grid or (64 if self._growth() >= 0 else MOST_STATES), self._longest())
        number = np.arange(1, count + 1)
        up = self.mean_uptime * system.uptime_ratio ** -number.astype(float)
        down = self.mean_repair_time * (system.repair_ratio if self.mean_repair_time else 1.0) ** -number.astype(float)
        cost = system.repair_cost_rate * down - system.reward_rate * up
        repair = {"cost": cost, "duration": up + down, "downtime": down, "repairs": 1.0}
        replace = self._first_life() | {"failures": 1.0, "replacements": 1.0}
        # If the times shrink to nothing, infinitely many repairs take a finite time, and then a replacement is due.
        last, onward = (self._for_ever(), count) if self._growth() >= 0 else (replace, 0)
        columns = {
            name: np.r_[
                np.broadcast_to(repair.get(name, 0.0), count),
                np.full(count, replace.get(name, 0.0)),
                last.get(name, 0.0),
            ]
            for name in {**repair, **replace}
        }
        targets = np.r_[number, np.zeros(count, int), onward]
        with compiling():
            return Process.from_pairs(
                np.r_[number - 1, number - 1, count],
                sp.csr_array((np.ones(len(targets)), targets, np.arange(len(targets) + 1))),
                duration=columns.pop("duration"),
                quantities=columns,
                states=[*number.tolist(), "later"],
                actions=["repair"] * count + ["replace"] * count + ["repair for ever"],
            )

    def adapted_to(self, question: Question) -> tuple[Self, Question]:
        if not isinstance(question.criterion, Average | None):
            raise InputError("the model monotone gives only mean times, so it has the average criterion alone")
        return self, question

    def approximation(self) -> Approximation:
        return Approximation(default_grid=4_096, longer=self._longer)

    def _longer(self, solution: Solution) -> Process | None:
        """A cut is harmless if the policy replaces well before it, or the process has reached its limit."""
        count = len(solution.process.states) - 1
        if not np.asarray(solution.time_shares)[count // 2 :].any():
            return None
        if count < self._longest():
            return self.process(4 * count)
        if count == MOST_STATES and self._replaces_late(solution):
            raise NotCertifiedError(f"the best replacement may come after failure {count:,}, the last that is counted")
        return None

    def _replaces_late(self, solution: Solution) -> bool:
        """Whether the policy replaces in the second half of the longest process, or the direct route would."""
        if self._growth() < 0 or replacing_flow(solution)[MOST_STATES // 2 :].any():
            return True
        rule = self.direct_route().rule
        assert isinstance(rule, FailureLimit)
        return (rule.replace_at_failure or 0) > MOST_STATES

    def direct_route(self) -> Direct:
        def rises(failures: int) -> bool:  # Lemma 1, in all three cases.
            return self._scaled_g0(failures) >= self._threshold()

        if self._growth() < 0:
            raise NoDirectRoute(
                "uptimes and repair times both shrink to nothing, so that endlessly many repairs take a finite time, "
                "after which even 'never' replaces"
            )
        low, high = 0, 1
        while high <= LATEST and not rises(high):
            low, high = high, 2 * high
        while low + 1 < high <= LATEST:
            middle = (low + high) // 2
            low, high = (low, middle) if rises(middle) else (middle, high)
        if high > LATEST or (high == 1 and self.cost(None) < self.cost(1) - 1e-14 * abs(self.cost(1))):
            return Direct(self.cost(None), FailureLimit(None))
        return Direct(self.cost(high), FailureLimit(high))

    def rule(self, solution: Solution, grid: int | None) -> FailureLimit:
        limit = read_limit(solution, range(1, len(solution.process.states) + 2))
        at_the_limit = self._growth() < 0 and (limit or 0) > self._longest() / 2
        if limit is None or limit >= len(solution.process.states) - 1 or at_the_limit:
            return FailureLimit(None)
        return FailureLimit(int(limit) if limit.is_integer() else limit)

    def cycles(self, rule: FailureLimit, count: int, random: np.random.Generator) -> Cycles:
        """Only mean times matter, so they are drawn as exponential."""
        if rule.replace_at_failure is None or rule.replace_at_failure > MOST_EVENTS:
            raise never_ending()
        repairs = np.floor(rule.replace_at_failure - 1 + random.random(count))
        up, down = random.exponential(self.mean_uptime, count), random.exponential(self.mean_replacement_time, count)
        cost = self.replacement_cost + self.replacement_cost_rate * down - self.working[0].reward_rate * up
        working, failed = (
            np.array([tuple(dict(each).values()) for each in states]) for states in (self.working, self.failed)
        )
        means = np.outer([self.mean_repair_time, self.mean_uptime], np.ones(count))
        for done in range(int(repairs.max())):
            for kinds, mean, clock, sign in zip((failed, working), means, (down, up), (1, -1)):
                _, ratio, rate = kinds[random.choice(len(kinds), count, p=kinds[:, 0] / kinds[:, 0].sum())].T
                mean /= ratio
                clock += (time := random.exponential(mean) * (done < repairs))
                cost += sign * rate * time
        ones = np.ones(count)
        totals = {"cost": cost, "downtime": down, "repairs": repairs, "failures": ones, "replacements": ones}
        return Cycles(totals, up + down, int(repairs.sum()) + count)

    def curve(self, rule: Any) -> Curve:
        limit = rule and rule.replace_at_failure
        failures = np.unique(np.linspace(max(1, (limit or 0) // 4), max(3 * (limit or 20), 10), 200).round())
        costs = np.array([self.cost(int(each)) for each in failures])
        return Curve("replace at this failure", "cost per unit of time", failures, costs, limit)

    def _first_life(self) -> dict[str, float]:
        """A replacement and the uptime that follows it."""
        down, up = self.mean_replacement_time, self.mean_uptime
        cost = self.replacement_cost + self.replacement_cost_rate * down - self.working[0].reward_rate * up
        return {"cost": cost, "duration": down + up, "downtime": down}

    def _for_ever(self) -> dict[str, float]:
        """The rates after very many repairs, when the faster growing of the two times has swamped the other."""
        system, up, down = self.equivalent(), self.mean_uptime, self.mean_repair_time
        share = (
            down / (up + down)
            if system.uptime_ratio == system.repair_ratio or not down
            else float(system.repair_ratio < system.uptime_ratio)
        )
        repairs = 0.0 if self._growth() else (share / down if share else 1 / up)
        cost = share * system.repair_cost_rate - (1 - share) * system.reward_rate
        return {"cost": cost, "duration": 1.0, "downtime": share, "repairs": repairs}

    def _growth(self) -> float:
        """The log of the factor by which the time from one failure to the next grows, in the end."""
        a, b = self.equivalent()[:2]
        return -math.log(min(a, b) if self.mean_repair_time else a)

    def _longest(self) -> int:
        """The failures after which the rates have reached their limit, or a replacement's cost no longer shows."""
        a, b = self.equivalent()[:2]
        pace = abs(self._growth())
        if self._growth() >= 0 and self.mean_repair_time:
            pace = max(pace, abs(math.log(a / b)) / 1.2)
        return min(math.ceil(28 / pace) + 2, MOST_STATES) if pace else 2

    def _threshold(self) -> float:
        """R' + arτ."""
        system = self.equivalent()
        return system.replacement_cost + system.reward_rate * self.mean_replacement_time

    def _scaled_g0(self, failures: int) -> float:
        """g₀(N) / (λ bᴺ + μ aᴺ), with every power divided by the largest."""
        system, up, down = self.equivalent(), self.mean_uptime, self.mean_repair_time
        a, b = system[:2]
        shrink = failures * math.log(max(a, b))
        last_a, last_b = (math.exp(failures * math.log(each / max(a, b))) for each in (a, b))
        sums = last_a + _difference(a, b, failures - 1, shrink)
        above = (
            (system.repair_cost_rate + system.reward_rate) * down * (up * sums + self.mean_replacement_time * last_a)
        )
        return above and above / (up * last_b + down * last_a)


def _harmonic(states: list[tuple[float, float, float]]) -> tuple[float, float]:
    """The harmonic mean of the ratios, and the mean of the rates weighted by the time that they apply."""
    chance, ratio, rate = np.array(states).T
    mean = chance.sum() / (chance / ratio).sum()
    return float(f"{mean:.15g}") if abs(mean - 1) < 1e-15 else float(mean), float(
        np.average(rate, weights=chance / ratio)
    )


def _powers(base: float, count: int, shrink: float) -> float:
    """(base + base² + ... to `count` terms) × exp(-shrink), without overflow on the way."""
    step = math.log(base)
    if not step or not count:
        return count * math.exp(-shrink)
    largest = step * (count if step > 0 else 1)
    return math.exp(min(largest - shrink, 600)) * math.expm1(-abs(step) * count) / math.expm1(-abs(step))


def _difference(a: float, b: float, count: int, shrink: float) -> float:
    return 0.0 if a == b else _powers(a, count, shrink) - _powers(b, count, shrink)
