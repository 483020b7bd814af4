"""The check, given poor policies and wild multipliers. Neither may get a wrong answer past it."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from formulations import Question, solve
from formulations.certificate import PrimalEvaluation, check, prove
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.posed import problem_of
from mdp import NotCertifiedError, Policy, Total
from mdp.dp import Options
from tests import brute
from tests.cases import budget, table

WILD = [0.0, 1e-3, 1.0, 1e3, 1e9, 1e15, 1e18, 1e30]


def verdict_on(process, rule, multipliers, **question):
    problem = problem_of(process, Question(**question))
    oracle = ProcessOracle(problem)
    primal = PrimalEvaluation(problem, oracle, oracle.measure(Policy(process, rule)))
    with np.errstate(all="ignore"):
        dual = prove(problem, oracle, np.array(multipliers, float), primal.objective, primal.scale, Options())
        return check(primal, dual, 1e-8)


@pytest.mark.parametrize(
    ("dear", "multiplier", "passes"),
    [(0.25, 1.5, True), (0.2499, 1.5, False), (0.2501, 1.5, False), (0.25, 1.49, False), (1.0, 0.0, False)],
    ids=["right", "suboptimal", "infeasible", "wrong price", "constraint ignored"],
)
def test_only_the_right_policy_at_the_right_price_passes(dear, multiplier, passes):
    rule = {"s": {"dear": dear, "cheap": 1 - dear}}
    verdict = verdict_on(budget(), rule, [multiplier], maximize="reward", subject_to="cost <= 1")
    assert verdict.passed == passes
    assert verdict.bounds[0] <= -2.5 <= verdict.bounds[1]


@pytest.mark.parametrize("multiplier", WILD)
@pytest.mark.parametrize("objective", ["cost", "cost / use"])
@pytest.mark.parametrize("limit", ["use >= 1", "use == 1", "use / duration <= 1", "swing <= 0"])
def test_no_multiplier_on_a_redundant_limit_lets_a_poor_policy_pass(limit, objective, multiplier):
    process = table("cost use swing\n s poor s 1 2 1 0\n s good t 1 1 1 3\n t back s 1 1 1 -3")
    verdict = verdict_on(process, {"s": "poor"}, [multiplier], minimize=objective, subject_to=limit)
    assert not verdict.passed
    assert verdict.bounds[0] <= 1


@pytest.mark.parametrize(
    ("name", "per_use"),
    [("average", False), ("average", True), ("discounted", False), ("discounted", True), ("until", False)],
)
@given(data=st.data())
def test_the_bounds_hold_the_optimum_for_any_policy_and_any_multiplier(name, per_use, data):
    names = ("cost", "risk", "use")
    small = data.draw(brute.small_processes(names, signed=False, most=3))
    small.quantities["use"] = [each + 1 for each in small.quantities["use"]]
    criterion = Total(until=small.size - 1) if name == "until" else brute.CRITERIA[name]
    choice = data.draw(st.sampled_from(list(small.choices())))
    cost, risk, use = (brute.values(small, choice, criterion, each)[0] for each in names)
    assume(use)
    points = brute.points(small, criterion, names)
    optimum = brute.best_mix({(each[0], each[1] - risk, each[2] if per_use else 1) for each in points})
    verdict = verdict_on(
        small.process(),
        np.isin(np.arange(len(small.owner)), choice) + 0.0,
        [data.draw(st.sampled_from(WILD))],
        minimize="cost / use" if per_use else "cost",
        subject_to=f"risk <= {float(risk)!r}",
        criterion=criterion,
    )
    assert verdict.bounds[0] <= optimum + Fraction(1, 10**12)
    assert not verdict.passed or (cost / use if per_use else cost) == optimum


def test_a_policy_that_earns_nothing_does_not_pass_for_a_tiny_optimum():
    process = table("reward risk\n s safe s 1 0 0\n s bold s 1 1 1")
    question = {"maximize": "reward", "subject_to": "risk <= 1e-14"}
    assert not verdict_on(process, {"s": "safe"}, [1.0], **question).passed
    assert solve(process, **question).objective == pytest.approx(1e-14, rel=1e-8, abs=0)


def test_a_policy_that_misses_a_rare_reward_does_not_pass():
    process = table("reward\n s idle s 1 0\n s try s 0.999999999999999 0\n s try won 1e-15 0\n won back s 1 1")
    assert not verdict_on(process, {"s": "idle"}, [], maximize="reward").passed


def test_a_price_so_large_that_the_limit_s_last_digit_decides_is_declined():
    process = table("cost uptime\n s cheap s 1 1 1\n s dear s 1 2 1.000000000001")
    with pytest.raises(NotCertifiedError, match="last digits decide") as caught:
        solve(process, minimize="cost", subject_to="uptime >= 1.0000000000005")
    assert caught.value.bounds == pytest.approx((1.5, 1.5), abs=0.05)


@pytest.mark.parametrize("multiplier", WILD)
def test_a_cost_that_a_huge_multiplier_swallows_still_lowers_the_bound(multiplier):
    """The good action meets the limit exactly, so its priced terms cancel, and take its cost with them."""
    process = table("cost risk use\n s poor s 1 0 0 0\n s good s 1 -1 3 1")
    verdict = verdict_on(process, {"s": "poor"}, [multiplier], minimize="cost", subject_to="risk / use <= 3")
    assert not verdict.passed
    assert verdict.bounds[0] <= -1
