"""The open LP: the occupation measure as a cvxpy variable, for objectives and constraints of the user's own."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from numpy.typing import ArrayLike

from formulations.problem import Problem, functional_of
from formulations.questions.expressions import Constraint, Expression, number
from formulations.questions.parsing import as_constraints, as_expression, as_list
from formulations.questions.question import Question, without
from formulations.subjects.stored.problem import Vectors
from formulations.subjects.stored.solution import Solution
from formulations.subjects.stored.subject import answer
from mdp.criteria import Criterion
from mdp.errors import InputError, unknown, warn
from mdp.input.validation import numbers
from mdp.kernels.arrays import indicator, placement
from mdp.process import Process, Start, pair_in_words
from mdp.reductions import Reduction, Scope, reduction_of


class Formulation:
    """Made by `formulate`. Every expression is linear in `variable`, and its unit is given by `unit`.

    Attributes:
        process: The process whose LP it is.
    """

    def __init__(
        self,
        process: Process,
        criterion: Criterion | None,
        start: Start | None,
        quantities: Sequence[str] | None,
        own: Question | None = None,
    ) -> None:
        from formulations.open_lp.polytope import Polytope

        reduction = reduction_of(process, criterion, start)
        names = list(process.names if quantities is None else quantities)
        if quantities is None:
            _require_one_way_to_rest(reduction, names)
        self.process = process
        self._question = replace(own or Question(), criterion=criterion, start=start)
        self._names = [*names, "elapsed", "duration"]
        self._polytope = Polytope(Vectors.of(reduction, self._names), _scope(reduction, names))
        self._built_in: dict[int, tuple[Constraint, float]] = {}

    @property
    def variable(self) -> Any:
        """The non-negative cvxpy variable. Its layout depends on the criterion; `occupation` is by pair."""
        return self._polytope.variable

    @property
    def balance(self) -> list[Any]:
        """The cvxpy constraints that make the variable some policy's, and keep a model's or a study's own limits."""
        without(self._question, ["deterministic", "tolerance", "time_limit"], "a problem that is stated in cvxpy")
        return [self._polytope.balance, *self._own_limits]

    @property
    def unit(self) -> str:
        """What amounts and frequencies are counted per."""
        return self._polytope.reduction.unit

    @property
    def occupation(self) -> Any:
        """How often each of the process's pairs is taken."""
        return self._polytope.layout.counted[: self._pair_count] @ self.variable

    @property
    def visits(self) -> Any:
        """For each pair, how often a decision is made in its state; `occupation / visits` is the policy."""
        by_state = placement(self.process.state_of_pair, len(self.process.states))
        return by_state.T @ (by_state @ self.occupation)

    def quantity(self, linear: str | Expression) -> Any:
        """A rate or total, as a cvxpy expression.

        Args:
            linear: A quantity, or a linear combination such as "cost + 2 * repairs".
        """
        expression = self._known(as_expression(linear, self._names))
        if expression.is_ratio:
            raise InputError(f"{expression} is a ratio, which is not linear; limit it with constraint('... <= ...')")
        return self._polytope.linear(functional_of(self._polytope.vectors.names, expression.numerator))

    def total(self, amounts: Callable[[Any, Any], float] | ArrayLike) -> Any:
        """The rate or total of a new quantity.

        Args:
            amounts: What each pair pays of it, as an array or as a function of state and action.
        """
        given: Any = amounts
        if callable(amounts):
            given = [amounts(*self.process.pair_label(pair)) for pair in range(self._pair_count)]
        return numbers(given, self._pair_count, "the amount", partial(pair_in_words, self.process)) @ self.occupation

    def time_in(self, states: Any) -> Any:
        """The time spent in some states: for the average, its share.

        Args:
            states: A state, a label, a list of either, or a test on a state.
        """
        durations = self._polytope.reduction.vector("duration")[: self._pair_count]
        return self.total(durations * self.process.select(states)[self.process.state_of_pair])

    def frequency(self, state: Hashable, action: Hashable) -> Any:
        """How often an action is taken in a state.

        Args:
            state: The state.
            action: The action.
        """
        return self.total(indicator(self.process.pair(state, action), self._pair_count))

    def constraint(self, given: str | Constraint) -> Any:
        """A built-in constraint, as the scaled cvxpy row that `solve` itself uses.

        Args:
            given: The constraint, as text or built from `quantity`.
        """
        (constraint,) = as_constraints([given], self._names)
        vectors = self._polytope.vectors
        vectors.refuse_negative_denominator(self._known(constraint.expression))
        problem = Problem(vectors.names, number(0), 1, (constraint,))
        row, scale = self._polytope.row(problem.rows.toarray()[0], problem.equal[0])
        self._built_in[row.id] = constraint, scale
        return row

    def solve(
        self,
        *,
        minimize: Any = None,
        maximize: Any = None,
        subject_to: Any = (),
        solver: str | None = None,
        **options: Any,
    ) -> Solution:
        """Solve, and check what can be checked.

        With nothing of cvxpy's and no solver named, this is `solve(..., method="lp")`, with its proven bounds.

        Args:
            minimize: A convex cvxpy expression, or a built-in objective. By default, a model's or a study's own.
            maximize: A concave or a built-in one, in place of `minimize`.
            subject_to: One constraint or several, each cvxpy's or built in.
            solver: The name of a solver that cvxpy has. By default HiGHS if the problem is linear, or else Clarabel.
            **options: For the solver.
        """
        question = self._question.amended(Question(minimize=minimize, maximize=maximize, subject_to=subject_to))
        goal = question.objective
        if goal is None or not (minimize is None or maximize is None):
            raise InputError("give one of minimize and maximize")
        if solver is None and all(map(_is_built_in, (goal, *question.subject_to))):
            if unused := [name for name in options if name != "time_limit"]:
                warn(f"{unused[0]!r} is an option for a solver, and is not used unless `solver` names one")
            return answer(self.process, question.amended(Question(method="lp", time_limit=options.get("time_limit"))))

        from formulations.open_lp.convex import dinkelbach, run

        rows = [self.constraint(each) if _is_built_in(each) else each for each in as_list(subject_to)]

        def solved(objective: Any, minimise: bool = question.sign > 0) -> Any:
            return run(objective, minimise, [*self.balance, *rows], solver, options)

        if not _is_built_in(goal):
            return self.solution(solved(goal))
        expression = as_expression(goal, self._names)
        if not expression.is_ratio:
            return self.solution(solved(self.quantity(expression)))
        self._polytope.vectors.refuse_negative_denominator(expression)
        numerator = self.quantity(Expression(expression.numerator))
        denominator = self.quantity(Expression(expression.denominator))
        return self.solution(dinkelbach(numerator, denominator, solved))

    def solution(self, problem: Any) -> Solution:
        """This process's part of a problem that was solved with cvxpy, checked as far as it can be.

        Args:
            problem: The solved `cvxpy.Problem`. It must include `balance`, and may hold other formulations too.
        """
        from formulations.open_lp.convex import checked

        return checked(self._polytope, problem, self._built_in)

    @cached_property
    def _own_limits(self) -> list[Any]:
        return [self.constraint(each) for each in self._question.subject_to]

    @property
    def _pair_count(self) -> int:
        return len(self.process.duration)

    def _known(self, expression: Expression) -> Expression:
        for name in expression.names:
            if name not in self._names:
                raise unknown("quantity", name, self._names)
        return expression

    def __repr__(self) -> str:
        rows, columns = self._polytope.layout.matrix.shape
        return f"<Formulation: {columns:,} variables, {rows:,} balance rows; amounts {self.unit}>"


def _is_built_in(given: object) -> bool:
    return isinstance(given, str | Expression | Constraint)


def _scope(reduction: Reduction, names: Sequence[str]) -> Scope:
    return Scope([reduction.vector(name) for name in names])


def _require_one_way_to_rest(reduction: Reduction, names: Sequence[str]) -> None:
    """Where a total may rest depends on the quantities, and an open LP cannot know which will be used."""
    if not reduction.may_pay_for_ever:
        return
    for_all = reduction.resting_states(_scope(reduction, names))
    if any((reduction.resting_states(_scope(reduction, [name])) != for_all).any() for name in names):
        raise InputError("some loops pay one quantity and not another; name those you will use with quantities=[...]")


def formulate(
    process: Process,
    criterion: Criterion | None = None,
    *,
    start: Start | None = None,
    quantities: Sequence[str] | None = None,
) -> Formulation:
    """As `sojourn.formulate`, for a process."""
    return Formulation(process, criterion, start, quantities)
