"""A problem about one stored process. It is all data: a solve keeps what it learns in a `ProcessOracle`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from formulations.problem import Problem, functional_of
from formulations.questions.expressions import Constraint, Expression
from mdp.errors import InputError
from mdp.kernels.arrays import EPSILON, Floats, Mask, first, has_both_signs
from mdp.process import Process, countable, pair_in_words, restricted
from mdp.reductions import Reduction, Scope


@dataclass(frozen=True, eq=False)
class Vectors:
    """What each pair pays of each quantity in an outcome."""

    reduction: Reduction
    names: tuple[str, ...]
    by_quantity: tuple[Floats, ...]

    @classmethod
    def of(cls, reduction: Reduction, names: Iterable[str]) -> "Vectors":
        """The rate of `duration` is 1, so there it is a constant."""
        varying = tuple(name for name in dict.fromkeys(names) if not (reduction.is_rate and name == "duration"))
        return cls(reduction, varying, tuple(map(reduction.vector, varying)))

    @classmethod
    def or_zero(cls, reduction: Reduction, names: tuple[str, ...]) -> "Vectors":
        """A quantity that the process lacks is 0."""
        known = countable(reduction.process)
        zeros = np.zeros(reduction.dynamics.pair_count)
        return cls(reduction, names, tuple(reduction.vector(name) if name in known else zeros for name in names))

    @cached_property
    def signed(self) -> list[bool]:
        """Which have both signs, so that their totals may be smaller than their terms."""
        return [has_both_signs(each) for each in self.by_quantity]

    def cost(self, functional: Floats) -> Floats:
        """A functional's vector, without its constant. What cancels to within rounding is made exactly 0."""
        terms = [each if weight == 1 else weight * each for weight, each in zip(functional, self.by_quantity) if weight]
        if len(terms) < 2:
            return terms[0] if terms else self._zeros()
        cost: Floats = sum(terms[1:], terms[0])
        cost[np.abs(cost) <= 2 * EPSILON * np.abs(terms[0])] = 0
        return cost

    def magnitude(self, terms: Floats) -> Floats:
        """The vector that counts each quantity's absolute value this many times."""
        total = self._zeros()
        for weight, vector in zip(terms, self.by_quantity):
            if weight:
                total += weight * np.abs(vector)
        return total

    def outcome(self, occupation: Floats) -> Floats:
        return np.array([*(each @ occupation for each in self.by_quantity), 1.0])

    def refuse_negative_denominator(self, expression: Expression) -> None:
        if not expression.is_ratio:
            return
        process = self.reduction.process
        functional = functional_of(self.names, expression.denominator)
        vector = self.cost(functional)
        constant = functional[-1]
        if self.reduction.is_rate:  # A constant is paid in proportion to the time.
            vector = vector + constant * process.duration
            constant = 0
        if vector.min() >= 0 and constant >= 0:
            return
        negative = vector[: len(process.duration)] < 0
        place = f" for {pair_in_words(process, first(negative))}" if negative.any() else ""
        raise InputError(f"the denominator of {expression} is negative{place}; a ratio needs one that never is")

    def _zeros(self) -> Floats:
        return np.zeros(len(self.by_quantity[0] if self.by_quantity else self.reduction.vector("duration")))


@dataclass(frozen=True, eq=False)
class ProcessProblem(Problem):
    vectors: Vectors
    scope: Scope
    """It is that of the problem as it was first stated, whose variants range over the same policies."""

    @classmethod
    def of(
        cls,
        reduction: Reduction,
        objective: Expression,
        sign: int,
        constraints: tuple[Constraint, ...],
        others: Sequence[Expression] = (),
    ) -> "ProcessProblem":
        """`others` are further expressions whose quantities it must count."""
        expressions = [objective, *(each.expression for each in constraints), *others]
        vectors = Vectors.of(reduction, (name for each in expressions for name in each.names))
        for each in expressions:
            vectors.refuse_negative_denominator(each)
        problem = cls(vectors.names, objective, sign, constraints, vectors, Scope())
        return problem.scoped(is_one_cost=problem.is_one_cost and not others)

    @property
    def reduction(self) -> Reduction:
        return self.vectors.reduction

    @property
    def process(self) -> Process:
        return self.reduction.process

    def scoped(self, is_one_cost: bool = False) -> "ProcessProblem":
        """The same problem, with the scope of its own quantities and costs."""
        if not self.reduction.may_pay_for_ever:
            return self
        objective = 0 * self.numerator if self.is_ratio else self.numerator
        capped = [self.vectors.cost(each) for each in (*self.inequalities.toarray(), objective)]
        involved = capped[-1:] if is_one_cost else self.vectors.by_quantity
        return replace(self, scope=Scope(involved, capped, is_one_cost))

    def moved_to(self, reduction: Reduction) -> "ProcessProblem":
        vectors = Vectors(reduction, self.names, tuple(map(reduction.vector, self.names)))
        return replace(self, vectors=vectors).scoped()

    def restricted(self, pairs: Mask) -> "ProcessProblem":
        """The same question, with only these pairs allowed."""
        return self.moved_to(replace(self.reduction, process=restricted(self.process, pairs)))
