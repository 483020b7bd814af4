"""One point solved, and its result as the cells of a row. Whatever goes wrong is a row too."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from formulations import Result
from mdp.describing.content import plain
from mdp.errors import InfeasibleError, InputError, NotCertifiedError, UnboundedError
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


def _cells(result: Result) -> Cells:
    lower, upper = result.bounds
    own = plain(result._cells_())
    return {
        "status": "solved",
        "objective": result.objective,
        "lower_bound": lower,
        "upper_bound": upper,
        "rule": own.pop("summary"),
        **dict(_flattened(own)),
        "solved_by": result.method,
        "message": "; ".join(result.notes) or None,
    }


def _flattened(parts: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each cell is named by its dotted path. A list, such as a whole curve of limits, fits in no cell."""
    for name, part in parts.items():
        if isinstance(part, Mapping):
            yield from _flattened(part, f"{prefix}{name}.")
        elif not isinstance(part, list):
            yield f"{prefix}{name}", part
