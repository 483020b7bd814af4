"""What a part must be able to do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from formulations.oracle import Cost
from formulations.problem import Problem
from mdp.dp import Options
from mdp.kernels.arrays import Floats, Mask, Sparse


class Reply(NamedTuple):
    """A part's plan, with a row for each of its blocks. An outcome here has no entry for the constant."""

    plan: Any
    """Only the part can read it."""
    outcomes: Floats
    sizes: Floats
    """This is like `outcomes`, for the absolute values of what is paid."""
    lower: float = -float("inf")
    """The part's least cost is no lower, in spite of rounding."""
    is_loop: bool = False
    """Whether it is a loop that may be run at will, on top of any plan."""


PartMix: TypeAlias = Sequence[tuple[Floats, Reply]]
"""Replies, each with the weight that every block gives it."""


class PartResult(NamedTuple):
    """A part's outcome under a mix, worked out afresh, and the mix in the part's own terms."""

    outcome: Floats
    errors: Floats
    sizes: Floats
    coins: int
    policy: Any


class PartProgram(NamedTuple):
    """Variables x ≥ 0 with matrix·x = right, whose outcome is outcomes·x."""

    matrix: Sparse
    right: Floats
    outcomes: Sparse


class Part(ABC):
    """It has one or more *blocks*, which may mix its plans in shares of their own."""

    block_count: int = 1
    state_count: int
    rounding: float
    """The share of its terms by which rounding may move an outcome."""
    ceiling: Floats | float = 0.0
    """The largest that each of an outcome's sizes could be, or 0 if that is not known."""

    @abstractmethod
    def best(self, cost: Cost, options: Options) -> Reply:
        """The plan of least cost. The cost's constant is left out."""

    @abstractmethod
    def measure(self, mix: PartMix) -> PartResult: ...

    @abstractmethod
    def largest(self, terms: Floats) -> float:
        """The most that one decision by each of its members makes of terms·|q|."""

    def confirm_bound(self, functional: Floats, reply: Reply, negligible: float) -> None:
        """Raise as `Oracle.confirm_bound` does."""
        return

    def narrowed(self, problem: Problem) -> "Part | None":
        """The part for a problem that names fewer quantities, if a policy may pay the others for ever."""
        return None


class FinitePart(Part):
    """Its horizon is finite. It has no loops, its replies are exact, and its LP has an entry for each decision."""

    transition_count: int
    """It counts all its members and stages, as a measure of its LP."""

    @abstractmethod
    def program(self) -> PartProgram: ...

    @abstractmethod
    def following(self, amounts: Floats, elsewhere: Reply) -> Reply:
        """The plan with these values of the program's variables, which decides as `elsewhere` where they are 0."""

    @abstractmethod
    def main_variables(self, amounts: Floats, elsewhere: Reply) -> Mask:
        """Mark the largest of each state's variables at each stage, or that of `elsewhere` if they are all 0."""
