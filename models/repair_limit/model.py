"""Whether to repair or replace at a failure, given the bill, and the age at which to replace anyway.

P. L'Ecuyer and A. Haurie, The repair vs. replacement problem: a stochastic control approach, *Optimal Control
Applications and Methods* 8, 1987.

At age s a unit costs c₀(s) per unit of time and fails at the rate λ(s). A failure costs c_f(s), and then either a
random bill for a repair that leaves the age as it is, or c_r(s) for a new unit. With V the least discounted cost, it is
best to repair if the bill is under L(s) = c_r(s) + V(0) - V(s), and to replace at the age where L has fallen to 0,
which is where c₀ + λ c_f + c_r' - ρ c_r reaches ρ V(0). Condition 2 is enough for that shape, but not needed, so an
answer of that shape is accepted whenever it satisfies the optimality equation.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from formulations import Question, Solution
from mdp.errors import InputError, NotCertifiedError
from mdp.kernels.arrays import Floats, Mask
from mdp.process import Process, restricted
from models.hooks import Approximation, Curve, Cut, Cycles, Direct, NoDirectRoute, Rule
from models.repair_limit import values as repair_values
from models.repair_limit.ageing import JUST_BEFORE, Ageing
from models.repair_limit.grid import (
    always_repairing,
    mean_by_cell,
    repair_options,
    repair_process,
    resting_on_last_cell,
    sharper_process,
)
from models.repair_limit.simulation import simulated_lives
from models.repair_limit.tail import SETTLED, Tail
from models.support.continuous import ContinuousModel
from models.support.discretisation import UNSEEN, read_limit
from models.support.formulas import HUGE, Formula, function_of
from models.support.laws import Law, law

OfAge = Annotated[Formula, function_of("age")]
FINEST_GRID = 4_096
DEFAULT_GRID = 512
"""The cells of a process for which no grid is given. The conditions are checked on as many."""
ORDER_ROUNDING = 1e-9
"""In Condition 2, a function may fall by this share of its largest size."""
TESTED_VALUES = 5
"""Condition 2 is checked for this many constant q, from 0 to the least price."""
BOUNDED_GROWTH = 1.01
"""A stage's cost counts as bounded if it grows by no more than this factor over the second half of the range."""
OPTIMALITY_TOLERANCE = 1e-6
"""Keeping a unit that is under the age limit may cost this share more than replacing it."""
NEGLIGIBLE_CHANCE = 1e-12
"""A unit is taken never to reach an age whose chance is under this."""
RULE_CELLS = 100
"""The direct route tabulates its repair limit over about this many cells of age."""
_NO_MEAN_BILL = "the answer depends on paying every repair bill, and their mean is not finite"


@dataclass(frozen=True)
class RepairLimits(Rule):
    age_limit: float | None
    ages: tuple[float, ...] = field(repr=False)
    repair_limits: tuple[float, ...] = field(repr=False)
    """The largest bill worth paying at each of `ages`."""

    def repair_limit(self, age: ArrayLike) -> Floats:
        """The largest bill worth paying, by interpolation.

        Args:
            age: One age, or an array of them.
        """
        return np.asarray(np.interp(age, self.ages, self.repair_limits))  # type: ignore[arg-type]

    def __str__(self) -> str:
        planned = "Never replace a working unit." if self.age_limit is None else f"Replace at age {self.age_limit:.6g}."
        middle = len(self.ages) // 2
        return (
            f"{planned} At a failure, repair if the bill is under the repair limit: {self.repair_limits[0]:.4g} "
            f"when new, and {self.repair_limits[middle]:.4g} at age {self.ages[middle]:.3g}."
        )


class RepairLimit(ContinuousModel):
    """L'Ecuyer and Haurie's model: repair or replace at a failure, given the bill, and when to replace anyway.

    A repair leaves the unit's age as it is. The objective is the least cost. A *function of age* is a number, a Python
    function, or arithmetic as text, such as "min(0.02 * age, 0.2)".

    Its quantities are `cost`, `repairs`, `replacements` and `failures` (the replacements at a failure).

    Args:
        failure_rate: The failures per unit of time, a function of age.
        replacement_cost: The cost of every replacement, a positive function of the old unit's age.
        repair_cost: The bill for a repair, which is known before deciding. It is a function of age, a frozen scipy
            distribution, `{"values": [1, 2], "probabilities": [0.7, 0.3]}`, or a mapping with scipy.stats' names such
            as `{"distribution": "expon", "scale": 2}`, whose parameters may be functions of age if it is continuous.
        operating_cost: The cost per unit of time, a function of age. The default is 0.
        failure_cost: Paid at every failure, on top of the repair or the replacement. It is a function of age, and the
            default is 0.
        discount_rate: The continuous rate per unit of time. The default, 0, means the long-run average cost.

    >>> import sojourn as sj
    >>> unit = sj.models.RepairLimit(
    ...     failure_rate="0.1 * age",
    ...     operating_cost="age",
    ...     replacement_cost=20,
    ...     repair_cost={"values": [2, 12], "probabilities": [0.8, 0.2]},
    ... )
    >>> rule = sj.solve(unit).rule
    >>> print(f"Replace at age {rule.age_limit:.2f}. At age 3, pay up to {rule.repair_limit(3):.2f} for a repair.")
    Replace at age 6.88. At age 3, pay up to 5.38 for a repair.
    """

    name: ClassVar[str] = "repair_limit"
    _level: ClassVar[str] = "age"
    _can_start_failed: ClassVar[bool] = False

    failure_rate: OfAge
    replacement_cost: Annotated[Formula, function_of("age", least=1e-100)]
    repair_cost: Annotated[Law, law(by_age=True)]
    operating_cost: OfAge = Formula(0.0, "age", "operating_cost")
    failure_cost: OfAge = Formula(0.0, "age", "failure_cost")

    @classmethod
    def drinkwater_hastings(
        cls, *, failure_rate: Any, mean_repair_cost: Any, replacement_cost: float, discount_rate: float
    ) -> Self:
        """The special case with exponential bills and no other costs. Its optimum has no age limit.

        Args:
            failure_rate: The failures per unit of time, a function of age.
            mean_repair_cost: The mean bill, a function of age.
            replacement_cost: The cost of every replacement.
            discount_rate: The continuous rate per unit of time, or 0 for the long-run average.
        """
        bill = {"distribution": "expon", "scale": mean_repair_cost}
        given = {"failure_rate": failure_rate, "repair_cost": bill, "replacement_cost": replacement_cost}
        return cls(**given, discount_rate=discount_rate)

    def assumptions(self) -> dict[str, bool]:
        return {
            "Condition 1: a stage's cost is bounded, and bounded away from 0": self._meets_condition_one(),
            "Condition 2: λ, c_r, Λ₁ and Λ₂ do not fall with age": self._meets_condition_two(),
        }

    def _meets_condition_one(self) -> bool:
        unit = self._unit()
        young, old = unit.scales
        late = np.array([old / 2, old])
        earlier, later = unit.running(late) + (1 + self.failure_rate(late)) * self.replacement_cost(late)
        is_bounded = later <= BOUNDED_GROWTH * earlier
        return bool(is_bounded and repair_values.condition_one(unit, young).least_cost > 0)

    def _meets_condition_two(self) -> bool:
        unit = self._unit()
        ages = unit.ages(DEFAULT_GRID)[1:]
        price = self.replacement_cost(ages)
        failing = self.failure_rate(ages)
        # Λ₁ rises with q, so constant q are the test.
        limits = price - np.linspace(0, 1, TESTED_VALUES)[:, None] * price.min()
        saving = failing * (limits - self.repair_cost.limited_mean(limits, ages))
        if len(unit.price_jumps):
            return False
        functions = [price, failing, unit.running(ages) - saving, unit.postponing(ages) - saving]
        return all(map(_never_falls, functions))

    def cost(self, age_limit: float | None, repair_limit: float | str | Callable[[Any], Any]) -> float:
        """The discounted or average cost of any rule, from new.

        Args:
            age_limit: The age at which a working unit is replaced, or None for never.
            repair_limit: The largest bill that is paid, a function of age.
        """
        if age_limit is not None and not age_limit > 0:
            raise InputError(f"the age limit is {age_limit}; it must be positive")
        limit = Formula(repair_limit, "age", "repair_limit")
        unit = self._unit()
        if not unit.has_mean_bill and (limit(unit.ages(DEFAULT_GRID, age_limit or np.inf)) >= HUGE).any():
            raise NotCertifiedError(_NO_MEAN_BILL, (0.0, np.inf))
        gain = repair_values.gain_of_rule(unit, age_limit or np.inf, limit)
        return gain / self.discount_rate if self.discount_rate else gain

    def condition_one(self, delay: float) -> repair_values.ConditionOne:
        """Condition 1's L, U and b, for the policy that replaces at the first failure or after a delay.

        Args:
            delay: The time after which that policy replaces a unit that has not failed.
        """
        return repair_values.condition_one(self._unit(), delay)

    def successive_approximations(self, tolerance: float = 1e-4, most: int = 2_000) -> repair_values.LastIterate:
        """Section 5's algorithm from V = 0, which needs a discount. It gives V(0), bounds on it, and the age limit.

        Args:
            tolerance: It stops when the bounds are closer than this, in units of cost.
            most: After this many iterations it raises `NotCertifiedError`.
        """
        if not self.discount_rate:
            raise InputError("section 5's algorithm needs a discount_rate")
        found = repair_values.successive_approximations(self._unit(), None, tolerance, most)
        if not found.bounds[1] - found.bounds[0] < tolerance:
            raise NotCertifiedError(f"the bounds did not meet in {most} iterations", found.bounds)
        return found

    def process(self, grid: int | None = None) -> Process:
        unit = self._unit()
        return repair_process(unit, grid or DEFAULT_GRID, Tail(unit).endless)

    def approximation(self) -> Approximation:
        return Approximation(finest_grid=FINEST_GRID, sharper=self._sharper, cut=self._cut)

    def _sharper(self, solution: Solution, grid: int) -> Process | None:
        """An action can change only at an edge, and several grids in a row may share the edge that is nearest."""
        unit = self._unit()
        return sharper_process(unit, grid, Tail(unit).endless, solution)

    def _cut(self, solution: Solution | None, grid: int | None) -> Cut | None:
        """The best case has the least rates of any later age. The worst replaces where the grid ends."""
        unit = self._unit()
        if solution and not unit.has_mean_bill:
            always = always_repairing(solution.process)
            if _share(solution, "duration", always) > UNSEEN:
                raise NotCertifiedError(_NO_MEAN_BILL)
        tail = Tail(unit)
        if tail.is_flat:
            return None
        alternatives = []
        if tail.can_fall_further:
            alternatives.append(repair_process(unit, grid or DEFAULT_GRID, tail.least))
        if solution:
            resting = resting_on_last_cell(solution.process, tail.endless)
            if any(_share(solution, name, resting) > UNSEEN for name in ("duration", "cost")):
                alternatives.append(restricted(solution.process, ~resting))
        reason = (
            f"the answer depends on ages beyond {unit.scales[1]:.3g}, where the grid ends but the rates still change"
        )
        return Cut(reason, alternatives)

    def cautions(self, solution: Solution, question: Question) -> list[str]:
        cautions = super().cautions(solution, question)
        unit = self._unit()
        if Tail(unit).endless and np.asarray(solution.time_shares)[-1] > UNSEEN:
            cautions.append(
                "a unit is kept for ever, and the average counts only the rates that it tends to, which it has not "
                f"reached even at age {unit.scales[1]:.3g}; a discount_rate would count the ages before"
            )
        return cautions

    def _typical_level(self) -> float:
        return self._unit().scales[0]

    def _why_unreachable(self, level: float) -> str | None:
        return None  # Repairs can take a unit to any age.

    def _for_later_units(self) -> Direct:
        return self._from_new()  # Its range must take in the starts.

    def _first_unit(self, state: Hashable, new: Direct) -> tuple[float, str | None]:
        assert isinstance(state, float)
        found = repair_values.by_policy_iteration(self._unit())
        cost = new.objective + float(found(np.array(state)))
        if state < found.ages[-1]:
            return cost, None
        return cost, f"at age {state:.6g} the first unit is past the limit, so replace it at once"

    def _from_new(self) -> Direct:
        unit = self._unit()
        if len(unit.price_jumps):
            raise NoDirectRoute("the replacement cost jumps")
        found = repair_values.by_policy_iteration(unit)
        rate = self.discount_rate
        price = self.replacement_cost(found.ages)
        if (found.bias - price > OPTIMALITY_TOLERANCE * price).any():
            raise NoDirectRoute("no single age limit satisfies the optimality equation")
        has_no_age_limit = found.ages[-1] >= unit.scales[1] * JUST_BEFORE
        every_life_ends = found.reach is not None and abs(found.reach[0]) < NEGLIGIBLE_CHANCE
        if has_no_age_limit and not rate and not every_life_ends:
            raise NoDirectRoute("a unit may never be replaced, so there is no cycle to average over")
        if not rate and Tail(unit).least.cost < found.gain * (1 - SETTLED):
            raise NoDirectRoute("a very old unit may cost less to keep than any cycle does")
        age_limit = None if has_no_age_limit else float(found.ages[-1])
        oldest = repair_values.oldest(found) if has_no_age_limit else found.ages[-1]
        ages = unit.ages(RULE_CELLS, oldest)
        rule = RepairLimits(age_limit, tuple(ages.tolist()), tuple(found.repair_limit(ages).tolist()))
        if not rate:
            return Direct(found.gain, rule)
        try:
            lower, upper = repair_values.successive_approximations(unit, found, 0.0, 1).bounds
        except NotCertifiedError:
            return Direct(found.gain / rate, rule)
        note = f"section 5's algorithm bounds V(0) by [{lower:.10g}, {upper:.10g}]"
        return Direct(found.gain / rate, rule, (note,))

    def rule(self, solution: Solution, grid: int | None) -> RepairLimits:
        unit = self._unit()
        edges = unit.ages(grid or DEFAULT_GRID)
        visits, mean_limit = mean_by_cell(solution, repair_options(unit, grid or DEFAULT_GRID, edges).limits)
        seen = visits > NEGLIGIBLE_CHANCE * visits.max()
        ages = (edges[:-1] + edges[1:])[seen] / 2
        return RepairLimits(read_limit(solution, edges), tuple(ages.tolist()), tuple(mean_limit[seen].tolist()))

    def cycles(self, rule: RepairLimits, count: int, random: np.random.Generator) -> Cycles:
        return simulated_lives(self._unit(), rule.age_limit, rule.repair_limit, count, random)

    def curve(self, rule: Any) -> Curve:
        if rule is None:
            raise InputError("the policy is no repair-limit rule, so there is no curve to draw")
        return Curve("age", "repair limit", np.array(rule.ages), np.array(rule.repair_limits), rule.age_limit)

    def _unit(self) -> Ageing:
        return Ageing(
            self.operating_cost,
            self.failure_rate,
            self.failure_cost,
            self.replacement_cost,
            self.repair_cost,
            self.discount_rate,
            self._starts,
        )


def _never_falls(values: Floats) -> bool:
    """It looks along the last axis."""
    size = np.abs(values).max(axis=-1, keepdims=True)
    return bool((np.diff(values) >= -ORDER_ROUNDING * size).all())


def _share(solution: Solution, quantity: str, pairs: Mask) -> float:
    """The share of a quantity that comes from some of the pairs."""
    amounts = solution.occupation * solution.process.amount(quantity)
    return float(amounts[pairs].sum() / (amounts.sum() or 1))
