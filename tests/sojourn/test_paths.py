"""The same question gets the same objective, prices, notes and errors, whichever kind of subject it is put to."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import sojourn as sj
from formulations.methods.decomposition.mixing import Mixing
from formulations.solving import overtime
from formulations.subjects.shared.posed import ByBlocks
from mdp.clock import OutOfTime
from models.system.stored import StoredSystem
from tests.cases import EXAMPLES, scattered, tijms

WEAR = [[0.6, 0.3, 0.1], [0, 0.7, 0.3], [0, 0, 1]]
PARTS = [{"name": name, "deterioration": WEAR, "replacement_cost": cost} for name, cost in (("a", 1), ("b", 2.5))]
SYSTEM = sj.models.System(components=PARTS, setup_cost=6, downtime_cost=20)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")


def alone(process):
    return sj.Population({"only": (process, 1)})


def rounded(text):
    """Numbers to six digits."""
    return NUMBER.sub(lambda number: f"{float(number[0].replace(',', '')):.6g}", text)


def outcome(subject, **question):
    """All that must not depend on the path. Which method gave way to which does."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", sj.SojournWarning)
        try:
            found = sj.solve(subject, **question)
        except sj.SojournError as error:
            kinds = [kind for kind in (sj.InputError, sj.InfeasibleError, sj.UnboundedError) if isinstance(error, kind)]
            return {"error": (kinds, rounded(str(error)))}
    figures = [found.objective, *(x for limit in found.constraints for x in (limit.value, limit.shadow_price))]
    return {
        "figures": pytest.approx(figures, rel=1e-6, abs=1e-9),
        "notes": [rounded(note) for note in found.notes if "took over" not in note and "for good" not in note],
        "warnings": sorted({str(warning.message) for warning in warned}),
    }


def assert_same(expected, found):
    if "figures" in found:
        found["figures"] = found["figures"].expected
    assert found == expected


@pytest.fixture
def no_stored_route(monkeypatch):
    monkeypatch.setattr(StoredSystem, "fits", False)


QUESTIONS = {
    "free": {},
    "a limit": {"subject_to": "downtime <= 0.25"},
    "Bruns' limit": {"subject_to": "failures / replacements <= 0.4"},
    "two limits": {"subject_to": ["downtime <= 0.25", "failures_a <= 0.1"]},
    "a ratio": {"minimize": "cost / replacements"},
    "per elapsed": {"minimize": "cost / elapsed", "subject_to": "downtime / elapsed <= 0.25"},
    "discounted": {"subject_to": "downtime <= 2.2", "criterion": sj.Discounted(0.9)},
    "discounted time": {"minimize": "cost / elapsed", "criterion": sj.Discounted(0.9)},
    "unattainable": {"subject_to": "downtime <= 0.01"},
    "unattainable together": {"subject_to": ["downtime <= 0.25", "setups <= 0.1"]},
    "ages away": {"minimize": "downtime_b + replacements_a", "subject_to": "replacements_b <= 1e-7"},
    "no such quantity": {"minimize": "cots"},
    "no such criterion": {"criterion": "average"},
    "no time": {"time_limit": 0},
}


@pytest.mark.parametrize("path", ["population", "system", "system by the LP"])
@pytest.mark.parametrize("name", QUESTIONS)
def test_a_process_a_population_of_one_and_a_system_agree(name, path, no_stored_route):
    question = {"minimize": "cost", **QUESTIONS[name]}
    process = SYSTEM.process()
    expected = outcome(process, **question)
    if path == "population":
        found = outcome(alone(process), **question)
    else:
        found = outcome(SYSTEM, **question, method="lp" if "LP" in path else None)
    if name == "no such criterion" and path == "population":
        found["error"] = found["error"][0], found["error"][1].removeprefix("for 'only': ")
    assert_same(expected, found)
    assert ("error" in expected) == name.startswith(("unattainable", "no "))
    assert name != "ages away" or "ages away" in expected["notes"][0]


JUMPING = sj.Process.from_pairs([0, 0, 0], [[1]] * 3, {"cost": [0, 2, 1], "jobs": [0, 1, 1], "risk": [0, 0, 1]})
ENDING = sj.Process.from_pairs([0, 1], [[0, 1], [0, 1]], {"cost": [5, 0]})
SPLIT = sj.Process.from_pairs([0, 0, 1], [[1, 0], [0, 1], [0, 1]], {"cost": [5, 0, 1], "risk": [0, 0, 1]})
ACCRUING = sj.Process.from_pairs([0], [[1]], rates={"cost": [3]}, duration=[2], sojourn="fixed")
ENDLESS = sj.Process.from_pairs([0, 0, 1], [[1, 0], [0, 1], [0, 1]], {"cost": [1, 0, 0], "risk": [0, 1, 0]})


@pytest.mark.parametrize(
    ("process", "question", "words"),
    [
        (JUMPING, {"minimize": "cost / jobs", "subject_to": "risk <= 0"}, "the optimum jumps"),
        (ENDING, {}, "come to an end"),
        (SPLIT, {"subject_to": "risk <= 0.25"}, "toss one coin at the start"),
        (ACCRUING, {"minimize": "cost / duration", "criterion": sj.Discounted(rate=0.1)}, "use 'elapsed'"),
        (ENDLESS, {"subject_to": "risk <= 0", "criterion": sj.Total()}, "only by a policy that pays for ever"),
        (tijms(), {"subject_to": "failures <= -1", "criterion": sj.FiniteHorizon(4)}, "least attainable"),
        (tijms(), {"subject_to": "cost <= -1 in each stage", "criterion": sj.FiniteHorizon(4)}, "in stage 1"),
    ],
)
def test_a_population_of_one_is_told_all_that_its_process_is(process, question, words):
    question = {"minimize": "cost", **question}
    expected = outcome(process, **question)
    assert words in str(expected)
    assert_same(expected, outcome(alone(process), **question))


def test_copies_share_one_clock():
    copies = sj.Population({"a": (sj.Process.from_pairs([0], [[1]], {"reward": [7]}), 3)})
    assert [sj.solve(copies, maximize=f"reward / {clock}").objective for clock in ("duration", "elapsed")] == [21, 21]


def pumps():
    """Each replacement takes 0.09 off that year's poor share."""
    kind = {"name": "pump", "states": ["sound", "worn"], "deterioration": [[0.9, 0.1], [0, 1]], "poor_states": ["worn"]}
    kind |= {"fleet": [6, 4], "actions": [{"name": "nothing"}, {"name": "replace", "cost": 50}]}
    return sj.models.Fleet(years=2, budget=100, classes=[kind])


def test_a_fleet_is_the_population_of_its_assets():
    moves = [[0.9, 0.1], [0, 1], [0.9, 0.1]]
    pump = sj.Process.from_pairs([0, 1, 1], moves, {"poor": [0.1, 1, 0.1], "spend": [0, 0, 50]})
    question = {"minimize": "poor / 20", "subject_to": "spend <= 100 in each stage", "criterion": sj.FiniteHorizon(2)}
    expected = outcome(sj.Population({"pump": (pump, {0: 6, 1: 4})}), **question)
    assert outcome(pumps())["figures"].expected == expected["figures"]


LIMITED = {"minimize": "cost", "subject_to": "downtime <= 0.25"}
STAGED = {"minimize": "cost", "subject_to": "risk <= 0.4 in stages 2 to 6", "criterion": sj.FiniteHorizon(6)}
EVERY_PATH = {
    "process": (SYSTEM.process(), LIMITED | {"method": "decomposition"}),
    "population": (alone(SYSTEM.process()), LIMITED),
    "system": (SYSTEM, LIMITED),
    "stages": (scattered(30), STAGED | {"method": "decomposition"}),
    "fleet": (pumps(), {"method": "decomposition"}),
}


def cut_short(subject, question):
    def stop(step):
        if np.isfinite(step.bounds[1]):
            raise OutOfTime

    with pytest.raises(sj.NotCertifiedError, match="time limit") as caught:
        sj.solve(subject, **question, progress=stop, time_limit=600)
    return caught.value


@pytest.mark.parametrize("path", EVERY_PATH)
def test_a_time_out_carries_a_result_of_the_usual_type_with_no_prices(path):
    subject, question = EVERY_PATH[path]
    best = sj.solve(subject, **question)
    error = cut_short(subject, question)
    found = error.solution
    assert (type(found), found.bounds, found.notes[-1]) == (type(best), error.bounds, overtime.RAN_OUT)
    assert found.bounds[0] <= best.objective * (1 + 1e-9) and best.objective <= found.bounds[1] * (1 + 1e-9) < np.inf
    assert {limit.shadow_price for limit in found.constraints} == {None}


@pytest.mark.parametrize("path", EVERY_PATH)
def test_after_a_time_out_a_policy_that_exceeds_a_limit_gives_no_upper_bound(path, monkeypatch):
    monkeypatch.setattr("formulations.certificate.PrimalEvaluation.surely_exceeded", np.array([True]))
    assert cut_short(*EVERY_PATH[path]).bounds[1] == np.inf


@pytest.mark.parametrize("path", ["population", "stages", "fleet"])
def test_the_check_refuses_a_policy_that_is_not_the_best(path, monkeypatch):
    """Each method hands in its true prices, with a policy that merely keeps the limits."""

    def spoil(kind):
        honest = kind.proposals

        def proposals(method, problem, workspace):
            worst = next(honest(method, problem.aiming(problem.objective, -problem.sign), own(workspace)))
            for proposal in honest(method, problem, workspace):
                yield proposal._replace(primal=workspace.evaluated(problem, worst.primal.measurement.policy))

        monkeypatch.setattr(kind, "proposals", proposals)

    def own(workspace):
        return replace(workspace, log=replace(workspace.log))

    spoil(ByBlocks)
    spoil(Mixing)
    subject, question = EVERY_PATH[path]
    with pytest.raises(sj.NotCertifiedError, match="did not meet"):
        sj.solve(subject, **question)


@pytest.mark.parametrize("method", ["lp", "decomposition"])
def test_a_limit_of_zero_has_the_price_of_its_loose_side_on_every_path(method):
    """Any larger multiplier would prove the optimum too."""
    process = sj.load(EXAMPLES / "machine.csv")
    tight, loose = (sj.solve(process, minimize="cost", subject_to=f"failures <= {x}", method=method) for x in (0, 1e-4))
    many = sj.solve(alone(process), minimize="cost", subject_to="failures <= 0")
    prices = [found.constraints[0].shadow_price for found in (tight, many)]
    assert prices == pytest.approx([(loose.objective - tight.objective) / 1e-4] * 2, rel=1e-4)
