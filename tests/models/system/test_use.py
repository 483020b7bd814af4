import json
import zipfile
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import sojourn as sj
from mdp.clock import OutOfTime
from models.system.posed import Blending
from sojourn.bench.systems import system
from sojourn.files import read_rows
from tests.command import run

STATION = Path(__file__).parents[3] / "examples" / "station.toml"
WEAR = [[0.6, 0.3, 0.1], [0, 0.7, 0.3], [0, 0, 1]]
PART = {"name": "a", "deterioration": WEAR, "replacement_cost": 1}
PAIR = {"components": [PART, PART | {"name": "b", "count": 2}], "setup_cost": 6, "downtime_cost": 20, "needs": 2}


@pytest.fixture(scope="module")
def station():
    return sj.solve(sj.load_study(STATION))


@pytest.fixture
def pair_study(tmp_path):
    lines = ["[[components]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in x.items()) for x in PAIR["components"]]
    path = tmp_path / "pair.toml"
    path.write_text('model = "system"\nsetup_cost = 6\ndowntime_cost = 20\nneeds = 2\n' + "".join(lines))
    return path


def test_a_small_system_is_solved_both_ways_and_a_disagreement_is_an_error(monkeypatch):
    model = sj.models.System(**PAIR)
    both = sj.solve(model).check
    assert both.direct == pytest.approx(both.general)
    dearer = sj.models.System(**PAIR | {"setup_cost": 6.001})
    stored = dearer.process()
    monkeypatch.setattr(sj.models.System, "process", lambda self: stored)
    with pytest.raises(sj.NotCertifiedError, match="the routes disagree"):
        sj.solve(model)


def test_the_stored_process_takes_over_with_a_policy_of_the_same_kind(monkeypatch):
    model = sj.models.System(**PAIR)
    expected = sj.solve(model, subject_to="downtime <= 0.05")

    def decline(*_):
        raise sj.NotCertifiedError("it was told to")

    monkeypatch.setattr(Blending, "proposals", decline)
    found = sj.solve(model, subject_to="downtime <= 0.05")
    assert "took over, because without it it was told to" in found.notes[0]
    assert sj.evaluate(model, found.policy).quantities == pytest.approx(expected.quantities)


def test_what_needs_a_stored_process_gets_one_if_it_fits():
    horizon = {"criterion": sj.FiniteHorizon(2)}
    down_after_one = 0.1**3 + 3 * 0.1**2 * 0.9
    assert sj.solve(sj.models.System(**PAIR), **horizon).objective == pytest.approx(20 * down_after_one)
    with pytest.raises(sj.InputError, match="1,000,000 states that would have over"):
        sj.solve(system(6, 10, 6), **horizon)


@pytest.mark.parametrize("model", [system(12, 10, 12), system(1, 30, 1, count=1000), system(400, 10, 1)], ids=range(3))
def test_a_system_that_is_too_large_is_refused_with_its_memory(model):
    with pytest.raises(sj.InputError, match=r"states, and would need about .* GB of memory"):
        sj.solve(model)


def test_progress_is_shown_and_a_solve_can_be_cut_short():
    def stop_at(number, error):
        def progress(step):
            if step.number == number:
                raise error

        return progress

    model = system(4, 8, 4)
    optimum = sj.solve(model).objective
    with pytest.raises(sj.Interrupted) as interrupted:
        sj.solve(model, progress=stop_at(2, KeyboardInterrupt))
    with pytest.raises(sj.NotCertifiedError) as late:
        sj.solve(model, time_limit=100, progress=stop_at(3, OutOfTime))
    for lower, upper in (interrupted.value.bounds, late.value.bounds):
        assert 0 <= lower < optimum < upper < np.inf
    assert late.value.solution.objective == pytest.approx(sj.evaluate(model, late.value.solution.policy).objective)
    with pytest.raises(sj.NotCertifiedError, match="time limit"):
        sj.solve(model, time_limit=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"needs": 4}, "only 3 components"),
        ({"components": [PART | {"states": ["failed", "fair", "new"]}]}, "the first must be the new one"),
        ({"components": [PART, PART]}, "two components are named 'a'"),
        ({"components": [PART | {"lifetime": 3}]}, "not both"),
        ({"components": [PART | {"running_cost": [1, 2]}]}, "'a': running_cost has 2 entries"),
        ({"components": [{"name": "a", "replacement_cost": 1, "lifetime": 1e6}]}, "a longer `period`"),
        ({"arrangement": {"series": ["a", "b"]}}, "`needs` or an `arrangement`"),
        ({"needs": None, "arrangement": {"series": ["a", {"parallel": ["bb"]}]}}, "series.1.parallel.0: unknown comp"),
        ({"needs": None, "arrangement": {"needs": 4, "of": ["a", "b"]}}, "from 1 to 3"),
        ({"needs": None, "arrangement": {"series": ["a", ["b"]]}}, "series.1 must be one of"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(sj.InputError, match=message):
        sj.models.System(**PAIR | change)


def test_a_denominator_that_can_be_negative_is_refused():
    with pytest.raises(sj.InputError, match="can be negative"):
        sj.solve(sj.models.System(**PAIR), minimize="cost / (failures - setups)")


def test_answers_that_would_mislead_have_notes():
    never_fair = PART | {"name": "b", "deterioration": [[0.9, 0, 0.1], [0, 1, 0], [0, 0, 1]], "replacement_cost": 99}
    aged = {"name": "c", "lifetime": {"distribution": "expon", "scale": 9}, "max_age": 2, "replacement_cost": 1}
    arrangement = {"parallel": ["a", "b"]}
    model = sj.models.System(components=[PART, never_fair, aged], downtime_cost=9, arrangement=arrangement)
    notes = " ".join(sj.solve(model).notes)
    for words in ("'b' never comes to '1'", "leaves 'b' failed for good", "leaves out 'c'", "past the age of 2"):
        assert words in notes


def test_a_fitted_file_names_the_levels(tmp_path):
    fit = sj.fit(STATION.with_name("deck_records.csv"))
    fit.save(tmp_path / "deck.csv")
    for given in (fit, tmp_path / "deck.csv"):
        deck = {"name": "deck", "deterioration": given, "replacement_cost": 1}
        policy = sj.solve(sj.models.System(components=[deck], downtime_cost=100)).policy
        assert (policy.at({"deck": 8}), policy.at({"deck": 3})) == ({(): 1}, {("deck",): 1})


def test_the_policy_is_that_of_the_stored_process():
    model = sj.models.System(**PAIR)
    policy = sj.solve(model, criterion=sj.Discounted(0.9)).policy
    expected = sj.solve(model.process(), minimize="cost", criterion=sj.Discounted(0.9)).policy
    for a, one, other in product("012", repeat=3):
        (replaced,) = policy.at({"a": a, "b": [one, other]})
        assert list(expected[a, tuple(sorted((one, other)))]) == [
            f"replace {', '.join(replaced)}" if replaced else "nothing"
        ]


@pytest.mark.parametrize(
    ("state", "message"),
    [({"moter": 1}, "did you mean 'motor'"), ({"pump": "poor"}, "needs 3 levels"), ({"motor": 1.5}, "age of an insp")],
)
def test_a_state_that_makes_no_sense_is_refused(station, state, message):
    with pytest.raises(sj.InputError, match=message):
        station.policy.at(state)


def test_a_saved_policy_comes_back_with_its_coin(station, tmp_path):
    sj.save(station, tmp_path / "policy.npz")
    loaded = sj.models.SystemPolicy.load(tmp_path / "policy.npz")
    found = sj.evaluate(sj.load_study(STATION), loaded)
    assert found.quantities == pytest.approx(station.quantities)
    assert [(each.value, each.holds) for each in found.constraints] == [(pytest.approx(0.02), True)]
    with pytest.raises(sj.InputError, match="for another system"):
        sj.evaluate(sj.models.System(**PAIR), loaded)
    with pytest.raises(sj.InputError, match="a system's policy, not a process"):
        sj.load(tmp_path / "policy.npz")


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("choices_0", lambda each: each[1:], "choices for"),
        ("choices_0", lambda each: -each, "of no state"),
        ("choices_0", lambda each: each[::-1], "no replacement does"),
        ("coins_data_0", lambda each: each / 2, "sum to 1"),
        ("coins_indices_0", lambda each: each + 10**6, "damaged"),
        ("sojourn_system_policy", lambda each: np.frombuffer(b'{"version": 2}', np.uint8), "format version 2"),
    ],
)
def test_a_damaged_policy_is_refused(station, tmp_path, name, spoil, message):
    sj.save(station.policy, tmp_path / "policy.npz")
    with np.load(tmp_path / "policy.npz") as saved:
        np.savez(tmp_path / "spoilt.npz", **{**saved, name: spoil(saved[name])})
    assert zipfile.is_zipfile(tmp_path / "spoilt.npz")
    with pytest.raises(sj.InputError, match=message):
        sj.models.SystemPolicy.load(tmp_path / "spoilt.npz")


def test_the_picture_shows_what_the_policy_does(station):
    held = {"motor": 4, "pump": ["poor", "good"]}
    ax = sj.plot.policy(station, across="seal", up="pump", held=held, ax=Figure().add_subplot())
    colours = ax.collections[0].get_array()
    seals, pumps = ([each.get_text() for each in axis.get_ticklabels()] for axis in (ax.xaxis, ax.yaxis))
    for (column, seal), (row, pump) in product(enumerate(seals), enumerate(pumps)):
        replaced = next(iter(station.policy.at({"motor": 4, "seal": seal, "pump": [pump, "poor", "good"]})))
        assert colours[row, column] == (
            ("seal" in replaced) + 2 * (f"pump at {pump}" in replaced) or 4 * bool(replaced)
        )
    assert len(np.unique(colours)) > 2


def test_the_commands(pair_study, tmp_path):
    saved, page, table = (tmp_path / name for name in ("policy.npz", "page.html", "policy.csv"))
    found = json.loads(run("solve", pair_study, "--simple-rules", "--output", saved, "--report", page, "--json").stdout)
    worst = {"state": {"a": "2", "b": ["1", "2"]}}
    for source in (saved, pair_study):
        decided = json.loads(run("decide", source, "a=failed", "b=2,1", "--json").stdout)
        assert decided["state"] == worst["state"]
        assert list(found["policy"]["('2', ('1', '2'))"]) == [
            f"replace {', '.join(decided['decisions'][0]['replace'])}"
        ]
    assert found["objective"] <= found["simple_rules"]["joint"]["objective"] * (1 + 1e-9)
    assert "each component alone" in page.read_text()
    judged = json.loads(run("evaluate", pair_study, "--policy", saved, "--subject-to", "cost <= 1", "--json").stdout)
    assert (judged["objective"], judged["constraints"][0]["holds"]) == (pytest.approx(found["objective"]), False)
    simulated = json.loads(run("simulate", pair_study, "--steps", 100_000, "--json").stdout)
    assert simulated["quantities"]["cost"]["estimate"] == pytest.approx(found["objective"], rel=0.03)
    traced = json.loads(run("frontier", pair_study, "--against", "downtime", "--json").stdout)
    assert traced["points"][-1]["objective"] == pytest.approx(found["objective"])
    assert "The policy" in run("solve", pair_study, "--output", table).stdout
    assert len(read_rows(table)) == found["states"] == 18


def test_a_large_policy_is_left_out_of_the_json_with_a_word(pair_study):
    found = json.loads(
        run("solve", pair_study, "--set", "components.0.count=4", "--set", "components.1.count=52", "--json").stdout
    )
    assert found["policy"] is None
    assert "the policy is not listed, since it has 21,465 states" in found["notes"][-1]


def test_a_sweep_takes_a_system(pair_study):
    rows = sj.sweep(pair_study, {"setup_cost": [0, 6]}, workers=1)
    assert rows[1]["objective"] == pytest.approx(sj.solve(sj.models.System(**PAIR)).objective)
    assert rows[0]["quantity.setups"] > rows[1]["quantity.setups"]


def stepping(chance, levels=5):
    return np.diag([1 - chance] * (levels - 1) + [1]) + chance * np.eye(levels, k=1)


def test_slow_components_beside_fast_ones_need_no_stored_process():
    chances = zip("abcde", [0.2, 1e-5, 0.1, 1e-3, 1e-5])
    parts = [
        {"name": name, "deterioration": stepping(chance), "replacement_cost": 3 + at, "failure_cost": 4}
        for at, (name, chance) in enumerate(chances)
    ]
    found = sj.solve(
        sj.models.System(components=parts, setup_cost=5, downtime_cost=50), subject_to="downtime_a <= 0.004"
    )
    assert (found.notes, found.constraints[0].value) == ((), pytest.approx(0, abs=0.004 + 1e-12))


def test_a_simulation_that_is_too_short_for_a_component_says_so():
    model = sj.models.System(**PAIR | {"components": [PART, PART | {"name": "b", "deterioration": stepping(1e-5)}]})
    with pytest.warns(sj.SojournWarning, match="too short for 'b' to"):
        sj.simulate(model, sj.solve(model).policy, steps=100_000)


def test_a_life_that_ends_at_an_inspection_has_failed_by_then():
    part = {"name": "a", "lifetime": 63, "replacement_cost": 1}
    model = sj.models.System(components=[part], downtime_cost=100, period=0.7)
    assert sj.solve(model).objective == pytest.approx(1 / 89)
