"""The routes to an answer. Each proposes plans with a proof, and the first to pass the check is returned."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from formulations import linearisation
from formulations.check import Appraisal, Verdict, check
from formulations.columns import Column
from formulations.decomposition import Decomposition, Infeasible, endless, explained
from formulations.problem import Problem, Proof, Scale
from formulations.recovery import plans
from formulations.solution import Progress, Solution, Step, signed_bounds, solution_of
from mdp.arrays import Floats, Ints
from mdp.dynamics import Values
from mdp.equation import Bounds, Search
from mdp.errors import InputError, NotCertifiedError, unknown
from mdp.monitor import OutOfTime
from mdp.settings import AverageSetting, DiscountedSetting, HorizonSetting, Optimum

DYNAMIC = ("policy-iteration", "value-iteration", "modified-policy-iteration")
METHODS = ("auto", "lp", "decomposition", *DYNAMIC)
SMALL = 6_000
"""Up to this many transitions, `auto` gives a constrained problem to the LP."""

Proposal = tuple[Appraisal, Proof]


@dataclass
class Log:
    """What a solve has found so far. Bounds are kept on the signed objective and shown on the user's."""

    problem: Problem
    record: bool = False
    progress: Progress | None = None
    lower: float = -np.inf
    upper: float = np.inf
    count: int = 0
    steps: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seeds: Sequence[Column] = ()
    """Columns for the decomposition to start from."""

    @property
    def bounds(self) -> Bounds:
        """An upper bound under the proven lower one came from a policy that was evaluated badly."""
        return signed_bounds((self.lower, self.upper if self.upper >= self.lower else np.inf), self.problem.sign)

    def narrow(self, bounds: Bounds) -> None:
        self.lower, self.upper = max(self.lower, bounds[0]), min(self.upper, bounds[1])

    def step(self, method: str, choice: Ints | None, values: Floats | None, bounds: Bounds) -> None:
        self.narrow(bounds)
        self.count += 1
        if self.record or self.progress:
            sign, process = self.problem.sign, self.problem.setting.process
            step = Step(
                method,
                self.count,
                signed_bounds(bounds, sign),
                process,
                choice,
                None if values is None else sign * values,
            )
            self.steps += [step] * self.record
            if self.progress:
                self.progress(step)


def chosen(problem: Problem, method: str) -> str:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method in DYNAMIC and problem.constraints:
        raise InputError(f"{method} cannot keep constraints; the methods that can are auto, lp and decomposition")
    if method != "auto":
        return method
    setting = problem.setting
    size = setting.process.transitions.nnz * (setting.stages if isinstance(setting, HorizonSetting) else 1)
    return "policy-iteration" if not problem.constraints else "lp" if size <= SMALL else "decomposition"


def certified(problem: Problem, method: str, tolerance: float, log: Log) -> Solution:
    """An answer that has passed the check: by the given method, or failing that by a more careful one."""
    search = Search(method if method in DYNAMIC else "policy-iteration", tolerance / 16, notes=log.notes)
    try:
        with np.errstate(all="ignore"):
            verdict, method = _first_success(problem, method, tolerance, search, log)
    except Infeasible:
        raise explained(problem, search) from None
    if isinstance(problem.setting, HorizonSetting) and method in DYNAMIC:
        method = "backward-induction"
    return solution_of(verdict, method, log.notes, log.steps)


def _first_success(problem: Problem, method: str, tolerance: float, search: Search, log: Log) -> tuple[Verdict, str]:
    if method == "lp":
        if verdict := first_to_pass(_by_lp(problem, search, log), tolerance, log):
            return verdict, method
        log.notes.append("the LP solver's answer did not pass the check, so decomposition solved the same LP")
        method = "decomposition"
    route = _by_dynamic_programming if problem.is_plain else _by_decomposition
    try:
        if verdict := first_to_pass(route(problem, search, log), tolerance, log):
            return verdict, method
    except NotCertifiedError as error:
        if isinstance(error, OutOfTime):
            raise
    problem.setting.be_patient()
    log.upper = np.inf
    careful = replace(search, method="policy-iteration", relative=search.relative / 64)
    if verdict := first_to_pass(route(problem, careful, log), tolerance, log):
        return verdict, method
    if log.upper - log.lower <= tolerance * abs(log.upper):
        raise NotCertifiedError("the optimum is approached, but no policy was found to attain it")
    raise NotCertifiedError(f"the bounds could not be brought within the tolerance of {tolerance:g}")


def first_to_pass(proposals: Iterable[Proposal], tolerance: float, log: Log) -> Verdict | None:
    for appraisal, proof in proposals:
        verdict = check(appraisal, proof, tolerance)
        if verdict.passed:
            appraisal.problem.setting.vouch(proof.cost, proof.optimum)
            return verdict
        log.narrow(verdict.bounds)
    return None


def _by_dynamic_programming(problem: Problem, search: Search, log: Log) -> Iterator[Proposal]:
    constant, setting = problem.numerator[-1], problem.setting

    def report(method: str, choice: Ints, values: Floats, bounds: Bounds) -> None:
        log.step(method, choice, values, (bounds[0] + constant, bounds[1] + constant))

    proof = problem.prove(np.zeros(0), 0.0, Scale(problem.space.unit, 1.0), replace(search, report=report))
    optimum, weights = proof.optimum, problem.numerator[:-1]
    if optimum.loop is not None:
        raise endless(problem, optimum.loop)
    guess, slack = None, search.relative * abs(optimum.value) * setting.dynamics.least_weight
    if optimum.values and len(weights) == 1 and weights[0]:
        guess, slack = Values(*(each / weights[0] for each in optimum.values)), slack / abs(weights[0])
    yield Appraisal(problem, setting.policy(optimum.choice), guess, slack if guess else 0.0), proof


def _by_decomposition(problem: Problem, search: Search, log: Log) -> Iterator[Proposal]:
    def report(optimum: Optimum, bounds: Bounds) -> None:
        log.step("decomposition", optimum.choice, None, bounds)

    if _suits_linearisation(problem):
        for policy, multipliers in linearisation.proposals(problem, search):
            appraisal = Appraisal(problem, policy)
            yield (
                appraisal,
                problem.prove(multipliers, appraisal.objective, appraisal.scale, search, policy._likeliest()),
            )
    mix, proof = Decomposition(search, report, log.seeds).solve(problem)
    for plan in plans(problem, mix, proof, 16 * search.relative):
        yield Appraisal(problem, plan), proof


def _suits_linearisation(problem: Problem) -> bool:
    """It treats the states as a continuum, so it needs very many of them."""
    suited = isinstance(problem.setting, AverageSetting | DiscountedSetting) and not problem.is_ratio
    return suited and len(problem.constraints) > 1 and len(problem.setting.start) >= 10 * linearisation.NEAREST


def _by_lp(problem: Problem, search: Search, log: Log) -> Iterator[Proposal]:
    """The LP's flows and multipliers, with the optimality equations at those prices for the states it leaves out."""
    from formulations.lp import solve_lp

    if (answer := solve_lp(problem)) is None:
        return
    proof = problem.prove(answer.multipliers, answer.value, answer.scale, search)
    if proof.optimum.loop is None:
        log.step("lp", None, None, (proof.lower, np.inf))
        for flow in answer.flows:
            yield Appraisal(problem, problem.setting.following(flow, proof.optimum.choice)), proof
        if problem.is_plain:
            # The LP's value stands proven even if its flows, right only to its tolerances, gave no policy that passes.
            optimal = Appraisal(problem, problem.setting.policy(proof.optimum.choice))
            if abs(optimal.objective - answer.value) <= 16 * search.relative * abs(answer.value):
                yield optimal, proof
