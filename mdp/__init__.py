"""The process, the criteria, policies and their evaluation, and dynamic programming."""

from mdp.criteria import Average, Discounted, FiniteHorizon, Total
from mdp.errors import (
    InfeasibleError,
    InputError,
    Interrupted,
    NotCertifiedError,
    SojournError,
    SojournWarning,
    UnboundedError,
)
from mdp.evaluation import Evaluation, evaluate
from mdp.intervals import Simulation
from mdp.policy import Mixture, Policy
from mdp.process import Process
from mdp.simulation import simulate
from mdp.structure import Structure, describe, to_networkx

__all__ = [
    "Average",
    "Discounted",
    "Evaluation",
    "FiniteHorizon",
    "InfeasibleError",
    "InputError",
    "Interrupted",
    "Mixture",
    "NotCertifiedError",
    "Policy",
    "Process",
    "Simulation",
    "SojournError",
    "SojournWarning",
    "Structure",
    "Total",
    "UnboundedError",
    "describe",
    "evaluate",
    "simulate",
    "to_networkx",
]
