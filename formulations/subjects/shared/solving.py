"""From parts to a checked answer: by their joint LP, by prices, or by column generation in exact arithmetic."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from formulations.certificate import GapTest, PrimalEvaluation, check
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.phase_one import Infeasible
from formulations.problem import Problem, signed_bounds
from formulations.questions.question import Question
from formulations.solving.driver import constraint_results
from formulations.solving.log import BoundsLog
from formulations.solving.overtime import RAN_OUT, seconds_over
from formulations.solving.prices import shadow_prices
from formulations.solving.steps import Step
from formulations.solving.tolerances import TOLERANCE, Budget
from formulations.subjects.shared import DECOMPOSITION, LP
from formulations.subjects.shared.oracle import Mixes, Proposal, SummedMeasurement, SummedOracle
from formulations.subjects.shared.part import FinitePart, Part, PartResult
from formulations.subjects.stored.solution import ConstraintResult
from mdp.clock import OutOfTime, check_time, overtime
from mdp.dp import Bounds
from mdp.errors import InfeasibleError, InputError, NotCertifiedError, SojournError, UnboundedError, listing
from mdp.kernels.arrays import Floats
from mdp.reductions import Optimum

EXACT = "decomposition in exact arithmetic"
MOST_TRANSITIONS_FOR_EACH_ROW = 2_000
"""Rows slow column generation far more than they do the LP."""
MOST_LISTED = 3
"""A message only counts the constraints if there are more."""
EXPLAINED_WITHIN = 1e-6
"""The tolerance for what can be attained in place of a limit that cannot."""

Result = TypeVar("Result")


@dataclass(frozen=True)
class Shared:
    """An answer. It has prices and multipliers only if it has passed the check."""

    objective: float
    bounds: Bounds
    constraints: tuple[ConstraintResult, ...]
    multipliers: Floats | None
    results: Sequence[PartResult]
    parts: Sequence[Part]
    mixes: Mixes
    method: str
    notes: tuple[str, ...]
    steps: tuple[Step, ...]


class Unattainable(InfeasibleError):
    """The constraint at `position` is the first that cannot be met together with those before it."""

    def __init__(self, problem: Problem, position: int, best: float | None, is_too_high: bool) -> None:
        self.position = position
        self.best = best
        constraint = problem.constraints[position]
        message = f"no policy meets {constraint.text!r}"
        if position > MOST_LISTED:
            message += f" together with the {position} limits before it"
        elif position:
            message += f" together with {listing(each.text for each in problem.constraints[:position])}"
        if best is not None:
            extreme = "least" if is_too_high else "greatest"
            message += f": the {extreme} attainable value of {constraint.expression} is {best:.7g}"
        super().__init__(message)

    def __reduce__(self) -> tuple[type[InfeasibleError], tuple[str]]:
        return InfeasibleError, (str(self),)


def solve_shared(
    problem: Problem,
    parts: Sequence[Part],
    question: Question,
    finish: Callable[[Shared], Result],
    guess: Floats | None = None,
) -> Result:
    """Of the question, only how to solve is read. `finish` makes the result, or the best so far if time runs out."""
    log = BoundsLog(problem, bool(question.steps), question.progress)
    solver = SharedSolver(problem, SummedOracle(parts), Budget(question.tolerance or TOLERANCE), log, guess)
    methods = solver.methods(question.method)
    try:
        with log.watching(question.time_limit):
            try:
                found = solver.certified(methods)
            except Infeasible:
                raise solver.explained() from None
            return finish(found)
    except OutOfTime as error:
        with suppress(SojournError), overtime(seconds_over(question.time_limit or 0.0)), np.errstate(all="ignore"):
            if unproven := solver.best_so_far():
                error.bounds = unproven.bounds
                error.solution = finish(unproven)
        raise


class SharedSolver:
    """A `guess` at the multipliers only saves time."""

    def __init__(
        self,
        problem: Problem,
        oracle: SummedOracle,
        budget: Budget,
        log: BoundsLog | None = None,
        guess: Floats | None = None,
    ) -> None:
        self._problem = problem
        self._oracle = oracle
        self._budget = budget
        self._log = log or BoundsLog(problem)
        self._guess = guess
        self._finite = [each for each in oracle.parts if isinstance(each, FinitePart)]
        self._last_mixes: Mixes | None = None

    def methods(self, asked: object = None) -> list[str]:
        """To try in turn."""
        able = [LP, DECOMPOSITION] if self._finite else [DECOMPOSITION]
        if asked not in (None, "auto", *able):
            raise InputError(f"the method {asked!r} cannot solve this problem; choose from {listing(['auto', *able])}")
        if not self._finite:
            return [EXACT]
        transitions = sum(each.transition_count for each in self._finite)
        is_small = transitions <= MOST_TRANSITIONS_FOR_EACH_ROW * len(self._problem.rows)
        if asked == LP or (is_small and asked != DECOMPOSITION):
            return [LP, DECOMPOSITION, EXACT]
        return [DECOMPOSITION, EXACT]

    def certified(self, methods: Sequence[str] | None = None) -> Shared:
        """Or it raises `Infeasible`."""
        method, *fallbacks = methods or self.methods()
        try:
            test = self._tested(method)
        except NotCertifiedError as error:
            if isinstance(error, OutOfTime) or not fallbacks:
                raise
            self._log.notes.append(f"{fallbacks[0]} took over from {method}, because {error.reason}")
            self._log.upper = np.inf
            return self.certified(fallbacks)
        self._log.narrow(*test.bounds)
        prices = shadow_prices(test, self._budget.pricing)
        name = DECOMPOSITION if method == EXACT else method
        return self._shared(test.primal, test.bounds, prices, test.dual.multipliers, name)

    def best_so_far(self) -> Shared | None:
        mixes = self._last_mixes
        if mixes is None or not (primal := self._evaluated(mixes)).is_feasible:
            return None
        self._log.notes.append(RAN_OUT)
        bounds = min(self._log.lower, primal.objective), primal.objective + primal.objective_error
        return self._shared(primal, bounds, [None] * len(self._problem.rows), None, DECOMPOSITION)

    def explained(self) -> Unattainable:
        """For a problem that is proven infeasible."""
        problem = self._problem
        constraints = problem.constraints
        position = bisect_left(range(len(constraints) - 1), True, key=lambda at: self._is_infeasible(at + 1))
        failing = constraints[position]
        for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[failing.relation]:
            nearest = problem.aiming(failing.expression, sign).under(constraints[:position])
            try:
                best = SharedSolver(nearest, self._oracle, Budget(EXPLAINED_WITHIN)).certified().objective
            except (NotCertifiedError, UnboundedError, Infeasible):
                check_time()
                continue
            if sign * (best - failing.bound) > 0:
                return Unattainable(problem, position, best, sign > 0)
        return Unattainable(problem, position, None, False)

    def _is_infeasible(self, count: int) -> bool:
        """Whether the first so many constraints are proven to be."""
        problem = self._problem.under(self._problem.constraints[:count])
        try:
            if self._finite:
                from formulations.subjects.shared.blocks import BlockGeneration  # It loads HiGHS.

                BlockGeneration(problem, self._oracle, self._budget.pricing).become_feasible()
            else:
                ColumnGeneration(self._oracle, self._budget.pricing).first_mix(problem)
        except Infeasible:
            return True
        except (NotCertifiedError, UnboundedError):
            check_time()
        return False

    def _tested(self, method: str) -> GapTest[SummedMeasurement]:
        """The first of its proposals to pass the check."""
        for mixes, dual in {LP: self._by_lp, DECOMPOSITION: self._by_prices, EXACT: self._exactly}[method]():
            self._guess = dual.multipliers
            test = check(self._evaluated(mixes), dual, self._budget.tolerance)
            if test.objection is None:
                self._note_feasible(mixes)
                return test
            self._log.narrow(*test.bounds)
            objection = test.objection
        raise NotCertifiedError(objection)

    def _by_lp(self) -> Iterator[Proposal]:
        from formulations.subjects.shared.joint import proposals  # It loads HiGHS.

        return proposals(self._problem, self._oracle, self._finite, self._budget.pricing, self._log)

    def _by_prices(self) -> Iterator[Proposal]:
        from formulations.subjects.shared.blocks import BlockGeneration  # It loads HiGHS.

        generation = BlockGeneration(self._problem, self._oracle, self._budget.pricing, self._guess)
        yield generation.solve(self._log, self._note_feasible)

    def _exactly(self) -> Iterator[Proposal]:
        def report(mix: MasterSolution, optimum: Optimum, bounds: Bounds) -> None:
            self._note_feasible(self._oracle.mixes(mix))
            self._log.step(DECOMPOSITION, bounds)

        mix, dual = ColumnGeneration(self._oracle, self._budget.pricing, report=report).solve(self._problem)
        if mix.is_loops_alone:
            raise NotCertifiedError("the optimum is approached, but no policy was found to attain it")
        yield self._oracle.mixes(mix), dual

    def _note_feasible(self, mixes: Mixes) -> None:
        self._last_mixes = mixes

    def _evaluated(self, mixes: Mixes) -> PrimalEvaluation[SummedMeasurement]:
        return PrimalEvaluation(self._problem, self._oracle, SummedMeasurement(self._oracle, mixes))

    def _shared(
        self,
        primal: PrimalEvaluation[SummedMeasurement],
        bounds: Bounds,
        prices: Sequence[float | None],
        multipliers: Floats | None,
        method: str,
    ) -> Shared:
        sign = self._problem.sign
        return Shared(
            objective=sign * primal.objective + 0.0,
            bounds=signed_bounds(bounds, sign),
            constraints=constraint_results(primal, prices),
            multipliers=multipliers,
            results=primal.measurement.results,
            parts=primal.measurement.parts,
            mixes=primal.measurement.mixes,
            method=method,
            notes=tuple(self._log.notes),
            steps=tuple(self._log.steps),
        )
