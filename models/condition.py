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
from mdp.kernels.arrays import Floats
from mdp.policy import Policy, as_policy, parts_of
from mdp.process import Process
from models.base import Model
from models.hooks import Rule
from models.support.deterioration import Deterioration

ByState = Number | tuple[Number, ...] | dict[Label, Number]


@dataclass(frozen=True)
class Treatments(Rule):
    actions: Mapping[Hashable, Mapping[Hashable, float]]

    def __str__(self) -> str:
        states: dict[str, list[Hashable]] = {}
        for state, actions in self.actions.items():
            what = " or ".join(
                f"{name} ({100 * chance:.4g}%)" if chance < 1 else str(name) for name, chance in actions.items()
            )
            states.setdefault(what, []).append(state)
        return " ".join(f"In state {', '.join(map(str, each))}: {what}." for what, each in states.items())


class Projection(NamedTuple):
    """A fleet, interval by interval: the expected assets in each state when it begins, and each quantity during it."""

    states: Sequence[Hashable]
    counts: Floats
    quantities: dict[str, Floats]


class Action(Parameters):
    """With neither `to` nor `replaces` the action leaves the state as it is."""

    name: str
    cost: ByState = 0.0
    to: Label | dict[Label, Chance] | None = None
    replaces: bool | None = None
    """Whether this is a replacement, which leads to the best state. By default, if its name begins with "replace"."""
    states: tuple[Label, ...] | None = None
    """Where it may be used. The default is those that its cost names, or else all that it can improve."""


class Condition(Model):
    """The matrix has the best state first. The worst counts as failed, unless `failed_states` says otherwise."""

    name: ClassVar[str] = "condition"

    deterioration: Deterioration
    actions: Annotated[tuple[Action, ...], Field(min_length=1)]
    states: tuple[Label, ...] | None = None
    state_cost: ByState = 0.0
    """For each interval that begins in a state, after any action. It is part of `cost` and not of `spend`."""
    poor_states: tuple[Label, ...] = ()
    failed_states: tuple[Label, ...] | None = None
    budget: Number | None = None
    """The most `spend` for each asset and interval."""
    max_poor_share: Chance | None = None
    """The largest share of inspections that find a poor state."""
    max_failure_share: Chance | None = None
    fleet: ByState | None = None
    """Today's number of assets in each state."""

    @model_validator(mode="before")
    @classmethod
    def _states_of_the_matrix(cls, given: Any) -> Any:
        named = getattr(given.get("deterioration"), "states", None) if isinstance(given, dict) else None
        return {"states": tuple(map(str, named))} | given if named is not None else given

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
        failed = self._chosen(self._labels[-1:] if self.failed_states is None else self.failed_states, "failed_states")
        return Process.from_pairs(
            state,
            sp.csr_array(after @ self.deterioration),
            {
                "cost": spend + after @ self._by_state(self.state_cost, "state_cost"),
                "spend": spend,
                "poor": self._chosen(self.poor_states, "poor_states")[state],
                "repairs": ~replacing & (after[np.arange(len(state)), state] < 1),
                "replacements": replacing,
                "failures": replacing & failed[state],
            },
            states=self._labels,
            actions=[action.name for action, part in zip(self.actions, parts) for _ in part[0]],
            start=None if self.fleet is None else self._counts(self.fleet) / self._counts(self.fleet).sum(),
        )

    def project(self, policy: Any, intervals: int = 20, fleet: Any = None) -> Projection:
        """The expected spend and condition of a fleet under a policy, from today's counts."""
        if (fleet := self.fleet if fleet is None else fleet) is None or not 1 <= intervals <= 100_000:
            raise InputError("a projection needs a fleet, the count in each state, and from 1 to 100,000 intervals")
        process = self.process()
        counts, taken = np.zeros((intervals + 1, len(self._labels))), np.zeros((intervals, len(process.duration)))
        for weight, part in parts_of(as_policy(process, policy)):
            stages, present = [part] * intervals if isinstance(part, Policy) else part, weight * self._counts(fleet)
            if len(stages) < intervals:
                raise InputError(f"the policy has {len(stages)} stages, too few for {intervals} intervals")
            counts[0] += present
            for interval, stage in enumerate(stages[:intervals]):
                taken[interval] += (flow := present[process.state_of_pair] * stage.probabilities)
                counts[interval + 1] += (present := flow @ process.transitions)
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

    def _pairs(self, action: Action) -> tuple[Any, Floats, Floats, Any]:
        """The states where an action may be used, and for each the state after it, its cost, and if it replaces."""
        key, size = f"action {action.name!r}", len(self._labels)
        replaces = action.name.lower().startswith("replace") if action.replaces is None else action.replaces
        target = self._labels[0] if action.to is None and replaces else action.to
        after, allowed = np.eye(size), np.ones(size, bool)
        if target is not None:
            after[:] = self._by_state(target if isinstance(target, dict) else {target: 1.0}, f"{key}: to")
            if abs(after[0].sum() - 1) > 1e-5:
                raise InputError(f"{key}: the probabilities of 'to' sum to {after[0].sum():.10g}, not 1")
            allowed = np.arange(size) > after[0] @ np.arange(size) + 1e-9
        if named := action.states or (isinstance(action.cost, dict) and tuple(action.cost)):
            allowed = self._chosen(named, key)
        if replaces:
            allowed[0] = False  # Replacing new assets would meet any failure share.
        cost = self._by_state(action.cost, f"{key}: cost", np.nan)[allowed]
        if np.isnan(cost).any() or not allowed.any():
            raise InputError(f"{key} needs a state where it may be used, and a cost for each such state")
        return np.flatnonzero(allowed), after[allowed], cost, np.full(allowed.sum(), replaces)

    def _chosen(self, states: Sequence[str], key: str) -> Any:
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
