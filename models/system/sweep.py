"""The Bellman sweep of a system, in time that is linear in its states.

A *value* here is what is expected from just after a decision. The sweep finds each state's best target, and then takes
the expectation one axis at a time.

The best subset to replace needs no enumeration. After some axes have been gone through, each state holds its cheapest
way to replace at least one member of those groups. The next axis adds the ways that replace one of its own.
"""

from typing import NamedTuple

import numpy as np

from mdp.clock import check_time
from mdp.kernels.arrays import Floats, Ints, Mask
from mdp.kernels.compilation import Kernel, in_parallel, readable
from models.system.layout import Group
from models.system.plant import DOWN, FOUND_FAILED, PERIODS, REPLACED, REPLACED_FAILED, RUNNING, VISITS, Plant, by_group
from models.system.product import STRIP, Product, Scratch, along_axes, strips


class Replacements(NamedTuple):
    """Every way to replace one member of a group, in the order of the states, so that a target's own come before."""

    states: Ints
    targets: Ints
    is_failed: Mask


class Decided(NamedTuple):
    targets: Ints
    visiting: Floats
    """For each absorbing state, how much more the best visit costs than none."""


def replacements_of(group: Group, failed_first: bool) -> Replacements:
    targets = np.array([group.ways.moved(level, 0) for level in range(1, len(group.levels))], int)
    targets = targets.reshape(-1, group.size).T
    states, levels = np.nonzero(targets >= 0)
    after = targets[states, levels]
    is_failed = group.failed[states] > group.failed[after]
    is_allowed = is_failed | (group.failed[states] == 0) | (not failed_first)
    return Replacements(readable(states[is_allowed]), readable(after[is_allowed]), is_failed[is_allowed])


class SystemSweep:
    def __init__(self, plant: Plant, discount: float, scratch: Scratch) -> None:
        self._plant = plant
        self._discount = discount
        self._replacements = [replacements_of(group, plant.failed_first) for group in plant.layout.groups]
        self._scratch = scratch
        self.expected = Product(along_axes(plant.wear), scratch)
        """It maps a number for each state to its expectation a period after each target."""

    def decide(self, charges: Floats, values: Floats, best: Floats) -> Decided:
        """`best` is filled with what each state's best decision costs, the value of its target included."""
        layout = self._plant.layout
        keeping = self._from_each_target(charges, values)
        targets = np.empty(layout.size, np.int32)
        best.fill(np.inf)
        for size, after, ways, own in zip(layout.shape, layout.strides, self._replacements, by_group(charges)):
            check_time()
            costs = readable(own[REPLACED] + own[REPLACED_FAILED] * ways.is_failed)
            arguments = ways.states, ways.targets, costs, size, after, keeping, best, targets
            in_parallel(_replace_along, arguments, layout.size // (size * after) * strips(after), layout.size)
        absorbing = self._plant.absorbing
        dearer = charges[VISITS] + best[absorbing] - keeping[absorbing]
        is_down = readable(self._plant.is_down)
        arguments_at_last = charges[VISITS], charges[DOWN], is_down, keeping, best, targets
        in_parallel(_visit_or_not, arguments_at_last, layout.size, layout.size)
        for axis, (group, own) in enumerate(zip(layout.groups, by_group(charges))):
            self._add_along(axis, own[FOUND_FAILED] * group.failed, best)
        return Decided(targets, dearer)

    def _from_each_target(self, charges: Floats, values: Floats) -> Floats:
        keeping = np.multiply(values, self._discount, out=self._scratch.take(0, len(values)))
        if charges[PERIODS]:
            keeping += charges[PERIODS]
        for axis, (running, own) in enumerate(zip(self._plant.running_cost, by_group(charges))):
            self._add_along(axis, own[RUNNING] * running, keeping)
        return np.asarray(readable(keeping))

    def _add_along(self, axis: int, amounts: Floats, by_state: Floats) -> None:
        if amounts.any():
            layout = self._plant.layout
            array = by_state.reshape(layout.shape)
            array += layout.along(axis, amounts)


@Kernel
def _replace_along(
    begin: int, end: int, states: Ints, afterwards: Ints, costs: Floats, size: int, after: int,
    keeping: Floats, best: Floats, targets: Ints,
) -> None:  # fmt: skip
    per_block = -(-after // STRIP)
    for strip in range(begin, end):
        first = strip % per_block * STRIP
        width = min(STRIP, after - first)
        corner = strip // per_block * size * after + first
        for way in range(len(states)):
            here = corner + states[way] * after
            there = corner + afterwards[way] * after
            own = costs[way]
            for at in range(width):
                state = np.uint64(here + at)  # Unsigned indices spare numba its test for negative ones.
                target = np.uint64(there + at)
                is_last = keeping[target] <= best[target]
                cost = own + (keeping[target] if is_last else best[target])
                last = np.int32(target) if is_last else targets[target]
                is_better = cost < best[state]
                targets[state] = last if is_better else targets[state]
                best[state] = cost if is_better else best[state]


@Kernel
def _visit_or_not(
    begin: int, end: int, setup: float, downtime: float, is_down: Mask, keeping: Floats, best: Floats, targets: Ints
) -> None:
    for state in range(begin, end):
        cost = setup + best[state]
        if not cost < keeping[state]:
            cost = keeping[state]
            targets[state] = state
        best[state] = cost + downtime * is_down[state]
