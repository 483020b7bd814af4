"""What every solve returns, and the outline of its description. Each kind of subject fills that in."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, cast

from formulations.questions.expressions import Expression
from formulations.questions.question import Question
from formulations.solving.steps import Step
from mdp.criteria import Average, Criterion
from mdp.describing.described import Described, View
from mdp.describing.sections import WHOLE, Picture, Rows, Section
from mdp.display import shown
from mdp.dp import Bounds
from mdp.kernels.arrays import Floats

PROOF = (
    "One bound is what the policy achieves, worked out afresh from the inputs. The other is a value that no policy "
    "within the limits can beat. Where the two meet, the policy is the best."
)
SCOPE = "The checks cover the calculation. They cannot tell whether the inputs describe the real system."
STEP_KEYS = ("number", "method", "bounds", "policy", "values", "gain", "tests")


@dataclass(frozen=True)
class ConstraintResult:
    text: str
    value: float | None
    """The constrained expression under the policy, or None for 0 / 0."""
    shadow_price: float | None
    """The derivative of the optimum with respect to the bound: infinite if it jumps, and None if none is known."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Described):
    """What `solve` returns, whatever the subject. `print` describes it, and `report` and `save` write it.

    Attributes:
        objective: The policy's objective, from the start.
        bounds: A lower and an upper bound on the optimum.
        constraints: For each, its `text`, its `value` under the policy, and its `shadow_price`, which is the
            derivative of the optimum with respect to its bound.
        method: The name of the method that found the answer.
        goal: What was optimised, in words.
        notes: Whatever a reader should know about how the answer was reached or how far it was checked.
        steps: The iterations, if they were asked for. Each has its `method`, `number`, `bounds`, `policy` and `values`.
    """

    objective: float
    bounds: Bounds
    constraints: tuple[ConstraintResult, ...]
    method: str
    goal: str
    notes = cast("tuple[str, ...]", ())  # Each kind declares these two after its own fields, some with no default.
    steps = cast("tuple[Step, ...]", ())

    @property
    @abstractmethod
    def quantities(self) -> Mapping[str, float]:
        """Each quantity's rate or total under the policy."""

    def _sections_(self, view: View) -> Iterator[Section]:
        yield Section(sentences=self._finding(view))
        yield from self._prices()
        yield from self._details(view)
        for follow_up in view.follow_ups:
            yield from follow_up._sections_(view)
        yield Section("How the answer was checked", self._checks(view), notes=self._notes(view), aside=SCOPE)
        if view.output == "page":
            yield Section("The inputs", tables=self._inputs())

    def _content_(self, view: View) -> dict[str, Any]:
        keys = ("objective", "bounds", "quantities", "constraints", "method", "notes")
        content = {key: getattr(self, key) for key in keys} | self._own_content(view)
        if self.steps:
            content["steps"] = [{key: getattr(step, key) for key in STEP_KEYS} for step in self.steps]
        for follow_up in view.follow_ups:
            content |= follow_up._content_(view)
        return content

    def _cells_(self) -> dict[str, Any]:
        """Its part of a sweep's row. A mapping becomes a column for each of its keys."""
        return {
            "summary": self._summary(),
            "constraint": dict(enumerate(self.constraints, 1)),
            "quantity": self.quantities,
        }

    def _title_(self, source: str | None) -> str:
        """The heading of its page, which may be the name of the file that it came from."""
        return source or "The best policy"

    def _extras_(self) -> tuple[str, ...]:
        """The names of the view's `extras` that it shows."""
        return ()

    @abstractmethod
    def _finding(self, view: View) -> list[str]:
        """The answer, in a few sentences."""

    def _summary(self) -> str | None:
        """What to do, if that can be said in a line."""
        return None

    def _prices(self) -> Iterator[Section]:
        yield prices_of(self.constraints)

    def _details(self, view: View) -> Iterator[Section]:
        yield Section("What to expect", tables=[Rows("Quantities", [], self.quantities.items())])
        yield Section("In pictures", pictures=self._convergence())

    def _checks(self, view: View) -> list[str]:
        lower, upper = self.bounds
        if math.isinf(upper - lower):
            return [f"Solved by {self.method}. The policy attains this objective; that none does better is not proven."]
        bounds = f"The optimum lies in [{lower:.12g}, {upper:.12g}]; solved by {self.method}."
        return [PROOF, bounds] if view.output == "page" else [bounds]

    def _notes(self, view: View) -> Sequence[str]:
        return self.notes

    def _inputs(self) -> Iterable[Rows]:
        return ()

    def _own_content(self, view: View) -> dict[str, Any]:
        return {}

    def _convergence(self) -> Iterator[Picture]:
        if len(self.steps) > 1:
            yield Picture("How the bounds on the optimum closed.", lambda sj, ax: sj.plot.convergence(self, ax=ax))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.goal} = {self.objective:.10g}, by {self.method}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CheckedAnswer(Result):
    """What the driver found. A subject makes its own result of this, or else this is the result."""

    notes: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
    question: Question
    """The objective, the constraints and the criterion."""
    names: tuple[str, ...]
    measurement: Any
    multipliers: Floats | None
    """They are None, as the prices are, unless one certificate proved the answer."""

    @property
    def policy(self) -> Any:
        return self.measurement.policy

    @property
    def quantities(self) -> dict[str, float]:
        return dict(zip(self.names, self.measurement.outcome.tolist()))

    @property
    def common(self) -> dict[str, Any]:
        """The fields that every result has."""
        return {name: getattr(self, name) for name in (*(own.name for own in fields(Result)), "notes", "steps")}

    def _finding(self, view: View) -> list[str]:
        return [headline(self.goal, f"{self.objective:.10g}", self.question.objective, self.question.criterion)]


def headline(goal: str, figure: str, objective: object, criterion: Criterion | None, in_words: str = "") -> str:
    criterion = criterion or Average()
    unit = in_words or str(criterion)
    if isinstance(objective, Expression) and objective.is_ratio:
        unit = "ratio of long-run rates" if isinstance(criterion, Average) else f"a ratio; {unit}"
    return f"{goal[0].upper()}{goal[1:]}: {figure} ({unit})"


def prices_of(constraints: Sequence[Any]) -> Section:
    """The table is never cut, because a limit that is left out would mislead. Its numbers may be fractions."""
    rows = [(limit.text, limit.value, _price_in_words(limit.shadow_price)) for limit in constraints]
    is_priced = any(limit.shadow_price for limit in constraints)
    return Section(
        "What each limit costs",
        tables=[Rows("Constraints", ["limit", "value", "shadow price"], rows, most=WHOLE)],
        aside="A price is a slope: it holds for a small change in the bound." if is_priced else "",
    )


def _price_in_words(price: float | None) -> str:
    if price is None:
        return "no marginal price"
    if price == 0:
        return "costs nothing"
    if math.isinf(price):
        return "the optimum jumps as soon as the limit is loosened"
    return f"the optimum {'rises' if price > 0 else 'falls'} by {shown(abs(price))} per unit added to the bound"
