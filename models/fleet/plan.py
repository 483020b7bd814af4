"""What the solve of a fleet returns."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from formulations.methods.decomposition.phase_one import Infeasible
from formulations.solving.steps import Step
from formulations.subjects.shared import DECOMPOSITION
from formulations.subjects.shared.oracle import Mixes
from formulations.subjects.stored.solution import ConstraintResult
from mdp.display import html_table, percent, rounded
from mdp.dp import Bounds
from mdp.errors import InputError
from mdp.intervals import CONFIDENCE
from mdp.kernels.arrays import Ints
from models.base import Model
from models.fleet.induction import Prices
from models.fleet.inventory import Stock
from models.fleet.programme import Programme, best_condition
from models.fleet.simulation import RUNS, FleetSimulation, simulated
from models.uncertainty.result import Uncertainty

MULTIPLES = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3)
"""Of the plan's mean budget, for its curve."""
CURVE_WITHIN = 1e-4


class Year(NamedTuple):
    """What is expected in one year. A limit that is not set is None. So is its price, and that of a limit of 0."""

    year: int
    budget: float | None
    spend: float
    budget_price: float | None
    """The derivative of the objective with respect to this year's budget."""
    target: float | None
    poor: float
    target_price: float | None
    poor_if_idle: float
    """If nothing is done in any year, but what must be."""
    treatments: Mapping[str, float]
    """The number of each."""
    ratings: Mapping[str, Mapping[str, float]]
    """By class and state, the number of assets at the year's end."""


class Job(NamedTuple):
    asset: str
    action: str
    cost: float


class BudgetPoint(NamedTuple):
    """The best that a budget can do, if it is the same in every year. The shares are None if it is too small."""

    budget: float
    poor: float | None
    """The mean over the years."""
    last_poor: float | None


class Workings(NamedTuple):
    """What a plan keeps for the questions that may follow."""

    stock: Stock
    programme: Programme
    choice: Ints
    treated: Ints
    """The number of each job's asset."""
    prices: Prices | None
    parts: Sequence[Any]
    mixes: Mixes
    """For each class, the LP's own answer."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FleetPlan:
    """The best plan for a fleet, year by year, and the first year's jobs.

    Attributes:
        model: The fleet.
        objective: That of the LP, in which assets are divisible and each year's limits hold in expectation.
        bounds: A lower and an upper bound on that. No plan that keeps to the limits can beat the lower.
        goal: What was optimised, in words.
        years: For each, its `year`, `budget`, `spend`, `budget_price`, `target`, `poor`, `target_price`,
            `poor_if_idle`, the number of each of the `treatments`, and the `ratings` at its end.
        work: The first year's jobs on whole assets, the dearest first. Each has an `asset`, an `action` and a `cost`.
        work_gap: The relative loss from fixing those jobs and solving the later years again; infinite if some later
            limit is then out of reach.
        unaffordable: The jobs that the fleet needs, but that cost more than the first year's whole budget.
        assets: How many are planned for.
        unrated: How many were set aside, for want of a rating.
        constraints: For each year's limit, its `text`, its `value` and its `shadow_price`.
        method: "lp" or "decomposition".
        notes: Whatever a reader should know.
        steps: The iterations, if they were asked for.
        uncertainty: If `draws` or a `confidence` was asked for, what the fits' error does to the plan.
    """

    model: Model
    objective: float
    bounds: Bounds
    goal: str
    years: tuple[Year, ...]
    work: tuple[Job, ...]
    work_gap: float
    unaffordable: tuple[Job, ...]
    assets: int
    unrated: int
    constraints: tuple[ConstraintResult, ...]
    method: str
    notes: tuple[str, ...]
    steps: tuple[Step, ...]
    _workings: Workings
    uncertainty: Uncertainty | None = None

    @property
    def quantities(self) -> dict[str, float]:
        """Over the `years`: the total `spend` and the mean `poor`, and then the `last_poor` and the `work_gap`."""
        return {
            "spend": math.fsum(each.spend for each in self.years),
            "poor": math.fsum(each.poor for each in self.years) / len(self.years),
            "last_poor": self.years[-1].poor,
            "work_gap": self.work_gap,
        }

    def curve(self, budgets: Sequence[float] | None = None) -> list[BudgetPoint]:
        """Condition against budget: for each `budget`, the least mean `poor` and its `last_poor`, with no target.

        Args:
            budgets: Each is for every year. By default they run from 0 to three times the plan's own mean.
        """
        programme = self._workings.programme
        if budgets is None:
            mean = np.mean([each.spend if each.budget is None else each.budget for each in self.years])
            budgets = list(dict.fromkeys(float(f"{mean:.3g}") * each for each in MULTIPLES))
        if not all(0 <= each < math.inf for each in budgets):
            raise InputError("each budget must be a finite number, and not negative")
        points = []
        for budget in budgets:
            limits = np.full(programme.years, float(budget)), np.full(programme.years, np.inf)
            level = Programme(programme.classes, best_condition(programme.years), *limits)
            try:
                found = level.solved(CURVE_WITHIN, method=DECOMPOSITION)
            except Infeasible:
                points.append(BudgetPoint(budget, None, None))
                continue
            poor = level.outcome(found).poor[: len(self.years)]
            points.append(BudgetPoint(budget, float(poor.mean()), float(poor[-1])))
        return points

    def simulate(self, runs: int = RUNS, *, seed: int | None = 0, confidence: float = CONFIDENCE) -> FleetSimulation:
        """Follow whole assets, with the plan made again each year, beside worst-first and benefit/cost ranking.

        Args:
            runs: How many futures to draw. Each takes a solve for every year.
            seed: The same seed gives the same result. None takes a fresh one.
            confidence: The level of the intervals.

        Returns:
            The LP's `bound`, and in `worth` for each of the three: its `objective`, how far that is `beyond_the_plan`,
            its mean `poor` and its total `spend`, as intervals, and the share of years in which it `missed` a limit.
        """
        own = self._workings
        worth = simulated(own.programme, own.choice, own.prices, runs, seed, confidence)
        return FleetSimulation(worth, self.bounds[0], runs, confidence)

    def _repr_html_(self) -> str:
        rows = [(each.year, rounded(each.spend), percent(each.poor), percent(each.poor_if_idle)) for each in self.years]
        tables = [
            html_table(repr(self)[1:-1], ["year", "spend", "poor", "poor if nothing is done"], rows),
            html_table("Jobs in year 1", Job._fields, self.work),
            html_table("Notes", [], [[each] for each in self.notes]),
        ]
        return "".join(tables)

    def __repr__(self) -> str:
        return f"<FleetPlan: {self.goal} = {self.objective:.10g}, by {self.method}>"


def workings_of(plan: FleetPlan) -> Workings:
    return plan._workings  # noqa: SLF001


def work_table(plan: FleetPlan) -> tuple[list[str], list[list[Any]]]:
    """The jobs, with the inventory's own columns beside them, or else each asset's class and rating."""
    own = workings_of(plan)
    header = list(Job._fields)
    if table := own.stock.table:
        header += [f"inventory {name}" if name.lower() in Job._fields else name for name in table.columns]
        columns: dict[str, Any] = {**table.columns, **own.stock.measures}
        beside = [[cells[each] for cells in columns.values()] for each in own.treated]
    else:
        header += ["class", "rating"]
        beside = [[each.wear.name, each.wear.states[each.state[at]]] for each, at in own.stock.places(own.treated)]
    return header, [[*job, *cells] for job, cells in zip(plan.work, beside)]
