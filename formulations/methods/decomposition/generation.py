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
from typing import TypeAlias

import numpy as np

from formulations.certificate import DualCertificate, prove
from formulations.methods.decomposition.master import MasterSolution, RestrictedMaster
from formulations.methods.decomposition.phase_one import PhaseOne
from formulations.methods.decomposition.pool import Pool
from formulations.methods.decomposition.simplex import ExactSimplex, Simplex
from formulations.oracle import Column, Oracle
from formulations.problem import Problem
from formulations.questions.expressions import Expression
from mdp.clock import check_time
from mdp.dp.options import Bounds, Options
from mdp.errors import NotCertifiedError, UnboundedError
from mdp.kernels.arrays import EPSILON
from mdp.reductions import Optimum

Report: TypeAlias = Callable[[MasterSolution, Optimum, Bounds], None]

MOST_IDLE_STEPS = 8
"""After this many inexact pricings in a row that gain next to nothing, the pricing runs to the end."""
INEXACT_STEPS_PER_ROW = 24
"""It does so too after this many steps in all. A policy that creeps along a line is then carried ahead."""
INCONSISTENT = 1e-9
"""A lower bound that is above a mix's value by this share of its terms shows that a column was evaluated badly."""
SLIGHT_WEIGHT = 1e-6
"""A column with a weight under this may be in a mix only to use up the leeway."""
FEW_ROWS = 6
"""With more, exact arithmetic costs more than the columns do, so it is kept for the last pivots."""


class ColumnGeneration:
    """Solves problems over one oracle's outcomes, and keeps the columns from each for the next."""

    def __init__(
        self, oracle: Oracle, options: Options, seeds: Iterable[Column] = (), report: Report | None = None
    ) -> None:
        self.oracle = oracle
        self.pool = Pool(oracle, seeds)
        self._options = options
        self._report = report

    def solve(self, problem: Problem, enough: float = -np.inf) -> tuple[MasterSolution, DualCertificate]:
        """The best mix and the proof of it, or the first whose value is under `enough`. Or it raises `Infeasible`."""
        self.pool.found_at.clear()
        if len(problem.constraints) > FEW_ROWS:
            self._solve_roughly(problem, enough)
        master = self._feasible_master(problem, ExactSimplex)
        mix, dual = self._generate(master, enough)
        return self._tightened(problem, mix, master.leeway), dual

    def first_mix(self, problem: Problem) -> MasterSolution:
        return self._feasible_master(problem, ExactSimplex).best()

    def _feasible_master(self, problem: Problem, simplex: type[Simplex]) -> RestrictedMaster:
        leeway = PhaseOne(problem, self.pool, self._options, simplex).leeway()
        if problem.is_ratio:
            self._require_denominator(problem)
        return RestrictedMaster(problem, self.oracle, self.pool.columns, leeway, simplex=simplex)

    def _solve_roughly(self, problem: Problem, enough: float) -> None:
        """Solve with the master in floating point. If that works to the end, only the last mix's columns are kept."""
        from formulations.methods.decomposition.floating import FloatingSimplex  # It loads HiGHS.

        try:
            mix, _ = self._generate(self._feasible_master(problem, FloatingSimplex), enough)
        except NotCertifiedError:
            check_time()
        else:
            self.pool.columns = list(mix.columns)

    def _generate(self, master: RestrictedMaster, enough: float) -> tuple[MasterSolution, DualCertificate]:
        """Phase two. While steadied prices and inexact pricing yield columns, neither is worth making exact."""
        problem = master.problem
        inexact_steps = INEXACT_STEPS_PER_ROW * max(len(problem.constraints), 1)
        idle_steps = 0
        lower = -np.inf
        while True:
            mix = master.best()
            scale = mix.scale(problem)
            options = replace(self._options, inexact=idle_steps < MOST_IDLE_STEPS and inexact_steps > 0)
            inexact_steps -= 1
            multipliers = mix.multipliers if idle_steps else self.pool.steadied(mix)
            dual = prove(problem, self.oracle, multipliers, mix.value, scale, options)
            is_final = dual.optimum.is_final and multipliers is mix.multipliers

            loosened = _worth_of_leeway(problem, mix, master.leeway)
            doubt = INCONSISTENT * float(np.abs(problem.numerator) @ mix.sizes) / scale.denominator
            lower = max(lower, dual.lower - loosened - doubt)
            if lower > mix.value + doubt:
                raise NotCertifiedError("the policies could not be evaluated accurately enough")
            if self._report:
                self._report(mix, dual.optimum, (dual.lower, mix.value + loosened + doubt))
            close = max(options.relative * abs(mix.value), options.absolute)
            gap = mix.value - dual.lower
            if mix.value < enough or (gap <= 2 * close and is_final) or gap == 0:
                return mix, dual

            reduced_cost = problem.lagrangian(mix.multipliers) - mix.value * problem.denominator
            allowance = master.leeway * problem.priced_terms(mix.multipliers)
            column = self.pool.improving(dual.optimum, reduced_cost, allowance)
            if column:
                self.pool.found_at[column] = multipliers
                master.add(column)
            elif is_final:
                return mix, dual
            is_idle = not column or -(reduced_cost @ column.outcome) < close * scale.denominator
            idle_steps = idle_steps + 1 if is_idle else 0

    def _require_denominator(self, problem: Problem) -> None:
        """Find a feasible mix whose denominator is positive, or raise."""
        if not problem.constraints and any(problem.denominator @ each.outcome > 0 for each in self.pool.columns):
            return
        denominator = Expression(problem.objective.denominator)
        unreported = ColumnGeneration(self.oracle, self._options)
        unreported.pool = self.pool
        try:
            greatest, _ = unreported.solve(problem.aiming(denominator, -1), enough=0.0)
        except UnboundedError:
            return
        finally:
            self.pool.found_at.clear()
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


def _worth_of_leeway(problem: Problem, mix: MasterSolution, leeway: float) -> float:
    """The most that loosened and snapped rows can have lowered the mix's value."""
    return 2 * leeway * float(problem.priced_terms(mix.multipliers) @ mix.sizes) / mix.scale(problem).denominator
