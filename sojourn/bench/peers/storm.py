"""Storm, through stormpy 2. It is under the GPL, so it is optional, and only a run's own process imports it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sojourn.bench.tasks import Answer, Arrays, Task, Unsupported


def storm(method: str, task: Task) -> Answer:
    """Constraints go through the multi-objective query, which returns no stationary policy."""
    import stormpy

    if np.count_nonzero(task.arrays.start) > 1:
        raise Unsupported("it starts in one state")
    if task.arrays.discount is not None and len(task.arrays.limits):
        raise Unsupported("it takes constraints only on average")
    with task.building():
        arrays, offset = _without_negatives(task.arrays)
        ending = method == "policy-iteration"
        arrays = _with_an_end(arrays) if ending else arrays
        model = _model(arrays)
        query = stormpy.parse_properties(_query(arrays, ending))[0]
        options = {"environment": _environment(method, task), "extract_scheduler": not len(arrays.limits)}
    result = stormpy.model_checking(model, query, only_initial_states=True, **options)

    def policy() -> list[int] | None:
        if len(arrays.limits):
            return None
        scheduler = result.get_scheduler()
        return [scheduler.get_choice(state).get_deterministic_choice() for state in range(len(task.arrays.start))]

    return Answer(result.get_value(model.initial_states[0]) + offset, policy)


def _query(arrays: Arrays, ending: bool) -> str:
    if arrays.discount is not None:
        return 'R{"cost"}min=? [F "last"]' if ending else f'R{{"cost"}}min=? [Cdiscount={arrays.discount!r}]'
    objective = 'R{"cost"}min=? [LRA]'
    limits = [f'R{{"risk{number}"}}<={limit!r} [LRA]' for number, limit in enumerate(arrays.limits.tolist())]
    return f"multi({', '.join([objective, *limits])})" if limits else objective


def _environment(method: str, task: Task) -> Any:
    """The long-run average's own precision cannot be set from Python. It is 1e-6, relative."""
    import stormpy

    environment = stormpy.environments.sound() if method == "sound" else stormpy.Environment()
    environment.solver().min_max().precision = stormpy.Rational(task.tolerance)
    environment.modelchecker().multi().precision = stormpy.Rational(task.epsilon)
    if method == "policy-iteration":
        environment.solver().min_max().method = stormpy.environments.MinMaxMethod.POLICY_ITERATION
    return environment


def _model(arrays: Arrays) -> Any:
    from stormpy import models

    size = len(arrays.start)
    labels = models.StateLabeling(size)
    for label, state in (("init", int(arrays.start.argmax())), ("last", size - 1)):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    vectors = {"cost": arrays.cost} | {f"risk{number}": risk for number, risk in enumerate(arrays.risks)}
    rewards = {name: models.SparseRewardModel[float](None, vector.tolist()) for name, vector in vectors.items()}
    return models.SparseMdp[float](models.SparseModelComponents[float](_matrix(arrays), labels, rewards))


def _matrix(arrays: Arrays) -> Any:
    from stormpy.datastructures import SparseMatrixBuilder

    entries = arrays.transitions.sorted_indices().tocoo()
    pairs, size = arrays.transitions.shape
    builder = SparseMatrixBuilder[float](pairs, size, entries.nnz, has_custom_row_grouping=True, row_groups=size)
    builder.add_next_values(*(each.tolist() for each in (entries.row, entries.col, entries.data, arrays.offsets[:-1])))
    return builder.build()


def _without_negatives(arrays: Arrays) -> tuple[Arrays, float]:
    """Storm wants no negative rewards. Also returned is what to add to its answer."""
    lowest = min(arrays.cost.min(), 0.0)
    lowest_risks = arrays.risks.min(axis=1, initial=0.0)
    risks = arrays.risks - lowest_risks[:, None]
    limits = arrays.limits - lowest_risks
    return arrays._replace(cost=arrays.cost - lowest, risks=risks, limits=limits), lowest / (1 - (arrays.discount or 0))


def _with_an_end(arrays: Arrays) -> Arrays:
    """The discount as a chance of ending in a last state, since Storm's own discounting only iterates on values."""
    pairs, size = arrays.transitions.shape
    discount = arrays.discount or 0.0
    blocks = [[discount * arrays.transitions, np.full((pairs, 1), 1 - discount)], [None, np.ones((1, 1))]]
    return arrays._replace(
        state_of_pair=np.r_[arrays.state_of_pair, size],
        transitions=sp.block_array(blocks, format="csr"),
        cost=np.r_[arrays.cost, 0.0],
        start=np.r_[arrays.start, 0.0],
    )
