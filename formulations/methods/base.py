"""What a method is. Methods propose, and the check decides, so a method may be wrong without harm."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from formulations.certificate import DualCertificate
from formulations.oracle import Column
from formulations.solving.workspace import Evaluated, Workspace

AUTO = "auto"


class Proposal(NamedTuple):
    """A policy from `Workspace.evaluated`, and multipliers from `certificate.prove`."""

    primal: Evaluated
    dual: DualCertificate
    found_by: str | None = None
    """The name of what found it, if that is not the method's own."""
    columns: Sequence[Column] = ()
    """The search for a price at a corner starts from these."""


class Method(ABC):
    """It takes the problem and the oracle of the subjects that list it."""

    can_be_named: ClassVar[bool] = True
    """Whether a user may ask for it by its name."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    def objection(self, problem: Any) -> str | None:
        """Why it does not support the problem, as the end of a sentence. None if it does."""
        return None

    def suits(self, problem: Any) -> bool:
        """Whether it is worth trying unasked."""
        return False

    @abstractmethod
    def proposals(self, problem: Any, workspace: Workspace[Any]) -> Iterator[Proposal]:
        """Propose the best first. It is asked for another only if the check has refused the last.

        It raises `NotCertifiedError` to give up with a reason, and `InfeasibleError` or `UnboundedError` with proof.
        """

    def __str__(self) -> str:
        return self.name
