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

from formulations import Question, Solution
from mdp import InputError, Policy, Process
from mdp.evaluation import evaluate
from mdp.input.parameters import Chance, NonNegative
from mdp.kernels.arrays import Floats
from models.hooks import Curve, Cycles, Direct, NoDirectRoute, Rule
from models.support import renewal
from models.support.deterioration import Deterioration, next_states
from models.support.discretisation import read_limit
from models.support.renewal import RenewalModel

ROUNDING = 1e-13
"""A control limit whose failure share is within this share of the user's limit meets it exactly, with no coin."""
FEASIBILITY = 1e-10
"""A limit may lie this share under the least attainable and still count as met."""
ORDER_ROUNDING = 1e-12
"""A worse state may deteriorate more slowly by this share, which is the rounding of a row's sums."""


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
    """Bruns' model: the longest mean time between replacements, when only so many may be at a failure.

    A unit is inspected once an interval and found in a state from 0 (new) to N (failed). The two costs play no part in
    the model's own question, but make a quantity `cost` for others.

    Its quantities are `cost`, `replacements` and `failures` (the replacements at a failure).

    Args:
        deterioration: The chances of moving between states in one interval. It is a square matrix, the name of a file
            that holds one, or a family: `{"family": "power", "worst_state": N, "exponent": ...}`,
            `{"family": "uniform", "worst_state": N}` or `{"family": "parallel", "parts": N,
            "failure_probability": ...}`.
        max_failure_share: The largest share of replacements that may be in state N, from 0 to 1; ε₀ in the paper.
        replacement_cost: The cost of every replacement. The default is 1.
        failure_cost: Paid at a failure, on top of the replacement. The default is 0.

    >>> import sojourn as sj
    >>> model = sj.models.FailureShare(deterioration={"family": "uniform", "worst_state": 3}, max_failure_share=0.5)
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
        is_ordered = (at_least[1:] >= at_least[:-1] * (1 - ORDER_ROUNDING)).all()
        return {
            "a unit never improves": not np.tril(working, -1).any(),
            "Markovian deterioration: a worse state deteriorates at least as fast": bool(is_ordered),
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
        limit = self.max_failure_share
        least = self.least_failure_share()
        if limit < least * (1 - FEASIBILITY):
            raise InputError(f"max_failure_share is {limit}, but the least attainable is {least:.10g}")
        if limit >= 1:
            return BangBang(len(lives))
        within_limit = int(np.searchsorted(shares, limit * (1 + ROUNDING), "right"))
        threshold = max(within_limit, 1)
        if threshold == len(lives) or limit <= shares[threshold - 1] * (1 + ROUNDING):
            return BangBang(threshold)
        failing_at_threshold = self._visits()[threshold] * self.deterioration[threshold, -1]
        return self._with_coin(threshold, float((limit - shares[threshold - 1]) / failing_at_threshold))

    def _with_coin(self, threshold: int, post: float) -> BangBang:
        """The other two coins that go with the one that is tossed on reaching the threshold."""
        lives, _ = self._control_limits()
        life = np.interp(post, [0, 1], lives[threshold - 1 : threshold + 1])
        pre = float(post * lives[threshold] / life)
        leaving = self._leaving()[threshold]
        per_inspection = float(post / (leaving + post * (1 - leaving)))
        return BangBang(threshold, pre, post, per_inspection)

    def control_limit(self, threshold: int) -> Policy:
        """The policy that replaces in a given state or worse.

        Args:
            threshold: That state, from 1 to N.
        """
        return _control_limit(self.process(), self._checked(threshold))

    def stationary(self, threshold: int) -> Stationary:
        """The long-run distribution of the state under a control limit, `before` and `after` any replacement.

        Args:
            threshold: The first state in which the unit is replaced, from 1 to N.
        """
        visits = np.r_[self._visits(), 0]
        is_kept = np.arange(len(visits)) < self._checked(threshold)
        visits = np.where(is_kept, visits, 0)
        return Stationary(visits @ self.deterioration / visits.sum(), visits / visits.sum())

    def average_cost(self, threshold: int, penalty: float) -> float:
        """Section 3: a control limit's cost per interval, if a replacement costs 1.

        Args:
            threshold: The first state in which the unit is replaced, from 1 to N.
            penalty: Paid at a failure, on top of the replacement.
        """
        lives, shares = self._control_limits()
        place = self._checked(threshold) - 1
        return float((1 + penalty * shares[place]) / lives[place])

    def breakpoints(self) -> dict[int, float]:
        """Theorem 2: for each limit j from 2 to N, the penalty cⱼ above which the limit j - 1 is cheaper."""
        lives, _ = self._control_limits()
        failing = self.deterioration[:-1, -1]
        with np.errstate(divide="ignore"):
            penalties = 1 / np.cumsum(np.diff(failing) * lives[:-1])
        return dict(enumerate(penalties.tolist(), start=2))

    def cheapest_threshold(self, penalty: float) -> int:
        """The control limit with the least `average_cost`.

        Args:
            penalty: Paid at a failure, on top of a replacement that costs 1.
        """
        lives, shares = self._control_limits()
        return int(np.argmin((1 + penalty * shares) / lives)) + 1

    def process(self, grid: int | None = None) -> Process:
        size = len(self.deterioration)
        costs = {"cost": renewal.replacement_costs(size, self.replacement_cost, self.failure_cost)}
        kept = sp.csr_array(self.deterioration[:-1])
        return renewal.keep_or_replace(range(size), kept, np.ones(size - 1), {}, costs, "fixed")

    def question(self) -> Question:
        limit = f"failures / replacements <= {self.max_failure_share!r}"
        return Question(maximize="duration / replacements", subject_to=[limit])

    def direct_route(self) -> Direct:
        renewal.require_assumptions(self)
        if self.max_failure_share < self.least_failure_share() * (1 - FEASIBILITY):
            raise NoDirectRoute("Theorem 1 says that no policy meets the limit")
        rule = self.bang_bang()
        lives, _ = self._control_limits()
        return Direct(_under_rule(rule, lives), rule)

    def rule(self, solution: Solution, grid: int | None) -> BangBang:
        worst = len(self.deterioration) - 1
        limit = read_limit(solution, range(worst + 1)) or worst
        whole, keeping = divmod(limit, 1)
        threshold = int(whole)
        if not keeping:
            return BangBang(threshold)
        if all(self.assumptions().values()):
            leaving = self._leaving()[threshold]
            return self._with_coin(threshold, float(keeping * leaving / (1 - keeping + keeping * leaving)))
        # A unit may return to the threshold here, so the other two coins are those that give the same mean life.
        process = solution.process
        low = _control_limit(process, threshold)
        high = _control_limit(process, threshold + 1)
        between = Policy(process, (1 - keeping) * low.probabilities + keeping * high.probabilities)

        def mean_life(policy: Policy) -> np.float64:
            return 1 / np.float64(evaluate(process, policy).quantities["replacements"])

        short = mean_life(low)
        life = mean_life(between)
        long = mean_life(high)
        pre = (1 / short - 1 / life) / (1 / short - 1 / long)
        post = pre * life / long
        return BangBang(threshold, float(pre), float(post), keeping)

    def cycles(self, rule: BangBang, count: int, random: np.random.Generator) -> Cycles:
        state = np.zeros(count, int)
        life = np.zeros(count)
        alive = np.arange(count)
        for _ in range(renewal.MOST_EVENTS):
            state[alive] = next_states(self.deterioration, state[alive], random)
            life[alive] += 1
            is_spared = random.random(len(alive)) < rule.per_inspection
            limit = np.where(is_spared, rule.threshold + 1, rule.threshold)
            alive = alive[state[alive] < limit]
            if not len(alive):
                failed = (state == len(self.deterioration) - 1).astype(float)
                totals = renewal.ending_lives(life, failed, 0, self.replacement_cost, self.failure_cost)
                return Cycles(totals, life, int(life.sum()))
        raise renewal.never_ending()

    def curve(self, rule: Any) -> Curve:
        lives, shares = self._control_limits()
        marked = _under_rule(rule, shares) if rule else None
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
        worst = len(self.deterioration) - 1
        if not 1 <= threshold < len(self.deterioration):
            raise InputError(f"the threshold is {threshold}; it must be a state from 1 to {worst}")
        return threshold


def _control_limit(process: Process, threshold: int) -> Policy:
    return Policy(process, lambda state: "replace" if state >= threshold else "keep")


def _under_rule(rule: BangBang, by_limit: Floats) -> float:
    """A mean for each unit under a rule, from its values under the control limits 1 to N."""
    limits = np.arange(1, len(by_limit) + 1)
    return float(np.interp(rule.threshold + rule.post, limits, by_limit))
