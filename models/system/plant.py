"""A system as the solver sees it: how it wears, when it is down, and what each decision counts.

A decision leads from the *state* that an inspection finds to a *target*, which is the state just after the
replacements. Every quantity is a weighted sum of a few *tallies* of that step, and its weights are its *charges*.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mdp.kernels.arrays import EPSILON, Floats, Ints, Mask, Sparse
from models.system import counting
from models.system.arrangement import Block
from models.system.components import Kind
from models.system.layout import Layout

PERIODS, DOWN, VISITS = range(3)
SYSTEM_TALLIES = 3
"""Those of the whole system come first. Then each group has the following."""
REPLACED, REPLACED_FAILED, FOUND_FAILED, RUNNING = range(4)
GROUP_TALLIES = 4
SUMS = 8
"""The roundings in adding up a decision's charges, beyond those for each component."""
TOTALS = ("cost", "downtime", "replacements", "failures", "setups")


class Steps(NamedTuple):
    states: Ints
    targets: Ints


@dataclass(frozen=True, eq=False)
class Plant:
    kinds: tuple[Kind, ...]
    arrangement: Block
    setup_cost: float
    downtime_cost: float
    failed_first: bool

    @cached_property
    def layout(self) -> Layout:
        return Layout(tuple(each.group for each in self.kinds))

    @cached_property
    def wear(self) -> list[list[Sparse]]:
        """For each group, the factors of its matrix."""
        return [counting.factors(each.matrix, each.group.ways) for each in self.kinds]

    @cached_property
    def running_cost(self) -> list[Floats]:
        """For each group, by its state."""
        return [each.running_cost[each.group.ways.members].sum(axis=1) for each in self.kinds]

    @cached_property
    def is_down(self) -> Mask:
        layout = self.layout

        def working(name: str) -> Any:
            axis = layout.axis_of(name)
            group = layout.groups[axis]
            return layout.along(axis, (group.count - group.failed).astype(np.int32))

        return np.broadcast_to(~self.arrangement.works(working), layout.shape).ravel()

    @cached_property
    def absorbing(self) -> Ints:
        """The states that wear never leaves. Most often there is one, in which all have failed."""
        stays = [(np.diagonal(each.matrix) > 0) & (np.count_nonzero(each.matrix, axis=1) == 1) for each in self.kinds]
        own = [np.flatnonzero(stay[each.group.ways.members].all(axis=1)) for stay, each in zip(stays, self.kinds)]
        return self.layout.box(own)

    @cached_property
    def rounding(self) -> float:
        """The share of its terms by which rounding may move one step's expectation, the matrices' own included."""
        roundings = SUMS
        for kind in self.kinds:
            count = kind.group.count
            if count == 1:
                roundings += SUMS + 2 * int(np.count_nonzero(kind.matrix, axis=1).max())
            else:  # A split takes a few for each member, in Pascal's rule and in the sum.
                roundings += count * (SUMS + 4 * int(np.count_nonzero(kind.matrix)))
        return float(roundings * EPSILON)

    @cached_property
    def charges(self) -> Mapping[str, Floats]:
        """For each quantity: the system's, then each group's, and last `duration`."""
        unit = np.eye(SYSTEM_TALLIES + GROUP_TALLIES * len(self.kinds))
        totals = {name: np.zeros(len(unit)) for name in TOTALS}
        totals["cost"] += self.downtime_cost * unit[DOWN] + self.setup_cost * unit[VISITS]
        totals["downtime"] += unit[DOWN]
        totals["setups"] += unit[VISITS]
        own = {}
        for kind, tally in zip(self.kinds, by_group(unit)):
            component = kind.component
            cost = component.replacement_cost * tally[REPLACED] + component.failure_cost * tally[REPLACED_FAILED]
            shares = {
                "cost": cost + tally[RUNNING],
                "replacements": tally[REPLACED],
                "failures": tally[REPLACED_FAILED],
            }
            for name, charges in shares.items():
                totals[name] += charges
                own[f"{name}_{component.name}"] = charges
            own[f"downtime_{component.name}"] = tally[FOUND_FAILED]
        return totals | own | {"duration": unit[PERIODS]}

    @cached_property
    def most(self) -> Floats:
        """It is the most of each tally in one decision."""
        counts = [each.group.count for each in self.kinds]
        return np.concatenate([[1, 1, 1], *([n, n, n, cost.max()] for n, cost in zip(counts, self.running_cost))])

    def least(self, charges: Floats) -> float:
        found = charges[PERIODS] + min(charges[DOWN], 0) + min(charges[VISITS], 0)
        for kind, own, running in zip(self.kinds, by_group(charges), self.running_cost):
            if_failed = own[FOUND_FAILED] + min(own[REPLACED] + own[REPLACED_FAILED], 0)
            found += kind.group.count * min(0, own[REPLACED], if_failed) + (own[RUNNING] * running).min()
        return float(found)

    def paid(self, charges: Floats, steps: Steps) -> Floats:
        """The result has an entry for each decision."""
        total = np.zeros(len(steps.states))
        for at, tally in self.tallies(steps, charges != 0):
            total += charges[at] * tally
        return total

    def tallies(self, steps: Steps, wanted: Mask) -> Iterator[tuple[int, Any]]:
        """Each that is wanted and is not plainly 0, with its position."""
        states, targets = steps
        if wanted[PERIODS]:
            yield PERIODS, np.ones(len(states), bool)
        if wanted[DOWN]:
            yield DOWN, self.is_down[states]
        if wanted[VISITS]:
            yield VISITS, states != targets
        for axis, positions in enumerate(by_group(np.arange(len(wanted)))):
            if wanted[positions].any():
                own = self._own_tallies(axis, steps)
                yield from ((at, each) for at, each in zip(positions.tolist(), own) if wanted[at])

    def _own_tallies(self, axis: int, steps: Steps) -> Iterator[Any]:
        group = self.layout.groups[axis]
        before, after = (self.layout.coordinate(each, axis).astype(np.intp) for each in steps)
        failed = group.failed[before]
        yield group.used[before] - group.used[after]
        yield failed - group.failed[after]
        yield failed
        if self.running_cost[axis].any():
            yield self.running_cost[axis][after]


def by_group(by_tally: Any) -> Any:
    """The groups' part of an array over the tallies, with a row for each group."""
    return by_tally[SYSTEM_TALLIES:].reshape(-1, GROUP_TALLIES, *by_tally.shape[1:])
