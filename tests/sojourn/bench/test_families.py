import runpy

import numpy as np
import pytest

import sojourn as sj
from sojourn.bench import families
from sojourn.bench.cases import SIZES, cases_of, family_case, parsed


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


@pytest.fixture
def wider(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "bench")
    return runpy.run_path(str(shared / "bench" / "wider.py"))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *[("gamma_wear", (cells,)) for cells in (1, 40, 300)],
        *[("queues", size) for size in ((5, 3), (7, 2), (4, 1))],
        *[("maze", size) for size in ((6, 2), (4, 3), (5, 1, 0.3, 7))],
        *[("dense", size) for size in ((30,), (12, 3, 5))],
        *[("growth", size) for size in ((30,), (9, 3))],
    ],
)
def test_a_wider_family_is_the_process_that_defines_it(wider, name, arguments):
    state, transitions, cost, risk = wider[name](*arguments)
    process = getattr(families, name)(*arguments)
    assert np.array_equal(process.state_of_pair, state)
    assert np.array_equal(process.quantities["cost"], cost)
    assert np.array_equal(process.quantities["risk"], risk)
    assert abs(process.transitions - transitions).max() < 1e-15
    assert process.transitions.nnz == transitions.count_nonzero()


def test_the_thirty_risks_are_those_that_define_the_task(wider):
    process, question = family_case("random(20)", "thirty-limits").posed()
    arrays = sj.bench.Task(process, question, 1e-6, 1e-6).arrays
    assert np.array_equal(arrays.risks, wider["limits"]([process.state_of_pair], 30))
    assert np.array_equal(arrays.cost, families.random(20).quantities["cost"])
    assert arrays.limits.tolist() == [0.47] * 30


def test_a_maze_with_no_slip_is_walked_by_a_shortest_path():
    """Six steps to the far corner cost 1 each, and the step back is free."""
    assert sj.solve(families.maze(4, 2, slip=0), minimize="cost").objective == pytest.approx(6 / 7)


def test_one_queue_has_the_length_of_a_birth_and_death_chain():
    weights = (0.4 / 0.42) ** np.arange(6)
    length = weights @ np.arange(6) / weights.sum()
    assert sj.solve(families.queues(6, 1), minimize="risk").objective == pytest.approx(length)


def test_growth_without_shocks_settles_at_the_golden_rule():
    capital = np.linspace(0.05, 0.5, 25)
    consumption = (np.exp(-0.1) * capital**0.36 - capital).max()
    assert sj.solve(families.growth(25, 1), minimize="cost").objective == pytest.approx(-np.log(consumption))


def test_gamma_wear_in_one_cell_fails_at_the_tail_of_its_step():
    tail = np.exp(-12.5) * (1 + 12.5)  # Of an Erlang step with two phases of mean 0.04, beyond one half.
    assert sj.solve(families.gamma_wear(1), minimize="cost").objective == pytest.approx(10 * tail)


def test_every_family_has_standard_sizes_that_can_be_read():
    assert sorted(SIZES) == families.__all__
    for name, sizes in SIZES.items():
        assert {parsed(call).func.__name__ for call in (*sizes[:3], *sizes.others)} == {name}
        assert 30 <= len(parsed(sizes.small)().states) <= 50
    assert [case.problem for case in cases_of([("maze", "maze")], ["average"])] == ["maze(300, 2)", "maze(40, 3)"]


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        ("gamma_wear(3000)", 3.33e-4),
        ("queues(count=3, room=40)", 3.3671577984250995),
        ("queues(40, 2)", 5.0),
        ("wear(3000)", 5.0),
    ],
)
def test_a_named_limit_holds_at_its_own_size_however_that_is_spelt(monkeypatch, call, limit):
    process = sj.Process.from_pairs([0, 0], [[1], [1]], {"cost": [1, 5], "risk": [8, 2]})
    monkeypatch.setattr(sj.bench.cases, "generated", lambda call: process)
    assert family_case(call, "constrained").posed()[1]["subject_to"] == [f"risk <= {limit}"]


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
        ("maze(5, 2, slip=2)", "slip is 2"),
        ("queues(1, 2)", "room is 1"),
        ("missing.csv", "cannot be read"),
    ],
)
def test_a_problem_that_makes_no_sense_is_refused(problem, complaint):
    with pytest.raises(sj.InputError, match=complaint):
        sj.bench.run([problem], ["highs"])
