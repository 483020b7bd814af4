"""Solving an optimality equation, with a lower bound that holds in spite of rounding.

For any values, the optimum is their level plus the optimum of the same dynamics with the advantages as costs. That
gives three ever stronger proofs:

1. *Shift.* The second optimum is at least the least advantage per unit of weight.
2. *Pad.* Solve for costs lowered by a little more than rounding. The true advantages at those values are then all
   non-negative, even where there is no weight to shift by.
3. *Reshape.* Solve the second problem, whose numbers are tiny and so carry further digits, and bound that in turn.
"""

from typing import NamedTuple

import numpy as np

from mdp.arrays import EPSILON, Floats, Ints
from mdp.dynamics import Residuals, Values
from mdp.equation import Equation, Iterate, Search
from mdp.errors import NotCertifiedError
from mdp.policy_iteration import FORCING, improved, iterate_policies, resolve
from mdp.probing import first_choice, prompt
from mdp.value_iteration import iterate_values

ROUNDS = 4
FORGIVEN = 64
"""The multiple of its noise by which a pair on a level loop may fall short."""


class Solved(NamedTuple):
    """The best choice, its values, and a proven lower bound on the optimum from each state."""

    choice: Ints
    values: Values
    lower: Floats
    final: bool = True


def solve_equation(equation: Equation, cost: Floats, search: Search, hint: Ints | None = None) -> Solved:
    """Start from the hinted choice, or else from where the equation was last left."""
    with np.errstate(all="ignore"):
        if (
            search.hasty
            and search.method == "policy-iteration"
            and equation.latest
            and (step := _one_step(equation, cost, equation.latest))
        ):
            return step
        choice, guess = _starting_point(equation, cost, search, hint)
        by_values = search.method != "policy-iteration"
        equation.latest = iterate_policies(equation, cost, choice, guess, search.quiet() if by_values else search)
        solved = _bounded(equation, cost, equation.latest, search)
        if by_values and not np.array_equal(solved.choice, choice):
            _require_as_good(equation, cost, choice, solved, search)
        return solved


def _require_as_good(equation: Equation, cost: Floats, choice: Ints, solved: Solved, search: Search) -> None:
    """The proof may settle near ties that value iteration left, but must not find the answer in its place."""
    value, error = equation.chain(choice).estimate(cost[choice], solved.values)
    if not search.allows(equation.at_start(solved.values.level), equation.at_start(value - 2 * error)):
        raise NotCertifiedError("its policy was not optimal")


def _one_step(equation: Equation, cost: Floats, latest: Iterate) -> Solved | None:
    """Improve the latest policy once, for a new cost. None if nothing changes."""
    chain, margin = equation.chain(latest.choice), float((latest.sweep.held - latest.sweep.best).max())
    stale = np.ptp(chain.dynamics.sweep(cost[latest.choice], latest.values).best) if not chain.accurate else 0.0
    values = chain.values(cost[latest.choice], latest.values, FORCING * max(float(stale), margin) / 3)
    now = Iterate(latest.choice, values, equation.dynamics.sweep(cost, values, latest.choice, equation.screen))
    equation.latest = now._replace(choice=improved(equation, cost, now))
    if equation.latest.choice is now.choice:
        return None
    return Solved(equation.latest.choice, values, _shifted_at_once(equation, cost, now), final=False)


def _shifted_at_once(equation: Equation, cost: Floats, now: Iterate) -> Floats:
    """The first proof, from the sweep in hand and one bound on all its rounding."""
    dynamics = equation.dynamics
    lower = np.full(dynamics.size, 0 if cost.min() >= 0 else -np.inf)
    if dynamics.least_weight == 0:
        return lower
    shortfall = min(now.sweep.best.min(), 0) - dynamics.rounding(max(cost.max(), -cost.min()), now.values)
    return np.asarray(np.fmax(lower, now.values.level + shortfall / dynamics.least_weight))


def _starting_point(equation: Equation, cost: Floats, search: Search, hint: Ints | None) -> tuple[Ints, Values | None]:
    if search.method != "policy-iteration":
        return iterate_values(equation, cost, search)
    if hint is None and equation.latest:
        return equation.latest.choice, equation.latest.values
    choice, guess = first_choice(equation, cost, search) if hint is None else (hint, None)
    choice = equation.admissible(choice, cost)
    if equation.dynamics.leaky and equation.dynamics.least_weight == 0:
        choice = prompt(equation, cost, choice)
    return choice, guess


def _bounded(equation: Equation, cost: Floats, now: Iterate, search: Search) -> Solved:
    dynamics, values = equation.dynamics, now.values
    below: Floats = np.zeros(dynamics.size)
    lower, forgiven = _shifted_at_once(equation, cost, now), np.zeros(len(cost))

    def tight() -> bool:
        return search.allows(equation.at_start(lower), equation.at_start(values.level))

    for attempt in range(ROUNDS):
        if tight():
            break
        found = dynamics.residuals(cost, now.values)
        if attempt == 0 and equation.level_loops is not None:
            forgiven = FORGIVEN * equation.level_loops * (found.noise + found.noise[now.choice][dynamics.state_of_pair])
        lower = np.fmax(lower, _sum_down(below, _shifted(equation, now.values, found, forgiven)))
        if not tight() and (attempt or dynamics.least_weight == 0):
            padding = _padding(equation, now, found) * (forgiven == 0)
            lower = np.fmax(lower, _sum_down(below, _padded(equation, cost, padding, now.choice, forgiven)))
        if tight():
            break
        below, cost = _sum_down(below, now.values.level), found.advantage - found.rounding
        now = resolve(equation, cost, now.choice)
        values = Values(below + now.values.level, values.relative + now.values.relative)
    return Solved(now.choice, values, lower)


def _shifted(equation: Equation, values: Values, found: Residuals, forgiven: Floats) -> Floats:
    """The level, lowered in each block by its worst advantage per unit of weight."""
    dynamics, least = equation.dynamics, found.advantage - found.rounding
    short = np.flatnonzero(~(least + forgiven >= 0))
    shift = np.zeros(equation.blocks.max() + 1)
    np.minimum.at(shift, equation.blocks[dynamics.state_of_pair[short]], least[short] / dynamics.weight[short])
    return _sum_down(values.level, shift[equation.blocks])


def _padded(equation: Equation, cost: Floats, padding: Floats, choice: Ints, forgiven: Floats) -> Floats:
    """The second proof. If the chain is so slow that the padded values' own last digits undo it, they get more."""
    below: Floats = np.zeros(len(choice))
    for _ in range(3):
        choice, values = resolve(equation, cost - padding, choice)[:2]
        found = equation.dynamics.residuals(cost, values)
        lower = _sum_down(below, _shifted(equation, values, found, forgiven))
        if np.isfinite(lower).all():
            break
        below, cost = _sum_down(below, values.level), found.advantage - found.rounding
    return lower


def _padding(equation: Equation, now: Iterate, found: Residuals) -> Floats:
    """A few times the noise of each pair and of the pair held in its state, less for a pair that seldom moves."""
    owner, held = equation.dynamics.state_of_pair, found.noise[now.choice] + np.abs(found.advantage[now.choice])
    if not equation.chain(now.choice).accurate:
        return np.asarray(4 * (found.noise + held.max()))
    moving = np.fmin(found.grain / found.grain[now.choice][owner], 1)
    return 3 * (found.noise + moving * held[owner])


def _sum_down(one: Floats, other: Floats) -> Floats:
    total = one + other
    return total - EPSILON * np.abs(total)
