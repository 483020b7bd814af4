import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import sojourn as sj
from models.estimation import maximum
from sojourn.cli import app
from tests.sojourn import simulated_records as simulated

BREAKERS = Path(__file__).parents[3] / "shared" / "data" / "circuit_breaker.csv"
EXAMPLES = Path(__file__).parents[2] / "examples"
LAWS = {
    "weibull_min": {"c": 2.5, "scale": 1000},
    "gamma": {"a": 3, "scale": 0.02},
    "lognorm": {"s": 0.6, "scale": 12},
    "expon": {"scale": 7},
}
AGES = [3, 5, 6, 8, 9, 12]
MARKS = [1, 0, 1, 1, 0, 0]
MEAN_LIFE = sum(AGES) / sum(MARKS)


def covered(fit, truth):
    return [fit.intervals[name][0] <= value <= fit.intervals[name][1] for name, value in truth.items()]


def parameters(fit):
    return {name: fit.lifetime[name] for name in fit.intervals}


def exponential_scale(records, **options):
    return sj.fit(records, lifetime="expon", **options).lifetime["scale"]


@pytest.mark.skipif(not BREAKERS.exists(), reason="the public records are not here")
def test_the_circuit_breakers_have_the_fit_that_relife_publishes():
    found = sj.fit(BREAKERS)
    assert found.lifetime == {
        "distribution": "weibull_min",
        "c": pytest.approx(3.726745),
        "scale": pytest.approx(81.147328),
    }
    assert found.log_likelihood == pytest.approx(-1244.86098925, abs=1e-7)


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_censored_fit_is_scipys(family):
    records = simulated.inspected_lives(getattr(stats, family)(**LAWS[family]), np.random.default_rng(1))
    data = stats.CensoredData.interval_censored(*records.values())
    *shape, _, scale = getattr(stats, family).fit(data, floc=0)
    assert list(sj.fit(records, lifetime=family).lifetime.values())[1:] == pytest.approx([*shape, scale], rel=2e-3)


@pytest.mark.parametrize("family", LAWS)
def test_the_right_family_wins_and_its_parameters_come_back(family):
    found = sj.fit(simulated.lives(getattr(stats, family)(**LAWS[family]), np.random.default_rng(2), 6_000))
    assert found.lifetime["distribution"] == family
    assert parameters(found) == pytest.approx(LAWS[family], rel=0.06)


@pytest.mark.parametrize("records", [simulated.lives, simulated.inspected_lives])
def test_a_lifetimes_intervals_cover_nine_times_in_ten(records):
    law = stats.weibull_min(**LAWS["weibull_min"])
    fits = (sj.fit(records(law, np.random.default_rng(seed), 150), lifetime="Weibull") for seed in range(100))
    assert np.mean([covered(each, LAWS["weibull_min"]) for each in fits], axis=0) == pytest.approx(0.9, abs=0.07)


def test_the_search_on_some_of_the_records_ends_where_that_on_all_does(monkeypatch):
    records = simulated.lives(stats.gamma(3), np.random.default_rng(3), 3_000)
    whole = sj.fit(records, lifetime="gamma")
    monkeypatch.setattr(maximum, "MOST_SEARCHED", 200)
    assert parameters(sj.fit(records, lifetime="gamma")) == pytest.approx(parameters(whole), rel=1e-5)


def test_the_curve_is_kaplan_and_meiers():
    records = simulated.lives(stats.gamma(3), np.random.default_rng(4))
    time = records["time"].round(1) + 0.1
    ages, surviving = sj.fit({"time": time, "event": records["event"]}).survival()
    expected = stats.ecdf(stats.CensoredData.right_censored(time, records["event"] == 0)).sf
    assert surviving == pytest.approx(expected.evaluate(ages))


@pytest.mark.parametrize("records", [simulated.lives, simulated.inspected_lives])
def test_the_curve_allows_for_late_entry_and_for_inspections(records):
    law = stats.weibull_min(2.5)
    found = sj.fit(records(law, np.random.default_rng(5), 20_000), lifetime="weibull_min")
    ages, surviving = found.survival()
    assert np.abs(surviving - law.sf(ages))[(ages > 0.3) & (ages < 1.4)].mean() < 0.01
    assert len(sj.plot.survival(found, ax=Figure().add_subplot()).lines) == 2


@pytest.mark.parametrize(
    ("header", "failed", "alive"),
    [
        ("event", "1.0", "0.0"),
        ("Censored", "0", "1"),
        ("is censored", "FALSE", "TRUE"),
        ("Failed?", "yes", "no"),
        ("failure", "T", "F"),
        ("status", "F", "S"),
        ("Status", "Failed", "in service"),
        ("not failed", "0", "1"),
    ],
)
def test_the_mark_is_read_as_its_header_asks(header, failed, alive):
    records = {"age": AGES, header: [failed if each else alive for each in MARKS]}
    assert exponential_scale(records) == pytest.approx(MEAN_LIFE)


@pytest.mark.parametrize(
    ("header", "failed", "alive"), [("status", 1, 0), ("cens", 1, 0), ("status", 2, 1), ("failed", "x", "")]
)
def test_a_mark_that_could_mean_either_way_must_be_named(header, failed, alive):
    records = {"age": AGES, header: [failed if each else alive for each in MARKS]}
    with pytest.raises(sj.InputError, match="say which values mean a failure"):
        exponential_scale(records)
    assert exponential_scale(records, failed=[failed]) == pytest.approx(MEAN_LIFE)


def test_dates_become_ages_and_survivors_need_an_end():
    records = {
        "installed": ["2000-01-01", "2004-07-01", "2012-01-01"],
        "failed on": ["2013-01-01", "", "2015-01-01"],
        "entry": ["2010-01-01"] * 3,
    }
    with pytest.raises(sj.InputError, match="far too gloomy"):
        exponential_scale(records)
    assert exponential_scale(records, until="2020-01-01") == pytest.approx((3 + 10 + 3) / 2)
    with pytest.raises(sj.InputError, match="holds dates, and not ages"):
        exponential_scale({"time": records["installed"], "event": [1, 1, 0]})


def test_unusable_lifetimes_are_set_aside_by_row():
    records = {"time": [*AGES, "", 4, -1, 2, 0], "event": [*MARKS, 1, "", 1, 1, 1], "entry": [0] * 9 + [3, 0]}
    found = sj.fit(records, lifetime="expon")
    assert found.lifetime["scale"] == pytest.approx(MEAN_LIFE)
    rows = {"undated": ("row 7",), "unmarked": ("row 8",), "impossible": ("row 9", "row 10"), "unused": ("row 11",)}
    assert found.set_aside_rows == rows


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ({"time": [1, 2], "event": [0, 0]}, "no failure is left"),
        ({"time": [2, 2, 1], "event": [1, 1, 0]}, "do not pin down"),
    ],
)
def test_records_that_say_too_little_are_refused(records, message):
    with pytest.raises(sj.InputError, match=message):
        sj.fit(records, lifetime="weibull_min")


def test_equal_intervals_give_scipys_fit_to_the_rises():
    rises = np.random.default_rng(6).gamma(3, 0.5, 200)
    found = sj.fit({"asset": [1] * 201, "time": 2 * np.arange(201), "wear": np.r_[0, rises.cumsum()]})
    shape, _, scale = stats.gamma.fit(rises, floc=0)
    assert found.wear == pytest.approx({"shape": shape / 2, "scale": scale}, rel=1e-5)


@pytest.mark.parametrize(("truth", "digits"), [({"shape": 1.5, "scale": 0.5}, 12), ({"shape": 0.3, "scale": 2}, 1)])
def test_wears_intervals_cover_nine_times_in_ten(truth, digits):
    fits = (sj.fit(simulated.wear(np.random.default_rng(seed), **truth, digits=digits)) for seed in range(150))
    assert np.mean([covered(each, truth) for each in fits], axis=0) == pytest.approx(0.9, abs=0.06)


def test_readings_that_fall_do_not_make_wear_look_faster():
    random = np.random.default_rng(7)
    records = simulated.wear(random, assets=3_000)
    records["wear"] += random.normal(0, 0.2, len(records["wear"]))
    found = sj.fit(records)
    assert found.wear["shape"] * found.wear["scale"] == pytest.approx(0.75, rel=0.015)
    assert "fell a little" in found.notes[0]


def test_a_repair_is_set_aside_and_a_thickness_must_be_named():
    records = {"asset": list("aaaaaabc"), "time": [1, 2, 3, 4, 5, 5, 1, ""], "wear": [1, 2, 4, 0.5, 1.1, 1.1, 3, 3]}
    found = sj.fit(records)
    assert found.set_aside == {"undated": 1, "duplicate": 1, "unmatched": 1, "improved": 1}
    assert found.wear["shape"] * found.wear["scale"] == pytest.approx((1 + 2 + 0.6) / 3)
    left = {"asset": records["asset"], "time": records["time"], "thickness": 9 - np.array(records["wear"])}
    with pytest.raises(sj.InputError, match="what is left"):
        sj.fit(left)
    assert sj.fit(left, best="high").wear == pytest.approx(found.wear, rel=1e-5)


def test_measurements_are_taken_for_ratings_only_if_they_are_named_so_and_then_with_a_warning():
    records = {"asset": np.arange(14) // 2, "time": np.arange(14) % 2, "score": 0.5 + np.arange(14)}
    with pytest.raises(sj.InputError, match="measurements of wear"):
        sj.fit(records, chain="continuous")
    with pytest.warns(sj.SojournWarning, match="measurements of wear"):
        sj.fit(records, chain="continuous", rating="score")


def two_groups(seed, faster):
    random = np.random.default_rng(seed)
    parts = simulated.ratings(random, count=200), simulated.ratings(random, faster * simulated.RATES, 200)
    return parts, {name: np.r_[parts[0][name], parts[1][name]] for name in parts[0]} | {
        "kind": ["a/b"] * 200 + ["c"] * 200
    }


def test_each_group_has_the_fit_of_its_own_records(tmp_path):
    parts, records = two_groups(8, 3)
    found = sj.fit(records, by="kind", chain="continuous")
    assert found.groups["c"].probabilities == pytest.approx(sj.fit(parts[1], chain="continuous").probabilities)
    assert (found.degrees_of_freedom, found.p_value < 1e-4) == (3, True)
    found.save(tmp_path / "fit.csv")
    assert sj.read_matrix(tmp_path / "fit_a_b.csv").probabilities == pytest.approx(found.groups["a/b"].probabilities)


@pytest.mark.parametrize("chain", ["continuous", "discrete"])
def test_groups_that_are_alike_have_uniform_p_values(chain):
    chances = [sj.fit(two_groups(seed, 1)[1], by="kind", chain=chain, period=2).p_value for seed in range(40)]
    assert stats.kstest(chances, "uniform").pvalue > 0.01


@pytest.mark.parametrize(("records", "example"), [("valve_lives.csv", "valves"), ("liner_wear.csv", "liners")])
def test_records_reach_a_plan_in_two_commands(records, example, tmp_path):
    saved = tmp_path / "fit.json"
    kind, flags = ("lifetime", ["--lifetime"]) if example == "valves" else ("wear", [])
    fitted = CliRunner().invoke(app, ["fit", *flags, str(EXAMPLES / records), "--to", str(saved), "--json"])
    study = EXAMPLES / f"{example}.toml"
    typed, named, shipped = (
        sj.solve(sj.load_study(study, change), grid=64).objective
        for change in ({kind: json.loads(fitted.stdout)[kind]}, {kind: str(saved)}, {})
    )
    assert typed == named == pytest.approx(shipped, rel=1e-5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:60], "damaged"),
        (lambda text: "time,event\n1,1", "not a fit's file"),
        (lambda text: text.replace('"sojourn_fit": 1', '"sojourn_fit": 2'), "format version 2"),
        (lambda text: text.replace('"lifetime"', '"wear"'), "needs a fit to lifetimes"),
        (lambda text: text.replace('"c": ', '"c": -'), "parameters.c"),
    ],
)
def test_a_file_that_is_not_the_right_fit_is_refused(spoil, message, tmp_path):
    (tmp_path / "fit.json").write_text(spoil((EXAMPLES / "valve_fit.json").read_text()))
    with pytest.raises(sj.InputError, match=message):
        sj.models.Age(lifetime=tmp_path / "fit.json", replacement_cost=1, failure_cost=1)


def monthly_wear(random, readings=60, assets=200):
    wear = random.gamma(1.5 / 12, 0.5, (assets, readings)).cumsum(axis=1).ravel()
    return {
        "asset": np.repeat(np.arange(assets), readings),
        "time": np.tile(np.arange(readings) / 12, assets),
        "wear": wear,
    }


def mean_rate(records):
    found = sj.fit(records).wear
    return found["shape"] * found["scale"]


@pytest.mark.parametrize("blurred", [lambda wear, random: wear.round(), lambda wear, random: random.normal(wear, 0.1)])
def test_readings_that_are_mostly_error_keep_the_mean_rate(blurred):
    random = np.random.default_rng(9)
    records = monthly_wear(random)
    assert mean_rate(records | {"wear": blurred(records["wear"], random)}) == pytest.approx(
        mean_rate(records), rel=0.03
    )


def test_readings_that_show_next_to_nothing_are_refused():
    random = np.random.default_rng(9)
    records = monthly_wear(random, readings=4, assets=500)
    with pytest.raises(sj.InputError, match="too coarse or too noisy"):
        sj.fit(records | {"wear": random.normal(records["wear"], 0.5)})


def test_as_found_and_as_left_are_both_used_and_a_code_is_not():
    time = [0, 4, 4, 8, 8, 12, 13, 14, 15, 16, 17, 18]
    records = {"asset": ["a"] * 12, "time": time, "wear": [0, 5, 0, 0, 4, 3, 3.5, 4.2, 999, 5.1, 5.6, 7]}
    assert mean_rate(records) == pytest.approx((5 + 4 + 7) / 18)
    assert sj.fit(records).set_aside == {"wild": 1}


def test_a_finer_column_than_the_guessed_asset_must_be_chosen():
    records = monthly_wear(np.random.default_rng(0), 5, 4)
    with pytest.raises(sj.InputError, match="choose the 'asset' column"):
        sj.fit({"site": records["asset"] // 2, "pipe": records.pop("asset"), **records})


@pytest.mark.parametrize(
    "records",
    [
        {"initial_age": [1] * 6, "time": [each + 1 for each in AGES], "event": MARKS},
        {"age": [*AGES[:5], 6], "event": MARKS, "qty": [1, 1, 1, 1, 1, 2]},
        {"age": AGES, "outcome": ["Failed", "Suspended", "FAILED", "failed", "S", "suspended"]},
        {"age": AGES, "never_failed": [1 - each for each in MARKS]},
        {"year_installed": [2001] * 6, "hours": AGES, "failed": MARKS},
        {"installed_capacity": [2, 1, 1, 2, 1, 1], "years": AGES, "failed": MARKS},
        {"lower": AGES, "upper": AGES, "status": ["F" if each else "S" for each in MARKS]},
    ],
    ids=lambda each: "+".join(each),
)
def test_layouts_that_could_be_misread(records):
    assert exponential_scale(records) == pytest.approx(MEAN_LIFE)


def test_until_counts_from_the_installation_even_beside_ages():
    records = {"year_installed": [2000, 2010], "age_at_failure": [6, ""]}
    assert exponential_scale(records, until=2024) == pytest.approx(6 + 14)
    with pytest.raises(sj.InputError, match="must be a date or a year"):
        exponential_scale(records, until=20)
    with pytest.raises(sj.InputError, match="in another unit"):
        exponential_scale({"year_installed": [2000, 2010], "days": [600, ""]}, until=2024)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ({"age": AGES, "censored (1=failed)": MARKS}, "could mean either way"),
        ({"installed": [2000] * 3, "year_failed": [2005, 0, 2009]}, "this is no year"),
        ({"entry_age": [7] * 18, "duration": AGES * 3, "event": MARKS * 3}, "9 of 18 records would be set aside"),
    ],
)
def test_layouts_that_cannot_be_trusted_are_refused(records, message):
    with pytest.raises(sj.InputError, match=message):
        exponential_scale(records)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (
            {"age": AGES, "reason": ["seal", "leak", "PM", "bearing", "PM", "seal"]},
            "every unit is taken to have failed",
        ),
        ({"age": AGES, "event": MARKS, "n": MARKS}, "column 'n' was not used"),
        ({"unit": sorted("abcdef" * 3), "age": [1, 2, 3] * 6, "failed": [0, 1, 0] * 6}, "survives in several rows"),
    ],
)
def test_a_column_that_may_matter_is_named(records, message):
    with pytest.warns(sj.SojournWarning, match=message):
        exponential_scale(records)
