"""A fleet's condition against its budget."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from formulations import Frontier, quantity
from formulations.methods.decomposition.mixing import DECOMPOSITION
from formulations.methods.decomposition.phase_one import Infeasible
from mdp.describing.described import Tabulated, View
from mdp.describing.sections import Rows, Section
from mdp.display import percent, rounded
from mdp.errors import InfeasibleError, InputError
from models.fleet.description import Year
from models.fleet.programme import Programme, best_condition

MULTIPLES = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3)
"""By default, the curve is at these multiples of the plan's mean budget."""
CURVE_WITHIN = 1e-4


class BudgetPoint(NamedTuple):
    """The best that a budget can do, if it is the same in every year. The shares are None if it is too small."""

    budget: float
    poor: float | None
    """The mean over the years."""
    last_poor: float | None

    @property
    def against(self) -> float:
        return self.budget

    @property
    def objective(self) -> float:
        return math.nan if self.poor is None else self.poor


class BudgetFrontier(Frontier):
    """Its `points` are some budgets, and not corners. So any other budget takes a solve, by `plan_at`."""

    _marks_ = "the budgets solved"

    def __init__(
        self, points: Sequence[BudgetPoint], plan_at: Callable[[float], Any], notes: tuple[str, ...] = ()
    ) -> None:
        self.objective = quantity("poor")
        self.against = quantity("budget")
        self.notes = notes
        self._points = points
        self._plan_at = plan_at

    @property
    def points(self) -> tuple[Any, ...]:
        return tuple(self._points)

    def objective_at(self, limit: float) -> float:
        try:
            return float(self.at(limit).quantities["poor"]) if limit >= 0 else math.nan
        except InfeasibleError:
            return math.nan

    def at(self, limit: float) -> Any:
        return self._plan_at(limit)

    def _height_(self, limit: float) -> float:
        budgets, shares = zip(*((point.against, point.objective) for point in self._points))
        return float(np.interp(limit, budgets, shares, left=math.nan, right=math.nan))

    def _sections_(self, view: View) -> Iterator[Section]:
        yield Section(tables=[budget_table(self._points)], notes=self.notes)

    def _content_(self, view: View) -> dict[str, Any]:
        return {"points": self._points, "notes": self.notes}

    def _table(self) -> Tabulated:
        return BudgetPoint._fields, self._points

    def __repr__(self) -> str:
        return f"<Frontier of poor against budget, at {len(self._points)} budgets>"


def usual_budgets(years: Sequence[Year]) -> list[float]:
    mean = np.mean([year.spend if year.budget is None else year.budget for year in years])
    return list(dict.fromkeys(float(f"{mean:.3g}") * multiple for multiple in MULTIPLES))


def budget_points(
    programme: Programme, years_shown: int, budgets: Sequence[float], tolerance: float = CURVE_WITHIN
) -> Iterator[BudgetPoint]:
    if not all(0 <= budget < math.inf for budget in budgets):
        raise InputError("each budget must be a finite number, and not negative")
    for budget in budgets:
        limits = np.full(programme.years, float(budget)), np.full(programme.years, np.inf)
        level = Programme(programme.classes, best_condition(programme.years), *limits)
        try:
            found = level.solved(tolerance, method=DECOMPOSITION)
        except Infeasible:
            yield BudgetPoint(budget, None, None)
            continue
        poor = level.outcome(found).poor[:years_shown]
        yield BudgetPoint(budget, float(poor.mean()), float(poor[-1]))


def budget_table(points: Sequence[BudgetPoint]) -> Rows:
    rows = [
        [rounded(budget), *("too little" if share is None else percent(share) for share in shares)]
        for budget, *shares in points
    ]
    header = ["yearly budget", "mean poor", "poor in the last year"]
    remark = "The best that each budget can do if it is the same in every year, with no target."
    return Rows("Condition against budget", header, rows, remark, figures=range(len(header)))
