import math

import numpy as np
import pytest

from mdp import InputError
from models.support.discretisation import jumps
from models.support.formulas import Formula


@pytest.mark.parametrize(
    ("source", "values"),
    [
        ("min(2 * age, 3, 9)", [2, 3]),
        ("age ^ 2 + exp(0)", [2, 5]),
        ("1 < age <= 2 and not age == 5", [0, 1]),
        ("7 if age > 1 else 4", [4, 7]),
        (3, [3, 3]),
        (lambda age: max(age, 1.5), [1.5, 2]),
        (math.sqrt, [1, 2**0.5]),
    ],
)
def test_arithmetic_is_worked_out_over_arrays(source, values):
    assert Formula(source, "age", "key")([1, 2]).tolist() == values


@pytest.mark.parametrize(
    "source",
    [
        "__import__('os').getcwd()",
        "age.real",
        "[1] * 9",
        "'a' * 9",
        "lambda: 1",
        "age +",
        "aeg",
        "exp(age, age)",
        "min(age)",
        "1 << 9",
        "9" * 400,
        "-" * 999 + "1",
        "(" * 400 + "1" + ")" * 400,
        "1+" * 900 + "1",
        True,
        [1],
    ],
)
def test_anything_else_is_refused(source):
    with pytest.raises(InputError):
        Formula(source, "age", "key")(1.0)


def test_a_tower_of_powers_only_overflows():
    assert Formula("9 ** 9 ** 9 ** 9", "age", "key")(1.0) == 1e150


def test_jumps_are_found_exactly_and_steep_slopes_are_not_jumps():
    function = Formula("sqrt(age) + (age >= 0.3) + 0.01 * (age > 7) + tanh(1000 * (age - 5)) + 1", "age", "key")
    assert jumps(function, np.linspace(0, 10, 1025)).tolist() == [0.3, 7]
