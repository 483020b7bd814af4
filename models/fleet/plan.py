"""What the solve of a fleet returns."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from formulations.result import Result
from formulations.solving.steps import Step
from formulations.subjects.shared.oracle import Mixes
from mdp.describing.described import Tabulated, View
from mdp.describing.sections import Picture, Rows, Section
from mdp.display import counted, percent, rounded
from mdp.errors import option
from mdp.intervals import CONFIDENCE
from mdp.kernels.arrays import Ints
from models.fleet import description
from models.fleet.curve import BudgetPoint, budget_points, budget_table, usual_budgets
from models.fleet.description import Job, Year
from models.fleet.induction import Prices
from models.fleet.inventory import Stock
from models.fleet.model import Fleet
from models.fleet.programme import Programme
from models.fleet.simulation import RUNS, FleetSimulation, simulated
from models.uncertainty.description import on_the_fit, uncertainty_sections
from models.uncertainty.result import Uncertainty

MOST_JOBS = 12
"""More are listed only on a page and in a spreadsheet."""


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
class FleetPlan(Result):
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

    model: Fleet
    years: tuple[Year, ...]
    work: tuple[Job, ...]
    work_gap: float
    unaffordable: tuple[Job, ...]
    assets: int
    unrated: int
    notes: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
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
        budgets = usual_budgets(self.years) if budgets is None else budgets
        return list(budget_points(self._workings.programme, len(self.years), budgets))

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
        return FleetSimulation(worth, self.bounds[0], runs, confidence, self._objective_in_words(), self._is_on_budget)

    def _title_(self, source: str | None) -> str:
        names = " and ".join(kind.name for kind in self.model.classes)
        return f"A plan for {names} over {counted(len(self.years), 'year')}"

    def _extras_(self) -> tuple[str, ...]:
        return ("simulation",)

    def _cells_(self) -> dict[str, Any]:
        """The limits are left out, since there may be two for every year."""
        return {"summary": self._summary(), "quantity": self.quantities, "uncertainty": self.uncertainty or {}}

    def _finding(self, view: View) -> list[str]:
        return [*description.finding(self.years, self.work), *on_the_fit(self.model, self.uncertainty)]

    def _summary(self) -> str:
        return " ".join(description.finding(self.years, self.work))

    def _prices(self) -> Iterator[Section]:
        pictures = [
            Picture("The share of the fleet that is poor, with the plan and doing nothing.", self._drawing("poor")),
            Picture("The expected spend in each year.", self._drawing("spend")),
        ]
        yield Section("Year by year", tables=[description.by_year(self.years)], pictures=pictures)

    def _details(self, view: View) -> Iterator[Section]:
        is_page = view.output == "page"
        listed = description.jobs(self.work, self.work_gap, self.goal)
        if not is_page and len(self.work) > MOST_JOBS:
            advice = f"{option('output', 'jobs.csv', python='`save`')} writes them all."
            listed = listed._replace(most=MOST_JOBS, remark=f"{listed.remark} {advice}".strip())
        yield Section("Jobs in year 1", tables=[listed])
        yield from uncertainty_sections(self.uncertainty)
        if is_page:
            yield Section("Jobs that need money of their own", tables=[description.unaffordable(self.unaffordable)])
            points = self.curve()
            picture = Picture("What other budgets would bring.", lambda sj, ax: sj.plot.fleets.draw_budgets(points, ax))
            yield Section("Condition against budget", tables=[budget_table(points)], pictures=[picture])
        if simulation := view.extras.get("simulation"):
            yield from simulation._sections_(view)
        yield Section("Treatments in each year", tables=[description.treatments(self.years)])

    def _checks(self, view: View) -> list[str]:
        figure = partial(percent, digits=4) if self._is_on_budget else rounded
        lower, upper = map(figure, self.bounds)
        best = f"is {upper}" if lower == upper else f"lies between {lower} and {upper}"
        proof = (
            f"For {counted(self.assets, 'asset')}, taken as divisible and with each year's limits kept in expectation, "
            f"the least {self._objective_in_words()} {best}. It is proven that no plan that keeps to the limits comes "
            f"under {lower} over those years."
        )
        if view.output != "page":
            return [proof]
        if not view.extras.get("simulation"):
            proof += " Whole assets will do somewhat worse; a simulation shows by how much."
        return [description.method_in_words(self.model), proof]

    def _inputs(self) -> list[Rows]:
        return [table for kind in self.model.classes for table in description.class_tables(kind)]

    def _own_content(self, view: View) -> dict[str, Any]:
        content = {
            key: getattr(self, key) for key in ("years", "work", "work_gap", "unaffordable", "assets", "unrated")
        }
        if self.uncertainty:
            content["uncertainty"] = self.uncertainty
        if simulation := view.extras.get("simulation"):
            content["simulation"] = simulation._content_(view)
        return content

    def _table(self) -> Tabulated:
        """The jobs, with the inventory's own columns beside them, or else each asset's class and rating."""
        own = self._workings
        header = list(Job._fields)
        if table := own.stock.table:
            header += [f"inventory {name}" if name.lower() in Job._fields else name for name in table.columns]
            columns: dict[str, Any] = {**table.columns, **own.stock.measures}
            beside = [[cells[asset] for cells in columns.values()] for asset in own.treated]
        else:
            header += ["class", "rating"]
            beside = [[kind.wear.name, kind.wear.states[kind.state[at]]] for kind, at in own.stock.places(own.treated)]
        return header, [[*job, *cells] for job, cells in zip(self.work, beside)]

    @property
    def _is_on_budget(self) -> bool:
        return self.model.budget is not None

    def _objective_in_words(self) -> str:
        """It may cover more years than are shown, and count the spend with interest."""
        model = self.model
        words = f"{self.goal.removeprefix('least ')} over {counted(model.years + model.years_after, 'year')}"
        is_discounted = model.interest and not self._is_on_budget
        return f"{words}, discounted at {percent(model.interest)}," if is_discounted else words

    def _drawing(self, what: str) -> Callable[[Any, Any], object]:
        return lambda sj, ax: sj.plot.plan(self, what, ax=ax)
