import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sojourn as sj
from models.system import counting, oracle, rules, stored, subject
from models.system.layout import Multisets
from sojourn.bench.systems import system
from tests.models.system.told_apart import process_of, random_question, random_system

seeds = st.integers(0, 10**6)
WEAR = [[0.6, 0.3, 0.1], [0, 0.7, 0.3], [0, 0, 1]]


@pytest.fixture(scope="class")
def no_stored_route():
    """Neither as a fallback nor for comparison, for each would hide a broken part."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored.StoredSystem, "fits", False)
        patch.setattr(subject, "transition_count", lambda plant: math.inf)
        yield


def outcome(subject, question):
    try:
        return sj.solve(subject, **question).objective
    except sj.InfeasibleError:
        return math.inf


def uncounted(keys):
    members = [
        each | {"name": f"{each['name']}{at}", "count": 1} for each in keys["components"] for at in range(each["count"])
    ]
    return keys | {"components": members}


@pytest.mark.usefixtures("no_stored_route")
class TestWithNoMatrix:
    @settings(max_examples=80, deadline=None, derandomize=True)
    @given(seeds)
    def test_counted_stored_and_written_out_forms_agree(self, seed):
        random = np.random.default_rng(seed)
        keys = random_system(random)
        written_out = process_of(keys)
        question = random_question(random, written_out)
        expected = pytest.approx(outcome(written_out, question), rel=3e-8, abs=1e-10)
        model = sj.models.System(**keys)
        assert outcome(model, question) == expected
        assert outcome(model.process(), question) == expected

    @settings(max_examples=25, deadline=None, derandomize=True)
    @given(seeds, st.sampled_from([None, sj.Discounted(0.9)]), st.sampled_from([(), "setups <= 0.2"]))
    def test_counting_members_changes_nothing(self, seed, criterion, limit):
        keys = random_system(np.random.default_rng(seed), most_states=300)
        counted, apart = (
            sj.solve(sj.models.System(**each), criterion=criterion, subject_to=limit)
            for each in (keys, uncounted(keys))
        )
        assert counted.objective == pytest.approx(apart.objective, rel=3e-8, abs=1e-10)

    @settings(max_examples=12, deadline=None, derandomize=True)
    @given(seeds, st.sampled_from([None, sj.Discounted(0.8)]), st.sampled_from([(), "setups <= 0.2"]))
    @pytest.mark.filterwarnings("ignore:the runs are too short")
    def test_simulation_covers_every_quantity(self, seed, criterion, limit):
        model = sj.models.System(**random_system(np.random.default_rng(seed)))
        best = sj.solve(model, criterion=criterion, subject_to=limit)
        found = sj.simulate(model, best.policy, criterion, steps=100_000, confidence=1 - 1e-6).quantities
        for name, value in best.quantities.items():
            assert found[name].lower - 1e-3 <= value <= found[name].upper + 1e-3, name

    @pytest.mark.parametrize("criterion", [sj.Average(), sj.Discounted(0.95), sj.Discounted(rate=0.1)])
    @pytest.mark.parametrize("limit", ["downtime <= 0.005", "failures / replacements <= 0.02", "setups >= 0.7"])
    def test_prices_and_quantities_are_those_of_the_stored_process(self, criterion, limit):
        model = system(3, 6, 3)
        if criterion != sj.Average() and "/" not in limit:
            limit += " * 10"
        found = sj.solve(model, criterion=criterion, subject_to=limit)
        expected = sj.solve(model.process(), minimize="cost", criterion=criterion, subject_to=limit)
        assert expected.constraints[0].shadow_price
        assert found.constraints[0].shadow_price == pytest.approx(expected.constraints[0].shadow_price, rel=1e-3)
        assert found.quantities == pytest.approx(expected.quantities, rel=1e-4)
        assert found.bounds[0] <= expected.bounds[1] and expected.bounds[0] <= found.bounds[1]

    def test_one_limit_takes_one_coin_even_where_thousands_of_states_are_nearly_tied(self):
        policy = sj.solve(system(5, 8, 5), subject_to="downtime <= 0.002").policy
        assert [each.decisions.coins.shape[0] for each in policy._lots] == [1]

    def test_a_limit_on_a_very_rare_event_is_kept(self):
        found = sj.solve(system(4, 8, 3), subject_to="downtime <= 1e-8")
        assert found.constraints[0].value == pytest.approx(1e-8, rel=1e-9)

    def test_a_limit_out_of_reach_is_explained(self):
        parts = [{"name": name, "deterioration": WEAR, "replacement_cost": 1} for name in "ab"]
        with pytest.raises(sj.InfeasibleError, match=r"least attainable value of downtime is 0\.19$"):
            sj.solve(sj.models.System(components=parts), subject_to="downtime <= 0.1")

    def test_the_least_share_of_failures_is_proven_although_never_replacing_has_none(self):
        parts = [{"name": name, "deterioration": WEAR, "replacement_cost": 1} for name in "ab"]
        found = sj.solve(sj.models.System(components=parts), minimize="failures / replacements")
        assert found.objective == pytest.approx(0.1 / 0.4)

    @pytest.mark.parametrize("against", ["downtime", "failures / replacements"])
    def test_the_frontier_keeps_near_the_exact_one(self, against):
        model = system(3, 5, 2)
        exact = sj.frontier(model.process(), minimize="cost", against=against)
        with pytest.warns(sj.SojournWarning, match="0.1% of the curve"):
            found = sj.frontier(model, against=against)
        assert found.points[0].against == pytest.approx(exact.points[0].against, rel=1e-5)
        for point in exact.points[1:]:
            assert found.objective_at(point.against) == pytest.approx(point.objective, rel=1e-3)
        middle = exact.points[len(exact.points) // 2]
        assert found.at(middle.against).objective == pytest.approx(middle.objective)

    def test_any_series_parallel_arrangement(self):
        keys = {"setup_cost": 3, "downtime_cost": 30}
        keys["components"] = [
            {"name": name, "deterioration": WEAR, "replacement_cost": cost, "count": count}
            for name, cost, count in (("a", 2, 1), ("b", 3, 1), ("c", 1, 2))
        ]
        arrangement = {"parallel": ["a", {"series": ["b", {"needs": 1, "of": ["c"]}]}]}
        expected = sj.solve(process_of(keys, lambda a, b, c, d: a or (b and (c or d))), minimize="cost")
        assert sj.solve(sj.models.System(**keys, arrangement=arrangement)).objective == pytest.approx(
            expected.objective
        )

    @pytest.mark.parametrize(
        "law", [stats.weibull_min(3, scale=4), stats.uniform(2, 3), stats.weibull_min(9, scale=30)]
    )
    def test_one_component_with_a_lifetime_has_the_renewal_formula(self, law):
        surviving = law.sf(0.5 * np.arange(200))
        rates = (3 + 20 * (1 - surviving[1:])) / np.cumsum(surviving)[:-1]
        part = {"name": "a", "lifetime": law, "replacement_cost": 2, "failure_cost": 5}
        model = sj.models.System(components=[part], setup_cost=1, downtime_cost=15, period=0.5)
        found = sj.solve(model)
        age = 0.5 * (rates.argmin() + 1)
        assert found.objective == pytest.approx(rates.min())
        assert [found.policy.at({"a": each}) for each in (age - 0.5, age, 1000)] == [{(): 1}, {("a",): 1}, {("a",): 1}]

    def test_wear_that_is_certain_makes_a_periodic_chain(self):
        parts = [{"name": name, "lifetime": life, "replacement_cost": 1} for name, life in (("a", 4), ("b", 7))]
        found = sj.solve(sj.models.System(components=parts, setup_cost=6, downtime_cost=100))
        assert found.objective == pytest.approx((2 * 7 + 1) / 6)

    def test_the_check_refuses_a_policy_that_is_not_the_best(self, monkeypatch):
        minimise = oracle.SystemOracle.minimise

        def spoilt(self, *arguments):
            found = minimise(self, *arguments)
            return found._replace(policy=np.where(np.arange(len(found.policy)) == 1, 0, found.policy).astype(np.int32))

        monkeypatch.setattr(oracle.SystemOracle, "minimise", spoilt)
        with pytest.raises(sj.NotCertifiedError, match="did not meet"):
            sj.solve(system(3, 6, 3))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(seeds, st.integers(2, 4), st.integers(2, 4))
def test_a_groups_factors_multiply_to_the_law_of_its_members(seed, count, levels):
    random = np.random.default_rng(seed)
    matrix = random.random((levels, levels)) * (random.random((levels, levels)) < 0.7) + 0.01 * np.eye(levels)[-1]
    matrix /= matrix.sum(axis=1, keepdims=True)
    ways = Multisets(count, levels)
    number = {tuple(each): at for at, each in enumerate(ways.members.tolist())}
    expected = np.zeros((ways.size, ways.size))
    for (before, row), after in product(number.items(), product(range(levels), repeat=count)):
        expected[row, number[tuple(sorted(after))]] += matrix[before, after].prod()
    assert counting.multiplied_out(counting.factors(matrix, ways)).toarray() == pytest.approx(expected, abs=1e-14)


def by_hand(keys, limits):
    """A simple rule as a policy of the system that is written out."""
    members = [own for each, own in zip(keys["components"], limits) for _ in range(each["count"])]

    def action(state):
        is_visit = any(level >= trigger for level, (trigger, _) in zip(state, members))
        return tuple(at for at, (level, (_, join)) in enumerate(zip(state, members)) if is_visit and level >= join)

    return action


@pytest.mark.parametrize("limit", [(), "downtime <= 0.15"])
@pytest.mark.parametrize("spare_work", [rules.SPARE_WORK, 0])
def test_the_simple_rules_are_the_best_of_their_kind(limit, spare_work, monkeypatch):
    monkeypatch.setattr(rules, "SPARE_WORK", spare_work)
    slow = [[0.7, 0.2, 0.08, 0.02], [0, 0.7, 0.2, 0.1], [0, 0, 0.6, 0.4], [0, 0, 0, 1]]
    keys = {"setup_cost": 9, "downtime_cost": 12, "needs": 2}
    keys["components"] = [
        {"name": "a", "count": 1, "deterioration": slow, "replacement_cost": 2, "failure_cost": 9},
        {"name": "b", "count": 2, "deterioration": WEAR, "replacement_cost": 1},
    ]
    process = process_of(keys)
    costs = {}
    for limits in product(*([(t, j) for t in range(1, top + 1) for j in range(1, t + 1)] for top in (4, 3))):
        action = by_hand(keys, limits)
        found = sj.evaluate(process, {each: action(each) for each in process.states}).quantities
        costs[limits] = math.inf if limit and found["downtime"] > 0.15 else found["cost"]
    best = sj.solve(sj.models.System(**keys), subject_to=limit)
    joint, alone = best.simple_rules()
    assert joint.objective == pytest.approx(min(costs.values()))
    assert alone.objective == pytest.approx(min(cost for each, cost in costs.items() if all(t == j for t, j in each)))
    assert joint.loss == pytest.approx(joint.objective / best.objective - 1)
    assert joint.objective < alone.objective
    assert joint.is_best_of_all == bool(spare_work)
