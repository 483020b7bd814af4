"""A solve that may not randomise. The optimum with coins comes first: it is a lower bound, and often tosses none."""

from dataclasses import replace

import numpy as np

from formulations.methods.branch_and_bound import BranchAndBound, require_coins_for
from formulations.methods.decomposition.master import Descent
from formulations.methods.decomposition.mixing import Approached
from formulations.solving.answers import answer_of
from formulations.solving.driver import priced, verified
from formulations.solving.workspace import Log, Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.posed import StoredPosed
from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.solution import Solution
from mdp.clock import OutOfTime
from mdp.errors import InfeasibleError, Interrupted, NotCertifiedError, SojournError, UnboundedError, listing
from mdp.policy import coins_of


def best_deterministic(posed: StoredPosed, workspace: Workspace[ProcessOracle]) -> Solution:
    problem = posed.problem
    log = workspace.log
    try:
        relaxed, with_coins = _with_coins(posed, workspace)
    finally:
        log.upper = np.inf  # What a policy with coins attains is no bound on those without.
    if relaxed and not relaxed.mixture and not coins_of(relaxed.evaluation.policy):
        return replace(relaxed, randomised_objective=with_coins)
    tree = BranchAndBound(problem, workspace)
    try:
        tree.run()
    except KeyboardInterrupt:
        raise Interrupted("interrupted", log.bounds, _best_so_far(posed, tree, log, with_coins)) from None
    except NotCertifiedError as error:
        raise NotCertifiedError(error.reason, log.bounds, _best_so_far(posed, tree, log, with_coins)) from None
    solution = _best_so_far(posed, tree, log, with_coins)
    if solution is None:
        raise _refusal(problem, with_coins)
    return solution


def _with_coins(posed: StoredPosed, workspace: Workspace[ProcessOracle]) -> tuple[Solution | None, float]:
    """The solution if there is one, and the optimum: infinite if it is unbounded, and NaN if it is not known."""
    problem = posed.problem
    log = workspace.log
    try:
        relaxed = posed.result(priced(posed, workspace, verified(posed, workspace)))
    except Approached:
        return None, problem.sign * log.lower + 0.0
    except Descent as descent:
        require_coins_for(descent, problem)
        log.lower = -np.inf
        return None, -problem.sign * np.inf
    except NotCertifiedError as error:
        if isinstance(error, OutOfTime) or problem.reduction.may_pay_for_ever:
            raise
        log.notes.append(f"the optimum with coins is not known, because {error.reason}")
        return None, np.nan
    log.lower = min(problem.sign * each for each in relaxed.bounds)
    return relaxed, relaxed.objective


def _best_so_far(posed: StoredPosed, tree: BranchAndBound, log: Log, with_coins: float) -> Solution | None:
    if tree.best is None:
        return None
    bounds = min(log.lower, tree.best.objective), log.upper
    solution = posed.result(answer_of(posed.question, log, tree.best, bounds, tree.found_by))
    return replace(solution, randomised_objective=with_coins)


def _refusal(problem: ProcessProblem, with_coins: float) -> SojournError:
    coins = f"; a randomised one reaches {with_coins:.10g}" if np.isfinite(with_coins) else ""
    if not problem.constraints:
        return UnboundedError(f"no deterministic policy gives {problem.objective} a finite value{coins}")
    texts = listing(each.text for each in problem.constraints)
    may_lack_value = problem.is_ratio or problem.reduction.may_pay_for_ever
    finite = f" with a finite {problem.objective}" if may_lack_value else ""
    return InfeasibleError(f"no deterministic policy meets {texts}{finite}{coins}")
