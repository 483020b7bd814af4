"""The bars and the runs that they share, on made-up times."""

from collections import Counter

import pytest
from typer.testing import CliRunner

import sojourn as sj
from sojourn.bench import bars, meeting, targets
from sojourn.bench.isolation import Failure
from sojourn.bench.rows import Row
from sojourn.bench.running import Heat
from sojourn.cli import app

PROCESS = sj.Process.from_pairs([0], [[1]], {"cost": [1]})
PROBED = {
    "sweep_and_read": (1, 1),
    "small_solves": {"a": 0.001},
    "first_and_second_command": (9, 2),
    "seconds_and_gigabytes": ([1, 9], 1),
    "seconds_by_horizon": [4, 2, 20],
    "seconds_by_size": ([2, 3, 9, 40], 1),
}


@pytest.fixture
def needs(monkeypatch):
    """Seconds by problem and task for `auto`, and by name for the others. None is a problem with no optimum."""
    seconds = {}

    def prepared(case, rules):
        if seconds.get((case.problem, case.task), 1) is None:
            return Row(case.problem, case.task, "referee", "", "no optimum")
        return Heat(case, None, None, None, rules)

    def ran(heat, entrant, allowed):
        name = f"{entrant.solver}:{entrant.method}"
        case = heat.case.problem, heat.case.task
        need = seconds.get(case, 1) if name == "sojourn:auto" else seconds.get(name, 1000)
        status = "ok" if need <= allowed else "time-out"
        measured = {"solve_seconds": min(need, allowed), "versions": f"{entrant.packages[0]} 1.2, numpy 3"}
        return Row(*case, entrant.solver, entrant.method, status, **measured)

    monkeypatch.setattr(meeting, "prepared", prepared)
    monkeypatch.setattr(Heat, "ran", ran)
    monkeypatch.setattr(targets, "isolated", lambda job, caps: PROBED[job.func.__name__])
    return seconds


def verdicts(results):
    return [(pytest.approx(each.figure), each.met) for each in results.bars]


@pytest.mark.parametrize(
    ("average", "limited", "met"), [(0.69, 10.5, [True, True]), (0.71, 10.5, [False, True]), (0.1, 1.71, [True, False])]
)
def test_a_family_has_its_multiples_and_a_fifth_of_a_second(needs, average, limited, met):
    needs |= {("wear(9)", "discounted"): 0.1, ("wear(9)", "average"): average, ("wear(9)", "constrained"): limited}
    needs["quantecon:policy-iteration"] = 0.09
    expected = [(0.9, False), (average / 0.1, met[0]), (limited / average, met[1])]
    assert verdicts(bars("families", families=["wear(9)"])) == expected


def test_one_limit_is_compared_with_the_average_at_its_own_size(needs):
    needs |= {("wear(20_000)", "constrained"): 8, ("wear(20_000)", "average"): 0.5, ("wear(200_000)", "average"): 4}
    assert verdicts(bars("families", families=["wear"]))[1:] == [(4, True), (16, False)]


@pytest.mark.parametrize(("named", "met"), [(0.46, True), (0.44, False)])
def test_auto_may_take_twice_the_best_named_method_and_a_tenth_of_a_second(needs, named, met):
    needs |= {"sojourn:decomposition": named, "highs:simplex": 9}
    assert verdicts(bars("thirty-limits")) == [(named, met), (named, met), (9, False)]


def test_files_are_judged_one_by_one_and_in_geometric_mean(needs):
    needs |= {("a", "average"): 0.25, ("b", "average"): 2.25, "storm:sound": 1, "storm:default": 0.01}
    results = bars("files", files={"a": PROCESS, "b": PROCESS})
    assert verdicts(results) == [(4, True), (4 / 9, False), (4 / 3, True)]
    assert results.bars[0].detail == "sojourn 0.25 s; storm:sound 1 s (stormpy 1.2)"


def test_the_first_solve_is_compared_with_the_second(needs, monkeypatch):
    assert verdicts(bars("first-solve")) == [(4.5, True)]
    monkeypatch.setattr(targets, "isolated", lambda job, caps: Failure("time-out", "still solving"))
    assert [(each.met, each.detail) for each in bars("first-solve").bars] == [(False, "still solving")]


@pytest.mark.parametrize(("exhaustive", "status", "seconds"), [(False, "outpaced", 25), (True, "time-out", 60)])
def test_a_peer_is_stopped_once_the_bar_is_settled(needs, exhaustive, status, seconds):
    needs["wear(9)", "constrained"] = 0.2
    results = bars("constrained", families=["wear(9)"], peers=["highs:simplex"], exhaustive=exhaustive)
    assert (results.rows[1].status, results.rows[1].solve_seconds) == (status, seconds)
    assert (results.bars[0].met, results.bars[0].is_lower_bound) == (True, True)


def test_hopeless_methods_run_only_on_request(needs):
    def tried(**options):
        return {row.name for row in bars("unconstrained", families=["wear(9)"], **options).rows}

    assert "highs:simplex" not in tried()
    assert "highs:simplex" in tried(peers=["highs"]) & tried(exhaustive=True)


def test_a_run_that_was_cut_short_for_one_bar_is_made_again_if_another_needs_more(needs):
    needs |= {"storm:default": 0.1, "quantecon:policy-iteration": 1.5}
    peers = ["storm:default", "quantecon:policy-iteration"]
    results = bars(["unconstrained", "families"], families=["wear(9)"], peers=peers)
    assert verdicts(results)[4] == (1.5, True)


def test_all_the_bars_share_their_runs_and_outlast_any_failure(needs):
    needs |= {("random(100_000)", "average"): None, ("maze(40, 3)", "discounted"): 1000}
    results = bars()
    assert set(Counter((row.problem, row.task, row.name) for row in results.rows).values()) == {1}
    assert list(dict.fromkeys(each.name for each in results.bars)) == list(targets._BARS)
    assert sum(each.name == "families" for each in results.bars) == 3 * 11
    failed = {each.what: each.met for each in results.bars if each.figure is None}
    assert failed["random(100_000): five over none"] is False
    assert failed["maze(40, 3): discounted against quantecon"] is False


def test_the_command_prints_one_table_for_families_and_files(needs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sj.save(PROCESS, "one.csv")
    result = CliRunner().invoke(app, ["bench", "--bars", "wear(9)", "one.csv", "--minimize=cost"])
    assert result.exit_code == 0, result.output
    lines = [" ".join(line.split()) for line in result.stdout.partition("\nBars\n")[2].splitlines()]
    assert "families wear(9): average over discounted 1× at most 5× + 0.2 s met 1 s and 1 s" in lines
    stopped = "sojourn 1 s; all stopped at 3.75 s (stormpy 1.2)"
    assert f"files one.csv against storm > 3.75× at least 0.5× met {stopped}" in lines


def test_a_fleet_is_judged_by_its_time_its_growth_and_its_memory(monkeypatch):
    monkeypatch.setattr(targets, "_FLEET_SIZES", (30, 300))
    monkeypatch.setattr(targets, "isolated", lambda job, caps: next(job(lambda phase: None)))
    assert all(each.figure > 0 for each in bars("fleet").bars)
    monkeypatch.setattr(targets, "isolated", lambda job, caps: ([2, 32], 2.5))
    assert verdicts(bars("fleet")) == [(32, True), (16, False), (2.5, False)]


def test_a_long_horizon_is_judged_against_a_plain_lp_and_by_its_growth(monkeypatch):
    monkeypatch.setattr(targets, "_STAGES", 4)
    monkeypatch.setattr(targets, "isolated", lambda job, caps: next(job(lambda phase: None)))
    assert all(bar.figure > 0 for bar in bars("stages").bars)
    monkeypatch.setattr(targets, "isolated", lambda job, caps: [4, 2, 40])
    assert verdicts(bars("stages")) == [(0.5, True), (20, False)]
