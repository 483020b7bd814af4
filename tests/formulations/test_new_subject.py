"""A new kind of subject is one file. This one stores no matrix, and no package knows of it."""

import json
from functools import reduce
from itertools import product

import numpy as np
import pytest

import sojourn as sj
from formulations.oracle import Column, Measurement, Oracle
from formulations.questions.question import problem_for
from formulations.solving.posed import Posed
from formulations.subjects.base import Subject
from mdp.clock import OutOfTime, check_time
from mdp.reductions import Optimum
from tests.command import answer, run

WEAR = np.array([[0.7, 0.2, 0.1], [0, 0.6, 0.4], [0, 0, 1]])
LEVELS = np.indices((3, 3, 3))
SUBSETS = np.array(list(product((0, 1), repeat=3)))
DISCOUNT = 0.6
SWEEPS = 75
"""The discount to this power is under a float's last digit."""


class Trio(Subject, sj.models.Model):
    """Three components that share a set-up cost."""

    setup_cost: float

    def paid(self, subset, levels):
        failed = sum(level == 2 for level in levels)
        return {"cost": self.setup_cost * subset.any() + subset.sum() + 0.0 * failed, "risk": 1.0 * failed**2}

    def question(self):
        return sj.Question(minimize="cost", criterion=sj.Discounted(DISCOUNT))

    def pose(self, question, others=()):
        problem = problem_for(question, ["cost", "risk"], others)
        amounts = [[self.paid(subset, LEVELS)[name] for subset in SUBSETS] for name in problem.names]
        return Posed(question, problem, TrioOracle(np.array(amounts)))

    def process(self, grid=None):
        """Only the tests' expected values come from this."""
        pairs = list(product(np.ndindex(3, 3, 3), SUBSETS))
        rows = [reduce(np.kron, WEAR[levels * (1 - subset)]) for levels, subset in pairs]
        amounts = {name: [self.paid(subset, levels)[name] for levels, subset in pairs] for name in ("cost", "risk")}
        return sj.Process.from_pairs(np.arange(len(pairs)) // len(SUBSETS), rows, amounts)


class TrioOracle(Oracle):
    """Each component's own matrix is applied along its axis. The amounts are by quantity, subset and state."""

    rounding = 1e-13
    state_count = 27

    def __init__(self, amounts):
        self.amounts = amounts

    def minimise(self, cost, options, hint=None):
        by_subset = self.iterated(cost.lowered_weights[:-1], lambda options: options.min(axis=0))
        value = by_subset.min(axis=0)[0, 0, 0]
        return Optimum(by_subset.argmin(axis=0).ravel(), value, value - self.rounding * abs(value))

    def column(self, policy, loop=None):
        outcome = np.array([*(self.total(weights, policy) for weights in np.eye(len(self.amounts))), 1])
        return Column(policy, np.empty(0), outcome, outcome)

    def measure(self, policy):
        return Lots(self, policy)

    def upper_bound(self, cost, policy):
        return self.total(cost.weights[:-1], policy)

    def largest(self, terms):
        return np.tensordot(terms[:-1], self.amounts, 1).max() + terms[-1]

    def total(self, weights, policy):
        def followed(options):
            return np.take_along_axis(options, policy.reshape(1, 3, 3, 3), axis=0)[0]

        return followed(self.iterated(weights, followed))[0, 0, 0]

    def iterated(self, weights, pick):
        check_time()
        options = costs = np.tensordot(weights, self.amounts, 1)
        after = tuple(LEVELS[:, None] * (1 - SUBSETS.T)[:, :, None, None, None])
        for _ in range(SWEEPS):
            options = costs + DISCOUNT * np.einsum("ai,bj,ck,ijk->abc", WEAR, WEAR, WEAR, pick(options))[after]
        return options


class Lots(Measurement):
    """One toss at the start picks a column, which is evaluated afresh."""

    def __init__(self, oracle, mix):
        self.policy = mix
        self.outcome = mix.weights @ [oracle.column(column.policy).outcome for column in mix.columns]
        self.errors = oracle.rounding * self.outcome
        self.coins = len(mix.columns) - 1

    @property
    def sizes(self):
        return self.outcome


LIMIT = "risk <= 0.8"


def stored(setup_cost=4):
    question = {"minimize": "cost", "criterion": sj.Discounted(DISCOUNT)}
    return sj.Study(Trio(setup_cost=setup_cost).process(), question)


@pytest.fixture(scope="module")
def expected():
    solution = sj.solve(stored(), subject_to=LIMIT, method="lp")
    assert solution.constraints[0].shadow_price < 0
    return solution.objective, solution.constraints[0].shadow_price


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "trio.toml"
    path.write_text(f'model = "trio"\nsetup_cost = 4\nsubject_to = ["{LIMIT}"]\n')
    return path


def test_it_is_solved_with_a_limit_and_its_price(expected):
    found = sj.solve(Trio(setup_cost=4), subject_to=LIMIT)
    assert (found.objective, found.constraints[0].shadow_price) == pytest.approx(expected)
    assert found.quantities["risk"] == pytest.approx(0.8)
    assert f"falls by {-expected[1]:.7g}" in str(found)


def test_the_command_prints_it_and_writes_its_json_and_its_report(study, expected, tmp_path):
    page, saved = tmp_path / "trio.html", tmp_path / "trio.json"
    printed = run("solve", study, "--report", page, "--output", saved, "--steps").stdout
    for text in (printed, page.read_text(encoding="utf-8")):
        assert f"Least cost: {expected[0]:.6f}"[:-1] in text
        assert f"falls by {-expected[1]:.7g}" in text
    assert "How the bounds on the optimum closed" in page.read_text(encoding="utf-8")
    for content in (answer("solve", study), json.loads(saved.read_text())):
        assert (content["objective"], content["constraints"][0]["shadow_price"]) == pytest.approx(expected)


def test_its_frontier_is_that_of_its_stored_process(study, expected):
    curve, twin = (sj.frontier(subject, against="risk") for subject in (Trio(setup_cost=4), stored()))
    corners = [(point.against, point.objective) for point in twin.points]
    assert np.array([(point.against, point.objective) for point in curve.points]) == pytest.approx(np.array(corners))
    assert curve.at(0.8).objective == pytest.approx(expected[0])
    assert answer("frontier", study, "--against", "risk")["points"][-1]["objective"] == pytest.approx(expected[0])


def test_it_is_swept(study):
    rows = sj.sweep(study, {"setup_cost": [1, 4]}, workers=1)
    twins = [sj.solve(stored(setup_cost), subject_to=LIMIT) for setup_cost in (1, 4)]
    assert [row["objective"] for row in rows] == pytest.approx([twin.objective for twin in twins])
    assert rows[1]["constraint.1.shadow_price"] == pytest.approx(twins[1].constraints[0].shadow_price)


def test_a_time_out_leaves_a_policy_that_keeps_the_limit(expected, study):
    def stop(step):
        raise OutOfTime

    with pytest.raises(sj.NotCertifiedError, match="time limit") as caught:
        sj.solve(Trio(setup_cost=4), subject_to=LIMIT, time_limit=60, progress=stop)
    found = caught.value.solution
    assert found.bounds[0] <= expected[0] < found.objective <= found.bounds[1]
    assert found.constraints[0].value <= 0.8 + 1e-9
    assert run("solve", study, "--time-limit", 1e-9).exit_code == 4


def test_an_unattainable_limit_is_explained_and_other_verbs_are_refused():
    least = sj.solve(stored(), minimize="risk").objective
    with pytest.raises(sj.InfeasibleError, match=f"least attainable value of risk is {least:.10g}"):
        sj.solve(Trio(setup_cost=4), subject_to="risk <= 0.01")
    with pytest.raises(sj.InputError, match="`describe` needs one stored process"):
        sj.describe(Trio(setup_cost=4))
    with pytest.raises(sj.InputError, match="takes no 'deterministic'"):
        sj.solve(Trio(setup_cost=4), deterministic=True)
