"""BiCGSTAB, preconditioned by a Gauss-Seidel pass each way, at the price of one (Eisenstat, 1981).

scipy's BiCGSTAB cannot fold the preconditioner into the product in that way, so the loop is our own.

A chain that seldom or never ends has an eigenvalue near 0 that belongs to the constant vector. So the equations are
solved in the form (I - Q) h + g weight = b with g tied to the mean of h, which moves that eigenvalue to about 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdp.chains.linear.embedded import EmbeddedChain
from mdp.clock import check_time
from mdp.kernels.arrays import Floats, Ints, Sparse, compact
from mdp.kernels.compilation import Kernel, parts, readable

STEPS_IN_A_ROUND = 40
"""The steps between two looks at the clock."""
MOST_STEPS = 20_000
LEAST_SCALE = 0.05
"""Keeps the tie between g and h from vanishing on a chain that nearly always moves up."""
PROBE_REDUCTION = 0.01
"""The probe for slow mixing is solved until no entry of its residual can be much over this."""
WIDEST_PROBE = 500
"""If costs between -1 and 1 give a bias with a wider range than this, the chain mixes slowly."""

# The rough costs, in like units, that decide when iteration has cost as much as a factorisation.
DENSE_COST = 0.1
"""Of a factorisation, for the cube of the separator's width."""
ORDERING_COST = 100
"""Of a factorisation, for each state and each halving of the separator."""
ENTRY_COST = 3
"""Of a step, for each entry of the matrix."""
STATE_COST = 15
"""Of a step, for each state."""


class Stagnation(Exception):
    """Iteration has now cost as much as a factorisation would."""


class _System(NamedTuple):
    triangles: tuple[Ints, Ints, Ints, Floats]
    """Q's row pointers, the place in each row where its upper triangle begins, its indices and its entries."""
    weight: Floats
    """Preconditioned."""
    tie: float
    """g is this times the sum of h."""

    @classmethod
    def of(cls, matrix: Sparse, weight: Floats) -> "_System":
        matrix.sort_indices()
        indptr, indices, data = parts(matrix)
        middle, upper_mass = _middles(indptr, indices, data)
        triangles = indptr, middle, indices, data
        weight = _lower_solve(*triangles, readable(weight))
        if not weight.any():
            return cls(triangles, weight, 0.0)
        # The preconditioner turns the constant vector into (I - U) 1, whose mean sets the scale.
        scale = max(1 - upper_mass / len(weight), LEAST_SCALE)
        return cls(triangles, weight, scale / float(weight.sum()))


@dataclass(frozen=True, eq=False)
class Iteration:
    """Each solve leaves at most the share `reduction` of its residual."""

    chain: EmbeddedChain
    may_give_up: bool = True
    accurate = False

    def solve(self, right: Floats, reduction: float) -> Floats:
        """The totals of a transient chain."""
        gain, bias = self.gain_and_bias(right, reduction)
        return gain + bias

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        return self._run(self._backward._replace(tie=0.0), right, reduction)[1]

    def gain_and_bias(self, right: Floats, reduction: float) -> tuple[float, Floats]:
        return self._run(self._forward, right, reduction)

    def balance(self, right: Floats, reduction: float) -> Floats:
        """A solution of the transposed equations of a chain with one class, for a right side that sums to 0."""
        return self._run(self._backward, right, reduction)[1]

    def require_quick_mixing(self) -> None:
        """A small residual says little of a chain that is nearly two, and a random right side shows one up."""
        if not self.may_give_up:
            return
        noise = np.random.default_rng(0).uniform(-1, 1, self.chain.size)
        _, bias = self.gain_and_bias(noise, PROBE_REDUCTION / np.sqrt(len(noise)))
        if not np.ptp(bias) < WIDEST_PROBE:
            raise Stagnation

    def _run(self, system: _System, right: Floats, reduction: float) -> tuple[float, Floats]:
        triangles, weight, tie = system
        scale = float(np.abs(right).max()) or 1.0
        residual = _lower_solve(*triangles, readable(right / scale))
        target = reduction**2 * float(np.square(residual).sum())
        solution = np.zeros(len(right))
        memory = residual.copy(), np.zeros(len(right)), np.zeros(len(right)), np.ones(3)
        for steps in range(STEPS_IN_A_ROUND, MOST_STEPS, STEPS_IN_A_ROUND):
            if _bicgstab(*triangles, weight, tie, target, residual, solution, *memory):
                break
            check_time()
            if self.may_give_up and steps > self._steps_worth_a_factorisation:
                raise Stagnation
        bias = _upper_solve(*triangles, solution) * scale
        return tie * float(bias.sum()), bias

    @cached_property
    def _forward(self) -> _System:
        return _System.of(self.chain.matrix, self.chain.weight)

    @cached_property
    def _backward(self) -> _System:
        return _System.of(compact(self.chain.matrix.T), np.ones(self.chain.size))

    @cached_property
    def _steps_worth_a_factorisation(self) -> float:
        size = self.chain.size
        width = float(self.chain.width)
        factorisation = DENSE_COST * width**3 + ORDERING_COST * size * np.log2(width + 1)
        step = ENTRY_COST * self.chain.matrix.nnz + STATE_COST * size
        return float(factorisation / step)


@Kernel
def _middles(indptr: Ints, indices: Ints, data: Floats) -> tuple[Ints, float]:
    """Where each row's upper triangle begins, and that triangle's sum. A branch here would be mispredicted."""
    middle = indptr[:-1].copy()
    upper_mass = 0.0
    for row in range(len(middle)):
        below = 0
        above = 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            below += int(indices[entry] < row)
            above += data[entry] * (indices[entry] > row)
        middle[row] = indptr[row] + below
        upper_mass += above
    return middle, upper_mass


@Kernel
def _lower_solve(indptr: Ints, middle: Ints, indices: Ints, data: Floats, right: Floats) -> Floats:
    result = np.empty(len(right))
    for row in range(len(right)):
        total = right[row]
        for entry in range(indptr[row], middle[row]):
            total += data[entry] * result[indices[entry]]
        result[row] = total
    return result


@Kernel
def _upper_solve(indptr: Ints, middle: Ints, indices: Ints, data: Floats, right: Floats) -> Floats:
    result = np.empty(len(right))
    for row in range(len(right) - 1, -1, -1):
        total = right[row]
        for entry in range(middle[row], indptr[row + 1]):
            total += data[entry] * result[indices[entry]]
        result[row] = total
    return result


@Kernel
def _bicgstab(
    indptr: Ints, middle: Ints, indices: Ints, data: Floats, weight: Floats, tie: float, target: float,
    residual: Floats, solution: Floats, shadow: Floats, direction: Floats, image: Floats, scalars: Floats,
) -> bool:  # fmt: skip
    """Take a round of steps, carrying on from the last six arrays. Say whether there is no more to be had.

    A step has two halves that differ only in their vectors: along the direction, and then along the residual.
    """
    size = len(residual)
    upper = np.empty(size)
    lower = np.empty(size)
    image_of_residual = np.empty(size)
    rho, alpha, omega = scalars
    next_rho = (shadow * residual).sum()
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
        gain = along = length = 0.0
        for row in range(size - 1, -1, -1):
            total = source[row]
            for entry in range(middle[row], indptr[row + 1]):
                total += data[entry] * upper[indices[entry]]
            upper[row] = total
            gain += tie * total
        for row in range(size):
            total = source[row] - upper[row]
            for entry in range(indptr[row], middle[row]):
                total += data[entry] * lower[indices[entry]]
            lower[row] = total
            total = total + upper[row] + gain * weight[row]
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
            left += residual[row] ** 2
            next_rho += shadow[row] * residual[row]
        if left <= target:
            return True
    scalars[0] = rho
    scalars[1] = alpha
    scalars[2] = omega
    return False
