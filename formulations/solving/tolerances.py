"""The tolerance, and how it is shared out.

The user's tolerance is the most by which the bounds of an answer may differ, as a share of its objective. Only the
check applies it. Each step before the check aims at a share of it, so that their errors together stay within it.
"""

from dataclasses import dataclass

from mdp.dp import Options

TOLERANCE = 1e-8
FEASIBLE_WITHIN = 1e-10
"""The share of its terms by which a constraint may be exceeded. What that gains is added to the bounds."""

PRICING_SHARE = 1 / 16
"""For each optimality equation. Column generation stops at twice this, which leaves 7/8 for the policy."""
SOLE_EQUATION_SHARE = 1 / 4
"""For an equation that is the whole problem. Its policy's evaluation may take twice that."""
CAREFUL_PRICING_SHARE = 1 / 1024
"""The same, after an attempt has failed the check."""
BISECTION_SHARE = 1 / 64
"""For each halving of the difference between two columns. There are a few dozen at most."""
JOINING_SHARE = 1 / 4
"""For joining recurrent classes into one, which is done once."""
MILP_SHARE = 1 / 4
"""For the gap at which HiGHS stops its own branch and bound."""


@dataclass(frozen=True)
class Budget:
    """The relative accuracy for each step of one solve."""

    tolerance: float = TOLERANCE
    is_careful: bool = False

    @property
    def pricing(self) -> Options:
        share = CAREFUL_PRICING_SHARE if self.is_careful else PRICING_SHARE
        return Options(relative=share * self.tolerance)

    @property
    def sole_equation(self) -> Options:
        return self.pricing if self.is_careful else Options(relative=SOLE_EQUATION_SHARE * self.tolerance)

    @property
    def bisection(self) -> float:
        return BISECTION_SHARE * self.tolerance

    @property
    def joining(self) -> float:
        return JOINING_SHARE * self.tolerance

    @property
    def milp(self) -> float:
        return MILP_SHARE * self.tolerance
