"""The LP by column generation (Dantzig and Wolfe, 1960).

Every occupation measure is a mix of deterministic policies'. The master finds the best mix of those met so far, and its
multipliers turn the constraints into prices. Dynamic programming at those prices gives a lower bound and the next
policy, until the two meet.

The master's rows are loosened by their rounding. Limits that are redundant, or only just attainable, then get the least
multipliers that will do, and not ones that pay for a last digit.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from formulations.columns import Column, Mix, Mixer
from formulations.duality import Proof, least_excess, price, prove
from formulations.expressions import Expression
from formulations.problem import Problem
from mdp.arrays import EPSILON, Floats
from mdp.equation import Bounds, Search
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError
from mdp.monitor import tick
from mdp.settings import Optimum

PATIENCE = 3
"""After this many single steps in a row that gain next to nothing, the pricing runs to the end."""
LEEWAYS = (0.0, 1e-13, 1e-12, 1e-11)
"""Shares of a row, beyond its rounding, that are tried in turn on a limit at the very edge of what can be attained."""
PLAINLY_BROKEN = 256 * EPSILON
"""The share of a row, beyond its rounding, by which every policy must exceed it to be called infeasible."""
INCONSISTENT = 1e-9
"""A lower bound that is above a mix's value by this share of its terms shows that a column was evaluated badly."""
SLIGHT = 1e-6
"""A column with a weight under this may be in a mix only to use up the leeway."""
ROUGH = 0.1
"""The relative accuracy of a pricing that only has to suggest a column."""


class Infeasible(InfeasibleError):
    """Proven, but not yet explained."""


class Decomposition:
    """Solves problems over one space, and keeps the columns from each for the next."""

    def __init__(
        self, search: Search, report: Callable[[Optimum, Bounds], None] | None = None, seeds: Iterable[Column] = ()
    ) -> None:
        self.search, self.report = search.quiet(), report
        self.columns = list(seeds)

    def solve(self, problem: Problem, enough: float = -np.inf) -> tuple[Mix, Proof]:
        """The best mix and the proof of it, or the first whose value is under `enough`."""
        leeway = self.make_feasible(problem)
        if problem.is_ratio:
            self._require_denominator(problem)
        mix, proof = self._generate(Mixer(problem, self.columns, leeway), enough)
        return _tightened(problem, mix, leeway), proof

    def make_feasible(self, problem: Problem) -> float:
        """Generate columns until some mix meets the constraints, and give the leeway that it took.

        Raises `Infeasible` if prices prove that no policy can.
        """
        if all(each.is_loop for each in self.columns):
            self._seed(problem)
        terms = np.abs(problem.rows) @ self.columns[-1].sizes
        excess = np.where(terms > 0, terms, 1.0)
        for leeway in LEEWAYS:
            mixer = Mixer(problem, self.columns, problem.setting.rounding + leeway, excess)
            if self._removes_excess(mixer):
                return mixer.leeway
        raise NotCertifiedError("no policy was found to meet the constraints, but neither is it proven that none does")

    def _removes_excess(self, mixer: Mixer) -> bool:
        problem, hasty = mixer.problem, True
        broken = problem.setting.rounding + PLAINLY_BROKEN
        while (mix := _solved(mixer)).value > 0:
            form = mix.multipliers @ problem.rows
            search = replace(self.search, relative=ROUGH, hasty=hasty)
            optimum = least_excess(problem, mix.multipliers, broken, search)
            least = optimum.lower
            if optimum.loop is not None and self._has(optimum):  # It is level, but for the allowance or for rounding.
                optimum = least_excess(problem, mix.multipliers, -broken, search)
                best = Column.of(problem.space, optimum.choice, optimum.loop)
                rival = Mix((best,), np.ones(1), mix.multipliers, np.nan)
                least = optimum.lower - 2 * broken * max(_priced_terms(problem, each) for each in (mix, rival))
            if least > 0:
                problem.setting.vouch(problem.space.cost(form), optimum, 0.0)
                raise Infeasible
            allowance = broken * np.abs(mix.multipliers) @ np.abs(problem.rows)
            if column := self._improving(problem, optimum, form - mix.value * problem.space.unit, allowance):
                mixer.add(column)
            elif optimum.final:
                return False
            hasty = bool(column)
        return True

    def _generate(self, mixer: Mixer, enough: float) -> tuple[Mix, Proof]:
        """While single steps of policy iteration yield columns, the prices are not worth solving for exactly."""
        problem, idle, lower = mixer.problem, 0, -np.inf
        while True:
            mix = _solved(mixer)
            scale = mix.scale(problem)
            proof = prove(problem, mix.multipliers, mix.value, scale, replace(self.search, hasty=idle < PATIENCE))
            loosened = _worth_of_leeway(problem, mix, mixer.leeway)
            doubt = INCONSISTENT * float(np.abs(problem.numerator) @ mix.sizes) / scale.denominator
            lower = max(lower, proof.lower - loosened - doubt)
            if lower > mix.value + doubt:
                raise NotCertifiedError("the policies could not be evaluated accurately enough")
            if self.report:
                self.report(proof.optimum, (proof.lower, mix.value + loosened + doubt))
            close = max(self.search.relative * abs(mix.value), self.search.absolute)
            if mix.value < enough or (mix.value - proof.lower <= 2 * close and proof.optimum.final):
                return mix, proof
            form = problem.numerator + mix.multipliers @ problem.rows - mix.value * problem.denominator
            allowance = mixer.leeway * np.abs(mix.multipliers) @ np.abs(problem.rows)
            if column := self._improving(problem, proof.optimum, form, allowance):
                mixer.add(column)
            elif proof.optimum.final:
                return mix, proof
            slight = not column or -(form @ column.point) < close * scale.denominator
            idle = idle + 1 if slight else 0

    def _seed(self, problem: Problem) -> None:
        rough = replace(self.search, relative=max(self.search.relative, ROUGH))
        for form in (problem.numerator, 0 * problem.numerator):
            optimum = price(problem.space, form, rough)
            self.columns.append(Column.of(problem.space, optimum.choice, optimum.loop))
            if not np.isfinite(self.columns[-1].point).all():
                raise NotCertifiedError("a policy's totals are too large to hold")
            if optimum.loop is None:
                return

    def _improving(self, problem: Problem, optimum: Optimum, form: Floats, allowance: Floats) -> Column | None:
        """The optimum's column, if it is new and makes less of the form than the allowance for its terms."""
        tick()
        if self._has(optimum):
            return None
        column = Column.of(problem.space, optimum.choice, optimum.loop)
        if not np.isfinite(column.point).all() or not form @ column.point < allowance @ column.sizes:
            return None
        self.columns.append(column)
        return column

    def _has(self, optimum: Optimum) -> bool:
        return any(each.is_of(optimum) for each in self.columns)

    def _require_denominator(self, problem: Problem) -> None:
        below = Expression(problem.objective._denominator)
        quiet = Decomposition(self.search)
        quiet.columns = self.columns
        if not problem.constraints and any(problem.denominator @ each.point > 0 for each in self.columns):
            return
        try:
            most = quiet.solve(problem.aiming(below, -1), enough=0.0)[0]
        except UnboundedError:
            return
        if most.value < 0:
            return
        policies = "policy that meets the constraints" if problem.constraints else "policy"
        zero = "0, to within the last digit of a limit," if _priced_terms(problem, most) else "0"
        raise UnboundedError(f"{problem.objective} has no finite value: {below} is {zero} under every {policies}")


def _solved(mixer: Mixer) -> Mix:
    if (mix := mixer.solve()) is None:
        raise NotCertifiedError("the constraints can be met only to within rounding")
    return mix


def _priced_terms(problem: Problem, mix: Mix) -> float:
    return float(np.abs(mix.multipliers) @ np.abs(problem.rows) @ mix.sizes)


def _worth_of_leeway(problem: Problem, mix: Mix, leeway: float) -> float:
    """The most that loosened and snapped rows can have lowered the mix's value."""
    return 2 * leeway * _priced_terms(problem, mix) / mix.scale(problem).denominator


def _tightened(problem: Problem, mix: Mix, leeway: float) -> Mix:
    """The mix without what it owes to the leeway, if that costs no more than the prices foretell."""
    if not mix.multipliers.any():
        return mix
    most = mix.value + _worth_of_leeway(problem, mix, leeway) + EPSILON * abs(mix.value)
    heavy = tuple(compress(mix.columns, mix.weights > SLIGHT))
    trials = [(mix.columns, 0.0)]
    if len(heavy) < len(mix.columns):
        trials = [(heavy, 0.0), (heavy, leeway), *trials]
    for columns, allowed in trials:
        tight = Mixer(problem, columns, allowed).solve()
        if tight is not None and tight.value <= most and (tight.point[-1] or not mix.point[-1]):
            return replace(tight, multipliers=mix.multipliers)
    return mix
