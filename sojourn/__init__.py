"""Constrained Markov and semi-Markov decisions, for maintenance and replacement.

State a problem in its own words, add the limits it must keep, and get the best policy, bounds that prove it is the
best, and the price of each limit. Names are loaded when they are first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sojourn.shadowing import refuse_shadowed
from sojourn.version import VERSION

if TYPE_CHECKING:
    import models
    from formulations import (
        Constraint,
        Expression,
        Formulation,
        Frontier,
        Population,
        PopulationSolution,
        Question,
        Result,
        Solution,
        quantity,
    )
    from formulations.analysis.ranging.asking import ranging
    from mdp import (
        Average,
        Discounted,
        Evaluation,
        FiniteHorizon,
        InfeasibleError,
        InputError,
        Interrupted,
        Mixture,
        NotCertifiedError,
        Policy,
        Process,
        Simulation,
        SojournError,
        SojournWarning,
        Total,
        UnboundedError,
    )
    from sojourn import bench, plot
    from sojourn.exporting import export, save, to_gymnasium, to_networkx, to_quantecon
    from sojourn.files import from_pymdptoolbox, from_quantecon, load, read_matrix
    from sojourn.records import fit
    from sojourn.reporting import report
    from sojourn.studies import Study, load_study
    from sojourn.sweeps import sweep
    from sojourn.verbs import describe, evaluate, formulate, frontier, simulate, solve

_HOMES = {
    "mdp": "Average Discounted Evaluation FiniteHorizon InfeasibleError InputError Interrupted Mixture "
    "NotCertifiedError Policy Process Simulation SojournError SojournWarning Total UnboundedError",
    "formulations": "Constraint Expression Formulation Frontier Population PopulationSolution Question Result "
    "Solution quantity",
    "sojourn.files": "from_pymdptoolbox from_quantecon load read_matrix",
    "sojourn.records": "fit",
    "sojourn.reporting": "report",
    "sojourn.studies": "Study load_study",
    "sojourn.verbs": "describe evaluate formulate frontier simulate solve",
    "sojourn.exporting": "export save to_gymnasium to_networkx to_quantecon",
    "formulations.analysis.ranging.asking": "ranging",
    "sojourn.sweeps": "sweep",
}
_MODULES = {"bench": "sojourn.bench", "models": "models", "plot": "sojourn.plot"}

__all__ = [
    "Average", "Constraint", "Discounted", "Evaluation", "Expression", "FiniteHorizon", "Formulation", "Frontier",
    "InfeasibleError", "InputError", "Interrupted", "Mixture", "NotCertifiedError", "Policy", "Population",
    "PopulationSolution", "Process", "Question", "Result", "Simulation", "SojournError", "SojournWarning", "Solution",
    "Study", "Total", "UnboundedError",
    "bench", "describe", "evaluate", "export", "fit", "formulate", "from_pymdptoolbox", "from_quantecon", "frontier",
    "load", "load_study", "models", "plot", "quantity", "ranging", "read_matrix", "report", "save", "simulate",
    "solve", "sweep", "to_gymnasium", "to_networkx", "to_quantecon",
]  # fmt: skip
__version__ = VERSION

refuse_shadowed()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(_MODULES[name])
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'sojourn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
