"""The check of an answer. It trusts no solver: only the process, the policy and the proof's bound go in.

The policy is evaluated on the original process, which gives the objective, the constraints' values and one bound.
Duality gives the other. The answer passes if the constraints hold and the bounds meet.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.problem import Problem, Proof, Scale
from mdp.arrays import EPSILON, Floats
from mdp.chains import rounding_level
from mdp.dynamics import Values
from mdp.equation import Bounds
from mdp.evaluation import Evaluation, is_sharp
from mdp.policy import Plan

FEASIBLE_WITHIN = 1e-10
"""The share of its terms by which a constraint may be exceeded. What that gains is added to the bounds."""


class Appraisal:
    """A plan's point, with its error."""

    def __init__(self, problem: Problem, plan: Plan, guess: Values | None = None, slack: float = 0.0) -> None:
        self.problem, self.plan, self.evaluation = problem, plan, Evaluation(problem.setting, plan)
        at_start = problem.setting.at_start
        estimates = [self.evaluation._estimate(name, guess, slack) for name in problem.space.names]
        self.point = np.array([*(at_start(each.value) for each in estimates), 1.0])
        self.errors = np.array([*(at_start(each.error) for each in estimates), 0.0])

    @cached_property
    def sizes(self) -> Floats:
        space, sizes = self.problem.space, np.abs(self.point)
        for at in np.flatnonzero(space.signed):
            sizes[at] = space.setting.at_start(self.evaluation._estimate_vector(np.abs(space.vectors[at])).value)
        return np.asarray(sizes)

    def of(self, form: Floats) -> float:
        return float(form[form != 0] @ self.point[form != 0])

    def error(self, form: Floats) -> float:
        used = form != 0
        return float(np.abs(form[used]) @ (self.errors + 2 * EPSILON * np.abs(self.point))[used])

    @cached_property
    def objective(self) -> float:
        """Signed, so that less is better. Infinite where it has no value."""
        above, below = self.of(self.problem.numerator), self.of(self.problem.denominator)
        return above / below if below > 0 and np.isfinite(above) and np.isfinite(below) else np.inf

    @cached_property
    def objective_error(self) -> float:
        problem, below = self.problem, self.of(self.problem.denominator)
        if not (np.isfinite(self.objective) and below > 2 * self.error(problem.denominator)):
            return np.inf
        return (self.error(problem.numerator) + 2 * abs(self.objective) * self.error(problem.denominator)) / below

    @cached_property
    def excess(self) -> Floats:
        """By how much each constraint may be broken."""
        rows = np.array([self.of(row) for row in self.problem.rows])
        errors = np.array([self.error(row) for row in self.problem.rows])
        return np.asarray(np.maximum(np.where(self.problem.equal, np.abs(rows), rows) + errors, 0))

    @cached_property
    def is_feasible(self) -> bool:
        if not self.excess.any():
            return True
        within = FEASIBLE_WITHIN + 2 * rounding_level(len(self.problem.setting.start))
        return bool(
            np.isfinite(self.point).all() and (self.excess <= within * np.abs(self.problem.rows) @ self.sizes).all()
        )

    @property
    def is_sharp(self) -> bool:
        """Whether the constraints' values are fit to report, even where they are far from their bounds."""
        limited = np.flatnonzero(np.any(self.problem.rows[:, :-1], axis=0) & np.isfinite(self.point[:-1]))
        return all(is_sharp(self.errors[at], self.sizes[at], self.problem.space.vectors[at]) for at in limited)

    @property
    def scale(self) -> Scale:
        return Scale(self.sizes, self.of(self.problem.denominator))


@dataclass(frozen=True)
class Verdict:
    appraisal: Appraisal
    multipliers: Floats
    bounds: Bounds
    """On the signed objective."""
    passed: bool


def check(appraisal: Appraisal, proof: Proof, tolerance: float) -> Verdict:
    problem, objective = appraisal.problem, appraisal.objective
    if not (np.isfinite(appraisal.objective_error) and appraisal.is_feasible and appraisal.is_sharp):
        return Verdict(appraisal, proof.multipliers, (proof.lower, np.inf), False)
    below = appraisal.of(problem.denominator)
    upper = objective + appraisal.objective_error + float(np.abs(proof.multipliers) @ appraisal.excess) / below
    lower = min(proof.lower, objective)
    gap = max(upper, proof.lower) - lower
    passed = gap <= tolerance * abs(objective) or gap <= _rounding_floor(appraisal, proof, lower <= 0 <= upper) / below
    return Verdict(appraisal, proof.multipliers, (lower, upper), bool(passed))


def _rounding_floor(appraisal: Appraisal, proof: Proof, near_zero: bool) -> float:
    """The gap that rounding alone explains, where the objective is a small difference of large terms, or is 0."""
    problem = appraisal.problem
    terms = np.abs(problem.numerator) + np.abs(proof.multipliers) @ np.abs(problem.rows)
    size = float(terms[terms > 0] @ appraisal.sizes[terms > 0])
    if not np.isfinite(size):
        size = 0.0
    if near_zero and abs(appraisal.objective) * appraisal.of(problem.denominator) <= appraisal.error(terms):
        size = max(size, float(np.abs(proof.cost).max()))
    return 16 * rounding_level(proof.optimum.choice.size) * size
