"""Standard errors from the curvature of the log-likelihood at its maximum: the observed information."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mdp.kernels.arrays import Floats, Ints, Mask

_STEP = 1e-4
"""Of the central differences, in the logarithm of a parameter."""
_FLAT = 1e-4
"""Parameters are logarithms, so a curvature under this leaves them uncertain by a factor beyond e¹⁰⁰."""
_LOOSE_SHARE = 0.01
"""A parameter is loose if more than this share of its squared direction lies where the likelihood is flat."""


@dataclass(frozen=True, eq=False)
class Spread:
    point: Floats
    axes: Floats
    """A row for each independent direction in which the parameters may err, one standard error long."""
    is_loose: Mask
    """The parameters that can move without changing the likelihood."""

    @classmethod
    def at(cls, point: Floats, gradient: Callable[[Floats], Floats]) -> "Spread":
        rows = [_slope(gradient, point, direction) for direction in np.eye(len(point))]
        hessian = np.reshape(rows, (len(point), len(point)))
        curvature, directions = np.linalg.eigh(-(hessian + hessian.T) / 2)
        flat = curvature < _FLAT
        axes = (directions[:, ~flat] / np.sqrt(curvature[~flat])).T
        is_loose = (directions[:, flat] ** 2).sum(axis=1) > _LOOSE_SHARE
        return cls(point, axes, is_loose)

    def among(self, positions: Ints, count: int, fixed: list[int]) -> Floats:
        """The axes over so many values, of which the parameters are those at these positions. The `fixed` never err."""
        axes = np.zeros((len(self.axes), count))
        axes[:, positions] = self.axes
        axes[:, fixed] = 0
        return axes

    def errors(self, function: Callable[[Floats], Floats]) -> Floats:
        """The standard errors of a function of the parameters, by the delta method."""
        variance = np.zeros_like(function(self.point))
        for axis in self.axes:
            length = np.linalg.norm(axis)
            variance += (length * _slope(function, self.point, axis / length)) ** 2
        return np.sqrt(variance)


def _slope(function: Callable[[Floats], Floats], point: Floats, direction: Floats) -> Floats:
    return (function(point + _STEP * direction) - function(point - _STEP * direction)) / (2 * _STEP)
