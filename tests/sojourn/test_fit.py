import json
import math
from pathlib import Path

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from mdp.errors import InputError
from sojourn.cli.fit import fit as command
from sojourn.files import read_matrix
from sojourn.records import fit

EXAMPLE = Path(__file__).parents[2] / "examples" / "deck_records.csv"

# Of four assets, three stay for two years: the yearly chance of staying is √(3/4).
STAYS = math.sqrt(0.75)
PAIRS = [(9, 9), (9, 9), (9, 9), (9, 8)]


def table(header, *rows):
    return dict(zip(header.split(","), zip(*rows)))


def history(first, second):
    return [row for n, (a, b) in enumerate(PAIRS) for row in [(n, second, b), (n, first, a)]]


@pytest.mark.parametrize(
    ("records", "options"),
    [
        ([table("before,after", *PAIRS)], {"interval": 2}),
        ([table("x,y,gap", *[(a, f"{b}.0", 2) for a, b in PAIRS])], {"before": "X", "after": "y"}),
        ([table("from,to,months,count", (9, 9, 24, 3), (9, 8, 24, 1))], {"period": 12}),
        ([table("deck 2010,deck 2008", *[(b, a) for a, b in PAIRS])], {}),
        ([table("r2004,r2006,r2008", (9, 9, 9), ("", 9, 9), (9, 8, "N"))], {}),
        ([table("old,new,old date,new date", *[(*pair, "2001-05-01", "2003-05-01") for pair in PAIRS])], {}),
        ([table("a,b,s,e", *[(*pair, 3, 5) for pair in PAIRS])], {"before": "a", "after": "b", "interval": "e - s"}),
        ([table("pump,year,condition", *history(2001, 2003))], {}),
        ([table("id,date,rating", *history("25/03/2001", "25/03/2003"))], {}),
        ([table("id,date,rating", *history("Mar 5, 2001", "Mar 5, 2003"))], {}),
        ([table("id,date,rating", *history(105, 107))], {"date_format": "%m%y"}),
        ([table("id,date,rating", *history(36892, 37622))], {"date_format": "excel"}),
        (
            [table("id,rating", *enumerate([9] * 4)), table("id,rating", (" 3", 8), (2, 9), (1, 9), (0, 9))],
            {"interval": 2},
        ),
        ([[{"before": a, "after": b, "interval": 2} for a, b in PAIRS]], {}),
    ],
)
def test_every_layout_gives_the_closed_form(records, options):
    result = fit(*records, **options)
    assert (result.states, result.used) == (("9", "8"), 4)
    assert result.probabilities[0, 0] == pytest.approx(STAYS)


def test_a_pandas_table_may_have_gaps_and_timestamps():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([*history("2001", "2003"), (0, "2002", None)], columns=["id", "date", "rating"])
    result = fit(frame.assign(date=pandas.to_datetime(frame["date"])))
    assert (result.probabilities[0, 0], result.set_aside) == (pytest.approx(STAYS), {"unrated": 1})


@pytest.mark.parametrize(
    ("moves", "options", "states"),
    [
        ("1>1 1>2 2>4", {}, "1 2 3 4"),
        ("100>90 90>70", {}, "100 90 80 70"),
        ("A>B b>C", {}, "A B C"),
        ("C>B B>A", {}, "C B A"),
        ("I>II III>IV", {}, "I II III IV"),
        ("Good>Poor fair>fair", {}, "Good fair Poor"),
        ("G>F F>P", {}, "G F P"),
        ("1>2 2>1", {"best": "high"}, "2 1"),
        ("N>W w>X", {"order": "N, W, X, Z"}, "N W X Z"),
        ("3>2 2>99", {"unrated": [99]}, "3 2"),
    ],
)
def test_ratings_are_put_in_order_from_the_best(moves, options, states):
    records = table("before,after", *[each.split(">") for each in moves.split()])
    assert fit(records, interval=1, **options).states == tuple(states.split())


def test_every_record_that_is_set_aside_has_a_reason_and_a_row():
    spoilt = [(0, 2002, "N"), (1, 2001, 9), (2, "", 9), ("", 2001, 9), (7, 2001, 9), (3, 2005, 9), (8, 1, 9), (8, 1, 8)]
    result = fit(table("id,year,rating", *history(2001, 2003), *spoilt), best="high")
    assert result.probabilities[0, 0] == pytest.approx(STAYS)
    assert result.set_aside_rows == {
        "unrated": ("row 9",),
        "undated": ("row 11",),
        "unnamed": ("row 12",),
        "duplicate": ("row 10", "row 15", "row 16"),
        "unmatched": ("row 13",),
        "improved": ("row 14",),
    }


def test_like_rows_are_duplicates_only_with_an_asset_and_a_date():
    rows = [("a", 9, 8), ("a", 9, 8), ("b", 9, 9)]
    assert fit(table("id,deck 2008,deck 2010", *rows)).set_aside == {"duplicate": 1}
    assert fit(table("id,before,after", *rows), interval=2).set_aside == {}


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (table("before,after", *PAIRS), {}, "interval="),
        (table("before,after", *PAIRS), {"interval": -1}, "positive"),
        (table("before,after,interval", (9, 8, -2)), {}, "row 1, column 'interval'"),
        (table("before,after", *PAIRS, (9, "8a")), {"interval": 1}, "row 5: the rating '8a' is not a number"),
        (table("before,after", *PAIRS), {"interval": 1, "order": [9, 7]}, "row 4: the rating '8' is not in the order"),
        (table("before,after", (1, 2), (2, 1), (1, 2)), {"interval": 1}, "best='high' or best='low'"),
        (table("before,after", ("red", "amber")), {"interval": 1}, "order="),
        (table("before,after", ("N", 8)), {"interval": 1}, "1 unrated"),
        (table("x,y", *PAIRS), {}, "before= and after="),
        (table("id,year,deck rating,pier rating", (1, 2001, 9, 9)), {}, "rating=.*'deck rating', 'pier rating'"),
        (table("id,date,rating", *history("01/02/2001", "03/04/2003")), {}, "the day or the month may come first"),
        (table("id,date,rating", *history("2001-02-01", "2003-02-30")), {}, "row 1, column 'date'"),
        (table("id,date,rating", *history(105, 107)), {}, "date_format="),
        (table("id,year,rating", *history(2001, 2003)), {"interval": 2}, "no meaning for a history"),
        (7, {}, "records must be"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_remedy(records, options, message):
    with pytest.raises(InputError, match=message):
        fit(records, **options)


CELLS = st.sampled_from(["9", "8", "7", "7.0", "5", "N", "", "A", "-1", "0.001", "1e300", "2001-02"])


@pytest.mark.filterwarnings("ignore::mdp.errors.SojournWarning", "error::RuntimeWarning")
@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    header=st.sampled_from(["before,after,interval", "id,time,rating", "r2001,r2002,r2004"]),
    sound=st.lists(st.tuples(*[st.integers(1, 4)] * 3), min_size=1, max_size=8),
    spoilt=st.lists(st.tuples(CELLS, CELLS, CELLS), max_size=1),
)
def test_any_records_give_a_matrix_or_a_clear_error(header, sound, spoilt):
    try:
        result = fit(table(header, *sound, *spoilt), best="low")
    except InputError:
        return
    assert result.probabilities.sum(axis=1) == pytest.approx(1) and result.probabilities.min() >= 0
    assert str(result) and json.dumps(result.to_dict(), allow_nan=False)


def run(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize("name", ["matrix.csv", "matrix.xlsx"])
def test_the_command_writes_the_matrix_that_it_prints(tmp_path, name):
    answer = json.loads(run(EXAMPLE, "--to", tmp_path / name, "--json"))
    matrix = read_matrix(tmp_path / name)
    assert list(matrix.states) == answer["states"] == list("9876543")
    assert matrix.probabilities.tolist() == answer["probabilities"]


def test_the_command_tells_a_person_what_it_did():
    assert all(words in run(EXAMPLE) for words in ("from 9 (best) to 3 (worst", "±", "unrated", "improved", "'bridge'"))


def test_the_command_never_overwrites_the_records(tmp_path):
    (path := tmp_path / "records.csv").write_text("before,after,interval\n9,8,1\n")
    with pytest.raises(InputError, match="overwrite"):
        run(path, "--to", path)
