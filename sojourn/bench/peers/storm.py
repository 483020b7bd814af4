"""Storm, through stormpy 2. It is under the GPL, so it is optional, and only a run's own process imports it."""

import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from formulations import Question
from formulations.subjects.stored.posed import problem_of
from mdp import Process, SojournWarning, Total
from mdp.kernels.arrays import Floats, Mask
from sojourn.bench.tasks import Answer, Arrays, Task, Unsupported
from sojourn.files import drn

_UNTIL_TARGET = 'F "target"'


class _StormTask(NamedTuple):
    """A task as Storm takes it. The least cost is `sign` times Storm's answer, plus `offset`."""

    model: Any
    query: str
    sign: int
    offset: float
    gives_policy: bool = False


def storm(method: str, task: Task) -> Answer:
    """Only a plain MDP, on average or discounted, is asked for its policy.

    Constraints go through the multi-objective query, which returns no stationary policy. For a total and for a Markov
    automaton, asking for one would change how Storm solves.
    """
    import stormpy

    with task.building():
        posed = _posed(method, task)
        query = stormpy.parse_properties(posed.query)[0]
        options = {"environment": _environment(method, task), "extract_scheduler": posed.gives_policy}
    result = stormpy.model_checking(posed.model, query, only_initial_states=True, **options)
    cost = posed.sign * result.get_value(posed.model.initial_states[0]) + posed.offset
    return Answer(cost, partial(_policy, result, len(task.process.states)) if posed.gives_policy else None)


def _policy(result: Any, states: int) -> list[int]:
    scheduler = result.get_scheduler()
    return [scheduler.get_choice(state).get_deterministic_choice() for state in range(states)]


def _posed(method: str, task: Task) -> _StormTask:
    if isinstance(criterion := task.question.get("criterion"), Total):
        return _total(task, criterion)
    arrays = task.arrays
    if (arrays.duration != 1).any():
        return _timed_average(arrays)
    if arrays.discount is not None and len(arrays.limits):
        raise Unsupported("it takes constraints only on average")
    sign = _sign(arrays.cost)
    arrays, offset = _without_negatives(arrays._replace(cost=sign * arrays.cost))
    if arrays.discount is None:
        query = _with_limits(_objective(sign, "LRA"), arrays.limits)
        return _StormTask(_mdp(arrays), query, sign, sign * offset, gives_policy=not len(arrays.limits))
    if method == "policy-iteration":
        ending = _with_an_end(arrays)
        is_end = np.arange(len(ending.start)) == len(arrays.start)
        return _StormTask(_mdp(ending, is_end), _objective(sign, _UNTIL_TARGET), sign, sign * offset, gives_policy=True)
    query = _objective(sign, f"Cdiscount={arrays.discount!r}")
    return _StormTask(_mdp(arrays), query, sign, sign * offset, gives_policy=True)


def _total(task: Task, criterion: Total) -> _StormTask:
    """Durations do not change a total, so they are kept only where the process is a Markov automaton as it stands."""
    problem = problem_of(task.process, Question(**task.question))
    if problem.constraints or problem.is_ratio:
        raise Unsupported("it takes a total only with no constraint and no ratio")
    process = task.process
    cost = problem.vectors.cost(problem.numerator)
    sign = _sign(cost)
    if (sign * cost < 0).any():
        raise Unsupported("it takes a total only of amounts that have one sign")
    arrays = Arrays(
        process.state_of_pair,
        process.transitions,
        cost=sign * cost,
        duration=process.duration,
        risks=np.empty((0, len(cost))),
        limits=np.empty(0),
        discount=None,
        start=problem.reduction.start,
    )
    target = None if criterion.until is None else process.select(criterion.until)
    model = _automaton(arrays, target) if _is_automaton(arrays) else _mdp(arrays, target)
    return _StormTask(model, _objective(sign, "C" if target is None else _UNTIL_TARGET), sign, problem.numerator[-1])


def _timed_average(arrays: Arrays) -> _StormTask:
    """Only the means of the durations bear on an average, so they may as well be exponential."""
    if len(arrays.limits):
        raise Unsupported("it takes constraints only where every step lasts 1")
    sign = _sign(arrays.cost)
    if (sign * arrays.cost < 0).any():
        raise Unsupported("with durations, it takes only amounts that have one sign")
    return _StormTask(_automaton(arrays._replace(cost=sign * arrays.cost)), _objective(sign, "LRA"), sign, 0.0)


def _sign(cost: Floats) -> int:
    """-1 where the costs are rewards with their sign changed, which Storm is given as they were, to maximise."""
    return -1 if cost.min() < 0 and cost.max() <= 0 else 1


def _objective(sign: int, measure: str) -> str:
    return f'R{{"cost"}}{"min" if sign > 0 else "max"}=? [{measure}]'


def _with_limits(objective: str, limits: Floats) -> str:
    bounds = [f'R{{"risk{number}"}}<={limit!r} [LRA]' for number, limit in enumerate(limits.tolist())]
    return f"multi({', '.join([objective, *bounds])})" if bounds else objective


def _environment(method: str, task: Task) -> Any:
    """The long-run average's own precision cannot be set from Python. It is 1e-6, relative."""
    import stormpy

    environment = stormpy.environments.sound() if method == "sound" else stormpy.Environment()
    environment.solver().min_max().precision = stormpy.Rational(task.tolerance)
    environment.modelchecker().multi().precision = stormpy.Rational(task.epsilon)
    if method == "policy-iteration":
        environment.solver().min_max().method = stormpy.environments.MinMaxMethod.POLICY_ITERATION
    return environment


def _is_automaton(arrays: Arrays) -> bool:
    """Whether time passes, but not step by step, and only in states that have no choice."""
    has_choice = np.diff(arrays.offsets)[arrays.state_of_pair] > 1
    return bool((arrays.duration != 1).any() and arrays.duration.any() and not arrays.duration[has_choice].any())


def _automaton(arrays: Arrays, target: Mask | None = None) -> Any:
    """It goes by way of a DRN file, whose writer adds the states that a choice between delays needs."""
    import stormpy

    is_delay = arrays.duration > 0
    process = Process.from_pairs(
        arrays.state_of_pair,
        arrays.transitions,
        {"cost": np.where(is_delay, 0.0, arrays.cost)},
        rates={"cost": np.divide(arrays.cost, arrays.duration, out=np.zeros(len(is_delay)), where=is_delay)},
        duration=arrays.duration,
        sojourn="exponential",
        labels=None if target is None else {"target": np.flatnonzero(target).tolist()},
        start=_start(arrays),
    )
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=SojournWarning):
        path = Path(folder, "model.drn")
        drn.write(process, path)
        return stormpy.build_model_from_drn(str(path))


def _start(arrays: Arrays) -> int:
    if np.count_nonzero(arrays.start) > 1:
        raise Unsupported("it starts in one state")
    return int(arrays.start.argmax())


def _mdp(arrays: Arrays, target: Mask | None = None) -> Any:
    from stormpy import models
    from stormpy.datastructures import BitVector

    size = len(arrays.start)
    labels = models.StateLabeling(size)
    members = {"init": [_start(arrays)], "target": [] if target is None else np.flatnonzero(target).tolist()}
    for label, states in members.items():
        labels.add_label(label)
        labels.set_states(label, BitVector(size, states))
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
