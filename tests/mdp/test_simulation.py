import numpy as np
import pytest

from mdp import Average, Discounted, FiniteHorizon, Mixture, Policy, SojournWarning, Total, evaluate, simulate
from tests.cases import table, tijms

RUN = {"2": "run", "3": "run", "4": "run"}
COIN = {"2": {"run": 0.7, "preventive": 0.3}, "3": "run", "4": "preventive"}
SPLIT = table(
    "duration cost\n t go a .3 1 0\n t go b .7 1 0\n a go a 1 5 5\n b go c 1 1 8\n c go b .5 2 0\n c go c .5 2 0"
)
CASES = {
    "average": (tijms(), COIN, Average()),
    "multichain": (SPLIT, {}, Average()),
    "mixture": (tijms(), Mixture((0.4, 0.6), (Policy(tijms(), RUN), Policy(tijms(), COIN))), Average()),
    "discounted": (tijms(), COIN, Discounted(rate=0.05, sojourn="exponential")),
    "until": (tijms(), COIN, Total(until="5")),
    "staged": (tijms(), [RUN, COIN] * 10, FiniteHorizon(20, terminal={"cost": {"2": 9}}, discount=0.95)),
}


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_the_exact_value_as_often_as_they_claim(case):
    process, policy, criterion = CASES[case]
    exact = evaluate(process, policy, criterion).quantities["cost"]
    runs = [simulate(process, policy, criterion, steps=40_000, seed=seed) for seed in range(200)]
    assert 0.91 <= np.mean([each.quantities["cost"].covers(exact) for each in runs]) <= 0.99


def test_a_ratio_has_its_interval_too():
    exact = evaluate(tijms(), COIN).quantities
    share = exact["failures"] / exact["replacements"]
    runs = [simulate(tijms(), COIN, steps=20_000, seed=seed).ratio("failures", "replacements") for seed in range(200)]
    assert 0.91 <= np.mean([each.covers(share) for each in runs]) <= 0.99


def test_what_is_too_rare_to_be_seen_gets_a_warning():
    with pytest.warns(SojournWarning, match="'cost' never occurred"):
        simulate(table("cost\n up run up 0.9999999999 0\n up run down 1e-10 0\n down fix up 1 1e12"), {}, steps=100)


def test_a_seed_fixes_the_result():
    first, again, other = (simulate(tijms(), COIN, steps=1000, seed=seed).quantities for seed in (1, 1, 2))
    assert first == again != other


def test_a_path_follows_the_policy_and_the_clock():
    (path,) = simulate(
        table("duration cost\n a go b 1 2 1\n b back a 1 3 0"), {}, steps=100, paths=1, path_length=3
    ).paths
    assert path == ((0, "a", "go"), (2, "b", "back"), (5, "a", "go"))


def test_what_is_paid_for_ever_is_infinite_and_runs_that_are_cut_off_warn():
    process = table("cost steps\n a go b 1 3 1\n b rest b 1 0 1")
    found = simulate(process, {}, Total(), steps=100).quantities
    assert (found["cost"].estimate, found["steps"].estimate) == (3, np.inf)
    with pytest.warns(SojournWarning, match="cut off"):
        simulate(process, {}, Discounted(1 - 1e-12), steps=1, seed=0)
