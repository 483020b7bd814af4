"""BiCGSTAB, preconditioned by a pass each way through a `Splitting`, at the price of one (Eisenstat, 1981).

scipy's BiCGSTAB cannot fold the preconditioner into the product in that way, so the loop is our own.

A chain that seldom or never ends has an eigenvalue near 0 that belongs to the constant vector. So the equations are
solved in the form (I - Q) h + g weight = b with g tied to the mean of h, which moves that eigenvalue to about 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mdp.chains.linear.embedded import EmbeddedChain
from mdp.chains.linear.splitting import Splitting
from mdp.clock import check_time
from mdp.kernels.arrays import Floats, Ints, frozen, in_own_order
from mdp.kernels.compilation import Kernel

STEPS_IN_A_ROUND = 40
"""The steps between two looks at the clock."""
MOST_STEPS = 20_000
LEAST_SCALE = 0.05
"""Keeps the tie between g and h from vanishing on a chain that nearly always moves up."""
PROBE_REDUCTION = 0.01
"""The probe for slow mixing is solved until no entry of its residual can be much over this."""
WIDEST_BIAS = 1e5
"""If costs between -1 and 1 give a bias with a wider range than this, a small residual no longer gives eight digits."""
HOPELESS_BIAS = WIDEST_BIAS**2
"""Beyond this, no residual gives them. More steps are then of no use, even if no other solver can take over."""
LEVEL = 0.05
"""A residual is level if it moves by less than this share."""

# The rough costs, in like units, that decide when iteration has cost as much as a factorisation.
BAND_COST = 0.1
"""Of a factorisation, for each state times the square of the separator's width."""
DISSECTION_COST = 8
"""Of one that does better than a band, as on a grid, for the cube of that width."""
ORDERING_COST = 100
"""Of a factorisation, for each state and each halving of the separator."""
ENTRY_COST = 3
"""A step costs this much for each entry of the matrix, and `STATE_COST` for each state."""
STATE_COST = 15


class Stagnation(Exception):
    """Iteration has now cost as much as a factorisation would."""


class DeepWells(Stagnation):
    """The chain is nearly several: it has *wells*, which it all but never leaves. Iteration cannot solve it."""

    def __init__(self, bias: Floats) -> None:
        self.bias = bias
        """Unfinished, but already lowest on the way to the cheapest wells."""


@dataclass(frozen=True, eq=False)
class IterativeSolver:
    """Each solve leaves at most the share `reduction` of its residual."""

    chain: EmbeddedChain
    split: Callable[[EmbeddedChain], Splitting]
    """It is called only if there is something to solve."""
    most_steps: Callable[[EmbeddedChain], float] | None
    """After which a solve gives up, if it may. It is called only if a round does not do."""
    accurate = False

    def solve(self, right: Floats, reduction: float) -> Floats:
        """The totals of a transient chain."""
        gain, bias = self.gain_and_bias(right, reduction)
        return gain + bias

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        return self._flow(right, np.zeros(len(right)), reduction)

    def gain_and_bias(self, right: Floats, reduction: float) -> tuple[float, Floats]:
        splitting = self._splitting
        gain, bias = self._run(splitting.scales * right[splitting.order], self._weight, reduction, is_transposed=False)
        return gain, in_own_order(bias, splitting.order)

    def balance(self, right: Floats, reduction: float) -> Floats:
        """A solution of the transposed equations of a chain with one class, for a right side that sums to 0."""
        return self._flow(right, self._ones, reduction)

    def require_quick_mixing(self) -> None:
        """A small residual says little of a chain that is nearly two, and a random right side shows one up."""
        if self.most_steps is None:
            return
        noise = _noise(self.chain.size)
        _, bias = self.gain_and_bias(noise, PROBE_REDUCTION / np.sqrt(len(noise)))
        if not np.ptp(bias) < WIDEST_BIAS:
            raise Stagnation

    def _flow(self, right: Floats, weight: Floats, reduction: float) -> Floats:
        splitting = self._splitting
        _, flow = self._run(right[splitting.order], weight, reduction, is_transposed=True)
        return in_own_order(splitting.scales * flow, splitting.order)

    def _run(self, right: Floats, weight: Floats, reduction: float, is_transposed: bool) -> tuple[float, Floats]:
        """In the splitting's order. The weight is preconditioned already."""
        splitting = self._splitting
        triangles = splitting.cuts, splitting.columns, splitting.entries
        # The preconditioner turns the constant vector into (I - U) 1, whose mean sets the scale.
        tie = max(1 - splitting.upper_mass, LEAST_SCALE) / float(weight.sum()) if weight.any() else 0.0
        scale = float(np.abs(right).max()) or 1.0
        residual = self._preconditioned(right / scale, is_transposed)
        target = reduction**2 * float(np.square(residual).sum())
        solution = np.zeros(len(right))
        memory = _noise(len(right)), np.zeros((5, len(right))), np.ones(3)
        system = *triangles, splitting.scales, weight, tie, is_transposed
        left: list[float] = []  # The residual's length after each round.
        for steps in range(STEPS_IN_A_ROUND, MOST_STEPS, STEPS_IN_A_ROUND):
            if _bicgstab(*system, target, residual, solution, *memory):
                break
            check_time()
            width = float(np.ptp(solution))
            left.append(float(np.linalg.norm(residual)))
            if self.most_steps is None:
                if width > HOPELESS_BIAS:
                    break
            elif not is_transposed and (width > WIDEST_BIAS or _has_stalled(left)):
                _backward_pass(*triangles, is_transposed, solution)
                raise DeepWells(in_own_order(solution, splitting.order))
            elif steps > self.most_steps(self.chain):
                raise Stagnation
        _backward_pass(*triangles, is_transposed, solution)
        return tie * scale * float(solution.sum()), scale * solution

    def _preconditioned(self, vector: Floats, is_transposed: bool) -> Floats:
        """It works in place."""
        splitting = self._splitting
        _forward_pass(splitting.cuts, splitting.columns, splitting.entries, is_transposed, vector)
        return vector

    @cached_property
    def _splitting(self) -> Splitting:
        return self.split(self.chain)

    @cached_property
    def _weight(self) -> Floats:
        splitting = self._splitting
        return self._preconditioned(splitting.scales * self.chain.weight[splitting.order], is_transposed=False)

    @cached_property
    def _ones(self) -> Floats:
        return self._preconditioned(np.ones(self.chain.size), is_transposed=True)


def _has_stalled(left: list[float]) -> bool:
    """An eigenvalue near 0 shows as a residual that stays level for whole rounds. A slow chain's goes up and down."""
    return len(left) > 2 and float(np.ptp(left[-3:])) < LEVEL * left[-1]


def cost_of_a_factorisation(chain: EmbeddedChain) -> float:
    width = float(chain.width)
    elimination = min(BAND_COST * chain.size * width**2, DISSECTION_COST * width**3)
    return float(elimination + ORDERING_COST * chain.size * np.log2(width + 1))


def cost_of_a_step(chain: EmbeddedChain) -> float:
    return float(ENTRY_COST * chain.matrix.nnz + STATE_COST * chain.size)


@lru_cache(maxsize=1)
def _noise(size: int) -> Floats:
    """It serves as BiCGSTAB's shadow. The usual one, the first residual, breaks down if it is mostly zeros."""
    return frozen(np.random.default_rng(0).uniform(-1, 1, size))


@Kernel
def _forward_pass(cuts: Ints, columns: Ints, entries: Floats, is_transposed: bool, vector: Floats) -> None:
    """Solve with I - L in place, or with the transpose of I - U."""
    for row in range(len(vector)):
        total = vector[row]
        if is_transposed:
            for entry in range(cuts[2 * row + 1], cuts[2 * row + 2]):
                vector[columns[entry]] += entries[entry] * total
        else:
            for entry in range(cuts[2 * row], cuts[2 * row + 1]):
                total += entries[entry] * vector[columns[entry]]
            vector[row] = total


@Kernel
def _backward_pass(cuts: Ints, columns: Ints, entries: Floats, is_transposed: bool, vector: Floats) -> None:
    """Solve with I - U in place, or with the transpose of I - L."""
    for row in range(len(vector) - 1, -1, -1):
        total = vector[row]
        if is_transposed:
            for entry in range(cuts[2 * row], cuts[2 * row + 1]):
                vector[columns[entry]] += entries[entry] * total
        else:
            for entry in range(cuts[2 * row + 1], cuts[2 * row + 2]):
                total += entries[entry] * vector[columns[entry]]
            vector[row] = total


@Kernel
def _bicgstab(
    cuts: Ints, columns: Ints, entries: Floats, scales: Floats, weight: Floats, tie: float, is_transposed: bool,
    target: float, residual: Floats, solution: Floats, shadow: Floats, vectors: Floats, scalars: Floats,
) -> bool:  # fmt: skip
    """Take a round of steps, carrying on from the last five arrays. Say whether there is no more to be had.

    A step has two halves that differ only in their vectors: along the direction, and then along the residual.
    """
    size = len(residual)
    direction = vectors[0]
    image = vectors[1]
    image_of_residual = vectors[2]
    upper = vectors[3]
    lower = vectors[4]
    rho = scalars[0]
    alpha = scalars[1]
    omega = scalars[2]
    next_rho = 0.0
    for row in range(size):
        next_rho += shadow[row] * residual[row]
    for half in range(2 * STEPS_IN_A_ROUND):
        is_first_half = half % 2 == 0
        if is_first_half:
            beta = next_rho / rho * alpha / omega
            rho = next_rho
            for row in range(size):
                direction[row] = residual[row] + beta * (direction[row] - omega * image[row])
        source = direction if is_first_half else residual
        result = image if is_first_half else image_of_residual
        against = shadow if is_first_half else residual

        # The preconditioned matrix times the source.
        for row in range(size):
            upper[row] = source[row]
        _backward_pass(cuts, columns, entries, is_transposed, upper)
        gain = along = length = 0.0
        for row in range(size):
            lower[row] = source[row] + (scales[row] - 2) * upper[row]
            gain += tie * upper[row]
        _forward_pass(cuts, columns, entries, is_transposed, lower)
        for row in range(size):
            total = lower[row] + upper[row] + gain * weight[row]
            result[row] = total
            along += total * against[row]
            length += total * total

        step = rho / along if is_first_half else along / length
        if not np.isfinite(step) or step == 0:
            return True
        if is_first_half:
            alpha = step
        else:
            omega = step
        left = next_rho = 0.0
        for row in range(size):
            solution[row] += step * source[row]
            residual[row] -= step * result[row]
            left += residual[row] * residual[row]
            next_rho += shadow[row] * residual[row]
        if left <= target:
            return True
    scalars[0] = rho
    scalars[1] = alpha
    scalars[2] = omega
    return False
