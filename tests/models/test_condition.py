import pytest

import sojourn as sj
from models import Condition

ROADS = {
    "deterioration": [[0.8, 0.2, 0], [0, 0.5, 0.5], [0, 0, 1]],
    "states": ["good", "fair", "poor"],
    "poor_states": ["poor"],
    "actions": [
        {"name": "nothing"},
        {"name": "patch", "to": {"good": 0.5, "fair": 0.5}, "cost": {"fair": 300}},
        {"name": "replace", "cost": 100},
    ],
}


def test_the_cheapest_plan_under_a_limit_on_poor_roads():
    """Replacing only poor roads takes 7 intervals and 100. Patching does not pay, and waiting in "poor" is free."""
    solution = sj.solve(Condition(**ROADS, max_poor_share=0.5))
    assert solution.objective == pytest.approx(100 * 0.5 / 6)
    assert solution.rule.actions["poor"] == pytest.approx({"replace": 1 / 6, "nothing": 5 / 6})


def test_a_budget_is_the_same_trade_off_seen_from_the_other_side():
    assert sj.solve(Condition(**ROADS, budget=100 * 0.5 / 6), minimize="poor").objective == pytest.approx(0.5)


def test_a_failure_share_counts_replacements_in_the_worst_state():
    solution = sj.solve(
        Condition(
            **ROADS | {"actions": [{"name": "nothing", "states": ["good", "fair"]}, ROADS["actions"][2]]},
            max_failure_share=0.5,
        )
    )
    assert solution.objective == pytest.approx(100 / 6)


def test_a_fleet_is_projected_interval_by_interval():
    projection = Condition(**ROADS, fleet={"fair": 10, "poor": 4}).project({"fair": "nothing", "poor": "replace"}, 2)
    assert projection.counts.ravel() == pytest.approx([0, 10, 4, 3.2, 5.8, 5, 6.56, 4.54, 2.9])
    assert projection.quantities["spend"].tolist() == [400, 500]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"poor_states": ["por"]}, "poor_states.*did you mean 'poor'"),
        ({"actions": [{"name": "replace"}]}, "'good' has no action"),
        ({"actions": [{"name": "fix", "to": {"good": 0.5}}]}, "'fix'.*sum to 0.5"),
        ({"actions": [{"name": "fix", "costs": 1}]}, "did you mean 'cost'"),
        ({"deterioration": [[0.8, 0.1, 0], [0, 1, 0], [0, 0, 1]]}, "deterioration: row 0.*0.9"),
    ],
)
def test_bad_parameters_name_the_key(changes, words):
    with pytest.raises(sj.InputError, match=words):
        Condition(**ROADS | changes)


def notes_of(**keys):
    question = {key: keys.pop(key) for key in ["minimize"] if key in keys}
    return " ".join(sj.solve(Condition(**ROADS | keys), **question).notes)


def test_a_budget_is_said_to_be_for_each_asset_and_idle_under_the_default_objective():
    assert "for each asset" in notes_of(budget=5)
    assert "does nothing, whatever the budget" in notes_of(budget=5)
    assert "does nothing" not in notes_of(budget=5, minimize="poor")


def test_a_projection_that_breaks_the_budget_or_is_far_from_the_long_run_points_to_the_fleet():
    backlog = notes_of(budget=15, minimize="poor", fleet={"poor": 10})
    assert (
        'spends 1,000 in interval 1, against 150 in the long run; for limits in each year, use model = "fleet"'
        in backlog
    )
    assert "far from the long run" in notes_of(
        deterioration=[[0.99, 0.01, 0], [0, 0.99, 0.01], [0, 0, 1]], fleet=[9, 0, 0]
    )
    assert notes_of(fleet={"poor": 10}) == ""


def test_a_paid_action_with_no_effect_gets_a_warning():
    assert "'deck replacement' costs money but has no effect" in notes_of(
        actions=[{"name": "nothing"}, {"name": "deck replacement", "cost": 5}]
    )


def test_an_action_may_lift_by_steps_or_slow_the_deterioration():
    actions = [{"name": "nothing"}, {"name": "lift", "lifts": 1}, {"name": "seal", "slows": 0.75}]
    process = Condition(**ROADS | {"actions": actions}).process()
    assert process.transitions[[process.pair("poor", "lift")]].toarray().tolist() == [[0, 0.5, 0.5]]
    assert process.transitions[[process.pair("fair", "seal")]].toarray().tolist() == [[0, 0.875, 0.125]]
