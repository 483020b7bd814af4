"""Solving a fleet, and making a plan of the answer: the years, the jobs, and what fixing those jobs loses."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from formulations import Question
from formulations.methods.decomposition.mixing import DECOMPOSITION
from formulations.methods.decomposition.phase_one import Infeasible
from formulations.result import CheckedAnswer, ConstraintResult
from formulations.solving.driver import drive
from formulations.solving.infeasibility import Unattainable
from formulations.solving.tolerances import TOLERANCE
from formulations.subjects.shared.posed import SharedPosed
from mdp.display import MOST_ITEMS, counted, percent, rounded
from mdp.errors import InfeasibleError
from mdp.kernels.arrays import Floats, Ints, sum_by
from models.base import notes_on_fits
from models.fleet.assets import Assets
from models.fleet.choices import FirstYear, side_by_side, taken
from models.fleet.description import Job, Year, loss_in_words
from models.fleet.induction import Prices
from models.fleet.inventory import Stock
from models.fleet.jobs import first_jobs, first_year_shares
from models.fleet.model import Fleet
from models.fleet.plan import FleetPlan, Workings
from models.fleet.programme import Programme, best_condition

GAP_WITHIN = 1e-6
"""The tolerance of the solve for `work_gap`, unless the plan's own is larger."""
LARGE_WORK_GAP = 0.02
"""Beyond this, whole assets make a difference that a reader should be told of."""
USUAL_DIGITS = 4
MOST_DIGITS = 8
"""So many are shown if the usual digits would not tell what can be reached from the target."""
SELDOM = 1e-6
"""A treatment that the plan is expected to give less often than this is one that it does not use."""


class FleetPosed(SharedPosed[FleetPlan]):
    limits_are_in_order = True
    prices_limits_of_zero = False

    def __init__(self, model: Fleet, question: Question) -> None:
        self.programme = programme = programme_of(model)
        super().__init__(question, programme.problem, programme.parts(), programme.guess())
        self._model = model

    def result(self, answer: CheckedAnswer) -> FleetPlan:
        return _plan(self._model, self.programme, answer, self.question.tolerance or TOLERANCE)


def planned(model: Fleet, question: Question) -> FleetPlan:
    """Of the question, only how to solve is read."""
    posed = FleetPosed(model, question)
    try:
        return drive(posed)
    except Unattainable as error:
        raise InfeasibleError(_out_of_reach(posed.programme, error, model.years)) from None


def programme_of(model: Fleet) -> Programme:
    years = model.years + model.years_after
    objective = best_condition(years)
    if model.budget is None:
        objective = Prices((1 + model.interest) ** -np.arange(float(years)), np.zeros(years))
    return Programme(
        model._stock.classes, objective, _by_year(model, model.budget), _by_year(model, model.max_poor_share)
    )


def _by_year(model: Fleet, limit: Any) -> Floats:
    return np.pad(np.full(model.years, np.inf if limit is None else limit), (0, model.years_after), "edge")


def _notes_on(model: Fleet) -> list[str]:
    notes = [*notes_on_fits(model), *model._stock.notes, *(note for each in model.classes for note in each.cautions())]
    if model.interest and model.budget is not None:
        notes.append("the interest has no effect, because with a budget the objective is the condition")
    if model.years_after:
        notes.append(
            f"the end condition is valued: the objective covers {counted(model.years_after, 'more year')}, "
            "at the last year's limits"
        )
    else:
        notes.append(
            "the end condition is not valued, so the last years do only what pays off at once; "
            "to value it, set `years_after`"
        )
    return notes


def _out_of_reach(programme: Programme, error: Unattainable, years: int) -> str:
    year, is_target = np.argwhere(programme.is_limited)[error.position]
    when = f"year {year + 1}" if year < years else f"year {year + 1}, which is one of the `years_after`"
    if not is_target:
        least = "" if error.best is None else f": at least {rounded(error.best)} must be spent in it"
        needs = "the jobs that are committed or cannot be put off"
        if np.isfinite(programme.target[:year]).any():
            needs += ", after the earlier targets are met"
        return f"the budget of {rounded(programme.budget[year])} in {when} does not cover {needs}{least}"
    given = ["within the budget"] if np.isfinite(programme.budget).any() else ["whatever is spent"]
    if year:
        given.append("with the earlier years' targets met")
    target = float(programme.target[year])
    message = f"the target of {percent(target, MOST_DIGITS)} poor cannot be met in {when}"
    if error.best is None:
        return f"{message}, {' and '.join(given)}"
    digits = USUAL_DIGITS if percent(error.best, USUAL_DIGITS) != percent(target, USUAL_DIGITS) else MOST_DIGITS
    return f"{message}: the least that can be reached then is {percent(error.best, digits)}, {' and '.join(given)}"


def _plan(model: Fleet, programme: Programme, found: CheckedAnswer, tolerance: float) -> FleetPlan:
    stock = model._stock
    found = replace(found, constraints=tuple(_unpriced_at_zero(programme, found)))
    choices = FirstYear.of(programme)
    choice = first_jobs(programme, found)
    is_job = side_by_side([each.wear.is_job[each.state] for each in programme.classes])
    treated, work = _jobs(stock, choices, np.flatnonzero(taken(is_job, choice)), choice)
    is_proven = found.multipliers is not None
    unaffordable = _unaffordable(stock, programme, found, choices) if is_proven else ()
    work_gap = _work_gap(programme, found, choice, max(tolerance, GAP_WITHIN)) if is_proven else math.nan
    shown = tuple(_years(programme, found))[: model.years]
    return FleetPlan(
        model=model,
        objective=found.objective,
        bounds=found.bounds,
        goal="least mean poor share" if programme.objective.poor.any() else "least total spend",
        years=shown,
        work=work,
        work_gap=work_gap,
        unaffordable=unaffordable,
        assets=len(stock),
        unrated=stock.unrated,
        constraints=found.constraints,
        method=found.method,
        notes=(
            *_notes_on(model),
            *_on_whole_assets(choices, choice, unaffordable, work_gap),
            *_on_slack(shown),
            *found.notes,
        ),
        steps=found.steps,
        _workings=Workings(
            stock,
            programme,
            choice,
            treated,
            programme.prices_of_limits(found) if is_proven else None,
            found.measurement.parts,
            found.policy,
        ),
    )


def _unpriced_at_zero(programme: Programme, found: CheckedAnswer) -> Iterator[ConstraintResult]:
    """A limit of 0 cannot be tightened, so any price that is high enough proves the optimum, and none is a slope."""
    for constraint, result in zip(programme.problem.constraints, found.constraints):
        yield result if constraint.bound else replace(result, shadow_price=None)


def _years(programme: Programme, found: CheckedAnswer) -> Iterator[Year]:
    outcome = programme.outcome(found)
    idle = sum(map(_poor_if_idle, programme.classes), np.zeros(programme.years)) / programme.total_weight
    prices = np.full(programme.is_limited.shape, None)
    prices[programme.is_limited] = [each.shadow_price for each in found.constraints]
    for year in range(programme.years):
        treatments: dict[str, float] = defaultdict(float)
        ratings = {}
        for assets, result in zip(programme.classes, found.measurement.results):
            wear = assets.wear
            numbers = result.policy.assets[year]
            for action in np.flatnonzero(wear.is_job.any(axis=0)):
                name = wear.actions[action] if len(programme.classes) == 1 else f"{wear.name}: {wear.actions[action]}"
                treatments[name] += float(numbers[:, action] @ wear.is_job[:, action])
            ratings[wear.name] = dict(zip(wear.states, np.tensordot(numbers, wear.later, 2).tolist()))
        yield Year(
            year=year + 1,
            budget=_if_finite(programme.budget[year]),
            spend=float(outcome.spend[year]),
            budget_price=prices[year, 0],
            target=_if_finite(programme.target[year]),
            poor=float(outcome.poor[year]),
            target_price=prices[year, 1],
            poor_if_idle=float(idle[year]),
            treatments=dict(treatments),
            ratings=ratings,
        )


def _if_finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None


def _poor_if_idle(assets: Assets) -> Floats:
    """The weight that is poor at each year's end."""
    wear = assets.wear
    weight = sum_by(assets.state, assets.weight, len(wear.states))
    poor = np.zeros(assets.years)
    for year in range(assets.years):
        weight = weight @ wear.untreated
        poor[year] = weight @ wear.is_poor
    return poor


def _jobs(stock: Stock, choices: FirstYear, numbers: Ints, choice: Ints) -> tuple[Ints, tuple[Job, ...]]:
    """For these assets, the dearest first, with their numbers in that order."""
    costs = taken(choices.cost, choice)
    numbers = numbers[np.argsort(-costs[numbers], kind="stable")]
    actions = (assets.wear.actions[action] for (assets, _), action in zip(stock.places(numbers), choice[numbers]))
    return numbers, tuple(map(Job, stock.names(numbers), actions, map(_without_noise, costs[numbers])))


def _without_noise(cost: float) -> float:
    """1.1 times 3,000 is 3,300, and not a last digit more."""
    return float(f"{cost:.15g}")


def _unaffordable(stock: Stock, programme: Programme, found: CheckedAnswer, choices: FirstYear) -> tuple[Job, ...]:
    """These are the jobs that the LP wants now, and the cheapest for an asset that is poor or in a treated state."""
    is_dear = choices.is_open & (choices.cost > choices.budget)
    needed = []
    for assets, result in zip(programme.classes, found.measurement.results):
        wear = assets.wear
        is_used = result.policy.assets.sum(axis=0) > SELDOM
        is_used &= ~np.isin(np.arange(len(wear.actions)), assets.committed)  # A promise says nothing of a need.
        needed.append((wear.is_job & (is_used | wear.is_poor[:, None]))[assets.state] & (assets.weight > 0)[:, None])
    is_needed = side_by_side(needed)
    is_wanted = is_dear & (first_year_shares(programme, found) > SELDOM)
    has_no_other = ~(is_needed & ~is_dear).any(axis=1, keepdims=True)
    named = np.where(is_wanted.any(axis=1, keepdims=True), is_wanted, is_needed & is_dear & has_no_other)
    return _jobs(stock, choices, np.flatnonzero(named.any(axis=1)), np.where(named, choices.cost, np.inf).argmin(1))[1]


def _work_gap(programme: Programme, found: CheckedAnswer, choice: Ints, tolerance: float) -> float:
    fixed = programme.with_first_year_fixed(choice)
    try:
        objective = fixed.solved(tolerance, programme.prices_of_limits(found), DECOMPOSITION).objective
    except Infeasible:
        return math.inf
    if objective <= found.objective:
        return 0.0
    return objective / found.objective - 1 if found.objective else math.inf


def _on_whole_assets(choices: FirstYear, choice: Ints, unaffordable: tuple[Job, ...], work_gap: float) -> Iterator[str]:
    if unaffordable:
        named = ", ".join(f"{asset!r} ({action}, {rounded(cost)})" for asset, action, cost in unaffordable[:MOST_ITEMS])
        if len(unaffordable) > MOST_ITEMS:
            named += f", and {len(unaffordable) - MOST_ITEMS:,} more"
        yield (
            f"for {counted(len(unaffordable), 'asset')}, the treatment costs more than the whole first year's budget, "
            f"so it needs money of its own: {named}"
        )
    if choices.over_target(choice) > 0:
        yield (
            f"the first year's jobs keep the budget, but on whole assets they leave "
            f"{percent(taken(choices.poor, choice).sum())} poor, against the target of {percent(choices.target)}"
        )
    if math.isinf(work_gap):
        yield "after the first year's jobs on whole assets, the later years can no longer do what the plan says"
    elif work_gap > LARGE_WORK_GAP:
        loss = loss_in_words(work_gap, "the objective")
        yield f"single jobs are large for these limits, so whole ones in year 1 {loss}"


def _on_slack(years: tuple[Year, ...]) -> Iterator[str]:
    if slack := [str(each.year) for each in years if each.budget_price == 0 and each.spend > 0]:
        yield (
            f"the budget has money to spare in {counted(len(slack), 'year')}, first in year {slack[0]}; the plan then "
            "buys any gain however dear, and cheaper jobs may do as well; for the least spend, give only a target"
        )
