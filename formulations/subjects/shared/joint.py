"""The parts' joint LP, with a variable for every decision.

HiGHS drops tiny chances, and takes tiny flows for 0. So what its policies really do may differ from what it says, by
more than a limit may be exceeded. The rows are then shifted by that difference, and the LP is solved again.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import scipy.sparse as sp

from formulations.certificate import Scale, least, prove
from formulations.methods.base import Proposal
from formulations.methods.lp import LP
from formulations.problem import Problem
from formulations.solving.workspace import Workspace
from formulations.subjects.shared.linked import LinkedLP
from formulations.subjects.shared.oracle import SummedOracle
from formulations.subjects.shared.part import FinitePart
from mdp.clock import interruptibly

MOST_SOLVES = 4


def proposals(problem: Problem, workspace: Workspace[SummedOracle], parts: Sequence[FinitePart]) -> Iterator[Proposal]:
    oracle = workspace.oracle
    options = workspace.budget.pricing
    programs = [each.program() for each in parts]
    typical = oracle.column(least(oracle, problem.numerator, options).policy).sizes
    lp = LinkedLP(problem, np.concatenate([each.right for each in programs]), typical, {})
    outcomes = sp.hstack([each.outcomes for each in programs], format="csr")
    lp.add(sp.block_diag([each.matrix for each in programs]), outcomes)
    size = oracle.largest(np.abs(problem.numerator)) / (float(np.abs(problem.denominator) @ typical) or 1.0)
    ends = np.cumsum([each.matrix.shape[1] for each in programs])[:-1]
    for _ in range(MOST_SOLVES):
        found = interruptibly(partial(lp.optimum, size))
        size = abs(found.value)
        foreseen = np.r_[outcomes @ found.amounts, 1]
        scale = Scale(np.r_[abs(outcomes) @ found.amounts, 1], float(problem.denominator @ foreseen))
        dual = prove(problem, oracle, found.multipliers, found.value, scale, options)
        workspace.log.step(LP, (dual.lower, np.inf))
        by_part = zip(parts, np.split(found.amounts, ends), oracle.replies(dual.optimum.policy))
        replies = [part.following(amounts, elsewhere) for part, amounts, elsewhere in by_part]
        mixes = [[(np.ones(part.block_count), reply)] for part, reply in zip(parts, replies)]
        yield Proposal(workspace.evaluated(problem, mixes), dual)
        lp.allow_for(np.r_[sum(each.outcomes.sum(axis=0) for each in replies), 1] - foreseen)
