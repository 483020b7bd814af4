"""The occupation measures of a process, as a cvxpy variable and its balance constraint.

HiGHS drops tiny coefficients and works to absolute tolerances, so every row is scaled to have its entries around 1.
"""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from formulations.open_lp.scaling import row_scales
from formulations.subjects.stored.problem import Vectors
from mdp.kernels.arrays import Floats, sum_by
from mdp.reductions import Scope


class Polytope:
    """If `homogeneous`, the measures may have any `mass`, so that another row can fix it (Charnes and Cooper, 1962)."""

    def __init__(self, vectors: Vectors, scope: Scope, homogeneous: bool = False) -> None:
        self.vectors = vectors
        self.reduction = vectors.reduction
        self.layout = vectors.reduction.balance(scope)
        self.variable = cp.Variable(self.layout.matrix.shape[1], nonneg=True, name="x")
        self.mass = cp.Variable(nonneg=True, name="mass") if homogeneous else 1.0
        scales = row_scales(self.layout.matrix)
        scaled = sp.diags_array(scales) @ self.layout.matrix
        self.balance = scaled @ self.variable == scales * self.layout.right * self.mass
        self.variable.balanced_by = self.balance.id

    def linear(self, functional: Floats) -> Any:
        return self._coefficients(functional) @ self.variable + functional[-1] * self.mass

    def scale(self, functional: Floats) -> float:
        row = np.r_[self._coefficients(functional), functional[-1]]
        return float(row_scales(sp.csr_array(row[None]))[0])

    def row(self, functional: Floats, equal: bool) -> tuple[Any, float]:
        """The constraint that the functional is at most 0, or equal to it, and the factor that it was scaled by."""
        scale = self.scale(functional)
        side = self.linear(scale * functional)
        return (side == 0 if equal else side <= 0), scale

    def amounts(self) -> Floats:
        """The solved variable, for a mass of 1."""
        mass = getattr(self.mass, "value", 1.0)
        return np.asarray(np.maximum(self.variable.value, 0) / (mass or np.nan))

    def flows(self) -> list[Floats]:
        """Flows that may give the policy: the counted one, and that one filled in with the other variables."""
        amounts = self.amounts()
        is_counted = self.layout.is_counted
        counted = sum_by(self.layout.decision, np.where(is_counted, amounts, 0), self.reduction.decision_count)
        others = sum_by(self.layout.decision, np.where(is_counted, 0, amounts), self.reduction.decision_count)
        if not others.any():
            return [counted]
        state = self.reduction.process.state_of_pair
        is_visited = sum_by(state, counted, len(self.reduction.start)) > 0
        return [counted, np.where(is_visited[state], counted, others)]

    def _coefficients(self, functional: Floats) -> Floats:
        return np.asarray(self.vectors.cost(functional) @ self.layout.counted)
