"""The parts' joint LP, with a variable for every decision.

HiGHS drops tiny chances, and takes tiny flows for 0. So what its policies really do may differ from what it says, by
more than a limit may be exceeded. The rows are then shifted by that difference, and the LP is solved again.

Over a long horizon, the optimal vertex may be too ill-conditioned for that, or too far if many actions tie. The policy
is then taken from the interior point itself.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import scipy.sparse as sp

from formulations.certificate import Scale, least, prove
from formulations.methods.base import Proposal
from formulations.methods.decomposition.phase_one import nearest_to_feasible
from formulations.methods.lp import LP
from formulations.problem import Problem
from formulations.solving.workspace import Workspace
from formulations.subjects.shared.linked import LinkedLP, LinkedSolution, RoughSolution
from formulations.subjects.shared.oracle import SummedOracle
from formulations.subjects.shared.part import FinitePart
from mdp.clock import check_time
from mdp.dp import Options
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats

MOST_SOLVES = 4
MARGIN = 3e-10
"""The share of each limit that a policy from the interior leaves unused, lest its own errors break one."""
FEW_PIVOTS = 3_000
"""Each touches every stage, so only a fixed number of them keeps the time linear in the horizon."""
MOST_COLD_ROWS = 500
"""From a cold start, the simplex method takes a pivot for each row. With more, a start from the interior is quicker."""


class JointProgram:
    def __init__(self, problem: Problem, oracle: SummedOracle, parts: Sequence[FinitePart], options: Options) -> None:
        self._problem = problem
        self._oracle = oracle
        self._parts = parts
        self._options = options
        programs = [part.program() for part in parts]
        right = np.concatenate([program.right for program in programs])
        self._is_long = len(right) > MOST_COLD_ROWS
        self._outcomes = sp.hstack([program.outcomes for program in programs], format="csr")
        self._ends = np.cumsum([program.matrix.shape[1] for program in programs])[:-1]
        typical = oracle.typical_sizes(least(oracle, problem.numerator, options).policy)
        self._size = oracle.largest(np.abs(problem.numerator)) / (float(np.abs(problem.denominator) @ typical) or 1.0)
        self._lp = LinkedLP(problem, right, typical, {})
        self._lp.add(sp.block_diag([program.matrix for program in programs]), self._outcomes)

    def proposals(self, workspace: Workspace[SummedOracle]) -> Iterator[Proposal]:
        if self._is_long and (estimate := self._estimate()).is_feasible:
            yield from self._from_the_interior(workspace, estimate)
            return
        try:
            yield from self._vertices(workspace, self._lp.optimum)
        except NotCertifiedError:
            check_time()
            self._refute(self._lp.least_excess().multipliers)
            raise

    def _from_the_interior(self, workspace: Workspace[SummedOracle], estimate: RoughSolution) -> Iterator[Proposal]:
        self._start_from(estimate)
        try:
            yield from self._vertices(workspace, partial(self._lp.optimum_from_the_start, pivots=FEW_PIVOTS))
        except NotCertifiedError:
            check_time()
        from_inside = self._proposal(workspace, self._lp.estimate(self._size, MARGIN).solution)
        workspace.log.notes.append("the policy is from inside the LP, so it may randomise more than it need")
        yield from_inside
        workspace.log.notes.pop()
        self._start_from(estimate)
        yield from self._vertices(workspace, self._lp.optimum_from_the_start)

    def _vertices(
        self, workspace: Workspace[SummedOracle], solve: Callable[[float], LinkedSolution]
    ) -> Iterator[Proposal]:
        size = self._size
        for _ in range(MOST_SOLVES):
            found = solve(size)
            size = abs(found.value)
            yield (proposal := self._proposal(workspace, found))
            self._lp.allow_for(proposal.primal.measurement.outcome)

    def _proposal(self, workspace: Workspace[SummedOracle], found: LinkedSolution) -> Proposal:
        problem = self._problem
        oracle = self._oracle
        foreseen = np.r_[self._outcomes @ found.amounts, 1]
        scale = Scale(np.r_[abs(self._outcomes) @ found.amounts, 1], float(problem.denominator @ foreseen))
        dual = prove(problem, oracle, found.multipliers, found.value, scale, self._options)
        workspace.log.step(LP, (dual.lower, np.inf))
        by_part = zip(self._parts, np.split(found.amounts, self._ends), oracle.replies(dual.optimum.policy))
        replies = [part.following(amounts, elsewhere) for part, amounts, elsewhere in by_part]
        mixes = [[(np.ones(part.block_count), reply)] for part, reply in zip(self._parts, replies)]
        return Proposal(workspace.evaluated(problem, mixes), dual)

    def seems_feasible(self) -> bool:
        """It raises `Infeasible` if it can prove that no policy keeps the limits."""
        if self._is_long and self._estimate().is_feasible:
            return True
        found = self._lp.least_excess()
        if found.value > 0:
            self._refute(found.multipliers)
        return found.value <= 0

    def _estimate(self) -> RoughSolution:
        estimate = self._lp.estimate(self._size)
        if not estimate.is_feasible:
            self._refute(estimate.solution.multipliers)
        return estimate

    def _refute(self, multipliers: Floats) -> None:
        """Raise `Infeasible` if these prices prove that no policy keeps the limits."""
        nearest_to_feasible(self._problem, self._oracle, multipliers, self._options)

    def _start_from(self, estimate: RoughSolution) -> None:
        """A basis has an action for every state. Where the estimate has no flow, it is the best at its prices."""
        problem = self._problem
        likely = estimate.likely_amounts
        outcome = np.r_[self._outcomes @ likely, 1]
        ratio = problem.numerator @ outcome / (problem.denominator @ outcome or 1.0)
        best = least(
            self._oracle, problem.lagrangian(estimate.solution.multipliers) - ratio * problem.denominator, self._options
        )
        by_part = zip(self._parts, np.split(likely, self._ends), self._oracle.replies(best.policy))
        is_main = np.concatenate([part.main_variables(amounts, elsewhere) for part, amounts, elsewhere in by_part])
        self._lp.start_from(estimate, is_main)
