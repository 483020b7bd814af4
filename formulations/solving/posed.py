"""A question as a subject puts it to the driver."""

from collections.abc import Iterable, Sequence
from typing import Any, Generic, TypeVar, cast

from formulations.methods.base import AUTO, Method
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.mixing import DECOMPOSITION, Mixing
from formulations.oracle import Column
from formulations.problem import Problem
from formulations.questions.question import Question
from formulations.result import CheckedAnswer, Result
from formulations.solving.tolerances import TOLERANCE, Budget
from formulations.solving.workspace import AnOracle, Log, Workspace
from mdp.dp import Options
from mdp.errors import InputError, listing

AResult = TypeVar("AResult", bound=Result)


class Posed(Generic[AnOracle, AResult]):
    """A problem and its oracle are enough. A subject overrides the rest where it knows better."""

    seeds: Sequence[Column] = ()
    limits_are_in_order = False
    """Whether they follow one another in time, so that the first which cannot be met is the one to name."""
    prices_limits_of_zero = True
    """Whether it is worth a further solve to find what loosening such a limit would gain."""

    def __init__(self, question: Question, problem: Problem, oracle: AnOracle) -> None:
        self.question = question
        self.problem = problem
        self.oracle = oracle

    def workspace(self) -> Workspace[AnOracle]:
        question = self.question
        log = Log(self.problem, bool(question.steps), question.progress)
        return Workspace(self.oracle, log, Budget(question.tolerance or TOLERANCE), self.seeds)

    def methods(self, problem: Any) -> list[Method]:
        """The methods to try in turn, on its own problem or on a variant."""
        self._require_method(DECOMPOSITION)
        return [Mixing(self.attaining)]

    def attaining(self, problem: Any, mix: MasterSolution) -> Iterable[Any]:
        """Policies that may attain a mix of columns, in the form that the oracle measures."""
        return [mix]

    def feasible(self, problem: Problem, options: Options) -> Iterable[Any]:
        """Policies that may keep the limits, whatever they cost. It raises `Infeasible` if none does."""
        return self.attaining(problem, ColumnGeneration(self.oracle, options).first_mix(problem))

    def require_feasible(self, problem: Problem, options: Options) -> None:
        """Raise `Infeasible` if it is proven that no policy keeps the limits."""
        self.feasible(problem, options)

    def last_policy(self, log: Log) -> Any:
        """The last that a method had in hand, or None."""
        return log.policy

    def as_stored(self) -> "Posed[Any, AResult] | None":
        """The same question of a stored process, if that can take over when no method succeeds."""
        return None

    def result(self, answer: CheckedAnswer) -> AResult:
        return cast("AResult", answer)

    def cautions(self, result: AResult) -> Iterable[str]:
        """Notes on a result that is right, but would mislead."""
        return ()

    def _require_method(self, *able: str) -> None:
        if (asked := self.question.method) not in (None, AUTO, *able):
            raise InputError(f"the method {asked!r} cannot solve this problem; choose from {listing([AUTO, *able])}")
