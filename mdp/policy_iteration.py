"""Policy iteration: evaluate the policy, switch wherever another action has a clear advantage, and repeat."""

import zlib
from dataclasses import replace

import numpy as np

from mdp.arrays import Floats, Ints, Mask
from mdp.chains import EndlessChain, rounding_level
from mdp.dynamics import Dynamics, Values
from mdp.equation import Equation, Iterate, Search
from mdp.monitor import tick

FORCING = 0.03
"""An iterative evaluation need only bring its residual to this share of the last step's largest advantage."""
ABYSS = 1e120
LOOK_AHEAD = 15
"""A factorisation may take this many times the steps of the sweeps that follow it."""


def iterate_policies(equation: Equation, cost: Floats, choice: Ints, guess: Values | None, search: Search) -> Iterate:
    """From an admissible choice, to one that no action clearly improves or whose bounds meet."""
    dynamics, largest, seen = equation.dynamics, float(max(cost.max(), -cost.min())), set()
    slack = FORCING * float(np.ptp(cost[choice])) if dynamics.least_weight > 0 else 0.0
    faint = 0
    while True:
        tick()
        chain = equation.chain(choice)
        guess = chain.values(cost[choice], guess, slack)
        now = Iterate(choice, guess, dynamics.sweep(cost, guess, choice, equation.screen))
        lower, upper = equation.bounds(guess, min(now.sweep.best.min(), 0), now.sweep.held.max(), largest)
        if search.report:
            search.report("policy-iteration", choice, guess.relative, (lower[0], upper[0]))
        if not chain.accurate and search.allows(lower, upper):
            return now
        settled = chain.accurate or slack == 0
        if settled:
            seen.add(_fingerprint(choice))
        if (escape := _escape(equation, cost, now)) is not None and _fingerprint(escape) not in seen:
            choice, slack = escape, 0.0
            continue
        choice = improved(equation, cost, now, settled and not chain.accurate, creeping=len(seen) > 12)
        faint += settled and _is_faint(now, choice)
        if settled and (_fingerprint(choice) in seen or faint > 3):
            return now
        slack = _next_slack(slack, now, choice, equation, search)


def improved(equation: Equation, cost: Floats, now: Iterate, inexact: bool = False, creeping: bool = False) -> Ints:
    """Switch where the gain is more than rounding can explain. Ties keep their action, so nothing cycles."""
    margin = now.sweep.held - now.sweep.best
    states = np.flatnonzero(margin > (2 * np.abs(now.sweep.held).max() if inexact else 0))
    states = states[_clear_of_noise(equation.dynamics, cost, now, states)] if len(states) else states
    if not len(states):
        return now.choice
    choice = now.choice.copy()
    choice[states] = now.sweep.choice[states]
    fronts = equation.route.fronts
    if sweeps := max(
        min(fronts.work // (LOOK_AHEAD * equation.dynamics.matrix.nnz), 200) if fronts else 0, 2 * creeping
    ):
        choice = _looking_ahead(equation, cost, now, choice, sweeps)
    return equation.admissible(choice, cost, now.choice)


def _is_faint(now: Iterate, choice: Ints) -> bool:
    """Whether every switch may be due to the error that a long elimination gathers. Exact ties would go on for ever."""
    switched = choice != now.choice
    margin, size = (now.sweep.held - now.sweep.best)[switched], np.abs(now.values.relative)
    return bool((margin <= rounding_level(len(choice)) * np.maximum(size[switched], np.median(size[::16]))).all())


def _escape(equation: Equation, cost: Floats, now: Iterate) -> Ints | None:
    """If the chain has two wells so deep that its values have no digits left: head for the better from everywhere."""
    relative, chain = now.values.relative, equation.chain(now.choice)
    if not isinstance(chain, EndlessChain) or chain.count > 1 or max(relative.max(), -relative.min()) < ABYSS:
        return None
    better = np.flatnonzero(relative <= -ABYSS)
    well = better[[now.sweep.best[better].argmin()]] if len(better) else chain.anchors
    return equation.admissible(equation.dynamics.drifting_to(well), cost)


def _clear_of_noise(dynamics: Dynamics, cost: Floats, now: Iterate, states: Ints) -> Mask:
    """One bound on all the noise settles most switches. The close ones are judged by their own."""
    rivals, margin = np.array([now.choice[states], now.sweep.choice[states]]), (now.sweep.held - now.sweep.best)[states]
    largest = np.abs(cost[rivals]).max() + 2 * np.abs(now.values.relative).max()
    clear = margin > 4 * dynamics.rounding(largest, now.values)
    if not clear.all():
        noise = dynamics.residuals(cost, now.values, rivals[:, ~clear].ravel()).noise
        clear[~clear] = margin[~clear] > noise.reshape(2, -1).sum(axis=0)
    return clear


def _looking_ahead(equation: Equation, cost: Floats, now: Iterate, choice: Ints, sweeps: int) -> Ints:
    """Where evaluations are dear or many, some sweeps first let an improvement spread beyond the next state."""
    dynamics, values = equation.dynamics, now.values
    for _ in range(sweeps):
        values = dynamics.relaxed(cost, values)
    ahead = dynamics.sweep(cost, values, choice)
    return np.where(ahead.held - ahead.best > dynamics.rounding(0, values), ahead.choice, choice)


def _next_slack(slack: float, now: Iterate, choice: Ints, equation: Equation, search: Search) -> float:
    level = float(np.abs(equation.at_start(now.values.level) + search.offset).min())
    needed = max(search.absolute, search.relative * level) * equation.dynamics.least_weight / 4
    wanted = min(slack / 2, FORCING * float((now.sweep.held - now.sweep.best).max()))
    if wanted > needed and choice is not now.choice:
        return wanted
    return min(needed, slack / 2) if slack > needed / 8 > 0 else 0.0


def resolve(equation: Equation, cost: Floats, choice: Ints) -> Iterate:
    """Policy iteration to the last digit, unreported."""
    return iterate_policies(equation, cost, choice, None, replace(Search(), relative=1e-14))


def _fingerprint(choice: Ints) -> int:
    return zlib.crc32(choice.data)
