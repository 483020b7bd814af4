import runpy

import numpy as np
import pytest

import sojourn as sj
from sojourn.bench import families
from sojourn.bench.cases import family_case


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("random", (60,)), ("random", (30, 3, 4, 7)), ("wear", (50,)), ("components", (3, 5)), ("tandem", (7,))],
)
def test_a_family_is_the_process_that_defines_it(shared, name, arguments):
    state, transitions, cost, risk = runpy.run_path(str(shared / "bench" / "families.py"))[name](*arguments)
    process = getattr(families, name)(*arguments)
    assert np.array_equal(process.state_of_pair, state)
    assert np.array_equal(process.quantities["cost"], cost)
    assert np.array_equal(process.quantities["risk"], risk)
    assert abs(process.transitions - transitions).max() < 1e-15


def test_bruns_family_has_the_papers_optimum():
    process, question = family_case("bruns(25)", "constrained").posed()
    limit = ((1 / 26) ** 0.75 / 0.5**0.75 + 1) / 2  # Halfway from Theorem 1's least share to 1.
    model = sj.models.FailureShare(
        deterioration={"family": "power", "worst_state": 25, "exponent": 0.75}, max_failure_share=limit
    )
    assert 1 / sj.solve(process, **question).objective == pytest.approx(sj.solve(model).check.direct, rel=1e-7)
    cheapest = model.average_cost(model.cheapest_threshold(10), 10)
    assert sj.solve(process, minimize="cost").objective == pytest.approx(cheapest)


def test_the_bound_is_halfway_between_the_cheapest_and_the_safest():
    process = sj.Process.from_pairs([0, 0], [[1], [1]], {"cost": [1, 5], "risk": [8, 2]})
    assert sj.bench.cases.posed(process, "constrained")[1]["subject_to"] == ["risk <= 5.0"]


def test_five_constraints_all_bind_on_the_same_process():
    process, question = family_case("random(300, risks=5)", "constrained").posed()
    solution = sj.solve(process, **question, method="decomposition")
    assert [each.shadow_price < 0 for each in solution.constraints] == [True] * 5
    assert np.array_equal(process.quantities["risk"], families.random(300).quantities["risk"])


@pytest.mark.parametrize(
    ("problem", "complaint"),
    [
        ("waer", "did you mean 'wear'"),
        ("wear(", r"write it as wear\(states\)"),
        ("wear(len('abc'))", "with numbers"),
        ("components(3)", r"components\(count, levels\)"),
        ("wear(1.5)", "states is 1.5"),
        ("missing.csv", "cannot be read"),
    ],
)
def test_a_problem_that_makes_no_sense_is_refused(problem, complaint):
    with pytest.raises(sj.InputError, match=complaint):
        sj.bench.run([problem], ["highs"])
