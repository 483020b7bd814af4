"""Records as people keep them are read rightly, or the fit stops and says how to go on.

An exponential lifetime's scale is the time in view over the failures, so each expected value is plain arithmetic.
"""

import datetime
import math
import re
import shlex
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sojourn as sj
from sojourn.records import dates
from tests.command import answer, run

pytestmark = pytest.mark.filterwarnings("error::mdp.errors.SojournWarning", "error::RuntimeWarning")

AGES = [410, 520, 640, 700, 815, 900, 950, 990]
MARKS = [1, 1, 0, 1, 1, 0, 1, 0]
MEAN_LIFE = sum(AGES) / sum(MARKS)
OTHERS = [3, 0, 12, 7, 1, 0, 25, 9]


@pytest.fixture(autouse=True)
def today(monkeypatch):
    monkeypatch.setattr(dates, "now", lambda: datetime.datetime(2025, 6, 1))


def fitted(records, **options):
    return sj.fit(records, lifetime="expon", **options)


def scale(records, **options):
    return fitted(records, **options).lifetime["scale"]


def written(path, records):
    rows = [records, *zip(*records.values())]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


@pytest.mark.parametrize(
    ("records", "options"),
    [
        ({"cycle_count": AGES, "failed": MARKS}, {"time": "cycle_count"}),
        ({"design_life": OTHERS, "operating_hours": AGES, "failed": MARKS}, {}),
        ({"age": AGES, "downtime_hours": OTHERS, "failed": MARKS}, {}),
        ({"hours": AGES, "failed": MARKS, "Frequency (Hz)": [50, 60] * 4}, {}),
        ({"hours": AGES, "failed": MARKS, "repair_count": OTHERS}, {"count": "none"}),
        ({"hours": AGES, "failed": MARKS, "temperature": [20.5 + at for at in OTHERS]}, {}),
        ({"lifetime": AGES, "broken": MARKS}, {}),
        ({"Time to failure (h)": AGES, "Result": ["Fail" if mark else "Pass" for mark in MARKS]}, {}),
        ({"entry": range(1, 9), "age": AGES, "failed": MARKS}, {}),
        ({"age": AGES, "failed": MARKS, "side": ["Left", "Right"] * 4}, {}),
        ({"age": AGES, "failed": MARKS, "failure_mode": ["seal" * mark for mark in MARKS]}, {}),
        ({"run time": [f"{age}:00" for age in AGES], "failed": MARKS}, {}),
        ({"age": [datetime.timedelta(hours=age) for age in AGES], "failed": MARKS}, {}),
        ({"installed": ["2001-03-14"] * 8, "hours": AGES, "failed": MARKS}, {}),
        ({"installed_hours": [1_900] * 8, "removed_hours": [1_900 + age for age in AGES], "failed": MARKS}, {}),
    ],
    ids=lambda given: "+".join(given),
)
def test_the_right_columns_are_found_among_others(records, options):
    assert scale(records, **options) == pytest.approx(MEAN_LIFE)


DOUBTFUL = [
    ({"downtime_hours": OTHERS, "odometer": AGES, "failed": MARKS}, "--time odometer"),
    ({"design_life": OTHERS, "pump_hours": AGES, "failed": MARKS}, "--time pump_hours"),
    ({"hours": OTHERS, "km": AGES, "failed": MARKS}, "--time km"),
    ({"hours": AGES, "failed": MARKS, "repair_count": OTHERS}, "--count none"),
    ({"motor": list("ABCDEFGH"), "Frequency": [50, 60] * 4, "hours": AGES, "failed": MARKS}, "--count none"),
    ({"hours": AGES, "defekt": ["yes" if mark else "no" for mark in MARKS]}, "--event defekt"),
    ({"hours": AGES, "prior_failure": MARKS[::-1], "kaputt": MARKS}, "--event kaputt"),
    ({"hours": AGES, "failed": MARKS, "entry_fee": OTHERS}, "--entry none"),
    ({"installed": [36_892] * 8, "hours": AGES, "failed": MARKS}, "--installed none"),
    ({"hours": AGES, "failed": MARKS, "last inspected": OTHERS}, "--time hours"),
]


@pytest.mark.parametrize(("records", "flags"), DOUBTFUL, ids=[flags for _, flags in DOUBTFUL])
def test_a_doubt_stops_the_fit_with_a_command_that_settles_it(tmp_path, records, flags):
    stopped = run("fit", written(tmp_path / "my lives.csv", records), "--lifetime", "expon")
    (command,) = [line for line in stopped.stderr.splitlines() if line.startswith("  sojourn fit") and flags in line]
    further = ["--failed", "yes" if "defekt" in flags else "1"] * ("--event" in flags)
    assert stopped.exit_code == 2
    assert answer(*shlex.split(command)[1:], *further)["lifetime"]["scale"] == pytest.approx(MEAN_LIFE)


def test_in_python_the_calls_are_python():
    records, _ = DOUBTFUL[0]
    with pytest.raises(sj.InputError) as caught:
        fitted(records)
    found = eval(str(caught.value).splitlines()[-1], {"sojourn": sj, "records": records})
    assert found.lifetime["scale"] == pytest.approx(MEAN_LIFE)


def test_a_header_that_only_hints_at_an_age_is_taken_with_a_warning():
    with pytest.warns(sj.SojournWarning, match="'pump_hours' is taken for each unit's age"):
        assert scale({"pump": list("ABCDEFGH"), "pump_hours": AGES, "failed": MARKS}) == pytest.approx(MEAN_LIFE)


def test_no_column_has_two_roles():
    with pytest.raises(sj.InputError, match="'hours' cannot serve for both time= and count="):
        fitted({"hours": AGES, "failed": MARKS}, time="hours", count="hours")


def test_rows_that_count_for_nothing_are_mentioned():
    found = fitted({"age": [*AGES, 5], "failed": [*MARKS, 1], "count": [1] * 8 + [0]})
    assert found.lifetime["scale"] == pytest.approx(MEAN_LIFE) and "0 in 1 row" in found.reading["count"]


WORDS = st.sampled_from(["design", "downtime", "repair", "warranty", "rated", "storage", "idle"])
KINDS = st.sampled_from(["life", "hours", "count", "age", "time", "frequency", "failure", "entry", "cycles"])


@given(
    age=st.sampled_from(["age", "operating_hours", "odometer", "cycle_count", "t"]),
    event=st.sampled_from(["failed", "broken", "ausfall"]),
    others=st.dictionaries(st.builds("{}_{}".format, WORDS, KINDS), st.permutations(OTHERS), min_size=1, max_size=2),
)
def test_a_further_column_never_changes_the_answer_in_silence(age, event, others):
    try:
        with warnings.catch_warnings(action="ignore", category=sj.SojournWarning):
            assert scale({**others, age: AGES, event: MARKS}) == pytest.approx(MEAN_LIFE)
    except sj.InputError as error:
        assert re.search(r"\w+=", str(error))


# Of 10 units that are looked at once, at age 5, 4 have failed.
ONE_LOOK = -5 / math.log(0.6)


@pytest.mark.parametrize(
    ("records", "options"),
    [
        ({"hours": [5, 5], "event": ["Left", "Right"], "count": [4, 6]}, {}),
        ({"hours": [5, 5], "event": ["Left", "Right"], "count": [4, 6]}, {"failed": "Left"}),
        ({"hours": [5, 5], "type": ["left-censored", "RightCensored"], "count": [4, 6]}, {}),
        ({"hours": [5, 5], "censoring": ["L", "R"], "count": [4, 6]}, {}),
        ({"lower": [5, 5], "upper": ["", ""], "status": ["Left", "Right"], "qty": [4, 6]}, {}),
        ({"lower": [0, 5], "upper": [5, 5], "kind": ["Interval", "Right"], "qty": [4, 6]}, {}),
        ({"left": [0, 5], "right": [5, -1], "qty": [4, 6]}, {}),
        ({"Start": ["*", 5], "End": [5, "*"], "Frequency": [4, 6]}, {"before": "Start", "after": "End"}),
    ],
)
def test_censoring_on_either_side_and_open_ends(records, options):
    assert scale(records, **options) == pytest.approx(ONE_LOOK, rel=1e-5)


def test_all_four_kinds_of_end_give_scipys_fit():
    records = {"lower": [4, 7, "", 2, 9, 3], "upper": ["", "", 3, 6, "", 8]}
    records["event"] = ["Exact", "Failed", "Left", "Interval", "Right", "Interval"]
    data = stats.CensoredData([4, 7], left=[3], right=[9], interval=[[2, 6], [3, 8]])
    shape, _, spread = stats.weibull_min.fit(data, floc=0)
    assert list(sj.fit(records, lifetime="weibull").lifetime.values())[1:] == pytest.approx([shape, spread], rel=1e-3)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ({"hours": AGES, "event": ["Interval", "Right"] * 4}, "needs both"),
        ({"hours": AGES, "status": ["failed", "left"] * 4}, "whether 'left' is a failure"),
        ({"hours": AGES, "side": ["Left", "Right"] * 4}, "event='none'"),
        (
            {"Start time": [0, 5, 9], "End time": [5, 9, 12], "Count": [4, 9, 7]},
            "before='Start time', after='End time'",
        ),
        ({"start": [0, 5, 9], "end": [5, 9, 12]}, "installed='start'"),
        ({"time": [5, 9, 12], "failures": [4, 9, 7], "survivors": [30, 21, 14]}, "event='none'"),
    ],
)
def test_a_layout_that_could_mean_two_things_is_refused(records, message):
    with pytest.raises(sj.InputError, match=message):
        fitted(records)


def test_a_start_and_a_stop_with_a_mark_for_each_unit_are_a_late_entry():
    assert scale({"start": OTHERS, "time": np.add(AGES, OTHERS), "event": MARKS}) == pytest.approx(MEAN_LIFE)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), np.arange(12).reshape(2, 6).T.ravel()])
def test_a_log_is_not_taken_for_one_life_in_each_row(order):
    log = {"bus": [7] * 6 + [8] * 6, "miles": [10, 20, 30, 10, 20, 25, 5, 15, 25, 35, 45, 50]}
    log = {name: np.array(cells)[order] for name, cells in (log | {"failed": [0, 0, 1] + [0] * 8 + [1]}).items()}
    with pytest.raises(sj.InputError, match="many rows for each 'bus'"):
        fitted(log)
    found = fitted(log, asset="bus")
    assert (found.lifetime["scale"], found.set_aside) == (pytest.approx((30 + 25 + 50) / 2), {"superseded": 9})
    assert fitted(log, asset="none").used == 12


def test_lives_that_are_sorted_within_sites_are_no_log():
    records = {"site": ["a"] * 8 + ["b"] * 8, "hours": AGES * 2, "failed": ([0] * 6 + [1, 1]) * 2}
    assert fitted(records).used == 16


@pytest.mark.parametrize(
    ("installed", "removed", "days"),
    [
        ("2025-02-28", "2025-03-01", 1),
        ("2025-02-28 06:00", "2025-03-01T18:00:00", 1.5),
        ("Feb 28, 2024 11:00 PM", "Mar 1, 2024 12:00 am", 25 / 24),
        ("2025-03-29T12:00+01:00", "2025-03-30T12:00+02:00", 23 / 24),
        ("14/03/62", "14/03/15", 53 * 365.25),
    ],
)
def test_the_time_between_two_dates(installed, removed, days):
    found = fitted({"installed": [installed], "removed": [removed]})
    assert (365.25 * found.lifetime["scale"], found.reading["unit"]) == (pytest.approx(days, rel=1e-5), "years")


@pytest.mark.parametrize("no_end", ["2099-12-31", "9999-12-31", "", "*"])
def test_an_end_that_has_not_come_is_a_survivor(no_end):
    records = {"installed": ["2000-01-01", "2004-01-01", "2010-01-01"], "removed": ["2010-01-01", no_end, no_end]}
    with pytest.raises(sj.InputError, match="until="):
        fitted(records)
    assert scale(records, until="2020-01-01") == pytest.approx(10 + 16 + 10)


def test_a_year_that_has_not_come_and_a_failure_after_the_end_of_the_watch():
    records = {"installed": [2000, 2004, 2010], "removed": [2010, 9999, 2023]}
    found = fitted(records, until=2020)
    assert found.lifetime["scale"] == pytest.approx(10 + 16 + 10) and "1 that failed later" in found.reading["until"]


@pytest.mark.parametrize("header", ["hours", "time"])
def test_hours_near_2000_are_no_years(header):
    records = {"installed": ["2001-03-14"] * 3, header: [2020, 2065, 2190], "failed": [1, 1, 0]}
    assert scale(records) == pytest.approx((2020 + 2065 + 2190) / 2)


def test_a_spreadsheets_day_counts_are_named():
    records = {"installed": [36_892, 37_000], "removed": [37_257, 38_096]}
    with pytest.warns(sj.SojournWarning, match="in days; for years, say date_format='excel'"):
        assert "Time is in days" in str(fitted(records))
    assert scale(records, date_format="excel") == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("header", "unit"), [("Age (years)", "years"), ("hours", "hours"), ("km", "km"), ("time", "the unit of 'time'")]
)
def test_the_unit_is_always_said(header, unit):
    assert f"Time is in {unit}." in str(fitted({header: AGES, "failed": MARKS}))


def test_a_strict_workbook_with_cells_of_hours_and_minutes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["run time", "failed"])
    for age, mark in zip(AGES, MARKS):
        book.active.append([datetime.timedelta(hours=age, minutes=30), mark])
    book.save(tmp_path / "usual.xlsx")
    with zipfile.ZipFile(tmp_path / "usual.xlsx") as usual, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in usual.namelist():
            spaces = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
            strict.writestr(name, re.sub(spaces, rb"purl.oclc.org/ooxml/\1", usual.read(name)))
    assert scale(tmp_path / "strict.xlsx") == scale(tmp_path / "usual.xlsx") == pytest.approx(MEAN_LIFE + 4 / 5)


MANY = {"age": list(range(10, 70)), "failed": [1] * 54 + [0] * 6}


@pytest.mark.parametrize(
    ("records", "kind"),
    [
        ({"age": [*AGES, -3], "failed": [1] * 8 + [0]}, "no other survivor is left"),
        (MANY | {"age": [*range(10, 67), "", "", ""]}, "they are all survivors"),
        (MANY | {"failed": [1, 0] * 28 + [""] * 4}, "they are the oldest"),
        ({"installed": range(1960, 2000), "removed": [1955, 1950, *[2005] * 38]}, "they are the oldest"),
        ({"installed": ["2001-05-01"] * 9, "removed": ["1900-01-01"] * 2 + ["2009-02-03"] * 7}, "stands for no end"),
    ],
)
def test_rows_of_one_kind_may_not_be_set_aside(records, kind):
    with pytest.raises(sj.InputError, match=kind):
        fitted(records)


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ({"hours": [1, 900, 1000], "failed": [1, 1, 0], "count": [1, 1, 500]}, "far beyond the records"),
        ({"hours": [1, 900, 1000], "failed": [1, 1, 0], "count": [1, 1, 500]}, "hardly identify 'scale'"),
        ({"entry": [300] * 8, "age": AGES, "failed": MARKS}, "no unit was watched before the age of 300"),
        ({"entry": [0, 0, *[600] * 6], "age": AGES, "failed": MARKS}, "between the ages of 520 and 600"),
    ],
)
def test_a_fit_says_what_its_records_leave_open(records, words):
    assert words in " ".join(sj.fit(records, lifetime="expon" if "entry" in records else "weibull").notes)


def test_one_look_at_one_age_identifies_no_shape():
    records = {"hours": [5, 5], "event": ["Left", "Right"], "count": [4e6, 6e6]}
    with pytest.raises(sj.InputError, match="do not pin down"):
        sj.fit(records, lifetime="weibull")
    assert sj.fit(records).lifetime["scale"] == pytest.approx(ONE_LOOK, rel=1e-5)


RISES = np.random.default_rng(0).gamma(3, 0.5, (5, 12))
WEAR = np.column_stack([np.zeros(5), RISES.cumsum(axis=1)])
TIMES = 100 * np.arange(13)


@pytest.mark.parametrize(
    ("records", "options"),
    [
        ({"cycles": TIMES, **{f"Cell {at}": row for at, row in enumerate(WEAR, 1)}}, {}),
        ({"cycles": TIMES, **{f"Cell {at}": row for at, row in enumerate(WEAR, 1)}}, {"amount": "Cell"}),
        ({"x": TIMES, **{f"wear_{7 * at}": row for at, row in enumerate(WEAR)}}, {"amount": "wear"}),
        ({"cycles": TIMES, **dict(zip("ABCDE", WEAR))}, {"amount": "A,B,C,D,E"}),
        ({"unit": list("ABCDE"), **{f"{time} h": column for time, column in zip(TIMES, WEAR.T)}}, {}),
        (
            {"unit": list("ABCDE"), **{f"wear_{time}": column for time, column in zip(TIMES, WEAR.T)}},
            {"amount": "wear"},
        ),
    ],
)
def test_wear_with_a_column_for_each_unit_or_each_time(records, options):
    shape, _, spread = stats.gamma.fit(RISES.ravel(), floc=0)
    found = sj.fit(records, **options)
    assert (found.wear, found.assets) == (pytest.approx({"shape": shape / 100, "scale": spread}, rel=1e-4), 5)


def test_columns_that_may_be_units_are_offered():
    with pytest.raises(sj.InputError, match="amount='A,B,C,D,E'"):
        sj.fit({"cycles": TIMES, **dict(zip("ABCDE", WEAR))})


def test_daily_wear_is_not_bent_at_the_end_of_february():
    days = np.datetime64("2025-02-22") + np.arange(13)
    shape, _, spread = stats.gamma.fit(RISES[0], floc=0)
    found = sj.fit({"tool": ["A"] * 13, "date": days, "wear": WEAR[0]})
    assert found.wear == pytest.approx({"shape": 365.25 * shape, "scale": spread}, rel=1e-4)


def test_waves_may_be_headed_by_their_times():
    """Of four stays of four years, three end in the same rating."""
    found = sj.fit(
        {"culvert": ["A", "B"], "condition_at_0": [1, 1], "condition_at_4": [1, 1], "condition_at_8": [1, 2]}
    )
    assert found.rates["1"] == pytest.approx(-math.log(0.75) / 4)


def test_a_lone_rating_beyond_the_scale_is_not_made_the_best():
    rows = [(rating, rating - drop) for rating in range(2, 11) for drop in (0, 0, 1)]
    with pytest.raises(sj.InputError, match="the rating '12' is rare"):
        sj.fit(dict(zip(["before", "after"], zip(*rows, (12, 9)))), interval=1)


def test_an_inspectors_number_is_not_the_asset():
    records = {"inspector_id": [1, 1, 2, 2] * 4, "bridge": np.tile(np.arange(8), 2), "year": np.repeat([2001, 2003], 8)}
    assert sj.fit(records | {"rating": [9] * 14 + [8] * 2}).rates["9"] == pytest.approx(-math.log(0.75) / 2)


EARLIER = {"id": list("abcdefgh"), "rating": [9] * 8}
LATER = {"id": list("abcdefgh"), "rating": [9, 9, 9, 8, 9, 8, 8, 8]}
MATERIALS = ["steel"] * 4 + ["timber"] * 4


@pytest.mark.parametrize(
    ("snapshots", "inventory"),
    [
        ([EARLIER, LATER | {"material": MATERIALS}], None),
        ([EARLIER | {"material": MATERIALS}, LATER], None),
        ([EARLIER, LATER], {"Material": MATERIALS[::-1], "Structure Number": list("hgfedcba")}),
    ],
)
def test_the_group_may_be_in_one_snapshot_or_in_an_inventory(snapshots, inventory):
    found = sj.fit(*snapshots, interval=1, by="material", inventory=inventory)
    stays = {name: group.probabilities[0, 0] for name, group in found.groups.items()}
    assert stays == pytest.approx({"steel": 0.75, "timber": 0.25})


def test_the_command_takes_an_inventory_and_counts_the_assets_that_it_lacks(tmp_path):
    history = {"id": list("abcdefgh") * 2, "year": np.repeat([2001, 2002], 8), "rating": [9] * 8 + LATER["rating"]}
    inventory = written(tmp_path / "assets.csv", {"id": list("abcdefg"), "material": MATERIALS[:7]})
    found = answer("fit", written(tmp_path / "a.csv", history), "--by", "material", "--inventory", inventory)
    assert (list(found["groups"]), found["pooled"]["set_aside"]) == (["steel", "timber"], {"ungrouped": 1})


def test_one_column_shows_the_decimal_mark_for_an_inventorys_others(tmp_path):
    (tmp_path / "assets.csv").write_text('id,rating,area,traffic\nA,2,"1,410.25","8,400"\nB,1,230.5,"1,600"\n')
    actions = [{"name": "nothing"}, {"name": "replace", "cost": 1}]
    kind = {"name": "decks", "states": [1, 2], "poor_states": [2], "deterioration": np.eye(2), "actions": actions}
    for keys in ({"size": "area"}, {}):
        inventory = {"file": tmp_path / "assets.csv", "asset": "id", "rating": "rating", "weight": "traffic", **keys}
        fleet = sj.models.Fleet(years=1, budget=0, classes=[kind], inventory=inventory)
        assert sj.solve(fleet).objective == pytest.approx(0.84)


@pytest.mark.parametrize("marks", [{}, {"failed": [*MARKS, sum(MARKS), ""]}])
def test_totals_under_a_table_are_no_units(marks):
    records = {"id": [*"abcdefgh", "Total", "Average"], "hours": [*AGES, sum(AGES), np.mean(AGES)], **marks}
    with pytest.warns(sj.SojournWarning, match="of the rows above"):
        fit = fitted(records, **({} if marks else {"event": "none"}))
    assert fit.lifetime["scale"] == pytest.approx(MEAN_LIFE if marks else np.mean(AGES))
    assert "Nothing was set aside" not in str(fit)


def test_a_rating_called_average_is_no_total():
    records = {"before": ["good", "good", "average"], "after": ["good", "average", "poor"], "count": [3, 1, 2]}
    assert "Nothing was set aside" in str(sj.fit(records, interval=1, order="good,average,poor"))


STARTS = [datetime.date(2001, 1, 1) + datetime.timedelta(days=97 * each) for each in OTHERS]
DATED = {"on": STARTS, "off": [start + datetime.timedelta(days=age) for start, age in zip(STARTS, AGES)]}


@pytest.mark.parametrize(
    ("columns", "complaint"),
    [
        (DATED | {"hours": AGES[::-1]}, "does not go with the time from 'on' to 'off'"),
        (DATED | {"life": [25] * 8}, "does not go with the time from 'on' to 'off'"),
        ({"service life": [1000, 1500] * 4, "engine hours": AGES}, "from 'engine hours', 'service life'"),
        ({"age": AGES, "age unit": ["hours", "days"] * 4}, "mixes 'days', 'hours'"),
        ({"hours": [3000 + each for each in AGES], "start": [2000 + each for each in OTHERS]}, "'start' may hold"),
        ({"age": AGES, "age when first seen": OTHERS}, "'age when first seen' may hold"),
        ({"L": AGES, "R": [age + 100 if mark else "" for age, mark in zip(AGES, MARKS)]}, "before='L', after='R'"),
    ],
)
def test_a_guess_that_another_column_belies_is_not_made(columns, complaint):
    with pytest.raises(sj.InputError, match=complaint):
        fitted(columns | {"failed": MARKS})


@pytest.mark.parametrize(
    "columns",
    [
        DATED | {"hours": AGES},
        {"age at removal": AGES, "rpm": OTHERS},
        {"hours": AGES, "start temp": OTHERS},
        {"hours": AGES, "unit": ["hours"] * 8},
    ],
)
def test_a_guess_that_the_other_columns_bear_out_stands(columns):
    assert scale(columns | {"failed": MARKS}) == pytest.approx(MEAN_LIFE)


def test_a_failure_that_was_only_found_is_not_taken_for_exact():
    with pytest.raises(sj.InputError, match="mark them Left"):
        fitted({"age": AGES, "found failed": MARKS})


@pytest.mark.parametrize("is_dated", [False, True])
def test_a_log_may_be_in_any_order(is_dated):
    rows = [(f"P{unit}", age, mark) for unit, (age, mark) in enumerate(zip(AGES, MARKS))]
    rows += [(name, age, 0) for name, _, _ in rows for age in (100, 200, 300)]
    rows = rows if is_dated else np.random.default_rng(1).permutation(np.array(rows, object)).tolist()
    log = dict(zip(["asset", "hours", "failed"], zip(*rows)))
    log |= {"date": [STARTS[0] + datetime.timedelta(days=age) for age in log["hours"]]} if is_dated else {}
    assert scale(log, asset="asset") == pytest.approx(MEAN_LIFE)
    with pytest.raises(sj.InputError, match="looks like a log"):
        fitted(log)


@pytest.mark.parametrize(
    ("records", "complaint"),
    [
        ({"age": [*range(10, 30), 999999]}, "row 21: the age 999999 is over 10 times"),
        ({"asset": [*"aaaaaaabbbbbbb"], "hours": [*range(100, 800, 100)] * 2, "failed": [1] * 14}, "meter's readings"),
    ],
)
def test_ages_that_may_be_something_else_are_pointed_out(records, complaint):
    with pytest.warns(sj.SojournWarning, match=complaint):
        fitted(records)


def test_snapshots_are_not_paired_by_their_row_numbers():
    earlier = {"No": range(1, 9), "Structure": [*"ABCDEFGH"], "rating": [9, 9, 8, 8, 7, 7, 7, 6]}
    later = {"No": range(1, 9), "Structure": [*"HGFEDCBA"], "rating": [6, 6, 7, 7, 7, 8, 8, 9]}
    with pytest.raises(sj.InputError, match="from 'Structure', 'No'"):
        sj.fit(earlier, later, interval=1)


def test_the_numbers_in_headers_are_read_whole_and_in_order():
    wear = np.cumsum(np.random.default_rng(2).gamma(2, 0.5, (5, 9)), axis=0).round(3)
    wear -= wear[0]
    times = [0, 500, 1000, 1500, 2000]
    in_rows = sj.fit({"asset": np.tile(range(9), 5), "hours": np.repeat(times, 9), "wear": wear.ravel().round(3)})
    for form in ("wear_{}", "wear {:,} h"):
        in_columns = {form.format(time): amounts.round(3) for time, amounts in zip(times, wear)}
        assert sj.fit(in_columns).wear == pytest.approx(in_rows.wear)
    with pytest.warns(sj.SojournWarning, match="'wear_1y' was not used"):
        sj.fit(dict(zip(["wear_0m", "wear_6m", "wear_1y", "wear_18m", "wear_24m"], wear)), amount="wear")
    with pytest.raises(sj.InputError, match="both sides of 2000"):
        sj.fit(dict(zip(["wear_96", "wear_98", "wear_00", "wear_02", "wear_04"], wear)), amount="wear")


def test_a_code_that_no_asset_keeps_is_no_best_rating():
    moves = {"before": [1, 1, 2, 3, 4, 3, -1], "after": [1, 2, 3, 4, 5, -1, 3], "count": [200, 50, 50, 50, 50, 3, 3]}
    with pytest.raises(sj.InputError, match="'-1' is rare"):
        sj.fit(moves, interval=1)
