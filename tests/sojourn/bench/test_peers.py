"""Each adapter, in this process, on a machine whose optimum has a closed form."""

import numpy as np
import pytest

import sojourn as sj
from sojourn.bench import Answer, Task
from sojourn.bench.checking import Referee
from sojourn.bench.entrants import PEERS, entrants_of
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
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", QUESTIONS)
@pytest.mark.parametrize("tool", ["sojourn", *PEERS])
def test_every_method_finds_the_closed_form(tool, kind, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # On a busy machine, mdpsolver's threads wait long for each other.
    question, least = QUESTIONS[kind]
    task = Task(MACHINE, question, 1e-7, 1e-7 * least)
    referee = Referee.of(MACHINE, question, 1e-6, 60)
    assert referee.least_cost == pytest.approx(least)
    entrants = entrants_of([tool])
    if entrants[0].missing:
        pytest.skip(f"{tool} is not installed")
    for entrant in entrants:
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
