"""A solution, proven again in fractions.

The lower bound is that of `best_mix`: at its multipliers, policy iteration finds no policy with a negative reduced
cost. A policy is returned only if its own equations show that it keeps every constraint and attains that very bound.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from formulations.analysis.exact import policies
from formulations.analysis.exact.decisions import ExactDecisions, decisions_of, require_small
from formulations.analysis.exact.iteration import Choice, Iteration, TotalIteration
from formulations.analysis.exact.linear import ZERO, short_enough
from formulations.analysis.exact.master import ExactProblem, Functional, Mix, best_mix
from formulations.analysis.exact.numerals import Reader
from formulations.analysis.exact.policies import Evaluated
from formulations.analysis.exact.result import Exact, ExactConstraint, ExactPart
from formulations.result import ConstraintResult
from formulations.solving.answers import MIXTURE_NOTE
from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.solution import Solution
from mdp import Evaluation, NotCertifiedError, Total
from mdp.process import order_of

SAME_PRICE = 1e-6
"""A price in floats is this close to the one in fractions, unless there are several."""

_Value = TypeVar("_Value")


class ExactSolver:
    """It reads the problem at once, so that one with no answer in fractions is refused before any solve."""

    def __init__(self, problem: ProcessProblem) -> None:
        require_small(problem.reduction)
        self._problem = problem
        self._read = Reader()
        self._decisions: ExactDecisions = decisions_of(problem.reduction, self._read)
        self._exact = ExactProblem.of(problem, self._decisions, self._read)

    def proven(self, solution: Solution) -> Solution:
        """The solution gains `exact`, and its floats are made to agree with that."""
        mix = self._best_mix(solution)
        evaluated = self._attaining(mix)
        exact = self._result(mix, evaluated, has_bias=solution.bias is not None)
        reduction = self._problem.reduction
        notes = [each for each in solution.notes if each != MIXTURE_NOTE]
        if exact.mixture:
            notes.append(MIXTURE_NOTE)
        return replace(
            solution,
            objective=float(exact.objective),
            bounds=_floats_around(exact.objective),
            constraints=tuple(map(_in_floats, exact.constraints)),
            evaluation=Evaluation(
                reduction, policies.in_floats(evaluated.lottery, reduction.process, bool(reduction.stages))
            ),
            notes=(*notes, *self._read.notes(), *_on_corners(exact.constraints, solution.constraints)),
            exact=exact,
        )

    def _best_mix(self, solution: Solution) -> Mix:
        choices = list(policies.choices_within(solution.evaluation.policy))
        iteration = self._iteration(choices[0], solution)
        if self._problem.is_one_cost:  # This one is the best from every state, and not only from the start.
            return best_mix(self._exact, iteration, [iteration.best(self._exact.numerator.amounts)])
        return best_mix(self._exact, iteration, list(filter(None, map(iteration.column, choices))))

    def _iteration(self, choice: Choice, solution: Solution) -> Iteration:
        problem = self._problem
        reduction = problem.reduction
        if not isinstance(reduction.criterion, Total):
            return Iteration(self._decisions, choice)
        involved = [self._decisions.amounts[name] for name in problem.names]
        wanted = reduction.start > 0
        if problem.is_one_cost:
            involved = [self._exact.numerator.amounts]
            wanted = np.isfinite(np.asarray(solution.values))
        unpaid = np.array([not any(each[pair] for each in involved) for pair in range(len(self._decisions.node))])
        return TotalIteration(self._decisions, choice, reduction.dynamics, unpaid & reduction.may_pay_for_ever, wanted)

    def _attaining(self, mix: Mix) -> Evaluated:
        for lottery in policies.candidates(mix, self._decisions):
            evaluated = Evaluated(self._decisions, lottery)
            if self._attains(evaluated, mix.value):
                return evaluated
        raise NotCertifiedError("in fractions, no policy was found that attains the optimum")

    def _attains(self, evaluated: Evaluated, optimum: Fraction) -> bool:
        exact = self._exact
        excesses = map(evaluated.from_start, exact.inequalities)
        objective = _ratio(evaluated.from_start(exact.numerator), evaluated.from_start(exact.denominator))
        return objective == optimum and all(each is not None and each <= 0 for each in excesses)

    def _result(self, mix: Mix, evaluated: Evaluated, has_bias: bool) -> Exact:
        exact = self._exact
        sign = self._problem.sign
        process = self._problem.process
        parts = [(weight, policies.labelled(rule, process)) for weight, rule in evaluated.lottery]
        stages = parts[0][1]
        policy = tuple(stages) if self._problem.reduction.stages else stages[0]
        values = map(_ratio, evaluated.values(exact.numerator), evaluated.values(exact.denominator))
        amounts = {name: self._decisions.amounts[name] for name in process.names if name in self._decisions.amounts}
        return Exact(
            objective=sign * short_enough(mix.value),
            policy=policy if len(parts) == 1 else None,
            mixture=None if len(parts) == 1 else tuple(ExactPart(weight, stages[0]) for weight, stages in parts),
            values=self._by_state([each and sign * each for each in values]),
            bias=self._by_state([sign * each for each in evaluated.bias(exact.numerator)]) if has_bias else None,
            quantities={name: evaluated.from_start(Functional(each, ZERO)) for name, each in amounts.items()},
            constraints=tuple(self._constraint(at, mix, evaluated) for at in range(len(exact.limited))),
        )

    def _constraint(self, at: int, mix: Mix, evaluated: Evaluated) -> ExactConstraint:
        """`formulations.solving.prices` has the formula."""
        exact = self._exact
        multiplier = sum((way * each for each, (owner, way) in zip(mix.multipliers, exact.sides) if owner == at), ZERO)
        per = evaluated.from_start(exact.limited_per[at])
        leverage = _ratio(per, evaluated.from_start(exact.denominator)) or ZERO
        value = _ratio(evaluated.from_start(exact.limited[at]), per)
        price = short_enough(-self._problem.sign * multiplier * leverage)
        return ExactConstraint(self._problem.constraints[at].text, value, price)

    def _by_state(self, by_node: Sequence[_Value]) -> dict[Hashable, _Value]:
        """Over a horizon, it takes the first stage."""
        process = self._problem.process
        return {process.states[at]: by_node[at] for at in order_of(process).positions.tolist()}


def _ratio(above: Fraction | None, below: Fraction | None) -> Fraction | None:
    return short_enough(above / below) if below and above is not None else None


def _floats_around(number: Fraction) -> tuple[float, float]:
    near = float(number)
    lower = near if near <= number else math.nextafter(near, -math.inf)
    upper = near if near >= number else math.nextafter(near, math.inf)
    return lower, upper


def _in_floats(exact: ExactConstraint) -> ConstraintResult:
    return ConstraintResult(exact.text, None if exact.value is None else float(exact.value), float(exact.shadow_price))


def _on_corners(exact: Sequence[ExactConstraint], in_floats: Sequence[ConstraintResult]) -> list[str]:
    return [
        f"the optimum has a corner at {one.text!r}, so its slope there depends on the side; {other.shadow_price:.7g} "
        "is a price too"
        for one, other in zip(exact, in_floats)
        if other.shadow_price is not None and not math.isclose(one.shadow_price, other.shadow_price, rel_tol=SAME_PRICE)
    ]
