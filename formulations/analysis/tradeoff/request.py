"""What is asked of a frontier, and its tracing for as far as that can be proven."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

from formulations.analysis.tradeoff.arcs import Arc
from formulations.analysis.tradeoff.curve import EVERY_LEVEL, Frontier, Trace, Tradeoff
from formulations.analysis.tradeoff.tracing import END_ACCURACY, Tracer, simplified
from formulations.questions.expressions import Expression
from formulations.questions.parsing import as_expression
from formulations.questions.question import FURTHER_DEMANDS, Objective, Question, without
from formulations.solving.posed import Posed
from mdp.clock import OutOfTime
from mdp.errors import InputError, Interrupted, NotCertifiedError, option
from mdp.intervals import ELAPSED

CORNER_TOLERANCE = 1e-10
"""By default, a corner is left out only if the curve stays within this share of it."""
END_SHARE = 1e-3
"""The ends of a curve are found to this share of its tolerance."""

TracerOf: TypeAlias = Callable[[Any, Expression, float], Tracer]


@dataclass(frozen=True)
class Request:
    """These are the keywords of `frontier` that are no part of a question."""

    against: Objective
    at_least: bool = False
    tolerance: float | None = None
    between: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.tolerance is not None and not 0 <= self.tolerance < 1:
            raise InputError(f"the tolerance is {self.tolerance}; it must be at least 0 and less than 1")
        if self.between is not None and not _is_a_range(self.between):
            raise InputError(f"{option('between')} takes two limits, the lower first, and not {self.between!r}")

    def taking_from(self, question: Question) -> tuple["Request", Question]:
        """A question's tolerance is the curve's, unless that has its own. A warning names what else cannot be used."""
        own = replace(self, tolerance=question.tolerance) if self.tolerance is None else self
        unused = ["method", "steps", "progress", *FURTHER_DEMANDS]
        return own, without(replace(question, tolerance=None), unused, "a frontier")


def traced(
    posed: Posed[Any, Any], request: Request, tradeoff: Callable[[Trace], Tradeoff], tracer_of: TracerOf | None = None
) -> Frontier:
    """The problem must count the quantities that are limited. A subject may have a tracer of its own.

    If time runs out, the error's `solution` is the part that was traced.
    """
    problem = posed.problem
    tolerance = CORNER_TOLERANCE if request.tolerance is None else request.tolerance
    limited = as_expression(request.against, [*problem.names, ELAPSED, "duration"])
    sign = -1 if request.at_least else 1
    levels = EVERY_LEVEL if request.between is None else sorted(sign * float(limit) for limit in request.between)
    if tracer_of:
        tracer = tracer_of(problem, sign * limited, tolerance)
    else:
        tracer = Tracer(problem, posed.oracle, sign * limited, tolerance, abs, max(END_SHARE * tolerance, END_ACCURACY))
    arcs: list[Arc] = []

    def frontier(reach: tuple[float, float], *notes: str) -> Frontier:
        return Frontier(tradeoff(Trace(problem, limited, sign, tuple(simplified(arcs[::-1])), reach, notes)))

    try:
        with posed.workspace().log.watching(posed.question.time_limit):
            for arc in tracer.arcs(*levels):
                arcs.append(arc)  # One by one, so that an error leaves those before it.
    except NotCertifiedError as error:
        if not arcs:
            raise
        end = float(arcs[-1].low)
        note = f"the curve stops at {sign * end + 0.0:.7g} of {limited}, short of its tight end, because {error.reason}"
        error.solution = frontier((end, tracer.reach[1]), note)
        if isinstance(error, OutOfTime | Interrupted):
            raise
        partial: Frontier = error.solution
        return partial
    return frontier(tracer.reach)


def _is_a_range(given: Any) -> bool:
    try:
        low, high = given
    except (TypeError, ValueError):
        return False
    return isinstance(low, Real) and isinstance(high, Real) and float(low) < float(high)
