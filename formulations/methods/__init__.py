"""The methods, one to a file, and the order in which they are tried on a stored process."""

from formulations.methods.base import AUTO, Method
from formulations.methods.careful import Careful
from formulations.methods.decomposition.method import Decomposition
from formulations.methods.dynamic import DynamicProgramming
from formulations.methods.lp import LinearProgramming
from formulations.methods.newton import Newton
from formulations.subjects.stored.problem import ProcessProblem
from mdp.dp import Algorithm
from mdp.errors import InputError, unknown

ORDER: tuple[Method, ...] = (
    DynamicProgramming(Algorithm.VALUE_ITERATION),
    DynamicProgramming(Algorithm.MODIFIED_POLICY_ITERATION),
    Newton(),
    LinearProgramming(),
    DynamicProgramming(Algorithm.POLICY_ITERATION),
    Decomposition(),
    Careful(DynamicProgramming(Algorithm.POLICY_ITERATION)),
    Careful(Decomposition()),
)
"""A solve tries the method that was named, and then each later one that suits the problem."""


def by_name() -> dict[str, Method]:
    return {each.name: each for each in ORDER if each.can_be_named}


def attempts(problem: ProcessProblem, asked: str | Method | None) -> list[Method]:
    """The methods to try, in turn. One that is not in `ORDER` goes before them all."""
    if asked is None or asked == AUTO:
        return [each for each in ORDER if each.suits(problem)]
    method = asked if isinstance(asked, Method) else _named(asked, problem)
    if objection := method.objection(problem):
        able = [AUTO, *(name for name, each in by_name().items() if not each.objection(problem))]
        raise InputError(f"{method} {objection}; the methods that can are {', '.join(able[:-1])} and {able[-1]}")
    later = ORDER[ORDER.index(method) + 1 :] if method in ORDER else ORDER
    return [method, *(each for each in later if each.suits(problem))]


def _named(name: str, problem: ProcessProblem) -> Method:
    methods = by_name()
    if not isinstance(name, str) or name not in methods:
        raise unknown("method", name, [AUTO, *methods])
    if name == Decomposition().name and not problem.constraints:  # With nothing to price, only its pricing is left.
        return methods[Algorithm.POLICY_ITERATION]
    return methods[name]
