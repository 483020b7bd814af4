"""The open LP: the occupation measure as a cvxpy variable, for objectives and constraints of the user's own."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from formulations.expressions import Constraint, Expression, quantity
from formulations.parsing import as_constraints, as_expression, as_list
from formulations.problem import Problem, Space
from formulations.routes import Log, certified
from formulations.solution import Solution
from formulations.solving import TOLERANCE, watched
from mdp.arrays import indicator
from mdp.criteria import Average, Criterion, Discounted
from mdp.errors import InputError, unknown
from mdp.process import Process, Start
from mdp.settings import Setting, TotalSetting, setting_for
from mdp.settings.base import placement
from mdp.validation import numbers


class Formulation:
    """Made by `formulate`. Every expression is linear in `variable`, and its unit is given by `unit`."""

    def __init__(
        self, process: Process, criterion: Criterion | None, start: Start | None, quantities: Sequence[str] | None
    ) -> None:
        from formulations.lp import Polytope

        self.process, self._names = process, [*(process.names if quantities is None else quantities), "duration"]
        space = Space.of(setting_for(process, criterion, start), map(quantity, self._names))
        _announce(space.setting, self._names[:-1], chosen=quantities is not None)
        self._polytope, self._rows = Polytope(space), dict[int, tuple[Constraint, float]]()

    @property
    def variable(self) -> Any:
        """The non-negative cvxpy variable. Its layout depends on the criterion; `occupation` is by pair."""
        return self._polytope.variable

    @property
    def balance(self) -> list[Any]:
        """The cvxpy constraints that make the variable some policy's."""
        return [self._polytope.balance]

    @property
    def unit(self) -> str:
        """What amounts and frequencies are counted per."""
        criterion = self._polytope.space.setting.criterion
        if isinstance(criterion, Average):
            return "per unit of time, in the long run"
        return f"in total from the start{', discounted' * isinstance(criterion, Discounted)}"

    @property
    def occupation(self) -> Any:
        """How often each of the process's pairs is taken."""
        return self._polytope.layout.counted[: len(self.process.duration)] @ self.variable

    @property
    def visits(self) -> Any:
        """For each pair, how often a decision is made in its state; `occupation / visits` is the policy."""
        by_state = placement(self.process.state_of_pair, len(self.process.states))
        return by_state.T @ (by_state @ self.occupation)

    def quantity(self, linear: str | Expression) -> Any:
        """The rate or total of a quantity, or of a linear combination such as "cost + 2 * repairs"."""
        expression = as_expression(linear, self._names)
        if expression._is_ratio:
            raise InputError(f"{expression} is a ratio, which is not linear; limit it with constraint('... <= ...')")
        return self._polytope.linear(self._polytope.space.form(self._known(expression)._numerator))

    def total(self, amounts: Callable[[Any, Any], float] | ArrayLike) -> Any:
        """The rate or total of a new quantity, given for each pair or as a function of state and action."""
        pairs = range(len(self.process.duration))
        given = [amounts(*self.process.pair_label(pair)) for pair in pairs] if callable(amounts) else amounts
        return (
            numbers(given, len(pairs), "the amount", lambda pair: repr(self.process.pair_label(pair))) @ self.occupation
        )

    def time_in(self, states: Any) -> Any:
        """The time spent in a state, a label, a list, or the states that pass a test: for the average, its share."""
        durations = self._polytope.space.setting.vector("duration")[: len(self.process.duration)]
        return self.total(durations * self.process.select(states)[self.process.state_of_pair])

    def frequency(self, state: Hashable, action: Hashable) -> Any:
        """How often the action is taken in the state."""
        return self.total(indicator(self.process.pair(state, action), len(self.process.duration)))

    def constraint(self, given: str | Constraint) -> Any:
        """A built-in constraint, as the scaled cvxpy row that `solve` itself uses."""
        (constraint,) = as_constraints([given], self._names)
        problem = Problem(self._polytope.space, quantity("duration"), 1, (constraint,))
        problem.space.refuse_negative(self._known(constraint.expression))
        row, scale = self._polytope.row(problem.rows[0], problem.equal[0])
        self._rows[row.id] = constraint, scale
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
        """The objective and each constraint may be cvxpy's or built in. `options` go to the solver.

        With nothing of cvxpy's and no solver named, this is `solve(..., method="lp")`, with its proven bounds.
        """
        from formulations.convex import for_ratio, run

        constraints, goal = as_list(subject_to), maximize if minimize is None else minimize
        if goal is None or not (minimize is None or maximize is None):
            raise InputError("give one of minimize and maximize")
        if solver is None and all(isinstance(each, str | Expression | Constraint) for each in (goal, *constraints)):
            setting = self._polytope.space.setting
            problem = Problem.stated(
                setting_for(self.process, setting.criterion, setting.start), minimize, maximize, constraints
            )
            with watched(log := Log(problem), options.get("time_limit")):
                return certified(problem, "lp", TOLERANCE, log)
        rows = [self.constraint(each) if isinstance(each, str | Constraint) else each for each in constraints]

        def solved(objective: Any, minimise: bool = minimize is not None) -> Any:
            return run(objective, minimise, [*self.balance, *rows], solver, options)

        if not isinstance(goal, str | Expression):
            return self.solution(solved(goal))
        goal = as_expression(goal, self._names)
        if not goal._is_ratio:
            return self.solution(solved(self.quantity(goal)))
        self._polytope.space.refuse_negative(goal)
        above, below = (self.quantity(Expression(each)) for each in (goal._numerator, goal._denominator))
        return self.solution(for_ratio(above, below, solved))

    def solution(self, problem: Any) -> Solution:
        """This process's part of a solved `cvxpy.Problem`, which may hold other formulations too."""
        from formulations.convex import checked

        return checked(self._polytope, problem, self._rows)

    def _known(self, expression: Expression) -> Expression:
        for name in expression._names:
            if name not in self._names:
                raise unknown("quantity", name, self._names)
        return expression

    def __repr__(self) -> str:
        rows, columns = self._polytope.layout.matrix.shape
        return f"<Formulation: {columns:,} variables, {rows:,} balance rows; amounts {self.unit}>"


def _announce(setting: Setting, names: list[str], chosen: bool) -> None:
    """Where a total may rest depends on the quantities, and an open LP cannot know which will be used."""
    resting = set()
    for some in [*([[name] for name in names] if isinstance(setting, TotalSetting) and not chosen else []), names]:
        setting.concern(map(setting.vector, some), [], plain=False)
        resting.add((setting.rest >= 0).tobytes() if isinstance(setting, TotalSetting) else b"")
    if len(resting) > 1:
        raise InputError("some loops pay one quantity and not another; name those you will use with quantities=[...]")


def formulate(
    process: Process,
    criterion: Criterion | None = None,
    *,
    start: Start | None = None,
    quantities: Sequence[str] | None = None,
) -> Formulation:
    """The occupation-measure LP of a process, open for any convex objective and constraints.

    `quantities` are those that will be used. They matter for a total with no target, which rests only where all are 0.
    """
    return Formulation(process, criterion, start, quantities)
