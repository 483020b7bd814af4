"""From an evaluated policy to an answer, with the notes that any subject's may need."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np

from formulations.problem import signed_bounds
from formulations.questions.question import Question, question_of
from formulations.result import CheckedAnswer, ConstraintResult
from formulations.solving.workspace import Evaluated, Log
from mdp.display import rounded
from mdp.dp import Bounds
from mdp.errors import listing
from mdp.kernels.arrays import Floats

MIXTURE_NOTE = "no stationary policy was found to attain the optimum: toss one coin at the start"
MATTERS = 0.01
"""A rare action matters if a rate would differ by this share without it."""


def answer_of(
    question: Question,
    log: Log,
    primal: Evaluated,
    bounds: Bounds,
    found_by: str,
    prices: Sequence[float | None] | None = None,
    multipliers: Floats | None = None,
) -> CheckedAnswer:
    """The `bounds` are on the signed objective."""
    problem = log.problem
    results = constraint_results(primal, prices)
    notes = list(log.notes)
    if primal.measurement.draws_lots:
        notes.append(MIXTURE_NOTE)
    notes += [
        f"the optimum jumps if {limit.text!r} is loosened at all, even in its last digit"
        for limit in results
        if np.isinf(limit.shadow_price or 0.0)
    ]
    if prices and (unpriced := [limit.text for limit in results if limit.shadow_price is None]):
        notes.append(f"the optimum is proven, but has a corner at {listing(unpriced)}, whose price was not worked out")
    return CheckedAnswer(
        objective=problem.sign * primal.objective + 0.0,
        bounds=signed_bounds(bounds, problem.sign),
        constraints=results,
        method=found_by,
        goal=problem.goal,
        notes=tuple(dict.fromkeys(notes)),
        steps=tuple(log.steps),
        question=question_of(problem, question.criterion),
        names=problem.names,
        measurement=primal.measurement,
        multipliers=multipliers,
    )


def constraint_results(primal: Evaluated, prices: Sequence[float | None] | None = None) -> tuple[ConstraintResult, ...]:
    problem = primal.problem
    values = problem.limited_values(primal.measurement.outcome)
    return tuple(
        ConstraintResult(limit.text, value, price)
        for limit, value, price in zip(problem.constraints, values, prices or repeat(None))
    )


def ages_away(state: object, action: object, chance: float, frequency: float) -> str:
    wait = f", about once in {rounded(1 / frequency, 2)} units of time" if frequency > 0 else ""
    return (
        f"the long run is ages away: these averages depend on action {action!r} in state {state!r}, which has a chance "
        f"of {chance:.2g}{wait}; for any shorter time, use a discount or a horizon"
    )
