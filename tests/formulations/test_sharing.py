"""Limits in single stages, and populations of processes. The expected values are those of one plain LP."""

from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from formulations.subjects.shared import blocks, linked, posed
from mdp.clock import OutOfTime
from tests.cases import scattered

WORK = sj.Process.from_pairs([0, 0], [[1], [1]], {"reward": [1, 7], "cost": [0, 4]}, actions=["rest", "work"])
THREE_STAGES = {"maximize": "reward", "criterion": sj.FiniteHorizon(3)}


def by_stage(process, stages):
    """A variable for each stage's flows, and their balance."""
    flows = cp.Variable((stages, len(process.duration)), nonneg=True)
    leaving = np.eye(len(process.states))[process.state_of_pair]
    present = [process.initial, *(flows[stage] @ process.transitions for stage in range(stages))]
    return flows, present[-1], [flows[stage] @ leaving == present[stage] for stage in range(stages)]


@pytest.mark.parametrize("method", [posed.JointLP, posed.ByBlocks, posed.InExactArithmetic])
@given(seed=st.integers(0, 10**6), kinds=st.integers(1, 3), stages=st.integers(1, 4), limit=st.floats(0.3, 0.6))
def test_each_method_agrees_with_the_plain_lp_over_a_horizon(method, seed, kinds, stages, limit):
    processes = [scattered(4 + at, successors=2, seed=seed + at) for at in range(kinds)]
    counts = [1, 2.5, 40][:kinds]
    limit *= sum(counts)
    cost = risk = use = 0
    balance = []
    for process, count in zip(processes, counts):
        flows, last, rows = by_stage(process, stages)
        balance += rows
        cost += count * (0.9 ** np.arange(stages) @ flows @ process.amount("cost") + 0.9**stages * 2 * last[0])
        risk += count * flows @ process.amount("risk")
        use += count * 0.9 ** np.arange(stages) @ flows @ process.amount("use")
    plain = cp.Problem(cp.Minimize(cost), [risk <= limit, use >= limit * stages / 2, *balance])
    plain.solve(cp.HIGHS)

    population = sj.Population(dict(enumerate(zip(processes, counts))))
    question = {
        "minimize": "cost",
        "subject_to": [f"risk <= {limit!r} in each stage", f"use >= {limit * stages / 2!r}"],
        "criterion": sj.FiniteHorizon(stages, discount=0.9, terminal={"cost": {0: 2}}),
    }
    is_infeasible = plain.status == cp.INFEASIBLE
    alone = posed.ByBlocks if is_infeasible and method is posed.JointLP else method  # HiGHS's word is no proof.
    question["method"] = "lp"
    in_turn = posed.SharedPosed.methods
    with mock.patch.object(
        posed.SharedPosed, "methods", lambda *given: [m for m in in_turn(*given) if type(m) is alone]
    ):
        if is_infeasible:
            with pytest.raises(sj.InfeasibleError):
                sj.solve(population, **question)
            return
        found = sj.solve(population, **question)
    assert found.objective == pytest.approx(plain.value, rel=1e-7)
    assert found.quantities["cost"] == pytest.approx(found.objective, rel=1e-12)
    assert [-each.shadow_price for each in found.constraints[:-1]] == pytest.approx(
        plain.constraints[0].dual_value, rel=1e-4, abs=1e-6
    )


@pytest.mark.parametrize(
    "criterion", [sj.Average(), sj.Discounted(0.8), sj.Total(until=3), sj.FiniteHorizon(3)], ids=str
)
@given(seed=st.integers(0, 10**6), limit=st.floats(0.8, 1.2))
def test_a_population_agrees_with_the_open_lp_under_every_criterion(criterion, seed, limit):
    kinds = {"a": (scattered(5, seed=seed), 3), "b": (scattered(6, seed=seed + 1), 7)}
    parts = [(sj.formulate(process, criterion), count) for process, count in kinds.values()]
    cost, risk, use = (sum(n * each.quantity(name) for each, n in parts) for name in ("cost", "risk", "use"))
    plain = cp.Problem(cp.Minimize(cost), [risk <= limit * use, *(row for each, _ in parts for row in each.balance)])
    plain.solve(cp.HIGHS)
    question = {"minimize": "cost", "subject_to": f"risk / use <= {limit!r}", "criterion": criterion}
    if plain.status == cp.INFEASIBLE:
        with pytest.raises(sj.InfeasibleError):
            sj.solve(sj.Population(kinds), **question)
        return
    found = sj.solve(sj.Population(kinds), **question)
    assert found.objective == pytest.approx(plain.value, rel=1e-7)
    priced = [
        n * sj.evaluate(each, found.policies[name], criterion).quantities["cost"] for name, (each, n) in kinds.items()
    ]
    assert sum(priced) == pytest.approx(found.objective, rel=1e-10)


@pytest.mark.parametrize("method", ["lp", "decomposition"])
def test_a_ratio_may_be_the_objective_under_limits_by_stage(method):
    """Work pays best for the time, so the limit binds: each stage earns 1 + 6 × 1/4 and uses 1 + 1/4 of time."""
    process = sj.Process.from_pairs([0, 0], [[1], [1]], {"reward": [1, 7], "cost": [0, 4]}, duration=[1, 2])
    question = {"maximize": "reward / duration", "subject_to": "cost <= 1 in each stage", "method": method}
    solution = sj.solve(process, **question, criterion=sj.FiniteHorizon(2))
    assert (solution.objective, solution.notes) == (pytest.approx(2), ())


def test_each_named_stage_has_its_own_bound_value_and_price():
    solution = sj.solve(WORK, **THREE_STAGES, subject_to="cost <= [1, 9] in stages 1 and 3")
    assert solution.objective == pytest.approx(2.5 + 7 + 7)
    assert [(each.text, each.value, each.shadow_price) for each in solution.constraints] == [
        ("cost <= 1 in stage 1", pytest.approx(1), pytest.approx(1.5)),
        ("cost <= 9 in stage 3", pytest.approx(4), 0),
    ]
    assert solution.policy[0][0] == pytest.approx({"rest": 0.75, "work": 0.25})


@pytest.mark.parametrize(
    ("limit", "keywords", "message"),
    [
        ("cost <= 1 in stage 4", {}, "stages run from 1 to 3"),
        ("cost <= [1, 2] in each stage", {}, "2 bounds for 3 stages"),
        ("cost <= 1 in stages one", {}, "cannot read the stages"),
        ("price <= 1 in stage 1", {}, "unknown quantity 'price'"),
        ("cost <= 1 in each stage", {"criterion": sj.Average()}, "needs a finite horizon"),
        ("cost <= 1 in each stage", {"deterministic": True}, "no limit in single stages"),
        ("cost <= 1 in each stage", {"method": "policy-iteration"}, "cannot solve this problem"),
        ("cost / (cost - reward) <= 1 in each stage", {}, "denominator .* is negative"),
    ],
)
def test_a_limit_by_stage_that_makes_no_sense_is_refused(limit, keywords, message):
    with pytest.raises(sj.InputError, match=message):
        sj.solve(WORK, **THREE_STAGES | keywords, subject_to=limit)


def test_the_first_limit_that_fails_is_named_with_what_can_be_attained():
    limits = ["cost <= 2 in stages 1 to 3", "reward >= [3, 5, 3] in each stage"]
    with pytest.raises(sj.InfeasibleError, match=r"'reward >= 5 in stage 2' .* value of reward in stage 2 is 4$"):
        sj.solve(WORK, **THREE_STAGES, subject_to=limits)


def test_copies_that_settle_in_different_places_are_shared_out_among_policies():
    """Any chance of leaving state 0 leads out of it in the end, so no stationary policy can split the copies."""
    process = sj.Process.from_pairs([0, 0, 1], [[1, 0], [0, 1], [0, 1]], {"gain": [1, 0, 5], "risk": [0, 0, 1]})
    found = sj.solve(sj.Population({"only": (process, 8)}), maximize="gain", subject_to="risk <= 2")
    assert found.objective == pytest.approx(6 * 1 + 2 * 5)
    assert sorted(found.policies["only"].weights) == pytest.approx([0.25, 0.75])


def test_a_count_by_state_is_the_start_and_a_missing_quantity_is_zero():
    worn = sj.Process.from_pairs([0, 1], np.eye(2), {"reward": [0, 2]}, states=["new", "worn"])
    population = sj.Population({"worn": (worn, {"new": 1, "worn": 3}), "work": (WORK, 2)})
    found = sj.solve(population, maximize="reward", subject_to="cost <= 4")
    assert (found.objective, found.counts) == (pytest.approx(3 * 2 + 1 + 7), {"worn": 4, "work": 2})


@pytest.mark.parametrize("kinds", [{}, {"a": WORK}, {"a": (WORK, 0)}, {"a": (WORK, {0: -1})}, {"a": (WORK, np.nan)}])
def test_a_population_needs_processes_with_positive_counts(kinds):
    with pytest.raises(sj.InputError):
        sj.Population(kinds)


def test_a_time_out_carries_the_best_feasible_policies_so_far():
    def stop(step):
        if step.number == 3:
            raise OutOfTime

    population = sj.Population({"only": (scattered(30), 1)})
    question = {"minimize": "cost", "subject_to": "risk <= 0.4 in stages 2 to 6", "criterion": sj.FiniteHorizon(6)}
    with pytest.raises(sj.NotCertifiedError) as raised:
        sj.solve(population, **question, method="decomposition", progress=stop, time_limit=60)
    found = raised.value.solution
    assert found.bounds[0] < sj.solve(population, **question).objective < found.objective <= found.bounds[1]
    assert max(each.value for each in found.constraints) <= 0.4 + 1e-10


@pytest.mark.parametrize("method", ["lp", "decomposition"])
def test_an_equation_in_a_stage_may_bind_from_either_side(method):
    limits = "cost == [1, 3] in each stage"
    for goal in ("minimize", "maximize"):
        solution = sj.solve(WORK, **{goal: "reward"}, subject_to=limits, criterion=sj.FiniteHorizon(2), method=method)
        found = [solution.objective, *(each.shadow_price for each in solution.constraints)]
        assert (found, solution.notes) == (pytest.approx([8, 1.5, 1.5]), ())


def test_a_master_that_stalls_is_solved_afresh(monkeypatch):
    run = linked.reaches_an_optimum

    def stalling(highs):
        return highs.getOptions().simplex_strategy != blocks.PRIMAL_SIMPLEX["simplex_strategy"] and run(highs)

    monkeypatch.setattr(linked, "reaches_an_optimum", stalling)
    solution = sj.solve(WORK, **THREE_STAGES, subject_to="cost <= 1 in each stage", method="decomposition")
    assert (solution.objective, solution.notes) == (pytest.approx(7.5), ())
