"""Column generation in fractions: the best mix of deterministic policies, and multipliers that prove it the best."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from formulations.analysis.exact.decisions import ExactDecisions, irrational
from formulations.analysis.exact.iteration import ExactColumn, Iteration
from formulations.analysis.exact.linear import ONE, ZERO, Vector, dot
from formulations.analysis.exact.numerals import Reader
from formulations.methods.decomposition.simplex import FractionSimplex, UnboundedRay
from formulations.problem import Problem
from formulations.questions.expressions import CONSTANT, Linear
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError


class Functional(NamedTuple):
    """What each decision pays, and a constant."""

    amounts: Vector
    constant: Fraction

    def of(self, column: ExactColumn) -> Fraction:
        return dot(column.flow, self.amounts) + (ZERO if column.is_loop else self.constant)


def combined(terms: Iterable[tuple[Fraction | int, Functional]]) -> Functional:
    weights, functionals = zip(*terms)

    def total(numbers: Iterable[Fraction]) -> Fraction:
        return sum((weight * each for weight, each in zip(weights, numbers)), ZERO)

    by_decision = zip(*(each.amounts for each in functionals))
    return Functional(list(map(total, by_decision)), total(each.constant for each in functionals))


@dataclass(frozen=True)
class ExactProblem:
    """It is a `Problem` in fractions, and that module has the form."""

    numerator: Functional
    denominator: Functional
    limited: list[Functional]
    limited_per: list[Functional]
    inequalities: list[Functional]
    sides: list[tuple[int, int]]
    """For each inequality: the constraint that it is of, and 1 for a cap or -1 for a floor."""

    @classmethod
    def of(cls, problem: Problem, decisions: ExactDecisions, read: Reader) -> "ExactProblem":
        named = {name: Functional(each, ZERO) for name, each in decisions.amounts.items()}
        named[CONSTANT] = Functional([ZERO] * len(decisions.node), ONE)

        def functional(linear: Linear, sign: int = 1) -> Functional:
            return combined((sign * read(weight), _known(named, name)) for name, weight in linear.items())

        limits = problem.constraints
        limited = [functional(each.expression.numerator) for each in limits]
        per = [functional(each.expression.denominator) for each in limits]
        sides = [(at, way) for at, each in enumerate(limits) for way in _WAYS[each.relation]]
        rows = [combined([(way, limited[at]), (-way * read(limits[at].bound), per[at])]) for at, way in sides]
        return cls(
            numerator=functional(problem.objective.numerator, problem.sign),
            denominator=functional(problem.objective.denominator),
            limited=limited,
            limited_per=per,
            inequalities=rows,
            sides=sides,
        )


_WAYS = {"<=": [1], ">=": [-1], "==": [1, -1]}


def _known(named: Mapping[str, Functional], name: str) -> Functional:
    if name not in named:
        raise irrational(f"{name!r} accrues over time, and under a discount factor that")
    return named[name]


class Mix(NamedTuple):
    """The weights of the columns that are not loops sum to 1."""

    parts: list[tuple[Fraction, ExactColumn]]
    multipliers: Vector
    value: Fraction


def best_mix(problem: ExactProblem, iteration: Iteration, seeds: Sequence[ExactColumn]) -> Mix:
    """It ends when no policy has a negative reduced cost. Then none beats the mix, or helps to meet the rows."""
    functionals = [problem.numerator, *problem.inequalities, problem.denominator]
    simplex = FractionSimplex(len(problem.inequalities))
    columns: list[ExactColumn] = []
    entering = seeds
    while True:
        for column in entering:
            simplex.add_fractions([each.of(column) for each in functionals])
        columns += entering
        try:
            weights, prices = simplex.solve_in_fractions()
        except UnboundedRay:
            raise UnboundedError("with the numbers as written, the objective has no finite optimum") from None
        on_cost = ZERO if weights is None else ONE
        reduced_cost = combined(zip([on_cost, *(-each for each in prices)], functionals))
        best = iteration.best(reduced_cost.amounts)
        if reduced_cost.of(best) >= 0:
            break
        entering = [best]
    if weights is None:
        raise InfeasibleError("with the numbers as written no policy meets the constraints, though by under a rounding")
    return Mix(_normalised(weights, columns), [-each for each in prices[:-1]], prices[-1])


def _normalised(weights: Vector, columns: Sequence[ExactColumn]) -> list[tuple[Fraction, ExactColumn]]:
    total = sum((weight for weight, column in zip(weights, columns) if not column.is_loop), ZERO)
    if not total:
        raise NotCertifiedError("the optimum is approached by ever longer runs round a loop, and never attained")
    return [(weight / total, column) for weight, column in zip(weights, columns) if weight]
