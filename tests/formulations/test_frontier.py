import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from formulations import frontier, solve
from mdp import Average, Discounted, FiniteHorizon, InfeasibleError, Total, evaluate
from tests import brute
from tests.cases import budget, scattered, table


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


@pytest.mark.parametrize("name", ["average", "discounted", "horizon"])
@pytest.mark.parametrize("at_least", [False, True])
@given(data=st.data())
def test_a_frontier_of_ratios_is_brute_force_s_at_and_between_its_corners(name, at_least, data):
    names, criterion = ("cost", "risk", "use"), brute.CRITERIA[name]
    small = data.draw(brute.small_processes(names, signed=False, most=2 if name == "horizon" else 3))
    points, sign = brute.points(small, criterion, names), -1 if at_least else 1
    objective_per, limited, limited_per = data.draw(st.sampled_from([(None, 1, 2), (2, 1, None), (None, 0, 2)]))
    assume(all(each[2] for each in points))

    def per(point, at):
        return 1 if at is None else point[at]

    def optimum(limit):
        limit = Fraction(limit) + sign * Fraction(1, 10**13)
        return brute.best_mix(
            {(p[0], sign * (p[limited] - limit * per(p, limited_per)), per(p, objective_per)) for p in points}
        )

    curve = frontier(
        small.process(),
        minimize="cost / use" if objective_per else "cost",
        against=names[limited] + (" / use" if limited_per else ""),
        at_least=at_least,
        criterion=criterion,
    )
    corners = curve.points[::sign]
    assert sign * corners[0].against == pytest.approx(min(sign * p[limited] / per(p, limited_per) for p in points))
    assert corners[-1].objective == pytest.approx(min(p[0] / per(p, objective_per) for p in points))
    limits = [each.against for each in corners]
    for limit in [*limits, *((one + other) / 2 for one, other in itertools.pairwise(limits))]:
        assert curve.objective_at(limit) == pytest.approx(optimum(limit), rel=1e-8, abs=1e-9)
        assert curve.at(limit).objective == pytest.approx(optimum(limit), rel=1e-8, abs=1e-9)


def corners_of(curve):
    return np.array([(each.against, each.objective) for each in curve.points])


def test_a_frontier_starts_at_its_true_end_under_a_ratio_limit():
    process = table("""duration cost fails jobs
        0 a 1 1 1 0 0 0
        0 b 0 1 5 0 61 0
        1 a 2 1 1 0 0 60
        1 b 2 1 1 0 0 0
        2 a 2 1 1 0 0 0""")
    curve = frontier(process, minimize="cost", against="fails", subject_to="jobs / duration <= 9", criterion=Total("2"))
    assert corners_of(curve).tolist() == [[0, 0]]


def test_a_frontier_whose_axes_share_a_numerator_ends():
    process = table("cost jobs\n 0 a 0 1 1 1\n 0 b 1 1 0 1\n 1 a 2 1 0 1\n 2 a 0 1 0 0\n 2 b 2 1 -2 1")
    curve = frontier(process, minimize="cost", against="cost / jobs", at_least=True, time_limit=60)
    assert corners_of(curve)[[0, -1]] == pytest.approx(np.array([(-2, -2), (1, 1)]))


def test_a_policy_whose_ratio_is_0_over_0_meets_every_limit():
    process = table("cost failures replacements\n s idle s 1 10 0 0\n s bold s 1 2 1 2\n s wary s 1 4 1 4")
    curve = frontier(process, minimize="cost", against="failures / replacements")
    assert corners_of(curve).tolist() == [[0.25, 4], [0.5, 2]]
    assert curve.objective_at(0.1) == 10


def test_a_corner_of_1e_13_is_kept_beside_one_of_1():
    process = table("cost jobs\n 0 a 0 .9999999999997 0 0\n 0 a 1 3e-13 0 0\n 0 b 1 1 1 1\n 1 a 0 1 1e-3 1")
    curve = frontier(process, minimize="cost", against="jobs", at_least=True)
    assert corners_of(curve) == pytest.approx(np.array([(3e-13, 3e-16), (1, 0.5005)]), rel=1e-9, abs=0)
    assert curve.objective_at(6e-13) == pytest.approx(3e-16 + 3e-13 * 0.5005, rel=1e-9, abs=0)


def test_a_loop_can_be_part_of_a_frontier():
    """Each lap costs 1 and adds a job, which waters down the one failure."""
    process = table("cost fails jobs\n s lap s 1 1 0 1\n s go end 1 0 1 1\n s safe end 1 9 0 1\n end on end 1 0 0 0")
    curve = frontier(process, minimize="cost", against="fails / jobs", criterion=Total("end"))
    assert [curve.objective_at(each) for each in (0, 0.05, 0.25, 1)] == pytest.approx([9, 8.55, 3, 0])


def test_a_corner_too_steep_to_prove_alone_still_has_its_policy():
    process = table("cost uptime\n s cheap s 1 1 1\n s dear s 1 2 1.000000000001")
    curve = frontier(process, minimize="cost", against="uptime", at_least=True)
    assert [each.policy["s"] for each in curve.points] == [{"cheap": 1}, {"dear": 1}]
