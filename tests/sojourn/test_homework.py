"""The follow-up questions on the command line, and how its answers read."""

import json

import pytest
from typer.testing import CliRunner

import sojourn as sj
from mdp.describing.wrapping import table_lines
from sojourn.cli import app
from tests.cases import EXAMPLES, hillier


@pytest.fixture
def run(tmp_path):
    sj.save(hillier(), tmp_path / "machine.csv")

    def run(*flags, command="solve", columns=None):
        words = [command, str(tmp_path / "machine.csv"), "--minimize", "cost", *flags]
        result = CliRunner().invoke(app, words, env={"COLUMNS": columns})
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if "--json" in flags else result.stdout

    return run


def words_of(text):
    return [line.split() for line in text.splitlines()]


def test_fractions(run):
    assert "Least cost: 5000/3, about 1666.666667" in run("--exact")
    assert run("--exact", "--json")["exact"]["quantities"] == {"cost": "5000/3", "swaps": "2/21"}


def test_a_discount_may_be_a_fraction(tmp_path):
    """1 + 2/3 + 4/9 + ... is 3."""
    (tmp_path / "rent.csv").write_text("state,action,next_state,probability,cost\ns,pay,s,1,1\n")
    words = ["solve", str(tmp_path / "rent.csv"), "--minimize", "cost", "--exact", "--json", "--discount"]
    assert json.loads(CliRunner().invoke(app, [*words, "2/3"]).stdout)["exact"]["objective"] == "3"
    refused = CliRunner().invoke(app, [*words, "2/0"])
    assert refused.exit_code == 2
    assert "'2/0' is not a number" in refused.output


def test_a_study_may_ask_for_fractions():
    study = sj.load_study(EXAMPLES / "machine.toml", {"exact": True})
    assert str(sj.solve(study).exact.objective) == "71/131"


def test_ranging(run):
    assert ["cost", "of", "'replace'", "6000", "5300", "inf", "below,", "replace", "in", "state", "2"] in words_of(
        run("--ranging")
    )
    (found,) = (each for each in run("--ranging", "--json")["ranging"] if each["of"] == "cost of 'replace'")
    assert (found["lower"], found["upper"], found["above"]) == (pytest.approx(5300), None, None)
    assert found["below"]["policy"]["2"] == {"replace": 1}


def test_a_range_that_is_not_found_leaves_the_others(tmp_path):
    (tmp_path / "t.csv").write_text("state,action,next_state,p,cost\ns,go,t,1,5\ns,fly,t,1,7\nt,rest,t,1,0\n")
    result = CliRunner().invoke(app, ["solve", str(tmp_path / "t.csv"), "--minimize", "cost", "--total", "--ranging"])
    assert ["cost", "of", "'go'", "5", "-inf", "7", "above,", "fly", "in", "state", "s"] in words_of(result.stdout)
    assert "not found: cost of 'rest' has no range" in result.stdout


def test_steps_from_a_named_policy_call_each_value_by_one_name(run):
    lines = words_of(run("--steps", "--action", "1=leave", "--action", "2=replace"))
    assert ["state", "gain", "relative", "value", "action", "test", "quantity"] in lines
    assert ["state", "gain", "bias"] in lines
    assert ["Step", "1", "(policy-iteration):", "the", "optimum", "is", "at", "most", "1727.27273"] in lines


def test_with_several_gains_the_steps_show_the_test_that_decides(tmp_path):
    (tmp_path / "t.csv").write_text("state,action,next_state,p,r\n1,a,2,1,0\n1,b,3,1,10\n2,c,2,1,2\n3,c,3,1,1\n")
    result = CliRunner().invoke(
        app, ["solve", str(tmp_path / "t.csv"), "--maximize", "r", "--steps", "--action", "1=b"]
    )
    assert ["1", "1", "9", "a", "2", "-9"] in words_of(result.stdout)
    assert "gain ahead decides first" in result.stdout


@pytest.mark.parametrize("command", [["solve"], ["evaluate", "--action", "1=leave", "--action", "2=overhaul"]])
def test_where_the_policy_leads(run, command):
    flags = [*command[1:], "--transitions", "2", "--reach", "3", "--horizon", "9"]
    found = run(*flags, "--json", command=command[0])
    assert found["transitions"]["chances"]["2"] == {"1": 0.75, "2": 0.125, "3": 0.125}
    assert 0.5 < found["reach"]["3"]["0"] < 1
    assert ["2", "0", "0.75", "0.125", "0.125"] in words_of(run(*flags, command=command[0]))


@pytest.mark.parametrize("columns", [60, 80])
def test_no_line_is_wider_than_the_terminal_and_no_word_is_broken(run, columns):
    flags = ["--subject-to", "cost / swaps >= 17800", "--ranging", "--horizon", "9"]
    narrow = run(*flags, columns=str(columns))
    wide = run(*flags)
    assert max(map(len, narrow.splitlines())) <= columns < max(map(len, wide.splitlines()))
    assert set(narrow.split()) == set(wide.split())


def test_columns_that_do_not_fit_follow_in_a_block_of_their_own():
    rows = [["state", "first", "second"], ["s", "1.234567", "2.345678"]]
    assert list(table_lines(rows, 20)) == [
        "  state  first",
        "  s      1.234567",
        "",
        "  state  second",
        "  s      2.345678",
    ]
