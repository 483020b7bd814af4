"""BiCGSTAB, preconditioned by a Gauss-Seidel pass each way, at the price of one (Eisenstat, 1981).

A chain that leaks little or nothing has an eigenvalue near 0 that belongs to the constant vector. So the equations are
solved in the form (I - Q) h + g weight = b with g tied to the mean of h, which moves that eigenvalue to about 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdp.arrays import Floats, Ints, Sparse, compact
from mdp.compiled import Kernel, parts, readable
from mdp.linear.jumps import Jumps
from mdp.monitor import tick

ROUND = 40
"""The steps between two looks at the clock."""
MOST_STEPS = 20_000


class Crawling(Exception):
    """Iteration has now cost as much as a factorisation would."""


class _System(NamedTuple):
    """Q with the place in each row where its upper triangle begins, and the preconditioned term that ties g to h."""

    split: tuple[Ints, Ints, Ints, Floats]
    pull: Floats
    tie: float

    @classmethod
    def of(cls, matrix: Sparse, weight: Floats) -> "_System":
        matrix.sort_indices()
        indptr, indices, data = parts(matrix)
        middle, upper_mass = _middles(indptr, indices, data)
        pull = _lower_solve(indptr, middle, indices, data, readable(weight))
        # The preconditioner turns the constant vector into (I - U) 1, whose mean sets the scale.
        tie = max(1 - upper_mass / len(weight), 0.05) / float(pull.sum()) if pull.any() else 0.0
        return cls((indptr, middle, indices, data), pull, tie)


@dataclass(frozen=True, eq=False)
class Iteration:
    jumps: Jumps
    may_give_up: bool = True
    accurate = False

    def solve(self, right: Floats, reduction: float) -> Floats:
        """The totals of a leaky chain, to the given share of the residual."""
        level, relative = self.level_and_relative(right, reduction)
        return level + relative

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        return self._run(self._backward._replace(tie=0.0), right, reduction)[1]

    def level_and_relative(self, right: Floats, reduction: float) -> tuple[float, Floats]:
        return self._run(self._forward, right, reduction)

    def balance(self, right: Floats, reduction: float) -> Floats:
        """A solution of the transposed equations of a chain with one class, for a right side that sums to 0."""
        return self._run(self._backward, right, reduction)[1]

    def require_quick_mixing(self) -> None:
        """A small residual says little of a chain that is nearly two, and a random right side shows one up."""
        noise = np.random.default_rng(0).uniform(-1, 1, self.jumps.size)
        if self.may_give_up and not np.ptp(self.level_and_relative(noise, 0.01 / np.sqrt(len(noise)))[1]) < 500:
            raise Crawling

    def _run(self, system: _System, right: Floats, reduction: float) -> tuple[float, Floats]:
        (split, pull, tie), size, scale = system, len(right), float(np.abs(right).max()) or 1.0
        residual = _lower_solve(*split, readable(right / scale))
        target, state = reduction**2 * float(np.square(residual).sum()), np.ones(3)
        vectors = np.zeros((4, size))
        vectors[1] = residual
        for steps in range(ROUND, MOST_STEPS, ROUND):
            if _bicgstab(*split, pull, tie, target, ROUND, residual, vectors, state):
                break
            tick()
            if self.may_give_up and steps > self._steps_worth_a_factorisation:
                raise Crawling
        relative = _upper_solve(*split, vectors[0]) * scale
        return tie * float(relative.sum()), relative

    @cached_property
    def _forward(self) -> _System:
        return _System.of(self.jumps.matrix, self.jumps.weight)

    @cached_property
    def _backward(self) -> _System:
        return _System.of(compact(self.jumps.matrix.T), np.ones(self.jumps.size))

    @cached_property
    def _steps_worth_a_factorisation(self) -> float:
        """A rough ratio of the two costs."""
        matrix, size, width = self.jumps.matrix, self.jumps.size, float(self.jumps.width)
        return float((0.1 * width**3 + 100 * size * np.log2(width + 1)) / (3 * matrix.nnz + 15 * size))


@Kernel
def _middles(indptr: Ints, indices: Ints, data: Floats) -> tuple[Ints, float]:
    middle, upper_mass = indptr[:-1].copy(), 0.0
    for row in range(len(middle)):
        below, above = 0, 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            below, above = below + (indices[entry] < row), above + data[entry] * (indices[entry] > row)
        middle[row], upper_mass = indptr[row] + below, upper_mass + above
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
    indptr: Ints, middle: Ints, indices: Ints, data: Floats, pull: Floats, tie: float, target: float, steps: int,
    residual: Floats, vectors: Floats, state: Floats,
) -> bool:  # fmt: skip
    """Take up to `steps` steps, carrying on from `vectors` and `state`. Say whether there is no more to be had."""
    size = len(residual)
    solution, shadow, direction, image = vectors[0], vectors[1], vectors[2], vectors[3]
    upper, lower, second = np.empty(size), np.empty(size), np.empty(size)
    rho, alpha, omega, next_rho = state[0], state[1], state[2], (shadow * residual).sum()
    for half in range(2 * steps):
        if half % 2 == 0:
            beta, rho = next_rho / rho * alpha / omega, next_rho
            for row in range(size):
                direction[row] = residual[row] + beta * (direction[row] - omega * image[row])
        source, result, against = (direction, image, shadow) if half % 2 == 0 else (residual, second, residual)
        level = along = length = 0.0
        for row in range(size - 1, -1, -1):
            total = source[row]
            for entry in range(middle[row], indptr[row + 1]):
                total += data[entry] * upper[indices[entry]]
            upper[row], level = total, level + tie * total
        for row in range(size):
            total = source[row] - upper[row]
            for entry in range(indptr[row], middle[row]):
                total += data[entry] * lower[indices[entry]]
            lower[row], total = total, total + upper[row] + level * pull[row]
            result[row], along, length = total, along + total * against[row], length + total * total
        step = rho / along if half % 2 == 0 else along / length
        if not np.isfinite(step) or step == 0:
            return True
        alpha, omega = (step, omega) if half % 2 == 0 else (alpha, step)
        left = next_rho = 0.0
        for row in range(size):
            solution[row] += step * source[row]
            residual[row] -= step * result[row]
            left, next_rho = left + residual[row] ** 2, next_rho + shadow[row] * residual[row]
        if left <= target:
            return True
    state[0], state[1], state[2] = rho, alpha, omega
    return False
