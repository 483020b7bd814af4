"""The kinds of tiny model on which solvers go wrong without a word."""

import math

import numpy as np
import pytest

from formulations import solve
from mdp import (
    Discounted,
    FiniteHorizon,
    InfeasibleError,
    InputError,
    NotCertifiedError,
    Process,
    Total,
    UnboundedError,
)
from tests.cases import DYNAMIC, METHODS, budget, forest, table, tijms

every_method = pytest.mark.parametrize("method", METHODS)
both_routes = pytest.mark.parametrize("method", ["lp", "decomposition"])


def exactly(value):
    return pytest.approx(value, rel=1e-9, abs=0)


@every_method
def test_textbook_optima(method):
    assert solve(tijms(), minimize="cost", method=method).objective == exactly(95 / 219)
    values = solve(forest(), maximize="reward", criterion=Discounted(0.9), method=method).values
    assert list(values.values()) == exactly([26.244, 29.484, 33.484])


@every_method
def test_a_slight_discount_is_not_cut_short(method):
    process = table("reward\n s stay s 1 1")
    assert solve(process, maximize="reward", criterion=Discounted(1 - 2**-40), method=method).objective == exactly(
        2**40
    )


@every_method
def test_a_periodic_chain_converges(method):
    solution = solve(table("reward\n a go b 1 1\n a idle a 1 2\n b go a 1 5"), maximize="reward", method=method)
    assert (solution.objective, solution.notes) == (exactly(3), ())


@every_method
def test_each_state_of_a_multichain_process_has_its_own_gain_and_bias(method):
    """Puterman (1994), example 9.1.1."""
    process = table("reward\n 1 a 1 1 3\n 1 b 2 1 1\n 2 a 2 1 0\n 2 b 3 1 1\n 3 a 3 1 2")
    solution = solve(process, maximize="reward", start="2", method=method)
    assert (solution.objective, list(solution.values.values())) == (exactly(2), exactly([3, 2, 2]))
    assert list(solution.bias.values()) == pytest.approx([0, -1, 0])


def test_of_two_ways_to_the_same_gain_the_cheaper_is_taken():
    process = table("cost\n t dear a 1 9\n t cheap a 1 1\n t bad b 1 0\n a stay a 1 1\n b stay b 1 2")
    assert solve(process, minimize="cost").policy["t"] == {"cheap": 1}


@every_method
def test_a_rare_failure_is_not_dropped(method):
    process = table("cost\n up run up 0.9999999999 0\n up run down 1e-10 0\n down fix up 1 1e12")
    assert solve(process, minimize="cost", method=method).objective == exactly(100 / (1 + 1e-10))


@every_method
def test_tiny_rewards_are_told_apart(method):
    solution = solve(table("reward\n s worse s 1 1e-15\n s better s 1 2e-15"), maximize="reward", method=method)
    assert solution.policy["s"] == {"better": 1}


@both_routes
def test_a_tiny_risk_limit_binds(method):
    process = table("reward risk\n s bold s 1 1 4e-13\n s safe s 1 0 0")
    assert solve(process, maximize="reward", subject_to="risk <= 1e-13", method=method).objective == exactly(0.25)


@every_method
def test_a_walk_that_hardly_ever_ends(method):
    """Haddad and Monmege (2018): 3 × 2¹⁹ - 2 steps on average, and the first end is reached with chance 0.7."""

    def step(state, action):
        return (
            {1: 0.7, -1: 0.3}
            if state == 0
            else {state: 1}
            if abs(state) == 20
            else {0: 0.5, state + np.sign(state): 0.5}
        )

    process = Process.from_functions(0, lambda state: ["go"], step, {"won": lambda state, action: state == 20})
    assert solve(process, minimize="duration", criterion=Total(until=[20, -20]), method=method).objective == exactly(
        1572862
    )
    assert solve(process, minimize="won", method=method).objective == exactly(0.7)


@every_method
def test_a_tied_free_loop_does_not_keep_the_policy_from_its_reward(method):
    process = table("reward\n s wait s 1 0\n s go end 1 2\n end rest end 1 0")
    solution = solve(process, maximize="reward", criterion=Total(), method=method)
    assert (solution.objective, solution.policy["s"]) == (exactly(2), {"go": 1})


@every_method
def test_only_policies_that_arrive_count_for_a_target(method):
    process = table(
        "cost\n s idle s 1 0\n s go goal 1 3\n s bet goal .5 0\n s bet pit .5 0\n pit stay pit 1 0\n goal rest goal 1 0"
    )
    solution = solve(process, minimize="cost", criterion=Total(until="goal"), method=method)
    assert solution.objective == exactly(3)
    assert math.isnan(solution.values["pit"])
    assert solve(process, minimize="cost", criterion=Total(), method=method).objective == 0
    with pytest.raises(InfeasibleError, match="trapped in state 'pit'"):
        solve(process, minimize="cost", criterion=Total(until="goal"), start="pit", method=method)


@every_method
@pytest.mark.parametrize("until", [None, "end"])
def test_an_endless_reward_names_its_loop(method, until):
    process = table("reward\n s on t 1 3\n t back s 1 -1\n s leave end 1 3\n end rest end 1 0")
    with pytest.raises(UnboundedError, match="loop through states 's', 't'"):
        solve(process, maximize="reward", criterion=Total(until), method=method)


def test_an_endless_cost_names_its_loop():
    with pytest.raises(UnboundedError, match="loop through state 'b'"):
        solve(table("cost\n a go b 1 0\n b stay b 1 1"), minimize="cost", criterion=Total())


@every_method
def test_a_loop_whose_costs_cancel(method):
    process = table("cost\n s on t 1 .1\n t back s 1 -.1\n s leave end 1 3\n t leave end 1 2\n end rest end 1 0")
    assert solve(process, minimize="cost", criterion=Total(until="end"), method=method).objective == exactly(2.1)
    with pytest.raises(NotCertifiedError, match="circle for ever"):
        solve(process, minimize="cost", criterion=Total(), method=method)


@both_routes
@pytest.mark.parametrize("way_in", ["s loop s 1 2 1", "s detour t 1 -5 0\n t loop t 1 2 1\n t leave end 1 0 0"])
def test_a_constraint_can_bound_a_paying_loop_on_the_way_or_off_it(method, way_in):
    process = table(f"reward fuel\n s leave end 1 1 0\n {way_in}\n end rest end 1 0 0")
    solution = solve(process, maximize="reward", subject_to="fuel <= 10", criterion=Total("end"), method=method)
    assert solution.objective == pytest.approx(21, rel=1e-8)


@both_routes
def test_resting_or_going_on_may_need_a_coin_at_the_start(method):
    process = table("reward cost\n s wait s 1 0 0\n s go end 1 2 1\n end rest end 1 0 0")
    solution = solve(process, maximize="reward", subject_to="cost <= 0.25", criterion=Total(), method=method)
    assert (solution.objective, sorted(solution.mixture.weights)) == (exactly(0.5), exactly([0.25, 0.75]))


@both_routes
def test_a_mixture_is_returned_only_where_no_stationary_policy_will_do(method):
    def answer(rows):
        return solve(table(f"reward cost\n{rows}"), maximize="reward", subject_to="cost <= 0.25", method=method)

    one_way = answer("a stay a 1 0 0\n a move b 1 0 0\n b stay b 1 1 1")
    assert (one_way.objective, one_way.policy) == (exactly(0.25), None)
    fork = answer("t left a 1 0 0\n t right b 1 0 0\n a stay a 1 0 0\n b stay b 1 1 1")
    assert fork.policy["t"] == exactly({"left": 0.75, "right": 0.25})
    free_moves = answer("a stay a 1 0 0\n a move b 1 0 0\n b stay b 1 1 1\n b move a 1 1 1")
    assert (free_moves.objective, free_moves.mixture) == (exactly(0.25), None)


@every_method
def test_instant_decisions_take_no_time(method):
    process = table("duration cost\n new run old 1 4 0\n old run old 1 1 3\n old swap new 1 0 10")
    assert solve(process, minimize="cost", method=method).objective == exactly(2.5)


@every_method
def test_a_horizon_has_terminal_values_and_a_policy_for_each_stage(method):
    process = table("reward\n poor work poor 1 1\n poor invest rich 1 -1\n rich work rich 1 2")
    solution = solve(process, maximize="reward", criterion=FiniteHorizon(5), method=method)
    assert (solution.objective, solution.policy[0]["poor"], solution.policy[-1]["poor"]) == (
        7,
        {"invest": 1},
        {"work": 1},
    )
    criterion = FiniteHorizon(1, terminal={"reward": {"rich": 10}})
    assert solve(process, maximize="reward", criterion=criterion, method=method).objective == 9


@both_routes
@pytest.mark.parametrize(
    ("limits", "words"),
    [
        (["cost <= -1"], "least attainable value of cost is 0"),
        (["reward == 8"], "greatest attainable value of reward is 7"),
        (["cost <= 1", "reward >= 4"], "together with 'cost <= 1': the greatest attainable value of reward is 2.5"),
        (["cost / reward >= 1"], "is 0.5714285714"),
    ],
)
def test_infeasible_says_what_can_be_attained(method, limits, words):
    with pytest.raises(InfeasibleError, match=words):
        solve(budget(), maximize="reward", subject_to=limits, method=method)


@both_routes
def test_limits_that_hold_only_to_rounding_are_met(method):
    process = table("a b cost\n s x s 1 1 0 1\n s y s 1 0 1 2")
    assert solve(process, minimize="cost", subject_to=["a == 0.1", "b == 0.9"], method=method).objective == exactly(1.9)
    edge = table("risk cost\n s go t 1 .1 1\n t go s 1 .2 1\n t bold s 1 .9 0")
    assert solve(edge, minimize="cost", subject_to="risk <= 0.15", method=method).policy["t"] == {"go": 1}


def test_a_ratio_with_no_finite_optimum_is_unbounded():
    with pytest.raises(UnboundedError, match="denominator"):
        solve(budget(), maximize="reward / cost")


@pytest.mark.parametrize("method", DYNAMIC)
def test_a_method_that_does_not_fit_names_those_that_do(method):
    with pytest.raises(InputError, match="auto, lp and decomposition"):
        solve(budget(), maximize="reward", subject_to="cost <= 1", method=method)
