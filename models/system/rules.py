"""The best simple rule: for each component, a limit that triggers a visit, and a lower one for joining a visit.

Each rule is evaluated exactly, on its own chain. Where there are few rules, all are tried. Otherwise the search moves
one or two limits at a time for as long as that helps, from the rule that is nearest to the optimal policy.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, combinations, product
from typing import NamedTuple, TypeAlias

import numpy as np

from formulations.problem import Problem
from formulations.solving.tolerances import FEASIBLE_WITHIN
from mdp.kernels.arrays import Floats
from models.system.chain import Chain
from models.system.decisions import Decisions
from models.system.layout import Group, Layout
from models.system.oracle import Accounts
from models.system.policy import SystemPolicy, policy_of
from models.system.stored import StoredSystem

Limits: TypeAlias = tuple[tuple[int, int], ...]
"""For each group, its trigger and its limit for joining, as positions among its levels. One past the last is never."""

SPARE_WORK = 10**7
FIXED_WORK = 20_000
"""A rule counts as so many states more than the system has. Beyond single moves, a search may spend `SPARE_WORK`."""
FOR_A_SCORE = 1e-11
"""The residual of the occupancy by which a rule is judged."""
LEVEL = 1e-8
"""A rule must gain this share to count as better."""


class Limit(NamedTuple):
    """The names of levels, with None for never."""

    trigger: str | None
    join: str | None


@dataclass(frozen=True, eq=False)
class SimpleRule:
    limits: Mapping[str, Limit]
    objective: float
    loss: float
    """It is against the optimum, and a share of it."""
    quantities: Mapping[str, float]
    is_best_of_all: bool
    """Whether every rule of its kind was tried."""
    policy: SystemPolicy

    def __str__(self) -> str:
        triggers = [f"{name} reaches {each.trigger}" for name, each in self.limits.items() if each.trigger is not None]
        if not triggers:
            return "Never visit."
        joins = [f"{name} from {each.join}" for name, each in self.limits.items() if each.join is not None]
        return f"Visit when {' or '.join(triggers)}. At a visit, replace {', '.join(joins)}."


class SimpleRules(NamedTuple):
    """Each is None if none of its kind was found that keeps the limits."""

    joint: SimpleRule | None
    alone: SimpleRule | None
    """No component joins another's visit."""


class _Score(NamedTuple):
    excess: float
    """It is over the constraints, as a share of their terms."""
    objective: float

    def beats(self, other: "_Score") -> bool:
        if self.excess or other.excess:
            return self.excess < (1 - LEVEL) * other.excess
        return self.objective + LEVEL * abs(self.objective) < other.objective


def simple_rules(problem: Problem, accounts: Accounts, optimum: float, optimal: SystemPolicy) -> SimpleRules:
    layout = accounts.plant.layout
    search = _Search(problem, accounts)
    nearest = _nearest(layout, optimal._lots[0].decisions)
    lasts = tuple((max(len(each.levels) - 1, 1),) * 2 for each in layout.groups)
    firsts = ((1, 1),) * len(lasts)
    without_joining = [tuple((each[part], each[part]) for each in nearest) for part in (0, 1)]
    alone, all_tried = search.best([*without_joining, lasts, firsts], may_join=False)
    joint, all_joint_tried = search.best([alone, nearest], may_join=True)
    return SimpleRules(search.rule(joint, optimum, all_joint_tried), search.rule(alone, optimum, all_tried))


class _Search:
    def __init__(self, problem: Problem, accounts: Accounts) -> None:
        self._problem = problem
        self._accounts = accounts
        self._layout = accounts.plant.layout
        self._scores: dict[Limits, _Score] = {}
        self._spare = SPARE_WORK // (self._layout.size + FIXED_WORK)

    def best(self, starts: list[Limits], may_join: bool) -> tuple[Limits, bool]:
        """The best rule, and whether all were tried."""
        options = [_options(each, may_join) for each in self._layout.groups]
        if math.prod(map(len, options)) <= self._spare:
            return self._first_best(chain(starts, product(*options))), True
        best = self._descended(self._first_best(starts), options)
        enough = len(self._scores) + self._spare
        while True:
            wider = (each for each in _wider(best, options) if len(self._scores) < enough)
            better = next((each for each in wider if self._score(each).beats(self._score(best))), None)
            if better is None:
                return best, False
            best = self._descended(better, options)

    def rule(self, limits: Limits, optimum: float, is_best_of_all: bool) -> SimpleRule | None:
        score = self._score(limits)
        if score.excess or not math.isfinite(score.objective):
            return None
        policy = policy_of(self._layout, decisions_of(self._layout, limits))
        lost = max(score.objective - self._problem.sign * optimum, 0.0)
        return SimpleRule(
            limits={each.name: _named(each, own) for each, own in zip(self._layout.groups, limits)},
            objective=self._problem.sign * score.objective + 0.0,
            loss=lost / abs(optimum) if optimum else math.inf if lost else 0.0,
            quantities=self._accounts.quantities(policy),
            is_best_of_all=is_best_of_all,
            policy=replace(policy, _stored=StoredSystem(self._accounts.plant)),
        )

    def _descended(self, limits: Limits, options: list[list[tuple[int, int]]]) -> Limits:
        """Descend to a rule that no single move improves."""
        while True:
            before = limits
            for axis, own in enumerate(options):
                limits = self._first_best([limits, *(_with(limits, axis, each) for each in _near(limits[axis], own))])
            if limits == before:
                return limits

    def _first_best(self, rules: Iterable[Limits]) -> Limits:
        best, *others = rules
        for each in others:
            if self._score(each).beats(self._score(best)):
                best = each
        return best

    def _score(self, limits: Limits) -> _Score:
        if limits not in self._scores:
            own = Chain(self._accounts.plant, decisions_of(self._layout, limits), self._accounts.discount)
            self._scores[limits] = _scored(self._problem, self._accounts.outcome(own, own.occupancy(FOR_A_SCORE)))
        return self._scores[limits]


def decisions_of(layout: Layout, limits: Limits) -> Decisions:
    triggered = []
    afterwards = []
    for group, (trigger, join) in zip(layout.groups, limits):
        members = group.ways.members
        triggered.append(members[:, -1] >= trigger)
        afterwards.append(group.ways.number(np.where(members >= join, 0, members)))
    states = np.arange(layout.size, dtype=np.int32)
    return Decisions.certain(np.where(layout.anywhere(triggered), layout.box(afterwards), states))


def _scored(problem: Problem, outcome: Floats) -> _Score:
    rows = problem.inequalities @ outcome
    terms = abs(problem.inequalities) @ outcome
    is_broken = rows > FEASIBLE_WITHIN * terms
    denominator = problem.denominator @ outcome
    objective = problem.numerator @ outcome / denominator if denominator > 0 else math.inf
    return _Score(float((rows[is_broken] / terms[is_broken]).sum()), float(objective))


def _options(group: Group, may_join: bool) -> list[tuple[int, int]]:
    triggers = range(1, len(group.levels) + 1)
    return [(trigger, join) for trigger in triggers for join in range(1 if may_join else trigger, trigger + 1)]


def _near(own: tuple[int, int], options: list[tuple[int, int]]) -> list[tuple[int, int]]:
    trigger, join = own
    moves = [(trigger + up * step, join + also * step) for up, also in ((1, 0), (0, 1), (1, 1)) for step in (-1, 1)]
    return [each for each in moves if each in options]


def _with(limits: Limits, axis: int, own: tuple[int, int]) -> Limits:
    return (*limits[:axis], own, *limits[axis + 1 :])


def _wider(limits: Limits, options: list[list[tuple[int, int]]]) -> Iterator[Limits]:
    """Moves of two groups' limits at once, and then any limits for one group."""
    for one, other in combinations(range(len(limits)), 2):
        for first, second in product(_near(limits[one], options[one]), _near(limits[other], options[other])):
            yield _with(_with(limits, one, first), other, second)
    for axis, own in enumerate(options):
        yield from (_with(limits, axis, each) for each in own)


def _nearest(layout: Layout, decisions: Decisions) -> Limits:
    """The levels at which a policy replaces one member: with the rest new, and with one of the next group failed."""
    limits = []
    for axis, (group, stride) in enumerate(zip(layout.groups, layout.strides)):
        singles = [_one_at(group, level) * stride for level in range(1, len(group.levels))]
        other = (axis + 1) % len(layout.groups)
        worst = _one_at(layout.groups[other], -1) * layout.strides[other] if other != axis else 0
        trigger, join = (
            _first_replaced(layout, decisions, axis, [each + rest for each in singles]) for rest in (0, worst)
        )
        limits.append((trigger, min(trigger, join)))
    return tuple(limits)


def _one_at(group: Group, level: int) -> int:
    return group.state_of([group.levels[level], *[group.levels[0]] * (group.count - 1)])


def _first_replaced(layout: Layout, decisions: Decisions, axis: int, states: list[int]) -> int:
    for level, state in enumerate(states, 1):
        if not layout.coordinate(np.array(list(decisions.at(state))), axis).all():
            return level
    return len(states) + 1


def _named(group: Group, own: tuple[int, int]) -> Limit:
    return Limit(*((*group.levels, None)[each] for each in own))
