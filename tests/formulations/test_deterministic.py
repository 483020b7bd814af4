from fractions import Fraction

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from formulations import solve
from formulations.methods import branch_and_bound
from formulations.open_lp.milp import Claim
from mdp import InfeasibleError, NotCertifiedError, Process, Total
from tests import brute
from tests.cases import budget, scattered, tijms


@pytest.mark.parametrize("name", ["average", "discounted", "until", "total", "horizon"])
@given(data=st.data())
def test_the_best_deterministic_policy_is_that_of_brute_force(name, data):
    names = ("cost", "risk", "use")
    small = data.draw(
        brute.small_processes(names, signed=False, rare=True, durations=(0, 1, 2), most=2 if name == "horizon" else 4)
    )
    criterion = Total(until=small.size - 1) if name == "until" else brute.CRITERIA[name]
    points = brute.points(small, criterion, names)
    per_use = data.draw(st.booleans()) and name != "total" and all(each[2] for each in points)
    assume(len({each[1] for each in points}) > 1)
    bound = float(
        min(each[1] for each in points)
        + Fraction(data.draw(st.integers(1, 9)), 11)
        * (max(each[1] for each in points) - min(each[1] for each in points))
    )
    assume(all(abs(each[1] - Fraction(bound)) > 1e-9 * bound for each in points) and not (per_use and name == "until"))
    best = min(cost / (use if per_use else 1) for cost, risk, use in points if risk <= bound)
    question = {
        "minimize": "cost / use" if per_use else "cost",
        "subject_to": f"risk <= {bound!r}",
        "criterion": criterion,
    }
    solution = solve(small.process(), deterministic=True, **question)
    assert solution.objective == pytest.approx(float(best), rel=1e-7)
    assert not any(each.randomised for each in (solution.policy if name == "horizon" else [solution.policy]))


def test_the_price_of_not_randomising_is_reported():
    solution = solve(budget(), maximize="reward", subject_to="cost <= 1", deterministic=True)
    assert (solution.objective, solution.randomised_objective, solution.constraints[0].shadow_price) == (1, 2.5, None)


def test_a_limit_that_only_a_coin_can_meet_is_infeasible():
    with pytest.raises(InfeasibleError, match=r"a randomised one reaches 2\.5"):
        solve(budget(), maximize="reward", subject_to="cost == 1", deterministic=True)


@pytest.mark.parametrize(("swap", "repair", "limit"), [(1e-5, 1.5002e-4, 0.999999), (1e-6, 1.52e-5, 0.9999999)])
def test_a_policy_that_just_misses_an_availability_does_not_count(swap, repair, limit):
    """Running to failure is up for 150 and then down for the repair. Swapping when worn is up for 100."""
    process = Process.from_pairs(
        [0, 1, 1, 2],
        [[0.99, 0.01, 0], [0, 0.98, 0.02], [1, 0, 0], [1, 0, 0]],
        {"cost": [0, 0, 10, 12], "up": [1, 1, 0, 0]},
        duration=[1, 1, swap, repair],
    )
    solution = solve(process, minimize="cost", subject_to=f"up >= {limit}", deterministic=True)
    assert solution.objective == pytest.approx(10 / (100 + swap))


def test_a_wrong_claim_from_the_milp_solver_is_overruled(monkeypatch):
    question = {"minimize": "cost", "subject_to": "failures / replacements <= 0.1", "deterministic": True}
    monkeypatch.setattr(branch_and_bound, "solve_milp", lambda *_: Claim(tijms().offsets[:-1], 0.9))
    assert solve(tijms(), **question).objective == pytest.approx(7 / 11)


def test_when_time_runs_out_the_best_policy_comes_with_its_gap():
    limits = [f"{name} <= 0.5" for name in ("risk", "use")]
    with pytest.raises(NotCertifiedError, match="time limit") as caught:
        solve(scattered(150), minimize="cost", subject_to=limits, deterministic=True, time_limit=4)
    lower, upper = caught.value.bounds
    assert lower < upper
    assert not caught.value.solution or caught.value.solution.objective == pytest.approx(upper)
