"""The best policy that does not randomise.

HiGHS solves the LP with a binary for each pair. That finds good policies fast, but it rests on big-M rows and absolute
tolerances, and under the average criterion it admits flows that no policy has from the start. So its policy is only a
candidate, to be evaluated exactly. The proof is a branch and bound whose every bound comes from the decomposition.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from formulations.check import Appraisal, Verdict
from formulations.columns import Mix
from formulations.decomposition import Decomposition
from formulations.milp import solve_milp
from formulations.problem import Problem, Space
from formulations.routes import Log
from formulations.solution import Solution, solution_of
from mdp.arrays import Ints, Mask, indicator
from mdp.criteria import Total
from mdp.equation import Search
from mdp.errors import InfeasibleError, Interrupted, NotCertifiedError, UnboundedError, listing
from mdp.monitor import OutOfTime
from mdp.policy import Mixture, Policy
from mdp.settings import HorizonSetting, Setting, setting_for

PROOF_BUDGET = 2_000_000
"""Once HiGHS claims the optimum, the search for a proof may look at this many transitions, and 5,000 more a node."""


def best_deterministic(problem: Problem, relaxed: Solution, tolerance: float, log: Log) -> Solution:
    plan = relaxed._plan
    if not isinstance(plan, Mixture) and not any(
        each.randomised for each in ([plan] if isinstance(plan, Policy) else plan)
    ):
        return replace(relaxed, randomised_objective=relaxed.objective)
    log.lower, log.upper = min(problem.sign * each for each in relaxed.bounds), np.inf
    search = _Search(problem, _stationary(problem), tolerance, log)
    try:
        with np.errstate(all="ignore"):
            search.run()
    except (OutOfTime, KeyboardInterrupt) as error:
        kind, reason = (
            (NotCertifiedError, error.reason) if isinstance(error, OutOfTime) else (Interrupted, "interrupted")
        )
        raise kind(reason, log.bounds, search.best and search.solution(relaxed)) from None
    if search.best is None:
        texts = listing(each.text for each in problem.constraints)
        raise InfeasibleError(
            f"no deterministic policy meets {texts}; a randomised one reaches {relaxed.objective:.10g}"
        )
    return search.solution(relaxed)


def _stationary(problem: Problem) -> Problem:
    """Over a horizon, the same problem on the unrolled process."""
    if not isinstance(problem.setting, HorizonSetting):
        return problem
    process = problem.setting.unrolled()
    return _moved(problem, setting_for(process, Total(until=len(process.states) - 1), None))


def _moved(problem: Problem, setting: Setting) -> Problem:
    moved = replace(problem, space=Space(setting, problem.space.names))
    moved.announce(plain=False)
    return moved


@dataclass
class _Search:
    original: Problem
    problem: Problem
    tolerance: float
    log: Log
    best: Appraisal | None = None
    nodes: list[tuple[float, int, Mask]] = field(default_factory=list)
    floor: float = np.inf
    """The least bound of the nodes that were closed."""
    numbers: Iterator[int] = field(default_factory=count)

    def run(self) -> None:
        setting = self.problem.setting
        self._visit(self.log.lower, np.ones(len(setting.process.duration), bool))
        claimed, spent = -np.inf, 0
        if self.nodes and (answer := solve_milp(self.problem, self.tolerance)):
            self._consider(answer.choice)
            claimed = answer.lower
        while self.nodes and not self._closes(self.nodes[0][0]):
            self.log.step("branch-and-bound", None, None, (self.nodes[0][0], self.log.upper))
            spent += setting.process.transitions.nnz + 5_000
            if (
                spent > PROOF_BUDGET
                and self._closes(claimed)
                and claimed <= self.log.upper + self.tolerance * abs(claimed)
            ):
                self.log.narrow((min(claimed, self.log.upper), np.inf))
                self.log.notes.append("the policy was checked, but the bound on deterministic policies is HiGHS's own")
                return
            lower, _, allowed = heapq.heappop(self.nodes)
            self._visit(lower, allowed)
        self.log.narrow((min([self.floor, *(each[0] for each in self.nodes[:1]), self.log.upper]), np.inf))

    def solution(self, relaxed: Solution) -> Solution:
        assert self.best
        bounds = min(self.log.lower, self.best.objective), self.log.upper
        found = solution_of(Verdict(self.best, np.zeros(len(self.problem.rows)), bounds, True), "milp", self.log.notes)
        unpriced = tuple(replace(each, shadow_price=None) for each in found.constraints)
        return replace(found, constraints=unpriced, randomised_objective=relaxed.objective, steps=tuple(self.log.steps))

    def _closes(self, lower: float) -> bool:
        if self.best is None:
            return False
        return lower >= self.log.upper - max(self.tolerance * abs(self.best.objective), 64 * self.best.objective_error)

    def _visit(self, lower: float, allowed: Mask) -> None:
        setting, pairs = self.problem.setting, np.flatnonzero(allowed)
        node = _moved(self.problem, setting_for(setting.process._keeping(allowed), setting.criterion, setting.start))
        try:
            mix, proof = Decomposition(Search(relative=self.tolerance / 16)).solve(node)
        except (InfeasibleError, UnboundedError):  # No policy here meets the constraints with a finite objective.
            return
        lower, state = max(lower, proof.lower), _contested(node, mix)
        for column in mix.columns:
            self._consider(pairs[column.choice])
        if state is None or self._closes(lower):
            self.floor = min(self.floor, lower if self._closes(lower) else np.inf)
            return
        taken = indicator(pairs[mix.columns[int(np.argmax(mix.weights))].choice[state]], len(allowed))
        for dropped in (taken, (setting.process.state_of_pair == state) & ~taken):
            heapq.heappush(self.nodes, (lower, next(self.numbers), allowed & ~dropped))

    def _consider(self, choice: Ints) -> None:
        setting = self.original.setting
        if isinstance(setting, HorizonSetting):
            choice = (
                choice[:-1].reshape(setting.stages + 1, -1) - setting.pairs * np.arange(setting.stages + 1)[:, None]
            )
        found = Appraisal(self.original, setting.policy(choice))
        if found.is_feasible and found.objective + found.objective_error < self.log.upper:
            self.best, self.log.upper = found, found.objective + found.objective_error


def _contested(node: Problem, mix: Mix) -> int | None:
    """The state to branch on: where the columns disagree with the most flow. None if no choice is left."""
    setting = node.setting
    choices = np.array([each.choice for each in mix.columns])
    flows = np.array([weight * each.presence for weight, each in zip(mix.weights, mix.columns)])
    disagree = choices != choices[flows.argmax(axis=0), np.arange(choices.shape[1])]
    if not (flows * disagree).any():
        flows += np.array([setting.run(setting.policy(each.choice)).passage() for each in mix.columns])
    score = np.where(
        disagree.any(axis=0), 1 + (flows * disagree).sum(axis=0) / (flows.max() or 1), 0.5 * flows.any(axis=0)
    )
    score[np.diff(setting.dynamics.offsets) == 1] = -1
    return int(score.argmax()) if score.max() >= 0 else None
