"""Quadrature rules over many intervals at once. The last axis of each result runs over the nodes."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mdp.kernels.arrays import Floats


def gauss(begin: ArrayLike, end: ArrayLike, count: int) -> tuple[Floats, Floats]:
    return _placed(begin, end, *_gauss(count))


def tanh_sinh(begin: ArrayLike, end: ArrayLike) -> tuple[Floats, Floats]:
    """Nodes that crowd toward both ends, for an integrand that may be singular there."""
    steps = np.arange(-20, 21) / 6.25
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    return _placed(begin, end, nodes, np.pi / 6.25 * np.cosh(steps) * nodes * nodes[::-1])


def radau_nodes(count: int) -> Floats:
    """The right Radau nodes on [-1, 1]. The last is just inside the interval, so that it lies before any jump there."""
    from scipy.special import roots_jacobi

    inner, _ = roots_jacobi(count - 1, 1, 0)
    return np.append(inner, 1 - 1e-9)


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _placed(begin: ArrayLike, end: ArrayLike, nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    origin, width = np.asarray(begin)[..., None], (np.asarray(end) - np.asarray(begin))[..., None]
    return origin + width * nodes, width * weights
