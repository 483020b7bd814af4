"""The repair-limit model as a finite process.

A state is the age at which a cell begins. An action replaces, or runs through the cell with one of some repair limits.
Within a cell the rates are constant, at their means, and the last cell repeats for ever. A unit that is
always repaired there never leaves it, so that action may be given the rates of a far greater age.
"""

from typing import NamedTuple

import numpy as np

from formulations.solution import Solution
from mdp.input.sojourns import Outcomes
from mdp.kernels.arrays import Floats, Ints, Mask, sum_by
from mdp.process import Process
from models.repair_limit.ageing import Ageing
from models.repair_limit.tail import Endless
from models.support.discretisation import UNSEEN, divided_near, replacing_flow, tidy
from models.support.laws import Discrete
from models.support.quadrature import gauss
from models.support.renewal import compiling

ALWAYS = "always repair"
SHORTEST_LIFE = 1e-12
"""The first cell of ages lasts at least this share of a typical age, with its own costs and failures. That time is too
short to count, but a shorter cycle's cost per unit of time would swamp every other in the solver's rounding."""
MOST_CHANGES = 8
"""With continuous bills the repair limit changes a little in most cells. Only this many changes are looked into."""


class Choices(NamedTuple):
    """For each cell and repair limit: the limit, the chance that a bill exceeds it, and E[bill; bill ≤ limit]."""

    names: list[str]
    limits: Floats
    scrapped: Floats
    paid: Floats


def choices(unit: Ageing, cells: int, edges: Floats) -> Choices:
    """The grid's number of `cells` says how many repair limits there are for a continuous bill."""
    bill = unit.repair_cost
    age = (edges[:-1] + edges[1:]) / 2 if bill.varies else np.zeros(1)
    if isinstance(bill, Discrete):
        limits, scrapped = bill.at(age), np.r_[np.cumsum(bill.chances[::-1])[-2::-1], 0]
        paid = np.cumsum(limits * bill.chances, axis=1)
    else:
        odds = 3 * np.sinh(np.linspace(-2.2, 3, np.clip(cells // 8, 4, 256)))
        points, weights = gauss(np.r_[-30, odds[:-1]], odds, 3)
        weights = weights / (2 + 2 * np.cosh(points))
        limits, scrapped = bill.at_odds(odds, age[:, None]), np.r_[1 / (1 + np.exp(odds[:-1])), 0]
        weights *= (-np.diff(np.r_[1, scrapped]) / weights.sum(axis=1))[:, None]
        paid = np.cumsum((bill.at_odds(points, age[:, None, None]) * weights).sum(axis=-1), axis=1)
        paid[:, -1] = np.maximum(paid[:, -1], unit.mean_bill(age))  # A heavy tail goes on past the last quantile.
    names = [f"repair up to {each:.6g}" for each in limits[0, :-1]]
    if bill.varies or len(set(names)) < len(names):
        names = [f"repair all but the dearest {100 * each:.8g}%" for each in scrapped[:-1]]
    shape = len(edges) - 1, len(scrapped) + 1
    columns = np.c_[0 * age, limits], np.r_[1, scrapped], np.c_[0 * age, paid]
    return Choices(["never repair", *names, ALWAYS], *(np.broadcast_to(each, shape) for each in columns))


def repair_process(unit: Ageing, cells: int, endless: Endless | None) -> Process:
    """`endless` has the rates of always repairing in the last cell, if they are not the cell's own."""
    return _process_on(unit, cells, unit.ages(cells), endless)


def sharper_process(unit: Ageing, cells: int, endless: Endless | None, solution: Solution) -> Process | None:
    """The same with finer cells around the ages at which a solution's action changes, if it ever does."""
    edges = unit.ages(cells)
    replaced = np.flatnonzero(replacing_flow(solution) > 0)
    changes = np.r_[replaced, _changes_of_limit(solution, choices(unit, cells, edges))]
    if not len(changes):
        return None
    divided = divided_near(edges[:-1], changes)  # The last cell stays whole, because it stands for all later ages.
    return _process_on(unit, cells, np.r_[divided, edges[-1]], endless)


def _changes_of_limit(solution: Solution, offered: Choices) -> Ints:
    """The edges at which the chance that a failure ends in a replacement changes most, for the most units."""
    visits, scrapped = mean_by_cell(solution, offered.scrapped)
    change = visits[:-1] * np.abs(np.diff(scrapped)) * (visits[1:] > 0)
    largest = np.argsort(-change, kind="stable")[:MOST_CHANGES]
    return np.asarray(largest[change[largest] > UNSEEN * visits.max()] + 1)


def mean_by_cell(solution: Solution, values: Floats) -> tuple[Floats, Floats]:
    """How often each cell is run through, and the policy's mean there of a value for each repair limit."""
    keeping = solution.process.duration > 0
    state = solution.process.state_of_pair[keeping]
    flow = solution.occupation[keeping]
    visits = sum_by(state, flow, len(values))
    return visits, sum_by(state, flow * values.ravel(), len(values)) / np.where(visits > 0, visits, 1)


def _process_on(unit: Ageing, cells: int, edges: Floats, endless: Endless | None) -> Process:
    names, _, scrapped, paid = choices(unit, cells, edges)
    age, width, count = (edges[:-1] + edges[1:])[:, None] / 2, np.diff(edges)[:, None], len(edges) - 1
    width[0] = np.maximum(width[0], SHORTEST_LIFE * unit.scales[0])
    points, weights = gauss(edges[:-1], edges[1:], 4)
    failing, running = (
        (each(points) * weights).sum(axis=1, keepdims=True) / width for each in (unit.failure_rate, unit.running)
    )
    ending = failing * scrapped
    rates = {
        "cost": running + failing * paid + ending * unit.replacement_cost(age),
        "repairs": failing - ending,
        "failures": ending,
        "replacements": ending,
    }
    if endless:
        rates["cost"][-1, -1] = endless.cost
        rates["repairs"][-1, -1] = endless.repairs
    state, pairs, later = np.repeat(np.arange(count), len(names)), np.arange(ending.size), np.arange(1, count)
    outcomes = Outcomes(
        np.r_[pairs, pairs, ending.size + later - 1],
        np.r_[np.minimum(state + 1, count - 1), 0 * state, 0 * later],
        np.r_[np.exp(-ending * width).ravel(), -np.expm1(-ending * width).ravel(), np.ones(count - 1)],
        np.r_[width[state, 0], _time_to_end(ending, width, unit.rate).ravel(), np.zeros(count - 1)],
    )
    # Where the price jumps, the unit is replaced on the cheaper side.
    price = np.minimum(*(unit.replacement_cost(edges[later] * side) for side in (1 - 1e-11, 1 + 1e-11)))
    with compiling():
        return Process.from_pairs(
            np.r_[state, later],
            outcomes,
            {"cost": np.r_[0 * pairs, price], "replacements": np.r_[0 * pairs, np.ones(count - 1)]},
            rates={name: np.r_[each.ravel(), 0 * later] for name, each in rates.items()},
            sojourn="fixed",
            states=tidy(edges[:-1]).tolist(),
            actions=names * count + ["replace"] * (count - 1),
        )


def always_repairing(process: Process) -> Mask:
    return np.asarray(process.action_of_pair == process.action_names.index(ALWAYS))


def resting_on_last_cell(process: Process, endless: Endless | None) -> Mask:
    """The pairs that take the last cell's rates to hold for ever."""
    resting = (process.state_of_pair == len(process.states) - 1) & (process.duration > 0)
    if endless:
        resting &= ~always_repairing(process)
    return np.asarray(resting)


def _time_to_end(ending: Floats, width: Floats, rate: float) -> Floats:
    """Given that a life ends within the cell: its mean time there, or the fixed time that is discounted as much."""
    spent, discount = np.maximum(ending * width, 1e-100), rate * width
    with np.errstate(all="ignore"):
        mean = np.where(spent < 1e-4, 0.5 - spent / 12, 1 / spent - 1 / np.expm1(spent))
        kept = spent / (spent + discount) * np.expm1(-spent - discount) / np.expm1(-spent)
        return np.asarray(width * np.where(discount < 1e-5 * np.maximum(spent, 1), mean, -np.log(kept) / discount))
