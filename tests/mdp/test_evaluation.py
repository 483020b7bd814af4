import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mdp import Average, Discounted, FiniteHorizon, InputError, Mixture, Policy, Process, Total, evaluate
from tests import brute
from tests.cases import budget, table


@pytest.mark.parametrize("name", ["average", "discounted", "slightly discounted", "until"])
@given(small=brute.small_processes(rare=True, scaled=True, signed=False, durations=(0, 1, 3)), data=st.data())
def test_a_policy_s_values_agree_with_exact_fractions(name, small, data):
    choice, criterion = data.draw(st.sampled_from(list(small.choices()))), brute.CRITERIA[name]
    found = evaluate(small.process(), np.isin(range(len(small.owner)), choice) + 0.0, criterion).values("cost")
    exact = [math.nan if each is None else float(each) for each in brute.values(small, choice, criterion, "cost")]
    assert list(found.values()) == pytest.approx(exact, rel=1e-12, abs=0, nan_ok=True)


def one_state(**options):
    return Process.from_pairs([0], [[1]], {"paid": 1}, rates={"accrued": 1, "paid": 2}, **options)


@pytest.mark.parametrize(
    ("options", "transform"),
    [
        ({"duration": 2, "sojourn": "fixed"}, math.exp(-0.2)),
        ({"duration": 2, "sojourn": "exponential"}, 1 / 1.2),
        ({"sojourn": stats.gamma(4, scale=0.5)}, 1.05**-4),
        ({"sojourn": stats.poisson(2)}, math.exp(2 * math.expm1(-0.1))),
        ({"sojourn": stats.uniform(1, 2)}, (math.exp(-0.1) - math.exp(-0.3)) / 0.2),
        ({"duration": 2, "sojourn": lambda rate: (1 + rate) ** -2}, 1.1**-2),
    ],
)
def test_discounting_uses_the_true_shape_and_accrues_rates(options, transform):
    found = evaluate(one_state(**options), {}, Discounted(rate=0.1)).quantities
    assert found == pytest.approx({"paid": 1 / (1 - transform) + 20, "accrued": 10}, rel=1e-10)


def test_the_shape_is_never_guessed():
    with pytest.raises(InputError, match="sojourn"):
        evaluate(one_state(duration=2), {}, Discounted(0.9))


def test_each_transition_is_discounted_by_its_own_duration():
    process = table("duration cost\n a go a .5 1 1\n a go a .5 9 1")
    expected = 1 / (1 - (0.9 + 0.9**9) / 2)
    assert evaluate(process, {}, Discounted(0.9, sojourn="fixed")).quantities["cost"] == pytest.approx(expected)


def test_the_discount_may_depend_on_the_state():
    process = table("cost\n a go b 1 1\n b go a 1 5")
    assert evaluate(process, {}, Discounted({"a": 1, "b": 0.5})).values("cost")["a"] == pytest.approx(12)
    with pytest.raises(InputError, match="no discount at all"):
        evaluate(process, {}, Discounted({"a": 1, "b": 1}))


def test_the_bias_of_a_periodic_chain_has_mean_zero():
    found = evaluate(table("reward\n t go a 1 0\n a go b 1 1\n b go a 1 5"), {})
    assert dict(found.bias("reward")) == pytest.approx({"t": -4, "a": -1, "b": 1})
    assert dict(found.time_shares) == pytest.approx({"t": 0, "a": 0.5, "b": 0.5})


def test_randomised_mixed_and_staged_policies():
    process = budget()
    cheap, dear = Policy(process, {"s": "cheap"}), Policy(process, {"s": "dear"})
    assert evaluate(process, {"s": {"cheap": 0.75, "dear": 0.25}}).quantities["reward"] == 2.5
    assert evaluate(process, Mixture((0.75, 0.25), (cheap, dear)), Average()).quantities["reward"] == 2.5
    horizon = FiniteHorizon(2, terminal={"reward": {"s": 100}}, discount=0.5)
    assert evaluate(process, [cheap, dear], horizon).quantities["reward"] == 1 + 3.5 + 25
    with pytest.raises(InputError, match="finite horizon"):
        evaluate(process, [cheap, dear])


def test_a_total_that_never_stops_is_infinite():
    found = evaluate(table("cost steps\n a go b 1 3 1\n b rest b 1 0 1"), {}, Total())
    assert found.quantities == {"cost": 3, "steps": math.inf}
