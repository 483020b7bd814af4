"""QuantEcon, mdpsolver and pymdptoolbox. All maximise a reward, and take the accuracy as an absolute epsilon."""

from itertools import pairwise
from typing import Any
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp

from mdp.kernels.arrays import Ints
from sojourn.bench.tasks import Answer, Arrays, Task

_ENDLESS = 10**9
"""For iteration limits, which would otherwise stop a tool early and in silence."""


def quantecon(method: str, evaluation_sweeps: int, task: Task) -> Answer:
    from quantecon.markov import DiscreteDP

    arrays = task.arrays
    with task.building():
        state = arrays.state_of_pair.astype(int)
        action = np.arange(len(state)) - arrays.offsets[state]
        model = DiscreteDP(-arrays.cost, sp.csr_matrix(arrays.transitions, copy=True), arrays.discount, state, action)
    result = model.solve(method, epsilon=task.epsilon, max_iter=_ENDLESS, k=evaluation_sweeps)
    return Answer(-result.v @ arrays.start, result.sigma)


def mdpsolver(algorithm: str, update: str, parallel: bool, task: Task) -> Answer:
    """It reports no gain, so on average only its policy is judged."""
    import mdpsolver

    arrays = task.arrays
    with task.building():
        model = mdpsolver.model()
        model.mdp(discount=arrays.discount or 0.5, **_nested_lists(arrays))  # On average the discount is not used.
    criterion = "average" if arrays.discount is None else "discounted"
    model.solve(algorithm=algorithm, update=update, criterion=criterion, tolerance=task.epsilon, parallel=parallel)
    if arrays.discount is None:
        return Answer(policy=model.getPolicy)
    cost = -sum(arrays.start[state] * model.getValue(int(state)) for state in np.flatnonzero(arrays.start))
    return Answer(cost, model.getPolicy)


def pymdptoolbox(method: str, task: Task) -> Answer:
    """Its stopping rules promise a good policy but not good values, so only the policy is judged."""
    arrays = task.arrays
    # Its check of the input and its bound on the iterations take states² of memory, and would bar it from large tasks.
    with task.building(), patch("mdptoolbox.util.check"), patch("mdptoolbox.mdp.ValueIteration._boundIter"):
        pairs = _pair_by_state_and_action(arrays)
        matrices = [sp.csr_matrix(arrays.transitions[column]) for column in pairs.T]
        model = _toolbox_model(method, matrices, -arrays.cost[pairs], arrays.discount, task.epsilon)
    model.run()
    return Answer(policy=lambda: pairs[np.arange(len(pairs)), model.policy] - pairs[:, 0])


def _toolbox_model(method: str, matrices: list[Any], rewards: Any, discount: float | None, epsilon: float) -> Any:
    from mdptoolbox import mdp

    if discount is None:
        return mdp.RelativeValueIteration(matrices, rewards, epsilon, _ENDLESS)
    if method == "value-iteration":
        return mdp.ValueIteration(matrices, rewards, discount, epsilon, _ENDLESS)
    if method == "policy-iteration":
        return mdp.PolicyIteration(matrices, rewards, discount, max_iter=_ENDLESS)
    return mdp.PolicyIterationModified(matrices, rewards, discount, epsilon)


def _pair_by_state_and_action(arrays: Arrays) -> Ints:
    """Every state must have as many actions as any, so the last is repeated."""
    offsets = arrays.offsets
    return np.minimum(offsets[:-1, None] + np.arange(np.diff(offsets).max()), offsets[1:, None] - 1)


def _nested_lists(arrays: Arrays) -> dict[str, list[Any]]:
    def cut(items: list[Any], offsets: Ints) -> list[Any]:
        return [items[begin:end] for begin, end in pairwise(offsets.tolist())]

    matrix = arrays.transitions
    offsets = arrays.offsets
    return {
        "rewards": cut((-arrays.cost).tolist(), offsets),
        "tranMatProbs": cut(cut(matrix.data.tolist(), matrix.indptr), offsets),
        "tranMatColumns": cut(cut(matrix.indices.tolist(), matrix.indptr), offsets),
    }
