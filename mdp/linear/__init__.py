"""Three ways to solve a chain's linear equations, and the choice among them.

*Substitution* is tried first. It finishes in one pass on replacement chains, which are triangular but for the return to
"new", and on small chains, and it is accurate however rare a transition is. Where it would fill in, *iteration* is
next. That suits chains that mix fast. Once iteration has cost what a sparse *factorisation* would, that takes over.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mdp.arrays import Ints
from mdp.linear.factorisation import Factorisation
from mdp.linear.iteration import Crawling, Iteration
from mdp.linear.jumps import Jumps
from mdp.linear.substitution import Substitution

__all__ = ["Crawling", "Iteration", "Jumps", "Route", "Solver", "Substitution"]

Solver = Substitution | Iteration | Factorisation

SMALL = 250
"""Up to this many states, substitution is quick even if it fills in."""


@dataclass
class Route:
    """What the chains of earlier policies have taught about those of the next."""

    method: Literal["substitution", "iteration", "factorisation"] = "substitution"
    patient: bool = False
    """Let substitution fill in, for the sake of its accuracy."""
    busiest: Ints = field(default_factory=lambda: np.empty(0, int))

    def solver(self, jumps: Jumps) -> Solver:
        if self.method == "substitution":
            patient = self.patient or jumps.size <= SMALL
            if substitution := Substitution.within(
                jumps, 3 * 10**9 if patient else 6 * (jumps.matrix.nnz + jumps.size)
            ):
                return substitution
            self.method = "iteration"
        return Iteration(jumps) if self.method == "iteration" else Factorisation(jumps)
