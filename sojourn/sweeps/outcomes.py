"""One point solved, and its result as the cells of a row. Whatever goes wrong is a row too."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from formulations import Solution
from mdp.errors import InfeasibleError, InputError, NotCertifiedError, UnboundedError
from sojourn.presenting.results import further_content, plain
from sojourn.presenting.wording import rule_in_words
from sojourn.subjects import is_of
from sojourn.sweeps.recipes import Recipe
from sojourn.verbs import solve

Cells: TypeAlias = dict[str, Any]

COLUMNS = (
    "status",
    "objective",
    "lower_bound",
    "upper_bound",
    "rule",
    "constraint",
    "quantity",
    "baseline",
    "uncertainty",
    "solved_by",
    "message",
)
"""In order. A column such as `rule.threshold` stands with the word before its dot."""
CRASHED = "crashed"

_STATUSES = {InputError: "invalid", InfeasibleError: "infeasible", UnboundedError: "unbounded"}


def outcome(recipe: Recipe) -> Cells:
    try:
        return dict(plain(_cells(solve(recipe()))))
    except Exception as error:
        if isinstance(error, KeyboardInterrupt):
            raise
        return failure(error)


def failure(error: BaseException) -> Cells:
    if isinstance(error, NotCertifiedError):
        lower, upper = plain(error.bounds)
        return {"status": "not certified", "lower_bound": lower, "upper_bound": upper, "message": error.reason}
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return {"status": status, "message": str(error)}
    return {"status": CRASHED, "message": f"{type(error).__name__}: {error}"}


def _cells(solution: Any) -> Cells:
    lower, upper = solution.bounds
    limits = {
        number: {"text": each.text, "value": each.value, "shadow_price": each.shadow_price}
        for number, each in enumerate(solution.constraints, 1)
    }
    parts = {
        "rule": plain(getattr(solution, "rule", None)) or {},
        "constraint": {} if is_of(solution, "FleetPlan") else limits,  # A fleet has two for every year.
        "quantity": solution.quantities,
        **plain(further_content(solution)),
    }
    return {
        "status": "solved",
        "objective": solution.objective,
        "lower_bound": lower,
        "upper_bound": upper,
        "rule": _in_words(solution),
        **dict(_flattened(parts)),
        "solved_by": solution.method,
        "message": "; ".join(solution.notes) or None,
    }


def _in_words(solution: Any) -> str | None:
    if isinstance(solution, Solution):
        return rule_in_words(solution)
    if not is_of(solution, "FleetPlan"):
        return None
    from sojourn.presenting.fleets import finding

    return " ".join(finding(solution))


def _flattened(parts: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """By dotted path. A list, such as a whole curve of limits, fits in no cell."""
    for name, part in parts.items():
        if isinstance(part, Mapping):
            yield from _flattened(part, f"{prefix}{name}.")
        elif not isinstance(part, list):
            yield f"{prefix}{name}", part
