"""Systems whose components wear by Poisson steps, for the bar "system"."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import expm

from models import System
from sojourn.bench.isolation import SOLVING, Announce, peak_gigabytes
from sojourn.bench.timing import seconds_for
from sojourn.verbs import solve

LIMIT = "downtime <= 0.001"
ALIKE_LEVELS = 8


def system(kinds: int, levels: int, needs: int, count: int = 1) -> System:
    steps = np.eye(levels, k=1) - np.diag(np.arange(levels) < levels - 1)
    components = [
        {
            "name": f"part {number + 1}",
            "deterioration": np.triu(expm((0.5 + 0.1 * number) * steps)),
            "replacement_cost": 5 + number % 3,
            "failure_cost": 6,
            "count": count,
        }
        for number in range(kinds)
    ]
    return System(components=components, setup_cost=4, downtime_cost=60, needs=needs)


def seconds_by_size(levels: int, announce: Announce) -> Iterator[tuple[list[float], float]]:
    """The times for twelve alike; for six components, without and with a limit; and for seven. Then the peak memory."""
    six = system(6, levels, 5)
    warm_up = system(4, levels, 4), [LIMIT]
    runs = [(system(1, ALIKE_LEVELS, 10, count=12), []), (six, []), (six, [LIMIT]), (system(7, levels, 6), [])]
    seconds = []
    for model, limits in (warm_up, *runs):
        announce(SOLVING)
        seconds.append(seconds_for(partial(solve, model, subject_to=limits)))
    yield seconds[1:], peak_gigabytes()
