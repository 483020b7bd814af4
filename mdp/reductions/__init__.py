"""Each criterion, reduced to the one equation that `mdp.dp` solves. `base.py` has the interface."""

from collections.abc import Callable
from typing import Any

from mdp.criteria import Average, Criterion, Discounted, FiniteHorizon, Total
from mdp.errors import InputError
from mdp.kernels.arrays import Floats
from mdp.process import Process, Start
from mdp.reductions.average import AverageReduction
from mdp.reductions.base import Optimum, Reduction, Scope, Solver
from mdp.reductions.discounted import DiscountedReduction
from mdp.reductions.evaluations import PolicyEvaluation
from mdp.reductions.horizon import HorizonReduction
from mdp.reductions.total import TotalReduction

__all__ = ["Optimum", "PolicyEvaluation", "Reduction", "Scope", "Solver", "reduction_of"]

REDUCTIONS: dict[type, Callable[[Process, Any, Floats], Reduction]] = {
    Average: AverageReduction,
    Discounted: DiscountedReduction,
    Total: TotalReduction,
    FiniteHorizon: HorizonReduction,
}


def reduction_of(process: Process, criterion: Criterion | None, start: Start | None) -> Reduction:
    if not isinstance(process, Process):
        raise InputError(f"a Process is needed, not {type(process).__name__}")
    chances = process.distribution(start)
    if criterion is None:
        criterion = Average()
    for kind, reduction in REDUCTIONS.items():
        if isinstance(criterion, kind):
            return reduction(process, criterion, chances)
    raise InputError(f"criterion is {criterion!r}; use Average(), Discounted(...), Total(...) or FiniteHorizon(...)")
