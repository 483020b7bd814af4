"""Each linear solver against dense algebra, and the choice among them."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

from formulations import solve
from mdp import Discounted, Process
from mdp.chains import ChainWorkspace, RecurrentChain, TransientChain
from mdp.chains.linear.embedded import EmbeddedChain
from mdp.chains.linear.splitting import Splitting
from mdp.chains.workspace import SolverKind
from mdp.kernels import compilation
from mdp.kernels.arrays import compact
from mdp.kernels.bellman import ActionElimination, Dynamics, Values
from mdp.kernels.graph import postorder
from mdp.kernels.relaxation import relaxed
from tests.cases import grid_walk, scattered

METHODS = ["substitution", "iteration", "factorisation"]
VARIANTS = [*METHODS, "ordered iteration", "compensated iteration"]


def using(method):
    workspace = ChainWorkspace()
    if method == "iteration":
        workspace.note_quick_mixing()
    elif method == "factorisation":
        workspace.note_stagnation()
    elif method != "substitution":
        workspace.note_like(using("iteration"))
    if method == "compensated iteration":
        workspace.note_depth()
    return workspace


def chain_of(process, ending_chance=0.0):
    size = len(process.states)
    weight = np.full(size, ending_chance) if ending_chance else np.random.default_rng(1).uniform(0.5, 2, size)
    return Dynamics(
        np.arange(size, dtype=np.int32), process.transitions, weight, bool(ending_chance), 1 - ending_chance
    )


@pytest.mark.parametrize("method", VARIANTS)
@given(size=st.integers(2, 60), successors=st.integers(1, 5), seed=st.integers(0, 99))
def test_totals_and_visits_agree_with_a_dense_solve(method, size, successors, seed):
    process = scattered(size, 1, successors, seed=seed)
    chain, cost = TransientChain(chain_of(process, 0.01), using(method)), process.amount("cost")
    dense = np.eye(size) - 0.99 * process.transitions.toarray()
    assert chain.totals(cost) == pytest.approx(np.linalg.solve(dense, cost), rel=1e-10)
    assert chain.visits(cost) == pytest.approx(np.linalg.solve(dense.T, cost), rel=1e-10)


@pytest.mark.parametrize("method", VARIANTS)
@given(size=st.integers(2, 60), successors=st.integers(1, 3), seed=st.integers(0, 99))
def test_gain_and_bias_satisfy_their_equations(method, size, successors, seed):
    process = scattered(size, 1, successors, seed=seed)
    dynamics, cost, moves = chain_of(process), process.amount("cost"), process.transitions
    chain = RecurrentChain(dynamics, using(method))
    gain, bias = chain.estimate(cost).value, chain.centred_bias(cost)
    assert moves @ gain == pytest.approx(gain, rel=1e-9)
    assert cost - gain * dynamics.weight + moves @ bias == pytest.approx(bias, abs=1e-8 * np.abs(bias).max() + 1e-9)
    assert chain.stationary @ moves == pytest.approx(chain.stationary, abs=1e-10)


@pytest.mark.parametrize("method", ["substitution", "factorisation"])
def test_elimination_keeps_its_digits_on_a_chain_that_is_nearly_two(method):
    """A walk that is pulled to both ends. By symmetry it spends half its time in each half."""
    size = 200
    up = np.where(np.arange(size) < size / 2, 0.2, 0.8)
    ahead, behind = np.minimum(np.arange(size) + 1, size - 1), np.maximum(np.arange(size) - 1, 0)
    moves = compact(sp.csr_array((np.r_[up, 1 - up], (np.tile(np.arange(size), 2), np.r_[ahead, behind]))))
    chain = RecurrentChain(Dynamics(np.arange(size, dtype=np.int32), moves, np.ones(size), False), using(method))
    assert chain.stationary[: size // 2].sum() == pytest.approx(0.5, rel=1e-12)


@given(size=st.integers(2, 60), successors=st.integers(1, 2), seed=st.integers(0, 99))
def test_the_postorder_keeps_strong_components_together_and_after_those_they_lead_to(size, successors, seed):
    moves = scattered(size, 1, successors, seed=seed).transitions
    order = postorder(moves)
    component = csgraph.connected_components(moves, connection="strong")[1]
    assert sorted(order) == list(range(size))
    assert np.count_nonzero(np.diff(component[order])) == component.max()
    source, target = moves.nonzero()
    rank = np.argsort(order)
    assert ((rank[target] < rank[source]) | (component[source] == component[target])).all()


@given(size=st.integers(2, 60), successors=st.integers(1, 3), seed=st.integers(0, 99))
def test_relaxation_settles_on_the_totals_of_a_dense_solve(size, successors, seed):
    process = scattered(size, 1, successors, seed=seed)
    moves, cost = 0.9 * process.transitions, process.amount("cost")
    dynamics = Dynamics(process.state_of_pair, moves, np.full(size, 0.1), substochastic=True)
    totals, has_settled = relaxed(dynamics, cost, np.zeros(size), 1e-11)
    assert has_settled
    assert totals == pytest.approx(np.linalg.solve(np.eye(size) - moves.toarray(), cost), abs=2e-10)


def test_an_order_along_the_likely_moves_undoes_a_shuffle():
    """A ring that seldom jumps. In its own order, only the paths through a jump or the ring's end are neglected."""
    random = np.random.default_rng(0)
    ring = random.permutation(1000)
    targets = np.r_[np.roll(ring, 1), random.integers(1000, size=1000)]
    moves = compact(sp.csr_array((np.repeat([0.99, 0.01], 1000), (np.tile(ring, 2), targets))))
    chain = EmbeddedChain.of(Dynamics(np.arange(1000), moves, np.ones(1000), False))
    assert Splitting.along_likely(chain, False).neglected < 0.01 < 0.3 < Splitting.in_own_order(chain, False).neglected


def replacement_chain(size):
    keep = sp.diags_array([np.full(size, 0.5), np.full(size - 1, 0.5)], offsets=[0, 1], format="lil")
    keep[-1, -1] = 1
    renew = sp.csr_array((np.ones(size), (np.arange(size), np.zeros(size, int))), shape=(size, size))
    return Process.from_pairs(
        np.tile(np.arange(size), 2),
        sp.vstack([keep, renew]),
        {"cost": np.r_[np.arange(size) / size, np.full(size, 200.0)]},
    )


@pytest.mark.parametrize(
    ("process", "method"),
    [(replacement_chain(5000), "substitution"), (scattered(3000), "iteration"), (grid_walk(24), "factorisation")],
    ids=METHODS,
)
@pytest.mark.parametrize("criterion", [None, Discounted(0.99999)], ids=["average", "discounted"])
def test_the_structure_picks_the_solver_and_the_answer_solves_the_optimality_equation(
    process, method, criterion, monkeypatch
):
    workspaces = []
    monkeypatch.setattr(
        "mdp.dp.workspace.ChainWorkspace", lambda direct: workspaces.append(ChainWorkspace(direct)) or workspaces[-1]
    )
    solution = solve(process, minimize="cost", criterion=criterion)
    assert [each.kind for each in workspaces] == [SolverKind[method.upper()]]
    values = np.asarray(solution.values if criterion else solution.bias)
    options = process.amount("cost") + (0.99999 if criterion else 1) * (process.transitions @ values)
    best = options.reshape(len(values), -1).min(axis=1)
    assert best - values == pytest.approx(0 if criterion else solution.objective, abs=1e-8)


def test_a_sweep_with_action_elimination_on_two_threads_finds_what_plain_algebra_does(monkeypatch):
    monkeypatch.setattr(compilation, "WORTH_A_THREAD", 100)
    process, random = scattered(500, 8), np.random.default_rng(0)
    dynamics = Dynamics(process.state_of_pair, process.transitions, process.duration, False)
    elimination, bias, cost = ActionElimination(dynamics), np.zeros(500), process.amount("cost")
    for step in (1, 0.3, 0.1, 0.01, 0.01, 0.5):
        bias, gain = bias + step * random.random(500), np.full(500, 0.9 + step / 10)
        exact = (cost + process.transitions @ bias).reshape(500, 8) - (gain + bias)[:, None]
        found = dynamics.sweep(cost, Values(gain, bias), elimination=elimination)
        assert np.minimum(found.best, 0) == pytest.approx(np.minimum(exact.min(axis=1), 0), abs=1e-13)


def test_interpreted_loops_give_the_same_answer_as_compiled_ones(monkeypatch):
    answers = []
    for seconds in (1e9, 0.0):
        monkeypatch.setattr(compilation.Kernel, "seconds_left_to_interpret", seconds)
        answers.append(solve(scattered(30), minimize="cost", subject_to="risk <= 0.5", method="decomposition").bounds)
    assert answers[0] == answers[1]
