"""Column generation with a master that mixes each block's plans on their own, which takes far fewer rounds.

The master's multipliers swing wildly at first. So the parts are asked at a point between those and the best so far
(Wentges, 1997), for as long as that moves the master.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from formulations.certificate import DualCertificate, Scale, least, prove
from formulations.methods.decomposition.mixing import DECOMPOSITION
from formulations.methods.decomposition.phase_one import nearest_to_feasible
from formulations.problem import Problem
from formulations.solving.highs import PRIMAL_SIMPLEX
from formulations.solving.workspace import Log
from formulations.subjects.shared.linked import LinkedLP, LinkedSolution
from formulations.subjects.shared.oracle import Mixes, SummedOracle
from formulations.subjects.shared.part import Reply
from mdp.dp import Options
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats, Ints, placement

STEADINESS = 0.7
"""The weight of the best multipliers so far."""
MOST_IDLE_ROUNDS = 10
"""A column is dropped if the master has improved so many times without it."""
MOST_ROUNDS_FOR_EACH_ROW = 200
"""Far more than it takes, unless rounding makes the master cycle."""


class BlockMaster:
    """The best mix of the replies so far. Each column is one block of one reply."""

    def __init__(self, problem: Problem, oracle: SummedOracle, typical: Floats) -> None:
        self._oracle = oracle
        self.lp = LinkedLP(problem, np.ones(oracle.block_count), typical, PRIMAL_SIMPLEX)
        self._rounds: list[Sequence[Reply]] = []
        self._round: Ints = np.zeros(0, int)
        self._block: Ints = np.zeros(0, int)
        self._idle: Ints = np.zeros(0, int)
        self._keys: list[tuple[int, bytes]] = []
        self._sizes = np.zeros((0, len(typical) - 1))
        self._outcomes = self._sizes

    def add(self, replies: Sequence[Reply]) -> bool:
        """Take a reply from each part, and say whether any block's outcome is new."""
        outcomes = np.vstack([each.outcomes for each in replies])
        present = set(self._keys)
        new = [key for key in enumerate(map(np.ndarray.tobytes, outcomes)) if key not in present]
        if not new:
            return False
        blocks = np.array([block for block, _ in new])
        self.lp.add(placement(blocks, len(outcomes)), outcomes[blocks].T)
        self._keys += new
        self._round = np.r_[self._round, np.full(len(new), len(self._rounds))]
        self._block = np.r_[self._block, blocks]
        self._idle = np.r_[self._idle, np.zeros(len(new), int)]
        self._outcomes = np.vstack([self._outcomes, outcomes[blocks]])
        self._sizes = np.vstack([self._sizes, np.vstack([each.sizes for each in replies])[blocks]])
        self._rounds.append(replies)
        return True

    def scale(self, problem: Problem, solution: LinkedSolution) -> Scale:
        outcome = np.r_[solution.amounts @ self._outcomes, 1]
        return Scale(np.r_[solution.amounts @ self._sizes, 1], float(problem.denominator @ outcome))

    def mixes(self, solution: LinkedSolution) -> Mixes:
        used = np.flatnonzero(solution.amounts)
        rounds, round_of_column = np.unique(self._round[used], return_inverse=True)
        weights = np.zeros((len(rounds), self._oracle.block_count))
        weights[round_of_column, self._block[used]] = solution.amounts[used]
        weights /= weights.sum(axis=0)
        ends = np.cumsum([each.block_count for each in self._oracle.parts])
        return [
            [(own, self._rounds[number][at]) for own, number in zip(of_part, rounds) if own.any()]
            for at, of_part in enumerate(np.split(weights, ends[:-1], axis=1))
        ]

    def drop_idle(self, solution: LinkedSolution) -> None:
        self._idle = np.where(solution.amounts > 0, 0, self._idle + 1)
        kept = self._idle <= MOST_IDLE_ROUNDS
        if kept.all():
            return
        self.lp.drop(~kept)
        self._keys = [key for key, is_kept in zip(self._keys, kept) if is_kept]
        self._round = self._round[kept]
        self._block = self._block[kept]
        self._idle = self._idle[kept]
        self._outcomes = self._outcomes[kept]
        self._sizes = self._sizes[kept]


class BlockGeneration:
    """It is for parts over a finite horizon. A `guess` at the multipliers saves rounds."""

    def __init__(self, problem: Problem, oracle: SummedOracle, options: Options, guess: Floats | None = None) -> None:
        self._problem = problem
        self._oracle = oracle
        self._options = options
        self._guess = np.zeros(len(problem.constraints)) if guess is None else guess
        first = least(oracle, problem.lagrangian(self._guess), options).policy
        self.master = BlockMaster(problem, oracle, oracle.typical_sizes(first))
        self.master.add(oracle.replies(first))

    def become_feasible(self) -> LinkedSolution:
        """Phase one. It raises `Infeasible` if prices prove that no mix keeps the limits."""
        while (found := self.master.lp.least_excess()).value > 0:
            nearest = nearest_to_feasible(self._problem, self._oracle, found.multipliers, self._options)
            if not self.master.add(self._oracle.replies(nearest.policy)):
                break
        return found

    def solve(self, log: Log) -> tuple[Mixes, DualCertificate]:
        """Each mix that keeps the limits goes into the log."""
        problem = self._problem
        scale = self.master.scale(problem, self.become_feasible())
        value = float(np.abs(problem.numerator) @ scale.sizes) / (scale.denominator or 1.0)
        best = None
        for _ in range(MOST_ROUNDS_FOR_EACH_ROW * (len(problem.constraints) + 1)):
            found = self.master.lp.optimum(abs(value))
            has_moved = best is None or found.value < value
            value = found.value
            scale = self.master.scale(problem, found)
            log.policy = mixes = self.master.mixes(found)
            if has_moved:
                self.master.drop_idle(found)
            for multipliers in self._trials(best, found, has_moved):
                dual = prove(problem, self._oracle, multipliers, value, scale, self._options)
                if best is None or dual.lower >= best.lower:
                    best = dual
                log.step(DECOMPOSITION, (best.lower, value))
                if value - best.lower <= 2 * self._options.relative * abs(value):
                    return mixes, best
                if self.master.add(self._oracle.replies(dual.optimum.policy)):
                    break
            else:
                assert best
                return mixes, best
        raise NotCertifiedError("the prices did not settle")

    def _trials(self, best: DualCertificate | None, found: LinkedSolution, has_moved: bool) -> Iterator[Floats]:
        """Multipliers to try, until some give a new column. The master's own come last."""
        if best is None:
            yield self._guess
        elif has_moved and np.isfinite(best.lower):
            yield STEADINESS * best.multipliers + (1 - STEADINESS) * found.multipliers
        yield found.multipliers
