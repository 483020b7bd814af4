"""A random fleet in which every asset differs, for the bar "fleet"."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import expm

from models import Fleet
from sojourn.bench.isolation import SOLVING, Announce, peak_gigabytes
from sojourn.bench.timing import seconds_for
from sojourn.verbs import solve

TOLERANCE = 1e-4
YEARS = 20
BUDGET_FOR_EACH = 2_000
RATES = (0.25, 0.12, 0.03, 0.03, 0.02, 0.015, 0.05, 0.13, 0.12)
"""An asset drops from each rating to the next at these rates, as bridge decks do."""
SHARES = (0.01, 0.08, 0.42, 0.3, 0.14, 0.03, 0.005, 0.005, 0.005, 0.005)
WARM_UP_ASSETS = 500


def decks(count: int, seed: int = 0) -> Fleet:
    """Ten ratings and four actions, with log-normal sizes and weights, and a fixed cost for each job."""
    random = np.random.default_rng(seed)
    columns = {
        "asset": range(count),
        "rating": random.choice(len(SHARES), count, p=SHARES),
        "size": random.lognormal(6.3, 1.1, count),
        "weight": random.lognormal(8, 1.8, count),
    }
    kind = {
        "name": "decks",
        "deterioration": np.maximum(np.triu(expm(np.diag(RATES, 1) - np.diag([*RATES, 0]))), 0),
        "poor_states": range(5, 10),
        "actions": [
            {"name": "nothing"},
            {"name": "overlay", "to": 2, "cost": {3: 90, 4: 150}, "fixed_cost": 40_000},
            {"name": "rehabilitate", "to": 3, "cost": {5: 700, 6: 900}, "fixed_cost": 80_000},
            {"name": "replace", "cost": 1_500, "fixed_cost": 160_000},
        ],
    }
    inventory = {"file": columns, **{name: name for name in columns}}
    return Fleet(years=YEARS, budget=BUDGET_FOR_EACH * count, classes=[kind], inventory=inventory)


def seconds_and_gigabytes(counts: tuple[int, ...], announce: Announce) -> Iterator[tuple[list[float], float]]:
    """The time for each size, with the jobs and their gap, and the peak memory of the whole process."""
    seconds = []
    for count in (WARM_UP_ASSETS, *counts):
        fleet = decks(count)
        announce(SOLVING)
        seconds.append(seconds_for(partial(solve, fleet, tolerance=TOLERANCE)))
    yield seconds[1:], peak_gigabytes()
