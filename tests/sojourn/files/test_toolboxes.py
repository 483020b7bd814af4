import numpy as np
import pytest
import scipy.sparse as sp

from mdp.errors import InputError
from mdp.process import Process
from sojourn.files import from_pymdptoolbox, from_quantecon, to_quantecon

# Puterman's two-state example (1994, section 3.1), whose values at a discount of 0.95 are -60/7 and -20.
REWARDS = [[5, 10], [-1, -np.inf]]
CHANCES = [[[0.5, 0.5], [0, 1]], [[0, 1], [np.nan, 7]]]
BY_ACTION = np.array([[[0.5, 0.5], [0, 1]], [[1, 0], [0.25, 0.75]]])


def assert_is_putermans(process):
    assert process.transitions.toarray().tolist() == [[0.5, 0.5], [0, 1], [0, 1]]
    assert process.quantities["reward"].tolist() == [5, 10, -1]


def test_a_forbidden_action_is_left_out_whatever_its_row():
    assert_is_putermans(from_quantecon(REWARDS, CHANCES))


def test_pairs_may_come_in_any_order_with_gaps_in_their_actions():
    process = from_quantecon([-1, 5, 10], sp.csr_matrix([[0, 1], [0.5, 0.5], [0, 1]]), [1, 0, 0], [7, 0, 3])
    assert_is_putermans(process)
    assert [process.pair_label(pair) for pair in range(3)] == [(0, 0), (0, 3), (1, 7)]


def test_quantecon_solves_what_it_gets_back():
    pytest.importorskip("quantecon")
    process = from_quantecon(REWARDS, CHANCES)
    model = to_quantecon(process, "reward", 0.95)
    assert model.solve("policy_iteration").v == pytest.approx([-60 / 7, -20])
    assert_is_putermans(from_quantecon(model))
    assert to_quantecon(process, "-reward", 0.95).R.tolist() == [-5, -10, 1]


def test_quantecon_gets_no_durations():
    with pytest.raises(InputError, match="other durations"):
        to_quantecon(Process.from_pairs([0], [[1]], {"cost": 1}, duration=2), "cost", 0.9)


@pytest.mark.parametrize("transitions", [BY_ACTION, [sp.csr_matrix(each) for each in BY_ACTION]])
@pytest.mark.parametrize(
    ("rewards", "by_pair"),
    [
        ([1, 2], [1, 1, 2, 2]),
        ([[1, 2], [3, 4]], [1, 2, 3, 4]),
        ([[[2, 4], [9, 5]], [[6, 9], [4, 8]]], [3, 6, 5, 7]),
        ([sp.csr_matrix([[2, 4], [9, 5]]), sp.csr_matrix([[6, 9], [4, 8]])], [3, 6, 5, 7]),
    ],
)
def test_pymdptoolbox_puts_the_action_first(transitions, rewards, by_pair):
    process = from_pymdptoolbox(transitions, rewards)
    assert process.transitions.toarray().tolist() == [[0.5, 0.5], [1, 0], [0, 1], [0.25, 0.75]]
    assert process.quantities["reward"].tolist() == by_pair


def test_a_solver_object_holds_its_rewards_transposed():
    solver = pytest.importorskip("mdptoolbox.mdp").PolicyIteration(BY_ACTION, np.array([[1, 2], [3, 4]]), 0.9)
    assert from_pymdptoolbox(solver).quantities["reward"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("convert", "arguments"),
    [
        (from_quantecon, [REWARDS]),
        (from_quantecon, [REWARDS, np.eye(2)]),
        (from_quantecon, [[1, 2], np.eye(2), [0, 1]]),
        (from_pymdptoolbox, [np.eye(2), [1, 2]]),
        (from_pymdptoolbox, [BY_ACTION, [1, 2, 3]]),
        (from_pymdptoolbox, [BY_ACTION, np.ones((3, 2, 2))]),
    ],
)
def test_arrays_of_the_wrong_shape_are_refused(convert, arguments):
    with pytest.raises(InputError):
        convert(*arguments)
