"""Every verb that takes a process takes a model or a study."""

import inspect

import cvxpy as cp
import pytest
from scipy import stats

import sojourn as sj
from tests.cases import EXAMPLES

DECKS = sj.load_study(EXAMPLES / "decks.toml").subject
MACHINE = sj.load_study(EXAMPLES / "machine.toml")
LIMITED_COST = 71 / 131
"""Tijms' machine, with a tenth of its replacements at a failure."""


@pytest.mark.parametrize("verb", [sj.solve, sj.frontier, sj.export])
def test_a_verb_s_keywords_are_in_its_signature(verb):
    assert {"minimize", "subject_to", "criterion", "start", "grid"} <= set(inspect.signature(verb).parameters)
    with pytest.raises(TypeError, match="minimise"):
        verb(MACHINE, minimise="cost")


def test_an_open_lp_keeps_its_subject_s_own_question():
    lp = sj.formulate(MACHINE)
    assert lp.solve().objective == pytest.approx(LIMITED_COST)
    assert lp.solve(minimize=lp.quantity("cost")).constraints[0].value == pytest.approx(0.1)
    assert cp.Problem(cp.Minimize(lp.quantity("cost")), lp.balance).solve(cp.HIGHS) == pytest.approx(LIMITED_COST)
    assert sj.formulate(DECKS).solve().objective == pytest.approx(sj.solve(DECKS).objective)


@pytest.mark.parametrize(
    ("subject", "question"),
    [
        (MACHINE, {}),
        (DECKS, {}),
        (sj.load_study(EXAMPLES / "monotone.toml"), {}),
        (
            sj.models.Age(lifetime=stats.gamma(3), replacement_cost=1, failure_cost=9, discount_rate=0.1),
            {"start": 0.4},
        ),
    ],
    ids=["study", "condition", "monotone", "age"],
)
def test_a_solution_s_policy_is_evaluated_and_simulated_on_its_subject(subject, question):
    solution = sj.solve(subject, **question)
    assert sj.evaluate(subject, solution.policy, **question).quantities == pytest.approx(solution.quantities)
    simulated = sj.simulate(subject, solution.policy, **question, steps=200_000, confidence=0.999)
    assert simulated.quantities["cost"].covers(solution.quantities["cost"])


def test_a_rule_is_not_taken_for_a_policy():
    with pytest.raises(sj.InputError, match=r"model\.simulate"):
        sj.simulate(DECKS, sj.solve(DECKS).rule)


def test_a_model_is_described_drawn_and_saved_as_its_process(tmp_path):
    process = DECKS.process()
    assert sj.describe(DECKS) == sj.describe(process)
    assert list(sj.to_networkx(DECKS).edges) == list(sj.to_networkx(process).edges)
    sj.save(DECKS, tmp_path / "decks.npz")
    assert (sj.load(tmp_path / "decks.npz").transitions != process.transitions).nnz == 0


def test_a_model_goes_to_quantecon():
    pytest.importorskip("quantecon")
    assert sj.to_quantecon(DECKS, "-cost", 0.9).num_sa_pairs == len(DECKS.process().duration)


@pytest.mark.parametrize("verb", [sj.solve, sj.formulate, sj.describe])
def test_a_file_s_name_is_no_subject(verb):
    with pytest.raises(sj.InputError, match="a Process, a model or a Study is needed, not str"):
        verb("machine.csv")
