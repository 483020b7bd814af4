"""When to look, and when to replace.

A unit has failed once its wear, or its rating, reaches a level. But that is seen only at an inspection, and downtime
accrues until then. An inspection shows the wear. The unit is then kept or replaced at once, and the time to the next
inspection is chosen by what was found (A. Grall, C. Bérenguer and L. Dieulle, *Reliability Engineering and System
Safety* 76, 2002). That is a semi-Markov decision process. With one interval, the renewal formula solves it directly.
"""

from collections.abc import Hashable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from formulations import Question, Solution
from formulations.questions.parsing import as_list
from mdp.errors import InputError, unknown
from mdp.input.parameters import File, Label, NonNegative, Positive
from mdp.policy import Policy
from mdp.process import Process, restricted
from models.base import Baseline, Compared, OnAnyGrid
from models.condition import Treatments
from models.estimation.fitted import read_fit, read_matrix_or_fit
from models.general_route import optimum
from models.hooks import Approximation, Curve, Cycles, Direct, NoDirectRoute
from models.inspection import simulation
from models.inspection.compiling import REPLACE, Costs, action_for, process_of
from models.inspection.gamma import GammaWear
from models.inspection.grid import Band, Schedule, WearGrid, checked_schedule
from models.inspection.ratings import RatingChain, chain_of
from models.inspection.renewal import Renewal
from models.support.continuous import ContinuousModel
from models.support.numerics import refuse_extreme
from models.support.renewal import DiscountableModel

FINEST_GRID = 2_048
DEFAULT_GRID = 256
MOST_INTERVALS = 40
CURVE_OVER_BEST = 2
"""A curve of costs shows the limits that cost up to this many times the least."""


def _distinct(intervals: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted({action_for(each): each for each in intervals}.values()))


class Inspection(ContinuousModel, Compared, OnAnyGrid):
    """When to inspect next, by the wear or the rating that is found, and when to replace.

    Its quantities are `cost`, `replacements`, `failures` (the replacements of a failed unit), `inspections` and
    `downtime` (the time that is spent failed). A failed unit must be replaced once it is found.

    Args:
        intervals: The times to the next inspection that may be chosen.
        inspection_cost: The cost of each inspection.
        replacement_cost: The cost of every replacement.
        failure_cost: Paid on top of that, if the unit is found failed.
        downtime_cost: For each unit of time from a failure until it is found.
        wear: A gamma process, which rises over a time t by a gamma amount with shape `shape` × t and scale `scale`. It
            is a mapping with those two keys, the result of `fit`, or the name of its file.
        deterioration: In place of `wear`, a chain of ratings that `fit` has estimated in continuous time: its result,
            the name of its file, or its matrix for one unit of time.
        failure_level: The wear at which the unit has failed; or the first rating that counts as failed, by default the
            worst.
        discount_rate: The continuous rate per unit of time. The default, 0, means the long-run average cost.

    >>> import sojourn as sj
    >>> costs = {"inspection_cost": 2, "replacement_cost": 50, "failure_cost": 150, "downtime_cost": 25}
    >>> liner = sj.models.Inspection(wear={"shape": 1.5, "scale": 0.5}, failure_level=10, intervals=[2], **costs)
    >>> print(sj.solve(liner).rule)
    Inspect every 2. Replace from a wear of 7.01, or on failure.
    """

    name: ClassVar[str] = "inspection"
    _level: ClassVar[str] = "wear"
    _grid_for_draws: ClassVar[int] = 128

    intervals: Annotated[
        tuple[Positive, ...],
        BeforeValidator(as_list),
        Field(min_length=1, max_length=MOST_INTERVALS),
        AfterValidator(_distinct),
    ]
    inspection_cost: NonNegative
    replacement_cost: NonNegative
    failure_cost: NonNegative = 0.0
    downtime_cost: NonNegative = 0.0
    wear: Annotated[GammaWear, File(read_fit)] | None = None
    deterioration: Annotated[RatingChain, PlainValidator(chain_of), File(read_matrix_or_fit)] | None = None
    failure_level: Label | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.wear is None) == (self.deterioration is None):
            raise InputError("give `wear` for a gamma process or `deterioration` for ratings, and not both")
        if not (self._working if self.deterioration else self._limit) > 0:
            raise InputError("failure_level: a new unit would have failed already")
        if self.wear:
            sizes = {"wear.shape": self.wear.shape, "wear.scale": self.wear.scale, "failure_level": self._limit}
            refuse_extreme(sizes | {"the least interval": min(self.intervals), "the longest": max(self.intervals)})
        return self

    def adapted_to(self, question: Question) -> tuple[Self, Question]:
        if self.deterioration:  # A start is then a rating, like any state of a process.
            return DiscountableModel.adapted_to(self, question)
        return super().adapted_to(question)

    def process(self, grid: int | None = None) -> Process:
        """A state for each rating, or for each node of a grid of wear.

        Args:
            grid: For gamma wear, how many cells. The default is 256.
        """
        rate = self.discount_rate
        if chain := self.deterioration:
            waits = [chain.waiting(each, rate, self._working) for each in self.intervals]
            return process_of(chain.states, self.intervals, waits, self._costs)
        cells = self._grid(grid)
        waits = [cells.waiting(each, rate) for each in self.intervals]
        return process_of(cells.states, self.intervals, waits, self._costs)

    def approximation(self) -> Approximation:
        return Approximation() if self.deterioration else Approximation(finest_grid=FINEST_GRID)

    def rule(self, solution: Solution, grid: int | None) -> Schedule | Treatments | None:
        if self.wear:
            return self._grid(grid).rule(solution, self.intervals)
        return Treatments(dict(solution.policy)) if isinstance(solution.policy, Policy) else None

    def _following(self, rule: Any, grid: int) -> tuple[Process, Any]:
        return self.process(grid), self._grid(grid).following(checked_schedule(rule))

    def _baseline(self, solution: Solution, question: Question) -> Baseline | None:
        if len(self.intervals) == 1:
            return None
        process = solution.process
        actions = np.array(process.action_names, object)[process.action_of_pair]
        fixed = {}
        for each in self.intervals:
            found = optimum(restricted(process, (actions == REPLACE) | (actions == action_for(each))), question)
            if found is not None:
                fixed[each] = found
        if not fixed:
            return Baseline("no fixed interval keeps the limits", None, None, None)
        best = min(fixed, key=lambda each: question.sign * fixed[each])
        saving = max(question.sign * (fixed[best] - solution.objective), 0) / abs(fixed[best]) if fixed[best] else 0.0
        return Baseline(f"the best fixed interval, {best:g}", best, fixed[best], saving)

    def cautions(self, solution: Solution, question: Question) -> list[str]:
        notes = super().cautions(solution, question) if self.wear else []
        if self.deterioration and not solution.quantities["replacements"]:
            notes.append("no unit is ever replaced, because some rating is never left")
        return notes

    def cycles(self, rule: Any, count: int, random: np.random.Generator) -> Cycles:
        if self.wear:
            unit = simulation.wearing(self.wear, self._limit, checked_schedule(rule), random)
        else:
            assert self.deterioration
            unit = simulation.rated(self.deterioration, self._working, self.intervals, rule.actions, random)
        return simulation.lives(unit, self._costs, count)

    def curve(self, rule: Any) -> Curve:
        """The interval against the wear. With one interval, the cost of each limit.

        Args:
            rule: The rule to draw.
        """
        if not isinstance(rule, Schedule):
            raise InputError("only a rule for gamma wear has a curve; for ratings, draw the policy")
        if len(self.intervals) > 1:
            bands = rule.intervals or (Band(0.0, 0.0),)
            edges = [*(each.from_wear for each in bands), self._limit if rule.wear_limit is None else rule.wear_limit]
            heights = np.repeat([each.interval for each in bands], 2)
            places = np.r_[np.repeat(edges, 2)[1:], self._limit]
            return Curve("wear found", "time to the next inspection", places, np.r_[heights, 0, 0], rule.wear_limit)
        try:
            renewal = self._renewal
            costs = renewal.at_edges()
        except NoDirectRoute as reason:
            raise InputError(str(reason)) from None
        shown = costs <= CURVE_OVER_BEST * costs.min()
        return Curve("wear limit", "cost", renewal.edges[shown], costs[shown], rule.wear_limit)

    def _from_new(self) -> Direct:
        if self.deterioration or len(self.intervals) > 1:
            raise NoDirectRoute("the renewal formula is for gamma wear and one interval")
        (interval,) = self.intervals
        cost, limit = self._renewal.best()
        return Direct(cost, Schedule(limit, {interval: 1.0}, (Band(0.0, interval),)))

    def _first_unit(self, state: Hashable, new: Direct) -> tuple[float, str | None]:
        raise NoDirectRoute("the renewal formula is for a new unit")

    def _typical_level(self) -> float:
        return self._limit

    def _why_unreachable(self, level: float) -> str | None:
        return None if level < self._limit else f"a unit has failed at {self._limit:g}; start from 'failed'"

    @property
    def _limit(self) -> float:
        """The failure level of gamma wear."""
        try:
            level = float(self.failure_level or "")
        except ValueError:
            level = np.nan
        if not np.isfinite(level):
            raise InputError(f"failure_level is {self.failure_level!r}; gamma wear needs a number")
        return level

    @property
    def _working(self) -> int:
        """The number of ratings before the failure level."""
        assert self.deterioration
        states = self.deterioration.states
        if self.failure_level not in (None, *states):
            raise InputError(f"failure_level: {unknown('rating', self.failure_level, states)}")
        return states.index(self.failure_level or states[-1])

    @property
    def _costs(self) -> Costs:
        return Costs(
            self.inspection_cost, self.replacement_cost, self.failure_cost, self.downtime_cost, self.discount_rate
        )

    @property
    def _renewal(self) -> Renewal:
        assert self.wear
        return Renewal(self.wear, self._limit, self.intervals[0], self._costs)

    def _grid(self, cells: int | None) -> WearGrid:
        assert self.wear
        return WearGrid(self.wear, self._limit, cells or DEFAULT_GRID, self._starts)
