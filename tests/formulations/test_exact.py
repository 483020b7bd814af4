"""Answers in fractions equal brute force in fractions, to the last digit."""

import contextlib
import math
import pickle
from fractions import Fraction
from unittest import mock

import gymnasium
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import sojourn as sj
from formulations.analysis.exact import policies
from formulations.analysis.exact.numerals import Reader
from tests import brute
from tests.cases import hillier, table, tijms

CRITERIA = brute.CRITERIA | {"slightly discounted": sj.Discounted(rate=0.5**10)}
every_criterion = pytest.mark.parametrize("criterion", CRITERIA.values(), ids=CRITERIA)
badly_started = pytest.mark.parametrize("from_anywhere", [False, True], ids=["from the floats", "from anywhere"])


def solved(small, from_anywhere, **question):
    """The floats nearly always find the optimum, and would hide a broken search in fractions."""
    process = small.process()
    stages = getattr(question["criterion"], "stages", 1)
    lasts = tuple(pair + stage * len(small.owner) for stage in range(stages) for pair in list(small.choices())[-1])
    blind = mock.patch.object(policies, "choices_within", lambda policy: iter([lasts]))
    try:
        floats = sj.solve(process, **question)
    except sj.SojournError:
        assume(False)
    with blind if from_anywhere else contextlib.nullcontext():
        solution = sj.solve(process, exact=True, **question)
    assert solution.objective == pytest.approx(floats.objective, rel=1e-7, abs=1e-12)
    return solution


def least_mix(points, bound, relation="<=", ratio=False):
    """Of points (cost, risk, use): the least cost, or cost / use, with risk against the bound."""
    ways = {"<=": [1], ">=": [-1], "==": [1, -1]}[relation]
    return brute.best_mix({(c, *(way * (r - bound) for way in ways), u if ratio else 1) for c, r, u in points})


@every_criterion
@badly_started
@given(small=brute.small_processes(durations=(1, 1, 2, Fraction(1, 3), 0)))
def test_values_equal_brute_force(criterion, from_anywhere, small):
    exact = solved(small, from_anywhere, minimize="cost", criterion=criterion).exact
    expected = brute.least_values(small, criterion)
    assert exact.objective == expected[0]
    assert all(each in (None, least) for each, least in zip(exact.values.values(), expected))
    assert isinstance(criterion, sj.Total) or list(exact.values.values()) == expected


@every_criterion
@badly_started
@given(
    small=brute.small_processes(("cost", "risk", "use"), signed=False, most=3),
    share=st.sampled_from([Fraction(0), Fraction(1, 3), Fraction(1, 2), Fraction(9, 10)]),
    relation=st.sampled_from(["<=", "<=", ">=", "=="]),
    ratio=st.booleans(),
)
def test_constrained_optima_and_prices_equal_brute_force(criterion, from_anywhere, small, share, relation, ratio):
    if isinstance(criterion, sj.Total):  # Brute force mixes no loops in.
        relation, ratio = "<=", False
    small.quantities["use"] = [each + 1 for each in small.quantities["use"]] if ratio else [0] * len(small.owner)
    points = brute.points(small, criterion, ["cost", "risk", "use"])
    assume(points and len(points) < 12)
    risks = [each[1] for each in points]
    bound = (min(risks) + share * (max(risks) - min(risks))).limit_denominator(1000)
    objective = "cost / use" if ratio else "cost"
    limit = f"risk {relation} {bound}"
    exact = solved(small, from_anywhere, minimize=objective, subject_to=limit, criterion=criterion).exact
    assert exact.objective == least_mix(points, bound, relation, ratio)
    step = Fraction(1, 10**40)
    sides = [least_mix(points, bound + way * step, relation, ratio) for way in (-1, 1)]
    if None not in sides and not ratio:
        below, above = (exact.objective - sides[0]) / step, (sides[1] - exact.objective) / step
        assert below <= exact.constraints[0].shadow_price <= above


def test_a_dear_way_to_a_better_gain_is_taken():
    rows = [[0, 1, 0], [0, 0, 1], [0, 1, 0], [0, 0, 1]]
    small = brute.Small([0, 0, 1, 2], rows, [1] * 4, {"cost": [10, 0, 1, 2]})
    assert solved(small, from_anywhere=True, minimize="cost", criterion=sj.Average()).exact.objective == 1


def test_resting_on_a_free_loop_beats_a_dear_way_out_that_it_ties_with_in_each_state():
    rows = [[0, 1, 0], [0, 0, 1], [1, 0, 0], [0, 0, 1], [0, 0, 1]]
    small = brute.Small([0, 0, 1, 1, 2], rows, [1] * 5, {"cost": [0, 1, 0, 1, 0]})
    assert solved(small, from_anywhere=True, minimize="cost", criterion=sj.Total()).exact.objective == 0


def test_hillier_and_lieberman_s_machine():
    solution = sj.solve(hillier(), minimize="cost", exact=True)
    assert solution.exact.objective == Fraction(5000, 3)
    assert solution.exact.quantities["swaps"] == Fraction(2, 21)
    assert list(map(float, solution.exact.bias.values())) == pytest.approx(list(solution.bias.values()))
    assert solution.bounds[0] < Fraction(5000, 3) < solution.bounds[1]
    assert pickle.loads(pickle.dumps(solution)).exact == solution.exact


def test_the_coin_and_the_price_of_a_ratio():
    def optimum(share):
        return sj.solve(tijms(), minimize="cost", subject_to=f"failures / replacements <= {share}", exact=True).exact

    exact = optimum(0.1)
    assert exact.policy["2"] == {"run": Fraction(10, 13), "preventive": Fraction(3, 13)}
    assert exact.constraints[0].value == Fraction(1, 10)
    slope = (optimum(0.100001).objective - optimum(0.099999).objective) / Fraction(2, 10**6)
    assert exact.constraints[0].shadow_price == pytest.approx(slope, rel=1e-9)


def test_a_tie_that_floats_cannot_see_is_broken():
    rows = "cost\n s dear s 1 1000000000000\n s risky s 0.999999 1000000000000\n s risky s 0.000001 999999999999.99"
    solution = sj.solve(table(rows), minimize="cost", exact=True)
    assert solution.exact.objective == 10**12 - Fraction(1, 10**8)
    assert solution.policy["s"] == {"risky": 1}


def test_a_table_s_cells_are_taken_as_written(tmp_path):
    """The mean of each pair's costs is no short fraction, and in floats it has lost its last digits."""
    (tmp_path / "t.csv").write_text(
        "state,action,next_state,probability,cost\na,go,a,1/9973,1234.5678\na,go,a,9972/9973,-0.1234567\n"
    )
    solution = sj.solve(sj.load(tmp_path / "t.csv"), minimize="cost", exact=True)
    assert solution.exact.objective == (Fraction("1234.5678") - 9972 * Fraction("0.1234567")) / 9973
    assert solution.notes == ()


@pytest.mark.parametrize("cell", ["1234567/7654321", "0.12345678901234567890123"])
def test_a_long_cell_is_taken_as_written_too(tmp_path, cell):
    (tmp_path / "t.csv").write_text(f"state,action,next_state,probability,cost\na,go,a,1,{cell}\n")
    solution = sj.solve(sj.load(tmp_path / "t.csv"), minimize="cost", exact=True)
    assert (solution.exact.objective, solution.notes) == (Fraction(cell), ())


def test_rates_in_continuous_time():
    generator = {"go": [[-0.1, 0.1], [2, -2]]}
    process = sj.Process.from_matrices(
        generator, {"cost": [[0, 21], [0, 0]]}, rates={"up": [1, 0]}, continuous_time=True
    )
    assert sj.solve(process, maximize="up", exact=True).exact.quantities == {"up": Fraction(20, 21), "cost": 2}
    assert sj.solve(process, maximize="up", criterion=sj.Discounted(rate=0.5), exact=True).exact.objective == Fraction(
        25, 13
    )


def test_a_discount_factor_over_whole_durations():
    process = table("duration cost\n s go s 0.5 1 1\n s go s 0.5 2 1", sojourn="fixed")
    exact = sj.solve(process, minimize="cost", criterion=sj.Discounted(0.9), exact=True).exact
    assert exact.objective == 1 / (1 - Fraction("0.9") / 2 - Fraction("0.81") / 2)


def test_a_horizon_with_a_discount_and_terminal_values():
    horizon = sj.FiniteHorizon(3, terminal={"cost": {3: 1 / 3}}, discount=0.9)
    solution = sj.solve(hillier(), minimize="cost", criterion=horizon, exact=True)
    assert len(solution.exact.policy) == 3
    assert solution.objective == pytest.approx(
        sj.solve(hillier(), minimize="cost", criterion=horizon).objective, rel=1e-13
    )


def test_frozen_lake():
    process = sj.Process.from_table(gymnasium.make("FrozenLake-v1"))
    assert sj.solve(process, maximize="reward", criterion=sj.Total(), exact=True).exact.objective == Fraction(14, 17)


def test_a_state_that_never_arrives_has_no_value_though_it_pays_nothing():
    process = table("cost\n s go t 1 1\n t stay t 1 0\n lost stay lost 1 0")
    exact = sj.solve(process, minimize="cost", criterion=sj.Total("t"), exact=True).exact
    assert exact.values == {"s": 1, "t": 0, "lost": None}


def test_a_mixture():
    process = table("cost risk\n a stay a 1 1 0\n a leave b 1 0 0\n b stay b 1 0 1")
    exact = sj.solve(process, minimize="cost", subject_to="risk <= 1/3", exact=True).exact
    assert exact.policy is None
    assert sorted(part.weight for part in exact.mixture) == [Fraction(1, 3), Fraction(2, 3)]


def test_a_loop_that_a_constraint_needs():
    process = table("cost laps\n s lap s 1 3 1\n s go t 1 1 0\n t stay t 1 0 0")
    exact = sj.solve(process, minimize="cost", subject_to="laps >= 2.5", criterion=sj.Total("t"), exact=True).exact
    assert (exact.objective, exact.policy["s"]["lap"]) == (Fraction(17, 2), Fraction(5, 7))


def test_a_limit_that_is_missed_by_under_a_rounding_is_infeasible():
    process = table("risk\n s go s 0.999999 1000000000000\n s go s 0.000001 1000000000000.01")
    assert sj.solve(process, minimize="risk", subject_to="risk <= 1e12").objective == 1e12
    with pytest.raises(sj.InfeasibleError, match="as written"):
        sj.solve(process, minimize="risk", subject_to="risk <= 1e12", exact=True)


@given(st.fractions(-1000, 1000, max_denominator=10**4) | st.decimals(-(10**6), 10**6, places=6).map(Fraction))
def test_what_was_written_comes_back(number):
    read = Reader()
    assert read(float(number)) == number
    assert read.notes() == []


def test_a_number_with_no_short_form_is_noted():
    process = sj.Process.from_pairs([0], [[1]], {"cost": [math.pi]})
    assert (
        "3.141592653589793, so the fractions are exact only" in sj.solve(process, minimize="cost", exact=True).notes[0]
    )


@pytest.mark.parametrize(
    ("subject", "question", "message"),
    [
        (tijms(), {"criterion": sj.Discounted(rate=0.1, sojourn="fixed")}, "gives no fraction"),
        (tijms(), {"criterion": sj.Discounted(0.9, sojourn="exponential")}, "gives no fraction"),
        (tijms(), {"subject_to": "failures <= 0.01", "deterministic": True}, "may randomise"),
        (tijms(), {"subject_to": "cost <= 1 in each stage", "criterion": sj.FiniteHorizon(2)}, "single stages"),
        (sj.Population({"all": (tijms(), 2)}), {}, "not for a population"),
        (sj.Process.from_pairs(np.arange(1001), np.eye(1001), {"cost": 1}), {}, "up to 1,000 states"),
    ],
)
def test_what_has_no_answer_in_fractions_is_refused(subject, question, message):
    with pytest.raises(sj.InputError, match=message):
        sj.solve(subject, minimize="cost", exact=True, **question)


def test_fractions_that_grow_too_long_are_declined():
    with pytest.raises(sj.NotCertifiedError, match="grown past 2,000 digits"):
        sj.solve(hillier(), minimize="cost", criterion=sj.FiniteHorizon(300, discount=0.987654321), exact=True)
