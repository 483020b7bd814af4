"""What the releases c5e7967 and 7bd0782 promised: their names, arguments and flags, and the files that they wrote."""

import importlib
import inspect
import json
import re
import shutil
from functools import cache, reduce
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

import sojourn as sj
from sojourn.cli import app

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text())
STORED = json.loads((HERE / "stored.json").read_text())


@cache
def flags_of(command):
    options = typer.main.get_command(app).commands[command].params
    return {"--help", *(flag for each in options for flag in (*each.opts, *each.secondary_opts))}


def is_kept(promise):
    """A promise is "a.b.c", "a.b.c(argument=)", "a.b.c(argument at 2)" or "sojourn command --flag"."""
    if promise.startswith("sojourn "):
        _, command, flag = promise.split()
        return flag in flags_of(command)
    path, argument, place = re.fullmatch(r"([\w.]+)(?:\((\w+)(?:=| at (\d+))\))?", promise).groups()
    package, *owners, name = path.split(".")
    owner = reduce(getattr, owners, importlib.import_module(package))
    if argument is None:
        return hasattr(owner, name) or any(
            name in inspect.get_annotations(each) for each in getattr(owner, "__mro__", ())
        )
    parameters = inspect.signature(getattr(owner, name)).parameters
    if place is None:
        return argument in parameters and parameters[argument].kind is not inspect.Parameter.POSITIONAL_ONLY
    positional = [each.name for each in parameters.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
    return positional[int(place) : int(place) + 1] == [argument]


def test_every_released_name_argument_and_flag_is_still_there():
    assert [each for each in SURFACE if not is_kept(each)] == []


@pytest.mark.parametrize(
    "promise",
    ["sojourn.Solution.verdict", "sojourn.solve(goal=)", "sojourn.solve(minimize at 1)", "sojourn solve --goal"],
)
def test_a_promise_that_was_never_made_is_not_kept(promise):
    assert not is_kept(promise)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(HERE / "stored", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("case", STORED, ids=lambda case: " ".join(case["args"]))
def test_a_stored_file_gives_the_released_answer_under_the_released_keys(case, stored):
    result = CliRunner().invoke(app, [*case["args"], "--json"])
    assert result.exit_code == 0, result.output
    answer = json.loads(result.stdout)
    inner = {f"{key}.{name}" for key in ("rule", "check") for name in answer.get(key) or ()}
    assert set(case["keys"]) <= set(answer) | inner
    if "objective" in case:
        assert answer["objective"] == pytest.approx(case["objective"], rel=1e-7)


def test_a_stored_sweep_resumes_with_nothing_left_to_solve(stored):
    class NoWorkers:
        def submit(self, *call):
            raise AssertionError("a point was solved again")

    rows = sj.sweep("age.toml", {"failure_cost": "2,4"}, output="ages.csv", executor=NoWorkers())
    assert [row["objective"] for row in rows] == [0.0026617977997529475, 0.003462042738789268]
