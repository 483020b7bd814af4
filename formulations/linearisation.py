"""A short cut for a large process with several constraints: Newton's method on the LP.

Column generation needs a hundred policies or so to pin five multipliers down. Near a policy, though, switching to a
pair changes each quantity by the state's presence times the pair's advantage. That local problem falls apart by state,
so its multipliers are cheap to find, and its solution is the next policy. Nothing here needs to converge: it only
proposes, and the check decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from formulations.duality import price
from formulations.problem import Problem
from mdp.arrays import Floats, Ints
from mdp.dynamics import Values
from mdp.equation import Search
from mdp.monitor import tick
from mdp.policy import Policy
from mdp.settings import AverageSetting, ChainRun, DiscountedSetting

MOST_STEPS = 16
NEAREST = 400
"""The local LP is over this many pairs, those nearest to a tie. The others are settled by the multipliers."""


class Proposal(NamedTuple):
    policy: Policy
    multipliers: Floats


@dataclass(frozen=True)
class _Local:
    """The objective and then the rows: their values at a policy, and each pair's advantage for them."""

    values: Floats
    presence: Floats
    advantages: Floats
    owner: Ints
    offsets: Ints

    def switches(self, pairs: Ints, best: Ints) -> tuple[Floats, Floats]:
        """What taking these pairs in place of the best would add: for each decision, and in all."""
        each = self.advantages[:, pairs] - self.advantages[:, best[self.owner[pairs]]]
        return each, each * self.presence[self.owner[pairs]]

    def ranked(self, multipliers: Floats) -> tuple[Ints, Floats]:
        """The best pair of each state at these prices, and how far each pair is behind its state's best."""
        priced = np.einsum("i,ij->j", np.r_[1, multipliers], self.advantages)
        behind = priced - np.minimum.reduceat(priced, self.offsets[:-1])[self.owner]
        best, tied = np.empty(len(self.offsets) - 1, int), np.flatnonzero(behind == 0)
        best[self.owner[tied]] = tied
        behind[best] = np.inf
        return best, behind


def suits(problem: Problem) -> bool:
    """It treats the states as a continuum, so it needs very many of them, with a choice to make."""
    setting = problem.setting
    if problem.is_ratio or len(problem.constraints) < 2 or not isinstance(setting, AverageSetting | DiscountedSetting):
        return False
    spare_pairs = len(setting.process.duration) - len(setting.start)
    return min(spare_pairs, len(setting.start)) >= 10 * NEAREST


def proposals(problem: Problem, search: Search) -> Iterator[Proposal]:
    """Policies that meet the constraints, while the steps keep shrinking."""
    choice = price(problem.space, problem.numerator, Search(relative=1e-1)).choice
    now = Proposal(Policy._of(problem.setting.process, choice), np.zeros(len(problem.rows)))
    surveyor, changed, misses = _Surveyor(problem), 1.0, list[float]()
    for _ in range(MOST_STEPS):
        tick()
        run = problem.setting.run(now.policy)
        assert isinstance(run, ChainRun)
        presence = run.presence()
        values, sizes = surveyor.totals(now.policy, presence)
        binding = problem.equal | (now.multipliers > 0)
        misses.append(float((np.where(binding, np.abs(values[1:]), values[1:]) / np.where(sizes, sizes, 1)[1:]).max()))
        if misses[-1] <= 1e-11 and changed < 1:
            yield now
        if not np.isfinite(misses[-1]):
            return
        if len(misses) > 4 and not misses[-1] < max(misses[-5:-1]):
            return
        advantages, graph = surveyor.advantages(run, max(1e-2 * changed, search.relative)), problem.setting.dynamics
        if not np.isfinite(advantages).all():
            return
        try:
            following = _step(
                problem, _Local(values, presence, advantages, graph.state_of_pair, graph.offsets), now.multipliers
            )
        except ValueError:  # Ties or dependent rows leave the dual with no curvature to go by.
            return
        changed, now = float(np.mean(following.policy._likeliest() != now.policy._likeliest())), following


class _Surveyor:
    """Measures the objective and the rows at one policy after another."""

    def __init__(self, problem: Problem) -> None:
        self.dynamics, self.forms = problem.setting.dynamics, np.vstack([problem.numerator, problem.rows])
        self.costs = [problem.space.cost(form) for form in self.forms]
        self.guesses: list[Values | None] = [None] * len(self.forms)

    def totals(self, policy: Policy, presence: Floats) -> tuple[Floats, Floats]:
        """Each form's value, and the size of its terms."""
        terms = np.array([policy._mean(cost) * presence for cost in self.costs])
        return terms.sum(axis=1) + self.forms[:, -1], np.abs(terms).sum(axis=1) + np.abs(self.forms[:, -1])

    def advantages(self, run: ChainRun, slack: float) -> Floats:
        """Each pair's, against the policy's own mix in its state. The slack is a share of each cost's range."""
        table = np.empty((len(self.costs), len(self.dynamics.weight)))
        for row, cost in enumerate(self.costs):
            self.guesses[row] = values = run.values(cost, self.guesses[row], slack * float(np.ptp(cost)))
            table[row] = self.dynamics.advantages(cost, values)
            table[row] -= np.repeat(run.policy._mean(table[row]), np.diff(self.dynamics.offsets))
        return table


def _step(problem: Problem, local: _Local, multipliers: Floats) -> Proposal:
    for _ in range(6):
        best, behind = local.ranked(multipliers)
        values = local.values + np.einsum("ij,j->i", local.advantages.take(best, axis=1), local.presence)
        nearest = np.argpartition(behind, NEAREST)[:NEAREST]
        nearest, guess = (
            nearest[np.isfinite(behind[nearest])],
            _newton(problem, local, best, behind, values, multipliers),
        )
        shifts = np.abs((guess - multipliers) @ local.switches(nearest, best)[0][1:])
        if shifts.mean() <= behind[nearest].max() and (exact := _vertex(problem, local, best, nearest, values)):
            return exact
        multipliers = guess
    return Proposal(Policy._of(problem.setting.process, local.ranked(multipliers)[0]), multipliers)


def _newton(problem: Problem, local: _Local, best: Ints, behind: Floats, values: Floats, multipliers: Floats) -> Floats:
    """The dual is concave, and its curvature is the density of ties, each weighted by what its switch does."""
    from scipy.optimize import lsq_linear

    width = float(np.quantile(behind[np.isfinite(behind)][::7], 0.03))
    each, in_all = local.switches(np.flatnonzero(behind <= width), best)
    curvature = in_all[1:] @ each[1:].T / (2 * width)
    if not np.isfinite(curvature).all():
        raise ValueError("the nearest pairs are all tied")
    root = np.linalg.cholesky(curvature + 1e-9 * np.diag(np.diag(curvature)))
    target = root.T @ multipliers + np.linalg.solve(root, values[1:])
    return np.asarray(lsq_linear(root.T, target, (np.where(problem.equal, -np.inf, 0), np.inf), "bvls").x)


def _vertex(problem: Problem, local: _Local, best: Ints, pairs: Ints, values: Floats) -> Proposal | None:
    """The local LP: how much of its state each of these pairs takes from the best one."""
    from scipy.optimize import linprog

    rivals, table = best[local.owner[pairs]], local.switches(pairs, best)[1]
    scales = np.abs(table).max(axis=1) + 1e-300
    table, right, equal = table / scales[:, None], -(values / scales)[1:], problem.equal
    by_state = sp.csr_array((np.ones(len(pairs)), (np.unique(rivals, return_inverse=True)[1], np.arange(len(pairs)))))
    upper = sp.vstack([table[1:][~equal], by_state]), np.r_[right[~equal], np.ones(by_state.shape[0])]
    found = linprog(table[0], *upper, table[1:][equal], right[equal], method="highs-ds")
    if not found.success:
        return None
    prices, chances = np.empty(len(equal)), np.zeros(len(local.owner))
    prices[~equal], prices[equal] = found.ineqlin.marginals[: (~equal).sum()], found.eqlin.marginals
    chances[best], chances[pairs] = 1, found.x
    np.subtract.at(chances, rivals, found.x)
    policy = Policy._following(problem.setting.process, np.where(chances > 1e-12, chances, 0), best)
    return Proposal(policy, -prices * scales[0] / scales[1:] + 0.0)
