"""A process under a criterion, in fractions.

A *node* is a state, or over a horizon a state at a stage, and a *decision* is one of a node's actions. Every criterion
but the average becomes a total, whose rows fall short of 1 by the chance of ending.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from formulations.analysis.exact.linear import ONE, ZERO, Row, Vector, dot, mixed
from formulations.analysis.exact.numerals import Reader
from formulations.analysis.exact.pairs import Move, Pairs, pairs_of
from mdp.criteria import Average, Discounted, FiniteHorizon, Total
from mdp.errors import InputError, option
from mdp.intervals import ELAPSED
from mdp.process import MOST_EXACT_STATES, Process
from mdp.reductions import Reduction

MOST_NODES = 20_000
"""A node is a state at a stage."""


@dataclass(frozen=True)
class ExactDecisions:
    node: list[int]
    ahead: list[Row]
    """For each decision, its node and the chance of each next node."""
    amounts: dict[str, Vector]
    """A quantity is missing if its discounted amounts are irrational."""
    start: Row
    is_average: bool = False
    must_end: bool = False
    """Whether there is a target, so that a policy that may never reach it has no total."""

    @property
    def size(self) -> int:
        return self.node[-1] + 1


def require_small(reduction: Reduction) -> None:
    states = len(reduction.start)
    if states > MOST_EXACT_STATES or states * (reduction.stages or 1) > MOST_NODES:
        raise InputError(
            f"{option('exact', True)} is for up to {MOST_EXACT_STATES:,} states, and {MOST_NODES:,} over all the "
            f"stages of a horizon; this process has {states:,}"
        )


def decisions_of(reduction: Reduction, read: Reader) -> ExactDecisions:
    process = reduction.process
    pairs = pairs_of(process, read)
    chances = read.all(reduction.start)
    total = sum(chances)
    plain = ExactDecisions(
        node=process.state_of_pair.tolist(),
        ahead=[mixed((each.chance, {each.target: ONE}) for each in moves) for moves in pairs.moves],
        amounts=_amounts(pairs, pairs.duration),
        start={state: chance / total for state, chance in enumerate(chances) if chance},
    )
    match reduction.criterion:
        case Average():
            return replace(plain, is_average=True)
        case Total():
            return _ending(plain, reduction.dynamics.may_end.tolist())
        case FiniteHorizon():
            return _unrolled(plain, reduction, reduction.criterion, read)
        case Discounted():
            return _discounted(plain, pairs, process, reduction.criterion, read)
    raise InputError(f"{option('exact', True)} does not know the {reduction.criterion}")


def _amounts(pairs: Pairs, time: Vector | None) -> dict[str, Vector]:
    """`time` is what a rate is multiplied by, or None if that is irrational."""
    paid = {name: each for name, each in pairs.quantities.items() if name not in pairs.rates}
    amounts = {"duration": pairs.duration, **paid}
    if time is None:
        return amounts
    for name, rates in pairs.rates.items():
        at_once = pairs.quantities.get(name, [ZERO] * len(rates))
        amounts[name] = [each + rate * length for each, rate, length in zip(at_once, rates, time)]
    return {ELAPSED: time} | amounts


def _ending(plain: ExactDecisions, ends: list[bool]) -> ExactDecisions:
    def until_then(vector: Vector) -> Vector:
        return [ZERO if is_end else each for each, is_end in zip(vector, ends)]

    ahead = [{} if is_end else row for row, is_end in zip(plain.ahead, ends)]
    amounts = {name: until_then(each) for name, each in plain.amounts.items()}
    return replace(plain, ahead=ahead, amounts=amounts, must_end=any(ends))


def _unrolled(plain: ExactDecisions, reduction: Reduction, horizon: FiniteHorizon, read: Reader) -> ExactDecisions:
    """The stages side by side. The last pays what is expected of the terminal values too."""
    discount = read(horizon.discount)
    begins = range(0, horizon.stages * plain.size, plain.size)

    def spread(name: str, vector: Vector) -> Vector:
        terminal = read.all(reduction.vector(name)[len(vector) :])
        last = [each + discount * dot(row, terminal) for each, row in zip(vector, plain.ahead)]
        return vector * (horizon.stages - 1) + last

    ahead = [{begin + at: discount * each for at, each in row.items()} for begin in begins[1:] for row in plain.ahead]
    return replace(
        plain,
        node=[begin + state for begin in begins for state in plain.node],
        ahead=ahead + [{} for _ in plain.ahead],
        amounts={name: spread(name, each) for name, each in plain.amounts.items()},
    )


def _discounted(
    plain: ExactDecisions, pairs: Pairs, process: Process, criterion: Discounted, read: Reader
) -> ExactDecisions:
    by_factor = criterion.rate is None
    given = read.all(process.by_state(criterion.factor if by_factor else criterion.rate, "the discount"))
    survival: Callable[[Fraction, Move, Any], Fraction] = _by_factor if by_factor else _by_rate
    has_unit_steps = all(each.duration == 1 for moves in pairs.moves for each in moves)
    default = criterion.sojourn or ("fixed" if has_unit_steps else None)
    ahead = []
    for state, moves, number in zip(plain.node, pairs.moves, process.sojourns.of_pair.tolist()):
        shape = process.sojourns.shapes[number] or default
        ahead.append(mixed((each.chance * survival(given[state], each, shape), {each.target: ONE}) for each in moves))
    if by_factor:
        return replace(plain, ahead=ahead, amounts=_amounts(pairs, None))
    time = [
        (1 - sum(row.values())) / given[state] if given[state] else duration
        for state, row, duration in zip(plain.node, ahead, pairs.duration)
    ]
    return replace(plain, ahead=ahead, amounts=_amounts(pairs, time))


def _by_factor(factor: Fraction, move: Move, shape: Any) -> Fraction:
    if move.duration and (shape != "fixed" or move.duration.denominator != 1):
        raise irrational("a discount factor over a duration that is random or not whole")
    return factor**move.duration.numerator


def _by_rate(rate: Fraction, move: Move, shape: Any) -> Fraction:
    if move.duration and rate and shape != "exponential":
        raise irrational("a discount rate over a duration that is not exponential")
    return 1 / (1 + rate * move.duration)


def irrational(what: str) -> InputError:
    return InputError(
        f"{what} gives no fraction; {option('exact', True)} takes a discount factor with whole durations, "
        "or a discount rate with exponential ones"
    )
