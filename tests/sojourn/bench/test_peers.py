"""Each adapter, in this process, on a machine whose optimum has a closed form."""

import numpy as np
import pytest

import sojourn as sj
from sojourn.bench import Answer, Task, Unsupported
from sojourn.bench.checking import Referee
from sojourn.bench.entrants import PEERS, entrants_of
from sojourn.bench.peers import storm
from sojourn.bench.timing import _as_answer

# A sound machine wears with chance 0.1. A worn one costs 3 a step to run, or 10 to fix.
MACHINE = sj.Process.from_pairs(
    [0, 1, 1], [[0.9, 0.1], [0, 1], [1, 0]], {"cost": [0, 3, 10], "fixes": [0, 0, 1], "worn": [0, 1, 1]}
)
AT_099 = 0.99 * 0.1 * 10 / (1 - 0.99 * 0.9 - 0.99**2 * 0.1)
QUESTIONS = {
    "average": ({"minimize": "cost"}, 10 / 11),
    "discounted": ({"minimize": "cost", "criterion": sj.Discounted(0.99)}, AT_099),
    "maximised": ({"maximize": "2 - cost", "criterion": sj.Discounted(0.99)}, AT_099 - 2),
    "constrained": ({"minimize": "cost", "subject_to": ["fixes <= 0.05"]}, 0.05 * 10 + 0.45 * 3),
    "ratio": ({"minimize": "cost / worn", "subject_to": ["fixes >= 0.05"]}, (0.05 * 10 + 0.45 * 3) / 0.5),
    "reward": ({"maximize": "fixes"}, -1 / 11),
    "discounted reward": ({"maximize": "fixes", "criterion": sj.Discounted(0.99)}, -AT_099 / 10),
    "limited reward": ({"maximize": "worn", "subject_to": ["fixes >= 0.05"]}, -0.5),
    "free ratio": ({"minimize": "cost / (1 + worn)"}, 10 / 12),
    "total": ({"maximize": "duration + 1", "criterion": sj.Total(until=1)}, -11),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", QUESTIONS)
@pytest.mark.parametrize("tool", ["sojourn", *PEERS])
def test_every_method_finds_the_closed_form(tool, kind, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # On a busy machine, mdpsolver's threads wait long for each other.
    question, least = QUESTIONS[kind]
    task = Task(MACHINE, question, 1e-7, 1e-7 * abs(least))
    referee = Referee.of(MACHINE, question, 1e-6, 60)
    assert referee.least_cost == pytest.approx(least)
    entrants = entrants_of([tool])
    if entrants[0].missing:
        pytest.skip(f"{tool} is not installed")
    for entrant in entrants:
        if (tool, kind) == ("storm", "ratio"):
            continue  # It refuses once it has seen the task.
        if not entrant.refusal(task) and entrant.method != "osqp":  # It often fails to converge on an LP.
            finding = referee.judged(_as_answer(entrant.function(task)), 1e-4)
            assert finding.status == "ok", (entrant.method, finding)


@pytest.mark.parametrize(
    ("answer", "status", "value_error", "policy_error"),
    [
        (Answer(10 / 11, [0, 1]), "ok", 0, 0),
        (Answer(1.0), "wrong", 0.1, None),
        (Answer(float("nan")), "wrong", float("inf"), None),
        (Answer(policy=[0, 0]), "wrong", None, 2.3),
        (Answer(10 / 11, {1: 0}), "poor policy", 0, 2.3),
        (Answer(10 / 11, [1, 0]), "wrong", 0, None),
        (Answer(), "unchecked", None, None),
    ],
)
def test_the_referee_reports_the_true_errors(answer, status, value_error, policy_error):
    finding = Referee.of(MACHINE, {"minimize": "cost"}, 1e-6, 60).judged(answer, 1e-6)
    assert finding[:3] == pytest.approx((status, value_error, policy_error), abs=1e-9)


def test_a_policy_as_cheap_as_the_optimum_must_still_keep_the_constraint():
    process = sj.Process.from_pairs([0, 0], [[1], [1]], {"cost": [1, 1], "risk": [1, 3]})
    referee = Referee.of(process, {"minimize": "cost", "subject_to": ["risk <= 2"]}, 1e-6, 60)
    assert referee.judged(Answer(policy=np.array([0.0, 1.0])), 1e-6)[:3] == ("wrong", None, 0.5)


def test_a_peer_is_not_asked_what_it_cannot_do():
    task = Task(MACHINE, {"minimize": "cost", "criterion": sj.FiniteHorizon(3)}, 1e-6, 1e-6)
    refusals = [each.refusal(task) for each in entrants_of(["sojourn:auto", "highs:simplex"])]
    assert refusals == [None, "it does not take other criteria"]


def test_a_total_has_no_arrays():
    task = Task(MACHINE, QUESTIONS["total"][0], 1e-6, 1e-6)
    with pytest.raises(Unsupported):
        _ = task.arrays
    assert entrants_of(["highs:simplex"])[0].refusal(task) == "it does not take totals"


def job(**durations):
    """From 0, a quick way for 4 that is tried until it works, half the time, or a sure way for 5. From 3, back to 0."""
    moves = [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0.5, 0, 0.5], [0, 0, 0, 1], [1, 0, 0, 0]]
    amounts = {"cost": [0, 0, 4, 5, 0], "signed": [1, 0, -1, 0, 0]}
    return sj.Process.from_pairs([0, 0, 1, 2, 3], moves, amounts, rates={"idle": [0, 0, 0, 0, 1]}, **durations)


STEPS = job()
AUTOMATON = job(duration=[0, 0, 0.5, 3, 2], sojourn="exponential")
TIMED_CHOICE = job(duration=[1, 2, 0.5, 3, 2])
ENDING = sj.Process.from_pairs([0, 0, 1], [[0.5, 0.5], [0, 1], [0, 1]], {"cost": [4, 5, 0]})
CHAIN = sj.Process.from_pairs([0, 1], [[0, 1], [1, 0]], {"cost": [6, 0]}, duration=[1, 2])
DONE = sj.Total(until=3)


@pytest.mark.parametrize("method", ["default", "sound"])
@pytest.mark.parametrize(
    ("process", "question", "least", "model"),
    [
        (STEPS, {"minimize": "cost", "criterion": DONE}, 5, "MDP"),
        (STEPS, {"maximize": "cost", "criterion": DONE}, -8, "MDP"),
        (STEPS, {"minimize": "cost", "criterion": DONE, "start": 1}, 8, "MDP"),
        (ENDING, {"maximize": "cost", "criterion": sj.Total()}, -8, "MDP"),
        (AUTOMATON, {"minimize": "duration", "criterion": DONE}, 1, "MA"),
        (AUTOMATON, {"maximize": "duration", "criterion": DONE}, -3, "MA"),
        (AUTOMATON, {"maximize": "idle"}, -2 / 3, "MA"),
        (AUTOMATON, {"minimize": "cost"}, 5 / 5, "MA"),
        (TIMED_CHOICE, {"maximize": "duration", "criterion": DONE}, -5, "MDP"),
        (TIMED_CHOICE, {"maximize": "cost"}, -8 / 4, "MA"),
        (CHAIN, {"minimize": "cost"}, 6 / 3, "CTMC"),
    ],
)
def test_storm_is_given_its_own_kind_of_model_and_finds_the_closed_form(method, process, question, least, model):
    pytest.importorskip("stormpy")
    task = Task(process, question, 1e-7, 1e-7)
    assert entrants_of([f"storm:{method}"])[0].refusal(task) is None
    assert storm._posed(method, task).model.model_type.name == model
    assert storm.storm(method, task).cost == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(
    ("process", "question", "complaint"),
    [
        (STEPS, {"minimize": "signed", "criterion": DONE}, "one sign"),
        (STEPS, {"minimize": "cost", "subject_to": ["duration <= 9"], "criterion": DONE}, "no constraint"),
        (STEPS, {"minimize": "cost", "criterion": DONE, "start": {0: 0.5, 1: 0.5}}, "one state"),
        (AUTOMATON, {"minimize": "signed"}, "one sign"),
        (MACHINE, QUESTIONS["ratio"][0], "every step lasts 1"),
    ],
)
def test_storm_refuses_what_it_would_misread(process, question, complaint):
    pytest.importorskip("stormpy")
    with pytest.raises(Unsupported, match=complaint):
        storm.storm("sound", Task(process, question, 1e-6, 1e-6))
