"""Which linear solver to use, and what else one policy's chain teaches about the next one's.

Each solver has a budget of work, after which the next takes over for good.

1. *Relaxation* is Gauss-Seidel sweeps. It comes first only where they have settled the totals of the whole process.
2. *Substitution* finishes in one pass on replacement chains, which are triangular but for the return to "new", and on
   small chains. It gives up where it would fill in.
3. *Iteration* suits chains that mix fast. If the process is known to, it begins with plain sweeps.
4. A sparse *factorisation* takes over once iteration has cost as much, unless its factors would not fit in memory.
"""

from enum import Enum, auto
from typing import TypeAlias

import numpy as np

from mdp.chains.linear.embedded import EmbeddedChain
from mdp.chains.linear.factorisation import Factorisation
from mdp.chains.linear.fronts import Fronts
from mdp.chains.linear.iteration import IterativeSolver, cost_of_a_factorisation, cost_of_a_step
from mdp.chains.linear.splitting import Splitting
from mdp.chains.linear.substitution import Substitution
from mdp.clock import time_left
from mdp.kernels.arrays import Floats, Ints
from mdp.kernels.bellman import Values

LinearSolver: TypeAlias = Substitution | IterativeSolver | Factorisation

MOST_FILLED_IN = 150
"""Up to this many states, substitution is quick even if it fills in."""
FEWEST_ITERATED = 600
"""Up to this many states, a factorisation is quicker than iteration."""
FILL_PER_ENTRY = 0.25
FILL_IN_ALL = 20_000
"""Substitution gives up once fill has cost it so many steps for each entry of the matrix, and this many more."""
WIDEST_SEPARATOR = 8_000
"""With a separator wider than this, the factors would not fit."""
COST_IN_A_SECOND = 2e9
"""About how much of a factorisation's cost is done in a second."""
WORTH_REORDERING = 0.6
"""The states' own order is kinder to the processor's cache, so another must cut the neglected mass to this share."""


class SolverKind(Enum):
    RELAXATION = auto()
    SUBSTITUTION = auto()
    ITERATION = auto()
    FACTORISATION = auto()
    ITERATION_TO_THE_END = auto()


class ChainWorkspace:
    """Shared by the chains of one solve. It changes how fast they are solved, and never what is proven of them.

    With `direct`, it iterates only if the factors do not fit, for the sake of elimination's accuracy.
    """

    def __init__(self, direct: bool = False) -> None:
        self.direct = direct
        self.kind = SolverKind.SUBSTITUTION
        """The solver that the next chain tries first."""
        self.is_deep = False
        """Whether some states are known to be many steps from the others, as on a grid."""
        self.references: Ints = np.zeros(1, int)
        self.occupancy: Floats | None = None
        """The last occupancy that was worked out, as a guess at the next."""
        self.decisions: Values | None = None
        """The last number of decisions, as a guess at the next."""
        self._mixes_fast = False
        self._steps_allowed = 0.0
        self._reorders = False
        self._neglected = 0.0
        self._fronts: Fronts | None = None

    @property
    def mixes_fast(self) -> bool:
        """Whether the chains are known to mix fast. They may do so without its being known."""
        return self._mixes_fast and self.kind is SolverKind.ITERATION

    @property
    def factorisation_work(self) -> int:
        """The steps that a factorisation takes, or 0 if none has been planned."""
        return self._fronts.work if self._fronts else 0

    def solver_for(self, chain: EmbeddedChain) -> LinearSolver:
        if self.kind is SolverKind.RELAXATION:
            self.note_stagnation()
        if self.kind is SolverKind.SUBSTITUTION:
            if found := Substitution.within(chain, _allowance(chain)):
                return found
            is_direct = self.direct or chain.size <= FEWEST_ITERATED
            self.kind = SolverKind.FACTORISATION if is_direct else SolverKind.ITERATION
        if self.kind is SolverKind.FACTORISATION:
            if self._fronts or _is_within_reach(chain):
                self._fronts = Fronts.planned(chain.matrix, self._fronts)
            if self._fronts:
                return Factorisation.of(chain, self._fronts)
            self.kind = SolverKind.ITERATION_TO_THE_END
        return self.iteration_for(chain)

    def iteration_for(self, chain: EmbeddedChain) -> IterativeSolver:
        return IterativeSolver(chain, self._split, self._most_steps if self.kind is SolverKind.ITERATION else None)

    def note_quick_mixing(self) -> None:
        """Sweeps have closed their bounds fast, so iteration will too."""
        self._mixes_fast = True
        if self.kind is SolverKind.SUBSTITUTION:
            self.kind = SolverKind.ITERATION

    def note_depth(self) -> None:
        self.is_deep = True

    def note_settling(self) -> None:
        """Relaxation has settled for the whole process, so it will for its chains."""
        self.kind = SolverKind.RELAXATION

    def note_stagnation(self) -> None:
        self.kind = SolverKind.SUBSTITUTION if self.kind is SolverKind.RELAXATION else SolverKind.FACTORISATION

    def note_like(self, other: "ChainWorkspace") -> None:
        """The chains to come are like the other's, so substitution would fill in here if it did there."""
        self.is_deep = other.is_deep
        if self.kind is SolverKind.SUBSTITUTION:
            self.kind = other.kind

    def _most_steps(self, chain: EmbeddedChain) -> float:
        """The first chain's must do for all, since working it out costs as much as a round of steps."""
        self._steps_allowed = self._steps_allowed or cost_of_a_factorisation(chain) / cost_of_a_step(chain)
        return self._steps_allowed

    def _split(self, chain: EmbeddedChain) -> Splitting:
        """Once following the likely transitions has paid, it is kept to. Until then it is tried if things get worse."""
        if self._reorders:
            return Splitting.along_likely(chain, self.is_deep)
        own = Splitting.in_own_order(chain, self.is_deep)
        if self._mixes_fast or WORTH_REORDERING * own.neglected <= self._neglected:
            return own
        other = Splitting.along_likely(chain, self.is_deep)
        self._neglected = own.neglected
        self._reorders = other.neglected < WORTH_REORDERING * own.neglected
        return other if self._reorders else own


def _is_within_reach(chain: EmbeddedChain) -> bool:
    """Whether a factorisation may fit in memory and in the time left. Its ordering cannot be interrupted."""
    return chain.width < WIDEST_SEPARATOR and cost_of_a_factorisation(chain) < COST_IN_A_SECOND * time_left()


def _allowance(chain: EmbeddedChain) -> int:
    if chain.size <= MOST_FILLED_IN:
        return chain.size**3
    return int(FILL_PER_ENTRY * chain.matrix.nnz) + FILL_IN_ALL
