"""The lower bound, from policies that are far from the best."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mdp import Average, Discounted, Total, describe
from mdp.dp import Options, bounds, solver
from mdp.reductions import Scope, reduction_of
from tests import brute
from tests.cases import forest, table, tijms


@pytest.fixture
def no_improvement(monkeypatch):
    """Policy iteration stops at its first policy, so the bound has only that one's values to go by."""

    def evaluated(workspace, cost, policy, *_):
        return workspace.swept(cost, policy, workspace.chain(policy).values(cost[policy]))

    monkeypatch.setattr(solver, "iterate_policies", evaluated)
    monkeypatch.setattr(bounds, "to_the_last_digit", evaluated)


@pytest.mark.parametrize(
    ("process", "criterion", "name", "sign", "optimum"),
    [
        (tijms(), Average(), "cost", 1, 95 / 219),
        (forest(), Discounted(0.9), "reward", -1, -26.244),
        (table("cost\n s near t 1 1\n s far end 1 2\n t on end 1 5\n end rest end 1 0"), Total("end"), "cost", 1, 2),
    ],
    ids=["average", "discounted", "total"],
)
def test_a_greedy_policy_s_bound_is_under_the_optimum(process, criterion, name, sign, optimum, no_improvement):
    reduction = reduction_of(process, criterion, None)
    cost = sign * reduction.vector(name)
    found = reduction.solver(Scope([cost], [cost], is_one_cost=True)).minimise(cost, Options())
    assert found.lower <= optimum < found.value - 0.01


@pytest.mark.parametrize("name", ["average", "discounted", "slightly discounted"])
@given(data=st.data())
def test_any_policy_s_bound_is_under_the_optimum(name, data, no_improvement):
    small, criterion = data.draw(brute.small_processes(rare=True, durations=(1, 2))), brute.CRITERIA[name]
    assume(name != "average" or describe(small.process()).communicating)
    reduction = reduction_of(small.process(), criterion, None)
    poor = np.array(data.draw(st.sampled_from(list(small.choices()))))
    found = reduction.solver(Scope()).minimise(reduction.vector("cost"), Options(), poor)
    optimum = brute.least_values(small, criterion)[0]
    assert found.lower <= optimum + Fraction(1, 10**13) * (1 + abs(optimum))


def test_a_policy_that_names_no_pair_never_reaches_a_compiled_loop():
    with pytest.raises(IndexError, match="no pair"):
        reduction_of(forest(), None, None).dynamics.rows(np.array([0, -1, 4]))
