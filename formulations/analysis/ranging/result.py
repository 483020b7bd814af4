"""What ranging gives."""

from dataclasses import dataclass

from mdp.display import shown
from mdp.policy import AnyPolicy


@dataclass(frozen=True, repr=False)
class Range:
    """`below` and `above` are the policies that take over past each end. They are None where none does."""

    of: str
    """What is varied, in words."""
    current: float
    lower: float
    upper: float
    below: AnyPolicy | None = None
    above: AnyPolicy | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        ends = f"from {shown(self.lower)} to {shown(self.upper)}"
        return f"<Range of {self.of}, now {shown(self.current)}: {'; '.join([ends, *self.notes])}>"
