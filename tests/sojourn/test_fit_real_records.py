"""Real inspection records, which are other people's and so are kept beside the project."""

import csv
from collections import Counter
from itertools import pairwise

import pytest

from sojourn.records import fit


@pytest.fixture
def data(shared):
    return shared / "data"


@pytest.mark.parametrize(
    ("name", "sheet"), [("bridge_decks_2008_2010.csv", None), ("bridge_decks_workbook.xlsx", "dataset")]
)
def test_bridge_decks_give_the_reference_rates(data, name, sheet):
    result = fit(data / name, sheet=sheet)
    assert (result.used, result.set_aside, list(result.unidentified)) == (3931, {"unrated": 2}, ["9"])
    assert result.log_likelihood == pytest.approx(-1153.006, abs=5e-4)
    assert [float(f"{result.rates[each]:.4g}") for each in "87654"] == [0.2524, 0.02608, 0.02918, 0.01791, 0.1845]


@pytest.mark.parametrize("options", [{}, {"time": "date", "date_format": "%m%y"}])
def test_the_maryland_snapshots_fit_as_they_are(data, options):
    result = fit(data / "maryland_bridges_2007.csv", data / "maryland_bridges_2017.csv", rating="deck", **options)
    assert result.states == tuple("9876543210")
    assert {"unrated", "duplicate", "unmatched", "improved"} <= set(result.set_aside)


def test_the_bus_histories_give_the_shares_that_counting_does(data):
    rows = list(csv.DictReader((data / "bus_engines.csv").read_text().splitlines()))
    steps = [(one, two) for one, two in pairwise(rows) if one["bus"] == two["bus"]]
    from_new = Counter(int(two["state"]) for one, two in steps if one["state"] == "0")
    result = fit(data / "bus_engines.csv")
    assert result.set_aside == {"improved": sum(one["replaced"] == "1" for one, _ in steps)}
    assert result.probabilities[0, :3] == pytest.approx([from_new[each] / from_new.total() for each in range(3)])
