"""What the models of a continuous age or damage share. A *level* is an age or a damage."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from formulations.solution import Solution
from formulations.solving import solve
from mdp.arrays import Floats, Mask
from mdp.errors import InputError, Interrupted, NotCertifiedError, UnboundedError
from mdp.process import Process
from models.base import Direct, DiscountableModel
from models.discretisation import SHARED_ERROR, UNSEEN, replacing_flow, replacing_pairs, tidy
from models.general import optimum, silently

FAILED = "failed"
NEARLY_NEW = 0.05
"""A unit is nearly new below this share of its typical level."""


class ContinuousModel(DiscountableModel):
    _level: ClassVar[str]
    """The word for the level."""
    _can_start_failed: ClassVar[bool] = True

    _starts: tuple[float, ...] = ()
    """The positive levels at which the first unit may start, in order. Every grid has a state for each."""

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

    def _starting(self, start: Any) -> tuple[Self, Any]:
        if start is None or isinstance(start, list | np.ndarray):
            return self._with_starts(()), start
        chances: dict[Hashable, float] = {}
        for given, chance in start.items() if isinstance(start, Mapping) else [(start, 1.0)]:
            state = self._state(given)
            if state in chances:
                raise InputError(f"start: the {self._level} {state} is given twice")
            chances[state] = _number(chance)
        levels = sorted(each for each in chances if isinstance(each, float) and each > 0)
        return self._with_starts(tuple(levels)), chances

    def _direct_from(self, start: Any) -> Direct:
        if not isinstance(start, Mapping):
            return super()._direct_from(start)
        new = self._direct_when_new()
        if not self.discount_rate:  # One unit's life is nothing in the long run.
            return new
        objective = 0.0
        notes = list(new.notes)
        for state, chance in start.items():
            cost, note = (new.objective, None) if state == 0 else self._first_unit(state, new)
            objective += chance * cost
            if note:
                notes.append(note)
        return Direct(objective, new.rule, tuple(notes))

    def _direct_when_new(self) -> Direct:
        return self._with_starts(())._direct()

    def _cautions(self, solution: Solution, question: dict[str, Any]) -> list[str]:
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

    def _scrapping(self, solution: Solution) -> Floats:
        """How often a nearly new unit is replaced in each state."""
        flow = replacing_flow(solution)
        return np.where(self._nearly_new(solution.process) & (flow > UNSEEN * flow.sum()), flow, 0)

    def _nearly_new(self, process: Process) -> Mask:
        return _levels(process) < NEARLY_NEW * self._typical_level()

    def _is_forced_to_scrap(self, solution: Solution, question: dict[str, Any]) -> bool:
        """Whether the best policy would not scrap but for the constraints, and under them cannot do as well without."""
        process = solution.process
        scraps = replacing_pairs(process) & self._nearly_new(process)[process.state_of_pair]
        try:
            free = solve(process, **silently(question | {"subject_to": ()}))
            if self._scrapping(free).any():
                return False
            sparing = optimum(process._keeping(~scraps), question)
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

    def _with_starts(self, levels: tuple[float, ...]) -> Self:
        model = self.model_copy()
        model._starts = levels
        return model


def _levels(process: Process) -> Floats:
    return np.array([math.inf if each == FAILED else each for each in process.states])


def _number(given: Any) -> float:
    """From a number or its text; NaN from anything else."""
    try:
        return math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan
