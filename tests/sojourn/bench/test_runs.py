"""Real runs, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import sojourn as sj
from sojourn.bench import entrants, probes, running
from sojourn.cli import app
from sojourn.files import read_rows

TABLE = "state,action,next_state,probability,cost\nup,cheap,up,1,2\nup,dear,up,1,5\n"
SOLVERS = """
import os, time
import numpy as np
import sojourn as sj

def on_the_real_task(solver):
    return lambda task: solver(task) if len(task.process.states) == 1 else 0.0

def right(task):
    with task.building():
        cost = task.arrays.cost
    return sj.bench.Answer(cost.min(), [cost.argmin()])

def refuses(task):
    raise sj.bench.Unsupported("not today")

wrong = lambda task: 3.0
raises = lambda task: 1 / 0
dies = lambda task: os._exit(7)
sleeps = on_the_real_task(lambda task: time.sleep(600))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "one.csv").write_text(TABLE)
    (tmp_path / "trial_solvers.py").write_text(SOLVERS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    return tmp_path


def test_a_model_is_asked_its_own_question():
    model = sj.models.FailureShare(deterioration={"family": "uniform", "worst_state": 3}, max_failure_share=0.5)
    (row,) = sj.bench.run(model, ["highs:simplex"]).rows
    assert (row.problem, row.task, row.status) == ("problem 1", "as stated", "ok")
    assert row.states == len(model.process().states)


def test_every_kind_of_failure_is_a_row(folder):
    pytest.importorskip("cloudpickle")
    expected = {"dies": "crash", "raises": "crash", "sleeps": "time-out", "refuses": "unsupported"}
    expected |= {"wrong": "wrong", "right": "ok"}
    flags = [f"--solver=trial_solvers:{name}" for name in expected]
    outputs = ["--output=runs.csv", "--plot=runs.svg"]
    result = CliRunner().invoke(app, ["bench", "one.csv", "--task=average", "--time-limit=0.5", *flags, *outputs])
    assert result.exit_code == 0, result.output
    rows = {row["solver"].partition(":")[2]: row for row in read_rows("runs.csv")}
    assert {name: row["status"] for name, row in rows.items()} == expected
    assert "status 7" in rows["dies"]["message"]
    assert "ZeroDivisionError" in rows["raises"]["message"]
    assert float(rows["wrong"]["value_error"]) == pytest.approx(0.5)
    assert all(rows["right"][name] for name in ("build_seconds", "solve_seconds", "peak_gigabytes", "versions"))
    assert "trial_solvers:right" in (folder / "runs.svg").read_text()


def test_a_solver_that_cannot_be_imported_travels_by_value_and_is_held_to_the_memory_limit(folder):
    pytest.importorskip("cloudpickle")

    def hoards(task):
        import time

        return b"x" * 400_000_000, time.sleep(600)

    (row,) = sj.bench.run("one.csv", [hoards], tasks="average", memory_limit=0.3).rows
    assert (row.solver, row.status) == ("hoards", "out of memory")


def test_a_missing_peer_is_a_row(folder, monkeypatch):
    monkeypatch.setattr(entrants, "version", lambda package: None)
    assert {row.status for row in sj.bench.run("one.csv", "storm").rows} == {"not installed"}


def test_a_problem_without_an_optimum_is_a_row(folder):
    study = sj.load_study("one.csv", {"minimize": "cost", "subject_to": ["cost <= 1"]})
    assert [(row.problem, row.status) for row in sj.bench.run({"tight": study}, "highs").rows] == [
        ("tight", "no optimum")
    ]


def test_a_fault_in_finding_the_optimum_does_not_stop_the_rest(monkeypatch):
    monkeypatch.setattr(running.Referee, "of", lambda *given: 1 / 0)
    rows = sj.bench.run(["wear(5)", "wear(6)"], "highs", tasks="average").rows
    assert [(row.status, row.message) for row in rows] == [("no optimum", "ZeroDivisionError: division by zero")] * 2


@pytest.mark.parametrize("question", ["model.drn.gz --maximize duration --until target", "study.toml"])
def test_storm_takes_a_total_on_a_markov_automaton_from_a_file(folder, question):
    pytest.importorskip("stormpy")
    moves = [[0, 1, 0], [0, 0, 1], [0, 0.5, 0.5], [0, 0, 1]]
    timing = {"duration": [0, 0, 2, 1], "sojourn": "exponential"}
    sj.save(sj.Process.from_pairs([0, 0, 1, 2], moves, labels={"target": [2]}, **timing), "model.drn.gz")
    (folder / "study.toml").write_text('table = "model.drn.gz"\nmaximize = "duration"\nuntil = "target"\n')
    result = CliRunner().invoke(app, ["bench", *question.split(), "--solver=storm:sound", "--output=runs.csv"])
    assert result.exit_code == 0, result.output
    assert [(row["task"], row["status"]) for row in read_rows("runs.csv")] == [("as stated", "ok")]


def test_only_the_first_command_meets_an_empty_cache(monkeypatch):
    found = []
    run = probes._run_to_the_end

    def watched(command, variables):
        cache = Path(variables["NUMBA_CACHE_DIR"])
        found.append(any(cache.iterdir()))
        run(command, variables)
        (cache / "loop").touch()

    monkeypatch.setattr(probes, "_run_to_the_end", watched)
    monkeypatch.setenv("PYTHONPATH", str(Path(sj.__file__).parents[1]))
    ((first, second),) = probes.first_and_second_command("wear(3)", print)
    assert found == [False, True]
    assert min(first, second) > 0


def test_a_bar_is_the_ratio_of_its_rows():
    results = sj.bench.bars("constrained", families=["bruns(12)"], peers=["highs:simplex"])
    (ours, theirs), (highs, storm) = results.rows, results.bars
    assert (ours.status, theirs.status) == ("ok", "ok")
    assert highs.figure == theirs.solve_seconds / ours.solve_seconds
    assert (storm.figure, storm.met) == (None, None)


def test_both_reads_of_a_matrix_touch_every_word():
    matrix = sj.bench.families.tandem(3).transitions.copy()
    matrix.data, matrix.indices = matrix.data[:100].copy(), matrix.indices[:100].copy()
    expected = 0
    for word in [*matrix.data.view("u8").tolist(), *matrix.indices.view("u8").tolist()]:
        expected ^= word
    for read in probes._reads(matrix):
        read()
        assert read.args[1][-1][0] == expected


def test_the_harness_imports_no_peer():
    code = "import sys, sojourn.bench; print({'stormpy', 'quantecon', 'mdpsolver', 'mdptoolbox'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("wear --solver=quantecno", "did you mean 'quantecon'"),
        ("wear --solver=highs:simplx", "did you mean 'simplex'"),
        ("wear --solver=trial_solvers:absent", "cannot be imported"),
        ("wear --task=total", "unknown task"),
        ("wear --time-limit=0", "must be positive"),
        ("wear --discount=0.9", "is for files"),
        ("wear --plot=profile.txt", "must end in"),
        ("one.csv --output=one.csv", "is the input"),
        ("one.csv --task=constrained", "needs a quantity 'risk'"),
        ("one.csv --minimize=price", "unknown quantity"),
        ("--bar=fast", "unknown bar"),
        ("wear --until=3", "is for files"),
        ("one.csv --minimize=cost --until=down", "'down'"),
        ("--bars waer", "did you mean 'wear'"),
        ("--bars --until=up", "is for files"),
        ("--bar=files", "needs at least one file"),
        ("--bar=small one.csv", "only the bar 'files'"),
        ("--bars one.csv --minimize=price", "unknown quantity"),
    ],
)
def test_bad_input_is_refused_before_any_run(folder, arguments, complaint):
    result = CliRunner().invoke(app, ["bench", *arguments.split()])
    assert result.exit_code == 2
    assert complaint in result.output
