"""The damage at which to replace a unit that shocks wear down.

D. Zuckerman, Optimal replacement rule: discounted cost criterion, *RAIRO Recherche opérationnelle* 13 (1), 1979.

Shocks arrive at the rate λ(x) when the damage is x, and their sizes add up. A unit survives a shock that brings it to x
with chance r(x), and so survives its next with chance R(x) = E r(x + Y). A replacement costs C, and K more at a
failure. If r does not rise and λ does not fall, it is best to replace from the first damage at which (Theorem 2)

    K λ(x) (1 - R(x)) ≥ α (U + C),

where U is the least discounted cost. As U depends on the limit, the two are found together, as a fixed point. At α = 0
the right side is the average cost.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
import scipy.sparse as sp

from formulations.subjects.stored.solution import Solution
from mdp import InputError, NotCertifiedError, Process
from mdp.input.parameters import NonNegative, Positive
from mdp.kernels.arrays import Floats
from models.hooks import Approximation, Curve, Cut, Cycles, Direct, NoDirectRoute, Rule
from models.shock.damage import Damage, ShockSteps
from models.shock.equation import DamageEquation, TooRough
from models.shock.limit import LimitCondition
from models.support import renewal
from models.support.continuous import FAILED, ContinuousModel
from models.support.discretisation import SHARED_ERROR, divided_near, keeping_chance, read_limit, replacing_flow, tidy
from models.support.formulas import Formula, function_of
from models.support.laws import Continuous, Law, law
from models.support.numerics import FADED

FINEST_GRID = 4_096
"""Refinement stops at this many cells. The assumptions are checked on as many."""
DEFAULT_GRID = 512
"""The cells of a process for which no grid is given."""
ORDER_ROUNDING = 1e-14
"""The survival function may rise, or the shock rate fall, by this much rounding."""
FINER = 2
"""The fineness at which the integral equation gives a cost. The direct route checks it against fineness 1."""
AGREEMENT = 1e-5
"""The two must agree to this share."""
COST_ROUNDING = 1e-15
"""Or to this share of a replacement's cost, for a cost that is next to nothing."""
CURVE_SHARES = np.linspace(0.15, 1, 24)
"""The limits that a curve shows, as shares of the usual range of damage."""
NO_DAMAGE = -1.0
"""A damage that no unit has."""


@dataclass(frozen=True)
class DamageLimit(Rule):
    damage_limit: float | None
    """With shocks of a few sizes, a limit between two possible damages is a coin between them."""

    def __str__(self) -> str:
        if self.damage_limit is None:
            return "Replace only on failure."
        return f"Replace once the damage reaches {self.damage_limit:.6g}, or on failure."


class Shock(ContinuousModel):
    """Zuckerman's model: the damage at which to replace a unit that shocks wear down, at the least cost.

    Shocks arrive at random and their sizes add up. At each, the unit may fail. A *function of damage* is a number, a
    Python function, or arithmetic as text, such as "1 + damage".

    Its quantities are `cost`, `replacements` and `failures` (the replacements at a failure).

    Args:
        shock_rate: The shocks per unit of time, a positive function of damage.
        shock_size: The damage that a shock adds. It is a number, a frozen scipy distribution, a mapping with
            scipy.stats' names such as `{"distribution": "expon", "scale": 2}`, or
            `{"values": [1, 2], "probabilities": [0.7, 0.3]}`.
        survival: The chance of surviving a shock, as a function of the damage after it. It may be smooth, or a step
            such as "damage < 10".
        replacement_cost: The cost of every replacement, planned or not. It must be positive.
        failure_cost: Paid at a failure, on top of the replacement.
        discount_rate: The continuous rate per unit of time. The default, 0, means the long-run average cost.

    >>> import sojourn as sj
    >>> unit = sj.models.Shock(
    ...     shock_rate="1 + damage", shock_size=1, survival="damage < 10", replacement_cost=10, failure_cost=50
    ... )
    >>> print(sj.solve(unit).rule)
    Replace once the damage reaches 9, or on failure.
    """

    name: ClassVar[str] = "shock"
    _level: ClassVar[str] = "damage"

    shock_rate: Annotated[Formula, function_of("damage", least=1e-100, most=1e100)]
    shock_size: Annotated[Law, law()]
    survival: Annotated[Formula, function_of("damage", most=1)]
    replacement_cost: Positive
    failure_cost: NonNegative

    def assumptions(self) -> dict[str, bool]:
        damage = self._damage()
        probes = damage.edges(FINEST_GRID)[:-1]
        rate = self.shock_rate(probes)
        survival = self.survival(probes)
        return {
            "(a): survival does not rise with damage": bool((np.diff(survival) <= ORDER_ROUNDING).all()),
            "(b): the shock rate does not fall with damage": bool((np.diff(rate) >= -ORDER_ROUNDING * rate[1:]).all()),
        }

    def cost(self, damage_limit: float | None) -> float:
        """The discounted or average cost of a limit, from new.

        Args:
            damage_limit: The damage from which a working unit is replaced. None means replacing only on failure.
        """
        if damage_limit is not None and not damage_limit > 0:
            raise InputError(f"the damage limit is {damage_limit}; it must be positive")
        damage = self._damage()
        cost = self._cost(damage, damage_limit, FINER)
        if (damage_limit or np.inf) > damage.top:
            costs = [cost, *(self._cost(each, damage_limit, FINER) for each in damage.extremes())]
            if not np.ptp(costs) <= SHARED_ERROR * cost:
                raise NotCertifiedError(_depends_on_cut(damage), (0.0, max(costs)))
        return cost

    def process(self, grid: int | None = None) -> Process:
        return self._process_on(self._damage().steps(grid or DEFAULT_GRID))

    def approximation(self) -> Approximation:
        finest_grid = FINEST_GRID if self._is_discretised else None
        return Approximation(finest_grid=finest_grid, sharper=self._sharper, cut=self._cut)

    def _sharper(self, solution: Solution, grid: int) -> Process | None:
        """Where failures are dear, the cost climbs steeply within the cell that the limit falls in."""
        damage = self._damage()
        edges = damage.edges(grid)
        replaced = np.array(solution.process.states[:-1])[replacing_flow(solution)[:-1] > 0]
        if not len(replaced):
            return None
        limit = np.searchsorted(edges, replaced[:1]) - 1
        return self._process_on(damage.on_grid(divided_near(edges, limit, first_cell=0)))

    def _process_on(self, steps: ShockSteps) -> Process:
        kept = sp.hstack([steps.surviving, steps.failing[:, None]])
        costs = {"cost": renewal.replacement_costs(len(steps.levels) + 1, self.replacement_cost, self.failure_cost)}
        states = [*tidy(steps.levels).tolist(), FAILED]
        with renewal.compiling():
            return renewal.keep_or_replace(states, kept, 1 / steps.rate, {}, costs, "exponential")

    def _cut(self, solution: Solution | None, grid: int | None) -> Cut | None:
        damage = self._damage()
        extremes = damage.extremes()
        if not extremes:
            return None
        return Cut(_depends_on_cut(damage), [self._process_on(each.steps(grid or DEFAULT_GRID)) for each in extremes])

    def _typical_level(self) -> float:
        return self._damage().typical_life

    def _why_unreachable(self, level: float) -> str | None:
        end = self._damage().end
        if level < end and self.survival(level) > 0:
            return None
        return f"no unit survives with that damage; for one that has failed, start at {FAILED!r}"

    def _first_unit(self, state: Hashable, new: Direct) -> tuple[float, str | None]:
        """Theorem 2's condition holds for it too, among the damages that it can reach."""
        renewing = self.replacement_cost + new.objective
        if not isinstance(state, float):
            return renewing + self.failure_cost, None
        damage = self._damage()
        condition = LimitCondition(damage, self.replacement_cost, self.failure_cost)
        gain = self.discount_rate * renewing
        if condition.risk_at(state) >= gain:
            return renewing, f"at damage {state:.6g} it no longer pays to go on, so replace the first unit at once"
        limit = condition.limit_after(state, gain)
        try:
            _, failures, replacements = DamageEquation(damage).until(limit, FINER, state)
        except TooRough:
            raise NoDirectRoute("the shock sizes vary too little for the integral equation") from None
        assert isinstance(new.rule, DamageLimit)
        note = None
        if limit < (new.rule.damage_limit or np.inf) * (1 - SHARED_ERROR):
            note = f"the rule is for later units: replace the first once its damage reaches {limit:.6g}"
        return float(renewing * replacements + self.failure_cost * failures), note

    @property
    def _is_discretised(self) -> bool:
        return isinstance(self.shock_size, Continuous)

    def _from_new(self) -> Direct:
        renewal.require_assumptions(self)
        damage = self._damage()
        try:
            limit = LimitCondition(damage, self.replacement_cost, self.failure_cost).fixed_point()
            cost = self._cost(damage, limit)
            finer = self._cost(damage, limit, FINER)
        except TooRough:
            raise NoDirectRoute("the shock sizes vary too little for the integral equation") from None
        if abs(cost - finer) > AGREEMENT * finer + COST_ROUNDING * self.replacement_cost:
            raise NoDirectRoute("the integral equation could not be solved accurately")
        return Direct(finer, DamageLimit(limit))

    def _cost(self, damage: Damage, limit: float | None, fineness: int = 1) -> float:
        time, failures, replacements = DamageEquation(damage).until(limit or np.inf, fineness)
        if self.discount_rate:
            cost = (self.replacement_cost * replacements + self.failure_cost * failures) / time / self.discount_rate
        else:
            cost = (self.replacement_cost + self.failure_cost * failures) / time
        return max(float(cost), 0.0)

    def rule(self, solution: Solution, grid: int | None) -> DamageLimit:
        damage = self._damage()
        if self._is_discretised:
            return DamageLimit(self._limit_on_grid(solution, damage.edges(grid or DEFAULT_GRID)))
        levels = damage.on_lattice.levels
        return DamageLimit(read_limit(solution, np.r_[levels, min(damage.end, 2 * levels[-1])]))

    def _limit_on_grid(self, solution: Solution, edges: Floats) -> float | None:
        """Small shocks may be spread very unevenly over the first cell, so a limit there is a quantile of theirs."""
        assert isinstance(self.shock_size, Continuous)
        levels = np.array(solution.process.states[1:-1])
        lower_edges = np.where(np.isin(levels, self._starts), levels, edges[np.searchsorted(edges, levels) - 1])
        limit = read_limit(solution, np.r_[0, lower_edges, edges[-1]])
        if limit is None or limit >= edges[1]:
            return limit
        first_shock = solution.process.transitions[[0]].toarray()[0]
        kept = first_shock @ keeping_chance(solution)
        with np.errstate(divide="ignore"):
            quantile = self.shock_size.at_odds(np.log(kept) - np.log1p(-kept))
        return float(np.clip(quantile, np.finfo(float).tiny, edges[1]))

    def cycles(self, rule: DamageLimit, count: int, random: np.random.Generator) -> Cycles:
        damage = np.zeros(count)
        time = np.zeros(count)
        failed = np.zeros(count)
        alive = np.arange(count)
        rate = self.discount_rate
        events = 0
        limit = rule.damage_limit or np.inf
        below, above = self._coin_between(limit)
        for _ in range(renewal.MOST_EVENTS):
            events += len(alive)
            time[alive] += random.exponential(1 / self.shock_rate(damage[alive]))
            damage[alive] = tidy(damage[alive] + self.shock_size.sample(random, damage[alive]))
            failed[alive] = random.random(len(alive)) >= self.survival(damage[alive])
            wins_coin = limit - below > random.random(len(alive)) * (above - below)
            is_kept = np.where(damage[alive] == below, wins_coin, damage[alive] < above)
            still_counts = rate * time[alive] < FADED
            alive = alive[(failed[alive] == 0) & is_kept & still_counts]
            if not len(alive):
                totals = renewal.ending_lives(time, failed, rate, self.replacement_cost, self.failure_cost)
                return Cycles(totals, renewal.discounted_time(time, rate), events)
        raise renewal.never_ending()

    def _coin_between(self, limit: float) -> tuple[float, float]:
        """The possible damages on either side of a limit, or `NO_DAMAGE` and the limit if it calls for no coin."""
        if self._is_discretised or limit == np.inf:
            return NO_DAMAGE, limit
        damage = self._damage()
        levels = np.r_[damage.on_lattice.levels, damage.end]
        after = min(int(np.searchsorted(levels, limit)), len(levels) - 1)
        if limit >= levels[after]:
            return NO_DAMAGE, limit
        return float(levels[after - 1]), float(levels[after])

    def curve(self, rule: Any) -> Curve:
        damage = self._damage()
        limits = CURVE_SHARES * damage.usual
        if not self._is_discretised:
            levels = np.r_[damage.on_lattice.levels[1:], damage.usual]
            next_level = np.searchsorted(np.sort(levels), limits).clip(max=len(levels) - 1)
            limits = np.unique(levels[next_level])
        costs = np.array([self._cost(damage, each) for each in limits])
        return Curve("damage limit", "cost", limits, costs, rule.damage_limit if rule else None)

    def _damage(self) -> Damage:
        return Damage(self.shock_rate, self.shock_size, self.survival, self.discount_rate, self._starts)


def _depends_on_cut(damage: Damage) -> str:
    return (
        f"the answer depends on damages beyond {damage.top:.3g}, "
        "where the range ends but the shock rate or the survival function still changes"
    )
