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

from formulations import Question
from formulations.solution import Solution
from mdp.errors import InputError
from mdp.input.parameters import Chance, NonNegative, Number
from mdp.kernels.arrays import Floats, first, frozen
from mdp.process import Process
from models.hooks import Curve, Cycles, Direct, Rule
from models.support.discretisation import read_limit
from models.support.renewal import (
    RenewalModel,
    ending_lives,
    keep_or_replace,
    never_ending,
    replacement_costs,
    require_assumptions,
)

DECREASING = "the mean income does not rise with wear"
NOT_STUCK = "no working state lasts for ever"


@dataclass(frozen=True)
class WearLimit(Rule):
    threshold: int
    """z in the paper: replace in this state or worse. It is the failed state if no working unit is replaced."""
    k_star: int
    """The least n with the greatest Cₙ. It is 0 where replacing even a new unit does as well."""
    per_inspection: float = 0.0
    """The chance of keeping a unit that is seen at the threshold. Only a constraint calls for it."""

    def __str__(self) -> str:
        coin = f", but keep a unit seen there with probability {self.per_inspection:.4g}" * bool(self.per_inspection)
        return f"Replace in state {self.threshold} or worse{coin}."


class Search(NamedTuple):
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
    """Each list has an entry for every working state. To advance from the last is to fail."""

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
            if (given := getattr(self, key)) is not None and len(given) != len(self.stay):
                raise InputError(f"{key} has {len(given)} entries, but stay has {len(self.stay)}")
        if (over := (sums := np.add(self.stay, self.advance)) > 1 + 1e-9).any():
            raise InputError(
                f"stay and advance add up to {sums[first(over)]:.10g} in state {first(over)}; the most is 1"
            )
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
        leaving, income = 1 - np.array(self.stay), self.mean_incomes()
        intervals = np.cumprod(np.r_[1, (self.advance / leaving)[:-1]]) / leaving
        later = (np.cumsum(income * intervals) - self.replacement_cost) / np.cumsum(intervals)
        return np.concatenate([[income[0] - self.replacement_cost], later])

    def sequential_search(self) -> Search:
        """Corollary 1, for incomes that do not rise: the first n with m(n) ≤ Cₙ."""
        stops = np.r_[self.mean_incomes()[1:] <= self.average_incomes()[1:-1], True]
        return Search(first(stops) + 1, tuple(range(1, min(first(stops) + 2, len(self.stay)))))

    def bisection(self) -> Search:
        """Section 3, for incomes that do not rise. It needs at most log₂ k of the Cₙ."""
        income, average, failed = self.mean_incomes(), self.average_incomes(), len(self.stay)
        below, above, tried = 0, failed + 1, list[int]()
        while above - below > 2:
            tried.append(middle := (below + above + 1) // 2)
            if average[middle] >= income[middle - 1]:
                above = middle
            elif middle < failed and average[middle] < income[middle]:
                below = middle
            else:
                return Search(middle, tuple(tried))
        return Search(below + 1, tuple(tried))

    def threshold_bounds(self) -> tuple[int, int]:
        """Section 4: the least and the greatest that k* can be, without any Cₙ, for decreasing incomes."""
        income, failing, cost = self.mean_incomes(), self._failing(), self.replacement_cost
        too_late = income[1:] <= income[0] - cost
        least = 0
        if (np.diff(failing) >= 0).all():
            too_late |= income[1:] <= income[:-1] - cost * (1 - np.array(self.stay[:-1]))
            too_early = np.flatnonzero(income[1:] > income[0] - cost * failing[0])
            least = int(too_early[-1]) + 2 if len(too_early) else 0
        return least, first(np.r_[too_late, True]) + 1

    def process(self, grid: int | None = None) -> Process:
        count, state = len(self.stay), np.arange(len(self.stay))
        chances = np.r_[self.stay, self.advance[:-1], 0, self._failing()]
        places = np.tile(state, 3), np.r_[state, state + 1, np.full(count, count)]
        earned, upkeep = self._earned(), self._maintenance()
        cost = replacement_costs(count + 1, self.replacement_cost, self.failure_cost)
        while_kept = {"profit": earned - upkeep, "income": earned, "cost": upkeep}
        kept = sp.csr_array((chances, places), shape=(count, count + 1))
        return keep_or_replace(
            range(count + 1), kept, np.ones(count), while_kept, {"profit": -cost, "cost": cost}, "fixed"
        )

    def question(self) -> Question:
        return Question(maximize="profit")

    def direct_route(self) -> Direct:
        require_assumptions(self, [NOT_STUCK])
        average, failed = self.average_incomes(), len(self.stay)
        best = self.bisection().threshold if self.assumptions()[DECREASING] else int(np.argmax(average[1:])) + 1
        # Remark 2: past a state that cannot advance, every threshold is the same as replacing only on failure.
        best = min(best, reach := first(np.r_[np.array(self.advance[:-1]) == 0, True]) + 1)
        return Direct(float(average[best]), WearLimit(failed if best == reach else best, self._k_star(best)))

    def rule(self, solution: Solution, grid: int | None) -> WearLimit:
        threshold, keeping = divmod(read_limit(solution, range(len(self.stay) + 1)) or len(self.stay), 1)
        return WearLimit(int(threshold), int(threshold) if keeping else self._k_star(int(threshold)), keeping)

    def _k_star(self, threshold: int) -> int:
        return 0 if threshold == 1 and self.stay[0] == 0 else threshold

    def cycles(self, rule: WearLimit, count: int, random: np.random.Generator) -> Cycles:
        """State by state: how long each unit stays is geometric, and it leaves by advancing, failing or a coin."""
        (life, earned, upkeep, failed), alive = np.zeros((4, count)), np.arange(count)
        for state, (stay, failing, maintenance) in enumerate(zip(self.stay, self._failing(), self._maintenance())):
            keeping = 1.0 if state < rule.threshold else rule.per_inspection * (state == rule.threshold)
            if not len(alive := alive[random.random(len(alive)) < keeping]):
                break
            if stay * keeping == 1:
                raise never_ending()
            intervals = random.geometric(1 - stay * keeping, len(alive))
            ways = np.array([stay * (1 - keeping), max(1 - stay - failing, 0), failing])
            last = random.choice(3, len(alive), p=ways / ways.sum())
            life[alive] += intervals
            upkeep[alive] += intervals * maintenance
            earned[alive] += (intervals - 1) * self.income[state, 0] + self.income[state, last]
            failed[alive], alive = last == 2, alive[last == 1]
        totals = ending_lives(life, failed, 0, self.replacement_cost, self.failure_cost)
        totals |= {"income": earned, "cost": totals["cost"] + upkeep, "profit": earned - totals["cost"] - upkeep}
        return Cycles(totals, life, int(life.sum()))

    def curve(self, rule: Any) -> Curve:
        average = self.average_incomes()
        marked = rule and rule.threshold + rule.per_inspection
        return Curve(
            "replace from this state on", "profit per interval", np.arange(1.0, len(average)), average[1:], marked
        )

    def _failing(self) -> Floats:
        left = 1 - np.array(self.stay) - np.r_[self.advance[:-1], 0]
        return np.where(left > 2e-16, left, 0)

    def _earned(self) -> Floats:
        stays, advances, fails = self.income.T
        return np.asarray(stays + np.r_[self.advance[:-1], 0] * (advances - stays) + self._failing() * (fails - stays))

    def _maintenance(self) -> Floats:
        return np.array(self.maintenance_cost or np.zeros(len(self.stay)))
