"""The longest mean time between replacements, when only so many of them may be at a failure.

P. B. Bruns, *Optimal strategies for a replacement model*, Memorandum 1518, University of Twente, 2000.

A unit is inspected once an interval and found in a state from 0 (new) to N (failed). It may then be replaced at once,
and in state N it must be. Assume that it never improves, that a worse state deteriorates faster, that no working state
lasts for ever, and that 0 < p₀N < p₁N. Then the optimum is a control limit with one randomised state.

Let vⱼ be the expected number of intervals that a unit which is never replaced begins in state j. Under the control
limit i, its life is Lᵢ = Σ vⱼ and ends in failure with chance Fᵢ = Σ vⱼ pⱼN, both over j < i. The optimum takes the
last i with Fᵢ within the limit, and lets just enough units go on to the limit i + 1 to use up the rest.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_triangular

from formulations import Question
from formulations.solution import Solution
from mdp.errors import InputError
from mdp.evaluation import evaluate
from mdp.input.parameters import Chance, NonNegative
from mdp.kernels.arrays import Floats
from mdp.policy import Policy
from mdp.process import Process
from models.hooks import Curve, Cycles, Direct, NoDirectRoute, Rule
from models.support.deterioration import Deterioration, next_states
from models.support.discretisation import read_limit
from models.support.renewal import (
    MOST_EVENTS,
    RenewalModel,
    ending_lives,
    keep_or_replace,
    never_ending,
    replacement_costs,
    require_assumptions,
)

ROUNDING = 1e-13


@dataclass(frozen=True)
class BangBang(Rule):
    """Replace above the threshold. At it, keep the unit by one of three coins, which give the same long-run results."""

    threshold: int
    pre: float = 0.0
    """The chance, tossed once before the process starts, of using the limit `threshold + 1` for ever."""
    post: float = 0.0
    """The chance, tossed once for each unit, of using the limit `threshold + 1` for it."""
    per_inspection: float = 0.0
    """The chance, tossed each time that a unit is seen at the threshold, of keeping it."""

    def __str__(self) -> str:
        if not self.per_inspection:
            return f"Replace in state {self.threshold} or worse."
        return (
            f"Replace in state {self.threshold + 1} or worse; in state {self.threshold}, "
            f"keep the unit with probability {self.per_inspection:.4g} at each inspection."
        )


class Stationary(NamedTuple):
    """The long-run distribution of the state at an inspection, before and after any replacement."""

    before: Floats
    after: Floats


class FailureShare(RenewalModel):
    """Bruns' model. The two costs play no part in it, but make a quantity `cost` for other questions.

    >>> model = FailureShare(deterioration={"family": "uniform", "worst_state": 3}, max_failure_share=0.5)
    >>> round(model.least_failure_share(), 4), model.bang_bang().threshold
    (0.3333, 2)
    """

    name: ClassVar[str] = "failure_share"

    deterioration: Deterioration
    max_failure_share: Chance
    replacement_cost: NonNegative = 1.0
    failure_cost: NonNegative = 0.0

    def assumptions(self) -> dict[str, bool]:
        working = self.deterioration[:-1]
        at_least = np.cumsum(working[:, ::-1], axis=1)
        return {
            "a unit never improves": not np.tril(working, -1).any(),
            "Markovian deterioration: a worse state deteriorates at least as fast": bool(
                (at_least[1:] >= at_least[:-1] * (1 - 1e-12)).all()
            ),
            "no working state lasts for ever": bool((self._leaving() > 0).all()),
            "a new unit can fail within one interval": bool(working[0, -1] > 0),
            "state 1 is likelier to fail than state 0": len(working) == 1 or bool(working[0, -1] < working[1, -1]),
        }

    def least_failure_share(self) -> float:
        """Theorem 1: the share when every unit that is no longer new is replaced."""
        return float(self.deterioration[0, -1] / self._leaving()[0])

    def bang_bang(self) -> BangBang:
        """Section 5's construction."""
        lives, shares = self._control_limits()
        limit, least = self.max_failure_share, self.least_failure_share()
        if limit < least * (1 - 1e-10):
            raise InputError(f"max_failure_share is {limit}, but the least attainable is {least:.10g}")
        threshold = len(lives) if limit >= 1 else max(int(np.searchsorted(shares, limit * (1 + ROUNDING), "right")), 1)
        if threshold == len(lives) or limit <= shares[threshold - 1] * (1 + ROUNDING):
            return BangBang(threshold)
        post = float((limit - shares[threshold - 1]) / (self._visits()[threshold] * self.deterioration[threshold, -1]))
        life, leaving = np.interp(post, [0, 1], lives[threshold - 1 : threshold + 1]), self._leaving()[threshold]
        return BangBang(
            threshold, float(post * lives[threshold] / life), post, float(post / (leaving + post * (1 - leaving)))
        )

    def control_limit(self, threshold: int) -> Policy:
        """The policy that replaces in this state or worse."""
        return Policy(self.process(), lambda state: "replace" if state >= self._checked(threshold) else "keep")

    def stationary(self, threshold: int) -> Stationary:
        """Under a control limit."""
        visits = np.r_[self._visits(), 0] * (np.arange(len(self.deterioration)) < self._checked(threshold))
        return Stationary(visits @ self.deterioration / visits.sum(), visits / visits.sum())

    def average_cost(self, threshold: int, penalty: float) -> float:
        """Section 3: a control limit's cost per interval, if a replacement costs 1, and `penalty` more at a failure."""
        lives, shares = self._control_limits()
        return float((1 + penalty * shares[self._checked(threshold) - 1]) / lives[threshold - 1])

    def breakpoints(self) -> dict[int, float]:
        """Theorem 2: for each limit j from 2 to N, the penalty cⱼ above which the limit j - 1 is cheaper."""
        lives, failing = self._control_limits()[0], self.deterioration[:-1, -1]
        with np.errstate(divide="ignore"):
            return dict(enumerate((1 / np.cumsum(np.diff(failing) * lives[:-1])).tolist(), start=2))

    def cheapest_threshold(self, penalty: float) -> int:
        """The control limit with the least `average_cost`."""
        lives, shares = self._control_limits()
        return int(np.argmin((1 + penalty * shares) / lives)) + 1

    def process(self, grid: int | None = None) -> Process:
        size = len(self.deterioration)
        costs = {"cost": replacement_costs(size, self.replacement_cost, self.failure_cost)}
        return keep_or_replace(
            range(size), sp.csr_array(self.deterioration[:-1]), np.ones(size - 1), {}, costs, "fixed"
        )

    def question(self) -> Question:
        limit = f"failures / replacements <= {self.max_failure_share!r}"
        return Question(maximize="duration / replacements", subject_to=[limit])

    def direct_route(self) -> Direct:
        require_assumptions(self)
        if self.max_failure_share < self.least_failure_share() * (1 - 1e-10):
            raise NoDirectRoute("Theorem 1 says that no policy meets the limit")
        rule, lives = self.bang_bang(), self._control_limits()[0]
        return Direct(float(np.interp(rule.threshold + rule.post, np.arange(1, len(lives) + 1), lives)), rule)

    def rule(self, solution: Solution, grid: int | None) -> BangBang:
        worst = len(self.deterioration) - 1
        threshold, keeping = divmod(read_limit(solution, range(worst + 1)) or worst, 1)
        if not keeping:
            return BangBang(int(threshold))
        # A unit may return to the threshold here, so the other two coins are those that give the same mean life.
        low, high = (self.control_limit(int(threshold) + step) for step in (0, 1))
        between = Policy(low.process, (1 - keeping) * low.probabilities + keeping * high.probabilities)
        short, life, long = (
            1 / np.float64(evaluate(low.process, each).quantities["replacements"]) for each in (low, between, high)
        )
        pre = (1 / short - 1 / life) / (1 / short - 1 / long)
        return BangBang(int(threshold), float(pre), float(pre * life / long), keeping)

    def cycles(self, rule: BangBang, count: int, random: np.random.Generator) -> Cycles:
        state, life, alive = np.zeros(count, int), np.zeros(count), np.arange(count)
        for _ in range(MOST_EVENTS):
            state[alive], life[alive] = next_states(self.deterioration, state[alive], random), life[alive] + 1
            alive = alive[state[alive] < rule.threshold + (random.random(len(alive)) < rule.per_inspection)]
            if not len(alive):
                failed = (state == len(self.deterioration) - 1) + 0.0
                return Cycles(
                    ending_lives(life, failed, 0, self.replacement_cost, self.failure_cost), life, int(life.sum())
                )
        raise never_ending()

    def curve(self, rule: Any) -> Curve:
        lives, shares = self._control_limits()
        marked = np.interp(rule.threshold + rule.post, np.arange(1, len(lives) + 1), shares) if rule else None
        return Curve("share of replacements at a failure", "mean time between replacements", shares, lives, marked)

    def _leaving(self) -> Floats:
        working = self.deterioration[:-1]
        return np.asarray(np.triu(working, 1).sum(axis=1) + np.tril(working, -1).sum(axis=1))

    def _visits(self) -> Floats:
        working = self.deterioration[:-1, :-1]
        if np.tril(working, -1).any() or not self._leaving().all():
            raise InputError("the closed forms need a unit that never improves and that leaves every working state")
        balance = np.diag(self._leaving()) - np.triu(working, 1)
        return np.asarray(solve_triangular(balance, np.eye(1, len(working))[0], trans="T"))

    def _control_limits(self) -> tuple[Floats, Floats]:
        """Lᵢ and Fᵢ for i from 1 to N."""
        visits = self._visits()
        return np.cumsum(visits), np.cumsum(visits * self.deterioration[:-1, -1])

    def _checked(self, threshold: int) -> int:
        if not 1 <= threshold < len(self.deterioration):
            raise InputError(
                f"the threshold is {threshold}; it must be a state from 1 to {len(self.deterioration) - 1}"
            )
        return threshold
