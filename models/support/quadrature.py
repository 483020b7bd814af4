"""Quadrature rules over many intervals at once. The last axis of each result runs over the nodes."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mdp.kernels.arrays import Floats

INSIDE_END = 1 - 1e-9
"""In place of a node at the end of an interval, so that it lies before any jump there."""
TANH_SINH_STEPS = 20
"""There are so many on either side of the middle."""
TANH_SINH_DENSITY = 6.25
"""Steps per unit of the rule's variable. The outermost nodes are then within rounding of the ends."""


def gauss(begin: ArrayLike, end: ArrayLike, count: int) -> tuple[Floats, Floats]:
    return _placed(begin, end, *_gauss(count))


def tanh_sinh(begin: ArrayLike, end: ArrayLike) -> tuple[Floats, Floats]:
    """Nodes that crowd toward both ends, for an integrand that may be singular there."""
    steps = np.arange(-TANH_SINH_STEPS, TANH_SINH_STEPS + 1) / TANH_SINH_DENSITY
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    weights = np.pi / TANH_SINH_DENSITY * np.cosh(steps) * nodes * nodes[::-1]
    return _placed(begin, end, nodes, weights)


def radau_nodes(count: int) -> Floats:
    """The right Radau nodes on [-1, 1]. The last is just inside the interval, so that it lies before any jump there."""
    from scipy.special import roots_jacobi

    inner, _ = roots_jacobi(count - 1, 1, 0)
    return np.append(inner, INSIDE_END)


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _placed(begin: ArrayLike, end: ArrayLike, nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    origin = np.asarray(begin)[..., None]
    width = (np.asarray(end) - np.asarray(begin))[..., None]
    return origin + width * nodes, width * weights
