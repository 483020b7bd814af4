"""A fleet from files, through the command, to a list of jobs and a report."""

import re
import shutil

import pandas as pd
import pytest

import sojourn as sj
from sojourn.files import read_rows, write_table
from tests.cases import EXAMPLES
from tests.command import answer, run

STUDY = """
model = "fleet"
years = 2
budget = 1_000_000
inventory = { file = "assets.csv", asset = "id", rating = "state", size = "size", class = "kind" }
[[classes]]
name = "pump"
deterioration = "wear.csv"
poor_states = [2]
actions = [{ name = "nothing" }, { name = "replace", cost = 400_000 }]
"""
ASSETS = "id,kind,state,size,cost\n007,pump,2.0,2,=1+1\nb,Pump,1,1,x\nc,pump,N,,y\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "wear.csv").write_text("from,1,2\n1,0.9,0.1\n2,0,1\n")
    (tmp_path / "assets.csv").write_text(ASSETS)
    (tmp_path / "fleet.toml").write_text(STUDY)
    return tmp_path / "fleet.toml"


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_jobs_stand_beside_the_inventory_s_own_columns(study, suffix):
    jobs = study.with_name(f"jobs.{suffix}")
    found = answer("solve", study, "--output", jobs)
    assert (found["objective"], found["assets"], found["unrated"]) == (pytest.approx(0.1), 2, 1)
    assert found["work"] == [{"asset": "007", "action": "replace", "cost": 800_000}]
    (row,) = read_rows(jobs)
    assert (row["asset"], float(row["cost"]), row["state"], row["inventory cost"]) == ("007", 800_000, "2.0", "=1+1")


def test_the_jobs_never_replace_the_inventory(study):
    result = run("solve", study, "--output", study.with_name("assets.csv"))
    assert (result.exit_code, study.with_name("assets.csv").read_text()) == (2, ASSETS)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("d,pump,7,1,", r"assets.csv'.*row 5, column 'state': the rating '7' is not one"),
        ("d,pump,1,-3,", "row 5, column 'size': '-3' must be a number"),
        ("d,pump,1,,", "row 5, column 'size'"),
        ("b,pump,1,1,", "row 5, column 'id': the asset 'b' is also in row 3"),
        (",pump,1,1,", "row 5, column 'id': the asset has no name"),
    ],
)
def test_a_bad_row_is_named(study, row, message):
    study.with_name("assets.csv").write_text(f"{ASSETS}{row}\n")
    with pytest.raises(sj.InputError, match=message):
        sj.load_study(study)


def test_assets_of_no_class_are_counted_and_named(study):
    study.with_name("assets.csv").write_text(f"{ASSETS}d,valve,1,1,\n")
    assert "1 asset of no class, the first in row 5, column 'kind' ('valve')" in " ".join(
        answer("solve", study)["notes"]
    )
    assert answer("solve", study, "--set", 'classes.0.members=["pump", "valve"]')["assets"] == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": [1, 2, 3]}, "budget has 3 entries, but the plan has 2 years"),
        ({"budget": None}, "needs a `budget`"),
        ({"budget": -1}, "budget is -1"),
        ({"budget": [5, -1]}, "budget.1 is -1"),
        ({"inventory.size": "sise"}, "unknown column 'sise'; did you mean 'size'"),
        ({"classes.0.actions.0.states": [2]}, "no action may be used in state '1'"),
        ({"classes.0.actions.1.cost": -1}, "negative cost"),
        ({"committed": [{"asset": "c", "action": "replace"}]}, "unknown rated asset 'c'"),
        ({"committed": [{"asset": "b", "action": "replace"}]}, "'b' is in state '1', where 'replace' may not"),
        ({"subject_to": "spend <= 1"}, "a fleet takes no 'subject_to'"),
        ({"discount": 0.9}, "a fleet takes no 'criterion'"),
    ],
)
def test_a_study_that_makes_no_sense_is_refused(study, changes, message):
    with pytest.raises(sj.InputError, match=message):
        sj.solve(sj.load_study(study, changes))


def test_the_inventory_may_be_a_workbook_or_a_pandas_table(study):
    header, *rows = (line.split(",") for line in ASSETS.splitlines())
    write_table(study.with_name("assets.xlsx"), header, rows)
    frame = pd.DataFrame({"id": ["007", "b", "c"], "kind": "pump", "state": [2, 1, None], "size": [2, 1, None]})
    for changes in ({"inventory.file": "assets.xlsx", "inventory.sheet": 1}, {"inventory.file": frame}):
        assert sj.solve(sj.load_study(study, changes)).work == (("007", "replace", 800_000),)


def test_a_sweep_sends_the_nested_files_and_notices_when_they_change(study):
    def swept():
        return sj.sweep(study, {"budget": [0, 1e6]}, workers=1, output=study.with_name("rows.csv"))

    assert [row["objective"] for row in swept()] == pytest.approx([(0.7 + 0.73) / 2, 0.1])
    study.with_name("assets.csv").write_text(f"{ASSETS}d,pump,1,1,\n")
    with pytest.raises(sj.InputError, match="restart"):
        swept()


def test_the_command_gives_the_curve_the_simulation_and_status_3(study):
    assert answer("frontier", study, "--against", "budget")["points"][0]["poor"] == pytest.approx(0.715)
    assert answer("simulate", study, "--runs", 3)["worth"]["the plan"]["missed"] == 0
    result = run("solve", study, "--set", "max_poor_share=0.05")
    assert result.exit_code == 3
    assert "in year 1: the least that can be reached then is 10%" in result.stderr


def test_the_report_reads_as_money_and_years_and_keeps_text_as_text(tmp_path):
    for name in ("bridges.toml", "deck_matrix.csv", "deck_inventory.csv"):
        shutil.copy(EXAMPLES / name, tmp_path)
    page = tmp_path / "plan.html"
    changes = ["--set", "classes.0.name=<b>decks", "--set", "years=3"]
    result = run("solve", tmp_path / "bridges.toml", *changes, "--report", page, "--runs", 2)
    assert result.exit_code == 0, result.output
    html = page.read_text(encoding="utf-8")
    assert "<h1>A plan for &lt;b&gt;decks over 3 years</h1>" in html
    assert html.count("<img") == 3
    headings = re.findall("<h2>(.*)</h2>", html)
    assert ("What the plan is worth" in headings, headings[-1]) == (True, "The inputs")
    for text in (re.sub("<[^>]*>", " ", html), result.stdout):
        assert "With 900,000 a year" in text
        assert "doing nothing" in text
        assert not re.search(r"\de[+-]?\d", text)
