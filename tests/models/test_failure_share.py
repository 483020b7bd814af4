import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sojourn as sj
from models import FailureShare

# Bruns (2000), table 1: N, β, ε₀, the least share, the threshold, pre and post. It prints the last 0.757 as 0.758.
TABLE_1 = [
    (2, 0.75, 0.75, 0.738, 1, 0.056, 0.047), (2, 0.75, 0.9, 0.738, 1, 0.663, 0.619),
    (2, 0.75, 0.99, 0.738, 1, 0.968, 0.962), (10, 0.5, 0.5, 0.426, 1, 0.793, 0.768),
    (10, 0.5, 0.9, 0.426, 7, 0.915, 0.912), (10, 0.5, 0.99, 0.426, 9, 0.789, 0.785),
    (100, 0.75, 0.1, 0.053, 3, 0.710, 0.694), (100, 0.75, 0.25, 0.053, 14, 0.908, 0.907),
    (100, 0.75, 0.5, 0.053, 39, 0.082, 0.082), (100, 0.75, 0.75, 0.053, 67, 0.824, 0.824),
    (100, 0.75, 0.99, 0.053, 98, 0.656, 0.656), (100, 0.9, 0.1, 0.029, 6, 0.827, 0.821),
    (100, 0.9, 0.25, 0.029, 20, 0.648, 0.646), (100, 0.9, 0.9, 0.029, 88, 0.842, 0.842),
    (100, 0.9, 0.99, 0.029, 98, 0.879, 0.878), (100, 1.0, 0.05, 0.02, 4, 0.053, 0.050),
    (100, 1.0, 0.5, 0.02, 49, 0.501, 0.500), (100, 1.0, 0.9, 0.02, 89, 0.900, 0.900),
    (100, 1.0, 0.99, 0.02, 98, 0.990, 0.990), (100, 2.0, 0.001, 0.0004, 2, 0.192, 0.172),
    (100, 2.0, 0.01, 0.0004, 9, 0.098, 0.096), (100, 2.0, 0.1, 0.0004, 30, 0.938, 0.938),
    (100, 2.0, 0.9, 0.0004, 94, 0.816, 0.816), (100, 2.0, 0.99, 0.0004, 99, 0.493, 0.492),
    (100, 0.9, 0.5, 0.029, 45, 0.758, 0.757),
]  # fmt: skip


def power(worst, exponent, share, **more):
    family = {"family": "power", "worst_state": worst, "exponent": exponent}
    return FailureShare(deterioration=family, max_failure_share=share, **more)


@pytest.mark.parametrize(("worst", "exponent", "share", "least", "threshold", "pre", "post"), TABLE_1)
def test_table_1_by_both_routes(worst, exponent, share, least, threshold, pre, post):
    model = power(worst, exponent, share)
    direct, general = sj.solve(model), sj.solve(model, subject_to="cost >= 0", method="lp")
    assert general.check.direct is None
    assert model.least_failure_share() == pytest.approx(least, abs=6e-4)
    for rule in (direct.rule, general.rule):
        assert (rule.threshold, rule.pre, rule.post) == pytest.approx((threshold, pre, post), abs=5.1e-4)
    assert general.policy[threshold]["keep"] == pytest.approx(direct.rule.per_inspection)


@pytest.mark.parametrize("exponent", [0.5, 2, 4])
@pytest.mark.parametrize("share", [0.05, 0.9])
def test_a_thousand_states_with_tiny_chances(exponent, share):
    """In this family vⱼ is 1 / (1 - ((j + 1) / (j + 2))^β) for j = 0, and 1 - (j / (j + 1))^β times that later."""
    level = np.arange(1.0, 1001)
    leaving = (level / (level + 1)) ** exponent
    failing, visits = (level / 1001) ** exponent, np.zeros(1000)
    for state in range(1000):
        arriving = (state == 0) + visits[:state] @ (level[:state] / level[state]) ** exponent * (1 - leaving[state])
        visits[state] = arriving / leaving[state]
    solution = sj.solve(power(1000, exponent, share))
    expected = np.interp(share, np.cumsum(visits * failing), np.cumsum(visits))
    assert (solution.check.direct, solution.check.general) == pytest.approx((expected, expected), rel=1e-8)


@given(parts=st.integers(2, 12), chance=st.floats(0.02, 0.3), position=st.floats(0, 1))
def test_parallel_parts_by_both_routes_and_by_simulation(parts, chance, position):
    family = {"family": "parallel", "parts": parts, "failure_probability": chance}
    least = chance**parts / (1 - (1 - chance) ** parts)
    model = FailureShare(deterioration=family, max_failure_share=min(least + position * (1 - least), 1))
    assert model.deterioration[1, 1:] == pytest.approx(stats.binom(parts - 1, chance).pmf(range(parts)))
    solution = sj.solve(model)
    assert solution.check.general == pytest.approx(solution.check.direct, rel=1e-8)
    assert (
        model.simulate(solution.rule, cycles=4000, confidence=1 - 1e-6)
        .ratio("duration", "replacements")
        .covers(solution.objective)
    )


def test_the_pre_randomised_mixture_has_the_same_life_and_share():
    model = power(10, 0.5, 0.5)
    solution = sj.solve(model)
    pre, limits = solution.rule.pre, tuple(model.control_limit(solution.rule.threshold + step) for step in (0, 1))
    rates = sj.evaluate(model.process(), sj.Mixture((1 - pre, pre), limits)).quantities
    assert (1 / rates["replacements"], rates["failures"] / rates["replacements"]) == pytest.approx(
        (solution.objective, 0.5)
    )


def test_both_stationary_distributions_are_stationary():
    model = FailureShare(deterioration={"family": "uniform", "worst_state": 6}, max_failure_share=1)
    before, after = model.stationary(4)
    assert after @ model.deterioration == pytest.approx(before)
    assert after == pytest.approx([before[0] + before[4:].sum(), *before[1:4], 0, 0, 0])
    assert sj.solve(model).rule == sj.models.failure_share.BangBang(6, 0, 0, 0)


def test_the_frontier_s_corners_are_the_control_limits_and_its_slopes_the_breakpoints():
    model = power(12, 0.75, 0.25)
    by_share = sj.frontier(model, against="failures / replacements").points
    assert [each.policy for each in by_share] == [model.control_limit(limit) for limit in range(1, 13)]
    rates = sj.frontier(model.process(), minimize="replacements", against="failures").points
    slopes = -np.diff([each.objective for each in rates]) / np.diff([each.against for each in rates])
    assert dict(enumerate(slopes, start=2)) == pytest.approx(model.breakpoints())


@pytest.mark.parametrize("penalty", [0, 0.3, 1, 5, 500])
def test_the_cost_model_agrees_with_policy_iteration(penalty):
    model = power(12, 0.75, 1, failure_cost=penalty)
    best = model.cheapest_threshold(penalty)
    assert model.average_cost(best, penalty) == pytest.approx(sj.solve(model.process(), minimize="cost").objective)
    assert best == 1 + sum(each > penalty for each in model.breakpoints().values())


def test_below_theorem_1_s_bound_is_infeasible():
    with pytest.raises(sj.InfeasibleError, match=f"{(2 / 101) ** 0.75:.6f}"[:7]):
        sj.solve(power(100, 0.75, 0.05))


@pytest.mark.parametrize(
    ("matrix", "broken"),
    [
        ([[0.5, 0.3, 0.15, 0.05], [0.1, 0.4, 0.3, 0.2], [0, 0, 0.5, 0.5], [0, 0, 0, 1]], "never improves"),
        ([[0.5, 0.3, 0.15, 0.05], [0, 0.2, 0.3, 0.5], [0, 0, 0.9, 0.1], [0, 0, 0, 1]], "Markovian"),
        ([[0.5, 0.5, 0, 0], [0, 0.5, 0.3, 0.2], [0, 0, 0.5, 0.5], [0, 0, 0, 1]], "can fail within one"),
        ([[0.5, 0.3, 0.1, 0.1], [0, 0.6, 0.3, 0.1], [0, 0, 0.5, 0.5], [0, 0, 0, 1]], "likelier to fail"),
    ],
)
def test_a_broken_assumption_is_named_and_the_lp_answers_alone(matrix, broken):
    model = FailureShare(deterioration=matrix, max_failure_share=0.3)
    solution = sj.solve(model)
    (name,) = [name for name, holds in solution.assumptions.items() if not holds]
    assert broken in name
    assert name in solution.notes[0]
    assert (solution.check.direct, solution.constraints[0].value) == (None, pytest.approx(0.3))


def test_routes_that_disagree_are_an_error(monkeypatch):
    honest = FailureShare.direct_route
    monkeypatch.setattr(FailureShare, "direct_route", lambda model: honest(model)._replace(objective=1.69835))
    with pytest.raises(sj.NotCertifiedError, match="routes disagree"):
        sj.solve(power(2, 0.75, 0.75))
