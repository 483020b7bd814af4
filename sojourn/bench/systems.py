"""Systems whose components wear by Poisson steps, for the bar "system"."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from models import System
from sojourn.bench.isolation import SOLVING, Announce, peak_gigabytes
from sojourn.verbs import solve

LIMIT = "downtime <= 0.001"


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


def seconds_and_gigabytes(announce: Announce) -> Iterator[tuple[list[float], float]]:
    """The times for twelve alike, a million states, the same with a limit, and ten million; and the peak memory."""
    warm_up = system(4, 10, 4), [LIMIT]
    million = system(6, 10, 5)
    seconds = []
    for model, limits in (
        warm_up,
        (system(1, 8, 10, 12), []),
        (million, []),
        (million, [LIMIT]),
        (system(7, 10, 6), []),
    ):
        announce(SOLVING)
        began = time.perf_counter()
        solve(model, subject_to=limits)
        seconds.append(time.perf_counter() - began)
    yield seconds[1:], peak_gigabytes()
