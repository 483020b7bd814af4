"""What the models of a continuous age or damage share. A *level* is an age or a damage."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from formulations import Question, Solution
from formulations.subjects.stored.subject import answer
from mdp.errors import InputError, Interrupted, NotCertifiedError, UnboundedError
from mdp.kernels.arrays import Floats, Mask
from mdp.process import Process, restricted
from models.general_route import on_the_side, optimum
from models.hooks import Direct
from models.support.discretisation import SHARED_ERROR, UNSEEN, replacing_flow, replacing_pairs, tidy
from models.support.renewal import DiscountableModel

FAILED = "failed"
NEARLY_NEW = 0.05
"""A unit is nearly new below this share of its typical level."""


class ContinuousModel(DiscountableModel):
    _level: ClassVar[str]
    """The word for the level."""
    _can_start_failed: ClassVar[bool] = True

    _start: dict[Hashable, float] | None = None
    """The chance of each state for the first unit, if it need not be new."""

    @abstractmethod
    def _from_new(self) -> Direct:
        """The direct route's answer for a new first unit."""

    @abstractmethod
    def _typical_level(self) -> float:
        """The level that a unit typically reaches if it is left alone."""

    @abstractmethod
    def _why_unreachable(self, level: float) -> str | None:
        """Why no working unit has this positive level, if none does."""

    @abstractmethod
    def _first_unit(self, state: Hashable, new: Direct) -> tuple[float, str | None]:
        """The least discounted cost from a used or failed unit, given the answer for a new one.

        With it comes a note, if the rule for new units would mislead about this one.
        """

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        copy._start = self._start
        return copy

    def question(self) -> Question:
        return replace(super().question(), start=self._start)

    def adapted_to(self, question: Question) -> tuple[Self, Question]:
        # A start at a level becomes the model's own, so that every grid has a state for it.
        model, question = super().adapted_to(question)
        if question.start is None or isinstance(question.start, list | np.ndarray):
            return _starting(model, None), question
        return _starting(model, self._chances(question.start)), replace(question, start=None)

    def direct_route(self) -> Direct:
        if self._start is None:
            return self._from_new()
        new = self._for_later_units()
        if not self.discount_rate:  # One unit's life is nothing in the long run.
            return new
        objective = 0.0
        notes = list(new.notes)
        for state, chance in self._start.items():
            if state == 0:
                objective += chance * new.objective
                continue
            cost, note = self._first_unit(state, new)
            objective += chance * cost
            if note:
                notes.append(note)
        return Direct(objective, new.rule, tuple(notes))

    def cautions(self, solution: Solution, question: Question) -> list[str]:
        binding = [each.text for each in solution.constraints if each.shadow_price != 0]
        if not binding:
            return []
        scrapped = self._scrapping(solution)
        if not scrapped.any() or not self._is_forced_to_scrap(solution, question):
            return []
        share = scrapped.sum() / solution.quantities["replacements"]
        highest = _levels(solution.process)[scrapped > 0].max()
        return [
            f"the policy meets {' and '.join(map(repr, binding))} only by scrapping nearly new units: "
            f"{100 * share:.4g}% of its replacements are of working units whose {self._level} is at most "
            f"{highest:.3g}, so check that the limit says what you mean"
        ]

    @property
    def _starts(self) -> tuple[float, ...]:
        """The positive levels at which the first unit may start, in order."""
        return tuple(sorted(each for each in self._start or () if isinstance(each, float) and each > 0))

    def _for_later_units(self) -> Direct:
        return _starting(self, None).direct_route()

    def _chances(self, start: Any) -> dict[Hashable, float]:
        chances: dict[Hashable, float] = {}
        pairs = start.items() if isinstance(start, Mapping) else [(start, 1.0)]
        for given, chance in pairs:
            state = self._state(given)
            if state in chances:
                raise InputError(f"start: the {self._level} {state} is given twice")
            chances[state] = _number(chance)
        return chances

    def _scrapping(self, solution: Solution) -> Floats:
        """How often a nearly new unit is replaced in each state."""
        flow = replacing_flow(solution)
        return np.where(self._nearly_new(solution.process) & (flow > UNSEEN * flow.sum()), flow, 0)

    def _nearly_new(self, process: Process) -> Mask:
        return _levels(process) < NEARLY_NEW * self._typical_level()

    def _is_forced_to_scrap(self, solution: Solution, question: Question) -> bool:
        """Whether the best policy would not scrap but for the constraints, and under them cannot do as well without."""
        process = solution.process
        scraps = replacing_pairs(process) & self._nearly_new(process)[process.state_of_pair]
        try:
            free = answer(process, replace(on_the_side(question), subject_to=()))
            if self._scrapping(free).any():
                return False
            sparing = optimum(restricted(process, ~scraps), question)
        except Interrupted:
            raise
        except (NotCertifiedError, UnboundedError):
            return False
        return sparing is None or not math.isclose(sparing, solution.objective, rel_tol=SHARED_ERROR)

    def _state(self, start: Any) -> Hashable:
        """The label of the state that a start names."""
        if self._can_start_failed and isinstance(start, str) and start == FAILED:
            return FAILED
        level = _number(start)
        if not 0 <= level < math.inf:
            other = f", or {FAILED!r}" if self._can_start_failed else ""
            raise InputError(f"start is {start!r}; it must be the unit's {self._level}, a number from 0 up{other}")
        level = float(tidy(level))
        if level > 0 and (reason := self._why_unreachable(level)):
            raise InputError(f"start is {start!r}, but {reason}")
        return level


_Model = TypeVar("_Model", bound=ContinuousModel)


def _starting(model: _Model, chances: dict[Hashable, float] | None) -> _Model:
    copy = model.model_copy()
    copy._start = chances  # A copy of a frozen model can be given a private attribute in no other way.
    return copy


def _levels(process: Process) -> Floats:
    return np.array([math.inf if each == FAILED else each for each in process.states])


def _number(given: Any) -> float:
    """From a number or its text; NaN from anything else."""
    try:
        return math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan
