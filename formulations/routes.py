"""The routes to an answer. Each proposes plans with a proof, and the first to pass the check is returned."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from formulations import linearisation
from formulations.check import Appraisal, Verdict, allowed_gap, check
from formulations.columns import Column, Descent, Mix
from formulations.decomposition import Decomposition, Infeasible
from formulations.duality import Proof, Scale, prove
from formulations.infeasibility import explained
from formulations.prices import shadow_prices
from formulations.problem import Problem
from formulations.recovery import plans, plans_without_loops
from formulations.solution import Progress, Solution, Step, signed_bounds, solution_of
from mdp.arrays import Floats, Ints
from mdp.dynamics import Values
from mdp.equation import Bounds, Search
from mdp.errors import InputError, NotCertifiedError, unknown
from mdp.monitor import OutOfTime
from mdp.settings import HorizonSetting, Optimum

DYNAMIC = ("policy-iteration", "value-iteration", "modified-policy-iteration")
METHODS = ("auto", "lp", "decomposition", *DYNAMIC)
SMALL = 6_000
"""Up to this many transitions, `auto` gives a constrained problem to the LP."""
SEARCH_SHARE = 1 / 16
"""A search closes its bounds to this share of the tolerance. The rest is for recovering and evaluating a policy."""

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
    closest: Appraisal | None = None
    """The best feasible plan of those that failed the check."""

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


class Attempt(NamedTuple):
    """A method, and whether it takes the care of direct linear solvers and a tighter search."""

    method: str
    careful: bool = False

    def __str__(self) -> str:
        return f"{self.method} with direct linear solvers" if self.careful else self.method


class Approached(NotCertifiedError):
    """The bounds meet, but no policy attains them."""


def attempts(problem: Problem, method: str) -> list[Attempt]:
    """The method that was asked for, and then its fallbacks."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method in DYNAMIC and problem.constraints:
        raise InputError(f"{method} cannot keep constraints; the methods that can are auto, lp and decomposition")
    surest = "decomposition" if problem.constraints else "policy-iteration"
    if method == "auto":
        method = _automatic(problem)
    if method == "decomposition":  # With no constraint to price, all that is left of it is policy iteration.
        method = surest
    return [*map(Attempt, dict.fromkeys([method, surest])), Attempt(surest, careful=True)]


def _automatic(problem: Problem) -> str:
    setting = problem.setting
    size = setting.process.transitions.nnz * (setting.stages if isinstance(setting, HorizonSetting) else 1)
    if problem.constraints and size <= SMALL:
        return "lp"
    return "newton" if linearisation.suits(problem) else "decomposition"


def verified(problem: Problem, method: str, tolerance: float, log: Log) -> tuple[Verdict, str]:
    """An answer that has passed the check, and the method that found it: the given one, or a fallback that is noted."""
    search = Search(relative=tolerance * SEARCH_SHARE)
    with np.errstate(all="ignore"):
        try:
            return _first_success(problem, attempts(problem, method), tolerance, search, log)
        except Infeasible:
            raise explained(problem, search) from None


def certified(problem: Problem, method: str, tolerance: float, log: Log) -> Solution:
    """The verified answer, with its prices."""
    verdict, method = verified(problem, method, tolerance, log)
    with np.errstate(all="ignore"):
        prices = shadow_prices(verdict, Search(relative=tolerance * SEARCH_SHARE), log.seeds)
    if isinstance(problem.setting, HorizonSetting) and method in DYNAMIC:
        method = "backward-induction"
    return solution_of(verdict.appraisal, verdict.bounds, prices, method, log.notes, log.steps)


def _first_success(
    problem: Problem, in_order: list[Attempt], tolerance: float, search: Search, log: Log
) -> tuple[Verdict, str]:
    for attempt, fallback in pairwise(in_order):
        try:
            return _attempted(problem, attempt, tolerance, search, log), attempt.method
        except OutOfTime:
            raise
        except NotCertifiedError as error:
            log.notes.append(f"{fallback} took over from {attempt}, because {error.reason}")
            log.upper = np.inf
    return _attempted(problem, in_order[-1], tolerance, search, log), in_order[-1].method


def _attempted(problem: Problem, attempt: Attempt, tolerance: float, search: Search, log: Log) -> Verdict:
    if attempt.careful:
        problem.setting.be_patient()
        search = replace(search, relative=search.relative / 64)
    route: Callable[[Problem, Search, Log], Iterator[Proposal]]
    if attempt.method in DYNAMIC:
        search = replace(search, method=attempt.method)
        route = _by_dynamic_programming if problem.is_plain else _by_decomposition
    else:
        route = {"lp": _by_lp, "newton": _by_newton, "decomposition": _by_decomposition}[attempt.method]
    return _first_to_pass(route(problem, search, log), tolerance, log)


def _first_to_pass(proposals: Iterable[Proposal], tolerance: float, log: Log) -> Verdict:
    """If none passes, the error has the objection to the one that came closest."""
    objection, least = "no policy was found", np.inf
    for appraisal, proof in proposals:
        verdict = check(appraisal, proof, tolerance)
        if verdict.objection is None:
            appraisal.problem.setting.vouch(proof.cost, proof.optimum, proof.forgiven)
            return verdict
        if verdict.bounds[1] <= least:
            objection, least = verdict.objection, verdict.bounds[1]
        if verdict.bounds[1] < log.upper:
            log.closest = appraisal
        log.narrow(verdict.bounds)
    raise NotCertifiedError(objection)


def _by_dynamic_programming(problem: Problem, search: Search, log: Log) -> Iterator[Proposal]:
    constant, setting = problem.numerator[-1], problem.setting

    def report(method: str, choice: Ints, values: Floats, bounds: Bounds) -> None:
        log.step(method, choice, values, (bounds[0] + constant, bounds[1] + constant))

    proof = prove(problem, np.zeros(0), 0.0, Scale(problem.space.unit, 1.0), replace(search, report=report))
    optimum, weights = proof.optimum, problem.numerator[:-1]
    if optimum.loop is not None:
        raise Descent(problem, Mix.pure(Column.of(problem.space, optimum.choice, optimum.loop)))
    guess, slack = None, search.relative * abs(optimum.value) * setting.dynamics.least_weight
    if optimum.values and len(weights) == 1 and weights[0]:
        guess, slack = Values(*(each / weights[0] for each in optimum.values)), slack / abs(weights[0])
    yield Appraisal(problem, setting.policy(optimum.choice), guess, slack if guess else 0.0), proof


def _by_decomposition(problem: Problem, search: Search, log: Log) -> Iterator[Proposal]:
    def report(optimum: Optimum, bounds: Bounds) -> None:
        log.step("decomposition", optimum.choice, None, bounds)

    solver = Decomposition(search, report, log.seeds)
    mix, proof = solver.solve(problem)
    tolerance = search.relative / SEARCH_SHARE
    for plan in plans(problem, mix, proof, tolerance):
        yield Appraisal(problem, plan), proof
    if not any(each.is_loop for each in mix.columns):
        return
    for plan in plans_without_loops(problem, mix, search, tolerance):
        yield Appraisal(problem, plan), proof
    if mix.value - proof.lower <= allowed_gap(problem, mix.value, mix.scale(problem), tolerance):
        raise Approached("the optimum is approached, but no policy was found to attain it")


def _by_newton(problem: Problem, search: Search, log: Log) -> Iterator[Proposal]:
    for policy, multipliers in linearisation.proposals(problem, search):
        appraisal = Appraisal(problem, policy)
        proof = prove(problem, multipliers, appraisal.objective, appraisal.scale, search, policy._likeliest())
        yield appraisal, proof
    raise NotCertifiedError("its steps did not settle")


def _by_lp(problem: Problem, search: Search, log: Log) -> Iterator[Proposal]:
    """The LP's flows and multipliers, with the optimality equations at those prices for the states it leaves out."""
    from formulations.lp import solve_lp

    if (answer := solve_lp(problem)) is None:
        raise NotCertifiedError("HiGHS found no optimum")
    proof = prove(problem, answer.multipliers, answer.value, answer.scale, search)
    if proof.optimum.loop is None:
        log.step("lp", None, None, (proof.lower, np.inf))
        for flow in answer.flows:
            appraisal = Appraisal(problem, problem.setting.following(flow, proof.optimum.choice))
            # HiGHS takes a row that is within its tolerance to be met, so its multiplier does not price the excess.
            if not appraisal.surely_exceeds_a_limit:
                yield appraisal, proof
    raise NotCertifiedError("HiGHS's answer did not pass the check")
