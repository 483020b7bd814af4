"""A system's methods, which need no stored matrix."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formulations.certificate import least, prove_one_cost
from formulations.methods.base import Method, Proposal
from formulations.methods.decomposition.bisection import bisected
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.mixing import DECOMPOSITION, best_mix
from formulations.oracle import Column
from formulations.problem import Problem
from formulations.solving.workspace import Workspace
from mdp.dp import Algorithm, Bounds
from mdp.dp.options import ROUGH
from mdp.kernels.arrays import Ints
from mdp.kernels.bellman import Values
from models.system.decisions import Decisions, Lot, blended, halfway
from models.system.oracle import SystemOracle
from models.system.policy import SystemPolicy, policy_of


class Iterating(Method):
    """The oracle's own policy iteration answers a problem that is one cost."""

    name = Algorithm.POLICY_ITERATION.value

    def proposals(self, problem: Problem, workspace: Workspace[SystemOracle]) -> Iterator[Proposal]:
        log = workspace.log
        layout = workspace.oracle.accounts.plant.layout
        constant = problem.numerator[-1]

        def report(algorithm: str, targets: Ints, values: Values, bounds: Bounds) -> None:
            log.policy = policy_of(layout, Decisions.certain(targets))
            log.step(self.name, (bounds[0] + constant, bounds[1] + constant))

        dual = prove_one_cost(problem, workspace.oracle, replace(workspace.budget.sole_equation, report=report))
        yield Proposal(workspace.evaluated(problem, policy_of(layout, Decisions.certain(dual.optimum.policy))), dual)


class Blending(Method):
    """It generates columns, and brings the best two as close as they can be, so that few coins are tossed."""

    name = DECOMPOSITION

    def proposals(self, problem: Problem, workspace: Workspace[SystemOracle]) -> Iterator[Proposal]:
        oracle = workspace.oracle

        def report(algorithm: str, targets: Ints, values: Values, bounds: Bounds) -> None:
            workspace.log.step(self.name, (bounds[0] + problem.numerator[-1], np.inf))

        if not problem.is_ratio:  # Column generation starts so too, but has no bounds to show until it is feasible.
            least(oracle, problem.numerator, replace(ROUGH, report=report))
        mix, dual = best_mix(problem, workspace, workspace.budget.pricing)
        simpler = bisected(problem, oracle, mix, workspace.budget.bisection, _between)
        for tried in dict.fromkeys([simpler, mix]):
            for policy in attaining(oracle, tried):
                yield Proposal(workspace.evaluated(problem, policy), dual, columns=mix.columns)


def attaining(oracle: SystemOracle, mix: MasterSolution) -> Iterator[SystemPolicy]:
    """One policy with the mix's flows; and lots among its columns, in case they settle in different places."""
    layout = oracle.accounts.plant.layout
    heaviest_first = np.argsort(-mix.weights).tolist()
    columns = [mix.columns[at] for at in heaviest_first]
    weighted = list(zip((mix.weights[heaviest_first] / mix.weights.sum()).tolist(), columns))
    if len(columns) > 1:
        flows = [weight * oracle.flow(np.unique(column.policy), column.occupancy) for weight, column in weighted]
        yield policy_of(layout, blended([column.policy for column in columns], flows))
    yield SystemPolicy(layout, tuple(Lot(weight, Decisions.certain(column.policy)) for weight, column in weighted))


def _between(one: Column, other: Column) -> Ints | None:
    return halfway(one.policy, other.policy)
