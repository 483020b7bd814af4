"""The check of an answer. It trusts no solver: only the process, the policy and the proof's bound go in.

The policy is evaluated on the original process, which gives the objective, the constraints' values and one bound.
Duality gives the other. The answer passes if the constraints hold and the bounds meet.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.columns import Column
from formulations.duality import Proof, Scale, price
from formulations.problem import Problem
from mdp.arrays import EPSILON, Floats
from mdp.dynamics import Values
from mdp.equation import Bounds, Search
from mdp.evaluation import Evaluation, is_sharp
from mdp.policy import Plan

FEASIBLE_WITHIN = 1e-10
"""The share of its terms by which a constraint may be exceeded. What that gains is added to the bounds."""
CANCELLATION = 16
"""Where the objective is a small difference of large terms, the bounds need only meet to this many roundings."""
ZERO = 4096 * EPSILON
"""Where it is 0, they need only meet to this share of what it would be without the constraints."""
ROUGH = Search(relative=0.1)


class Appraisal:
    """A plan's point, with its error."""

    def __init__(
        self, problem: Problem, plan: Plan | Evaluation, guess: Values | None = None, slack: float = 0.0
    ) -> None:
        self.problem = problem
        self.evaluation = plan if isinstance(plan, Evaluation) else Evaluation(problem.setting, plan)
        self.plan = self.evaluation._plan
        at_start = problem.setting.at_start
        estimates = [self.evaluation._estimate(name, guess, slack) for name in problem.space.names]
        self.point = np.array([*(at_start(each.value) for each in estimates), 1.0])
        self.errors = np.array([*(at_start(each.error) for each in estimates), 0.0])

    def refined(self) -> "Appraisal":
        for name in self.problem.space.names:
            self.evaluation._refine(name)
        return Appraisal(self.problem, self.evaluation)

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
        within = FEASIBLE_WITHIN + 2 * self.problem.setting.rounding
        return bool(np.isfinite(self.point).all() and (self.excess <= within * self._row_terms).all())

    @property
    def surely_exceeds_a_limit(self) -> bool:
        """By more than rounding. That is too much where there is no multiplier to say what the excess gains."""
        errors = np.array([self.error(row) for row in self.problem.rows])
        rounding = CANCELLATION * self.problem.setting.rounding * self._row_terms
        return bool((self.excess - 2 * errors > rounding).any())

    @property
    def _row_terms(self) -> Floats:
        return np.abs(self.problem.rows) @ self.sizes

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
    proof: Proof
    bounds: Bounds
    """On the signed objective."""
    objection: str | None = None
    """Why the answer did not pass."""

    @property
    def passed(self) -> bool:
        return self.objection is None


def check(appraisal: Appraisal, proof: Proof, tolerance: float) -> Verdict:
    """If the evaluation's error is most of a gap that is too wide, it is refined, and the answer judged again."""
    verdict = _judged(appraisal, proof, tolerance)
    lower, upper = verdict.bounds
    if verdict.passed or not appraisal.objective - lower < upper - appraisal.objective < np.inf:
        return verdict
    return _judged(appraisal.refined(), proof, tolerance)


def _judged(appraisal: Appraisal, proof: Proof, tolerance: float) -> Verdict:
    if objection := _objection_to_policy(appraisal):
        return Verdict(appraisal, proof, (proof.lower, np.inf), objection)
    problem, objective = appraisal.problem, appraisal.objective
    worth_of_excess = np.abs(proof.multipliers) * appraisal.excess / appraisal.of(problem.denominator)
    upper = objective + appraisal.objective_error + float(worth_of_excess.sum())
    if objective == 0 and problem.numerator[-1] <= 0 and problem.space.cost(problem.numerator).max() <= 0:
        upper = 0.0  # No policy can do worse.
    lower = min(proof.lower, objective)
    gap = max(upper, proof.lower) - lower
    allowed = _allowed_by_own_terms(problem, objective, appraisal.scale, tolerance)
    if gap > allowed and _is_zero(problem, objective, appraisal.scale) and not _is_beaten(appraisal, proof):
        allowed = allowed_gap(problem, objective, appraisal.scale, tolerance)
    if gap <= allowed:
        objection = None
    elif worth_of_excess.sum() > allowed / 2:
        text = problem.constraints[int(worth_of_excess.argmax())].text
        objection = (
            f"the price of {text!r} is so large that its last digits decide the answer; "
            "limit the small remainder instead (downtime, not uptime), or accept a larger tolerance"
        )
    else:
        objection = f"the bounds did not meet to the tolerance of {tolerance:g}"
    return Verdict(appraisal, proof, (lower, upper), objection)


def _objection_to_policy(appraisal: Appraisal) -> str | None:
    if not np.isfinite(appraisal.objective):
        return "the policy that was found has no finite objective"
    if not appraisal.is_feasible:
        return "the policy that was found breaks a constraint"
    if not (np.isfinite(appraisal.objective_error) and appraisal.is_sharp):
        return "the policy that was found could not be evaluated accurately enough"
    return None


def allowed_gap(problem: Problem, objective: float, scale: Scale, tolerance: float) -> float:
    """How far apart the bounds may be. Only the objective's own terms go in: no multiplier, and no constraint."""
    allowed = _allowed_by_own_terms(problem, objective, scale, tolerance)
    if not _is_zero(problem, objective, scale):
        return allowed
    return max(allowed, max(ZERO, CANCELLATION * problem.setting.rounding) * _unconstrained_size(problem))


def _allowed_by_own_terms(problem: Problem, objective: float, scale: Scale, tolerance: float) -> float:
    return max(tolerance * abs(objective), CANCELLATION * _rounding(problem, scale))


def _is_zero(problem: Problem, objective: float, scale: Scale) -> bool:
    return abs(objective) <= _rounding(problem, scale)


def _rounding(problem: Problem, scale: Scale) -> float:
    """Of the objective, at the policy in hand."""
    terms = np.abs(problem.numerator)
    size = float(terms[terms > 0] @ scale.sizes[terms > 0]) / scale.denominator
    return problem.setting.rounding * size if np.isfinite(size) else 0.0


def _unconstrained_size(problem: Problem) -> float:
    """The objective's size in one decision, or under the policy with the best numerator if that is more."""
    space = problem.space
    size = space.largest(np.abs(problem.numerator)) / space.largest(np.abs(problem.denominator))
    if not problem.constraints:
        return size
    best = price(space, problem.numerator, ROUGH)
    if problem.is_ratio and best.lower >= 0:  # No constraint is needed to show that the ratio is at least 0.
        return EPSILON * size
    point = Column.of(space, best.choice, best.loop).point
    above, below = float(problem.numerator @ point), float(problem.denominator @ point)
    return max(size, abs(above) / below) if below > 0 and np.isfinite(above / below) else size


def _is_beaten(appraisal: Appraisal, proof: Proof) -> bool:
    """Whether the Lagrangian of the policy, or of the best at its prices, shows an optimum that is tiny but not 0."""
    problem = appraisal.problem
    lagrangian = problem.numerator + proof.multipliers @ problem.rows
    terms = np.abs(problem.numerator) + np.abs(proof.multipliers) @ np.abs(problem.rows)
    rival = Column.of(problem.space, proof.optimum.choice, proof.optimum.loop)
    rounding = CANCELLATION * problem.setting.rounding
    return any(lagrangian @ each.point < -rounding * terms @ each.sizes for each in (appraisal, rival))
