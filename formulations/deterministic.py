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

from formulations.check import Appraisal, allowed_gap
from formulations.columns import Descent, Mix
from formulations.decomposition import Decomposition
from formulations.milp import solve_milp
from formulations.problem import Problem
from formulations.routes import SEARCH_SHARE, Approached, Log, certified
from formulations.solution import Solution, solution_of
from mdp.arrays import Ints, Mask, indicator
from mdp.criteria import Total
from mdp.equation import Search
from mdp.errors import InfeasibleError, Interrupted, NotCertifiedError, SojournError, UnboundedError, listing
from mdp.monitor import OutOfTime
from mdp.policy import Mixture, Plan, Policy
from mdp.settings import HorizonSetting, setting_for

PROOF_BUDGET = 2_000_000
"""Once HiGHS claims the optimum, the search for a proof may look at this many transitions."""
NODE_OVERHEAD = 5_000
"""What a node costs beyond its transitions, in transitions."""


def best_deterministic(problem: Problem, method: str, tolerance: float, log: Log) -> Solution:
    """The optimum with coins comes first: it is the first lower bound, and often tosses none."""
    try:
        relaxed = certified(problem, method, tolerance, log)
    except Approached:
        with_coins = log.lower
    except Descent as descent:
        _require_policy_to_arrive(problem, descent)
        with_coins = log.lower = -np.inf
    except NotCertifiedError as error:
        if isinstance(error, OutOfTime) or problem.setting.may_pay_for_ever:
            raise
        log.notes.append(f"the optimum with coins is not known, because {error.reason}")
        with_coins = np.nan
    else:
        if _is_deterministic(relaxed._plan):
            return replace(relaxed, randomised_objective=relaxed.objective)
        with_coins = problem.sign * relaxed.objective
        log.lower = min(problem.sign * each for each in relaxed.bounds)
    finally:
        log.upper = np.inf  # What a policy with coins attains is no bound on those without.
    search = _Search(problem, _stationary(problem), tolerance, log, problem.sign * with_coins + 0.0)
    try:
        with np.errstate(all="ignore"):
            search.run()
    except KeyboardInterrupt:
        raise Interrupted("interrupted", log.bounds, search.best and search.solution()) from None
    except NotCertifiedError as error:
        raise NotCertifiedError(error.reason, log.bounds, search.best and search.solution()) from None
    return search.solution()


def _is_deterministic(plan: Plan) -> bool:
    if isinstance(plan, Mixture):
        return False
    return not any(each.randomised for each in ([plan] if isinstance(plan, Policy) else plan))


def _require_policy_to_arrive(problem: Problem, descent: Descent) -> None:
    """A deterministic policy that enters a loop never leaves. That rules the loop out only if there is a target."""
    if descent.loops and problem.setting.may_pay_for_ever:
        raise descent


def _stationary(problem: Problem) -> Problem:
    """Over a horizon, the same problem on the unrolled process."""
    if not isinstance(problem.setting, HorizonSetting):
        return problem
    process = problem.setting.unrolled()
    return problem.moved(setting_for(process, Total(until=len(process.states) - 1), None))


@dataclass
class _Search:
    original: Problem
    problem: Problem
    tolerance: float
    log: Log
    with_coins: float
    best: Appraisal | None = None
    method: str = "branch-and-bound"
    nodes: list[tuple[float, int, Mask]] = field(default_factory=list)
    floor: float = np.inf
    """The least bound of the nodes that were closed."""
    numbers: Iterator[int] = field(default_factory=count)

    def run(self) -> None:
        setting = self.problem.setting
        self._visit(self.log.lower, np.ones(len(setting.process.duration), bool))
        claimed = self._ask_highs() if self.nodes else -np.inf
        spent = 0
        while self.nodes and not self._closes(self.nodes[0][0]):
            self.log.step("branch-and-bound", None, None, (min(self.floor, self.nodes[0][0]), self.log.upper))
            spent += setting.process.transitions.nnz + NODE_OVERHEAD
            is_credible = self._closes(claimed) and claimed <= self.log.upper + self.tolerance * abs(claimed)
            if spent > PROOF_BUDGET and is_credible:
                self.log.narrow((min(claimed, self.log.upper), np.inf))
                self.log.notes.append("the policy was checked, but the bound on deterministic policies is HiGHS's own")
                self.method = "milp"
                return
            lower, _, allowed = heapq.heappop(self.nodes)
            self._visit(lower, allowed)
        self.log.narrow((min([self.floor, *(each[0] for each in self.nodes[:1]), self.log.upper]), np.inf))
        if self.best is None and self.floor == np.inf:
            raise self._refusal()
        if not self._closes(self.log.lower):
            raise NotCertifiedError("a deterministic policy could not be evaluated accurately enough")

    def solution(self) -> Solution:
        assert self.best
        bounds = min(self.log.lower, self.best.objective), self.log.upper
        unpriced = [None] * len(self.problem.rows)
        found = solution_of(self.best, bounds, unpriced, self.method, self.log.notes, self.log.steps)
        return replace(found, randomised_objective=self.with_coins)

    def _ask_highs(self) -> float:
        """Consider the MILP's policy, and return the lower bound that HiGHS claims."""
        answer = solve_milp(self.problem, self.tolerance)
        if answer is None:
            self.log.notes.append("branch-and-bound took over from milp, because HiGHS found no policy")
            return -np.inf
        self._consider(answer.choice, "milp")
        return answer.lower

    def _refusal(self) -> SojournError:
        problem = self.original
        coins = f"; a randomised one reaches {self.with_coins:.10g}" if np.isfinite(self.with_coins) else ""
        if not problem.constraints:
            return UnboundedError(f"no deterministic policy gives {problem.objective} a finite value{coins}")
        texts = listing(each.text for each in problem.constraints)
        may_lack_value = problem.is_ratio or problem.setting.may_pay_for_ever
        finite = f" with a finite {problem.objective}" if may_lack_value else ""
        return InfeasibleError(f"no deterministic policy meets {texts}{finite}{coins}")

    def _closes(self, lower: float) -> bool:
        if self.best is None:
            return False
        allowed = allowed_gap(self.original, self.best.objective, self.best.scale, self.tolerance)
        return self.log.upper - lower <= allowed

    def _visit(self, lower: float, allowed: Mask) -> None:
        pairs = np.flatnonzero(allowed)
        node = self.problem.keeping(allowed)
        if len(pairs) == len(node.setting.start):
            self._consider(pairs, "branch-and-bound", lower)
            return
        try:
            mix, proof = Decomposition(Search(relative=self.tolerance * SEARCH_SHARE)).solve(node)
            lower = max(lower, proof.lower)
        except Descent as descent:
            _require_policy_to_arrive(self.original, descent)
            mix = descent.ray
        except (InfeasibleError, UnboundedError):  # No policy here meets the constraints with a finite objective.
            return
        for column in mix.columns:
            if not column.is_loop:
                self._consider(pairs[column.choice], "branch-and-bound")
        if self._closes(lower):
            self.floor = min(self.floor, lower)
            return
        state = _contested(node, mix)
        taken = indicator(pairs[mix.columns[int(np.argmax(mix.weights))].choice[state]], len(allowed))
        for dropped in (taken, (self.problem.setting.process.state_of_pair == state) & ~taken):
            heapq.heappush(self.nodes, (lower, -next(self.numbers), allowed & ~dropped))

    def _consider(self, choice: Ints, method: str, lower: float = np.inf) -> None:
        """Evaluate a policy exactly. If it is the last in its node, `lower` is the bound that the node had."""
        problem, setting = self.original, self.original.setting
        if isinstance(setting, HorizonSetting):
            choice = (
                choice[:-1].reshape(setting.stages + 1, -1) - setting.pairs * np.arange(setting.stages + 1)[:, None]
            )
        found = Appraisal(problem, setting.policy(choice))
        if not np.isfinite(found.point).all() or not found.is_feasible or found.surely_exceeds_a_limit:
            return
        if found.of(problem.denominator) == 0 and found.of(problem.numerator) < -found.error(problem.numerator):
            raise UnboundedError(f"{problem.objective} has no finite optimum: a policy can make its denominator 0")
        if lower < np.inf and np.isfinite(found.objective):
            self.floor = min(self.floor, max(lower, found.objective - found.objective_error))
        if found.is_sharp and found.objective + found.objective_error < self.log.upper:
            self.best, self.method = found, method
            self.log.upper = found.objective + found.objective_error


def _contested(node: Problem, mix: Mix) -> int:
    """The state to branch on: of those with a choice left, where the columns disagree with the most flow."""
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
    return int(score.argmax())
