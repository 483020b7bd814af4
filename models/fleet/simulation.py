"""What a plan is worth on whole assets, when it is made again each year, beside two rankings.

All three meet the same random numbers, so that their differences are known far better than their levels. And each run's
*luck* is taken out of its objective: how much the assets that wore, at the LP's values, differ from what was to be
expected. Its mean is 0 under any rule, so it is a control variate.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtrit

from formulations.methods.decomposition.mixing import DECOMPOSITION
from formulations.methods.decomposition.phase_one import Infeasible
from mdp.describing.described import Described, View
from mdp.describing.sections import Rows, Section
from mdp.display import percent, rounded
from mdp.errors import InputError
from mdp.intervals import Interval
from mdp.kernels.arrays import Floats, Ints
from mdp.simulation import generator
from models.fleet.assets import Assets
from models.fleet.choices import FirstYear, taken
from models.fleet.description import points
from models.fleet.induction import Induction, Prices
from models.fleet.jobs import first_jobs
from models.fleet.programme import Programme, from_second_year
from models.fleet.rankings import benefit_over_cost, worst_first

RUNS = 20
REPLANNED_WITHIN = 1e-3
"""The tolerance of each later year's LP. Rounding to whole assets loses about as much."""
PLAN = "the plan"

Rule: TypeAlias = Callable[[Programme], Ints]
"""It picks the first year's action for each asset."""


class Worth(NamedTuple):
    objective: Interval
    """The runs' luck is taken out, so that it is far surer than the plain means below."""
    beyond_the_plan: Interval
    """How much more its objective is than the plan's."""
    poor: Interval
    """The mean over the years."""
    spend: Interval
    """The total, with no interest."""
    missed: float
    """The share of the years in which it broke a limit."""


@dataclass(frozen=True)
class FleetSimulation(Described):
    """`worth` is by way of picking jobs, and `bound` is the LP's."""

    worth: Mapping[str, Worth]
    bound: float
    runs: int
    confidence: float
    _objective: str = field(repr=False)
    """What was minimised, in words."""
    _is_on_budget: bool = field(repr=False)

    def _sections_(self, view: View) -> Iterator[Section]:
        level = percent if self._is_on_budget else rounded
        difference = points if self._is_on_budget else rounded

        def spread(interval: Interval, figure: Callable[[float], str]) -> str:
            return f"{figure(interval.estimate)} ± {difference(interval.upper - interval.estimate, 2)}"

        rows = [["the bound", level(self.bound), "", ""]]
        for name, worth in self.worth.items():
            beyond = "" if name == PLAN else spread(worth.beyond_the_plan, difference)
            rows.append([name, spread(worth.objective, level), beyond, percent(worth.missed)])
        header = ["", self._objective.rstrip(","), "more than the plan", "years that miss a limit"]
        remark = (
            f"From {self.runs:,} simulated futures on whole assets, with {100 * self.confidence:g}% intervals. "
            "The plan is made again each year. All three meet the same luck, and most of it is taken out."
        )
        if self._is_on_budget:
            remark += " Differences and intervals are in percentage points."
        title = "What the plan is worth"
        yield Section(title, tables=[Rows(title, header, rows, remark, figures=range(1, len(header)))])

    def _content_(self, view: View) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("worth", "bound", "runs", "confidence")}


class _Replanning:
    """It makes the plan again in each year of one run. Each year's prices are the guess at the next year's."""

    def __init__(self, first_choice: Ints, prices: Prices | None) -> None:
        self._first_choice: Ints | None = first_choice
        self._prices = prices

    def __call__(self, programme: Programme) -> Ints:
        if self._first_choice is not None:
            choice = self._first_choice
            self._first_choice = None
            return choice
        self._prices = self._prices and from_second_year(self._prices)
        try:
            found = programme.solved(REPLANNED_WITHIN, self._prices, DECOMPOSITION)
        except Infeasible:  # Bad luck has put some year's limit out of reach.
            return benefit_over_cost(programme)
        self._prices = programme.prices_of_limits(found)
        return first_jobs(programme, found)


def simulated(
    programme: Programme, first_choice: Ints, prices: Prices | None, runs: int, seed: int | None, confidence: float
) -> dict[str, Worth]:
    if not isinstance(runs, int) or runs < 2:
        raise InputError(f"runs is {runs!r}; an interval needs at least 2")
    if not 0 < confidence < 1:
        raise InputError(f"the confidence is {confidence}; it must lie between 0 and 1")
    random = generator(seed)
    values = _values_by_year(programme, prices)
    totals: dict[str, list[Floats]] = {PLAN: [], "benefit/cost ranking": [], "worst first": []}
    for _ in range(runs):
        draws = random.random((programme.years, sum(map(len, programme.classes))))
        rules: list[Rule] = [_Replanning(first_choice, prices), benefit_over_cost, worst_first]
        for own, rule in zip(totals.values(), rules):
            own.append(_run(programme, rule, draws, values))
    of_the_plan = np.array(totals[PLAN])[:, 0]
    worth = {}
    for name, own in totals.items():
        objective, poor, spend, missed = np.array(own).T
        worth[name] = Worth(
            objective=_interval(objective, confidence),
            beyond_the_plan=_interval(objective - of_the_plan, confidence),
            poor=_interval(poor, confidence),
            spend=_interval(spend, confidence),
            missed=float(missed.mean()),
        )
    return worth


def _values_by_year(programme: Programme, limits: Prices | None) -> list[list[Floats]]:
    """The LP's priced cost of the years after each one, by year, class, asset and state."""
    prices = programme.objective if limits is None else Prices(*np.add(programme.objective, limits))
    classes = list(map(programme.in_shares, programme.classes))
    values = []
    for _ in range(programme.years):
        prices = from_second_year(prices)
        classes = [each.a_year_on(each.state) for each in classes]
        values.append([Induction(each).plans(prices).values for each in classes])
    return values


def _run(programme: Programme, rule: Rule, draws: Floats, values: list[list[Floats]]) -> Floats:
    """Its objective, mean poor share, spend, and share of years that broke a limit.

    A year counts the poor share that its jobs are expected to leave, which has the same mean and less noise.
    """
    objective = programme.objective
    years = []
    luck = 0.0
    for uniforms, later_values in zip(draws, values):
        choices = FirstYear.of(programme)
        choice = rule(programme)
        has_missed = choices.money_left(choice) < 0 or choices.over_target(choice) > 0
        years.append([taken(choices.cost, choice).sum(), taken(choices.poor, choice).sum(), has_missed])
        by_class = programme.by_class(choice)
        worn = tuple(map(_worn, programme.classes, by_class, programme.by_class(uniforms)))
        luck += sum(map(_luck, programme.classes, by_class, worn, later_values))
        programme = programme.a_year_on(worn)
    spend, poor, missed = np.array(years).T
    achieved = objective.spend @ spend + objective.poor @ poor
    return np.array([achieved - luck, poor.mean(), spend.sum(), missed.mean()])


def _worn(assets: Assets, choice: Ints, uniforms: Floats) -> Assets:
    reached = np.cumsum(assets.wear.later, axis=-1)[assets.state, choice]
    return assets.a_year_on((reached <= uniforms[:, None] * reached[:, -1:]).sum(axis=1))


def _luck(before: Assets, choice: Ints, after: Assets, values: Floats) -> float:
    expected = (before.wear.later[before.state, choice] * values).sum()
    return float(taken(values, after.state).sum() - expected)


def _interval(samples: Floats, confidence: float) -> Interval:
    """The interval is Student's."""
    mean = float(samples.mean())
    margin = float(stdtrit(len(samples) - 1, (1 + confidence) / 2) * samples.std(ddof=1) / np.sqrt(len(samples)))
    return Interval(mean, mean - margin, mean + margin)
