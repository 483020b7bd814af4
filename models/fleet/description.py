"""A fleet's plan in words and tables.

Money has separators and no exponent, and every figure has three or four digits.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from mdp.describing.sections import WHOLE, Rows
from mdp.display import counted, percent, rounded
from models.fleet.classes import AssetClass, Treatment
from models.fleet.model import Fleet
from models.support.treatments import is_replacement

NEGLIGIBLE = 1e-7
LEAST_SHOWN = 1e-4
"""A smaller loss does not show in four decimals."""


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
    ratings: Mapping[str, Mapping[str, float]]
    """By class and state, the number of assets at the year's end."""


class Job(NamedTuple):
    asset: str
    action: str
    cost: float


def finding(years: Sequence[Year], work: Sequence[Job]) -> list[str]:
    last = years[-1]
    span = counted(len(years), "year")
    idle = f"doing nothing would leave {percent(last.poor_if_idle)}"
    if last.budget is None:
        first = (
            f"Meeting the targets takes {rounded(math.fsum(year.spend for year in years))} over {span}, and leaves "
            f"{percent(last.poor)} of the fleet poor in year {last.year}, where {idle}."
        )
    else:
        budgets = [each.budget or 0.0 for each in years]
        least = rounded(min(budgets))
        most = rounded(max(budgets))
        mean = math.fsum(year.poor for year in years) / len(years)
        first = (
            f"With {least if least == most else f'{least} to {most}'} a year, {percent(mean)} of "
            f"the fleet is poor on average over {span}, and {percent(last.poor)} in year {last.year}, where {idle}."
        )
    if not work:
        return [first, "Year 1 has no jobs."]
    cost = rounded(math.fsum(each.cost for each in work))
    return [first, f"Year 1 has {counted(len(work), 'job')}, for {cost} in all."]


def by_year(years: Sequence[Year]) -> Rows:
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
        columns[f"{rounded(step)} more buys"] = [_worth(each.budget_price, step, points) for each in years]
        remarks.append(
            f"The budget's price is how many percentage points the mean poor share falls for {rounded(step)} more in "
            "that year alone."
        )
    if any(each.target_price is not None for each in years):
        step = 10.0 ** (math.floor(math.log10(max(each.target or 0.0 for each in years))) - 1)
        figure = rounded if years[0].budget is None else points
        columns[f"a target {points(step)} lower costs"] = [_worth(each.target_price, step, figure) for each in years]
        remarks.append(
            f"The target's price is what it adds to the objective to lower that year's target alone by {points(step)} "
            "percentage points."
        )
    if len(remarks) > 1:
        remarks.append("A price is a slope, which holds for a small change.")
    rows = list(zip(*columns.values()))
    return Rows("Year by year", list(columns), rows, " ".join(remarks), WHOLE, figures=range(len(columns)))


def treatments(years: Sequence[Year]) -> Rows:
    rows: list[Sequence[str]] = [
        [str(each.year), *(f"{number:,.1f}" for number in each.treatments.values())] for each in years
    ]
    remark = "Expected numbers, with assets taken as divisible. Year 1's list of whole jobs differs from them."
    header = ["year", *years[0].treatments]
    return Rows("Treatments", header, rows, remark, WHOLE, figures=range(len(header)))


def jobs(work: Sequence[Job], work_gap: float, goal: str) -> Rows:
    remark = ""
    if math.isfinite(work_gap):
        loss = loss_in_words(work_gap, goal.replace("least", "the"))
        remark = f"These are the plan's first year in whole jobs, so their cost differs from its spend. They {loss}."
    return _job_table("Jobs in year 1", work, remark)


def unaffordable(work: Sequence[Job]) -> Rows:
    remark = "Each costs more than the whole budget of year 1. The yearly figures assume that it can be done in parts."
    return _job_table("Jobs that no year's budget covers", work, remark)


def loss_in_words(work_gap: float, objective: str) -> str:
    """A share of a share would be taken for percentage points."""
    return f"multiply {objective} by {1 + work_gap:,.4f}" if work_gap >= LEAST_SHOWN else "lose next to nothing"


def method_in_words(model: Fleet) -> str:
    column = model.inventory and (model.inventory.weight or model.inventory.size)
    return (
        "Each asset has a rating, which worsens at random from year to year unless the asset is treated. In the poor "
        f"share, each asset counts {f'by its {column}' if column else 'alike'}. The yearly figures come from a linear "
        "program, which weighs every treatment in every year against the limits. The jobs for year 1 are its answer, "
        "rounded to whole assets. Make the plan again each year, from the new ratings."
    )


def class_tables(kind: AssetClass) -> Iterator[Rows]:
    labels = kind.ratings.labels
    actions = [(each.name, _effect(each, labels[0]), _cost(each), rounded(each.fixed_cost)) for each in kind.actions]
    header = ["action", "effect", "cost for each unit of size", "fixed cost"]
    yield Rows(f"{kind.name}: the treatments", header, actions, f"Poor is {', '.join(kind.poor_states) or 'none'}.")
    rows = ([label, *(percent(round(each, 4)) for each in row)] for label, row in zip(labels, kind.deterioration))
    caption = f"{kind.name}: the chance of each state a year later, if nothing is done"
    yield Rows(caption, ["from", *labels], rows, figures=range(1, len(labels) + 1))


def _effect(action: Treatment, best: str) -> str:
    effects = []
    if isinstance(action.to, dict):
        effects.append("to " + " or ".join(f"{state} ({percent(chance)})" for state, chance in action.to.items()))
    elif action.lifts:
        effects.append(f"{counted(action.lifts, 'state')} better")
    elif action.to is not None or is_replacement(action):
        effects.append(f"to {action.to or best}")
    if action.slows:
        effects.append(f"{percent(action.slows)} slower for a year")
    return ", and ".join(effects) or "none"


def _cost(action: Treatment) -> str:
    if isinstance(action.cost, dict):
        return "; ".join(f"{rounded(cost)} in state {state}" for state, cost in action.cost.items())
    return "; ".join(map(rounded, action.cost)) if isinstance(action.cost, tuple) else rounded(action.cost)


def _job_table(title: str, work: Sequence[Job], remark: str) -> Rows:
    return Rows(title, Job._fields, ((job.asset, job.action, rounded(job.cost)) for job in work), remark, figures=[2])


def _worth(price: float | None, step: float, shown: Callable[[float, int], str]) -> str:
    return "-" if price is None else shown(-step * price, 3)


def points(share: float, digits: int = 3) -> str:
    return percent(share, digits).removesuffix("%")


def _money(amount: float, years: Sequence[Year]) -> str:
    """What is only rounding beside the largest spend is 0."""
    largest = max(each.spend for each in years)
    return rounded(amount if amount > NEGLIGIBLE * largest else 0.0)
