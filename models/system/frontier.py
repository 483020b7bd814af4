"""The trade-off between a system's objective and a limit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from formulations import Frontier, Question
from formulations.analysis.tradeoff.curve import CORNER_TOLERANCE, Curve, curve_of, require_tolerance
from formulations.analysis.tradeoff.tracing import END_ACCURACY, Tracer
from formulations.questions.parsing import as_expression
from formulations.questions.question import Objective
from formulations.solving.log import BoundsLog
from mdp.errors import warn
from models.system.oracle import SystemOracle
from models.system.plant import Plant
from models.system.product import one_blas_thread
from models.system.routes import MOST_COMPARED
from models.system.solving import posed
from models.system.stored import stored, transition_count

LARGE_TOLERANCE = 1e-3
"""The default for a system that is not small, whose exact frontier has about as many corners as it has states."""
END_SHARE = 1e-3
"""Of the tolerance, for the ends of its curve."""


@dataclass(frozen=True, eq=False)
class _Curve(Curve):
    question: Question
    solved: Callable[[Question], Any]

    def solution(self, limit: float) -> Any:
        return self.solved(replace(self.question, subject_to=[*self.problem.constraints, self.constraint(limit)]))

    def policy(self, limit: float, objective: float) -> Any:
        return self.solution(limit).policy


def frontier_of(
    plant: Plant,
    question: Question,
    against: Objective,
    at_least: bool,
    tolerance: float | None,
    solved: Callable[[Question], Any],
) -> Frontier:
    """A small system's is traced on its stored process, which is quicker there."""
    problem, ledger = posed(plant, question, [against])
    limited = as_expression(against, list(plant.charges))
    sign = -1 if at_least else 1
    is_small = transition_count(plant) <= MOST_COMPARED
    if tolerance is None and not is_small:
        warn(f"the system is large, so corners within {LARGE_TOLERANCE:.1%} of the curve are left out")
    if tolerance is None:
        tolerance = CORNER_TOLERANCE if is_small else LARGE_TOLERANCE
    if is_small:
        arcs = curve_of(stored(plant).process, question, against, at_least, tolerance).arcs
    else:
        require_tolerance(tolerance)
        with BoundsLog(problem).watching(question.time_limit), one_blas_thread():
            end_accuracy = max(END_SHARE * tolerance, END_ACCURACY)
            arcs = tuple(Tracer(problem, SystemOracle(ledger), sign * limited, tolerance, abs, end_accuracy).arcs())
    return Frontier(_Curve(problem, limited, sign, arcs, replace(question, time_limit=None), solved))
