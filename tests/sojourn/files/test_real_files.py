"""Kinds of file that people really have, each of which was once misread or refused."""

import io
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import sojourn as sj
from sojourn.files import read_rows

HEADER = "state,action,next_state,probability"
RATINGS = "id,road,lanes,before,after,interval,remarks\n" + "1,Mill,2,9,9,1,\n" * 6 + "2,Mill,2,9,8,1,\n" * 2


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def workbook(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("road", ["'Route 9, North'", "'ST MARY'S, MD'", "'9, 10, 11 '", "'a \"b\", c,'"])
def test_a_separator_in_single_quotes_shifts_nothing(file, road):
    found = sj.fit(file(RATINGS + f"3,{road},1,9,9,1,\n" * 2), chain="discrete")
    assert found.probabilities[0].tolist() == pytest.approx([0.8, 0.2])


def test_apostrophes_that_are_no_quotes_are_left_alone(file):
    assert sj.load(file(f"{HEADER}\n'90s,go,x',1\nx',go,'90s,1\n")).states == ("'90s", "x'")


def test_a_row_that_is_longer_than_its_header_is_never_read_in_silence(file):
    with pytest.raises(sj.InputError, match="row 10 has 8 cells, but the header has 7, and 'North' has slipped"):
        sj.fit(file(RATINGS + "3,Route 9, North,1,9,9,1,\n"))
    with pytest.warns(sj.SojournWarning, match="row 10 has 8 cells"):
        sj.fit(file(RATINGS + "3,Mill,1,9,9,1,wet, cold\n"))


def moves(*rows):
    return dict(zip(["before", "after", "count"], zip(*rows))) | {"interval": [1] * len(rows)}


def test_jumps_to_one_end_are_repairs_unless_that_is_in_doubt():
    usual = [(9, 9, 50), (9, 8, 5), (8, 7, 5), (7, 6, 5), (6, 9, 40)]
    with pytest.warns(sj.SojournWarning, match="taken for repairs"):
        assert sj.fit(moves(*usual)).states == ("9", "8", "7", "6")
    with pytest.raises(sj.InputError, match="which end is best"):
        sj.fit(moves(*usual, (7, 8, 8)))


def test_one_mistyped_rating_does_not_become_an_end_of_the_scale():
    usual = [(each, each - drop, 30) for each in range(2, 11) for drop in (0, 1)]
    with pytest.raises(sj.InputError, match="row 19: the rating '19' is rare"):
        sj.fit(moves(*usual, (19, 9, 1)))
    with pytest.warns(sj.SojournWarning, match="'-5' is rare, .* taken for the worst"):
        sj.fit(moves(*usual, (1, -5, 1)), chain="continuous")


def test_records_that_all_start_new_get_the_chain_that_they_identify():
    counts = {3: [60, 25, 10, 5], 6: [36, 42, 14, 8], 9: [22, 50, 17, 11]}
    rows = [{"before": 1, "after": at, "interval": t, "count": n} for t in counts for at, n in enumerate(counts[t], 1)]
    assert list(sj.fit(rows).rates.values()) == pytest.approx([0.1679, 0.1184, 0.2031, 0], rel=2e-3)


def history(dates):
    return {"asset": np.arange(len(dates)) // 2, "date": dates, "rating": [9, 8] * (len(dates) // 2)}


def test_a_few_mistyped_dates_are_set_aside_but_settle_no_doubt():
    dates = ["2010-04-20", "2012-04-20"] * 6
    found = sj.fit(history(["20100-4-20", *dates[1:], "2010-13-45", "2012-04-20"]))
    assert (found.used, found.set_aside_rows) == (5, {"undated": ("row 1", "row 13"), "unmatched": ("row 2", "row 14")})
    with pytest.raises(sj.InputError, match="is not read as a date"):
        sj.fit(history(["soon"] * 4 + dates))
    with pytest.raises(sj.InputError, match="the day or the month may come first"):
        sj.fit(history(["01/02/2010", "01/02/2012"] * 7 + ["13/02/2010", "soon"]))


def test_waves_scientific_ratings_and_spaces_that_look_alike(file):
    waves = sj.fit(file("id,time1,time2,time3\n1,9E+00,9,8\n2,9.00000000000000000e+00,9,9\n"), interval=2, period=2)
    assert (waves.states, waves.used) == (("9", "8"), 4)
    assert sj.fit(file("bridge,year,rating\nB 1,2000,9\nB\N{NO-BREAK SPACE}1,2002,8\nB 1,2004,8\n")).used == 2


def test_the_bridge_inventorys_raw_columns_need_only_the_manuals_options(file):
    others = "STATE_CODE_001,ROUTE_NUMBER_005D,STRUCTURE_KIND_043A,STRUCTURE_LEN_MT_049,OTHR_STATE_STRUC_NO_099"
    decks = "DECK_WIDTH_MT_052,DECK_GEOMETRY_EVAL_068,DECK_STRUCTURE_TYPE_107,DECK_PROTECTION_108C"
    header = f"{others},STRUCTURE_NUMBER_008,FEATURES_DESC_006A,DATE_OF_INSPECT_090,DECK_COND_058,{decks}\n"
    files = [
        file(header + "".join(f"24,1,1,9,,{at},'CREEK, RD',{date},{x},8,5,1,0\n" for at, x in enumerate(ratings)), name)
        for name, date, ratings in (("a.csv", 607, "888"), ("b.csv", 617, "877"))
    ]
    found = sj.fit(*files, rating="deck", time="date_of_inspect", date_format="%m%y")
    assert found.rates["8"] == pytest.approx(np.log(3) / 10, rel=1e-5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\t1\t2.0\n1\t2\t2.5\n", "no header: row 1"),
        ("good,run,good,0.9\ngood,run,bad,0.1\n", "no header: row 1"),
        ('{"states": [1, 2]}', "it is JSON"),
        ("<html><table>", "HTML or XML"),
        ("// a model\nmdp\n\nmodule m", "PRISM"),
        (b"%PDF-1.7\n\0", "a PDF"),
    ],
)
def test_a_file_that_is_no_table_with_a_header_is_told_so(file, content, message):
    for read in (sj.load, sj.fit):
        with pytest.raises(sj.InputError, match=message):
            read(file(content))


def test_a_workbook_with_a_far_formatted_cell_or_an_uncalculated_formula(file):
    def format_far_away(sheet):
        sheet["XFD20000"].number_format = "0.00"

    rows = [[*HEADER.split(","), "cost"], ["a", "go", "a", 1, 3]]
    assert sj.load(file(workbook(rows, format_far_away), "a.xlsx")).quantities["cost"] == [3]
    with pytest.warns(sj.SojournWarning, match="formulas in E3 have no saved value"), pytest.raises(sj.InputError):
        sj.load(file(workbook([*rows, ["a", "stay", "a", 1, "=E2*2"]]), "b.xlsx"))


def test_a_column_of_true_and_false_ends_the_process_and_one_of_numbers_is_warned_of(file):
    rows = f"{HEADER},reward,done\n0,go,1,1,-1,{{}}\n1,drop,0,1,20,{{}}\n"
    question = {"maximize": "reward", "criterion": sj.Discounted(0.9)}
    assert sj.solve(sj.load(file(rows.format("False", "TRUE"))), **question).objective == pytest.approx(17)
    with pytest.warns(sj.SojournWarning, match="column 'done' holds 0 and 1"):
        assert sj.solve(sj.load(file(rows.format(0, 1))), **question).objective == pytest.approx(17 / 0.19)
    table = {"s": [0, 1], "a": "gd", "to": [1, 0], "Prob": [1, 1], "Reward": [-1, 20], "terminated": [False, True]}
    assert sj.solve(sj.Process.from_table(table), **question).objective == pytest.approx(17)


def test_twin_rows_and_a_target_with_no_rows(file):
    path = file(f"{HEADER},cost\na,go,goal,0.8,1\na,go,a,0.1,1\na,go,a,0.1,1\n")
    assert sj.solve(sj.load_study(path, {"until": "goal"}), minimize="cost").objective == pytest.approx(1.25)
    with pytest.raises(sj.InputError, match=r"'goal' has no action; .* ends="):
        sj.load(path)


def test_only_a_headers_own_unit_may_follow_a_name(file, tmp_path):
    sj.save(sj.load(file(f"{HEADER},Set Up (EUR),spend\na,go,a,1,4,1\n")), tmp_path / "saved.npz")
    process = sj.load(tmp_path / "saved.npz")
    assert sj.solve(process, minimize="Set Up (EUR) + set_up [eur]").objective == 8
    for text in ("spend[1]", "spend (1 + 1)", "set_up (USD)"):
        with pytest.raises(sj.InputError, match="cannot read"):
            sj.solve(process, minimize=text)


def test_a_table_of_rates_is_a_model_in_continuous_time(file):
    rows = "state,action,next_state,{},up,cost once\nup,run,down,0.1,1,0\ndown,fix,up,2,0,21\n"
    with pytest.raises(sj.InputError, match="head their column 'rate'"):
        sj.load(file(rows.format("p")))
    process = sj.load(file(rows.format("rate") + "up,run,up,-0.1,1,0\n"))
    assert sj.solve(process, maximize="up").quantities == pytest.approx({"up": 2 / 2.1, "cost": 2})
    discounted = sj.solve(process, maximize="up", criterion=sj.Discounted(rate=0.5))
    assert discounted.objective == pytest.approx(2.5 / (0.5 * 2.6))
    with pytest.raises(sj.InputError, match="put what is paid at a transition in a column 'up_once'"):
        sj.load(file(rows.format("rate") + "down,fix,down,1,5,0\n"))


def test_elapsed_is_discounted_as_what_accrues_is():
    process = sj.Process.from_pairs([0], [[1]], rates={"up": 1}, duration=1, sojourn="exponential")
    criterion = sj.Discounted(rate=0.5)
    with pytest.warns(sj.SojournWarning, match="use 'elapsed'"):
        assert sj.solve(process, maximize="up / duration", criterion=criterion).objective == pytest.approx(2 / 3)
    with warnings.catch_warnings(action="error"):
        assert sj.solve(process, maximize="up / elapsed", criterion=criterion).objective == pytest.approx(1)
    assert sj.simulate(process, {}, criterion, steps=1_000).ratio("up", "elapsed").estimate == pytest.approx(1)


def test_a_terminal_with_a_code_page_gets_every_label(file):
    path = file(f"{HEADER},cost\n良,run,zły,1,0\nzły,fix,良,1,9\n")
    command = [sys.executable, "-m", "sojourn", "solve", str(path), "--minimize", "cost"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, rb"z\u0142y" in done.stdout) == (0, True)


def test_a_sweep_outlasts_a_table_that_is_open_elsewhere(tmp_path, monkeypatch):

    replace = Path.replace

    def locked(draft, target):
        if Path(target).name == "out.csv":
            raise PermissionError(13, "it is being used by another process")
        assert draft.parent.stat().st_mode == tmp_path.joinpath("plain").stat().st_mode
        return replace(draft, target)

    def study(cost):
        return sj.Study(sj.Process.from_pairs([0], [[1]], {"cost": [cost]}), {"minimize": "cost"})

    (tmp_path / "plain").mkdir()
    monkeypatch.setattr(Path, "replace", locked)
    with ThreadPoolExecutor(1) as pool, pytest.warns(sj.SojournWarning, match=r"out\.new\.csv"):
        sj.sweep(study, {"cost": [1, 2, 3]}, output=tmp_path / "out.csv", executor=pool)
    assert [row["objective"] for row in read_rows(tmp_path / "out.new.csv")] == ["1.0", "2.0", "3.0"]


@pytest.mark.parametrize("typo", ["2102", "201", "20122", "2O12"])
def test_a_mistyped_year_is_set_aside(typo):
    years = ["2010", "2012"] * 20
    assert sj.fit(history([*years, "2010", typo])).set_aside == {"undated": 1, "unmatched": 1}


def test_one_date_in_many_does_not_decide_that_the_day_comes_first():
    with pytest.raises(sj.InputError, match="the day or the month may come first"):
        sj.fit(history(["03/01/2010", "04/01/2012"] * 50 + ["13/01/2010", "04/01/2012"]))


def test_repairs_that_stop_short_of_the_best_rating_leave_the_direction_in_doubt():
    falls = [(each, each - 1, 10) for each in range(5, 10)]
    with pytest.raises(sj.InputError, match="which end is best"):
        sj.fit(moves(*falls, (4, 8, 30), (5, 8, 30), (6, 8, 30)))


def test_waves_heed_a_column_of_times(file):
    rows = "a,9,9,2\nb,9,8,2\n"
    assert sj.fit(file("id,rating1,rating2,interval\n" + rows), best="high").rates["9"] == pytest.approx(np.log(2) / 2)
    assert sj.fit(file("id,1,2\na,9,9\nb,9,8\n"), best="high").rates["9"] == pytest.approx(np.log(2))
    with pytest.raises(sj.InputError, match="column 'year1' may say otherwise"):
        sj.fit(file("id,rating1,year1,rating2,year2\na,9,2001,8,2005\n"), rating="rating")


@pytest.mark.parametrize("last_row", ["", "goal,go,goal,1,0,True\n"])
def test_a_row_that_is_done_may_still_reach_a_named_target(file, last_row):
    process = sj.load(file(f"{HEADER},cost,done\na,go,b,1,2,False\nb,go,goal,1,4,True\n{last_row}"))
    assert sj.solve(process, minimize="cost", criterion=sj.Total(until="goal")).objective == 6


@pytest.mark.parametrize(("table", "words"), [("machine.csv", "sojourn.load"), ([(0, "run", 0, 1.0)], "row 1 of")])
def test_from_table_names_what_is_no_table(table, words):
    with pytest.raises(sj.InputError, match=words):
        sj.Process.from_table(table)
