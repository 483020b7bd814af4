"""Replacement models. Each has its paper's own construction, and compiles to a process for the general solvers."""

from models.age import Age
from models.base import Model
from models.condition import Condition
from models.failure_share import FailureShare
from models.monotone import Monotone
from models.repair_limit import RepairLimit
from models.shock import Shock
from models.solving import ModelSolution
from models.wear import Wear

__all__ = ["Age", "Condition", "FailureShare", "Model", "ModelSolution", "Monotone", "RepairLimit", "Shock", "Wear"]
