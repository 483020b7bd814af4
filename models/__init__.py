"""Replacement models, and what it takes to write another. A model compiles to a process for the general solvers."""

from formulations.subjects.base import subject_of
from mdp.input.parameters import File
from models.age.model import Age
from models.base import Model
from models.condition import Condition
from models.failure_share import FailureShare
from models.fleet.model import Fleet
from models.fleet.plan import FleetPlan
from models.fleet.subject import FleetSubject
from models.hooks import Approximation, Curve, Cycles, Direct, NoDirectRoute, Rule
from models.inspection.model import Inspection
from models.monotone.model import Monotone
from models.repair_limit.model import RepairLimit
from models.shock.model import Shock
from models.solution import ModelSolution
from models.subject import ModelSubject
from models.support.deterioration import Deterioration
from models.system.model import System
from models.system.policy import SystemPolicy
from models.system.solution import SystemSolution
from models.system.subject import SystemSubject
from models.wear import Wear

__all__ = [
    "Age",
    "Approximation",
    "Condition",
    "Curve",
    "Cycles",
    "Deterioration",
    "Direct",
    "FailureShare",
    "File",
    "Fleet",
    "FleetPlan",
    "Inspection",
    "Model",
    "ModelSolution",
    "Monotone",
    "NoDirectRoute",
    "RepairLimit",
    "Rule",
    "Shock",
    "System",
    "SystemPolicy",
    "SystemSolution",
    "Wear",
]

subject_of.register(Model, ModelSubject)
subject_of.register(Fleet, FleetSubject)
subject_of.register(System, SystemSubject)
