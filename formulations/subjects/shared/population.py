"""Several processes, each with a count, under one objective and shared limits."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np

from formulations.questions.question import Objective, Question
from formulations.result import CheckedAnswer
from formulations.subjects.base import Subject, subject_of
from formulations.subjects.shared.processes import ProcessesPosed
from formulations.subjects.shared.solution import PopulationSolution
from formulations.subjects.stored.cautions import cautions
from mdp import InputError, Process
from mdp.kernels.arrays import Floats
from mdp.reductions import Reduction, reduction_of


class _Copies(NamedTuple):
    process: Process
    number: float
    start: Floats | None


class Population:
    """Independent processes that share an objective and limits. A quantity is the sum over all of their copies.

    The limits hold in expectation. A quantity that a process lacks is 0 for it, so a limit on one kind alone needs only
    a name of its own.

    Args:
        kinds: By name, a process and its count. The count is a number, or `{state: number}` to say where they start.

    >>> import sojourn as sj
    >>> pump = sj.Process.from_pairs([0, 0], [[1], [1]], {"output": [1, 7], "crew": [0, 2]}, actions=["idle", "tend"])
    >>> valve = sj.Process.from_pairs([0, 0], [[1], [1]], {"output": [0, 1], "crew": [0, 1]}, actions=["idle", "tend"])
    >>> plant = Population({"pumps": (pump, 3), "valves": (valve, 8)})
    >>> best = sj.solve(plant, maximize="output", subject_to="crew <= 8")
    >>> best.objective, best.policies["valves"][0], round(best.constraints[0].shadow_price, 9)
    (23.0, {'idle': 0.75, 'tend': 0.25}, 1.0)
    """

    def __init__(self, kinds: Mapping[Hashable, tuple[Process, Any]]) -> None:
        if not isinstance(kinds, Mapping) or not kinds:
            raise InputError("a population needs at least one kind, as in {'pumps': (process, 30)}")
        self._kinds = {name: _copies(name, each) for name, each in kinds.items()}

    def __repr__(self) -> str:
        return f"<Population: {', '.join(f'{each.number:g} of {name!r}' for name, each in self._kinds.items())}>"


class PopulationSubject(Subject):
    noun = "a population"
    reasons: ClassVar = {"start": "its start is in its counts, as in (process, {'new': 20, 'worn': 10})"}

    def __init__(self, population: Population) -> None:
        self._kinds = population._kinds

    def pose(self, question: Question, others: Sequence[Objective] = ()) -> PopulationPosed:
        reductions = {kind: _reduction(kind, copies, question) for kind, copies in self._kinds.items()}
        counts = {kind: copies.number for kind, copies in self._kinds.items()}
        return PopulationPosed(question, reductions, counts, others)


subject_of.register(Population, PopulationSubject)


class PopulationPosed(ProcessesPosed[PopulationSolution]):
    def result(self, answer: CheckedAnswer) -> PopulationSolution:
        evaluations = self._evaluations(answer)
        return PopulationSolution(
            **answer.common, evaluations=evaluations, counts=self._counts, question=answer.question
        )

    def cautions(self, result: PopulationSolution) -> Iterator[str]:
        for kind, evaluation in result.evaluations.items():
            for note in cautions(self.problem, evaluation, result.objective):
                yield note if len(result.evaluations) == 1 else f"for {kind!r}, {note}"


def _copies(name: Hashable, given: Any) -> _Copies:
    if not (isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], Process)):
        raise InputError(f"the kind {name!r} must be a Process and its count; for a model, give model.process()")
    process, count = given
    if isinstance(count, Mapping):
        by_state = process.by_state(count, f"the count of {name!r}", default=0.0)
        if (by_state >= 0).all() and 0 < by_state.sum() < np.inf:
            return _Copies(process, float(by_state.sum()), by_state / by_state.sum())
    elif isinstance(count, Real) and 0 < float(count) < math.inf:
        return _Copies(process, float(count), None)
    raise InputError(f"the count of {name!r} must be a positive number, or {{state: number}} with none negative")


def _reduction(name: Hashable, copies: _Copies, question: Question) -> Reduction:
    try:
        return reduction_of(copies.process, question.criterion, copies.start)
    except InputError as error:
        raise InputError(f"for {name!r}: {error}") from None
