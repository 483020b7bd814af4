"""Lives of the real unit under a rule.

Failures come from inverting the cumulative failure rate, which is tabulated far more finely than any grid.
"""

from collections.abc import Callable

import numpy as np

from mdp.kernels.arrays import Floats
from models.hooks import Cycles
from models.repair_limit.ageing import Ageing
from models.support.quadrature import gauss
from models.support.renewal import MOST_EVENTS, discounted_time, never_ending

TABLE_CELLS = 50_000
TABLE_NODES = 2
LONGEST_LIVES = 1_000
"""All lives together may have as many events as this many of the longest that are allowed."""
LIVES_PER_LONGEST = 10
"""And as one more for every so many lives."""
BILL_ROUNDING = 1e-12
"""A bill within this share of the repair limit is paid, since a limit may be one of the possible bills."""


def simulated_lives(
    unit: Ageing,
    age_limit: float | None,
    repair_limit: Callable[[Floats], Floats],
    count: int,
    random: np.random.Generator,
) -> Cycles:
    rate = unit.rate
    table = unit.ages(TABLE_CELLS, age_limit or np.inf)
    hazard = _cumulative(unit.failure_rate, table)
    operating = _cumulative(lambda age: unit.operating_cost(age) * np.exp(-rate * age), table)

    age = np.zeros(count)
    hazard_met = np.zeros(count)
    cost = np.zeros(count)
    repairs = np.zeros(count)
    failures = np.zeros(count)
    alive = np.arange(count)
    events = 0
    most_events = MOST_EVENTS * (LONGEST_LIVES + count // LIVES_PER_LONGEST)
    while len(alive):
        events += len(alive)
        if events > most_events:
            raise never_ending()
        hazard_met[alive] += random.exponential(size=len(alive))
        age[alive] = np.interp(hazard_met[alive], hazard, table)
        alive = alive[hazard_met[alive] < hazard[-1]]
        bill = unit.repair_cost.sample(random, age[alive])
        discount = np.exp(-rate * age[alive])
        repaired = bill <= repair_limit(age[alive]) * (1 + BILL_ROUNDING)
        cost[alive] += discount * (unit.failure_cost(age[alive]) + np.where(repaired, bill, 0))
        repairs[alive] += np.where(repaired, discount, 0)
        failures[alive] = np.where(repaired, 0, discount)
        alive = alive[repaired]
    if age_limit is None and not rate and not failures.all():
        raise never_ending()

    discount = np.exp(-rate * age)
    cost += np.interp(age, table, operating) + unit.replacement_cost(age) * discount
    totals = {"cost": cost, "repairs": repairs, "failures": failures, "replacements": discount}
    return Cycles(totals, discounted_time(age, rate), events)


def _cumulative(function: Callable[[Floats], Floats], ages: Floats) -> Floats:
    """The integral of a function from the first age to each."""
    points, weights = gauss(ages[:-1], ages[1:], TABLE_NODES)
    return np.append(0, np.cumsum((function(points) * weights).sum(axis=1)))
