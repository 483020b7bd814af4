"""What a method is. Methods propose, and the check decides, so a method may be wrong without harm."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from formulations.certificate import DualCertificate
from formulations.solving.workspace import Evaluated, Workspace
from formulations.subjects.stored.problem import ProcessProblem


class Proposal(NamedTuple):
    """A policy from `Workspace.evaluated`, and multipliers from `certificate.prove`."""

    primal: Evaluated
    dual: DualCertificate
    found_by: str | None = None
    """If that was not what the method is named for."""


class Method(ABC):
    can_be_named: ClassVar[bool] = True
    """Whether a user may ask for it by its name."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    def objection(self, problem: ProcessProblem) -> str | None:
        """Why it does not support the problem, as the end of a sentence. None if it does."""
        return None

    def suits(self, problem: ProcessProblem) -> bool:
        """Whether it is worth trying unasked."""
        return False

    @abstractmethod
    def proposals(self, problem: ProcessProblem, workspace: Workspace) -> Iterator[Proposal]:
        """The best first. It is asked for another only if the check has refused the last.

        It raises `NotCertifiedError` to give up with a reason, and `InfeasibleError` or `UnboundedError` with proof.
        """

    def __str__(self) -> str:
        return self.name
