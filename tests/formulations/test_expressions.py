import numpy as np
import pytest

from formulations import quantity, solve
from formulations.questions.parsing import as_constraints
from mdp import InputError, Process
from tests.cases import budget, table

NAMES = ["a", "b", "c", "yield", "repair cost", "set_up"]
A, B, C = map(quantity, "abc")


def parts(constraint):
    expression = constraint.expression
    return dict(expression.numerator), dict(expression.denominator), constraint.relation, constraint.bound


@pytest.mark.parametrize(
    ("text", "built"),
    [
        ("a / b <= 10%", A / B <= 0.1),
        ("0.1 >= a / b", A / B <= 0.1),
        ("2*a - b/4 = 3", np.float64(2) * A - B / 4 == 3),
        ("(a + 1) / (b + c) ≥ 1e-3", (A + 1) / (B + C) >= 1e-3),
        ("a <= 0.5 * b + 2", A <= 0.5 * B + 2),
        ("a / c + b / c <= 1", (A + B) / C <= 1),
        ("yield - repair cost >= 0", quantity("yield") - quantity("repair cost") >= 0),
        ("Set Up <= 5", quantity("set_up") <= 5),
    ],
)
def test_text_parses_to_what_the_operators_build(text, built):
    assert parts(as_constraints(text, NAMES)[0]) == parts(built)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a < 1", "exactly one of"),
        ("0 <= a <= 1", "exactly one of"),
        ("a * b <= 1", "not linear"),
        ("a / b + a / c <= 1", "different denominators"),
        ("a / b / c <= 1", "ratio of ratios"),
        ("a / 0 <= 1", "divided by zero"),
        ("yeild <= 1", "did you mean 'yield'"),
        ("1 <= 2", "names no quantity"),
        ("a <= 1e999", "not finite"),
        ("a <= 9**9**9", "cannot read"),
        ("a <= open('x')", "cannot read"),
        ("a <=", "cannot read"),
    ],
)
def test_what_is_not_one_linear_row_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        as_constraints(text, NAMES)


def test_a_chained_comparison_does_not_silently_lose_its_first_half():
    with pytest.raises(InputError, match="two constraints"):
        solve(budget(), maximize="reward", subject_to=[1 <= quantity("cost") <= 2])


def test_a_denominator_may_not_be_negative():
    with pytest.raises(InputError, match="negative for state 's', action 'go'"):
        solve(table("a b\n s go s 1 1 -1"), minimize="a / b")


def test_zero_over_zero_meets_its_row_and_has_no_value():
    process = Process.from_pairs([0, 0], [[1], [1]], {"cost": [1, 2], "a": [0, 1], "b": [0, 1]})
    solution = solve(process, minimize="cost", subject_to="a / b <= 0.1")
    assert (solution.objective, solution.constraints[0].value) == (1, None)
