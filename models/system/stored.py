"""A system as a stored process, with a pair for every state and every set of replacements. Only a small one fits."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
import scipy.sparse as sp

from mdp import InputError, Process
from mdp.kernels.arrays import Ints, Sparse
from mdp.policy import AnyPolicy, Mixture, Policy, parts_of
from models.system.counting import multiplied_out
from models.system.decisions import Decisions, Lot, of_table
from models.system.layout import Group, Layout, action_in_words, multisets
from models.system.plant import Plant, Steps
from models.system.sweep import replacements_of

MOST_TRANSITIONS = 5 * 10**7
MOST_PAIRS = 2 * 10**6
MOST_STATES_OF_A_GROUP = 5_000
"""Its own matrix is nearly dense."""


@dataclass(frozen=True, eq=False)
class StoredSystem:
    """Nothing is built until it is asked for."""

    plant: Plant

    @cached_property
    def fits(self) -> bool:
        return transition_count(self.plant) <= MOST_TRANSITIONS

    @property
    def process(self) -> Process:
        return self._built[0]

    def lots(self, policy: AnyPolicy) -> tuple[Lot, ...]:
        """A stationary policy of the process, or a mixture of those, in the system's own form."""
        return tuple(Lot(weight, self._decisions(part)) for weight, part in parts_of(policy))

    def policy(self, lots: tuple[Lot, ...]) -> Policy | Mixture:
        """The inverse of `lots`."""
        process, steps = self._built
        chances = (decisions.chances(decisions.choices)[steps.states, steps.targets] for _, decisions in lots)
        parts = tuple(Policy(process, np.ravel(by_pair)) for by_pair in chances)
        return parts[0] if len(lots) == 1 else Mixture(tuple(lot.weight for lot in lots), parts)

    @cached_property
    def _built(self) -> tuple[Process, Steps]:
        return _process_and_steps(self.plant)

    def _decisions(self, policy: object) -> Decisions:
        assert isinstance(policy, Policy)
        support = policy.support
        states = np.arange(self.plant.layout.size)
        entries = support.chances, (support.states, self._built[1].targets[support.pairs])
        return of_table(states, states, states, sp.csr_array(entries, shape=(len(states), len(states))))


def transition_count(plant: Plant) -> float:
    """The count is infinite if there are too many even to count."""
    groups = plant.layout.groups
    pairs = math.prod(multisets(each.count, 2 * len(each.levels) - 1) for each in groups)
    if pairs > MOST_PAIRS or any(each.count > 1 and each.size > MOST_STATES_OF_A_GROUP for each in groups):
        return math.inf
    lengths = (np.diff(multiplied_out(each).indptr) for each in plant.wear)
    return math.prod(float(length[_steps_of(group, plant).targets].sum()) for length, group in zip(lengths, groups))


def _process_and_steps(plant: Plant) -> tuple[Process, Steps]:
    """The steps are each pair's state and target."""
    layout = plant.layout
    count = transition_count(plant)
    if count > MOST_TRANSITIONS:
        size = f"{count:.1e} transitions" if math.isfinite(count) else f"over {MOST_PAIRS:,} pairs"
        raise InputError(
            f"this needs the system as a stored process, and with {layout.size:,} states that would have {size}, "
            "which is too many; `solve`, `frontier` and `simulate` need none, for the average or a discount"
        )
    own = [_steps_of(group, plant) for group in layout.groups]
    states = layout.box([each.states for each in own])
    order = np.argsort(states, kind="stable")
    steps = Steps(states[order], layout.box([each.targets for each in own])[order])
    wear: Sparse = reduce(lambda left, right: sp.kron(left, right, "csr"), map(multiplied_out, plant.wear))
    process = Process.from_pairs(
        steps.states,
        wear[steps.targets],
        {name: plant.paid(charges, steps) for name, charges in plant.charges.items() if name != "duration"},
        states=list(product(*(map(each.label, range(each.size)) for each in layout.groups))),
        actions=_actions(layout, own, order),
    )
    return process, steps


def _steps_of(group: Group, plant: Plant) -> Steps:
    """Every way to replace any of its members, with replacing none first."""
    one = replacements_of(group, plant.failed_first)
    reached = sp.eye_array(group.size, dtype=bool, format="csr")
    step = reached + sp.csr_array((np.ones(len(one.states), bool), (one.states, one.targets)), shape=reached.shape)
    for _ in range(group.count):
        reached = reached @ step
    states, targets = reached.nonzero()
    order = np.lexsort((-targets, states))
    return Steps(states[order], targets[order])


def _actions(layout: Layout, own: list[Steps], order: Ints) -> list[str]:
    numbers = np.zeros(1, int)
    choices = []
    for group, steps in zip(layout.groups, own):
        replaced = [tuple(group.replaced(*each)) for each in zip(*steps)]
        distinct = {names: number for number, names in enumerate(dict.fromkeys(replaced))}
        numbers = np.add.outer(numbers * len(distinct), [distinct[each] for each in replaced]).ravel()
        choices.append(distinct)
    words = np.array([action_in_words(sum(each, ())) for each in product(*choices)], object)
    return list(words[numbers[order]])
