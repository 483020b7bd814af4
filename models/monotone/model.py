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
from bisect import bisect_left
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator

from formulations import Question, Solution
from mdp import Average, InputError, NotCertifiedError, Process
from mdp.input.parameters import Chance, NonNegative, Number, Parameters, Positive
from mdp.input.validation import MENDED_AT_MOST
from mdp.kernels.arrays import Floats
from models.hooks import Approximation, Curve, Cycles, Direct, NoDirectRoute, Rule
from models.monotone.simulation import simulated_lives
from models.monotone.system import LATEST, GeometricProcess, RepairableSystem, StateKind
from models.support.discretisation import read_limit, replacing_flow
from models.support.renewal import MOST_EVENTS, RenewalModel, compiling, never_ending

FIRST_STATES = 64
"""The failures that a process counts at first."""
LENGTHENING = 4
"""A process that was cut off too soon is made this many times as long."""
DEFAULT_STATES = 4_096
"""The failures that are counted for a question that is asked just once, with no lengthening."""
MOST_STATES = 2**20
"""A solve declines if the best replacement may come after this failure."""
SETTLED_GROWTH = 28
"""Failures are counted until the times have changed by e to this power, which is about 10¹²."""
RATIO_ALLOWANCE = 1.2
"""Or until the ratio of repair time to uptime has changed by this many times that power."""
TIE = 1e-14
"""Never replacing must save more than this share over replacing at the first failure. Less is rounding."""
CURVE_POINTS = 200
"""The most failures that a curve shows."""
CURVE_WITHOUT_LIMIT = 60
"""The last of them, if the rule never replaces."""
SHORTEST_CURVE = 10
"""The last of them is no earlier than this."""


@dataclass(frozen=True)
class FailureLimit(Rule):
    replace_at_failure: float | None
    """A whole number, unless a constraint makes the policy randomise between it and the next."""

    def __str__(self) -> str:
        if self.replace_at_failure is None:
            return "Always repair; never replace."
        whole, share = divmod(self.replace_at_failure, 1)
        text = f"Repair until failure {whole:.0f}, and then replace"
        if share:
            text += f"; with probability {share:.4g}, repair once more"
        return f"{text}."


class Working(Parameters):
    """A state that a repair may leave the system in. `Monotone` describes the keys."""

    probability: Chance
    ratio: Positive
    reward_rate: Number


class Failed(Parameters):
    """A kind of failure. `Monotone` describes the keys."""

    probability: Chance
    ratio: Positive
    cost_rate: Number


class Monotone(RenewalModel):
    """Lam's model: the failure at which to replace a system that each repair makes worse, or better.

    The objective is the least average cost, net of rewards. Only mean times are given, so there is no discount.

    Its quantities are `cost`, `downtime`, `repairs`, `replacements` and `failures` (the replacements at a failure).

    Args:
        mean_uptime: The mean time for which a new system works, λ in the paper.
        mean_repair_time: The mean time of a repair before any ratio divides it, μ.
        replacement_cost: The fixed cost of every replacement, R.
        replacement_cost_rate: The cost per unit of time while a replacement lasts, c_p. The default is 0.
        mean_replacement_time: The mean time that a replacement takes, τ. The default is 0.
        working: A list of the states that a repair may leave the system in. A new system is in the first. Each is a
            mapping of its `probability`, the `ratio` that divides all later uptimes, and its `reward_rate` per unit of
            uptime. The probabilities sum to 1.
        failed: A list of the kinds of failure. Each is a mapping of its `probability`, the `ratio` that divides this
            and all later repair times, and its `cost_rate` per unit of repair time. The probabilities sum to 1.

    >>> import sojourn as sj
    >>> system = sj.models.Monotone(
    ...     mean_uptime=40,
    ...     mean_repair_time=5,
    ...     replacement_cost=3000,
    ...     working=[dict(probability=0.5, ratio=1, reward_rate=50), dict(probability=0.5, ratio=1.2, reward_rate=35)],
    ...     failed=[dict(probability=1, ratio=1, cost_rate=20)],
    ... )
    >>> print(sj.solve(system).rule)
    Repair until failure 13, and then replace.
    """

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
            total = sum(each.probability for each in getattr(self, key))
            if abs(total - 1) > MENDED_AT_MOST:
                raise InputError(f"{key}: the probabilities sum to {total:.10g}, not 1")
        return self

    def assumptions(self) -> dict[str, bool]:
        up = np.diff([1, *(each.ratio for each in self.working)])
        down = np.diff([1, *(each.ratio for each in self.failed)])
        deteriorates = (up >= 0).all() and (down <= 0).all()
        improves = (up <= 0).all() and (down >= 0).all()
        starts_at_one = up[0] == 0 and down[0] == 0
        ordered = bool(starts_at_one and (deteriorates or improves))
        found = {
            "3 or 3': the ratios start at 1 and are ordered as for a deteriorating or an improving system": ordered
        }
        if improves and not deteriorates:
            rewards = [each.reward_rate for each in self.working]
            first_earns_least = min(rewards) == rewards[0]
            found["(24): in an improving system, no working state earns less than the first"] = first_earns_least
        return found

    def equivalent(self) -> GeometricProcess:
        """Theorems 3 and 5: the two-state geometric process with the same C(N)."""
        return self._system().equivalent

    def cost(self, failures: int | None) -> float:
        """C(N), the average cost of replacing at the Nth failure.

        Args:
            failures: N, from 1 up. None gives the limit, which is the cost of never replacing.
        """
        if failures is not None and failures < 1:
            raise InputError(f"the number of failures is {failures}; it must be at least 1")
        return self._system().cost(failures)

    def g(self, failures: int) -> float:
        """Equation 17, which needs R' + arτ to be other than 0.

        Args:
            failures: N, the failure at which the system is replaced.
        """
        system = self._system()
        if not system.threshold:
            raise InputError("g is not defined where R' + arτ = 0; use g0")
        return system.scaled_g0(failures) / system.threshold

    def g0(self, failures: int) -> float:
        """Equation 18.

        Args:
            failures: N, the failure at which the system is replaced.
        """
        system = self._system()
        a, b = system.ratios
        return system.scaled_g0(failures) * (self.mean_uptime * b**failures + self.mean_repair_time * a**failures)

    def process(self, grid: int | None = None) -> Process:
        """State n is the nth failure. A repair from the last leads to "repair for ever", at the limiting rates.

        Args:
            grid: The most failures to count.
        """
        system = self._system()
        times_shrink = system.growth < 0
        # Where times shrink there are no limiting rates to stand for later failures, so all that matter are counted.
        default = MOST_STATES if times_shrink else FIRST_STATES
        count = min(grid or default, self._longest())
        number = np.arange(1, count + 1)
        repair = self._repairs(number.astype(float))
        replace = system.first_life | {"failures": 1.0, "replacements": 1.0}
        # If the times shrink to nothing, infinitely many repairs take a finite time, and then a replacement is due.
        last = replace if times_shrink else system.for_ever
        after_last = 0 if times_shrink else count
        columns = {
            name: np.r_[
                np.broadcast_to(repair.get(name, 0.0), count),
                np.full(count, replace.get(name, 0.0)),
                last.get(name, 0.0),
            ]
            for name in {**repair, **replace}
        }
        targets = np.r_[number, np.zeros(count, int), after_last]
        with compiling():
            return Process.from_pairs(
                np.r_[number - 1, number - 1, count],
                sp.csr_array((np.ones(len(targets)), targets, np.arange(len(targets) + 1))),
                duration=columns.pop("duration"),
                quantities=columns,
                states=[*number.tolist(), "later"],
                actions=["repair"] * count + ["replace"] * count + ["repair for ever"],
            )

    def _repairs(self, number: Floats) -> dict[str, Floats]:
        """The quantities of the repair at each failure, and of the uptime that follows it."""
        equivalent = self.equivalent()
        repair_ratio = equivalent.repair_ratio if self.mean_repair_time else 1.0
        up = self.mean_uptime * equivalent.uptime_ratio**-number
        down = self.mean_repair_time * repair_ratio**-number
        cost = equivalent.repair_cost_rate * down - equivalent.reward_rate * up
        return {"cost": cost, "duration": up + down, "downtime": down, "repairs": np.ones(len(number))}

    def adapted_to(self, question: Question) -> tuple[Self, Question]:
        if not isinstance(question.criterion, Average | None):
            raise InputError("the model monotone gives only mean times, so it has the average criterion alone")
        return self, question

    def approximation(self) -> Approximation:
        return Approximation(default_grid=DEFAULT_STATES, longer=self._longer)

    def _longer(self, solution: Solution) -> Process | None:
        """A cut is harmless if the policy replaces well before it, or the process has reached its limit."""
        count = len(solution.process.states) - 1
        if not np.asarray(solution.time_shares)[count // 2 :].any():
            return None
        if count < self._longest():
            return self.process(LENGTHENING * count)
        if count == MOST_STATES and self._replaces_late(solution):
            raise NotCertifiedError(f"the best replacement may come after failure {count:,}, the last that is counted")
        return None

    def _replaces_late(self, solution: Solution) -> bool:
        """Whether the policy replaces in the second half of the longest process, or the direct route would."""
        if self._system().growth < 0 or replacing_flow(solution)[MOST_STATES // 2 :].any():
            return True
        rule = self.direct_route().rule
        assert isinstance(rule, FailureLimit)
        return (rule.replace_at_failure or 0) > MOST_STATES

    def direct_route(self) -> Direct:
        system = self._system()

        def rises(failures: int) -> bool:  # Lemma 1, in all three cases.
            return system.scaled_g0(failures) >= system.threshold

        if system.growth < 0:
            raise NoDirectRoute(
                "uptimes and repair times both shrink to nothing, so that endlessly many repairs take a finite time, "
                "after which even 'never' replaces"
            )
        high = 1
        while high <= LATEST and not rises(high):
            high *= 2
        never = Direct(system.cost(None), FailureLimit(None))
        if high > LATEST:
            return never
        best = bisect_left(range(high), True, lo=high // 2 + 1, key=rises)
        cost = system.cost(best)
        if best == 1 and never.objective < cost - TIE * abs(cost):
            return never
        return Direct(cost, FailureLimit(best))

    def rule(self, solution: Solution, grid: int | None) -> FailureLimit:
        count = len(solution.process.states) - 1
        limit = read_limit(solution, range(1, count + 3))
        if limit is None or limit >= count:
            return FailureLimit(None)
        times_have_vanished = self._system().growth < 0 and limit > self._longest() / 2
        if times_have_vanished:
            return FailureLimit(None)
        return FailureLimit(int(limit) if limit.is_integer() else limit)

    def cycles(self, rule: FailureLimit, count: int, random: np.random.Generator) -> Cycles:
        if rule.replace_at_failure is None or rule.replace_at_failure > MOST_EVENTS:
            raise never_ending()
        return simulated_lives(self._system(), rule.replace_at_failure, count, random)

    def curve(self, rule: Any) -> Curve:
        limit = rule.replace_at_failure if rule else None
        earliest = max(1, (limit or 0) // 4)
        latest = max(3 * limit, SHORTEST_CURVE) if limit else CURVE_WITHOUT_LIMIT
        failures = np.unique(np.linspace(earliest, latest, CURVE_POINTS).round())
        costs = np.array([self.cost(int(each)) for each in failures])
        return Curve("replace at this failure", "cost per unit of time", failures, costs, limit)

    def _longest(self) -> int:
        """The failures after which the rates have reached their limit, or a replacement's cost no longer shows."""
        system = self._system()
        a, b = system.ratios
        log_change = abs(system.growth)
        if system.growth >= 0 and self.mean_repair_time:
            log_change = max(log_change, abs(math.log(a / b)) / RATIO_ALLOWANCE)
        if not log_change:
            return 2
        return min(math.ceil(SETTLED_GROWTH / log_change) + 2, MOST_STATES)

    def _system(self) -> RepairableSystem:
        return RepairableSystem(
            self.mean_uptime,
            self.mean_repair_time,
            self.replacement_cost,
            self.replacement_cost_rate,
            self.mean_replacement_time,
            working=[StateKind(each.probability, each.ratio, each.reward_rate) for each in self.working],
            failed=[StateKind(each.probability, each.ratio, each.cost_rate) for each in self.failed],
        )
