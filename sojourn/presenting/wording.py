"""A solution in sentences, for the terminal and the report."""

import math
from itertools import islice
from typing import TYPE_CHECKING

from formulations import Expression, Solution
from formulations.analysis.exact.result import ExactConstraint
from formulations.subjects.stored.solution import ConstraintResult
from mdp import Average, Policy
from mdp.display import percent, rounded, shown
from mdp.errors import option
from mdp.policy import runs_in_words
from sojourn.subjects import is_of

if TYPE_CHECKING:
    from models import SystemSolution
    from models.base import Baseline

_MOST_RUNS = 6
"""Each run of states takes a sentence, and more are better read in a table."""


def headline(solution: "Solution | SystemSolution") -> str:
    """The objective with its unit."""
    objective = solution.question.objective if solution.question else None
    unit = str(solution.criterion)
    if isinstance(objective, Expression) and objective.is_ratio:
        unit = "ratio of long-run rates" if isinstance(solution.criterion, Average) else f"a ratio; {unit}"
    value = f"about {rounded(solution.objective)}" if _rests_on_a_fit(solution) else f"{solution.objective:.10g}"
    if (exact := getattr(solution, "exact", None)) and exact.objective.denominator > 1:
        value = f"{exact.objective}, about {value}"
    return f"{solution.goal[0].upper()}{solution.goal[1:]}: {value} ({unit})"


def in_perspective(solution: object) -> list[str]:
    """How the objective compares with a simpler rule's, and how far a fit lets it be trusted."""
    lines = []
    if found := getattr(solution, "baseline", None):
        lines.append(_against(found))
    if found := getattr(solution, "uncertainty", None):
        from sojourn.presenting.uncertainty import sentences

        lines += sentences(found)
    elif _rests_on_a_fit(solution) and not is_of(solution, "SystemSolution"):
        lines.append(
            f"It rests on a fit; {option('uncertainty', python='draws=200')} shows how far off that may put it."
        )
    return lines


def _against(baseline: "Baseline") -> str:
    if baseline.objective is None or baseline.saving is None:
        return f"{baseline.description.capitalize()}."
    saving = percent(round(baseline.saving, 4))
    return f"That is {saving} better than {baseline.description}, which gives {baseline.objective:.6g}."


def _rests_on_a_fit(solution: object) -> bool:
    model = getattr(solution, "model", None)
    if model is None:
        return False
    from models.base import fits_of

    return bool(fits_of(model))


def rule_in_words(solution: Solution) -> str | None:
    """The model's rule, or a small policy's."""
    if rule := getattr(solution, "rule", None):
        return str(rule)
    return policy_in_words(solution.policy)


def policy_in_words(policy: object) -> str | None:
    """None unless it is a stationary policy with few runs of states."""
    if not isinstance(policy, Policy):
        return None
    runs = list(islice(runs_in_words(policy), _MOST_RUNS + 1))
    if len(runs) > _MOST_RUNS:
        return None
    return " ".join(_sentence(states, action) for states, action in runs)


def _sentence(states: str, action: str) -> str:
    noun = "states" if ", " in states or " to " in states else "state"
    return f"In {noun} {states}: {action}."


def price_in_words(result: ConstraintResult | ExactConstraint) -> str:
    if result.shadow_price is None:
        return "no marginal price"
    if result.shadow_price == 0:
        return "costs nothing"
    way = "rises" if result.shadow_price > 0 else "falls"
    if math.isinf(result.shadow_price):
        return "the optimum jumps as soon as the limit is loosened"
    return f"the optimum {way} by {shown(abs(result.shadow_price))} per unit added to the bound"


def checks(solution: Solution) -> list[str]:
    """How the answer was reached and checked."""
    lower, upper = solution.bounds
    found = getattr(solution, "discretisation", None)
    lines = [f"The optimum lies in [{lower:.12g}, {upper:.12g}]; solved by {solution.method}."]
    if found:
        lines = [
            f"The optimum lies in [{lower:.10g}, {upper:.10g}], allowing for the grid's estimated error.",
            f"On a grid of {found.grid:,} cells it is proven to lie in [{found.bounds[0]:.12g}, "
            f"{found.bounds[1]:.12g}]; solved by {solution.method}.",
            f"The grid's estimated error is {found.error:.1e}, relative.",
        ]
    elif solution.exact:
        lines = [f"Solved by {solution.method}, and proven optimal in exact fractions."]
    elif math.isinf(upper - lower):
        lines = [
            f"Solved by {solution.method}. The policy attains this objective; that none does better is not proven."
        ]
    if (both := getattr(solution, "check", None)) and both.direct is not None:
        lines.append(f"The direct route gives {both.direct:.10g} and the general route {both.general:.10g}.")
    free = solution.randomised_objective
    if free is not None and math.isinf(free):
        lines.append("A policy that randomises can do better without end.")
    elif free is not None and not math.isnan(free):
        loss = abs(solution.objective - free)
        share = f" ({loss / abs(free):.3%})" if free else ""
        lines.append(f"Not randomising costs {loss:.7g}{share} against the randomised optimum, {free:.10g}.")
    return lines
