"""A frontier over a range of limits, or as far as it could be proven."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.stats import gamma

import sojourn as sj
from formulations.analysis.tradeoff.tracing import Tracer
from mdp.clock import OutOfTime
from models.fleet.programme import Programme
from tests.cases import EXAMPLES, scattered
from tests.command import answer, run

THREE = sj.Process.from_pairs([0, 0, 0], [[1]] * 3, {"reward": [1, 5, 7], "cost": [0, 1, 4]})
SHARE = "failures / replacements"
BRIDGES = EXAMPLES / "bridges.toml", "--set", "years=2", "--set", "years_after=0", "--against", "budget"


def corners(curve):
    return [(point.against, point.objective) for point in curve.points]


def production(levels=20, rates=4, notice=5):
    """The rate of production drives wear, and maintenance is booked ahead. Slow running makes a failure very rare."""

    def actions(state):
        wear, due = state
        offered = np.linspace(0, 1, rates + 1).tolist() if wear < levels else [0.0]
        may_book = [False, True] if due == 0 < wear else [False]
        return ["maintain"] if due == -1 else [(rate, book) for rate in offered for book in may_book]

    def transitions(state, action):
        if action == "maintain":
            return {(0, 0): 1}
        (wear, due), (rate, book) = state, action
        due = notice if book else due
        due = due and (due - 1 or -1)
        edges = (np.arange(levels - wear) + 0.5) * 100 / levels
        chances = np.diff(gamma.cdf(edges, 0.25, scale=4 * (0.1 + 1.4 * rate**1.5)), prepend=0)
        moves = [((wear + rise, due), chance) for rise, chance in enumerate(chances)]
        return [*moves, ((levels, due), max(0, 1 - chances.sum()))]

    paid = {
        "cost": lambda state, action: 20 + 80 * (state[0] == levels) if action == "maintain" else 1 - action[0],
        "replacements": lambda state, action: action == "maintain",
        "failures": lambda state, action: action == "maintain" and state[0] == levels,
    }
    return sj.Process.from_functions((0, 0), actions, transitions, paid, duration=lambda _, act: act != "maintain")


def test_a_tight_end_that_cannot_be_proven_leaves_the_rest_with_a_note():
    process = production()
    curve = sj.frontier(process, minimize="cost", against=SHARE, tolerance=1e-4)
    best = sj.solve(process, minimize="cost", subject_to=f"{SHARE} <= 0.005", method="lp")
    assert curve.objective_at(0.005) == pytest.approx(best.objective, rel=2e-4)
    assert curve.points[0].against < 1e-12
    assert all(f"the curve stops at {curve.points[0].against:.7g}" in text for text in (curve.notes[0], str(curve)))


def test_a_range_is_traced_to_its_own_ends_and_a_limit_beyond_it_is_solved():
    curve = sj.frontier(THREE, maximize="reward", against="cost", between=(0.5, 2.5))
    assert (corners(curve), curve.notes) == ([(0.5, 3), (1, 5), (2.5, 6)], ())
    assert [curve.objective_at(limit) for limit in (0.25, 2, 9)] == pytest.approx([2, 17 / 3, 7])
    assert np.isnan(curve.objective_at(-1))
    assert sj.plot.frontier(curve, ax=Figure().add_subplot()).lines[0].get_xdata().max() == 2.5


def test_a_range_of_floors_and_a_range_past_the_ends():
    floors = sj.frontier(THREE, minimize="cost", against="reward", at_least=True, between=(3, 6))
    assert corners(floors) == [(3, 0.5), (5, 1), (6, 2.5)]
    assert corners(sj.frontier(THREE, maximize="reward", against="cost", between=(-5, 50))) == [(0, 1), (1, 5), (4, 7)]
    assert corners(sj.frontier(THREE, maximize="reward", against="cost", between=(8, 9))) == [(4, 7)]


@pytest.mark.parametrize("between", [(-2, -1), (-1, 0), (2, 1), (1,), 3, ("a", "b"), (np.nan, 1)])
def test_a_range_that_holds_no_curve_is_refused(between):
    with pytest.raises(sj.InputError, match=r"holds no curve|the lower first"):
        sj.frontier(THREE, maximize="reward", against="cost", between=between)


@given(seed=st.integers(0, 10**6), against=st.sampled_from(["risk", "risk / use"]), shares=st.floats(0.05, 0.45))
def test_a_range_agrees_with_solves_inside_it(seed, against, shares):
    process = scattered(6, seed=seed)
    whole = sj.frontier(process, minimize="cost", against=against).points
    low, middle, high = np.interp([shares, 0.5, 1 - shares], [0, 1], [whole[0].against, whole[-1].against + 1e-3])
    curve = sj.frontier(process, minimize="cost", against=against, between=(low, high))
    for limit in (low, middle, high):
        best = sj.solve(process, minimize="cost", subject_to=f"{against} <= {float(limit)!r}", method="lp")
        assert curve._height_(limit) == pytest.approx(best.objective, rel=1e-7)


@pytest.fixture
def time_runs_out_after_two_arcs(monkeypatch):
    arcs = Tracer.arcs

    def cut_short(*given):
        yield from (arc for arc, _ in zip(arcs(*given), range(2)))
        raise OutOfTime

    monkeypatch.setattr(Tracer, "arcs", cut_short)


def test_a_frontier_that_runs_out_of_time_carries_its_loose_end(request):
    whole = sj.frontier(scattered(12), minimize="cost", against="risk")
    request.getfixturevalue("time_runs_out_after_two_arcs")
    with pytest.raises(sj.NotCertifiedError, match="time limit") as caught:
        sj.frontier(scattered(12), minimize="cost", against="risk")
    assert len(whole.points) > 3 and corners(caught.value.solution) == corners(whole)[-3:]


def test_the_command_prints_that_part_and_fails(time_runs_out_after_two_arcs):
    result = run("frontier", EXAMPLES / "machine.toml", "--against", "failures")
    assert result.exit_code == 4 and "corners" in result.stdout and "the curve stops at" in result.stdout


def test_a_fleet_takes_a_range_of_budgets():
    points = answer("frontier", *BRIDGES, "--between", 1e6, 9e6)["points"]
    assert [point["budget"] for point in points] == [1e6 * step for step in range(1, 10)]


def test_a_fleets_curve_that_runs_out_of_time_carries_its_first_budgets(monkeypatch):
    solved = Programme.solved

    def up_to_two_million(programme, *given, **how):
        if programme.budget[0] > 2e6:
            raise OutOfTime
        return solved(programme, *given, **how)

    monkeypatch.setattr(Programme, "solved", up_to_two_million)
    result = run("frontier", *BRIDGES, "--between", 1e6, 9e6)
    assert result.exit_code == 4 and "stops at a budget of 2,000,000" in result.stdout
