"""Every result is described once, and what each subject takes is as the manual says."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import sojourn as sj
from sojourn.files import read_rows
from tests.cases import EXAMPLES, tijms
from tests.command import answer, run

WEAR = [[0.6, 0.3, 0.1], [0, 0.7, 0.3], [0, 0, 1]]
PARTS = [{"name": name, "deterioration": WEAR, "replacement_cost": 1} for name in "ab"]
SYSTEM = sj.models.System(components=PARTS, setup_cost=6, downtime_cost=20)
PUMPS = {"name": "pump", "deterioration": [[0.9, 0.1], [0, 1]], "poor_states": [1], "fleet": [6, 4]}
PUMPS["actions"] = [{"name": "nothing"}, {"name": "replace", "cost": 50}]
FLEET = sj.models.Fleet(years=2, budget=100, classes=[PUMPS])
BRUNS = {"minimize": "cost", "subject_to": "failures / replacements <= 0.1"}
STUDIES = {
    "process": sj.Study(tijms(), BRUNS),
    "model": sj.load_study(EXAMPLES / "decks.toml"),
    "population": sj.Study(sj.Population({"old": (tijms(), 3), "new": (tijms(), 2)}), BRUNS),
    "fleet": sj.Study(FLEET, {}),
    "system": sj.Study(SYSTEM, {"subject_to": "downtime <= 0.25"}),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_every_output_has_the_same_finding_and_the_prices(kind, tmp_path):
    result = sj.solve(STUDIES[kind])
    assert isinstance(result, sj.Result)
    sj.report(result, tmp_path / "page.html")
    finding = str(result).splitlines()[0]
    for text in (str(result), result._repr_html_(), (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert finding in text and "price" in text
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize("kind", STUDIES)
def test_every_result_is_saved_as_a_table_and_as_json(kind, tmp_path):
    result = sj.solve(STUDIES[kind])
    sj.save(result, tmp_path / "result.json")
    sj.save(result, tmp_path / "result.csv")
    assert json.loads((tmp_path / "result.json").read_text())["objective"] == result.objective
    assert "action" in read_rows(tmp_path / "result.csv")[0]


def test_the_saved_json_is_what_the_command_prints(tmp_path):
    sj.save(sj.solve(sj.load_study(EXAMPLES / "machine.toml")), tmp_path / "saved.json")
    assert json.loads((tmp_path / "saved.json").read_text()) == answer("solve", EXAMPLES / "machine.toml")
    assert run("evaluate", EXAMPLES / "machine.toml", "--policy", tmp_path / "saved.json").exit_code == 0


def policy_for(study):
    result = sj.solve(study)
    return getattr(result, "policy", result)


VERBS = {
    "solve": sj.solve,
    "frontier": lambda study: sj.frontier(study, against="budget" if study.subject is FLEET else "replacements"),
    "evaluate": lambda study: sj.evaluate(study, policy_for(study)),
    "simulate": lambda study: sj.simulate(study, **{"runs": 2} if study.subject is FLEET else {"steps": 200_000}),
    "describe": sj.describe,
    "formulate": sj.formulate,
    "export": lambda study: sj.export(study, "program.lp"),
    "save": lambda study: sj.save(study, "process.npz"),
    "to_networkx": sj.to_networkx,
    "to_gymnasium": sj.to_gymnasium,
    "ranging": lambda study: sj.ranging(sj.solve(study), bound=0),
    "report": lambda study: sj.report(sj.solve(study), "page.html"),
}


def verbs_in_the_manual():
    text = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    header, _, *rows = (
        line.strip("| ").split(" | ") for line in re.search(r"\| verb .*?\n\n", text, re.S)[0].split("\n")[:-2]
    )
    for verbs, *cells in rows:
        for verb in re.findall(r"`(\w+)`", verbs):
            yield from ((verb, kind, cell != "no") for kind, cell in zip(header[1:], cells, strict=True))


def test_the_manual_s_table_has_every_verb_and_subject():
    assert {cell[:2] for cell in verbs_in_the_manual()} == {(verb, kind) for verb in VERBS for kind in STUDIES}


@pytest.mark.parametrize(("verb", "kind", "is_taken"), list(verbs_in_the_manual()))
def test_a_subject_takes_the_verbs_that_the_manual_says(verb, kind, is_taken, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if verb == "to_gymnasium":
        pytest.importorskip("gymnasium")
    if is_taken:
        assert VERBS[verb](STUDIES[kind]) is not None or list(tmp_path.iterdir())
    else:
        with pytest.raises(sj.InputError, match=f"`{verb}` needs one stored process"):
            VERBS[verb](STUDIES[kind])


def test_a_fleet_s_frontier_and_simulation_are_its_plan_s():
    """Each 50 of the budget takes 0.09 off year 1's poor share, which is 0.46 if nothing is done."""
    plan = sj.solve(FLEET)
    curve = sj.frontier(FLEET, against="budget")
    assert list(curve.points) == plan.curve()
    assert (curve.at(150).years[0].poor, curve.objective_at(100)) == pytest.approx((0.19, plan.objective))
    assert sj.plot.frontier(curve, 100, ax=Figure().add_subplot()).get_xlabel() == "budget"
    assert sj.simulate(FLEET, runs=3, seed=1) == sj.simulate(FLEET, plan, runs=3, seed=1) == plan.simulate(3, seed=1)
    with pytest.raises(sj.InputError, match="its own plan"):
        sj.simulate(FLEET.model_copy(update={"budget": 5}), plan)


def test_a_population_s_frontier_is_its_process_s_times_the_count():
    one = sj.frontier(tijms(), minimize="cost", against="failures")
    five = sj.frontier(STUDIES["population"].subject, minimize="cost", against="failures")
    for limit in np.linspace(one.points[0].against, one.points[-1].against, 7):
        assert five.objective_at(5 * limit) == pytest.approx(5 * one.objective_at(limit))


@pytest.mark.parametrize(
    "tuning",
    [{}, {"method": "lp"}, {"method": "value-iteration"}, {"deterministic": True}, {"start": ("1", "0")}],
    ids=str,
)
def test_a_system_s_result_is_the_same_however_it_was_found(tuning, tmp_path):
    process = SYSTEM.process()
    expected = sj.solve(process, minimize="cost")
    found = sj.solve(SYSTEM, **tuning)
    assert (type(found), type(found.policy)) == (sj.models.SystemSolution, sj.models.SystemPolicy)
    assert found.policy.at({"a": "failed", "b": 1}) == {("a", "b"): 1}
    assert isinstance(found, sj.Solution) and isinstance(found.policy, sj.Policy)
    assert (found.policy, found.mixture, found.rule) == (expected.policy, None, None)
    assert found.policy == sj.solve(SYSTEM).policy != sj.solve(SYSTEM, minimize="downtime").policy
    for name in ("values", "bias", "time_shares", "occupation"):
        assert np.asarray(getattr(found, name)) == pytest.approx(np.asarray(getattr(expected, name)), abs=1e-9)
    for subject in (SYSTEM, process):
        assert sj.evaluate(subject, found.policy).values("cost")["0", "0"] == pytest.approx(expected.objective)
    assert sj.evaluate(SYSTEM, found.policy, sj.FiniteHorizon(2)).objective == pytest.approx(
        sj.evaluate(process, expected.policy, sj.FiniteHorizon(2)).quantities["cost"]
    )
    assert len(sj.simulate(SYSTEM, found.policy, steps=1000, paths=2).paths) == 2
    assert sj.describe(found.policy) == sj.describe(expected.policy)
    assert len(found.to_pandas()) == 9


def test_a_large_system_s_result_builds_no_stored_process_unasked(monkeypatch, tmp_path):
    monkeypatch.setattr("models.system.subject.MOST_COMPARED", 0)
    monkeypatch.setattr("models.system.stored.MOST_TRANSITIONS", 0)
    found = sj.solve(STUDIES["system"])
    sj.report(found, tmp_path / "page.html")
    sj.save(found, tmp_path / "found.json")
    assert "price" in str(found) and found.mixture is None
    with pytest.raises(sj.InputError, match="too many"):
        found.values  # noqa: B018
