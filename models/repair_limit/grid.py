"""The repair-limit model as a finite process.

A state is the age at which a cell begins. An action replaces, or runs through the cell with one of some repair limits.
Within a cell the rates are constant, at their means, and the last cell repeats for ever. A unit that is
always repaired there never leaves it, so that action may be given the rates of a far greater age.
"""

from typing import NamedTuple

import numpy as np

from formulations.subjects.stored.solution import Solution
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
LIMIT_ODDS_SCALE = 3
"""For a continuous bill, the log odds of the repair limits are this times the sinh of evenly spaced numbers."""
LIMIT_RANGE = (-2.2, 3)
"""The range of those numbers, which gives log odds from about -13 to 30."""
CHEAPEST_ODDS = -30
"""Bills under the quantile with these log odds are left out of the mean that is paid."""
CELLS_PER_LIMIT = 8
"""There is one repair limit for so many cells of age."""
LIMIT_COUNTS = (4, 256)
"""The fewest and the most repair limits."""
BILL_NODES = 3
"""Gauss nodes between one repair limit and the next."""
CELL_NODES = 4
BESIDE_EDGE = 1e-11
"""The price is read this share before and after an edge, to see both sides of a jump."""
LEAST_HAZARD = 1e-100
"""Keeps the time to the end of a life defined in a cell where none ends."""
SMALL_HAZARD = 1e-4
"""Under this, a series gives the mean of that time, because the closed form cancels."""
SLIGHT_DISCOUNT = 1e-5
"""Under this discount over that time, the mean stands for the fixed time, whose logarithm would lose its digits."""
SHORTEST_LIFE = 1e-12
"""The first cell of ages lasts at least this share of a typical age, with its own costs and failures. That time is too
short to count, but a shorter cycle's cost per unit of time would swamp every other in the solver's rounding."""
MOST_CHANGES = 8
"""With continuous bills the repair limit changes a little in most cells. Only this many changes are looked into."""


class RepairOptions(NamedTuple):
    """For each cell and repair limit: the limit, the chance that a bill exceeds it, and E[bill; bill ≤ limit]."""

    names: list[str]
    limits: Floats
    scrapped: Floats
    paid: Floats


def repair_options(unit: Ageing, cells: int, edges: Floats) -> RepairOptions:
    """The grid's number of `cells` says how many repair limits there are for a continuous bill."""
    bill = unit.repair_cost
    age = (edges[:-1] + edges[1:]) / 2 if bill.varies else np.zeros(1)
    if isinstance(bill, Discrete):
        limits = bill.at(age)
        at_least = np.cumsum(bill.chances[::-1])[::-1]
        scrapped = np.r_[at_least[1:], 0]
        paid = np.cumsum(limits * bill.chances, axis=1)
    else:
        count = np.clip(cells // CELLS_PER_LIMIT, *LIMIT_COUNTS)
        odds = LIMIT_ODDS_SCALE * np.sinh(np.linspace(*LIMIT_RANGE, count))
        limits = bill.at_odds(odds, age[:, None])
        scrapped = np.r_[1 / (1 + np.exp(odds[:-1])), 0]
        points, weights = gauss(np.r_[CHEAPEST_ODDS, odds[:-1]], odds, BILL_NODES)
        weights = weights / (2 + 2 * np.cosh(points))  # The log odds of a bill have the logistic density.
        mass = -np.diff(np.r_[1, scrapped])
        weights *= (mass / weights.sum(axis=1))[:, None]
        paid_between = (bill.at_odds(points, age[:, None, None]) * weights).sum(axis=-1)
        paid = np.cumsum(paid_between, axis=1)
        paid[:, -1] = np.maximum(paid[:, -1], unit.mean_bill(age))  # A heavy tail goes on past the last quantile.
    names = [f"repair up to {each:.6g}" for each in limits[0, :-1]]
    if bill.varies or len(set(names)) < len(names):
        names = [f"repair all but the dearest {100 * each:.8g}%" for each in scrapped[:-1]]
    shape = (len(edges) - 1, len(scrapped) + 1)
    nothing = np.zeros(len(age))
    return RepairOptions(
        names=["never repair", *names, ALWAYS],
        limits=np.broadcast_to(np.c_[nothing, limits], shape),
        scrapped=np.broadcast_to(np.r_[1, scrapped], shape),
        paid=np.broadcast_to(np.c_[nothing, paid], shape),
    )


def repair_process(unit: Ageing, cells: int, endless: Endless | None) -> Process:
    """`endless` has the rates of always repairing in the last cell, if they are not the cell's own."""
    return _process_on(unit, cells, unit.ages(cells), endless)


def sharper_process(unit: Ageing, cells: int, endless: Endless | None, solution: Solution) -> Process | None:
    """The same with finer cells around the ages at which a solution's action changes, if it ever does."""
    edges = unit.ages(cells)
    replaced = np.flatnonzero(replacing_flow(solution) > 0)
    changes = np.r_[replaced, _changes_of_limit(solution, repair_options(unit, cells, edges))]
    if not len(changes):
        return None
    divided = divided_near(edges[:-1], changes)  # The last cell stays whole, because it stands for all later ages.
    return _process_on(unit, cells, np.r_[divided, edges[-1]], endless)


def _changes_of_limit(solution: Solution, offered: RepairOptions) -> Ints:
    """The edges at which the chance that a failure ends in a replacement changes most, for the most units."""
    visits, scrapped = mean_by_cell(solution, offered.scrapped)
    change = np.where(visits[1:] > 0, visits[:-1] * np.abs(np.diff(scrapped)), 0)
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
    names, _, scrapped, paid = repair_options(unit, cells, edges)
    count = len(edges) - 1
    age = (edges[:-1] + edges[1:])[:, None] / 2
    width = np.diff(edges)[:, None]
    width[0] = np.maximum(width[0], SHORTEST_LIFE * unit.scales[0])
    points, weights = gauss(edges[:-1], edges[1:], CELL_NODES)
    failing = (unit.failure_rate(points) * weights).sum(axis=1, keepdims=True) / width
    running = (unit.running(points) * weights).sum(axis=1, keepdims=True) / width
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
    state = np.repeat(np.arange(count), len(names))
    pairs = np.arange(ending.size)
    later = np.arange(1, count)
    while_keeping = np.zeros(ending.size)
    on_replacing = np.zeros(count - 1)
    # In three groups: a kept unit gets through its cell, a kept unit is scrapped in it, and a unit is replaced.
    outcomes = Outcomes(
        np.r_[pairs, pairs, ending.size + later - 1],
        np.r_[np.minimum(state + 1, count - 1), np.zeros_like(state), np.zeros_like(later)],
        np.r_[np.exp(-ending * width).ravel(), -np.expm1(-ending * width).ravel(), np.ones(count - 1)],
        np.r_[width[state, 0], _time_to_end(ending, width, unit.rate).ravel(), on_replacing],
    )
    # Where the price jumps, the unit is replaced on the cheaper side.
    price_before = unit.replacement_cost(edges[later] * (1 - BESIDE_EDGE))
    price_after = unit.replacement_cost(edges[later] * (1 + BESIDE_EDGE))
    price = np.minimum(price_before, price_after)
    with compiling():
        return Process.from_pairs(
            np.r_[state, later],
            outcomes,
            {"cost": np.r_[while_keeping, price], "replacements": np.r_[while_keeping, np.ones(count - 1)]},
            rates={name: np.r_[each.ravel(), on_replacing] for name, each in rates.items()},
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
    hazard = np.maximum(ending * width, LEAST_HAZARD)
    discount = rate * width
    with np.errstate(all="ignore"):
        mean = np.where(hazard < SMALL_HAZARD, 0.5 - hazard / 12, 1 / hazard - 1 / np.expm1(hazard))
        mean_factor = hazard / (hazard + discount) * np.expm1(-hazard - discount) / np.expm1(-hazard)
        fixed = -np.log(mean_factor) / discount
        is_slight = discount < SLIGHT_DISCOUNT * np.maximum(hazard, 1)
        return np.asarray(width * np.where(is_slight, mean, fixed))
