import cvxpy as cp
import highspy
import numpy as np
import pytest

import sojourn as sj
from tests.cases import budget, scattered, table, tijms

CRITERIA = [sj.Average(), sj.Discounted(0.9), sj.Total(until=5), sj.FiniteHorizon(3, terminal={"cost": {1: 4}})]


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_a_constraint_written_in_cvxpy_equals_the_built_in_one(criterion, solver):
    process = scattered(8, seed=2)
    built_in = sj.solve(process, maximize="cost", subject_to="risk / use <= 0.8", criterion=criterion)
    lp = sj.formulate(process, criterion)
    row = lp.quantity("risk") <= 0.8 * lp.quantity("use")
    assert lp.solve(maximize=lp.quantity("cost"), subject_to=[row], solver=solver).objective == pytest.approx(
        built_in.objective, rel=1e-6
    )
    mixed = lp.solve(maximize=lp.quantity("cost"), subject_to="risk / use <= 0.8", solver=solver)
    assert mixed.constraints[0].shadow_price == pytest.approx(built_in.constraints[0].shadow_price, rel=1e-4)
    assert lp.solve(maximize="cost", subject_to="risk / use <= 0.8").bounds == pytest.approx(built_in.bounds)


def test_named_expressions_have_their_stated_units():
    lp = sj.formulate(tijms())
    solution = lp.solve(minimize=lp.quantity("cost"))
    failures = solution.quantities["failures"]
    assert (lp.frequency("5", "forced").value, lp.time_in("5").value) == pytest.approx((failures, 2 * failures))
    assert lp.time_in(lambda state: True).value == pytest.approx(1)


def test_an_entropy_bonus_gives_the_softmax_and_says_what_was_not_checked():
    lp = sj.formulate(budget())
    solution = lp.solve(maximize=lp.quantity("reward") - 3 * cp.sum(cp.rel_entr(lp.occupation, lp.visits)))
    assert solution.policy["s"]["dear"] == pytest.approx(1 / (1 + np.exp(-2)), rel=1e-4)
    assert solution.bounds == (pytest.approx(3 * np.log(np.exp(1 / 3) + np.exp(7 / 3))), np.inf)
    assert any(note.startswith("not checked") for note in solution.notes)


def test_two_processes_share_one_budget():
    one, other = sj.formulate(budget()), sj.formulate(table("reward cost\n s cheap s 1 0 0\n s dear s 1 4 2"))
    shared = one.quantity("cost") + other.quantity("cost") <= 3
    problem = cp.Problem(
        cp.Maximize(one.quantity("reward") + other.quantity("reward")), [*one.balance, *other.balance, shared]
    )
    problem.solve(cp.HIGHS)
    assert other.solution(problem).policy["s"] == {"dear": 1}
    assert one.solution(problem).policy["s"]["dear"] == pytest.approx(0.25)
    assert one.solution(problem).constraints[0].shadow_price == pytest.approx(1.5)


def test_flows_in_two_classes_become_a_mixture():
    lp = sj.formulate(table("reward\n a stay a 1 1\n a move b 1 -9\n b stay b 1 2\n b move a 1 -9"))
    solution = lp.solve(maximize="reward", subject_to=lp.time_in("a") >= 0.25)
    assert solution.mixture.weights == pytest.approx((0.25, 0.75))


def test_a_solver_s_wrong_answer_is_not_passed_on():
    lp = sj.formulate(table("cost\n up run up 0.99999999999999 0\n up run down 1e-14 0\n down fix up 1 1e14"))
    problem = cp.Problem(cp.Minimize(lp.quantity("cost")), lp.balance)
    problem.solve(cp.HIGHS)
    lp.variable.value, problem._value = np.array([1.0, 0.0]), 0.0
    with pytest.raises(sj.NotCertifiedError, match="no policy reproduces"):
        lp.solution(problem)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("objective", ["cost", "cost / use"])
@pytest.mark.parametrize(
    "options",
    [{"time_limit": 1e-9}, {"solver": "CLARABEL", "max_iter": 3}, {"solver": "SCS", "max_iters": 5}],
    ids=str,
)
def test_a_solver_that_is_cut_short_gives_no_answer(objective, options):
    lp = sj.formulate(scattered(30))
    with pytest.raises(sj.NotCertifiedError, match="stopped short"):
        lp.solve(minimize=objective, subject_to=lp.quantity("risk") <= 0.9, **options)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_problem_that_the_user_solved_and_cut_short_is_refused():
    lp = sj.formulate(scattered(30))
    problem = cp.Problem(cp.Minimize(lp.quantity("cost")), lp.balance)
    problem.solve(cp.CLARABEL, max_iter=3)
    with pytest.raises(sj.NotCertifiedError, match="stopped short"):
        lp.solution(problem)


def test_an_option_that_the_solver_does_not_know_is_named():
    lp = sj.formulate(budget())
    with pytest.raises(sj.InputError, match=r"HIGHS does not take the options .*max_iter"):
        lp.solve(maximize=lp.quantity("reward"), max_iter=1)


def test_a_ratio_objective_takes_a_custom_constraint():
    lp, question = sj.formulate(tijms()), {"maximize": "duration / replacements"}
    custom = lp.solve(**question, subject_to=lp.time_in("5") <= 0.02)
    built_in = sj.solve(tijms(), **question, subject_to="2 * failures <= 0.02")
    assert custom.objective == pytest.approx(built_in.objective)
    assert custom.constraints[0].shadow_price == pytest.approx(built_in.constraints[0].shadow_price, rel=1e-3)


def test_a_row_from_another_formulation_is_not_silently_ignored():
    old, new = sj.formulate(budget()), sj.formulate(budget())
    with pytest.raises(sj.InputError, match="another formulation"):
        new.solve(maximize="reward", subject_to=old.quantity("cost") <= 1)


def test_where_a_total_may_rest_depends_on_the_quantities_in_use():
    process = table("cost steps\n s wait s 1 0 1\n s go end 1 3 1\n end rest end 1 0 0")
    with pytest.raises(sj.InputError, match="quantities="):
        sj.formulate(process, sj.Total())
    lp = sj.formulate(process, sj.Total(), quantities=["cost"])
    assert lp.solve(minimize=lp.quantity("cost")).objective == 0


def test_what_is_not_convex_or_not_feasible_is_refused():
    lp = sj.formulate(budget())
    with pytest.raises(sj.InputError, match="not convex"):
        lp.solve(maximize=cp.square(lp.quantity("cost")))
    with pytest.raises(sj.InfeasibleError):
        lp.solve(maximize="reward", subject_to=lp.quantity("cost") <= -1)


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("objective", [{"minimize": "cost + 2"}, {"maximize": "cost / use"}], ids=str)
def test_highspy_alone_finds_the_same_optimum_in_an_exported_file(tmp_path, criterion, suffix, objective):
    process, question = (
        scattered(8, seed=2),
        {"subject_to": ["risk / use <= 0.8", "use / duration >= 0.4"], "criterion": criterion, **objective},
    )
    sj.export(process, tmp_path / f"model{suffix}", **question)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"model{suffix}"))
    highs.run()
    sign = -1 if suffix == ".mps" and "maximize" in objective else 1
    assert sign * highs.getObjectiveValue() == pytest.approx(sj.solve(process, **question).objective, rel=1e-8)


def test_exported_names_are_readable_and_distinct(tmp_path):
    process = table("cost\n a/b go a-b 1 1\n a-b go a/b 1 3")
    sj.export(process, tmp_path / "model.mps", minimize="cost")
    assert {"x_a_b_go", "x_a_b_go__1", "time"} <= set((tmp_path / "model.mps").read_text().split())


def test_a_small_lp_is_printed_with_its_dual_and_reduced_costs():
    process = table("reward cost\n s cheap s 1 1 0\n s dear s 1 7 4\n s poor s 1 2 2")
    lines = [
        " ".join(line.split()) for line in sj.export(process, maximize="reward", subject_to="cost <= 1").splitlines()
    ]
    assert {
        "maximise x(s, cheap) + 7 x(s, dear) + 2 x(s, poor)",
        "x(s, dear): time + 4 limit(cost) >= 7",
        "x(s, poor) 0 -2",
        "limit(cost) 1.5",
    } <= set(lines)
