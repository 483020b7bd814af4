"""A limit in each of many stages: the optimum, its prices and its refusal, against a plain LP in scipy."""

import time
import tracemalloc
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import sojourn as sj
from formulations.solving import prices
from formulations.subjects.shared import blocks, joint, linked, posed
from mdp.clock import OutOfTime, time_left
from mdp.kernels.compilation import Kernel
from tests.cases import scattered

TWO_STATES = sj.Process.from_matrices(
    {"run": [[0.9, 0.1], [0, 1]], "fix": [None, [1, 0]]},
    {"cost": {"run": [0, 3], "fix": 10}, "fixes": {"run": 0, "fix": 1}},
)


def machine():
    def moves(wear, action):
        wear = 0 if action == "replace" else wear
        return [(wear, 0.75 - 0.01 * wear), (wear + 1, 0.24), (9, 0.01 + 0.01 * wear)]

    paid = {
        "replacements": lambda wear, action: action == "replace",
        "failures": lambda wear, action: wear == 9,
        "cost": lambda wear, action: (action == "replace") + (wear == 9),
    }
    return sj.Process.from_functions(0, lambda wear: ["run"] * (wear < 9) + ["replace"] * (wear > 0), moves, paid)


def plain(process, rows, bounds):
    """The least cost with a row and a bound for each stage, or None."""
    stages = len(rows)
    leaving = sp.csr_array(np.eye(len(process.states))[process.state_of_pair].T)
    balance = sp.kron(sp.eye(stages), leaving) - sp.kron(sp.eye(stages, k=-1), process.transitions.T)
    right = np.r_[process.initial, np.zeros(len(process.states) * (stages - 1))]
    limits = sp.block_diag([row[None] for row in rows])
    return linprog(np.tile(process.amount("cost"), stages), limits, bounds, balance, right).fun


def plain_with_shares(process, shares):
    rows = [process.amount("failures") - share * process.amount("replacements") for share in shares]
    return plain(process, rows, np.zeros(len(shares)))


def solved(process, limit, stages, **how):
    return sj.solve(process, minimize="cost", subject_to=limit, criterion=sj.FiniteHorizon(stages), **how)


@pytest.fixture
def lp_alone():
    with mock.patch.object(posed.SharedPosed, "methods", lambda self, problem: [posed.JointLP(self._finite)]):
        yield


@pytest.mark.usefixtures("lp_alone")
@given(seed=st.integers(0, 10**6), limit=st.floats(0.2, 0.6))
def test_a_start_from_the_interior_gives_the_plain_lps_optimum_or_proves_that_there_is_none(seed, limit):
    process = scattered(5, successors=2, seed=seed)
    expected = plain(process, [process.amount("risk")] * 8, np.full(8, limit))
    with mock.patch.object(joint, "MOST_COLD_ROWS", 0):
        if expected is None:
            with pytest.raises(sj.InfeasibleError, match="least attainable"):
                solved(process, f"risk <= {limit!r} in each stage", 8)
        else:
            assert solved(process, f"risk <= {limit!r} in each stage", 8).objective == pytest.approx(expected, 1e-7)


def test_the_start_from_the_interior_leaves_the_simplex_method_few_pivots(lp_alone, monkeypatch):
    """From a cold start it takes one for each of the 2,400 balances."""
    pivots = []
    run = linked.reaches_an_optimum

    def counted(highs):
        is_optimal = run(highs)
        pivots.append(highs.getInfo().simplex_iteration_count)
        return is_optimal

    monkeypatch.setattr(linked, "reaches_an_optimum", counted)
    found = solved(scattered(12, successors=3), "risk <= 0.45 in stages 2 to 200", 200)
    assert sum(limit.shadow_price < 0 for limit in found.constraints) > 100
    assert sum(pivots) < 100


def test_memory_grows_with_the_horizon_and_not_with_its_square(lp_alone, monkeypatch):
    def peak(stages):
        tracemalloc.start()
        found = solved(TWO_STATES, "fixes <= 0.05 in each stage", stages)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert found.bounds[1] - found.bounds[0] <= 1e-8 * found.objective
        return most

    monkeypatch.setattr(Kernel, "seconds_left_to_interpret", 0.0)
    solved(TWO_STATES, "fixes <= 0.05 in each stage", 260)  # This loads the libraries.
    assert peak(3 * 260) < 4 * peak(260)


def test_the_first_stage_that_cannot_be_met_is_named():
    """Fixing all that fail keeps 1/11 of the units in repair, and no policy can keep more there for long."""
    limits = ["fixes >= 0.09 in stages 2 to 150", "fixes >= 0.5 in stages 151 to 300"]
    with pytest.raises(sj.InfeasibleError, match=r"in stage 151' together with the 149 limits before it: the greatest"):
        solved(TWO_STATES, limits, 300)


def test_a_share_in_each_of_fifty_stages_is_priced_with_no_further_solve(monkeypatch):
    monkeypatch.setattr(prices, "_may_vary", pytest.fail)
    monkeypatch.setattr(prices, "_slope_at_corner", pytest.fail)
    found = solved(machine(), "failures / replacements <= 0.4 in each stage", 50)
    assert found.objective == pytest.approx(4.161827682)
    loosened = plain_with_shares(machine(), 0.4 + 1e-5 * (np.arange(50) == 20))
    assert found.constraints[20].shadow_price == pytest.approx((loosened - found.objective) / 1e-5, rel=1e-3)


TIED = sj.Process.from_pairs(
    [0] * 4, [[1]] * 4, {"cost": [0, 2, 0, 2], "failures": [1, 0, 2, 0], "replacements": [1, 1, 2, 2]}
)
"""Where half the replacements may be at a failure, a stage costs 2/3 at best. A twin in each stage makes a corner."""
TWICE = ["failures / replacements <= 0.5 in each stage", "failures / replacements <= 0.5 in stage 1"]


def test_many_prices_at_a_corner_lie_between_the_slopes():
    found = solved(TIED, TWICE, 8)
    shares = np.full(8, 0.5)
    step = 1e-6 * (np.arange(8) == 3)
    slope = (plain_with_shares(TIED, shares + step) - plain_with_shares(TIED, shares - step)) / 2e-6
    assert (found.objective, found.notes) == (pytest.approx(16 / 3), ())
    assert found.constraints[3].shadow_price == pytest.approx(slope, rel=1e-4)


def test_where_optimal_policies_differ_in_leverage_the_price_is_that_of_the_loose_side():
    """A further pair that is exactly at the limit, at the optimal cost, may be mixed in at will."""
    paid = {"cost": [0, 2, 1], "failures": [1, 0, 3], "replacements": [1, 1, 6]}
    process = sj.Process.from_pairs([0] * 3, [[1]] * 3, paid)
    found = solved(process, TWICE, 8)
    loosened = plain_with_shares(process, 0.5 + 1e-6 * (np.arange(8) == 3))
    assert found.constraints[3].shadow_price == pytest.approx((loosened - found.objective) / 1e-6, rel=1e-3)


def test_a_proven_optimum_outlives_prices_that_run_out_of_time(monkeypatch):
    monkeypatch.setattr(prices, "_may_vary", mock.Mock(side_effect=OutOfTime))
    found = solved(TIED, TWICE, 8, time_limit=60)
    assert found.objective == pytest.approx(16 / 3)
    assert found.constraints[3].shadow_price is None
    assert "the optimum is proven, but has a corner" in found.notes[0]


def two_speeds(states, seed):
    """A machine that runs slowly or fast, or is replaced. Its last state is failure."""
    draws = np.random.default_rng(seed)
    owners, rows, paid = [], [], []
    for state in range(states):
        for speed in (1, 2) if state == 0 else (0,) if state == states - 1 else (1, 2, 0):
            row = np.eye(states)[0 if speed == 0 else state]
            cost = 5 + 10 * (state == states - 1)
            if speed:
                wear = (0.1, 0.3)[speed - 1] * draws.uniform(0.8, 1.2)
                failure = (0.012, 0.12)[speed - 1] * (1 + state) / states
                np.add.at(row, [state, state + 1, -1], [-wear - failure, wear, failure])
                cost = 0.3 * state * draws.uniform(0.8, 1.2) + 0.2 * (speed == 2)
            owners.append(state)
            rows.append(row)
            paid.append((cost, speed * (1 - 0.3 * state / states), state == states - 1, speed == 0))
    return sj.Process.from_pairs(owners, rows, dict(zip(["cost", "out", "fail", "rep"], np.transpose(paid))))


def test_stages_that_the_discount_makes_negligible_are_solved_by_the_lp():
    def solved(stages):
        criterion = sj.FiniteHorizon(stages, discount=0.97, terminal={"out": {state: -state for state in range(6)}})
        return sj.solve(two_speeds(6, 0), maximize="out", subject_to="cost <= 0.8 in each stage", criterion=criterion)

    solution = solved(1000)
    assert solution.method == "lp"
    assert solution.objective == pytest.approx(solved(500).objective, abs=2 * 0.97**500 / (1 - 0.97))


def test_a_narrow_infeasibility_is_proven_by_the_lp(monkeypatch):
    monkeypatch.setattr(blocks, "BlockGeneration", None)
    limits = [f"{limit} in each stage" for limit in ("out >= 1.2", "fail <= 0.015", "rep <= 0.08")]
    with pytest.raises(sj.InfeasibleError, match="attainable value of"):
        sj.solve(two_speeds(5, 4), minimize="cost", subject_to=limits, criterion=sj.FiniteHorizon(60))


def test_a_ratio_whose_terms_die_away_under_the_cheapest_policy():
    """Risk comes only before absorption, which the free action all but ensures. It may be taken half the time."""
    paid = {"cost": [0, 1, 0], "risk": [1, 0, 0], "care": [0, 1, 0]}
    process = sj.Process.from_pairs([0, 0, 1], [[1e-3, 1 - 1e-3], [1, 0], [0, 1]], paid)
    limit = "risk / care <= 1 in each stage"
    solution = sj.solve(process, minimize="cost", subject_to=limit, criterion=sj.FiniteHorizon(12))
    staying = (1 + 1e-3) / 2
    assert solution.objective == pytest.approx((1 - staying**12) / (1 - staying) / 2)


def test_a_vertex_that_is_out_of_reach_leaves_the_policy_from_the_interior(monkeypatch):
    process = machine()
    failed = mock.Mock(side_effect=sj.NotCertifiedError("no optimum"))
    monkeypatch.setattr(linked.LinkedLP, "optimum_from_the_start", failed)
    limit = "failures / replacements <= 0.4 in each stage"
    solution = sj.solve(process, minimize="cost", subject_to=limit, criterion=sj.FiniteHorizon(60))
    assert solution.objective == pytest.approx(plain_with_shares(process, [0.4] * 60), rel=1e-7)
    assert solution.notes == ("the policy is from inside the LP, so it may randomise more than it need",)


def test_highs_is_left_alone_once_time_has_run_out(monkeypatch):
    """Its thread may still be running."""

    def never_ends(*given):
        time.sleep(time_left())
        raise OutOfTime

    monkeypatch.setattr(linked.LinkedLP, "optimum", never_ends)
    monkeypatch.setattr(joint.JointProgram, "_refute", property(lambda self: pytest.fail("it went on")))
    limit = "fixes <= 0.05 in each stage"
    with pytest.raises(OutOfTime):
        sj.solve(TWO_STATES, minimize="cost", subject_to=limit, criterion=sj.FiniteHorizon(9), time_limit=0.3)
