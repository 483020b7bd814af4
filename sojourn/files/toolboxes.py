"""The arrays and objects of QuantEcon and pymdptoolbox. Both maximise a reward, and count from 0."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mdp import InputError, Process
from mdp.kernels.arrays import Floats, Sparse


def from_quantecon(
    rewards: Any,
    transitions: Any = None,
    state_of_pair: ArrayLike | None = None,
    action_of_pair: ArrayLike | None = None,
    *,
    normalize: bool = False,
) -> Process:
    """A process from QuantEcon's `DiscreteDP`, or from the arrays that make one.

    The quantity is named `reward`, and an action whose reward is -inf is left out. A process holds no discount.

    Args:
        rewards: A `DiscreteDP`, and then no other array; or its `R`, of shape (states, actions), or (pairs,) in the
            form by pairs.
        transitions: Its `Q`, of shape (states, actions, states); or (pairs, states), dense or sparse.
        state_of_pair: In the form by pairs, its `s_indices`.
        action_of_pair: In the form by pairs, its `a_indices`.
        normalize: Whether to rescale rows of probabilities that miss 1 by more than rounding can explain.
    """
    if transitions is None:
        rewards, transitions, state_of_pair, action_of_pair = _parts(rewards, "R", "Q", "s_indices", "a_indices")
    reward = _dense(rewards, "the rewards")
    if state_of_pair is None and action_of_pair is None:
        chances = _dense(transitions, "the transitions")
        if reward.ndim != 2 or chances.shape != (*reward.shape, len(reward)):
            raise InputError(
                f"the rewards have shape {reward.shape} and the transitions {chances.shape}; they must be "
                "(states, actions) and (states, actions, states), or come with each pair's state and action"
            )
        state_of_pair, action_of_pair = np.indices(reward.shape).reshape(2, -1)
        reward = reward.ravel()
        transitions = chances.reshape(reward.size, len(chances))
    state = np.asarray(state_of_pair)
    action = np.asarray(action_of_pair)
    matrix = _sparse(transitions)
    if not reward.shape == state.shape == action.shape == matrix.shape[:1]:
        raise InputError(f"each of the {matrix.shape[0]} rows of the transitions needs a reward, a state and an action")
    kept = reward != -np.inf
    return Process.from_pairs(
        state[kept], matrix[kept], {"reward": reward[kept]}, actions=action[kept].tolist(), normalize=normalize
    )


def from_pymdptoolbox(transitions: Any, rewards: Any = None, *, normalize: bool = False) -> Process:
    """A process from one of pymdptoolbox's solver objects, or from the arrays that make one.

    The quantity is named `reward`. A process holds no discount.

    Args:
        transitions: A solver object, and then no rewards; or `P[action][state, next]`, each matrix dense or sparse.
        rewards: Of shape (states,), (states, actions), or (actions, states, states) for a reward on each move.
        normalize: Whether to rescale rows of probabilities that miss 1 by more than rounding can explain.
    """
    if rewards is None:
        transitions, by_action = _parts(transitions, "P", "R")
        rewards = _dense(by_action, "the rewards").reshape(len(by_action), -1).T
    matrices = [_sparse(each) for each in transitions] if np.iterable(transitions) else []
    if not matrices or {each.shape for each in matrices} != {(matrices[0].shape[0],) * 2}:
        raise InputError("the transitions must be square matrices of one size, one for each action")
    action, state = np.indices((len(matrices), matrices[0].shape[0])).reshape(2, -1)
    quantities = {"reward": _expected_rewards(rewards, matrices).ravel()}
    return Process.from_pairs(state, sp.vstack(matrices), quantities, actions=action.tolist(), normalize=normalize)


def to_quantecon(process: Process, reward: str, discount: float) -> Any:
    """QuantEcon's `DiscreteDP`, in the form by pairs.

    Args:
        process: One whose steps all last exactly 1.
        reward: The quantity to maximise, or "-cost" to minimise `cost`.
        discount: The factor for each step, from 0 to 1.
    """
    negated = reward.startswith("-") and reward not in process.names
    name = reward[1:].strip() if negated else reward
    amount = process.amount(name) * (-1 if negated else 1)
    if (process.duration != 1).any() or process.outcomes or not set(process.sojourns.shapes) <= {None, "fixed"}:
        raise InputError("QuantEcon's steps all last exactly 1, and this process has other durations")
    if name in process.rates:
        raise InputError(f"QuantEcon pays rewards at the decision, but {name!r} accrues over time")
    if not 0 <= discount <= 1:
        raise InputError(f"the discount is {discount!r}; it must be a factor from 0 to 1")
    try:
        from quantecon.markov import DiscreteDP
    except ImportError:
        raise InputError("to_quantecon needs the package quantecon; install it") from None
    names = process.action_names
    numbers = np.array(names if all(type(each) is int and each >= 0 for each in names) else range(len(names)))
    matrix = sp.csr_matrix(process.transitions, copy=True)
    return DiscreteDP(amount, matrix, discount, process.state_of_pair.astype(int), numbers[process.action_of_pair])


def _parts(model: object, *names: str) -> list[Any]:
    if not all(hasattr(model, name) for name in names):
        raise InputError(f"give both transitions and rewards, or an object with the attributes {', '.join(names)}")
    return [getattr(model, name) for name in names]


def _dense(values: Any, what: str) -> Floats:
    try:
        return np.asarray(values.toarray() if sp.issparse(values) else values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from None


def _sparse(values: Any, what: str = "the transitions") -> Sparse:
    matrix = values if sp.issparse(values) else _dense(values, what)
    if matrix.ndim != 2:
        raise InputError(f"{what} have shape {matrix.shape} where a matrix is needed")
    return sp.csr_array(matrix, dtype=float)


def _expected_rewards(rewards: Any, matrices: list[Sparse]) -> Floats:
    """By action and state."""
    actions = len(matrices)
    states = matrices[0].shape[0]
    needed = f"the rewards must have shape ({states},), ({states}, {actions}) or ({actions}, {states}, {states})"
    if not sp.issparse(rewards) and np.iterable(rewards) and np.ndim(next(iter(rewards), 0)) == 2:
        each = [_sparse(reward, "the rewards") for reward in rewards]
        if [reward.shape for reward in each] != [matrix.shape for matrix in matrices]:
            raise InputError(needed)
        return np.array([matrix.multiply(reward).sum(axis=1) for matrix, reward in zip(matrices, each)])
    table = _dense(rewards, "the rewards")
    if table.shape not in ((states,), (states, actions)):
        raise InputError(f"{needed}, not {table.shape}")
    return np.broadcast_to(table.T, (actions, states))
