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

from formulations import Question, Solution
from mdp import Average, Process
from mdp.display import rounded
from mdp.errors import InputError, option
from mdp.input.parameters import Chance, Label, Number
from mdp.kernels.arrays import Floats
from mdp.policy import Policy, actions_in_words, as_policy, parts_of
from models.base import Model
from models.hooks import Rule
from models.support.deterioration import Deterioration
from models.support.treatments import Action, ByState, Ratings, idle_in_words, with_states_of_the_matrix

MOST_INTERVALS = 100_000
"""A projection keeps a row of counts and flows for each."""
JUDGED_INTERVALS = 20
"""A fleet is projected so far, to see whether the long run says much about it."""
FAR = 0.5
"""A projection is far from the long run if its mean differs by this share of the greater."""
OVER_BUDGET = 1.001
"""A projected spend over this multiple of the budget is more than the last of a transient."""
USE_FLEET = 'for limits in each year, use model = "fleet"'


@dataclass(frozen=True)
class Treatments(Rule):
    actions: Mapping[Hashable, Mapping[Hashable, float]]

    def __str__(self) -> str:
        states: dict[str, list[Hashable]] = {}
        for state, actions in self.actions.items():
            states.setdefault(actions_in_words(actions), []).append(state)
        return " ".join(_sentence(each, what) for what, each in states.items())


def _sentence(states: list[Hashable], what: str) -> str:
    return f"In {'state' if len(states) == 1 else 'states'} {', '.join(map(str, states))}: {what}."


class Projection(NamedTuple):
    """A fleet, interval by interval: the expected assets in each state when it begins, and each quantity during it."""

    states: Sequence[Hashable]
    counts: Floats
    quantities: dict[str, Floats]


class Condition(Model):
    """Pavements and bridges: the treatment for each condition, at the least cost within limits.

    At each inspection one action is taken. It moves the asset at once, and the asset then deteriorates for an interval.
    A value *by state* is one number, a list in the matrix's order, or `{state: number}`. The limits hold in the long
    run, and not in each interval: for that, use `Fleet`.

    Its quantities are `cost`, `spend`, `poor`, `replacements`, `failures` (the replacements in a failed state) and
    `repairs` (the other actions that may change the state). It has no direct route, curve or `cycles`.

    Args:
        deterioration: The chances of moving between states in one interval, with the best state first. It is a square
            matrix, the name of a file that holds one, the result of `fit`, or a family as for `FailureShare`.
        actions: A list of mappings, each with a `name` and any of these keys.
            `cost` is by state, and 0 by default.
            `to` is the state that it leads to, or `{state: probability}`. By default the state stays as it is.
            `lifts`, in its place, is how many states better it makes the asset.
            `slows` is the share by which it cuts the chance of getting worse in that interval.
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
    In states good, fair: wait. In state poor: replace.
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

    _named_by_the_matrix = model_validator(mode="before")(with_states_of_the_matrix)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_poor_share is not None and not self.poor_states:
            raise InputError("max_poor_share needs poor_states")
        self.process()
        return self

    def process(self, grid: int | None = None) -> Process:
        ratings = self._ratings
        effects = [ratings.effect(action) for action in self.actions]
        state = np.concatenate([each.states for each in effects])
        after = np.vstack([each.at_once for each in effects])
        spend = np.concatenate([each.cost for each in effects])
        replacing = np.concatenate([np.full(len(each.states), each.replaces) for each in effects])
        failed_states = ratings.labels[-1:] if self.failed_states is None else self.failed_states
        failed = ratings.chosen(failed_states, "failed_states")
        may_move = after[np.arange(len(state)), state] < 1
        quantities = {
            "cost": spend + after @ ratings.by_state(self.state_cost, "state_cost"),
            "spend": spend,
            "poor": ratings.chosen(self.poor_states, "poor_states")[state],
            "repairs": ~replacing & may_move,
            "replacements": replacing,
            "failures": replacing & failed[state],
        }
        start = None
        if self.fleet is not None:
            counts = ratings.counts(self.fleet)
            start = counts / counts.sum()
        names = [action.name for action, effect in zip(self.actions, effects) for _ in effect.states]
        transitions = sp.csr_array(np.vstack([each.later for each in effects]))
        return Process.from_pairs(state, transitions, quantities, states=ratings.labels, actions=names, start=start)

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
        counts = np.zeros((intervals + 1, len(process.states)))
        taken = np.zeros((intervals, len(process.duration)))
        for weight, part in parts_of(as_policy(process, policy)):
            stages = [part] * intervals if isinstance(part, Policy) else part
            present = weight * self._ratings.counts(fleet)
            if len(stages) < intervals:
                raise InputError(f"the policy has {len(stages)} stages, too few for {intervals} intervals")
            counts[0] += present
            for interval, stage in enumerate(stages[:intervals]):
                flow = present[process.state_of_pair] * stage.probabilities
                present = flow @ process.transitions
                taken[interval] += flow
                counts[interval + 1] += present
        quantities: dict[str, Floats] = {name: taken @ process.amount(name) for name in process.names}
        return Projection(self._ratings.labels, counts, quantities)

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

    def cautions(self, solution: Solution, question: Question) -> list[str]:
        notes = []
        for action in self.actions:
            notes += idle_in_words(action, bool(self._ratings.effect(action).cost.any()))
        if self.budget is not None:
            notes.append(f"the budget of {self.budget:,.10g} is for each asset and interval, and holds in the long run")
        is_only_spend = str(question.minimize) == "cost" and not self._ratings.by_state(self.state_cost, "").any()
        if self.budget is not None and is_only_spend and solution.quantities["spend"] == 0:
            notes.append(
                "the objective is the least cost, so the best plan does nothing, whatever the budget; "
                f"for the best condition within it, use {option('minimize', 'poor')}"
            )
        if self.fleet is not None and isinstance(solution.criterion, Average):
            notes += self._on_the_projection(solution)
        return notes

    def _on_the_projection(self, solution: Solution) -> list[str]:
        projection = self.project(solution.evaluation.policy, JUDGED_INTERVALS)
        assets = projection.counts[0].sum()
        spend = projection.quantities["spend"]
        notes = []
        if self.budget is not None and spend.max() > OVER_BUDGET * self.budget * assets:
            notes.append(
                f"the projection breaks the budget: the fleet spends {rounded(spend.max())} in interval "
                f"{spend.argmax() + 1}, against {rounded(self.budget * assets)} in the long run; {USE_FLEET}"
            )
        for name in ("poor", "spend"):
            soon = float(projection.quantities[name].mean() / assets)
            in_the_end = solution.quantities[name]
            if abs(soon - in_the_end) > FAR * max(soon, in_the_end):
                return [
                    *notes,
                    f"the fleet is far from the long run: {name!r} is {rounded(soon)} for each asset over the next "
                    f"{JUDGED_INTERVALS} intervals, but {rounded(in_the_end)} in the long run; {USE_FLEET}",
                ]
        return notes

    @property
    def _ratings(self) -> Ratings:
        return Ratings.of(self.states, self.deterioration)
