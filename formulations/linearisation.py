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

from formulations.problem import Problem
from mdp.arrays import Floats, Ints
from mdp.dynamics import Values
from mdp.equation import Search
from mdp.monitor import tick
from mdp.policy import Policy
from mdp.settings import ChainRun

MOST_STEPS = 16
NEAREST = 400
"""The local LP is over this many pairs, those nearest to a tie. The others are settled by the multipliers."""


class Proposal(NamedTuple):
    policy: Policy
    multipliers: Floats


@dataclass(frozen=True)
class _Local:
    """The objective and then the rows: their values at a policy, and what taking each pair would add to them."""

    values: Floats
    effects: Floats
    advantages: Floats
    owner: Ints
    offsets: Ints

    def ranked(self, multipliers: Floats) -> tuple[Ints, Floats]:
        """The best pair of each state at these prices, and how far each pair is behind its state's best."""
        priced = np.r_[1, multipliers] @ self.advantages
        behind = priced - np.minimum.reduceat(priced, self.offsets[:-1])[self.owner]
        best, tied = np.empty(len(self.offsets) - 1, int), np.flatnonzero(behind == 0)
        best[self.owner[tied]] = tied
        behind[best] = np.inf
        return best, behind


def proposals(problem: Problem, search: Search) -> Iterator[Proposal]:
    """Policies that meet the constraints, while the steps keep shrinking."""
    setting, forms = problem.setting, np.vstack([problem.numerator, problem.rows])
    policy = Policy._of(setting.process, problem.price(problem.numerator, Search(relative=1e-2))[0].choice)
    costs, multipliers = [problem.space.cost(form) for form in forms], np.zeros(len(problem.rows))
    guesses: list[Values | None] = [None] * len(forms)
    share, errors = 1.0, []
    for _ in range(MOST_STEPS):
        tick()
        run = setting.run(policy)
        assert isinstance(run, ChainRun)
        presence = run.presence()
        guesses = [
            run.values(cost, guess, max(1e-3 * share, search.relative / 16) * np.ptp(cost))
            for cost, guess in zip(costs, guesses)
        ]
        advantages = np.array([setting.dynamics.advantages(*each) for each in zip(costs, guesses)])
        values = np.array([(policy._mean(cost) * presence).sum() for cost in costs]) + forms[:, -1]
        sizes = np.array([(policy._mean(np.abs(cost)) * presence).sum() for cost in costs[1:]]) + np.abs(forms[1:, -1])
        errors.append(
            float((np.where(problem.equal | (multipliers > 0), np.abs(values[1:]), values[1:]) / sizes).max())
        )
        if errors[-1] <= 1e-11 and share < 1:
            yield Proposal(policy, multipliers)
        if len(errors) > 4 and not errors[-1] < max(errors[-5:-1]):
            return
        owner = setting.process.state_of_pair
        centred = advantages - np.array([policy._mean(each) for each in advantages])[:, owner]
        local = _Local(values, centred * presence[owner], centred, owner, setting.dynamics.offsets)
        try:
            following, multipliers = _step(problem, local, multipliers)
        except ValueError:  # Ties or dependent rows leave the dual with no curvature to go by.
            return
        share, policy = float(np.mean(following._likeliest() != policy._likeliest())), following


def _step(problem: Problem, local: _Local, multipliers: Floats) -> Proposal:
    for _ in range(6):
        best, behind = local.ranked(multipliers)
        values = local.values + local.effects[:, best].sum(axis=1)
        nearest = np.argpartition(behind, NEAREST)[:NEAREST]
        if exact := _vertex(problem, local, best, nearest[np.isfinite(behind[nearest])], values):
            if (
                np.abs(exact.multipliers - multipliers) @ np.abs(local.advantages[1:, nearest]).mean(axis=1)
                <= 2 * behind[nearest].max()
            ):
                return exact
        multipliers = _newton(problem, local, best, behind, values, multipliers)
    return Proposal(Policy._of(problem.setting.process, local.ranked(multipliers)[0]), multipliers)


def _newton(problem: Problem, local: _Local, best: Ints, behind: Floats, values: Floats, multipliers: Floats) -> Floats:
    """The dual is concave, and its curvature is the density of ties, each weighted by what its switch does."""
    from scipy.optimize import lsq_linear

    width = float(np.quantile(behind[np.isfinite(behind)][::7], 0.03))
    near = np.flatnonzero(behind <= width)
    rivals = best[local.owner[near]]
    switches = [each[1:, near] - each[1:, rivals] for each in (local.effects, local.advantages)]
    curvature = switches[0] @ switches[1].T / (2 * width)
    root = np.linalg.cholesky(curvature + 1e-9 * np.diag(np.diag(curvature)))
    target = root.T @ multipliers + np.linalg.solve(root, values[1:])
    return np.asarray(lsq_linear(root.T, target, (np.where(problem.equal, -np.inf, 0), np.inf), "bvls").x)


def _vertex(problem: Problem, local: _Local, best: Ints, pairs: Ints, values: Floats) -> Proposal | None:
    """The local LP: how much of its state each of these pairs takes from the best one."""
    from scipy.optimize import linprog

    rivals = best[local.owner[pairs]]
    table = local.effects[:, pairs] - local.effects[:, rivals]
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
