"""The chain that a policy makes of its targets, with no stored matrix.

It is far smaller than the system. A good policy leaves few targets, since it keeps nothing that is much worn. And the
levels that it treats alike, by always replacing them, are lumped into one. Neither changes any result.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from mdp.clock import check_time
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import EPSILON, Floats, Ints, Mask, Sparse, indicator
from models.system import krylov
from models.system.decisions import Decisions
from models.system.layout import Layout
from models.system.plant import Plant, Steps
from models.system.product import Along, Factor, Gather, Product, Scratch, along_axes, merged, selection

SURELY_RECURRENT = 1e-9
"""A target with over this share of the largest long-run occupancy does not owe it to rounding."""
LEAST_REDUCTION = 16 * EPSILON
MOST_IMBALANCE = 1e3
"""An occupancy whose flows are out by more than this many times the reduction that was asked for is not used."""


class Chain:
    """Its vectors have an entry for each of `targets`, the first of which is the start.

    A *rate* is the long-run average of an amount for each period; under a discount, the average with the weights
    (1 - discount) × discount ** t.
    """

    def __init__(self, plant: Plant, decisions: Decisions, discount: float, scratch: Scratch | None = None) -> None:
        layout = plant.layout
        scratch = scratch or Scratch()
        self.discount = discount
        self._plant = plant
        firsts, choices = _lumped(layout, decisions.choices)
        self._steps, tossing = _steps_from(layout.box([np.flatnonzero(each) for each in firsts]), choices, decisions)
        self.targets, places = _distinct(self._steps.targets, layout.size)
        self._to_steps = Product([*tossing, *_wearing(plant, firsts, self.targets)], scratch)
        """From a number for each step to its expectation after each target."""
        self._step = Product([Gather(places, len(self.targets)), *self._to_steps.factors], scratch)

    @property
    def size(self) -> int:
        return len(self._steps.states)

    def cost(self, charges: Floats) -> Floats:
        """What the decision after each target is expected to pay."""
        return self._to_steps(self._plant.paid(charges, self._steps))

    def rates(self, occupancy: Floats, wanted: Mask) -> Floats:
        """Of the tallies that are wanted, with 0 for the others."""
        flow = self._to_steps.transposed(occupancy)
        found = np.zeros(len(wanted))
        for at, tally in self._plant.tallies(self._steps, wanted):
            found[at] = (flow * tally).sum()
        return found

    def occupancy(self, reduction: float = LEAST_REDUCTION) -> Floats:
        """The rate of being at each target, from the start. It is exactly 0 where the chain does not stay."""
        discount = self.discount

        def balance(flow: Floats) -> Floats:
            found = flow - discount * self._step.transposed(flow)
            found[0] += discount * flow.sum()
            return found

        start = np.zeros(len(self.targets))
        start[0] = 1
        # The iterates are made of the start's own future, so they find its limit even if the chain has several.
        flow = start + krylov.solve(balance, start - balance(start), reduction)
        flow = np.maximum(flow, 0)
        if discount == 1:
            flow *= _closure(self._step.transposed, flow > SURELY_RECURRENT * flow.max())
        flow /= flow.sum()
        if not np.abs(balance(flow) - start).sum() <= MOST_IMBALANCE * reduction:
            raise NotCertifiedError(
                "a policy's chain mixes too slowly to be evaluated with no stored matrix; "
                "leave out the components that wear far more slowly than the rest, or give them fewer levels"
            )
        return flow

    def correction(self, residual: Floats, discount: float, reduction: float, within: Mask | None = None) -> Floats:
        """Values whose rate and differences solve the chain's equations, with the `residual` as their cost.

        The first target `within` the set, which must be closed, has the rate as its value, and the others that much
        more than their differences from it. That moves the equations' eigenvalue near 0 to 1.
        """
        reference = 0 if within is None else int(within.argmax())

        def equations(values: Floats) -> Floats:
            found = self._step(values)
            found -= values[reference]
            found *= -discount
            found += values
            return found if within is None else np.multiply(found, within, out=found)

        return krylov.solve(equations, residual, reduction)

    def bounded_rate(self, cost: Floats, within: Mask, wanted: float, guess: Floats | None) -> tuple[float, float]:
        """The rate of a cost that is never negative, and a proven bound on its error, which aims to be under `wanted`.

        For any values, the rate is the average of cost + discount × P values - values. So its distance from a trial
        rate is at most the average of the distances, which is the rate of another cost.
        """
        rate, distances = self._solved(cost, within, wanted, guess)
        error = float(distances.max())
        if error > wanted:
            mean, further = self._solved(distances, within, wanted / 2, None)
            error = min(error, mean + float(further.max()))
        return rate, error

    def settled(self, occupancy: Floats) -> Mask:
        """A closed set of targets in which, as their graph proves, the chain from the start spends all of its rate."""
        is_start = np.arange(len(occupancy)) == 0
        occupied = _closure(self._step.transposed, occupancy > 0)
        if occupied[0]:
            return occupied
        reached = _closure(self._step.transposed, occupied | is_start)
        is_sure = self.discount == 1 and _closure(self._step, occupied)[reached].all()
        return occupied if is_sure else reached

    @cached_property
    def _rounding(self) -> float:
        """Of a cost and one step: a lump and a coin add terms of their own to the plant's."""
        return self._plant.rounding + sum(each.terms for each in self._step.factors) * EPSILON

    def _solved(self, cost: Floats, within: Mask, wanted: float, guess: Floats | None) -> tuple[float, Floats]:
        """A trial rate, and the most by which each target's own may differ from it."""
        reference = int(within.argmax())
        values = np.zeros(len(cost)) if guess is None else guess * within
        widest = np.inf
        while True:
            values -= values[reference] * within
            rates = cost + self.discount * self._step(values) - values
            rate = float(rates[reference])
            residual = (rates - rate) * within
            width = float(np.abs(residual).max())
            if width <= wanted / 2 or not width < widest / 2:
                break
            widest = width
            values += self.correction(residual, self.discount, max(wanted / width / 8, LEAST_REDUCTION), within)
        sizes = np.abs(values)
        return rate, np.abs(residual) + self._rounding * (cost + self._step(sizes) + sizes) * within


def _lumped(layout: Layout, choices: Ints) -> tuple[list[Mask], Ints]:
    """For each group, the states that begin a lump; and the choices in those.

    A state joins the one before it if the policy cannot tell them apart, and nor can any tally.
    """
    firsts = []
    for group, after in zip(layout.groups, layout.strides):
        view = choices.reshape(-1, group.size, after)
        are_alike = (np.diff(group.used) == 0) & (np.diff(group.failed) == 0)
        if are_alike.any():
            are_alike &= (view[:, 1:] == view[:, :-1]).all(axis=0).all(axis=1)
        firsts.append(np.r_[True, ~are_alike])
        if are_alike.any():
            choices = view.compress(firsts[-1], axis=1).ravel()
    return firsts, choices


def _steps_from(states: Ints, choices: Ints, decisions: Decisions) -> tuple[Steps, list[Factor]]:
    """Every step that the policy may take from these states; and, if it has coins, what weighs those by chance."""
    if not decisions.coins.shape[0]:
        return Steps(states, choices), []
    chances = decisions.chances(choices)
    tossing = sp.csr_array((chances.data, np.arange(chances.nnz), chances.indptr))
    return Steps(np.repeat(states, np.diff(chances.indptr)), chances.indices), [Along(tossing)]


def _distinct(numbers: Ints, count: int) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but with no sorting."""
    is_used = indicator(numbers, count)
    return np.flatnonzero(is_used).astype(np.int32), (np.cumsum(is_used, dtype=np.int32) - 1)[numbers]


def _wearing(plant: Plant, firsts: list[Mask], targets: Ints) -> list[Factor]:
    """From a number for each lumped state to its expectation after each target."""
    layout = plant.layout
    matrices: list[list[Sparse]] = []
    place = np.zeros(len(targets), np.int32)
    for axis, (own, first) in enumerate(zip(plant.wear, firsts)):
        kept, position = _distinct(layout.coordinate(targets, axis), len(first))
        lumping = selection(np.cumsum(first) - 1, int(first.sum()))
        matrices.append(_leading_from(kept, [lumping, *own]))
        place = place * len(kept) + position
    factors = along_axes(matrices)
    return [*factors, Gather(place, factors[-1].size)]


def _leading_from(rows: Ints, factors: list[Sparse]) -> list[Sparse]:
    """The factors of some rows of a product, without whatever those rows do not lead to."""
    found = []
    for factor in factors[:0:-1]:
        own = factor[rows]
        rows, columns = _distinct(own.indices, own.shape[1])
        found.append(sp.csr_array((own.data, columns, own.indptr), shape=(own.shape[0], len(rows))))
    return [*merged([factors[0][rows], found.pop()]), *reversed(found)]


def _closure(step: Callable[[Floats], Floats], seeds: Mask) -> Mask:
    while True:
        check_time()
        grown = seeds | (step(seeds.astype(float)) > 0)
        if np.array_equal(grown, seeds):
            return seeds
        seeds = grown
