"""Dynamic programming, for a problem with no constraints. `mdp.dp` has its three algorithms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from formulations.certificate import PrimalEvaluation, prove_one_cost
from formulations.methods.base import Method, Proposal
from formulations.methods.decomposition.master import Descent, MasterSolution
from formulations.methods.decomposition.method import Decomposition
from formulations.solving.steps import Scratchwork
from formulations.solving.workspace import Log, Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.dp import Algorithm, Bounds
from mdp.kernels.arrays import Ints
from mdp.kernels.bellman import Values
from mdp.reductions import Optimum


@dataclass(frozen=True)
class DynamicProgramming(Method):
    algorithm: Algorithm

    @property
    def name(self) -> str:
        return self.algorithm.value

    def objection(self, problem: ProcessProblem) -> str | None:
        return "cannot keep constraints" if problem.constraints else None

    def suits(self, problem: ProcessProblem) -> bool:
        return self.algorithm is Algorithm.POLICY_ITERATION and not problem.constraints

    def proposals(self, problem: ProcessProblem, workspace: Workspace[ProcessOracle]) -> Iterator[Proposal]:
        if problem.is_ratio:  # With no constraints, column generation on a ratio is Dinkelbach's method.
            for proposal in Decomposition(self.algorithm).proposals(problem, workspace):
                yield proposal._replace(found_by=proposal.dual.optimum.algorithm)
            return
        oracle = workspace.oracle
        options = replace(
            workspace.budget.sole_equation, algorithm=self.algorithm, report=_Reporter(problem, workspace.log)
        )
        dual = prove_one_cost(problem, oracle, options)
        optimum = dual.optimum
        if optimum.loop is not None:
            raise Descent(problem, oracle, MasterSolution.pure(oracle.column(optimum.policy, optimum.loop)))
        guess, slack = _head_start(problem, optimum, options.relative * oracle.solver.pace)
        measurement = oracle.measure(problem.reduction.labelled(optimum.policy), guess, slack)
        yield Proposal(PrimalEvaluation(problem, oracle, measurement), dual, optimum.algorithm)


class _Reporter:
    def __init__(self, problem: ProcessProblem, log: Log) -> None:
        self._problem = problem
        self._log = log
        self._cost = problem.vectors.cost(problem.numerator)
        self._next_stage = self._cost[len(problem.process.duration) :] if problem.reduction.stages else None

    def __call__(self, algorithm: str, policy: Ints, values: Values, bounds: Bounds) -> None:
        problem = self._problem
        constant = problem.numerator[-1]
        working = Scratchwork(problem.reduction, problem.sign, self._cost, values, self._next_stage)
        self._log.step(algorithm, (bounds[0] + constant, bounds[1] + constant), policy, working)
        if self._next_stage is not None:
            self._next_stage = values.bias


def _head_start(problem: ProcessProblem, optimum: Optimum, share: float) -> tuple[Values | None, float]:
    """If the objective is one quantity: a guess at its values, and a residual that is this share of it."""
    weights = problem.numerator[:-1]
    if optimum.values is None or len(weights) != 1 or not weights[0]:
        return None, 0.0
    guess = Values(optimum.values.gain / weights[0], optimum.values.bias / weights[0])
    return guess, share * abs(optimum.value / weights[0])
