"""A process's pairs in fractions, worked out afresh from the numbers that it was built from."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from formulations.analysis.exact.linear import ONE, ZERO, Vector
from formulations.analysis.exact.numerals import Reader
from mdp.input.moves import Amount, ByMove, Moves
from mdp.input.sojourns import Outcomes
from mdp.kernels.arrays import owners
from mdp.process import Process


class Move(NamedTuple):
    target: int
    chance: Fraction
    duration: Fraction


@dataclass(frozen=True)
class Pairs:
    """Each list has an entry for each pair, in the process's order."""

    moves: list[list[Move]]
    quantities: dict[str, Vector]
    rates: dict[str, Vector]

    @property
    def duration(self) -> Vector:
        return [sum((each.chance * each.duration for each in moves), ZERO) for moves in self.moves]


def pairs_of(process: Process, read: Reader) -> Pairs:
    moves = process._written or _moves_of(process)
    read.learn(moves.literals)
    written = _Written(moves, process, read)
    return written.in_continuous_time() if moves.is_continuous else written.in_steps()


def _moves_of(process: Process) -> Moves:
    """A process that was built from its pairs has no moves as written, so they are read from its arrays."""
    matrix = process.transitions
    pair = owners(matrix.indptr)
    found = process.outcomes or Outcomes(pair, matrix.indices, matrix.data, process.duration[pair])
    return Moves(
        states=process.states,
        state_of_pair=process.state_of_pair,
        actions=process.action_of_pair.tolist(),
        pair=found.pair,
        target=found.target,
        weight=found.probability,
        quantities=process.quantities,
        rates=process.rates,
        duration=ByMove(found.duration),
    )


class _Written:
    """The arithmetic of `Moves.arguments`. Chances are rescaled to sum to 1, as the floats were."""

    def __init__(self, moves: Moves, process: Process, read: Reader) -> None:
        self._moves = moves
        self._process = process
        self._read = read
        self._order = np.argsort(moves.state_of_pair, kind="stable")
        self._weights: list[dict[int, Fraction]] = [{} for _ in self._order]
        self._pair_of_move = np.argsort(self._order)[moves.pair]
        for move in np.flatnonzero(moves.weight > 0).tolist():
            self._weights[self._pair_of_move[move]][move] = read(moves.weight[move])
        self._totals = [sum(each.values(), ZERO) for each in self._weights]

    def in_steps(self) -> Pairs:
        given = self._moves
        duration = given.duration
        if not isinstance(duration, ByMove):
            duration = ByMove(self._process.duration[self._pair_of_move])
        durations = self._read.all(duration.values)
        moves = [
            [Move(int(given.target[move]), each / total, durations[move]) for move, each in row.items()]
            for row, total in zip(self._weights, self._totals)
        ]
        quantities = {name: self._expected(each) for name, each in given.quantities.items()}
        return Pairs(moves, quantities, {name: self._expected(each) for name, each in given.rates.items()})

    def in_continuous_time(self) -> Pairs:
        given = self._moves
        moves = [
            [Move(int(given.target[move]), rate / total, 1 / total) for move, rate in row.items()]
            or [Move(state, ONE, ONE)]
            for row, total, state in zip(self._weights, self._totals, self._process.state_of_pair.tolist())
        ]
        quantities = {
            name: self._expected(each) for name, each in given.quantities.items() if not isinstance(each, ByMove)
        }
        rates = {name: self._expected(each) for name, each in given.rates.items()}
        for name, amount in given.quantities.items():
            if isinstance(amount, ByMove):
                own = rates.get(name, [ZERO] * len(moves))
                rates[name] = [rate + paid for rate, paid in zip(own, self._weighted(amount))]
        return Pairs(moves, quantities, rates)

    def _expected(self, amount: Amount) -> Vector:
        if isinstance(amount, ByMove):
            return [paid / total for paid, total in zip(self._weighted(amount), self._totals)]
        return self._read.all(amount[self._order])

    def _weighted(self, amount: ByMove) -> Vector:
        values = amount.values
        return [sum((each * self._read(values[move]) for move, each in row.items()), ZERO) for row in self._weights]
