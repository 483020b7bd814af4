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

from formulations.solution import Solution
from mdp.errors import InputError, NotCertifiedError
from mdp.input.parameters import NonNegative, Positive
from mdp.kernels.arrays import Floats, first
from mdp.process import Process
from models.hooks import Approximation, Curve, Cut, Cycles, Direct, NoDirectRoute, Rule
from models.shock.damage import Damage, Steps
from models.shock.equation import DamageEquation, TooRough
from models.support.continuous import FAILED, ContinuousModel
from models.support.discretisation import SHARED_ERROR, divided_near, keeping_chance, read_limit, replacing_flow, tidy
from models.support.formulas import Formula, function_of
from models.support.laws import Continuous, Law, law
from models.support.renewal import (
    MOST_EVENTS,
    compiling,
    discounted_time,
    ending_lives,
    keep_or_replace,
    never_ending,
    replacement_costs,
    require_assumptions,
)

FINEST_GRID = 4_096


@dataclass(frozen=True)
class DamageLimit(Rule):
    damage_limit: float | None
    """With shocks of a few sizes, a limit between two possible damages is a coin between them."""

    def __str__(self) -> str:
        if self.damage_limit is None:
            return "Replace only on failure."
        return f"Replace once the damage reaches {self.damage_limit:.6g}, or on failure."


class Shock(ContinuousModel):
    name: ClassVar[str] = "shock"
    _level: ClassVar[str] = "damage"

    shock_rate: Annotated[Formula, function_of("damage", least=1e-100, most=1e100)]
    shock_size: Annotated[Law, law()]
    survival: Annotated[Formula, function_of("damage", most=1)]
    replacement_cost: Positive
    failure_cost: NonNegative
    """On top of the replacement."""

    def assumptions(self) -> dict[str, bool]:
        damage = self._damage()
        probes = damage.edges(4_096)[:-1]
        rate = self.shock_rate(probes)
        return {
            "(a): survival does not rise with damage": bool((np.diff(self.survival(probes)) <= 1e-14).all()),
            "(b): the shock rate does not fall with damage": bool((np.diff(rate) >= -1e-14 * rate[1:]).all()),
        }

    def cost(self, damage_limit: float | None) -> float:
        """The discounted or average cost of a limit; None means replacing only on failure."""
        if damage_limit is not None and not damage_limit > 0:
            raise InputError(f"the damage limit is {damage_limit}; it must be positive")
        damage = self._damage()
        cost = self._cost(damage, damage_limit, 2)
        if (damage_limit or np.inf) > damage.top:
            costs = [cost, *(self._cost(each, damage_limit, 2) for each in damage.extremes())]
            if not np.ptp(costs) <= SHARED_ERROR * cost:
                raise NotCertifiedError(_depends_on_cut(damage), (0.0, max(costs)))
        return cost

    def process(self, grid: int | None = None) -> Process:
        return self._process_of(self._damage(), grid)

    def approximation(self) -> Approximation:
        return Approximation(
            finest_grid=FINEST_GRID if self._is_discretised else None, sharper=self._sharper, cut=self._cut
        )

    def _sharper(self, solution: Solution, grid: int) -> Process | None:
        """Where failures are dear, the cost climbs steeply within the cell that the limit falls in."""
        damage = self._damage()
        edges = damage.edges(grid)
        replaced = np.array(solution.process.states[:-1])[replacing_flow(solution)[:-1] > 0]
        if not len(replaced):
            return None
        limit = np.searchsorted(edges, replaced[:1]) - 1
        return self._process_on(damage.on_grid(divided_near(edges, limit, first_cell=0)))

    def _process_of(self, damage: Damage, grid: int | None) -> Process:
        if self._is_discretised:
            return self._process_on(damage.on_grid(damage.edges(grid or 512)))
        return self._process_on(damage.on_lattice)

    def _process_on(self, steps: Steps) -> Process:
        kept = sp.hstack([steps.surviving, steps.failing[:, None]])
        costs = {"cost": replacement_costs(len(steps.levels) + 1, self.replacement_cost, self.failure_cost)}
        states = [*tidy(steps.levels).tolist(), FAILED]
        with compiling():
            return keep_or_replace(states, kept, 1 / steps.rate, {}, costs, "exponential")

    def _cut(self, solution: Solution | None, grid: int | None) -> Cut | None:
        damage = self._damage()
        extremes = damage.extremes()
        return Cut(_depends_on_cut(damage), [self._process_of(each, grid) for each in extremes]) if extremes else None

    def _typical_level(self) -> float:
        return self._damage().typical_life

    def _why_unreachable(self, level: float) -> str | None:
        end = self._damage().end
        if level < end and self.survival(level) > 0:
            return None
        return f"no unit survives with that damage; for one that has failed, start at {FAILED!r}"

    def _first_unit(self, state: Hashable, new: Direct) -> tuple[float, str | None]:
        """Theorem 2's condition holds for it too, among the damages that it can reach."""
        renewal = self.replacement_cost + new.objective
        if not isinstance(state, float):
            return renewal + self.failure_cost, None
        damage = self._damage()
        level = self.discount_rate * renewal
        if self._risk(damage, np.array([state]))[0] >= level:
            return renewal, f"at damage {state:.6g} it no longer pays to go on, so replace the first unit at once"
        probes = self._probes(damage)
        too_risky = (self._risk(damage, probes) >= level) & (probes > state)
        limit = self._crossing(damage, probes, first(too_risky), level) if too_risky.any() else np.inf
        try:
            _, failures, replacements = DamageEquation(damage).until(limit, 2, state)
        except TooRough:
            raise NoDirectRoute("the shock sizes vary too little for the integral equation") from None
        assert isinstance(new.rule, DamageLimit)
        note = None
        if limit < (new.rule.damage_limit or np.inf) * (1 - SHARED_ERROR):
            note = f"the rule is for later units: replace the first once its damage reaches {limit:.6g}"
        return float(renewal * replacements + self.failure_cost * failures), note

    @property
    def _is_discretised(self) -> bool:
        return isinstance(self.shock_size, Continuous)

    def _from_new(self) -> Direct:
        require_assumptions(self)
        damage = self._damage()
        try:
            limit = self._fixed_point(damage)
            cost, finer = (self._cost(damage, limit, fineness) for fineness in (1, 2))
        except TooRough:
            raise NoDirectRoute("the shock sizes vary too little for the integral equation") from None
        if abs(cost - finer) > 1e-5 * finer + 1e-15 * self.replacement_cost:
            raise NoDirectRoute("the integral equation could not be solved accurately")
        return Direct(finer, DamageLimit(limit))

    def _fixed_point(self, damage: Damage) -> float | None:
        probes = self._probes(damage)
        risk = self._risk(damage, probes)[1:]
        limit = None
        level = np.inf
        if not risk.any() and not self.discount_rate:
            raise NoDirectRoute("failures never happen or cost nothing extra")
        for _ in range(200):
            (time, failures, _), previous = DamageEquation(damage).until(limit or np.inf), level
            level = (self.replacement_cost + self.failure_cost * failures) / time  # This is α (U + C).
            if level >= previous * (1 - 1e-11) or not (risk >= level).any():
                break
            limit = self._crossing(damage, probes, first(risk >= level) + 1, level)
        return limit

    def _probes(self, damage: Damage) -> Floats:
        return damage.edges(128) * (1 - 1e-12) if self._is_discretised else damage.on_lattice.levels

    def _risk(self, damage: Damage, at: Floats) -> Floats:
        """K λ(x) (1 - R(x))."""
        return self.failure_cost * DamageEquation(damage).failure_rate(at)

    def _crossing(self, damage: Damage, probes: Floats, after: int, level: float) -> float:
        """The first damage at which the risk of going on reaches the level."""
        from scipy.optimize import brentq

        def excess(at: float) -> float:
            return float(self._risk(damage, np.array([at]))[0] - level)

        if not self._is_discretised or not excess(probes[after - 1]) < 0 < excess(probes[after]):
            return float(tidy(probes[after]))
        return float(brentq(excess, probes[after - 1], probes[after], xtol=1e-300, rtol=1e-12))

    def _cost(self, damage: Damage, limit: float | None, fineness: int = 1) -> float:
        time, failures, replacements = DamageEquation(damage).until(limit or np.inf, fineness)
        paid = self.replacement_cost * (replacements if self.discount_rate else 1) + self.failure_cost * failures
        return max(float(paid / time / (self.discount_rate or 1)), 0.0)

    def rule(self, solution: Solution, grid: int | None) -> DamageLimit:
        damage = self._damage()
        if self._is_discretised:
            return DamageLimit(self._limit_on_grid(solution, damage.edges(grid or 512)))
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
        (damage, time, failed), alive, rate, events = np.zeros((3, count)), np.arange(count), self.discount_rate, 0
        below, limit = self._coin_between(rule.damage_limit or np.inf)
        for _ in range(MOST_EVENTS):
            events += len(alive)
            time[alive] += random.exponential(1 / self.shock_rate(damage[alive]))
            damage[alive] = tidy(damage[alive] + self.shock_size.sample(random, damage[alive]))
            failed[alive] = random.random(len(alive)) >= self.survival(damage[alive])
            keeping = np.where(
                damage[alive] == below,
                (rule.damage_limit or 0) - below > random.random(len(alive)) * (limit - below),
                damage[alive] < limit,
            )
            if not len(alive := alive[(failed[alive] == 0) & keeping & (rate * time[alive] < 40)]):
                totals = ending_lives(time, failed, rate, self.replacement_cost, self.failure_cost)
                return Cycles(totals, discounted_time(time, rate), events)
        raise never_ending()

    def _coin_between(self, limit: float) -> tuple[float, float]:
        """The possible damages on either side of a limit, or -1 and the limit if it calls for no coin."""
        if self._is_discretised or limit == np.inf:
            return -1.0, limit
        damage = self._damage()
        levels = np.r_[damage.on_lattice.levels, damage.end]
        after = min(int(np.searchsorted(levels, limit)), len(levels) - 1)
        return (-1.0, limit) if limit >= levels[after] else (float(levels[after - 1]), float(levels[after]))

    def curve(self, rule: Any) -> Curve:
        damage = self._damage()
        limits = np.linspace(0.15, 1, 24) * damage.usual
        if not self._is_discretised:
            levels = np.r_[damage.on_lattice.levels[1:], damage.usual]
            limits = np.unique(levels[np.searchsorted(np.sort(levels), limits).clip(max=len(levels) - 1)])
        costs = np.array([self._cost(damage, each) for each in limits])
        return Curve("damage limit", "cost", limits, costs, rule and rule.damage_limit)

    def _damage(self) -> Damage:
        return Damage(self.shock_rate, self.shock_size, self.survival, self.discount_rate, self._starts)


def _depends_on_cut(damage: Damage) -> str:
    return (
        f"the answer depends on damages beyond {damage.top:.3g}, "
        "where the range ends but the shock rate or the survival function still changes"
    )
