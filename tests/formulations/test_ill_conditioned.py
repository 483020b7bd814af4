"""Large chains on which a small residual means little, or a poor policy's values overflow."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from formulations import solve
from mdp import Process, Total


def queue(size):
    """Arrivals at 0.3, and service at 0.2 for free or at 0.5 for an effort."""
    return Process.from_functions(
        0,
        [0.2, 0.5],
        lambda held, rate: [(min(held + 1, size - 1), 0.3), (max(held - 1, 0), rate), (held, 0.7 - rate)],
        {"held": lambda held, rate: held, "effort": lambda held, rate: rate == 0.5},
    )


@pytest.mark.parametrize("limits", [[], ["effort <= 100"]])
def test_a_first_policy_that_takes_1e500_steps_does_no_harm(limits):
    solution = solve(queue(3000), minimize="duration", criterion=Total(until=0), start=10, subject_to=limits)
    assert solution.objective == pytest.approx(10 / 0.2)


@pytest.mark.parametrize(("size", "effort"), [(3000, 1 / 9), (4000, 0.15), (5000, 0.25)])
def test_a_budget_that_shares_time_between_two_deep_wells(size, effort):
    """A long queue is stable with effort a third of the time. With less, it is full for the rest of the time."""
    solution = solve(queue(size), minimize="held", subject_to=f"effort <= {effort}")
    assert solution.objective == pytest.approx((size - 3) * (1 - 3 * effort), rel=0.02)


@pytest.mark.parametrize("limits", [[], ["far <= 0.9"]])
def test_every_quantity_is_right_on_a_chain_that_is_nearly_two(limits):
    """The second block is left three times as readily as the first, so it has a quarter of the time."""
    half, random = 600, np.random.default_rng(0)
    state = np.arange(2 * half)
    far = state >= half
    crossing = np.where(far, 3e-13, 1e-13)
    targets = np.c_[random.integers(0, half, (2 * half, 4)) + half * far[:, None], (state + half) % (2 * half)]
    chances = np.c_[np.outer(1 - crossing, np.full(4, 0.25)), crossing]
    moves = sp.csr_array((chances.ravel(), (np.repeat(state, 5), targets.ravel())))
    process = Process.from_pairs(state, moves, {"cost": 1, "far": far})
    solution = solve(process, minimize="cost", subject_to=limits, method="decomposition")
    reported = [solution.quantities["far"], *(each.value for each in solution.constraints)]
    assert reported == pytest.approx([0.25] * len(reported), rel=1e-9)


def test_an_improvement_that_creeps_along_a_line_is_carried_ahead():
    process = Process.from_functions(
        0,
        lambda at: ["stay"] if at < 0 else ["stop", "on"],
        lambda at, action: {at if at < 0 else -1 - at if action == "stop" else min(at + 1, 999): 1},
        {"reward": lambda at, action: at == -1000},
    )
    solution = solve(process, maximize="reward", steps=True)
    assert solution.objective == 1
    assert len(solution.steps) < 30


def test_a_large_price_on_a_long_chain_is_still_proven():
    """Admitting up to k customers gives the chance ρⁿ to n of them. The limit is halfway between k = 900 and 901."""
    size, load = 5000, Fraction(101, 100)
    arrive, serve = float(load / (1 + load)), float(1 / (1 + load))
    process = Process.from_functions(
        0,
        lambda held: ["refuse", "admit"] if held < size - 1 else ["refuse"],
        lambda held, action: [(held + (action == "admit"), arrive), (max(held - 1, 0), serve)],
        {"held": lambda held, action: held, "served": lambda held, action: arrive * (action == "admit")},
    )
    held = served = 0
    for most in (900, 901):
        weights = [load**each for each in range(most + 1)]
        held += sum(count * weight for count, weight in enumerate(weights)) / sum(weights) / 2
        served += (1 - 1 / sum(weights)) / (1 + load) / 2
    solution = solve(process, minimize="held", subject_to=f"served >= {float(served)!r}")
    assert solution.bounds == pytest.approx((held, held), rel=1e-8)
