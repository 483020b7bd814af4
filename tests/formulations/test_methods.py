"""Each method on its own: its iterates, its bounds, and what a solution says of who answered."""

from itertools import pairwise

import numpy as np
import pytest

from formulations import solve
from formulations.open_lp import highs
from mdp import Average, Discounted, FiniteHorizon, Process, Total
from mdp.dp import solver
from mdp.dp.admissibility import admissible
from tests.cases import DYNAMIC, budget, forest, scattered, table, tijms

DISCOUNT = 0.9
CRITERIA = [Average(), Discounted(DISCOUNT), Total(until=5), FiniteHorizon(4)]


def backed_up(process, values):
    """Each action's cost, for a process with three in every state."""
    return (process.amount("cost") + DISCOUNT * (process.transitions @ values)).reshape(-1, 3)


def evaluated(process, actions):
    pairs = 3 * np.arange(len(actions)) + actions
    moves = process.transitions.toarray()[pairs]
    return np.linalg.solve(np.eye(len(actions)) - DISCOUNT * moves, process.amount("cost")[pairs])


def steps_of(process, method):
    return solve(process, minimize="cost", criterion=Discounted(DISCOUNT), method=method, steps=True).steps


@pytest.mark.parametrize(("method", "partial_sweeps"), [("value-iteration", 0), ("modified-policy-iteration", 20)])
def test_the_iterates_of_value_iteration_are_the_textbook_s(method, partial_sweeps, no_fallback):
    process, values = scattered(12), np.zeros(12)
    steps = steps_of(process, method)
    assert len(steps) > 1
    for step in steps[:10]:
        options = backed_up(process, values)
        greedy, change = options.argmin(axis=1), options.min(axis=1) - values
        macqueen = values[0] + np.array([change.min(), change.max()]) / (1 - DISCOUNT)
        values = options.min(axis=1)
        assert (step.method, [*step.values.values()]) == (method, pytest.approx(values))
        assert step.bounds == pytest.approx(macqueen)
        for _ in range(partial_sweeps):
            values = backed_up(process, values)[np.arange(12), greedy]


def test_the_iterates_of_policy_iteration_are_the_textbook_s(no_fallback):
    process = scattered(40)
    actions, steps = process.amount("cost").reshape(-1, 3).argmin(axis=1), steps_of(process, "policy-iteration")
    assert len(steps) > 1
    for step in steps:
        values = evaluated(process, actions)
        assert [*step.values.values()] == pytest.approx(values)
        actions = backed_up(process, values).argmin(axis=1)


@pytest.mark.parametrize("method", DYNAMIC)
@pytest.mark.parametrize(
    ("process", "question", "optimum"),
    [
        (tijms(), {"minimize": "cost"}, 95 / 219),
        (forest(), {"maximize": "reward", "criterion": Discounted(0.9)}, 26.244),
    ],
    ids=["average", "discounted"],
)
def test_a_dynamic_method_s_own_bounds_hold_and_meet(process, question, optimum, method, no_fallback):
    steps = solve(process, **question, method=method, tolerance=1e-3, steps=True).steps
    assert all(each.method == method and each.bounds[0] <= optimum <= each.bounds[1] for each in steps)
    assert steps[0].bounds[1] - steps[0].bounds[0] > 0.01 * optimum or len(steps) == 1
    assert steps[-1].bounds == pytest.approx((optimum, optimum), rel=1e-3)


def test_the_decomposition_s_own_bounds_hold_and_meet(no_fallback):
    question = {"minimize": "cost", "subject_to": "risk <= 0.45"}
    optimum = solve(scattered(40), method="lp", **question).objective
    steps = solve(scattered(40), method="decomposition", steps=True, **question).steps
    assert len(steps) > 2
    assert all(each.bounds[0] <= optimum <= each.bounds[1] for each in steps)
    assert all(later.bounds[1] <= earlier.bounds[1] * (1 + 1e-12) for earlier, later in pairwise(steps))
    assert steps[-1].bounds == pytest.approx((optimum, optimum), rel=1e-8)


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.parametrize("objective", ["cost", "cost / use"])
@pytest.mark.parametrize("limits", [[], ["risk / duration <= 0.55"]], ids=["free", "limited"])
def test_the_lp_is_solved_by_highs(limits, objective, criterion, monkeypatch, no_fallback):
    programs, honest = [], highs.solved
    monkeypatch.setattr(highs, "solved", lambda program, *rest: programs.append(program) or honest(program, *rest))
    question = {"minimize": objective, "subject_to": limits, "criterion": criterion}
    solution = solve(scattered(8), method="lp", **question)
    assert (solution.method, solution.notes) == ("lp", ())
    assert [(each.solver_stats.solver_name, each.status) for each in programs] == [("HIGHS", "optimal")]
    assert solution.objective == pytest.approx(solve(scattered(8), method="decomposition", **question).objective)


def test_auto_gives_a_small_constrained_problem_to_the_lp():
    solution = solve(tijms(), minimize="cost", subject_to="failures / replacements <= 0.1")
    assert (solution.method, solution.notes) == ("lp", ())
    assert solution.policy["2"]["preventive"] == pytest.approx(3 / 13)


@pytest.mark.parametrize(
    ("limits", "optimum", "fallback"), [(["cost <= 1"], 2.5, "decomposition"), ([], 7, "policy-iteration")]
)
def test_a_wrong_answer_from_the_lp_solver_is_caught_and_noted(limits, optimum, fallback, monkeypatch):
    honest = highs.solve_lp
    monkeypatch.setattr(highs, "solve_lp", lambda problem: honest(problem)._replace(flows=[np.array([0.9, 0.1])]))
    solution = solve(budget(), maximize="reward", subject_to=limits, method="lp")
    assert (solution.objective, solution.method) == (optimum, fallback)
    assert solution.notes[0].startswith(f"{fallback} took over from lp")


def test_the_lp_s_policy_is_optimal_even_where_its_flow_is_under_the_solver_s_tolerance(monkeypatch, no_fallback):
    process = table("""cost
        s go end 0.9999999999998 1
        s go rare 2e-13 1
        end rest end 1 0
        rare dear end 1 0.002
        rare cheap end 1 0.001""")
    flow, honest = np.zeros(4), highs.solve_lp
    flow[[process.pair("s", "go"), process.pair("rare", "dear")]] = 1, 2e-13
    monkeypatch.setattr(highs, "solve_lp", lambda problem: honest(problem)._replace(flows=[flow]))
    assert solve(process, minimize="cost", criterion=Total(), method="lp").values["rare"] == 0.001


@pytest.mark.parametrize("method", ["value-iteration", "modified-policy-iteration"])
def test_a_value_iteration_that_does_nothing_gets_no_credit(method, monkeypatch):
    def idle(workspace, cost, options):
        return admissible(workspace, cost, workspace.dynamics.cheapest(cost)), None

    monkeypatch.setattr(solver, "iterate_values", idle)
    solution = solve(tijms(), minimize="cost", method=method)
    assert (solution.objective, solution.method) == (pytest.approx(95 / 219), "policy-iteration")
    assert solution.notes == (f"policy-iteration took over from {method}, because its policy was not optimal",)


def test_a_value_iteration_that_does_not_settle_says_so():
    process = table("cost\n s wait s 1 1e-9\n s go end 1 2\n s far u 1 0\n u on end 1 2.5\n end rest end 1 0")
    solution = solve(process, minimize="cost", criterion=Discounted(1 - 1e-10), method="value-iteration")
    assert (solution.objective, solution.method) == (pytest.approx(2), "policy-iteration")
    assert "had not settled" in solution.notes[0]


@pytest.mark.parametrize("criterion", [Average(), Discounted(0.95)])
def test_newton_s_method_agrees_with_column_generation(criterion, no_fallback):
    limits = ["risk / duration <= 0.5", "use / duration == 0.65", "risk + use >= 0"]
    question = {"minimize": "cost", "subject_to": limits, "criterion": criterion}
    short, long = (solve(scattered(4000), method=each, **question) for each in ("auto", "decomposition"))
    assert (short.method, long.method) == ("newton", "decomposition")
    assert (short.objective, len(short.policy.randomised)) == (pytest.approx(long.objective, rel=1e-8), 2)


@pytest.mark.parametrize("early", [[500], range(3999)], ids=["one choice", "a choice everywhere"])
def test_slack_limits_do_not_trouble_newton_s_method(early):
    """A unit passes 4,000 states at half a state a step, and a new one costs 10."""
    process = Process.from_functions(
        0,
        lambda age: ["keep", "replace", "scrap"] if age in early else ["keep"],
        lambda age, action: [(age, 0.5), ((age + 1) % 4000 if action == "keep" else 0, 0.5)],
        {"cost": lambda age, action: 5 * (age == 3999 or action != "keep"), "failures": lambda age, _: age == 3999},
    )
    solution = solve(process, minimize="cost", subject_to=["failures <= 1", "cost <= 1"])
    assert solution.objective == pytest.approx(5 / 4000)
