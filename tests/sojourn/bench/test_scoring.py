"""Racing and scoring, on made-up times."""

import pytest

from sojourn.bench import bars, targets, verdicts
from sojourn.bench.entrants import Entrant
from sojourn.bench.profiles import slowdowns
from sojourn.bench.rows import Row
from sojourn.bench.running import Heat, Rules


def row(solver, seconds, status="ok", problem="a", method=""):
    return Row(problem, "average", solver, method, status, solve_seconds=seconds)


def raced(monkeypatch, needs, exhaustive=False):
    def ran(heat, entrant, seconds):
        need = needs[int(entrant.method)]
        return row("peer", min(need, seconds), "ok" if need <= seconds else "time-out")

    monkeypatch.setattr(Heat, "ran", ran)
    heat = Heat(None, None, None, None, Rules.of(60, 1, 1e-6, exhaustive))
    rivals = [Entrant("peer", str(number), print) for number in range(len(needs))]
    return [(each.status, each.solve_seconds) for each in heat.raced(rivals, 60)]


@pytest.mark.parametrize(
    ("needs", "expected"),
    [
        ([1, 2, 50], [("ok", 1), ("ok", 2), ("outpaced", 3)]),
        ([500, 1], [("outpaced", 6), ("ok", 1)]),
        ([10, 8, 40], [("ok", 10), ("ok", 8), ("outpaced", 24)]),
        ([500, 500], [("time-out", 60), ("time-out", 60)]),
    ],
)
def test_slow_methods_are_stopped_but_never_the_best(monkeypatch, needs, expected):
    assert raced(monkeypatch, needs) == expected


def test_an_exhaustive_race_stops_nothing_early(monkeypatch):
    assert raced(monkeypatch, [1, 50], exhaustive=True) == [("ok", 1), ("ok", 50)]


@pytest.mark.parametrize(
    ("peers", "figure", "met"),
    [
        ([row("p", 8), row("p", 6), row("p", 1, "wrong")], 12, True),
        ([row("p", 8), row("p", 2, "poor policy")], 4, False),
        ([row("p", 60, "time-out"), row("p", None, "crash")], 120, True),
        ([row("p", 2, "time-out")], 4, None),
        ([row("p", None, "crash")], None, None),
    ],
)
def test_a_speed_up_is_against_the_best_right_answer_or_else_the_cap(peers, figure, met):
    bar = verdicts.speed_up("", "", row("sojourn", 0.5), peers, 10)
    assert (bar.figure, bar.met) == (figure, met)


def test_the_mean_is_geometric_and_any_failure_of_ours_misses_it():
    parts = [verdicts.speed_up("", "", row("sojourn", 1), [row("p", seconds)], 1) for seconds in (1, 9)]
    failed = verdicts.speed_up("", "", row("sojourn", 1, "poor policy"), [row("p", 9)], 1)
    assert verdicts.mean_speed_up("", "", parts, 2).figure == pytest.approx(3)
    assert verdicts.mean_speed_up("", "", [*parts, failed], 2).met is False


def test_a_profile_takes_each_solver_at_its_best_and_leaves_out_its_failures():
    rows = [row("x", 2), row("x", 8, method="slow"), row("y", 6), row("x", 1, "wrong", "b"), row("y", 5, problem="b")]
    assert slowdowns(rows) == {"x": [1], "y": [3, 1]}


def test_the_bars_on_growth_compare_sojourn_with_itself(monkeypatch):
    seconds = {"wear(100_000)": 1, "wear(1_000_000)": 16, "random(100_000)": 0.5, "random(100_000, risks=5)": 10}

    def alone(meeting, call, kind):
        return Row(call, kind, "sojourn", "auto", "ok", solve_seconds=seconds[call], peak_gigabytes=1.5)

    monkeypatch.setattr(targets.Meeting, "alone", alone)
    found = bars(["scaling", "constraints"], peers=[]).bars
    assert [(each.figure, each.met) for each in found] == [(16, False), (1.5, True), (20, True)]
