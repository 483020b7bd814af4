import io
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, StepPatch

import sojourn as sj

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def ax():
    return Figure(figsize=(6, 3.3), layout="constrained").add_subplot()


def unit(states=("good", "worn", "failed"), actions=("keep", "replace")):
    """Good for 10 intervals on average, and then worn for 5.

    If a share s of units is left to fail, a life lasts 10 + 5s and costs 4 + s, and replacing takes no time.
    """
    return sj.Process.from_pairs(
        [0, 1, 1, 2],
        [[0.9, 0.1, 0], [0, 0.8, 0.2], [1, 0, 0], [1, 0, 0]],
        {"cost": [0, 0, 4, 5], "failures": [0, 0, 0, 1], "replacements": [0, 0, 1, 1]},
        duration=[1, 1, 0, 0],
        states=states,
        actions=[actions[0], actions[0], actions[1], actions[1]],
    )


def half_fail(process, **options):
    return sj.solve(process, minimize="cost", subject_to="failures / replacements <= 0.5", **options)


def ladder(size):
    """Each state may climb one rung or go back to the first."""
    state = np.repeat(np.arange(size), 2)
    targets = np.where(np.arange(2 * size) % 2, 0, np.minimum(state + 1, size - 1))
    moves = sp.csr_array((np.ones(2 * size), targets, np.arange(2 * size + 1)))
    return sj.Process.from_pairs(state, moves, {"cost": targets == 0}, actions=["climb", "return"] * size)


def climbing_to(process, top):
    climbs = (np.arange(len(process.states)) < top) + 0.5 * (np.arange(len(process.states)) == top)
    return sj.Policy(process, np.c_[climbs, 1 - climbs].ravel())


def bands(ax):
    steps = [each.get_data() for each in ax.patches if isinstance(each, StepPatch)]
    return [each.values - each.baseline for each in steps]


def legend(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def ticks(labels):
    return [each.get_text() for each in labels]


def lettering(ax):
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    return svg.getvalue()


def test_a_policy_shows_each_chance_and_marks_the_coin(ax):
    assert sj.plot.policy(half_fail(unit()), ax=ax) is ax
    keeping = 5 / 6  # The chance of failing, 0.2 k / (1 - 0.8 k), is then a half.
    np.testing.assert_allclose(bands(ax), [[1, keeping, 0], [0, 1 - keeping, 1]], atol=1e-9)
    assert ax.lines[0].get_xdata().tolist() == [1]
    assert legend(ax) == ["keep", "replace", "randomised in worn"]
    assert ticks(ax.get_xticklabels()) == ["good", "worn", "failed"]


def test_a_huge_policy_is_pooled_and_still_names_its_threshold(ax):
    sj.plot.policy(climbing_to(ladder(100_000), 30_100), ax=ax)
    climbing = bands(ax)[0]
    assert len(climbing) == 400
    assert climbing.sum() * 250 == pytest.approx(30_100.5)
    assert legend(ax) == ["climb\n0 to 30100", "return\n30100 to 99999", "randomised in 30100"]
    assert len(ax.get_xticks()) <= 7


def test_a_staged_policy_has_a_row_for_each_stage(ax):
    process = ladder(4)
    stages = [sj.Policy(process, lambda state, top=top: "climb" if state < top else "return") for top in (3, 1)]
    sj.plot.policy((*stages, climbing_to(process, 0)), ax=ax)
    assert ax.images[0].get_array()[:2].tolist() == [[0, 0, 0, 1], [0, 1, 1, 1]]
    assert ax.lines[0].get_xydata().tolist() == [[0, 3]]


def test_a_long_horizon_is_sampled_over_its_whole_length(ax):
    process = ladder(3)
    sj.plot.policy((climbing_to(process, 1),) * 5_000, ax=ax)
    assert len(ax.images[0].get_array()) == 200
    assert ax.get_ylim() == (5_000.5, 0.5)


def test_a_mixture_names_each_row_by_its_weight(ax):
    process = ladder(3)
    always = [sj.Policy(process, lambda _, action=action: action) for action in ("climb", "return")]
    sj.plot.policy(sj.Mixture((0.3, 0.7), tuple(always)), ax=ax)
    assert ax.images[0].get_array().tolist() == [[0, 0, 0], [1, 1, 1]]
    assert ticks(ax.get_yticklabels()) == ["0.3", "0.7"]


def test_many_actions_share_a_few_colours_and_the_commonest_keeps_its_own(ax):
    actions = [f"order {each}" for each in range(60)] + ["wait"] * 40
    process = sj.Process.from_pairs(range(100), sp.eye_array(100), actions=actions)
    sj.plot.policy(sj.Policy(process, {}), ax=ax)
    assert legend(ax)[::6] == ["order 0 to order 9", "wait"]
    assert [each.sum() for each in bands(ax)] == [10] * 6 + [40]


def test_time_shares_are_those_of_a_life(ax):
    sj.plot.time_shares(half_fail(unit()), ax=ax)
    assert [each.get_height() for each in ax.patches] == pytest.approx([10 / 12.5, 2.5 / 12.5, 0])


def test_time_shares_of_a_huge_model_show_the_range_in_use(ax):
    process = ladder(100_000)
    rule = np.c_[np.arange(100_000) < 1_199, np.arange(100_000) >= 1_199].ravel() + 0.0
    sj.plot.time_shares(sj.evaluate(process, rule), ax=ax)
    np.testing.assert_allclose(bands(ax)[0], np.full(400, 3 / 1_200))
    assert ax.get_xlabel() == "state (1,200 in use of 100,000; 3 to a column)"


def test_the_frontier_is_drawn_as_an_arc_with_the_chosen_point(ax):
    sj.plot.frontier(sj.frontier(unit(), minimize="cost", against="failures / replacements"), half_fail(unit()), ax=ax)
    (share, cost), corners, chosen = ax.lines[0].get_data(), *(each.get_xydata() for each in ax.lines[1:])
    assert len(share) > 100
    np.testing.assert_allclose(cost, (4 + share) / (10 + 5 * share))
    np.testing.assert_allclose(corners, [[0, 0.4], [1, 1 / 3]], atol=1e-12)
    np.testing.assert_allclose(chosen, [[0.5, 0.36]])


def test_a_limit_past_the_frontier_lies_on_its_flat_end_and_one_before_it_is_refused(ax):
    curve = sj.frontier(unit(), minimize="cost", against="failures / replacements")
    np.testing.assert_allclose(sj.plot.frontier(curve, 2, ax=ax).lines[-2].get_xydata(), [[1, 1 / 3], [2, 1 / 3]])
    with pytest.raises(sj.InputError, match="nothing lies at failures / replacements = -1; the curve runs from 0 to 1"):
        sj.plot.frontier(curve, -1, ax=ax)


def test_the_bounds_close_on_the_optimum(ax):
    sj.plot.convergence(half_fail(unit(), method="decomposition", steps=True), ax=ax)
    upper, lower = (each.get_ydata() for each in ax.lines[:2])
    assert np.nanmax(lower) == pytest.approx(0.36) == np.nanmin(upper)


def test_the_gap_of_value_iteration_shrinks_by_the_discount(ax):
    swapping = sj.Process.from_pairs([0, 1], [[0, 1], [1, 0]], {"cost": [0, 1]})
    solution = sj.solve(swapping, minimize="cost", criterion=sj.Discounted(0.5), method="value-iteration", steps=True)
    gaps = sj.plot.convergence(solution, gap=True, ax=ax).lines[0].get_ydata()
    np.testing.assert_allclose(gaps[1:10] / gaps[:9], 0.5)
    assert ax.get_yscale() == "log"


@pytest.mark.parametrize("as_study", [False, True])
def test_the_graph_of_a_model_or_a_study_is_that_of_its_process(ax, as_study):
    model = sj.models.FailureShare(deterioration={"family": "uniform", "worst_state": 3}, max_failure_share=0.5)
    sj.plot.graph(sj.Study(model, {}) if as_study else model, ax=ax)
    expected = sj.plot.graph(model.process(), ax=Figure().add_subplot())
    assert sum(isinstance(each, FancyArrowPatch) for each in ax.patches) == model.process().transitions.nnz
    assert ticks(ax.texts) == ticks(expected.texts)


def test_the_graph_has_an_arrow_for_each_move_that_is_made(ax):
    sj.plot.graph(sj.Policy(unit(), {"worn": "replace"}), ax=ax)
    assert sum(isinstance(each, FancyArrowPatch) for each in ax.patches) == 4
    assert ticks(ax.texts) == ["0.9", "0.1", "1", "1", "good", "worn", "failed"]


def test_a_projection_stacks_the_fleet_from_the_worst_state_up():
    actions = [{"name": "nothing", "cost": [0, 2]}]
    model = sj.models.Condition(deterioration=[[0.5, 0.5], [0, 1]], actions=actions, states=["sound", "poor"])
    fleet, (left, right) = model.project({}, 3, fleet=[8, 0]), Figure().subplots(1, 2)
    poor = sj.plot.projection(fleet, ax=left).collections[0].get_paths()[0].vertices
    assert [poor[poor[:, 0] == time, 1].max() for time in range(4)] == [0, 4, 6, 7]
    assert legend(left) == ["sound", "poor"]
    assert [each.get_height() for each in sj.plot.projection(fleet, "spend", ax=right).patches] == [0, 8, 12]
    with pytest.raises(sj.InputError, match="did you mean 'spend'"):
        sj.plot.projection(fleet, "spent", ax=right)


def test_a_models_curve_is_its_closed_form(ax):
    model = sj.models.Age(lifetime={"distribution": "uniform", "scale": 1}, replacement_cost=1, failure_cost=4)
    (age, cost), (marked, _) = sj.plot.curve(sj.solve(model), ax=ax).lines[0].get_data(), ax.lines[1].get_xdata()
    np.testing.assert_allclose(cost, (1 + 4 * age) / (age - age**2 / 2), rtol=1e-6)
    assert marked == pytest.approx(0.5)


@pytest.mark.parametrize("name", ["bruns", "monotone", "repair_limit", "shock", "wear"])
def test_each_papers_curve_has_the_rule_within_it(ax, name):
    own, marked = sj.plot.curve(sj.solve(sj.load_study(EXAMPLES / f"{name}.toml")), ax=ax).lines
    assert min(own.get_xdata()) < marked.get_xdata()[0] <= max(own.get_xdata())


@pytest.mark.parametrize("picture", ["policy", "time_shares", "graph"])
def test_labels_stay_text(ax, picture):
    process = unit(["$5 to $10", "<b>x_1^</b>", "bell\a"], ["_keep", r"$\nosuch{$"])
    svg = lettering(getattr(sj.plot, picture)(half_fail(process), ax=ax))
    actions = [">_keep<", r">$\nosuch{$<"] if picture != "time_shares" else []
    assert all(each in svg for each in [">$5 to $10<", ">&lt;b&gt;x_1^&lt;/b&gt;<", r">bell\x07<", *actions])


def test_without_axes_a_picture_opens_a_figure_of_its_own():
    from matplotlib import pyplot

    one, other = (sj.plot.graph(unit()).figure for _ in range(2))
    assert one is not other
    pyplot.close(one)
    pyplot.close(other)


@pytest.mark.parametrize(
    ("draw", "complaint"),
    [
        (lambda ax: sj.plot.policy({"worn": "keep"}, ax=ax), "not this dict"),
        (lambda ax: sj.plot.policy((), ax=ax), "not this tuple"),
        (lambda ax: sj.plot.time_shares(unit(), ax=ax), "needs a Solution or an Evaluation, not Process"),
        (lambda ax: sj.plot.frontier(half_fail(unit()), ax=ax), "needs a Frontier"),
        (lambda ax: sj.plot.convergence(half_fail(unit()), ax=ax), "solve with steps=True"),
        (lambda ax: sj.plot.curve(half_fail(unit()), ax=ax), "named model"),
        (lambda ax: sj.plot.projection(half_fail(unit()), ax=ax), "Condition.project"),
        (lambda ax: sj.plot.graph(ladder(21), ax=ax), "21 states and 42 moves are too many"),
        (lambda ax: sj.plot.graph(half_fail(unit(), criterion=sj.FiniteHorizon(3)), ax=ax), "several policies"),
        (lambda ax: sj.plot.graph(unit(), ax=ax.figure), "ax must be matplotlib axes, not Figure"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_cause(ax, draw, complaint):
    with pytest.raises(sj.InputError, match=complaint):
        draw(ax)
