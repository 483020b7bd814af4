"""A fleet's plan in words and tables, for the terminal and the report, and as JSON.

Money has separators and no exponent, and every figure has three or four digits.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from mdp.display import counted, percent, rounded
from mdp.intervals import Interval
from models import Fleet
from models.fleet.plan import BudgetPoint, FleetPlan, Year
from models.fleet.planning import loss_in_words
from models.fleet.simulation import PLAN, FleetSimulation
from sojourn.presenting.results import further_content
from sojourn.presenting.rows import Rows

NEGLIGIBLE = 1e-7


def content(plan: FleetPlan) -> dict[str, Any]:
    keys = "objective bounds years work work_gap unaffordable assets unrated quantities constraints method notes"
    found = {key: getattr(plan, key) for key in keys.split()}
    found |= further_content(plan)
    if plan.steps:
        found["steps"] = [{"number": each.number, "method": each.method, "bounds": each.bounds} for each in plan.steps]
    return found


def finding(plan: FleetPlan) -> list[str]:
    """In two sentences."""
    years = plan.years
    last = years[-1]
    span = counted(len(years), "year")
    idle = f"doing nothing would leave {percent(last.poor_if_idle)}"
    if last.budget is None:
        first = (
            f"Meeting the targets takes {rounded(plan.quantities['spend'])} over {span}, and leaves "
            f"{percent(last.poor)} of the fleet poor in year {last.year}, where {idle}."
        )
    else:
        budgets = [each.budget or 0.0 for each in years]
        least = rounded(min(budgets))
        most = rounded(max(budgets))
        first = (
            f"With {least if least == most else f'{least} to {most}'} a year, {percent(plan.quantities['poor'])} of "
            f"the fleet is poor on average over {span}, and {percent(last.poor)} in year {last.year}, where {idle}."
        )
    if not plan.work:
        return [first, "Year 1 has no jobs."]
    cost = rounded(math.fsum(each.cost for each in plan.work))
    return [first, f"Year 1 has {counted(len(plan.work), 'job')}, for {cost} in all."]


def by_year(plan: FleetPlan) -> Rows:
    years = plan.years
    columns = {"year": [str(each.year) for each in years]}
    remarks = ["Spend and condition are expected values, and the poor share is that at the year's end."]
    if years[0].budget is not None:
        columns["budget"] = [rounded(each.budget or 0.0) for each in years]
    columns["spend"] = [_money(each.spend, years) for each in years]
    if years[0].target is not None:
        columns["target"] = [percent(each.target or 0.0) for each in years]
    columns["poor"] = [percent(each.poor) for each in years]
    columns["doing nothing"] = [percent(each.poor_if_idle) for each in years]
    if any(each.budget_price is not None for each in years):
        step = 10.0 ** math.floor(math.log10(max(each.budget or 0.0 for each in years)))
        columns[f"{rounded(step)} more buys"] = [_worth(each.budget_price, step, _points) for each in years]
        remarks.append(
            f"The last column is how many percentage points the mean poor share falls for {rounded(step)} more in "
            "that year alone. It is a slope, which holds for a small change."
        )
    elif years[0].budget is None and any(each.target_price is not None for each in years):
        step = 10.0 ** (math.floor(math.log10(max(each.target or 0.0 for each in years))) - 1)
        columns[f"a target {_points(step)} lower costs"] = [_worth(each.target_price, step, rounded) for each in years]
        remarks.append(
            f"The last column is what it adds to the objective to lower that year's target alone by {_points(step)} "
            "percentage points. It is a slope, which holds for a small change."
        )
    return Rows("Year by year", list(columns), list(zip(*columns.values())), " ".join(remarks))


def treatments(plan: FleetPlan) -> Rows:
    rows: list[Sequence[str]] = [
        [str(each.year), *(f"{number:,.1f}" for number in each.treatments.values())] for each in plan.years
    ]
    remark = "Expected numbers, with assets taken as divisible. Year 1's list of whole jobs differs from them."
    return Rows("Treatments", ["year", *plan.years[0].treatments], rows, remark)


def jobs(plan: FleetPlan) -> Rows:
    rows: list[Sequence[str]] = [(each.asset, each.action, rounded(each.cost)) for each in plan.work]
    remark = ""
    if math.isfinite(plan.work_gap):
        loss = loss_in_words(plan.work_gap, plan.goal.replace("least", "the"))
        remark = f"These are the plan's first year in whole jobs, so their cost differs from its spend. They {loss}."
    return Rows("Jobs in year 1", ["asset", "action", "cost"], rows, remark)


def unaffordable(plan: FleetPlan) -> Rows:
    rows: list[Sequence[str]] = [(each.asset, each.action, rounded(each.cost)) for each in plan.unaffordable]
    remark = "Each costs more than the whole budget of year 1. The yearly figures assume that it can be done in parts."
    return Rows("Jobs that no year's budget covers", ["asset", "action", "cost"], rows, remark)


def curve(points: Sequence[BudgetPoint]) -> Rows:
    rows: list[Sequence[str]] = [
        [rounded(budget), *("too little" if each is None else percent(each) for each in shares)]
        for budget, *shares in points
    ]
    remark = "The best that each budget can do if it is the same in every year, with no target."
    return Rows("Condition against budget", ["yearly budget", "mean poor", "poor in the last year"], rows, remark)


def worth(plan: FleetPlan, simulation: FleetSimulation) -> Rows:
    is_on_budget = plan.years[0].budget is not None
    shown = percent if is_on_budget else rounded
    difference = _points if is_on_budget else rounded

    def spread(interval: Interval, figure: Any) -> str:
        return f"{figure(interval.estimate)} ± {difference(interval.upper - interval.estimate, 2)}"

    rows: list[Sequence[str]] = [["the bound", shown(simulation.bound), "", ""]]
    for name, each in simulation.worth.items():
        beyond = "" if name == PLAN else spread(each.beyond_the_plan, difference)
        rows.append([name, spread(each.objective, shown), beyond, percent(each.missed)])
    header = ["", _objective_in_words(plan).rstrip(","), "more than the plan", "years that miss a limit"]
    remark = (
        f"From {simulation.runs:,} simulated futures on whole assets, with {100 * simulation.confidence:g}% intervals. "
        "The plan is made again each year. All three meet the same luck, and most of it is taken out."
    )
    if is_on_budget:
        remark += " Differences and intervals are in percentage points."
    return Rows("What the plan is worth", header, rows, remark)


def proof(plan: FleetPlan) -> str:
    shown = rounded if plan.years[0].budget is None else partial(percent, digits=4)
    lower, upper = map(shown, plan.bounds)
    best = f"is {upper}" if lower == upper else f"lies between {lower} and {upper}"
    return (
        f"For {counted(plan.assets, 'asset')}, taken as divisible and with each year's limits kept in expectation, the "
        f"least {_objective_in_words(plan)} {best}. It is proven that no plan that keeps to the limits comes under "
        f"{lower} over those years."
    )


def _objective_in_words(plan: FleetPlan) -> str:
    """It may cover more years than are shown, and count the spend with interest."""
    model = plan.model
    assert isinstance(model, Fleet)
    words = f"{plan.goal.removeprefix('least ')} over {counted(model.years + model.years_after, 'year')}"
    return f"{words}, discounted at {percent(model.interest)}," if model.interest and model.budget is None else words


def _worth(price: float | None, step: float, shown: Callable[[float, int], str]) -> str:
    return "-" if price is None else shown(-step * price, 3)


def _points(share: float, digits: int = 3) -> str:
    return percent(share, digits).removesuffix("%")


def _money(amount: float, years: Sequence[Year]) -> str:
    """What is only rounding beside the largest spend is 0."""
    largest = max(each.spend for each in years)
    return rounded(amount if amount > NEGLIGIBLE * largest else 0.0)
