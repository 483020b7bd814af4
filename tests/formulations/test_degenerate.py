"""Limits that are redundant, just attainable or on a vertex, and optima that are infinite or only approached."""

from contextlib import suppress
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from formulations import frontier, solve
from mdp import Discounted, InfeasibleError, NotCertifiedError, Process, Total, UnboundedError
from tests import brute
from tests.cases import budget, lumpable, table

NAMES = ("cost", "risk", "use")
SIDES = {"<=": [1], ">=": [-1], "==": [1, -1]}
both_routes = pytest.mark.parametrize("method", ["lp", "decomposition"])


def exact_optimum(points, sign, limits):
    """Of sign × cost, for limits (above, below, relation, bound) on the points' entries."""

    def excesses(point):
        for above, below, relation, bound in limits:
            excess = point[above] - bound * (1 if below is None else point[below])
            yield from (side * excess for side in SIDES[relation])

    return brute.best_mix({(sign * each[0], *excesses(each), 1) for each in points})


def in_words(limits):
    return [
        f"{NAMES[above]}{'' if below is None else ' / ' + NAMES[below]} {relation} {float(bound)!r}"
        for above, below, relation, bound in limits
    ]


@st.composite
def degenerate_problems(draw, name):
    """The limits are exactly what one deterministic policy attains, or the mean of two. Some repeat each other."""
    small = draw(brute.small_processes(NAMES, signed=False, durations=(1, 2), most=2 if name == "horizon" else 3))
    if draw(st.booleans()):  # Every policy has the same risk per unit of use.
        small.quantities["risk"] = [each / 3 for each in small.quantities["use"]]
    points = sorted(brute.points(small, brute.CRITERIA[name], NAMES))
    ends = [draw(st.sampled_from(points)) for _ in range(draw(st.integers(1, 2)))]
    met = [sum(each) / len(ends) for each in zip(*ends)]
    shapes = [(1, None), (2, None), *([(1, 2), (0, 2)] if met[2] else [])]
    limits = [
        (above, below, draw(st.sampled_from(list(SIDES))), met[above] / (1 if below is None else met[below]))
        for above, below in draw(st.lists(st.sampled_from(shapes), min_size=1, max_size=2))
    ]
    assume(len(points) ** sum(len(SIDES[each[2]]) for each in limits) < 600)
    return small, points, draw(st.sampled_from([1, -1])), limits


def solved(process, name, sign, limits, **options):
    objective = {"minimize" if sign > 0 else "maximize": "cost"}
    return solve(process, **objective, subject_to=in_words(limits), criterion=brute.CRITERIA[name], **options)


def assert_tight_around(solution, optimum):
    lower, upper = solution.bounds
    assert lower - 1e-11 <= optimum <= upper + 1e-11
    assert upper - lower <= 1e-8 * abs(optimum) + 1e-9


@both_routes
@pytest.mark.parametrize("name", ["average", "discounted", "horizon"])
@given(data=st.data())
def test_degenerate_limits_are_solved_and_priced_between_the_two_slopes(method, name, data):
    small, points, sign, limits = data.draw(degenerate_problems(name))
    optimum, solution = exact_optimum(points, sign, limits), solved(small.process(), name, sign, limits, method=method)
    assert_tight_around(solution, sign * optimum)
    slopes = []
    for step in (Fraction(-1, 10**20), Fraction(1, 10**20)):
        moved = exact_optimum(points, sign, [(*limits[0][:3], limits[0][3] + step), *limits[1:]])
        slopes.append(sign * ((10**9 if moved is None else moved) - optimum) / step)
    if solution.constraints[0].value is not None:
        assert min(slopes) - 1e-6 <= solution.constraints[0].shadow_price <= max(slopes) + 1e-6


@pytest.mark.parametrize("name", ["average", "discounted"])
@settings(max_examples=8)
@given(data=st.data())
def test_thousands_of_lumpable_copies_have_the_small_problem_s_optimum(name, data):
    small, points, sign, limits = data.draw(degenerate_problems(name))
    process = lumpable(small.process(), data.draw(st.sampled_from([1200, 4200])) // small.size)
    solution = solved(process, name, sign, limits)
    assert_tight_around(solution, sign * exact_optimum(points, sign, limits))


@pytest.mark.parametrize("name", ["average", "discounted", "horizon"])
@given(data=st.data())
def test_a_deterministic_policy_that_meets_its_limits_exactly_counts(name, data):
    small, points, sign, limits = data.draw(degenerate_problems(name))
    values = [value for each in points if (value := exact_optimum([each], sign, limits)) is not None]
    if not values:
        with pytest.raises(InfeasibleError):
            solved(small.process(), name, sign, limits, deterministic=True)
        return
    assert_tight_around(solved(small.process(), name, sign, limits, deterministic=True), sign * min(values))


@pytest.mark.parametrize(("copies", "method"), [(1, "lp"), (1, "decomposition"), (1001, "auto")])
def test_a_limit_that_every_policy_meets_exactly_costs_nothing(copies, method, no_fallback):
    """The slow action leaves state 1 with chance 0.07 and state 0 is left with 0.05, so 0 has 7 / 12 of the time."""
    process = table("""cost gain
        0 a 0 .95 1 1
        0 a 1 .05 1 1
        1 a 0 .92 1 0
        1 a 1 .08 1 0
        1 b 0 .07 1 0
        1 b 1 .93 1 0""")
    solution = solve(lumpable(process, copies), minimize="gain", subject_to="cost >= 1", method=method)
    assert solution.bounds == pytest.approx((7 / 12, 7 / 12), rel=1e-8)
    assert solution.constraints[0].shadow_price == 0


@both_routes
def test_the_price_at_the_edge_of_what_is_feasible_is_the_slope_inward(method):
    """Every free policy costs 0, and the one with 30 jobs a step makes the most of a little allowance."""
    process = table("cost jobs\n 0 a 0 1 1 0\n 0 b 1 1 0 0\n 1 a 0 1 0 60\n 1 b 0 1 0 1")
    solution = solve(process, maximize="cost", subject_to="cost / jobs <= 0", method=method)
    assert (solution.objective, solution.constraints[0].shadow_price) == (0, pytest.approx(30))


@both_routes
def test_a_ratio_limit_that_is_given_twice_keeps_its_price(method):
    """At a limit b the best reward is 1 / (1 - 1.5 b), whose slope at 0.4 is 9.375."""
    solution = solve(budget(), maximize="reward", subject_to=["cost / reward <= 0.4"] * 2, method=method)
    assert sum(each.shadow_price for each in solution.constraints) == pytest.approx(9.375)


@both_routes
def test_a_policy_that_pays_nothing_can_be_part_of_the_best_ratio(method):
    """Half the allowance of gain goes with the cost that is required, and the rest earns 63 jobs for 95."""
    process = table("cost gain jobs\n s idle s 1 0 0 0\n s work s 1 0 95 63\n s pay s 1 22 24 0")
    solution = solve(process, minimize="gain / jobs", subject_to=["cost == 11", "gain <= 24"], method=method)
    assert solution.objective == pytest.approx(2 * 95 / 63)


@both_routes
def test_a_price_is_infinite_where_the_optimum_jumps(method):
    """With any risk allowed, a little of the bold action and a lot of idling gives the bold action's ratio."""
    process = table("cost jobs risk\n s idle s 1 0 0 0\n s safe s 1 2 1 0\n s bold s 1 1 1 1")
    solution = solve(process, minimize="cost / jobs", subject_to="risk <= 0", method=method)
    assert (solution.objective, solution.constraints[0].shadow_price) == (2, -float("inf"))
    assert "jumps" in solution.notes[0]


@pytest.mark.parametrize("discount", [0.8, 0.9, 0.95])
def test_a_limit_s_last_digit_does_not_let_a_forbidden_action_in(discount):
    """Idling uses all of the allowance, so any share of the bold action is too much."""
    process = table("cost jobs fuel\n s idle s 1 0 0 1\n s safe s 1 2 1 1\n s bold s 1 1 1 2")
    question = {"subject_to": f"fuel <= {round(1 / (1 - discount))}", "criterion": Discounted(discount)}
    solution = solve(process, minimize="cost / jobs", method="decomposition", **question)
    assert solution.objective == pytest.approx(2)


def test_a_long_way_that_just_meets_a_limit_is_found_beside_a_level_loop():
    process = table("""fails jobs
        0 loop 0 1 1 1
        0 short 2 1 0 1
        0 long 0 0.8 1 1
        0 long 1 0.2 1 1
        1 on 0 0.8 1 1
        1 on 2 0.2 1 1
        2 stay 2 1 0 0""")
    question = {"minimize": "jobs / fails", "subject_to": "jobs / fails <= 1", "criterion": Total(until="2")}
    assert solve(process, **question, method="decomposition").objective == pytest.approx(1)


def test_a_policy_with_huge_totals_that_just_meets_the_limits_is_not_overlooked():
    process = table("""cost fails jobs
        0 a 2 1 0 0 7.4e13
        0 b 1 1 0 8.1e6 0
        1 a 1 0.9999999852701795 9.7e13 3.2e6 1e13
        1 a 2 1.4729820474457e-08 9.7e13 3.2e6 1e13
        2 a 2 1 0 0 0""")
    steps = 1 / Fraction(1.4729820474457e-08)
    cost, share = float(Fraction(9.7e13) * steps), float((8_100_000 + 3_200_000 * steps) / (10**13 * steps))
    limits = [f"cost <= {cost!r}", f"fails / jobs >= {share!r}"]
    with suppress(NotCertifiedError):  # The last digits decide, so it may decline, but not call this infeasible.
        assert solve(process, minimize="cost", subject_to=limits, criterion=Total()).objective == pytest.approx(cost)


@both_routes
def test_a_ratio_is_unbounded_under_a_limit_that_its_worst_policy_just_meets(method):
    process = table("fails jobs\n s a s 1 0 1\n s b s 1 1 0")
    with pytest.raises(UnboundedError, match="denominator"):
        solve(process, maximize="jobs / fails", subject_to="jobs <= 10", criterion=Discounted(0.9), method=method)


@both_routes
def test_a_ratio_has_no_value_at_a_limit_that_only_a_policy_with_no_denominator_meets(method):
    """Idling uses 10 of fuel, and each job one more. So a spare unit of fuel buys a job, at a cost of 11 in all."""
    process = table("cost jobs fuel\n s idle s 1 1 0 1\n s work s 1 2 1 2")
    question = {"minimize": "cost / jobs", "criterion": Discounted(0.9), "method": method}
    assert solve(process, subject_to="fuel <= 11", **question).objective == pytest.approx(11)
    with pytest.raises(UnboundedError, match="jobs is 0, to within the last digit of a limit"):
        solve(process, subject_to="fuel <= 10", **question)


@pytest.mark.parametrize("method", ["lp", "policy-iteration", "value-iteration"])
def test_a_slight_policy_with_no_denominator_is_not_lost_beside_a_large_one(method):
    process = table("duration fails jobs\n s a s 1 1310720 1 0\n s b s 1 1 2e9 1")
    with pytest.raises(UnboundedError, match="denominator"):
        solve(process, maximize="fails / jobs", method=method)


@both_routes
def test_a_limit_that_needs_an_infinite_objective_is_not_called_unattainable(method):
    process = table("fuel toll\n fork free loop 1 0 0\n fork pay home 1 0 1\n loop on loop 1 1 0\n home on home 1 0 0")
    question = {"minimize": "fuel", "criterion": Total(), "method": method}
    with pytest.raises(UnboundedError, match="fuel is infinite"):
        solve(process, subject_to="toll <= 0", **question)
    with pytest.raises(InfeasibleError, match="least attainable value of toll is 0"):
        solve(process, subject_to="toll <= -1", **question)


@both_routes
def test_a_ratio_limit_that_takes_a_long_loop_to_meet(method):
    """With n visits to the loop, jobs / duration = (174 + 89 n) / (3 + n) if the short way is never taken."""
    process = table("""fails jobs
        0 a 2 1 0 0
        0 b 0 .5 40 87
        0 b 1 .5 40 87
        1 a 2 1 0 0
        1 b 0 1 90 89
        2 a 2 1 0 0""")
    laps = Fraction("82.6") * 3 - 174
    laps /= 263 - Fraction("82.6") * 3
    question = {"minimize": "fails", "subject_to": "jobs / duration >= 82.6", "criterion": Total(until="2")}
    assert solve(process, method=method, **question).objective == pytest.approx(float(80 + 170 * laps), rel=1e-8)


@both_routes
def test_a_loop_that_cannot_be_left_gives_way_to_a_policy_that_ties_with_it(method):
    process = table("gain\n s out end 1 0\n s in t 1 3\n t lap t 1 5\n t rest t 1 0\n end rest end 1 0")
    solution = solve(process, minimize="gain", subject_to="gain >= 1.5", criterion=Total(), method=method)
    assert solution.objective == pytest.approx(1.5)


@both_routes
def test_loops_that_cancel_do_not_stretch_a_limit(method):
    process = table("gain\n s up s 1 20\n s down s 1 -56\n s go end 1 -17\n end rest end 1 0")
    solution = solve(process, maximize="gain", subject_to="gain == -9.25", criterion=Total("end"), method=method)
    assert solution.objective == pytest.approx(-9.25)


def test_a_paying_loop_is_no_help_if_the_target_may_be_missed():
    process = table("gain\n s lap s 1 1\n s go end 1 0\n pit stay pit 1 0\n end rest end 1 0")
    with pytest.raises(InfeasibleError, match="trapped in state 'pit'"):
        solve(process, maximize="gain", criterion=Total("end"), start={"s": 0.5, "pit": 0.5})


def test_an_optimum_that_is_only_approached_is_declined_but_not_for_deterministic_policies():
    process = table("fails jobs\n s lap s 1 0 1\n s go end 1 1 1\n end rest end 1 0 0")
    question = {"minimize": "fails / jobs", "criterion": Total(until="end")}
    with pytest.raises(NotCertifiedError, match="approached"):
        solve(process, **question)
    solution = solve(process, deterministic=True, **question)
    assert (solution.objective, solution.bounds, solution.randomised_objective) == (1, pytest.approx((1, 1)), 0)


def test_a_paying_loop_does_not_make_the_best_deterministic_way_to_a_target_infinite():
    process = table("reward\n s on t 1 3\n t back s 1 1\n s leave end 1 1\n t leave end 1 2\n end rest end 1 0")
    solution = solve(process, maximize="reward", criterion=Total(until="end"), deterministic=True)
    assert (solution.objective, solution.randomised_objective) == (5, float("inf"))


def test_a_ratio_that_no_deterministic_policy_gives_a_value_is_refused():
    process = table("gain jobs\n s go end 1 0 0\n s lap s 1 0 1\n end rest end 1 0 0")
    with pytest.raises(UnboundedError, match="no deterministic policy"):
        solve(process, maximize="gain / jobs", criterion=Total(), deterministic=True)


def test_an_improvement_that_leads_into_a_level_loop_is_kept():
    """At the limit's price the loop through 1, 2 and 3 is level. The best way in is by b, and the way out by y."""
    process = Process.from_pairs(
        [0, 0, 1, 2, 2, 3, 3, 4],
        [
            [0, 0.29, 0.71, 0, 0],
            [0, 1, 0, 0, 0],
            [0, 0, 1, 0, 0],
            [0, 0.59, 0.29, 0.12, 0],
            [0.11, 0, 0.34, 0, 0.55],
            [0, 0, 1, 0, 0],
            [0.34, 0.44, 0, 0.22, 0],
            [0, 0, 0, 0, 1],
        ],
        {"cost": [3, 2, 1, 0, 3, 0, 0, 0], "gain": [1, 0, 2, 0, 3, 0, 1, 0], "jobs": [0, 3, 3, 3, 1, 2, 2, 0]},
        actions=["a", "b", "on", "x", "y", "back", "round", "stay"],
        start=[0.5, 0, 0.25, 0.25, 0],
    )
    question = {"maximize": "jobs", "subject_to": f"gain == {377 / 55!r}", "criterion": Total(until=4)}
    assert frontier(process, **question, against="cost").points[-1].objective == pytest.approx(717 / 110)
