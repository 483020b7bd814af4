import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from mdp.clock import OutOfTime
from models import Fleet
from models.fleet.choices import first_fit
from sojourn.bench.fleets import decks
from tests.models.fleet.plain import by_one_lp, by_the_joint_process, random_fleet

SEEDS = st.integers(0, 10**6)
PUMPS = {
    "name": "pump",
    "states": ["sound", "worn"],
    "deterioration": [[0.9, 0.1], [0, 1]],
    "poor_states": ["worn"],
    "fleet": {"sound": 6, "worn": 4},
    "actions": [{"name": "nothing"}, {"name": "replace", "cost": 40, "fixed_cost": 10}],
}


def pumps(**keys):
    """Each replacement takes 0.09 off that year's poor share, which is 0.46 in year 1 if nothing is done."""
    return Fleet(**{"years": 2, "classes": [PUMPS]} | keys)


@pytest.mark.parametrize("method", ["lp", "decomposition"])
@given(seed=SEEDS, size=st.integers(1, 70), years=st.integers(1, 4), on_budget=st.booleans(), distinct=st.booleans())
def test_a_small_fleet_agrees_with_one_plain_lp(method, seed, size, years, on_budget, distinct):
    fleet, assets = random_fleet(seed, size, years, on_budget, distinct)
    expected = by_one_lp(fleet, assets)
    if expected is None:
        with pytest.raises(sj.InfeasibleError, match="in year"):
            sj.solve(fleet, method=method)
        return
    plan = sj.solve(fleet, method=method)
    assert plan.objective == pytest.approx(expected, rel=1e-7, abs=1e-12)
    assert plan.method == method
    assert not [each for each in plan.notes if "took over" in each]
    assert len({each.asset for each in plan.work}) == len(plan.work)
    if on_budget:
        assert sum(each.cost for each in plan.work) <= fleet.budget[0]


@given(seed=SEEDS, size=st.integers(1, 3), years=st.integers(1, 3))
def test_no_bound_beats_the_exact_optimum_of_the_joint_process(seed, size, years):
    fleet, assets = random_fleet(seed, size, years)
    assert sj.solve(fleet).bounds[0] <= by_the_joint_process(fleet, assets) + 1e-15


def test_the_years_have_the_spend_the_condition_the_treatments_and_the_prices():
    plan = sj.solve(pumps(budget=[125, 50]))
    first, second = plan.years
    assert (first.spend, first.poor, first.poor_if_idle) == pytest.approx((125, 0.46 - 2.5 * 0.09, 0.46))
    assert (second.poor, second.poor_if_idle) == pytest.approx((0.1 + 0.9 * first.poor - 0.09, 1 - 0.6 * 0.81))
    assert first.treatments == pytest.approx({"replace": 2.5})
    assert first.ratings["pump"] == pytest.approx({"sound": 7.65, "worn": 2.35})
    assert (first.budget_price, second.budget_price) == pytest.approx((-(0.09 + 0.081) / 100, -0.09 / 100))


def test_the_work_gap_is_what_whole_jobs_lose():
    plan = sj.solve(pumps(budget=[125, 50]))
    assert plan.work == (("pump 7", "replace", 50), ("pump 8", "replace", 50))
    assert plan.work_gap == pytest.approx(0.5 * (0.09 + 0.081) / 2 / plan.objective, rel=1e-5)


def test_jobs_for_a_target_are_rounded_up():
    plan = sj.solve(pumps(max_poor_share=[0.325, 1], interest=0.5))
    assert (plan.objective, len(plan.work), plan.work_gap) == (pytest.approx(75), 2, pytest.approx(1 / 3))


@pytest.mark.parametrize("method", ["lp", "decomposition"])
def test_a_committed_job_is_done_and_takes_its_share_of_the_budget(method):
    plan = sj.solve(pumps(budget=[100, 0], committed=[{"asset": "pump 10", "action": "replace"}]), method=method)
    assert {each.asset for each in plan.work} == {"pump 7", "pump 10"}
    later = [{"asset": "pump 1", "action": "replace", "year": 2}, {"asset": "pump 7", "action": "nothing"}]
    plan = sj.solve(pumps(max_poor_share=1, committed=later), method=method)
    assert [each.spend for each in plan.years] == pytest.approx([0, 0.1 * 50])


def test_commitments_beyond_the_budget_name_the_year():
    jobs = [{"asset": f"pump {number}", "action": "replace"} for number in (7, 8)]
    with pytest.raises(sj.InfeasibleError, match=r"budget of 60 in year 1 .* at least 100 must be spent"):
        sj.solve(pumps(budget=60, committed=jobs))


def test_an_impossible_target_names_the_first_year_that_fails():
    """Year 1 can reach 0.37, and so year 2 can reach 0.1 + 0.9 × 0.37 - 0.09."""
    with pytest.raises(sj.InfeasibleError, match=r"target of 30% poor cannot be met in year 2: .* is 34.3%"):
        sj.solve(pumps(years=3, budget=50, max_poor_share=[0.4, 0.3, 0.1]))


def test_further_years_value_the_end_condition():
    """A seal is the better buy, but helps only from the year after it is put on."""
    kind = PUMPS | {"states": ["new", "aged", "worn"], "deterioration": np.eye(3)[[1, 2, 2]], "fleet": {"new": 1}}
    kind["actions"] = [{"name": "nothing"}, {"name": "seal", "slows": 1, "cost": {"new": 5}}]
    short, long = (sj.solve(Fleet(years=1, years_after=each, max_poor_share=0, classes=[kind])) for each in (0, 1))
    assert (short.quantities["spend"], long.quantities["spend"], len(long.years)) == (0, pytest.approx(5), 1)
    assert "is not valued" in short.notes[0]
    assert "is valued" in long.notes[0]


def test_an_asset_that_no_year_can_pay_for_is_named():
    kind = {key: each for key, each in PUMPS.items() if key != "fleet"}
    columns = {"id": ["big", "small", "fine"], "state": ["worn", "worn", "sound"], "size": [9, 1, 9]}
    inventory = {"file": columns, "asset": "id", "rating": "state", "size": "size"}
    plan = sj.solve(pumps(budget=100, classes=[kind], inventory=inventory))
    assert (plan.work, plan.unaffordable) == ((("small", "replace", 50),), (("big", "replace", 370),))
    assert any("'big'" in each for each in plan.notes)


def test_the_curve_has_the_best_condition_for_each_budget():
    points = sj.solve(pumps(years=1, budget=100)).curve([0, 50, 1000])
    assert [each.poor for each in points] == pytest.approx([0.46, 0.37, 0.1], rel=1e-4)


def test_a_simulation_finds_the_value_of_the_only_sensible_rule():
    """One job a year. A worn pump is always waiting, so each way has the LP's value but for luck."""
    plan = sj.solve(pumps(years=3, budget=50))
    found = plan.simulate(60, confidence=0.999)
    for worth in found.worth.values():
        assert worth.objective == pytest.approx([plan.objective] * 3)
        assert worth.poor.lower < plan.objective < worth.poor.upper < worth.poor.lower + 0.06
        assert (worth.spend.estimate, worth.missed) == (150, 0)
    assert found == plan.simulate(60, confidence=0.999)


def test_a_simulation_shows_what_worst_first_loses():
    """For the price of one replacement, seals keep ten pumps from certain wear."""
    kind = PUMPS | {"deterioration": [[0, 1], [0, 1]], "fleet": {"sound": 10, "worn": 10}}
    seal = {"name": "seal", "slows": 1, "cost": {"sound": 5}}
    kind["actions"] = [{"name": "nothing"}, seal, {"name": "replace", "cost": 50, "slows": 1}]
    worth = sj.solve(pumps(years=1, budget=50, classes=[kind])).simulate(2).worth
    assert [each.objective.estimate for each in worth.values()] == pytest.approx([0.5, 0.5, 0.95])
    assert worth["worst first"].beyond_the_plan.estimate == pytest.approx(0.45)


def test_rankings_stop_once_a_target_is_met():
    worth = sj.solve(pumps(years=1, max_poor_share=0.325)).simulate(2).worth
    assert [each.spend.estimate for each in worth.values()] == [100, 100, 100]


@given(costs=st.lists(st.integers(0, 9)), room=st.integers(0, 30))
def test_first_fit_takes_each_job_that_still_fits(costs, room):
    found = first_fit(np.array(costs, float), room)
    for cost, fits in zip(costs, found):
        assert fits == (cost <= room)
        room -= cost * fits


def test_the_integer_program_writes_nothing_that_would_spoil_json(shared, capfd):
    sj.solve(sj.load_study(shared / "reference" / "fleet" / "maryland_traffic.toml")).simulate(2)
    assert capfd.readouterr() == ("", "")


def test_maryland_s_jobs_keep_the_budget_and_lose_little(shared):
    plan = sj.solve(sj.load_study(shared / "reference" / "fleet" / "maryland_traffic.toml"))
    assert plan.objective == pytest.approx(0.0093719714, rel=1e-7)
    assert (plan.assets, plan.unrated) == (3971, 1364)
    assert sum(each.cost for each in plan.work) <= 6e6
    assert plan.work_gap < 0.005


def test_a_budget_of_zero_is_proven_at_once_and_has_no_price():
    plan = sj.solve(decks(200).model_copy(update={"budget": 0.0}), steps=True)
    assert plan.objective == pytest.approx(np.mean([each.poor_if_idle for each in plan.years]))
    assert (len(plan.steps), plan.work, plan.years[0].budget_price) == (1, (), None)


def test_a_time_out_carries_a_plan_that_keeps_the_budget():
    def stop(step):
        if step.number == 10:
            raise OutOfTime

    fleet = decks(200)
    with pytest.raises(sj.NotCertifiedError) as raised:
        sj.solve(fleet, progress=stop, time_limit=60)
    plan = raised.value.solution
    assert plan.bounds[0] < sj.solve(fleet, tolerance=1e-3).objective < plan.objective
    assert max(sum(each.cost for each in plan.work), *(each.spend for each in plan.years)) <= fleet.budget * (1 + 1e-10)


@pytest.mark.parametrize("budget", [16e6, 40e6])
def test_the_lp_allows_for_the_tiny_chances_that_highs_drops(shared, budget):
    study = sj.load_study(shared / "reference" / "fleet" / "maryland_budget.toml", {"budget": budget})
    assert sj.solve(study).method == "lp"


def worn_pumps(sizes, weights, cost=10, **keys):
    """All are worn, and a replaced one stays sound."""
    kind = {key: each for key, each in PUMPS.items() if key != "fleet"}
    kind |= {"deterioration": np.eye(2), "actions": [{"name": "nothing"}, {"name": "replace", "cost": cost}]}
    columns = {"id": range(len(sizes)), "state": ["worn"] * len(sizes), "size": sizes, "weight": weights}
    inventory = {"file": columns, "asset": "id", "rating": "state", "size": "size", "weight": "weight"}
    return Fleet(years=1, classes=[kind], inventory=inventory, **keys)


@given(seed=SEEDS, limits=st.sampled_from([["budget"], ["max_poor_share"], ["budget", "max_poor_share"]]))
def test_one_year_s_jobs_are_nearly_the_best_of_all_lists(seed, limits):
    random = np.random.default_rng(seed)
    sizes, weights = random.integers(1, 10, (2, 7)) ** 2
    lists = np.array(list(itertools.product([0, 1], repeat=7)))
    spend, poor = 10 * lists @ sizes, 1 - lists @ weights / weights.sum()
    some = random.integers(len(lists))
    given = {"budget": float(spend[some]), "max_poor_share": min(float(poor[some]) + 1e-6, 1)}
    given = {key: given[key] for key in limits}
    keeps = (spend <= given.get("budget", np.inf)) & (poor <= given.get("max_poor_share", 1))
    objective = poor if "budget" in given else spend
    plan = sj.solve(worn_pumps(sizes, weights, **given))
    chosen = sum(2 ** (6 - int(each.asset)) for each in plan.work)
    assert keeps[chosen]
    assert objective[chosen] <= 1.003 * objective[keeps].min()


@pytest.mark.parametrize(("sizes", "cost", "budget"), [([1.1], 3000, 3300), ([1, 1, 1], 0.1, 0.3)])
def test_jobs_that_fit_the_budget_exactly_are_done(sizes, cost, budget):
    plan = sj.solve(worn_pumps(sizes, sizes, cost, budget=budget))
    assert (len(plan.work), plan.unaffordable) == (len(sizes), ())
    assert plan.work[0].cost <= budget


def test_doing_nothing_is_the_action_with_no_effect_even_if_it_is_paid():
    kind = PUMPS | {"actions": [{"name": "replace", "fixed_cost": 0.5}, {"name": "inspect", "cost": 1}]}
    assert sj.solve(pumps(budget=20, classes=[kind])).years[0].poor_if_idle == pytest.approx(0.46)


def test_a_budget_with_money_to_spare_gets_a_note():
    assert "money to spare in 1 year, first in year 2" in " ".join(sj.solve(pumps(budget=[50, 900])).notes)


def test_what_a_split_asset_leaves_is_spent_on_the_next_best(monkeypatch):
    monkeypatch.setattr("models.fleet.jobs.SLIGHT_LOSS", np.inf)
    assert [each.asset for each in sj.solve(worn_pumps([4, 4, 1], [40, 20, 1], budget=50)).work] == ["0", "2"]


def test_the_plan_that_is_made_again_looks_ahead_where_a_ranking_cannot():
    """A pump wears in its third year unless it is sealed in its second. No ranking acts so early."""
    kind = PUMPS | {"states": [0, 1, 2, "worn"], "deterioration": np.eye(4)[[1, 2, 3, 3]], "fleet": {0: 1}}
    seal = {"name": "seal", "slows": 1, "cost": {1: 5}}
    kind["actions"] = [{"name": "nothing"}, seal, {"name": "replace", "cost": 50}]
    worth = sj.solve(pumps(years=3, max_poor_share=0, classes=[kind])).simulate(2).worth
    assert [each.spend.estimate for each in worth.values()] == [5, 50, 50]
