"""Every method under every criterion, on random small processes, against exact enumeration."""

import math
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from unittest import mock

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from formulations import solve
from mdp import InfeasibleError, Total, UnboundedError, describe
from tests import brute
from tests.cases import METHODS, without_fallback

DURATIONS = (1, 1, 0, 2, 5)
every_criterion = pytest.mark.parametrize("name", brute.CRITERIA)


def criterion_for(name, small):
    return Total(until=small.size - 1) if name == "until" else brute.CRITERIA[name]


def on_its_own(name):
    """A discount of 1e-9 is beyond HiGHS's tolerances, and can take value iteration 1e9 sweeps."""
    return nullcontext() if name == "slightly discounted" else without_fallback()


def as_if_large():
    """Sweeps, rough evaluations and a generous padding, which otherwise only large processes get."""
    return mock.patch("mdp.dp.workspace.LARGE", 1)


def assert_brackets(solution, optimum, scale):
    lower, upper = map(Fraction, solution.bounds)
    slack = Fraction(scale) / 10**14  # The process holds the floats nearest to the exact numbers.
    assert lower - slack <= optimum <= upper + slack
    assert solution.objective == pytest.approx(float(optimum), rel=1e-8, abs=float(100 * slack))


def size_of_terms(small, criterion, optimum):
    """The optimum's own size if nothing can cancel, and otherwise the most that the terms can add up to."""
    if min(small.quantities["cost"]) >= 0:
        return abs(optimum)
    turned = replace(small, quantities={"cost": [-abs(each) for each in small.quantities["cost"]]})
    return -brute.least_values(turned, criterion)[0]


def has_falling_loop(small, criterion):
    for choice in small.choices():
        chain, cost = [small.rows[p] for p in choice], [small.quantities["cost"][p] for p in choice]
        for members in brute.recurrent_classes(chain):
            moving = any(cost[each] for each in members)
            if (
                moving
                and criterion.until not in members
                and brute.class_gain(chain, members, cost, [1] * len(cost)) <= 0
            ):
                return True
    return False


@every_criterion
@pytest.mark.parametrize("method", METHODS)
@given(small=brute.small_processes(durations=DURATIONS))
def test_every_method_finds_the_optimum_from_every_state(small, method, name):
    criterion = criterion_for(name, small)
    assume(not isinstance(criterion, Total) or not has_falling_loop(small, criterion))
    optimum = brute.least_values(small, criterion)
    if optimum[0] == math.inf:
        with pytest.raises((UnboundedError, InfeasibleError)):
            solve(small.process(), minimize="cost", criterion=criterion, method=method)
        return
    with on_its_own(name):
        solution = solve(small.process(), minimize="cost", criterion=criterion, method=method)
    assert_brackets(solution, optimum[0], size_of_terms(small, criterion, optimum[0]))
    found = [each if math.isfinite(each) else math.inf for each in solution.values.values()]
    assert found == pytest.approx(list(map(float, optimum)), rel=1e-7, abs=1e-5 if "slightly" in name else 1e-9)


@every_criterion
@given(small=brute.small_processes(durations=DURATIONS))
def test_the_paths_for_large_processes_find_the_optimum_too(small, name):
    criterion = criterion_for(name, small)
    assume(not isinstance(criterion, Total) or not has_falling_loop(small, criterion))
    optimum = brute.least_values(small, criterion)[0]
    assume(optimum < math.inf)
    with as_if_large():
        solution = solve(small.process(), minimize="cost", criterion=criterion)
    assert_brackets(solution, optimum, size_of_terms(small, criterion, optimum))


@every_criterion
@pytest.mark.parametrize("method", ["lp", "policy-iteration", "modified-policy-iteration"])
@given(small=brute.small_processes(durations=DURATIONS, rare=True, scaled=True))
def test_extreme_scales_and_rare_events_are_solved(small, method, name):
    criterion = criterion_for(name, small)
    assume(not isinstance(criterion, Total) or not has_falling_loop(small, criterion))
    optimum = brute.least_values(small, criterion)[0]
    assume(optimum < math.inf)
    solution = solve(small.process(), minimize="cost", criterion=criterion, method=method)
    assert_brackets(solution, optimum, size_of_terms(small, criterion, optimum))


@every_criterion
@pytest.mark.parametrize("method", ["lp", "decomposition"])
@pytest.mark.parametrize("extreme", [False, True])
@given(data=st.data())
def test_constraints_agree_with_the_best_mix_of_deterministic_policies(data, extreme, method, name):
    names = ("cost", "risk", "use")
    options = {"rare": extreme, "scaled": extreme, "signed": False, "most": 2 if name == "horizon" else 3}
    small = data.draw(brute.small_processes(names, durations=DURATIONS, **options))
    criterion = criterion_for(name, small)
    points = brute.points(small, criterion, names)
    assume(points)
    per_use = data.draw(st.booleans()) and not isinstance(criterion, Total)
    constraints, rows = [], []
    for text, above, below in data.draw(
        st.sampled_from([[("risk", 1, None)], [("risk", 1, None), ("use", 2, None)], [("risk / use", 1, 2)]])
    ):
        assume(below is None or not isinstance(criterion, Total))
        levels = sorted(
            {each[above] / (each[below] if below else 1) for each in points if not below or each[below]} | {0}
        )
        bound = Fraction(
            float(data.draw(st.sampled_from(levels)) * Fraction(data.draw(st.sampled_from([71, 97, 113])), 100))
        )
        relation = data.draw(st.sampled_from(["<="] if isinstance(criterion, Total) else ["<=", "<=", ">=", "=="]))
        constraints.append(f"{text} {relation} {float(bound)!r}")
        for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[relation]:
            rows.append(lambda p, s=sign, a=above, b=below, c=bound: s * (p[a] - c * (p[b] if b else 1)))
    assume(len(points) ** len(rows) < 5000)
    optimum = brute.best_mix({(p[0], *(row(p) for row in rows), p[2] if per_use else 1) for p in points})
    question = {"minimize": "cost / use" if per_use else "cost", "subject_to": constraints, "criterion": criterion}
    if optimum is None:
        with pytest.raises((InfeasibleError, UnboundedError)):
            solve(small.process(), method=method, **question)
        return
    with nullcontext() if extreme else on_its_own(name):
        solution = solve(small.process(), method=method, **question)
    assert_brackets(solution, optimum, 1000 * optimum)
    if name != "horizon" and describe(solution.process).unichain and name != "total":
        assert len(solution.policy.randomised) <= len(constraints)
