"""Three ways to solve a chain's linear equations, and the choice among them.

*Substitution* is tried first. It finishes in one pass on replacement chains, which are triangular but for the return to
"new", and on small chains. Where it would fill in, *iteration* is next, which suits chains that mix fast. Once
iteration has cost what a sparse *factorisation* would, that takes over.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mdp.arrays import Floats, Ints
from mdp.linear.factorisation import Factorisation
from mdp.linear.fronts import Fronts
from mdp.linear.iteration import Crawling, Iteration
from mdp.linear.jumps import Jumps
from mdp.linear.substitution import MOST, Substitution

__all__ = ["MOST", "Crawling", "Iteration", "Jumps", "Route", "Solver"]

Solver = Substitution | Iteration | Factorisation

SMALL = 150
"""Up to this many states, substitution is quick even if it fills in."""
WIDEST = 8_000
"""With a separator wider than this, the factors would not fit."""


@dataclass
class Route:
    """What the chains of earlier policies have taught about those of the next."""

    method: Literal["substitution", "iteration", "factorisation", "iteration to the end"] = "substitution"
    patient: bool = False
    """Iterate only if the factors do not fit, for the sake of elimination's accuracy."""
    busiest: Ints = field(default_factory=lambda: np.zeros(1, int))
    presence: Floats | None = None
    fronts: Fronts | None = None

    def solver(self, jumps: Jumps) -> Solver:
        if self.method == "substitution":
            allowance = jumps.size**3 if jumps.size <= SMALL else jumps.matrix.nnz // 4 + 20_000
            if found := Substitution.within(jumps, allowance):
                return found
            self.method = "factorisation" if self.patient or jumps.size <= 4 * SMALL else "iteration"
        if self.method == "factorisation":
            self.fronts = Fronts.planned(jumps.matrix, self.fronts) if self.fronts or jumps.width < WIDEST else None
            if self.fronts:
                return Factorisation.of(jumps, self.fronts)
            self.method = "iteration to the end"
        return Iteration(jumps, may_give_up=self.method == "iteration")
