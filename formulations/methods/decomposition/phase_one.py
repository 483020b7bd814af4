"""Phase one: columns are generated until some mix of them meets the constraints, or prices prove that none can."""

from dataclasses import dataclass, replace

import numpy as np

from formulations.certificate import least, least_excess
from formulations.methods.decomposition.master import MasterSolution, RestrictedMaster
from formulations.methods.decomposition.pool import Pool
from formulations.methods.decomposition.simplex import ExactSimplex, Simplex
from formulations.oracle import Oracle
from formulations.problem import Problem
from mdp.dp.options import ROUGH_ACCURACY, Options
from mdp.errors import InfeasibleError, NotCertifiedError
from mdp.kernels.arrays import EPSILON, Floats
from mdp.reductions import Optimum

FURTHER_LEEWAYS = (0.0, 1e-13, 1e-12, 1e-11)
"""Shares of a row, beyond its rounding, that are tried in turn on a limit at the very edge of what can be attained."""
PLAINLY_BROKEN = 256 * EPSILON
"""The share of a row, beyond its rounding, by which every policy must exceed it to be called infeasible."""
FIRST_PRICE = 0.25
"""At the first price, the rows sway a typical decision by this share of what the objective does."""
RAISES = 4
RAISED_BY = 4
"""The price is raised so many times by this factor, each time in as many steps as there are rows."""


class Infeasible(InfeasibleError):
    """Proven, but not yet explained."""


def nearest_to_feasible(problem: Problem, oracle: Oracle, multipliers: Floats, options: Options) -> Optimum:
    """The policy that exceeds the priced rows least. It raises `Infeasible` if even that one plainly does."""
    nearest = least_excess(problem, oracle, multipliers, oracle.rounding + PLAINLY_BROKEN, options)
    if nearest.lower > 0:
        raise Infeasible
    return nearest


@dataclass(frozen=True)
class PhaseOne:
    problem: Problem
    pool: Pool
    options: Options
    simplex: type[Simplex] = ExactSimplex

    def leeway(self) -> float:
        """The leeway with which some mix of the pool's columns now meets the constraints. Or it raises `Infeasible`."""
        is_fresh = all(each.is_loop for each in self.pool.columns)
        if is_fresh:
            self._seed()
        terms = self.problem.row_terms @ self.pool.columns[-1].sizes
        unit_excess = np.where(terms > 0, terms, 1.0)
        oracle = self.pool.oracle
        for further in FURTHER_LEEWAYS:
            leeway = oracle.rounding + further
            master = RestrictedMaster(self.problem, oracle, self.pool.columns, leeway, unit_excess, self.simplex)
            if is_fresh and not further:
                self._raise_prices(master)
            if self._removes_excess(master):
                return leeway
        raise NotCertifiedError("no policy was found to meet the constraints, but neither is it proven that none does")

    @property
    def _inexact(self) -> Options:
        return replace(self.options, relative=ROUGH_ACCURACY, inexact=True)

    def _seed(self) -> None:
        """Roughly the best policy without the constraints. If that is a loop, any policy as well."""
        oracle = self.pool.oracle
        rough = replace(self.options, relative=max(self.options.relative, ROUGH_ACCURACY))
        for functional in (self.problem.numerator, 0 * self.problem.numerator):
            optimum = least(oracle, functional, rough)
            column = oracle.column(optimum.policy, optimum.loop)
            if not np.isfinite(column.outcome).all():
                raise NotCertifiedError("a policy's totals are too large to hold")
            self.pool.columns.append(column)
            if optimum.loop is None:
                self.pool.found_at[column] = np.zeros(len(self.problem.constraints))
                return

    def _raise_prices(self, master: RestrictedMaster) -> None:
        """Approach the limits with the objective in view. A policy that heeds only them may be absurd, and slow."""
        problem = self.problem
        mix = master.best()
        price = self._first_price(mix) if mix.value > 0 else 0.0
        for _ in range(RAISES * len(problem.constraints)):
            if not (mix.value > 0 and 0 < price < np.inf):
                return
            multipliers = price * mix.multipliers
            optimum = least(self.pool.oracle, problem.lagrangian(multipliers), self._inexact)
            reduced_cost = problem.priced_rows(mix.multipliers) - mix.value * problem.unit
            if column := self.pool.improving(optimum, reduced_cost, 0 * reduced_cost):
                self.pool.found_at[column] = multipliers
                master.add(column)
                mix = master.best()
            price *= RAISED_BY ** (1 / len(problem.constraints))

    def _first_price(self, mix: MasterSolution) -> float:
        oracle = self.pool.oracle
        policy = self.pool.columns[-1].policy
        of_rows = oracle.sway(self.problem.priced_rows(mix.multipliers), policy)
        return FIRST_PRICE * oracle.sway(self.problem.numerator, policy) / of_rows if of_rows else 0.0

    def _removes_excess(self, master: RestrictedMaster) -> bool:
        problem = self.problem
        oracle = self.pool.oracle
        broken = oracle.rounding + PLAINLY_BROKEN
        options = self._inexact
        looped_at = None  # The multipliers at which the last column was found, if it is a loop.
        while (mix := master.best()).value > 0:
            is_unmoved = looped_at is not None and np.array_equal(looped_at, mix.multipliers)
            priced = problem.priced_rows(mix.multipliers)
            optimum, excess = self._least_excess(mix, broken, options, is_unmoved)
            if excess > 0:
                oracle.confirm_bound(priced, optimum, 0.0)
                raise Infeasible
            allowance = broken * problem.priced_terms(mix.multipliers)
            column = self.pool.improving(optimum, priced - mix.value * problem.unit, allowance)
            if column:
                master.add(column)
            elif optimum.is_final:
                return False
            options = replace(options, inexact=column is not None)
            looped_at = mix.multipliers if column and column.is_loop else None
        return True

    def _least_excess(
        self, mix: MasterSolution, broken: float, options: Options, is_unmoved: bool
    ) -> tuple[Optimum, float]:
        """The policy that comes nearest to the priced rows, and a lower bound on what any exceeds them by.

        If the last loop left the prices unmoved, it was level. A large process has no end of such loops.
        """
        problem = self.problem
        oracle = self.pool.oracle
        optimum = least_excess(problem, oracle, mix.multipliers, broken, options)
        if optimum.loop is None or not (is_unmoved or self.pool.has(optimum)):
            return optimum, optimum.lower
        # The loop is level, but for its allowance. So raise the costs instead, and take that off afterwards.
        optimum = least_excess(problem, oracle, mix.multipliers, -broken, options)
        best = oracle.column(optimum.policy, optimum.loop)
        terms = problem.priced_terms(mix.multipliers)
        return optimum, optimum.lower - 2 * broken * float(max(terms @ mix.sizes, terms @ best.sizes))
