"""Bringing a mix's two columns closer, so that the policy which attains it tosses few coins."""

from collections.abc import Callable
from dataclasses import replace

from formulations.methods.decomposition.master import Descent, MasterSolution, RestrictedMaster
from formulations.oracle import Column, Oracle
from formulations.problem import Problem
from mdp.kernels.arrays import Ints

NEGLIGIBLE = 1e-12
"""A share of a quantity that is a hundredth of what a constraint may be exceeded by."""


def bisected(
    problem: Problem,
    oracle: Oracle,
    mix: MasterSolution,
    within: float,
    halfway: Callable[[Column, Column], Ints | None],
) -> MasterSolution:
    """Replace one of two columns by the policy `halfway` between, for as long as there is one and it will do."""
    while len(mix.columns) == 2 and not mix.loops:
        policy = halfway(*mix.columns)
        if policy is None:
            break
        column = oracle.column(policy)
        trials = (remixed(problem, oracle, [end, column], mix, within) for end in mix.columns)
        closer = next(filter(None, trials), None)
        if closer is None:
            break
        mix = replace(mix, columns=closer.columns, weights=closer.weights)
    return mix


def remixed(
    problem: Problem, oracle: Oracle, columns: list[Column], mix: MasterSolution, within: float
) -> MasterSolution | None:
    """The best mix of other columns, if it is within this share of the given one."""
    try:
        found = RestrictedMaster(problem, oracle, columns, NEGLIGIBLE).solve()
    except Descent:
        return None
    return found if found and found.value <= mix.value + within * abs(mix.value) else None
