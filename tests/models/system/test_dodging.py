"""A policy that replaces a working member and leaves a failed one, and the key that forbids it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from mdp.process import restricted
from models.system.stored import StoredSystem
from tests.models.system import told_apart

PUMPS = {"name": "pump", "count": 2, "deterioration": [[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]], "replacement_cost": 1}
SPARE = {"components": [PUMPS | {"failure_cost": 50}], "downtime_cost": 100, "needs": 1}


def dodges(solution):
    return any("failed_first" in note for note in solution.notes)


@pytest.mark.parametrize("method", [None, "lp"])
def test_a_dodge_is_noted_and_can_be_forbidden(method):
    free = sj.solve(sj.models.System(**SPARE), method=method)
    bound = sj.solve(sj.models.System(**SPARE, failed_first=True), method=method)
    assert free.policy.at({"pump": [1, 2]}) == {("pump at 1",): 1.0}
    assert (dodges(free), dodges(bound)) == (True, False)
    assert ("pump at 1",) not in bound.policy.at({"pump": [1, 2]})
    assert bound.objective > free.objective


@given(seed=st.integers(0, 10**6))
def test_the_optimum_is_that_of_the_system_written_out_without_those_actions(seed):
    keys = told_apart.random_system(np.random.default_rng(seed), most_states=30)
    members = [part for part in keys["components"] for _ in range(part["count"])]
    process = told_apart.process_of(keys)

    def is_allowed(state, action):
        is_failed = [level == len(part["deterioration"]) - 1 for part, level in zip(members, state)]
        left = {members[at]["name"] for at in range(len(members)) if is_failed[at] and at not in action}
        return not any(members[at]["name"] in left and not is_failed[at] for at in action)

    allowed = np.array([is_allowed(*process.pair_label(pair)) for pair in range(len(process.duration))])
    question = {"minimize": "cost", "criterion": sj.Discounted(0.9)}
    expected = sj.solve(restricted(process, allowed), **question).objective
    system = sj.models.System(**keys, failed_first=True)
    assert StoredSystem(system._plant).fits  # So both of its routes are compared.
    assert sj.solve(system, **question).objective == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_a_cost_for_each_period_is_not_called_one_for_each_unit_of_time():
    system = sj.models.System(**SPARE, period=0.5)
    assert "(long-run average per period of 0.5)" in str(sj.solve(system)).splitlines()[0]
    assert "factor 0.9 per period of 0.5)" in str(sj.solve(system, criterion=sj.Discounted(0.9))).splitlines()[0]
