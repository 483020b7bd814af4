import itertools

import numpy as np
import pytest
from hypothesis import assume, given

from formulations import frontier, solve
from mdp import Average, Discounted, FiniteHorizon, InfeasibleError, Total, evaluate
from tests import brute
from tests.cases import budget, scattered


@pytest.mark.parametrize("criterion", [Average(), Discounted(0.9), Total(until=5), FiniteHorizon(3)], ids=str)
@pytest.mark.parametrize("at_least", [False, True])
@pytest.mark.parametrize(
    ("objective", "against", "limits"),
    [
        ("cost", "risk", []),
        ("cost / use", "risk / use", []),
        ("cost", "risk / use", []),
        ("cost / use", "risk", ["use / duration >= 0.55"]),
    ],
)
def test_every_point_equals_a_separate_constrained_solve(objective, against, limits, at_least, criterion):
    process, question = scattered(7, seed=5), {"minimize": objective, "criterion": criterion}
    curve = frontier(process, against=against, at_least=at_least, subject_to=limits, **question)
    corners = [each.against for each in curve.points]
    assert len(corners) > 1
    for limit in [*corners, *np.linspace(corners[0], corners[-1], 9).tolist()]:
        limited = f"{against} {'>=' if at_least else '<='} {limit!r}"
        separate = solve(process, subject_to=[*limits, limited], method="decomposition", **question).objective
        assert curve.objective_at(limit) == pytest.approx(separate, rel=1e-8)
        assert curve.at(limit).objective == pytest.approx(separate, rel=1e-8)


@given(brute.small_processes(("cost", "risk"), signed=False, durations=(1, 2)))
def test_the_corners_are_exactly_the_lower_hull_of_all_policies(small):
    points = sorted(brute.points(small, Average(), ("risk", "cost")))
    hull = []
    for point in points:
        while len(hull) > 1 and (hull[-1][0] - hull[-2][0]) * (point[1] - hull[-2][1]) <= (
            hull[-1][1] - hull[-2][1]
        ) * (point[0] - hull[-2][0]):
            hull.pop()
        hull.append(point)
    falling = hull[:1] + [later for earlier, later in itertools.pairwise(hull) if later[1] < earlier[1]]
    assume(len(falling) > 1)
    found = frontier(small.process(), minimize="cost", against="risk").points
    assert np.array([(each.against, each.objective) for each in found]) == pytest.approx(
        np.array(falling, float), abs=1e-10
    )
    for each in found:
        assert evaluate(small.process(), each.policy or each.mixture).quantities == pytest.approx(
            {"cost": each.objective, "risk": each.against}
        )


def test_between_corners_with_different_denominators_the_curve_is_an_arc():
    curve = frontier(budget(), maximize="reward", against="cost / reward")
    assert [(each.against, each.objective) for each in curve.points] == [(0, 1), pytest.approx((4 / 7, 7))]
    assert curve.objective_at(0.4) == pytest.approx(1 / (1 - 1.5 * 0.4))
    assert np.isnan(curve.objective_at(-0.1))
    with pytest.raises(InfeasibleError):
        curve.at(-0.1)


def test_a_limit_that_costs_nothing_gives_one_point():
    assert [
        (each.against, each.objective) for each in frontier(budget(), minimize="reward", against="cost").points
    ] == [(0, 1)]


def test_a_tolerance_thins_the_corners_and_keeps_the_curve_close():
    process = scattered(120)
    exact, thin = (frontier(process, minimize="cost", against="risk", tolerance=each) for each in (1e-10, 1e-3))
    assert len(thin.points) < len(exact.points) / 2
    assert [thin.objective_at(each.against) for each in exact.points] == pytest.approx(
        [each.objective for each in exact.points], rel=1e-3
    )
