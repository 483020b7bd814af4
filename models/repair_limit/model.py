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

from formulations import Question
from formulations.solution import Solution
from mdp.errors import InputError, NotCertifiedError
from mdp.kernels.arrays import Floats, Mask
from mdp.process import Process, restricted
from models.hooks import Approximation, Curve, Cut, Cycles, Direct, NoDirectRoute, Rule
from models.repair_limit import values as repair_values
from models.repair_limit.ageing import Ageing
from models.repair_limit.grid import (
    always_repairing,
    choices,
    mean_by_cell,
    repair_process,
    resting_on_last_cell,
    sharper_process,
)
from models.repair_limit.tail import SETTLED, Endless, Tail
from models.support.continuous import ContinuousModel
from models.support.discretisation import UNSEEN, read_limit
from models.support.formulas import HUGE, Formula, function_of
from models.support.laws import Law, law
from models.support.quadrature import gauss
from models.support.renewal import MOST_EVENTS, discounted_time, never_ending

OfAge = Annotated[Formula, function_of("age")]
FINEST_GRID = 4_096
_NO_MEAN_BILL = "the answer depends on paying every repair bill, and their mean is not finite"


@dataclass(frozen=True)
class RepairLimits(Rule):
    age_limit: float | None
    ages: tuple[float, ...] = field(repr=False)
    repair_limits: tuple[float, ...] = field(repr=False)
    """The largest bill worth paying at each of `ages`."""

    def repair_limit(self, age: ArrayLike) -> Floats:
        return np.asarray(np.interp(age, self.ages, self.repair_limits))  # type: ignore[arg-type]

    def __str__(self) -> str:
        planned = "Never replace a working unit." if self.age_limit is None else f"Replace at age {self.age_limit:.6g}."
        middle = len(self.ages) // 2
        return (
            f"{planned} At a failure, repair if the bill is under the repair limit: {self.repair_limits[0]:.4g} "
            f"when new, and {self.repair_limits[middle]:.4g} at age {self.ages[middle]:.3g}."
        )


class RepairLimit(ContinuousModel):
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
        """The special case with exponential bills and no other costs. Its optimum has no age limit."""
        bill = {"distribution": "expon", "scale": mean_repair_cost}
        given = {"failure_rate": failure_rate, "repair_cost": bill, "replacement_cost": replacement_cost}
        return cls(**given, discount_rate=discount_rate)

    def assumptions(self) -> dict[str, bool]:
        def rises(values: Floats) -> bool:
            return bool((np.diff(values) >= -1e-9 * np.abs(values).max(axis=-1, keepdims=True)).all())

        unit = self._unit()
        ages, (_, old) = unit.ages(512)[1:], unit.scales
        price, failing, late = self.replacement_cost(ages), self.failure_rate(ages), np.array([old / 2, old])
        limits = price - np.linspace(0, 1, 5)[:, None] * price.min()  # Λ₁ rises with q, so constant q are the test.
        saving = failing * (limits - self.repair_cost.limited_mean(limits, ages))
        earlier, later = unit.running(late) + (1 + self.failure_rate(late)) * self.replacement_cost(late)
        return {
            "Condition 1: a stage's cost is bounded, and bounded away from 0": bool(
                later <= 1.01 * earlier and repair_values.condition_one(unit, unit.scales[0]).least_cost > 0
            ),
            "Condition 2: λ, c_r, Λ₁ and Λ₂ do not fall with age": not len(unit.price_jumps)
            and all(map(rises, (price, failing, unit.running(ages) - saving, unit.postponing(ages) - saving))),
        }

    def cost(self, age_limit: float | None, repair_limit: float | str | Callable[[Any], Any]) -> float:
        """The discounted or average cost of any rule. The repair limit is a number or a function of age."""
        if age_limit is not None and not age_limit > 0:
            raise InputError(f"the age limit is {age_limit}; it must be positive")
        limit = Formula(repair_limit, "age", "repair_limit")
        unit = self._unit()
        if not unit.has_mean_bill and (limit(unit.ages(512, age_limit or np.inf)) >= HUGE).any():
            raise NotCertifiedError(_NO_MEAN_BILL, (0.0, np.inf))
        return repair_values.level_of_rule(unit, age_limit or np.inf, limit) / (self.discount_rate or 1)

    def condition_one(self, delay: float) -> repair_values.ConditionOne:
        """L, U and b, for the policy that replaces at the first failure or after a delay."""
        return repair_values.condition_one(self._unit(), delay)

    def successive_approximations(self, tolerance: float = 1e-4, most: int = 2_000) -> repair_values.Approximation:
        """Section 5's algorithm from V = 0, until its bounds on V are within an absolute tolerance."""
        if not self.discount_rate:
            raise InputError("section 5's algorithm needs a discount_rate")
        found = repair_values.successive_approximations(self._unit(), None, tolerance, most)
        if not found.bounds[1] - found.bounds[0] < tolerance:
            raise NotCertifiedError(f"the bounds did not meet in {most} iterations", found.bounds)
        return found

    def process(self, grid: int | None = None) -> Process:
        unit = self._unit()
        return repair_process(unit, grid or 512, self._endless(Tail(unit)))

    def approximation(self) -> Approximation:
        return Approximation(finest_grid=FINEST_GRID, sharper=self._sharper, cut=self._cut)

    def _sharper(self, solution: Solution, grid: int) -> Process | None:
        """An action can change only at an edge, and several grids in a row may share the edge that is nearest."""
        unit = self._unit()
        return sharper_process(unit, grid, self._endless(Tail(unit)), solution)

    def _endless(self, tail: Tail) -> Endless | None:
        """On average, a unit that is kept for ever has the limiting rates, if there are any."""
        return None if self.discount_rate or tail.is_flat else tail.limit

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
        endless = self._endless(tail)
        alternatives = []
        if tail.can_fall_below(endless):
            alternatives.append(repair_process(unit, grid or 512, tail.least))
        if solution:
            resting = resting_on_last_cell(solution.process, endless)
            if any(_share(solution, name, resting) > UNSEEN for name in ("duration", "cost")):
                alternatives.append(restricted(solution.process, ~resting))
        reason = (
            f"the answer depends on ages beyond {unit.scales[1]:.3g}, where the grid ends but the rates still change"
        )
        return Cut(reason, alternatives)

    def cautions(self, solution: Solution, question: Question) -> list[str]:
        cautions = super().cautions(solution, question)
        unit = self._unit()
        if self._endless(Tail(unit)) and np.asarray(solution.time_shares)[-1] > UNSEEN:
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
        found, rate = repair_values.by_policy_iteration(unit), self.discount_rate
        never, price = found.ages[-1] >= unit.scales[1] * (1 - 1e-9), self.replacement_cost(found.ages)
        if (found.extra - price > 1e-6 * price).any():
            raise NoDirectRoute("no single age limit satisfies the optimality equation")
        if never and not rate and not (found.reach is not None and abs(found.reach[0]) < 1e-12):
            raise NoDirectRoute("a unit may never be replaced, so there is no cycle to average over")
        if not rate and Tail(unit).least.cost < found.level * (1 - SETTLED):
            raise NoDirectRoute("a very old unit may cost less to keep than any cycle does")
        ages = unit.ages(100, repair_values.oldest(found) if never else found.ages[-1])
        rule = RepairLimits(
            None if never else float(found.ages[-1]), tuple(ages.tolist()), tuple(found.repair_limit(ages).tolist())
        )
        if not rate:
            return Direct(found.level, rule)
        try:
            lower, upper = repair_values.successive_approximations(unit, found, 0.0, 1).bounds
        except NotCertifiedError:
            return Direct(found.level / rate, rule)
        return Direct(found.level / rate, rule, (f"section 5's algorithm bounds V(0) by [{lower:.10g}, {upper:.10g}]",))

    def rule(self, solution: Solution, grid: int | None) -> RepairLimits:
        unit = self._unit()
        edges = unit.ages(grid or 512)
        visits, mean_limit = mean_by_cell(solution, choices(unit, grid or 512, edges).limits)
        seen = visits > 1e-12 * visits.max()
        ages = (edges[:-1] + edges[1:])[seen] / 2
        return RepairLimits(read_limit(solution, edges), tuple(ages.tolist()), tuple(mean_limit[seen].tolist()))

    def cycles(self, rule: RepairLimits, count: int, random: np.random.Generator) -> Cycles:
        """Failures come from inverting the cumulative failure rate, tabulated far more finely than any grid."""
        rate, table = self.discount_rate, self._unit().ages(50_000, rule.age_limit or np.inf)
        points, weights = gauss(table[:-1], table[1:], 2)
        hazard, operating = (
            np.r_[0, np.cumsum((each * weights).sum(axis=1))]
            for each in (self.failure_rate(points), self.operating_cost(points) * np.exp(-rate * points))
        )
        (age, spent, cost, repairs, failures), alive, events = np.zeros((5, count)), np.arange(count), 0
        while len(alive):
            if (events := events + len(alive)) > MOST_EVENTS * (1_000 + count // 10):
                raise never_ending()
            spent[alive] += random.exponential(size=len(alive))
            age[alive] = np.interp(spent[alive], hazard, table)
            alive = alive[spent[alive] < hazard[-1]]
            bill, discount = self.repair_cost.sample(random, age[alive]), np.exp(-rate * age[alive])
            repaired = bill <= rule.repair_limit(age[alive]) * (1 + 1e-12)
            cost[alive] += discount * (self.failure_cost(age[alive]) + bill * repaired)
            repairs[alive] += discount * repaired
            failures[alive], alive = discount * ~repaired, alive[repaired]
        if rule.age_limit is None and not rate and not failures.all():
            raise never_ending()
        cost += np.interp(age, table, operating) + self.replacement_cost(age) * np.exp(-rate * age)
        totals = {"cost": cost, "repairs": repairs, "failures": failures, "replacements": np.exp(-rate * age)}
        return Cycles(totals, discounted_time(age, rate), events)

    def curve(self, rule: Any) -> Curve:
        if rule is None:
            raise InputError("the policy is no repair-limit rule, so there is no curve to draw")
        return Curve("age", "repair limit", np.array(rule.ages), np.array(rule.repair_limits), rule.age_limit)

    def _unit(self) -> Ageing:
        costs = self.failure_cost, self.replacement_cost, self.repair_cost
        return Ageing(self.operating_cost, self.failure_rate, *costs, self.discount_rate, self._starts)


def _share(solution: Solution, quantity: str, pairs: Mask) -> float:
    """The share of a quantity that comes from some of the pairs."""
    amounts = solution.occupation * solution.process.amount(quantity)
    return float(amounts[pairs].sum() / (amounts.sum() or 1))
