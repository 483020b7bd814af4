"""Pavements and bridges: a deterioration matrix, a list of treatments, and limits on the budget or on condition.

At each inspection one action is taken. It moves the asset at once, and the asset then deteriorates for an interval.
This is the LP of Golabi, Kulkarni and Way (*Interfaces* 12 (6), 1982), for one asset or, per asset, for a fleet. There
is no closed form, so it has the general route alone.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator

from formulations import Question
from formulations.solution import Solution
from mdp.errors import InputError, unknown
from mdp.input.parameters import Chance, Label, Number, Parameters
from mdp.input.validation import MENDED_AT_MOST
from mdp.kernels.arrays import Floats, Ints, Mask
from mdp.policy import Policy, as_policy, parts_of
from mdp.process import Process
from models.base import Model
from models.hooks import Rule
from models.support.deterioration import Deterioration

ByState = Number | tuple[Number, ...] | dict[Label, Number]
MOST_INTERVALS = 100_000
"""A projection keeps a row of counts and flows for each."""
LEAST_IMPROVEMENT = 1e-9
"""An action improves a state if it leads to a mean state that is better by more than this rounding."""


@dataclass(frozen=True)
class Treatments(Rule):
    actions: Mapping[Hashable, Mapping[Hashable, float]]

    def __str__(self) -> str:
        states: dict[str, list[Hashable]] = {}
        for state, actions in self.actions.items():
            what = " or ".join(_with_chance(name, chance) for name, chance in actions.items())
            states.setdefault(what, []).append(state)
        return " ".join(f"In state {', '.join(map(str, each))}: {what}." for what, each in states.items())


def _with_chance(action: Hashable, chance: float) -> str:
    return f"{action} ({100 * chance:.4g}%)" if chance < 1 else str(action)


class Projection(NamedTuple):
    """A fleet, interval by interval: the expected assets in each state when it begins, and each quantity during it."""

    states: Sequence[Hashable]
    counts: Floats
    quantities: dict[str, Floats]


class Action(Parameters):
    """A treatment, whose keys `Condition` describes. With neither `to` nor `replaces` it leaves the state as it is."""

    name: str
    cost: ByState = 0.0
    to: Label | dict[Label, Chance] | None = None
    replaces: bool | None = None
    states: tuple[Label, ...] | None = None


class _Pairs(NamedTuple):
    """For each state-action pair: its state, the chances of the state after it, its cost, and whether it replaces."""

    state: Ints
    after: Floats
    spend: Floats
    replacing: Mask


class Condition(Model):
    """Pavements and bridges: the treatment for each condition, at the least cost within limits.

    At each inspection one action is taken. It moves the asset at once, and the asset then deteriorates for an interval.
    A value *by state* is one number, a list in the matrix's order, or `{state: number}`. The limits hold in the long
    run, and not in each interval.

    Its quantities are `cost`, `spend`, `poor`, `replacements`, `failures` (the replacements in a failed state) and
    `repairs` (the other actions that may change the state). It has no direct route, curve or `cycles`.

    Args:
        deterioration: The chances of moving between states in one interval, with the best state first. It is a square
            matrix, the name of a file that holds one, the result of `fit`, or a family as for `FailureShare`.
        actions: A list of mappings, each with a `name` and any of these keys.
            `cost` is by state, and 0 by default.
            `to` is the state that it leads to, or `{state: probability}`. By default the state stays as it is.
            `replaces` says whether it is a replacement, which by default leads to the best state. It is true by default
            if the name begins with "replace".
            `states` says where it may be used: by default the states that its cost names, or else all that it improves.
        states: The states' names. By default they are those of the file or the fit, or else 0, 1, 2 and so on.
        state_cost: By state, the cost of each interval that begins there, after any action. It is part of `cost` and
            not of `spend`. The default is 0.
        poor_states: The states that the quantity `poor` counts. By default there are none.
        failed_states: The states in which a replacement counts as a failure. The default is the worst.
        budget: The most `spend`, the actions' cost, for each asset and interval. By default there is no limit.
        max_poor_share: The largest share of inspections that may find a poor state. By default there is no limit.
        max_failure_share: The largest share of replacements that may be in a failed state. By default there is no
            limit.
        fleet: By state, today's number of assets, if known. It is the start, and what `project` begins from.

    >>> import sojourn as sj
    >>> road = sj.models.Condition(
    ...     deterioration=[[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]],
    ...     states=["good", "fair", "poor"],
    ...     state_cost={"poor": 50},
    ...     actions=[{"name": "wait"}, {"name": "replace", "cost": 100}],
    ... )
    >>> print(sj.solve(road).rule)
    In state good, fair: wait. In state poor: replace.
    """

    name: ClassVar[str] = "condition"

    deterioration: Deterioration
    actions: Annotated[tuple[Action, ...], Field(min_length=1)]
    states: tuple[Label, ...] | None = None
    state_cost: ByState = 0.0
    poor_states: tuple[Label, ...] = ()
    failed_states: tuple[Label, ...] | None = None
    budget: Number | None = None
    max_poor_share: Chance | None = None
    max_failure_share: Chance | None = None
    fleet: ByState | None = None

    @model_validator(mode="before")
    @classmethod
    def _states_of_the_matrix(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        named = getattr(given.get("deterioration"), "states", None)
        if named is None:
            return given
        return {"states": tuple(map(str, named))} | given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self._labels)) != len(self.deterioration):
            raise InputError(f"states must be {len(self.deterioration)} distinct names, one for each row of the matrix")
        if self.max_poor_share is not None and not self.poor_states:
            raise InputError("max_poor_share needs poor_states")
        self.process()
        return self

    def process(self, grid: int | None = None) -> Process:
        parts = [self._pairs(action) for action in self.actions]
        state, after, spend, replacing = (np.concatenate(each) for each in zip(*parts))
        failed_states = self._labels[-1:] if self.failed_states is None else self.failed_states
        failed = self._chosen(failed_states, "failed_states")
        may_move = after[np.arange(len(state)), state] < 1
        quantities = {
            "cost": spend + after @ self._by_state(self.state_cost, "state_cost"),
            "spend": spend,
            "poor": self._chosen(self.poor_states, "poor_states")[state],
            "repairs": ~replacing & may_move,
            "replacements": replacing,
            "failures": replacing & failed[state],
        }
        start = None
        if self.fleet is not None:
            counts = self._counts(self.fleet)
            start = counts / counts.sum()
        names = [action.name for action, part in zip(self.actions, parts) for _ in part.state]
        transitions = sp.csr_array(after @ self.deterioration)
        return Process.from_pairs(state, transitions, quantities, states=self._labels, actions=names, start=start)

    def project(self, policy: Any, intervals: int = 20, fleet: Any = None) -> Projection:
        """The expected spend and condition of a fleet under a policy, interval by interval.

        Args:
            policy: A solution's `policy`, or anything else that `evaluate` takes as one.
            intervals: How far to look ahead, from 1 to 100,000.
            fleet: By state, today's number of assets. The default is the model's own `fleet`.
        """
        if fleet is None:
            fleet = self.fleet
        if fleet is None or not 1 <= intervals <= MOST_INTERVALS:
            raise InputError(
                f"a projection needs a fleet, the count in each state, and from 1 to {MOST_INTERVALS:,} intervals"
            )
        process = self.process()
        counts = np.zeros((intervals + 1, len(self._labels)))
        taken = np.zeros((intervals, len(process.duration)))
        for weight, part in parts_of(as_policy(process, policy)):
            stages = [part] * intervals if isinstance(part, Policy) else part
            present = weight * self._counts(fleet)
            if len(stages) < intervals:
                raise InputError(f"the policy has {len(stages)} stages, too few for {intervals} intervals")
            counts[0] += present
            for interval, stage in enumerate(stages[:intervals]):
                flow = present[process.state_of_pair] * stage.probabilities
                present = flow @ process.transitions
                taken[interval] += flow
                counts[interval + 1] += present
        return Projection(self._labels, counts, {name: taken @ process.amount(name) for name in process.names})

    def question(self) -> Question:
        limits = {
            "spend / duration": self.budget,
            "poor / duration": self.max_poor_share,
            "failures / replacements": self.max_failure_share,
        }
        constraints = [f"{share} <= {limit!r}" for share, limit in limits.items() if limit is not None]
        return Question(minimize="cost", subject_to=constraints)

    def rule(self, solution: Solution, grid: int | None) -> Treatments | None:
        return Treatments(dict(solution.policy)) if isinstance(solution.policy, Policy) else None

    @property
    def _labels(self) -> tuple[str, ...]:
        return self.states or tuple(map(str, range(len(self.deterioration))))

    def _pairs(self, action: Action) -> _Pairs:
        """One for each state where the action may be used."""
        key = f"action {action.name!r}"
        size = len(self._labels)
        replaces = action.replaces
        if replaces is None:
            replaces = action.name.lower().startswith("replace")
        target = action.to
        if target is None and replaces:
            target = self._labels[0]
        after = np.eye(size)
        allowed = np.ones(size, bool)
        if target is not None:
            chances = target if isinstance(target, dict) else {target: 1.0}
            after[:] = self._by_state(chances, f"{key}: to")
            if abs(after[0].sum() - 1) > MENDED_AT_MOST:
                raise InputError(f"{key}: the probabilities of 'to' sum to {after[0].sum():.10g}, not 1")
            mean_target = after[0] @ np.arange(size)
            allowed = np.arange(size) > mean_target + LEAST_IMPROVEMENT
        if action.states:
            allowed = self._chosen(action.states, key)
        elif isinstance(action.cost, dict) and action.cost:
            allowed = self._chosen(tuple(action.cost), key)
        if replaces:
            allowed[0] = False  # Replacing new assets would meet any failure share.
        cost = self._by_state(action.cost, f"{key}: cost", np.nan)[allowed]
        if np.isnan(cost).any() or not allowed.any():
            raise InputError(f"{key} needs a state where it may be used, and a cost for each such state")
        return _Pairs(np.flatnonzero(allowed), after[allowed], cost, np.full(allowed.sum(), replaces))

    def _chosen(self, states: Sequence[str], key: str) -> Mask:
        return self._by_state(dict.fromkeys(states, 1.0), key) > 0

    def _counts(self, fleet: Any) -> Floats:
        counts = self._by_state(fleet, "fleet")
        if not (counts >= 0).all() or not counts.any():
            raise InputError("fleet: the counts must not be negative, and not all 0")
        return counts

    def _by_state(self, given: Any, key: str, default: float = 0.0) -> Floats:
        if isinstance(given, Mapping):
            named = {str(state): value for state, value in given.items()}
            if strangers := [state for state in named if state not in self._labels]:
                raise InputError(f"{key}: {unknown('state', strangers[0], self._labels)}")
            return np.array([named.get(state, default) for state in self._labels], float)
        if np.ndim(given) and len(given) != len(self._labels):
            raise InputError(f"{key} has {len(given)} entries, but there are {len(self._labels)} states")
        return np.full(len(self._labels), given, float)
