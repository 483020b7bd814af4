"""Input that is easy to get wrong gets a warning, a note or a clear error, and never a raw exception."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from models.support import memory
from tests.cases import EXAMPLES
from tests.command import run

THREE = sj.Process.from_pairs([0, 0, 0], [[1]] * 3, {"reward": [1, 5, 7], "cost": [0, 1, 4]})
WEAR = np.array([[0.6, 0.3, 0.1], [0, 0.7, 0.3], [0, 0, 1]])
INSPECTED = {"failure_level": 10, "intervals": [2], "inspection_cost": 2, "replacement_cost": 50}


def pumps(count=10, name="pump", **keys):
    actions = [{"name": "nothing"}, {"name": f"replace {name}", "cost": 5}]
    kind = {"name": name, "deterioration": WEAR, "poor_states": [2], "fleet": [0, count, 2], "actions": actions}
    return sj.models.Fleet(**{"years": 2, "budget": 10, "classes": [kind]} | keys)


@pytest.mark.filterwarnings("error::mdp.errors.SojournWarning")
def test_a_lump_beside_a_matrix_in_continuous_time_is_paid_late_with_a_warning():
    """Each sojourn discounts by 2/3, so a repair of 10 is worth 10 / (1 - 4/9) at its start, and 2/3 of that after."""

    def cost(running):
        moves = {"run": [[0, 1], None], "fix": [None, [1, 0]]}
        process = sj.Process.from_matrices(moves, {"cost": {"run": running, "fix": 10}}, continuous_time=True)
        return sj.solve(process, minimize="cost", criterion=sj.Discounted(rate=0.5), start=1).objective

    assert cost(0) == pytest.approx(18)
    with pytest.warns(sj.SojournWarning, match="for 'fix' too it is paid at the move"):
        assert cost(np.zeros((2, 2))) == pytest.approx(12)


def test_over_a_horizon_the_chance_of_reaching_says_which_states_it_counts():
    asked = "solve", EXAMPLES / "machine.csv", "--minimize", "cost", "--reach", 4
    assert "the state that the last stage leads to" in run(*asked, "--horizon", 3).stdout
    assert "The chance of reaching" in (for_ever := run(*asked).stdout) and "last stage" not in for_ever


def test_no_terminal_amounts_may_be_written_as_none():
    assert sj.solve(THREE, maximize="reward", criterion=sj.FiniteHorizon(3, terminal=None)).objective == 21


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sj.FiniteHorizon(3, terminal=[1, 2]), "terminal takes"),
        (lambda: sj.FiniteHorizon(3, discount=None), "discount factor is None"),
        (lambda: sj.Process.from_pairs([0], [[1]], duration=[2], sojourn=stats.gamma), r"as in gamma\(a\)"),
        (lambda: sj.models.Inspection(wear={"shape": 1e308, "scale": 0.5}, **INSPECTED), r"wear\.shape is 1e\+308"),
        (lambda: sj.load_study(EXAMPLES / "age.toml", {"lifetime.scale": 1e-308}), "scale is 1e-308"),
        (lambda: sj.load_study(EXAMPLES / "age.toml", {"lifetime.distribution": "Exponential"}), "mean 'expon',"),
        (lambda: sj.Process.from_matrices({"run": WEAR.T}), "action 'run', the columns sum to 1"),
        (lambda: sj.load_study(EXAMPLES / "decks.toml", {"deterioration": WEAR.T}), "transpose it"),
        (lambda: sj.load_study(EXAMPLES / "decks.toml", {"deterioration": WEAR.T - 0.002 * np.eye(3)}), "transpose it"),
    ],
)
def test_a_mistake_is_named(attempt, message):
    with pytest.raises(sj.InputError, match=message):
        attempt()


def test_a_scalar_cone_is_a_custom_constraint_like_any_other():
    lp = sj.formulate(THREE)
    found = lp.solve(maximize="reward", subject_to=[cp.NonNeg(2 - lp.quantity("cost"))])
    assert (found.objective, found.constraints[0].shadow_price) == pytest.approx((17 / 3, -2 / 3))


FULL_DISK = """
import gc, resource, signal, sys
import sojourn as sj
from mdp.tables import table, workbook
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2_000, 2_000))
for rows in (2, 5_000):
    try:
        table.write_table(sys.argv[1], ["a"], [[row / 7] for row in range(rows)])
    except sj.InputError as error:
        print(error)
    gc.collect()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a limit on a file's size")
def test_a_workbook_on_a_full_disk_is_one_clear_error(tmp_path):
    done = subprocess.run([sys.executable, "-Bc", FULL_DISK, tmp_path / "a.xlsx"], capture_output=True, text=True)
    assert (done.stdout.count("cannot be written"), done.stderr, list(tmp_path.iterdir())) == (2, "", [])


def test_a_control_character_in_a_name_is_spelt_out_in_a_fleets_report(tmp_path):
    plan = sj.solve(pumps(name="pump\x1b[31m\x07"))
    sj.report(plan, tmp_path / "plan.html")
    for text in (str(plan), (tmp_path / "plan.html").read_text(encoding="utf-8")):
        assert r"pump\x1b" in text and not {"\x1b", "\x07"} & set(text)


def test_a_fleet_that_is_too_large_for_the_memory_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 10**9)
    pumps(4_000, years=200)
    with pytest.raises(sj.InputError, match=r"4,000,002 assets to plan for 200 years, and would need about 10 GB"):
        pumps(4_000_000, years=200)


@pytest.mark.parametrize("worn", ["failed", 0.5])
def test_a_vector_environment_keeps_states_of_mixed_types(worn):
    vector = pytest.importorskip("gymnasium.vector")
    unit = sj.Process.from_pairs([0, 1], [[0.5, 0.5], [1, 0]], {"cost": [0, 1]}, states=[0, worn])
    environments = vector.SyncVectorEnv([lambda: sj.to_gymnasium(unit, minimize="cost")] * 4)
    environments.reset(seed=1)
    for _ in range(10):
        positions, *_, info = environments.step([0] * 4)
        assert list(info["state"]) == [unit.states[position] for position in positions]


def test_a_criterions_sojourn_that_belies_the_durations_is_pointed_out():
    process = sj.Process.from_pairs([0], [[1]], {"cost": [1]}, duration=[7])
    with pytest.warns(sj.SojournWarning, match="the duration is 7, but the criterion's sojourn, whose mean is 5"):
        solution = sj.solve(process, minimize="cost", criterion=sj.Discounted(rate=0.1, sojourn=stats.expon(scale=5)))
    assert solution.objective == pytest.approx(1 / (1 - 1 / 1.5))


@pytest.mark.skipif(not hasattr(memory.psutil, "RLIMIT_AS"), reason="the system has no such limit")
def test_a_limit_on_the_address_space_bounds_the_free_memory(monkeypatch):
    most = memory.psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(memory.psutil.Process, "rlimit", lambda *given: (most, most))
    assert memory.free_memory() == pytest.approx(10**8, rel=0.5)
