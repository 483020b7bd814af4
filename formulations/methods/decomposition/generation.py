"""The LP by column generation (Dantzig and Wolfe, 1960).

Every outcome is a mix of deterministic policies' outcomes. The restricted master finds the best mix of those met so
far, and its multipliers turn the constraints into prices. The oracle's best policy at those prices gives a lower bound
and the next column, until the two meet.

The master's rows are loosened by their rounding, the *leeway*. Limits that are redundant, or only just attainable, then
get the least multipliers that will do, and not ones that pay for a last digit.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from formulations.certificate import DualCertificate, least, least_excess, prove
from formulations.expressions import Expression
from formulations.methods.decomposition.master import MasterSolution, RestrictedMaster
from formulations.oracle import Column, Oracle
from formulations.problem import Problem
from mdp.clock import check_time
from mdp.dp.options import ROUGH_ACCURACY, Bounds, Options
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError
from mdp.kernels.arrays import EPSILON, Floats
from mdp.reductions import Optimum

MOST_IDLE_STEPS = 3
"""After this many inexact pricings in a row that gain next to nothing, the pricing runs to the end."""
FURTHER_LEEWAYS = (0.0, 1e-13, 1e-12, 1e-11)
"""Shares of a row, beyond its rounding, that are tried in turn on a limit at the very edge of what can be attained."""
PLAINLY_BROKEN = 256 * EPSILON
"""The share of a row, beyond its rounding, by which every policy must exceed it to be called infeasible."""
INCONSISTENT = 1e-9
"""A lower bound that is above a mix's value by this share of its terms shows that a column was evaluated badly."""
SLIGHT_WEIGHT = 1e-6
"""A column with a weight under this may be in a mix only to use up the leeway."""


class Infeasible(InfeasibleError):
    """Proven, but not yet explained."""


class ColumnGeneration:
    """Solves problems over one oracle's outcomes, and keeps the columns from each for the next."""

    def __init__(
        self,
        oracle: Oracle,
        options: Options,
        seeds: Iterable[Column] = (),
        report: Callable[[Optimum, Bounds], None] | None = None,
    ) -> None:
        self.oracle = oracle
        self.columns = list(seeds)
        self._options = options
        self._report = report

    def solve(self, problem: Problem, enough: float = -np.inf) -> tuple[MasterSolution, DualCertificate]:
        """The best mix and the proof of it, or the first whose value is under `enough`."""
        leeway = self.make_feasible(problem)
        if problem.is_ratio:
            self._require_denominator(problem)
        mix, dual = self._generate(RestrictedMaster(problem, self.oracle, self.columns, leeway), enough)
        return self._tightened(problem, mix, leeway), dual

    def make_feasible(self, problem: Problem) -> float:
        """Phase one: generate columns until some mix meets the constraints, and give the leeway that it took.

        Raises `Infeasible` if prices prove that no policy can.
        """
        if all(each.is_loop for each in self.columns):
            self._seed(problem)
        terms = np.abs(problem.rows) @ self.columns[-1].sizes
        unit_excess = np.where(terms > 0, terms, 1.0)
        for further in FURTHER_LEEWAYS:
            master = RestrictedMaster(problem, self.oracle, self.columns, self.oracle.rounding + further, unit_excess)
            if self._removes_excess(master):
                return master.leeway
        raise NotCertifiedError("no policy was found to meet the constraints, but neither is it proven that none does")

    def _seed(self, problem: Problem) -> None:
        """Roughly the best policy without the constraints. If that is a loop, any policy as well."""
        rough = replace(self._options, relative=max(self._options.relative, ROUGH_ACCURACY))
        for functional in (problem.numerator, 0 * problem.numerator):
            optimum = least(self.oracle, functional, rough)
            self.columns.append(self.oracle.column(optimum.policy, optimum.loop))
            if not np.isfinite(self.columns[-1].outcome).all():
                raise NotCertifiedError("a policy's totals are too large to hold")
            if optimum.loop is None:
                return

    def _removes_excess(self, master: RestrictedMaster) -> bool:
        problem = master.problem
        broken = self.oracle.rounding + PLAINLY_BROKEN
        options = replace(self._options, relative=ROUGH_ACCURACY, inexact=True)
        while (mix := _solved(master)).value > 0:
            priced = mix.multipliers @ problem.rows
            optimum, excess = self._least_excess(problem, mix, broken, options)
            if excess > 0:
                self.oracle.confirm_bound(priced, optimum, 0.0)
                raise Infeasible
            allowance = broken * problem.priced_terms(mix.multipliers)
            column = self._improving(optimum, priced - mix.value * problem.unit, allowance)
            if column:
                master.add(column)
            elif optimum.is_final:
                return False
            options = replace(options, inexact=column is not None)
        return True

    def _least_excess(
        self, problem: Problem, mix: MasterSolution, broken: float, options: Options
    ) -> tuple[Optimum, float]:
        """The policy that comes nearest to the priced rows, and a lower bound on what any exceeds them by."""
        optimum = least_excess(problem, self.oracle, mix.multipliers, broken, options)
        if optimum.loop is None or not self._has(optimum):
            return optimum, optimum.lower
        # The loop is level, but for its allowance. So raise the costs instead, and take that off afterwards.
        optimum = least_excess(problem, self.oracle, mix.multipliers, -broken, options)
        best = self.oracle.column(optimum.policy, optimum.loop)
        terms = problem.priced_terms(mix.multipliers)
        return optimum, optimum.lower - 2 * broken * float(max(terms @ mix.sizes, terms @ best.sizes))

    def _generate(self, master: RestrictedMaster, enough: float) -> tuple[MasterSolution, DualCertificate]:
        """Phase two. While inexact pricing yields columns, the prices are not worth solving for exactly."""
        problem = master.problem
        idle_steps = 0
        lower = -np.inf
        while True:
            mix = _solved(master)
            scale = mix.scale(problem)
            options = replace(self._options, inexact=idle_steps < MOST_IDLE_STEPS)
            dual = prove(problem, self.oracle, mix.multipliers, mix.value, scale, options)

            loosened = _worth_of_leeway(problem, mix, master.leeway)
            doubt = INCONSISTENT * float(np.abs(problem.numerator) @ mix.sizes) / scale.denominator
            lower = max(lower, dual.lower - loosened - doubt)
            if lower > mix.value + doubt:
                raise NotCertifiedError("the policies could not be evaluated accurately enough")
            if self._report:
                self._report(dual.optimum, (dual.lower, mix.value + loosened + doubt))
            close = max(options.relative * abs(mix.value), options.absolute)
            if mix.value < enough or (mix.value - dual.lower <= 2 * close and dual.optimum.is_final):
                return mix, dual

            reduced_cost = problem.lagrangian(mix.multipliers) - mix.value * problem.denominator
            column = self._improving(dual.optimum, reduced_cost, master.leeway * problem.priced_terms(mix.multipliers))
            if column:
                master.add(column)
            elif dual.optimum.is_final:
                return mix, dual
            is_idle = not column or -(reduced_cost @ column.outcome) < close * scale.denominator
            idle_steps = idle_steps + 1 if is_idle else 0

    def _improving(self, optimum: Optimum, reduced_cost: Floats, allowance: Floats) -> Column | None:
        """The optimum's column, if it is new and its reduced cost is under the allowance for its terms. It is kept."""
        check_time()
        if self._has(optimum):
            return None
        column = self.oracle.column(optimum.policy, optimum.loop)
        if not np.isfinite(column.outcome).all() or not reduced_cost @ column.outcome < allowance @ column.sizes:
            return None
        self.columns.append(column)
        return column

    def _has(self, optimum: Optimum) -> bool:
        return any(each.is_of(optimum) for each in self.columns)

    def _require_denominator(self, problem: Problem) -> None:
        """Find a feasible mix whose denominator is positive, or raise."""
        if not problem.constraints and any(problem.denominator @ each.outcome > 0 for each in self.columns):
            return
        denominator = Expression(problem.objective.denominator)
        unreported = ColumnGeneration(self.oracle, self._options)
        unreported.columns = self.columns
        try:
            greatest, _ = unreported.solve(problem.aiming(denominator, -1), enough=0.0)
        except UnboundedError:
            return
        if greatest.value < 0:
            return
        policies = "policy that meets the constraints" if problem.constraints else "policy"
        is_priced = problem.priced_terms(greatest.multipliers) @ greatest.sizes > 0
        zero = "0, to within the last digit of a limit," if is_priced else "0"
        raise UnboundedError(f"{problem.objective} has no finite value: {denominator} is {zero} under every {policies}")

    def _tightened(self, problem: Problem, mix: MasterSolution, leeway: float) -> MasterSolution:
        """The mix without what it owes to the leeway, if that costs no more than the prices foretell."""
        if not mix.multipliers.any():
            return mix
        most = mix.value + _worth_of_leeway(problem, mix, leeway) + EPSILON * abs(mix.value)
        heavy = tuple(compress(mix.columns, mix.weights > SLIGHT_WEIGHT))
        trials = [(mix.columns, 0.0)]
        if len(heavy) < len(mix.columns):
            trials = [(heavy, 0.0), (heavy, leeway), *trials]
        for columns, allowed in trials:
            tight = RestrictedMaster(problem, self.oracle, columns, allowed).solve()
            if tight is not None and tight.value <= most and (mix.is_loops_alone or not tight.is_loops_alone):
                return replace(tight, multipliers=mix.multipliers)
        return mix


def _solved(master: RestrictedMaster) -> MasterSolution:
    mix = master.solve()
    if mix is None:
        raise NotCertifiedError("the constraints can be met only to within rounding")
    return mix


def _worth_of_leeway(problem: Problem, mix: MasterSolution, leeway: float) -> float:
    """The most that loosened and snapped rows can have lowered the mix's value."""
    return 2 * leeway * float(problem.priced_terms(mix.multipliers) @ mix.sizes) / mix.scale(problem).denominator
