"""What a given policy achieves."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from mdp.chains import Estimate
from mdp.criteria import Criterion, FiniteHorizon, Total
from mdp.display import first_few
from mdp.errors import SojournWarning
from mdp.kernels.arrays import Floats, Mask, frozen, has_both_signs, largest_magnitude, sum_by
from mdp.passage import ARRIVALS, TransitionMatrix, chances_after, counting_arrivals
from mdp.policy import AnyPolicy, as_policy, moved_to
from mdp.process import Process, Start, states_in_order, states_in_words
from mdp.reductions import PolicyEvaluation, Reduction, reduction_of

REPORTED_ERROR = 1e-6
"""A number is reported only if its error is under this share of it."""
SLIGHT = 1e-3
"""A number under this share of the most that one decision pays counts as that large."""


def is_fit_to_report(error: Any, size: Any, largest_amount: float) -> Any:
    return error <= REPORTED_ERROR * np.maximum(size, SLIGHT * largest_amount)


class StateValues(Mapping[Hashable, float]):
    """A number for each state. It reads as a mapping, and `numpy.asarray` gives it in the process's order."""

    def __init__(self, process: Process, array: Floats) -> None:
        self._process = process
        self._array = frozen(array + 0.0)

    def __getitem__(self, state: Hashable) -> float:
        position = self._process.find(state)
        if position is None:
            raise KeyError(state)
        return float(self._array[position])

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._process.states)

    def __len__(self) -> int:
        return len(self._array)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self._array, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        items = first_few(f"{state!r}: {self[state]:.10g}" for state in states_in_order(self._process))
        return f"{{{items}}}"


class Evaluation:
    """A policy's rates or totals under a criterion. Made by `evaluate` and `solve`.

    Each is computed when it is first asked for. Only the results are kept, and no factors of a matrix.

    Attributes:
        process: The process.
        criterion: The criterion.
        start: The chance of starting in each state.
        policy: A `Policy`, a tuple of them by stage, or a `Mixture`.
    """

    def __init__(self, reduction: Reduction, policy: AnyPolicy, known: Mapping[str, Estimate] | None = None) -> None:
        self.process = reduction.process
        self.criterion = reduction.criterion
        self.start = reduction.start
        self.policy = policy
        self._reduction = reduction
        self._known = dict(known or {})
        self._by_state: dict[str, Floats] = {}

    @cached_property
    def quantities(self) -> dict[str, float]:
        """Every quantity's rate or total from the start; infinite or NaN where it has no finite one."""
        self._work_out(self.process.names)
        return {name: self._reduction.at_start(self._by_state[name]) + 0.0 for name in self.process.names}

    def values(self, quantity: str) -> StateValues:
        """A rate or total from each state.

        Args:
            quantity: Its name, or "duration".
        """
        self._work_out([quantity])
        return StateValues(self.process, self._by_state[quantity])

    def bias(self, quantity: str) -> StateValues:
        """For the average: how much more than its gain each state pays in all, with a long-run mean of 0.

        Args:
            quantity: The name of what is paid.
        """
        vector = self._reduction.vector(quantity)
        return StateValues(self.process, self._reduction.evaluate(self.policy).bias(vector))

    @cached_property
    def occupation(self) -> Floats:
        """How often each pair is taken: per unit of time for the average, and otherwise in all, discounted."""
        return frozen(self._reduction.evaluate(self.policy).occupation())

    @cached_property
    def time_shares(self) -> StateValues:
        """The share of the time that is spent in each state."""
        durations = self._reduction.vector("duration")[: len(self.occupation)]
        time = sum_by(self.process.state_of_pair, self.occupation * durations, len(self.process.states))
        return StateValues(self.process, time / (time.sum() or 1))

    def transition_matrix(self, steps: int = 1) -> TransitionMatrix:
        """From each state, the chance of each state after so many decisions. It reads as `{state: {state: chance}}`.

        Args:
            steps: The number of decisions. A policy with stages is followed from its first.
        """
        return TransitionMatrix(self.process, chances_after(self.policy, steps))

    def chance_of_reaching(self, target: Any) -> StateValues:
        """From each state, the chance of ever being in the target; or before a horizon or `until` ends the process.

        Over a horizon it counts the state that the last stage leads to, where only terminal amounts are paid.

        Args:
            target: A state, a label, a list or set of either, or a test on a state. From one of these the chance is 1.
        """
        criterion = self.criterion
        is_target = self.process.select(target)
        until = criterion.until if isinstance(criterion, Total) else None
        process = counting_arrivals(self.process, is_target, self.process.select([] if until is None else until))
        counted = FiniteHorizon(criterion.stages) if isinstance(criterion, FiniteHorizon) else Total()
        arrivals = Evaluation(reduction_of(process, counted, self.start), moved_to(process, self.policy)).values(
            ARRIVALS
        )
        return StateValues(self.process, np.clip(np.asarray(arrivals) + is_target, 0, 1))

    def _work_out(self, names: Iterable[str]) -> None:
        """They share their factors, which are then let go."""
        evaluated = cache(partial(self._reduction.evaluate, self.policy))
        for name in names:
            if name not in self._by_state:
                self._by_state[name] = self._fit_to_report(name, evaluated)

    def _fit_to_report(self, name: str, evaluated: Callable[[bool], PolicyEvaluation]) -> Floats:
        """What a solve knew may be only as accurate as its tolerance, and iteration may leave doubt too."""
        vector = self._reduction.vector(name)
        known = self._known.pop(name, None)
        if known and not _doubtful(known, vector, partial(evaluated, False)).any():
            return known.value
        for direct in (False, True):
            found = evaluated(direct).estimate(vector)
            doubtful = _doubtful(found, vector, partial(evaluated, direct))
            if not doubtful.any():
                return found.value
        message = f"{name!r} could not be worked out from {states_in_words(self.process, doubtful)}"
        warnings.warn(message, SojournWarning, stacklevel=4)
        return np.where(doubtful, np.nan, found.value)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name!r}: {value:.10g}" for name, value in self.quantities.items())
        return f"<Evaluation, {self.criterion}: {{{shown}}}>"


def values_by_stage(evaluation: Evaluation, name: str) -> Floats:
    """Over a horizon, a row for each stage: a quantity's total from each state, from then to the end."""
    reduction = evaluation._reduction
    return reduction.evaluate(evaluation.policy).by_stage(reduction.vector(name))


def _doubtful(found: Estimate, vector: Floats, evaluated: Callable[[], PolicyEvaluation]) -> Mask:
    largest = largest_magnitude(vector)
    doubtful: Mask = np.isfinite(found.value) & ~is_fit_to_report(found.error, np.abs(found.value), largest)
    if doubtful.any() and has_both_signs(vector):  # The terms may cancel, so judge by their size.
        doubtful &= ~is_fit_to_report(found.error, evaluated().estimate(np.abs(vector)).value, largest)
    return doubtful


def evaluate(
    process: Process, policy: Any, criterion: Criterion | None = None, *, start: Start | None = None
) -> Evaluation:
    """Price a policy exactly.

    Args:
        process: The process.
        policy: Anything that `Policy` takes, a list of those by stage, or a `Mixture`.
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each; the process's own by default.

    >>> process = Process.from_pairs([0, 1, 1], [[0.5, 0.5], [0, 1], [1, 0]], {"cost": [0, 4, 9]})
    >>> evaluate(process, {1: 1})
    <Evaluation, long-run average per unit of time: {'cost': 3}>
    """
    reduction = reduction_of(process, criterion, start)
    policy = as_policy(process, policy)
    reduction.require_fit(policy)
    return Evaluation(reduction, policy)
