"""One state and two actions: cheap costs 1 and has risk 4, safe costs 9 and has risk 2."""

import json
import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

import sojourn as sj
from sojourn.cli import app
from sojourn.files import read_rows
from sojourn.sweeps.points import points_of

TABLE = "state,action,next_state,probability,cost,risk\nup,cheap,up,1,1,4\nup,safe,up,1,9,2\n"
STUDY = 'table = "table.csv"\nminimize = "cost"\nsubject_to = ["risk <= {limit}"]\nmethod = "decomposition"\n'
BRUNS = 'model = "failure_share"\nmax_failure_share = 1\ndeterioration = { family = "uniform", worst_state = 3 }\n'
LIMITS = {"limit": [2, 2.5, 3, 3.5]}
COSTS = [9, 7, 5, 3]


class Here(Executor):
    """It solves at once, counts, and is interrupted when its patience runs out."""

    def __init__(self, patience=100):
        self.count, self.patience = 0, patience

    def submit(self, function, *arguments):
        if self.count == self.patience:
            raise KeyboardInterrupt
        self.count += 1
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, text in {"table.csv": TABLE, "study.toml": STUDY, "bruns.toml": BRUNS}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def column(rows, name):
    return [row[name] for row in rows]


def written(name):
    return [float(cell) for cell in column(read_rows("out.csv"), name)]


def test_the_command_writes_one_tidy_table_in_which_an_infeasible_point_is_a_row():
    arguments = "sweep study.toml --vary limit=1,2.5:3.5:1 --output out.csv --workers 2 --json"
    result = CliRunner().invoke(app, arguments.split())
    infeasible, *rows = json.loads(result.stdout)["rows"]
    assert (infeasible["status"], infeasible["objective"]) == ("infeasible", None)
    assert column(rows, "objective") == column(rows, "quantity.cost") == pytest.approx([7, 3])
    assert column(rows, "constraint.1.value") == pytest.approx([2.5, 3.5])
    assert column(rows, "constraint.1.shadow_price") == pytest.approx([-4, -4])
    assert written("limit") == [1, 2.5, 3.5]


def test_a_grid_is_every_combination_in_order_on_any_executor():
    with ThreadPoolExecutor(2) as pool:
        rows = sj.sweep("study.toml", {"discount": [0.5, 0.75], "limit": [100, 200]}, executor=pool)
    assert column(rows, "limit") == [100, 200, 100, 200]
    assert column(rows, "objective") == pytest.approx([2, 2, 4, 4])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.3:0.1", [0.0, 0.1, 0.2, 0.3]),
        ("3:1:-1, 7", [3, 2, 1, 7]),
        ("1:3", [1, 2, 3]),
        ("1:1000:x10", [1, 10, 100, 1000]),
        ("[1, 2],min(age, 3),'a,b'", [[1, 2], "min(age, 3)", "a,b"]),
    ],
)
def test_values_are_lists_and_ranges(text, values):
    assert repr([point.changes["key"] for point in points_of({"key": text}, None, None)]) == repr(values)


def test_an_assets_columns_set_keys_and_its_text_stays_text(folder):
    (folder / "assets.csv").write_text(
        "id;model;status;Max failure share (%);deterioration.worst_state\n"
        "007;1.10;old;50%;\n=1+1;X;new;1,0;2\n9;Y;new;7;3\n"
    )
    rows = sj.sweep("bruns.toml", assets="assets.csv", output="out.csv", executor=Here())
    assert column(rows, "status") == ["solved", "solved", "invalid"]
    # Never replacing early, a life is 4/3 in state 0, then 1/2 in state 1 and 1 in state 2; with two states, 3/2 + 1.
    assert column(rows[:2], "objective") == pytest.approx([4 / 3 + 1 / 2, 3 / 2 + 1])
    assert column(rows[:2], "rule.threshold") == [2, 2]
    assert [(row["id"], row["model"], row["asset.status"]) for row in read_rows("out.csv")[:2]] == [
        ("007", "1.10", "old"),
        ("=1+1", "X", "new"),
    ]
    assert "\n'=1+1," in (folder / "out.csv").read_text()


def test_a_misspelt_column_is_pointed_out():
    with pytest.warns(sj.SojournWarning, match="did you mean 'discount'"):
        sj.sweep("study.toml", assets=[{"limit": 3, "discont": 0.5}], executor=Here())


def test_a_worker_that_dies_costs_only_its_own_point_which_is_tried_again(folder):
    pytest.importorskip("cloudpickle")

    def study(cost):
        print("a model may print")
        if cost == 2 and not (folder / "mended").exists():
            os._exit(9)
        threads = int(os.environ.get("SOJOURN_THREADS", 1))
        return sj.Study(sj.Process.from_pairs([0], [[1]], {"cost": [cost * threads]}), {"minimize": "cost"})

    rows = sj.sweep(study, {"cost": [1, 2, 3]}, workers=1, output="out.csv")
    assert [(row["status"], row["objective"]) for row in rows] == [("solved", 1), ("crashed", None), ("solved", 3)]
    assert "status 9" in rows[1]["message"]
    (folder / "mended").touch()
    sj.sweep(study, {"cost": [1, 2, 3]}, executor=(again := Here()), output="out.csv")
    assert (again.count, written("objective")) == (1, [1, 2, 3])


def test_an_executor_that_is_broken_gives_rows():
    (pool := ThreadPoolExecutor()).shutdown()
    assert column(sj.sweep("study.toml", LIMITS, executor=pool), "status") == ["crashed"] * 4


@pytest.mark.parametrize(("torn", "left"), [(0, 1), (20, 2)])
def test_an_interrupted_sweep_keeps_its_results_and_resumes(folder, torn, left):
    with pytest.raises(KeyboardInterrupt):
        sj.sweep("study.toml", LIMITS, output="out.csv", executor=Here(patience=3))
    assert written("objective") == pytest.approx(COSTS[:3])
    journal = folder / "out.csv.journal"
    os.truncate(journal, journal.stat().st_size - torn)
    for expected in (left, 0):
        sj.sweep("study.toml", LIMITS, output="out.csv", executor=(again := Here()))
        assert again.count == expected
        assert written("objective") == pytest.approx(COSTS)


@pytest.mark.parametrize("changed", ["grid", "study.toml", "table.csv", "out.csv.journal"])
def test_it_does_not_resume_into_another_sweeps_file(folder, changed):
    sj.sweep("study.toml", {"limit": [3]}, output="out.csv", executor=Here())
    before, vary = (folder / "out.csv").read_text(), {"limit": [4 if changed == "grid" else 3]}
    if changed == "out.csv.journal":
        (folder / changed).unlink()
    elif changed != "grid":
        (folder / changed).write_text((folder / changed).read_text().replace("minimize", "maximize").replace("9", "8"))
    with pytest.raises(sj.InputError, match="restart=True"):
        sj.sweep("study.toml", vary, output="out.csv", executor=Here())
    assert (folder / "out.csv").read_text() == before
    assert column(sj.sweep("study.toml", vary, output="out.csv", executor=Here(), restart=True), "status") == ["solved"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "nothing to sweep"),
        ("--vary limt=1", "did you mean 'limit'"),
        ("--vary limit=1,,2", "a value is missing"),
        ("--vary limit=1:2:0", "does not reach its end"),
        ("--vary limit=2:1", "does not reach its end"),
        ("--vary limit=1:2000 --vary horizon=1:2000", "4,000,000 points"),
        ("--vary limit=1 --vary limit=2", "same key twice"),
        ("--vary discount=0.5", "needs a value for 'limit'"),
        ("--vary limit=3 --set methd=lp", "did you mean 'method'"),
        ("--vary limit=3 --output out.txt", "must end in"),
        ("--vary limit=3 --workers 0", "at least 1"),
        ("--assets table.csv", "no column is named for a key"),
        ("--assets table.csv --output table.csv", "is the input"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, complaint):
    result = CliRunner().invoke(app, ["sweep", "study.toml", *arguments.split()])
    assert result.exit_code == 2
    assert complaint in result.output
