"""The general route: a model's process, solved on finer grids and longer ranges until neither matters."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from formulations import Question, Solution
from formulations.questions.parsing import as_constraints
from formulations.solving.infeasibility import trials
from formulations.subjects.stored.subject import answer
from mdp.clock import OutOfTime
from mdp.dp import Bounds
from mdp.errors import InfeasibleError, InputError, Interrupted, NotCertifiedError, UnboundedError
from mdp.process import Process, countable
from models.base import Model
from models.hooks import Approximation, Cut, checked
from models.support.discretisation import GRIDS_COMPARED, MARGIN, TARGET, Discretisation, Refinement, grid_sizes

MOST_FAILURES = 3
"""The solver may fail on a grid by bad luck in rounding. After this many grids, it is not luck."""
FINEST_INFEASIBLE = 1_024
"""A finer grid may hold a rule that meets the constraints. Below this many cells, one is always tried."""
GRID_FOR_CUTS = 256
"""What the end of the range changes is a difference on one grid, so a coarse one shows it."""


class General(NamedTuple):
    """The solution of the process, and bounds on the optimum of the model itself."""

    solution: Solution
    bounds: Bounds
    discretisation: Discretisation | None


@dataclass(frozen=True)
class GeneralRoute:
    model: Model
    question: Question

    def solved(self, direct: float | None) -> General:
        """`direct` is the other route's objective, which a grid is refined to reach."""
        finest = self._approximation.finest_grid
        if finest:
            return self._on_grids(grid_sizes(self.question.grid, finest), direct)
        if self.question.grid is not None:
            raise InputError(f"this {self.model.name} model is solved exactly, so it takes no grid")
        try:
            solution = answer(self.model.process(), self.question)
        except InfeasibleError:
            self._confirm_infeasible(None)
            raise
        while longer := self._approximation.longer(solution):
            solution = answer(longer, self.question)
        return General(solution, self._despite_cut(None, solution, solution.bounds), None)

    @cached_property
    def _approximation(self) -> Approximation:
        return checked(self.model.approximation, (Approximation,))

    @property
    def _forbids_coins(self) -> bool:
        """Where it matters: with no constraints, the best policy tosses none."""
        return bool(self.question.deterministic and self.question.subject_to)

    def _on_grids(self, sizes: list[int], direct: float | None) -> General:
        question = self.question
        refinement = Refinement(chosen=question.grid is not None)
        try:
            self._refine(refinement, sizes, direct)
            solution = refinement.finest
            if question.method not in (None, "auto") or question.steps or question.deterministic:
                solution = self._as_asked(solution.process)
        except NotCertifiedError as error:
            # The solver's bounds are for one grid, and need not hold the model's optimum.
            error.bounds = -math.inf, math.inf
            if refinement.solutions:
                error.bounds = self._for_question(refinement.widened(refinement.finest.bounds))
                error.reason = self._with_cautions(error.reason, refinement.finest)
            if isinstance(error, OutOfTime):
                error.solution = self._best_on_a_grid(error, refinement)
            raise
        coarse = min((each for each in refinement.solutions if each >= GRID_FOR_CUTS), default=refinement.grid)
        bounds = self._despite_cut(coarse, refinement.solutions[coarse], refinement.widened(solution.bounds))
        return General(solution, bounds, Discretisation(refinement.grid, refinement.error, solution.bounds))

    def _best_on_a_grid(self, error: OutOfTime, refinement: Refinement) -> Solution | None:
        """The finest grid's that was solved, or else the solver's best on the first."""
        if self._forbids_coins:
            return None
        found: Solution | None = refinement.finest if refinement.solutions else error.solution
        if found is None:
            return None
        note = f"time ran out, and these figures are for a grid of {len(found.process.states):,} states"
        return replace(found, bounds=error.bounds, notes=(*found.notes, note))

    def _refine(self, refinement: Refinement, sizes: list[int], direct: float | None) -> None:
        """Solve on each grid in turn, up to the user's or the first whose estimated error meets the target."""
        failures = 0
        for size in sizes:
            is_last = size == sizes[-1]
            try:
                refinement.solutions[size] = answer(self.model.process(size), _quick(self.question))
                if is_last or refinement.is_fine_enough(direct):
                    self._measure_error(refinement, self.question)
            except InfeasibleError as error:
                if is_last or (size >= FINEST_INFEASIBLE and not refinement.chosen):
                    self._confirm_infeasible(size)
                    if self._is_out_of_reach([each for each in sizes if each <= size][-GRIDS_COMPARED:]):
                        raise InfeasibleError(f"{error} (on a grid of {size:,} cells)") from None
                if is_last:
                    raise NotCertifiedError(
                        f"on a grid of {size:,} cells {error}, but the model may attain more than its grid does"
                    ) from None
            except (OutOfTime, Interrupted):
                raise
            except NotCertifiedError:
                failures += 1
                if is_last or failures == MOST_FAILURES:
                    if refinement.chosen or len(refinement.solutions) < GRIDS_COMPARED:
                        raise
                    return
            if not refinement.chosen and refinement.is_fine_enough(direct):
                return

    def _measure_error(self, refinement: Refinement, question: Question) -> None:
        sharper = self._approximation.sharper(refinement.finest, refinement.grid)
        if sharper is not None and (sharpened := optimum(sharper, question)) is not None:
            refinement.measured[refinement.grid] = abs(sharpened - refinement.finest.objective)

    def _as_asked(self, process: Process) -> Solution:
        """A coin meets the constraints on this grid, so a limit between two of its points may meet them too."""
        try:
            return answer(process, self.question)
        except InfeasibleError as error:
            raise NotCertifiedError(f"on the grid, {error}; a limit between two of its points may do so") from None

    def _for_question(self, bounds: Bounds) -> Bounds:
        """The given bounds are on the optimum with coins, which a policy without them may fall far short of."""
        if not self._forbids_coins:
            return bounds
        return (bounds[0], math.inf) if self.question.sign > 0 else (-math.inf, bounds[1])

    def _with_cautions(self, reason: str, solution: Solution) -> str:
        """The solution may randomise, so it says nothing of the policy for a deterministic question."""
        if self._forbids_coins:
            return reason
        return "; ".join([reason, *self.model.cautions(solution, self.question)])

    def _cut(self, solution: Solution | None, grid: int | None) -> Cut | None:
        found = self._approximation.cut(solution, grid)
        return None if found is None else Cut(*found)

    def _despite_cut(self, grid: int | None, solution: Solution, bounds: Bounds) -> Bounds:
        """The bounds, widened by what the end of the range can change. Declines if that is over the target."""
        cut = self._cut(solution, grid)
        if cut is None:
            return bounds
        objective = solution.randomised_objective or solution.objective
        shifts = [0.0]
        for other in _alternatives(cut, self.question):
            shifts.append(self.question.sign * math.inf if other is None else other - objective)
        lower = bounds[0] + min(shifts)
        upper = bounds[1] + max(shifts)
        if max(shifts) - min(shifts) <= TARGET / 2 * abs(objective):
            return lower, upper
        reason = self._with_cautions(cut.reason, solution)
        if str(self.question.minimize) == "cost" and solution.process.amount("cost").min() >= 0:
            raise NotCertifiedError(reason, (0.0, upper))
        raise NotCertifiedError(reason)

    def _confirm_infeasible(self, grid: int | None) -> None:
        """Declines if it may be only the end of the range that keeps the constraints from being met."""
        cut = self._cut(None, grid)
        if cut and any(each is not None for each in _alternatives(cut, self.question)):
            raise _cut_short(cut) from None

    def _is_out_of_reach(self, sizes: list[int]) -> bool:
        """Whether the best that some constraint's expression can do misses its limit by more than the grids may err."""
        constraints = as_constraints(self.question.subject_to, countable(self.model.process(sizes[0])))
        for constraint, sign, others in trials(constraints):
            trial = replace(
                on_the_side(self.question),
                minimize=constraint.expression if sign > 0 else None,
                maximize=constraint.expression if sign < 0 else None,
                subject_to=others,
            )
            attained = self._attained(sizes, trial, constraint.bound)
            if attained is None:
                continue
            shortfall = min(sign * (each - constraint.bound) for each in attained.widened(attained.finest.bounds))
            if shortfall > MARGIN * attained.drift(sign):
                self._confirm_attainable(attained, trial)
                return True
        return False

    def _attained(self, sizes: list[int], trial: Question, bound: float) -> Refinement | None:
        """The trial's optimum on each grid. None if the finest reaches the bound, or one has no optimum."""
        attained = Refinement(chosen=trial.grid is not None)
        try:
            finest = answer(self.model.process(sizes[-1]), trial)
            if trial.sign * (finest.objective - bound) <= 0:
                return None
            attained.solutions = {size: answer(self.model.process(size), trial) for size in sizes[:-1]}
            attained.solutions[sizes[-1]] = finest
            self._measure_error(attained, trial)
        except (OutOfTime, Interrupted):
            raise
        except (InfeasibleError, UnboundedError, NotCertifiedError):
            return None
        return attained

    def _confirm_attainable(self, attained: Refinement, trial: Question) -> None:
        """Declines if a longer range attains more, for then a yet longer one may meet the limit."""
        cut = self._cut(None, attained.grid)
        if cut is None:
            return
        best = attained.finest.objective
        for other in _alternatives(cut, trial):
            if other is not None and trial.sign * (best - other) > TARGET * abs(best):
                raise _cut_short(cut) from None


def on_the_side(question: Question) -> Question:
    """The question for a solve whose progress is not the user's."""
    return replace(_quick(question), progress=None)


def optimum(process: Process, question: Question) -> float | None:
    """The optimum of a solve on the side. None if no policy meets the constraints."""
    try:
        return answer(process, on_the_side(question)).objective
    except InfeasibleError:
        return None


def _quick(question: Question) -> Question:
    """Grids are compared by the quickest method, and only the last is solved as the user asked."""
    return replace(question, method="decomposition", steps=False, deterministic=False, exact=False, first_policy=None)


def _cut_short(cut: Cut) -> NotCertifiedError:
    return NotCertifiedError(f"no policy was found to meet the constraints, but {cut.reason}")


def _alternatives(cut: Cut, question: Question) -> Iterator[float | None]:
    for process in cut.alternatives:
        try:
            yield optimum(process, question)
        except (OutOfTime, Interrupted):
            raise
        except NotCertifiedError:
            raise NotCertifiedError(cut.reason) from None
