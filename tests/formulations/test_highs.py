"""HiGHS leaves no workers behind, whatever the caller has done with it."""

import os
import subprocess
import sys

import cvxpy as cp
import pytest

from formulations.solving import highs

AFTER_A_FLEET = """
import multiprocessing, highspy, sojourn as sj
from concurrent.futures import ProcessPoolExecutor

def plan():
    table = {"id": range(12), "rating": [1, 2, 2, 1, 2, 0, 1, 2, 1, 2, 2, 1]}
    table |= {"area": [23, 141, 9, 52, 31, 77, 18, 45, 64, 27, 38, 12]}
    actions = [{"name": "nothing"}, {"name": "replace", "cost": 6, "fixed_cost": 60}]
    wear = [[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]]
    decks = {"name": "decks", "poor_states": [2], "deterioration": wear, "actions": actions}
    inventory = {"file": table, "asset": "id", "rating": "rating", "size": "area"}
    return sj.solve(sj.models.Fleet(years=3, budget=1000, inventory=inventory, classes=[decks])).objective

users_own = highspy.Highs()
users_own.silent()
users_own.setOptionValue("threads", 3)
users_own.addVar(0, 1)
objective = plan()
assert users_own.run() == highspy.HighsStatus.kOk  # It fails if this thread has a pool of another size.
assert plan() == objective
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    assert pool.submit(plan).result(60) == objective
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
def test_a_forked_worker_and_the_users_own_highs_both_work_after_a_solve():
    done = subprocess.run([sys.executable, "-c", AFTER_A_FLEET], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


def test_highs_uses_no_more_cores_than_a_solve_may(monkeypatch):
    monkeypatch.setattr(highs, "cores", lambda: 3)
    programs = [cp.Problem(cp.Minimize(cp.Variable(boolean=is_whole))) for is_whole in (False, True)]
    assert [highs.for_cvxpy(program)["threads"] for program in programs] == [1, 3]
    assert highs.quiet_highs({}).getOptions().threads == 1
