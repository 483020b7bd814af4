"""The wear level at which to replace, for the most income per interval.

R. A. Kasumu and A. Lešanovský, On optimal replacement policy, *Aplikace matematiky* 28 (5), 1983.

In an interval a unit in state i < k stays, advances to i + 1, or fails (state k), and earns m(i) on average. A
replacement costs R. With Pⱼ the expected number of intervals spent in state j, replacing from state n on earns

    Cₙ = (Σ m(j) Pⱼ - R) / Σ Pⱼ   over j < n,      and C₀ = m(0) - R.

If m decreases, Cₙ rises to its maximum and then falls, and the best n is the first with m(n) ≤ Cₙ.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, PlainValidator, model_validator

from formulations import Question, Solution
from mdp import InputError, Process
from mdp.input.parameters import Chance, NonNegative, Number
from mdp.kernels.arrays import Floats, first, frozen
from models.hooks import Curve, Cycles, Direct, Rule
from models.support import renewal
from models.support.discretisation import read_limit
from models.support.renewal import RenewalModel

DECREASING = "the mean income does not rise with wear"
NOT_STUCK = "no working state lasts for ever"
SUM_ROUNDING = 1e-9
"""The chances to stay and to advance may add up to this much over 1."""
LEAST_FAILING = 2e-16
"""If they leave no more of 1 than this, it is rounding and not a chance of failing."""
STAYS, ADVANCES, FAILS = range(3)
"""The ways in which an interval can end, and so the columns of `income`."""


@dataclass(frozen=True)
class WearLimit(Rule):
    threshold: int
    """z in the paper: replace in this state or worse. It is the failed state if no working unit is replaced."""
    k_star: int
    """The least n with the greatest Cₙ. It is 0 where replacing even a new unit does as well."""
    per_inspection: float = 0.0
    """The chance of keeping a unit that is seen at the threshold. Only a constraint calls for it."""

    def __str__(self) -> str:
        text = f"Replace in state {self.threshold} or worse"
        if self.per_inspection:
            text += f", but keep a unit seen there with probability {self.per_inspection:.4g}"
        return f"{text}."


class FoundThreshold(NamedTuple):
    """The threshold z, and the n whose Cₙ were needed to find it."""

    threshold: int
    evaluated: tuple[int, ...]


def _incomes(given: Any) -> Floats:
    """For each state, the income if the unit stays, advances and fails."""
    try:
        table = np.array([[each] * 3 if np.ndim(each) == 0 else each for each in given], float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if isinstance(given, str) or table.shape[1:] != (3,) or not np.isfinite(table).all():
        raise InputError("give a number for each state, or three: the income if the unit stays, advances and fails")
    return frozen(table)


class Wear(RenewalModel):
    """Kasumu and Lešanovský's model: the state of wear from which to replace, for the most profit per interval.

    In each interval a unit stays in its state, advances to the next, or fails. Each list has an entry for every working
    state, from new.

    Its quantities are `profit`, `income`, `cost`, `replacements` and `failures` (the replacements at a failure).

    Args:
        stay: The chance of staying in each state for an interval.
        advance: The chance of advancing from each state. What `stay` and `advance` leave of 1 is the chance of failing,
            and to advance from the last state is to fail.
        income: For each state, the mean income of an interval, or three numbers: the income if the unit stays,
            advances and fails.
        replacement_cost: The cost of every replacement, R in the paper.
        failure_cost: Paid at a failure, on top of the replacement. The default is 0.
        maintenance_cost: For each state, the cost of an interval there. By default there is none.

    >>> import sojourn as sj
    >>> unit = sj.models.Wear(stay=[0.75, 0.5], advance=[0.125, 0], income=[2, 1.5], replacement_cost=1)
    >>> best = sj.solve(unit)
    >>> print(best.rule, f"It earns {best.objective:.2f}.")
    Replace in state 1 or worse. It earns 1.75.
    """

    name: ClassVar[str] = "wear"

    stay: Annotated[tuple[Chance, ...], Field(min_length=1)]
    advance: tuple[Chance, ...]
    income: Annotated[Floats, PlainValidator(_incomes)]
    replacement_cost: NonNegative
    failure_cost: NonNegative = 0.0
    maintenance_cost: tuple[Number, ...] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("advance", "income", "maintenance_cost"):
            given = getattr(self, key)
            if given is not None and len(given) != len(self.stay):
                raise InputError(f"{key} has {len(given)} entries, but stay has {len(self.stay)}")
        sums = np.add(self.stay, self.advance)
        over = sums > 1 + SUM_ROUNDING
        if over.any():
            state = first(over)
            raise InputError(f"stay and advance add up to {sums[state]:.10g} in state {state}; the most is 1")
        return self

    def assumptions(self) -> dict[str, bool]:
        return {
            NOT_STUCK: max(self.stay) < 1,
            DECREASING: bool((np.diff(self.mean_incomes()) <= 0).all()),
            "every state can be reached": all(self.advance[:-1]),
        }

    def mean_incomes(self) -> Floats:
        """m(i), less the maintenance cost and the expected extra cost of a failure."""
        return self._earned() - self._maintenance() - self.failure_cost * self._failing()

    def average_incomes(self) -> Floats:
        """Theorem 1: C₀ to C_k."""
        if max(self.stay) == 1:
            raise InputError("the closed forms need every stay to be less than 1")
        leaving = 1 - np.array(self.stay)
        income = self.mean_incomes()
        reaching = np.cumprod(np.r_[1, (self.advance / leaving)[:-1]])
        intervals = reaching / leaving
        later = (np.cumsum(income * intervals) - self.replacement_cost) / np.cumsum(intervals)
        return np.concatenate([[income[0] - self.replacement_cost], later])

    def sequential_search(self) -> FoundThreshold:
        """Corollary 1, for incomes that do not rise: the first n with m(n) ≤ Cₙ."""
        stops = np.r_[self.mean_incomes()[1:] <= self.average_incomes()[1:-1], True]
        threshold = first(stops) + 1
        last_evaluated = min(threshold, len(self.stay) - 1)
        return FoundThreshold(threshold, tuple(range(1, last_evaluated + 1)))

    def bisection(self) -> FoundThreshold:
        """Section 3, for incomes that do not rise. It needs at most log₂ k of the Cₙ."""
        # Not the library's `bisect`: the paper's has a third outcome, which stops it early.
        income = self.mean_incomes()
        average = self.average_incomes()
        failed = len(self.stay)
        below = 0
        above = failed + 1
        tried = []
        while above - below > 2:
            middle = (below + above + 1) // 2
            tried.append(middle)
            if average[middle] >= income[middle - 1]:
                above = middle
            elif middle < failed and average[middle] < income[middle]:
                below = middle
            else:
                return FoundThreshold(middle, tuple(tried))
        return FoundThreshold(below + 1, tuple(tried))

    def threshold_bounds(self) -> tuple[int, int]:
        """Section 4: the least and the greatest that k* can be, without any Cₙ, for decreasing incomes."""
        income = self.mean_incomes()
        failing = self._failing()
        cost = self.replacement_cost
        too_late = income[1:] <= income[0] - cost
        least = 0
        if (np.diff(failing) >= 0).all():
            too_late |= income[1:] <= income[:-1] - cost * (1 - np.array(self.stay[:-1]))
            too_early = np.flatnonzero(income[1:] > income[0] - cost * failing[0])
            least = int(too_early[-1]) + 2 if len(too_early) else 0
        greatest = first(np.r_[too_late, True]) + 1
        return least, greatest

    def process(self, grid: int | None = None) -> Process:
        count = len(self.stay)
        state = np.arange(count)
        chances = np.r_[self.stay, self.advance[:-1], 0, self._failing()]
        sources = np.tile(state, 3)
        targets = np.r_[state, state + 1, np.full(count, count)]
        kept = sp.csr_array((chances, (sources, targets)), shape=(count, count + 1))
        earned = self._earned()
        upkeep = self._maintenance()
        while_kept = {"profit": earned - upkeep, "income": earned, "cost": upkeep}
        cost = renewal.replacement_costs(count + 1, self.replacement_cost, self.failure_cost)
        on_replacing = {"profit": -cost, "cost": cost}
        return renewal.keep_or_replace(range(count + 1), kept, np.ones(count), while_kept, on_replacing, "fixed")

    def question(self) -> Question:
        return Question(maximize="profit")

    def direct_route(self) -> Direct:
        renewal.require_assumptions(self, [NOT_STUCK])
        average = self.average_incomes()
        can_bisect = self.assumptions()[DECREASING]
        best = self.bisection().threshold if can_bisect else int(np.argmax(average[1:])) + 1
        # Remark 2: past a state that cannot advance, every threshold is the same as replacing only on failure.
        cannot_advance = np.r_[np.array(self.advance[:-1]) == 0, True]
        reachable = first(cannot_advance) + 1
        best = min(best, reachable)
        threshold = len(self.stay) if best == reachable else best
        return Direct(float(average[best]), WearLimit(threshold, self._k_star(best)))

    def rule(self, solution: Solution, grid: int | None) -> WearLimit:
        failed = len(self.stay)
        limit = read_limit(solution, range(failed + 1)) or failed
        whole, keeping = divmod(limit, 1)
        threshold = int(whole)
        k_star = threshold if keeping else self._k_star(threshold)
        return WearLimit(threshold, k_star, keeping)

    def _k_star(self, threshold: int) -> int:
        return 0 if threshold == 1 and self.stay[0] == 0 else threshold

    def cycles(self, rule: WearLimit, count: int, random: np.random.Generator) -> Cycles:
        # State by state: how long each unit stays is geometric, and it leaves by advancing, failing or a coin.
        life = np.zeros(count)
        earned = np.zeros(count)
        upkeep = np.zeros(count)
        failed = np.zeros(count)
        alive = np.arange(count)
        for state, (stay, failing, maintenance) in enumerate(zip(self.stay, self._failing(), self._maintenance())):
            keeping = _keeping_chance(rule, state)
            alive = alive[random.random(len(alive)) < keeping]
            if not len(alive):
                break
            if stay * keeping == 1:
                raise renewal.never_ending()
            intervals = random.geometric(1 - stay * keeping, len(alive))
            ways = np.array([stay * (1 - keeping), max(1 - stay - failing, 0), failing])
            last = random.choice(len(ways), len(alive), p=ways / ways.sum())
            life[alive] += intervals
            upkeep[alive] += intervals * maintenance
            earned[alive] += (intervals - 1) * self.income[state, STAYS] + self.income[state, last]
            failed[alive] = last == FAILS
            alive = alive[last == ADVANCES]
        totals = renewal.ending_lives(life, failed, 0, self.replacement_cost, self.failure_cost)
        totals |= {"income": earned, "cost": totals["cost"] + upkeep, "profit": earned - totals["cost"] - upkeep}
        return Cycles(totals, life, int(life.sum()))

    def curve(self, rule: Any) -> Curve:
        average = self.average_incomes()
        thresholds = np.arange(1.0, len(average))
        marked = rule.threshold + rule.per_inspection if rule else None
        return Curve("replace from this state on", "profit per interval", thresholds, average[1:], marked)

    def _failing(self) -> Floats:
        left = 1 - np.array(self.stay) - np.r_[self.advance[:-1], 0]
        return np.where(left > LEAST_FAILING, left, 0)

    def _earned(self) -> Floats:
        stays, advances, fails = self.income.T
        advancing = np.r_[self.advance[:-1], 0]
        return np.asarray(stays + advancing * (advances - stays) + self._failing() * (fails - stays))

    def _maintenance(self) -> Floats:
        return np.array(self.maintenance_cost or np.zeros(len(self.stay)))


def _keeping_chance(rule: WearLimit, state: int) -> float:
    if state == rule.threshold:
        return rule.per_inspection
    return 1.0 if state < rule.threshold else 0.0
