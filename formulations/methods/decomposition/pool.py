"""The columns that have been found so far."""

from collections.abc import Iterable

import numpy as np

from formulations.methods.decomposition.master import MasterSolution
from formulations.oracle import Column, Oracle
from mdp.clock import check_time
from mdp.kernels.arrays import Floats
from mdp.reductions import Optimum

MOST_OF_MASTER = 0.3
"""In steadied prices, the master's own have at most this share."""
NEAR = 0.75
"""Between two columns the master's price halves the interval. The secant does better if the newest has this weight."""


class Pool:
    def __init__(self, oracle: Oracle, seeds: Iterable[Column] = ()) -> None:
        self.oracle = oracle
        self.columns = list(seeds)
        self.found_at: dict[Column, Floats] = {}
        """The multipliers at which columns were found, for the problem in hand."""

    def has(self, optimum: Optimum) -> bool:
        return any(each.comes_from(optimum) for each in self.columns)

    def improving(self, optimum: Optimum, reduced_cost: Floats, allowance: Floats) -> Column | None:
        """The optimum's column, if it is new and its reduced cost is under the allowance for its terms. It is kept."""
        check_time()
        if self.has(optimum):
            return None
        column = self.oracle.column(optimum.policy, optimum.loop)
        if not np.isfinite(column.outcome).all() or not reduced_cost @ column.outcome < allowance @ column.sizes:
            return None
        self.columns.append(column)
        return column

    def steadied(self, mix: MasterSolution) -> Floats:
        """Multipliers that swing less than the master's, which with many rows swing wildly.

        If outcomes were linear in the prices, the best prices would be those of the mix's columns, mixed in the same
        shares (Wolfe's secant method, 1959). Some of the master's are added, to look beyond those that were tried.
        """
        if len(mix.columns) == 1 or mix.loops or not all(each in self.found_at for each in mix.columns):
            return mix.multipliers
        is_near = mix.columns[-1] is self.columns[-1] and mix.weights[-1] >= NEAR
        if len(mix.columns) == 2 and not is_near:
            return mix.multipliers
        secant = mix.weights @ np.array([self.found_at[each] for each in mix.columns])
        share = min(1 - mix.weights.max(), MOST_OF_MASTER)
        return np.asarray(secant + share * (mix.multipliers - secant))
