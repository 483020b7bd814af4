"""A stationary policy as arrays: for each state a target, or a coin that chooses among several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mdp.kernels.arrays import Floats, Ints, Sparse, compact
from models.system.product import selection


@dataclass(frozen=True, eq=False)
class Decisions:
    choices: Ints
    """For each state, its target; or the number of states plus that of its coin."""
    coins: Sparse
    """For each coin, the chance of each target. States that would toss alike share one."""

    @classmethod
    def certain(cls, targets: Ints) -> "Decisions":
        return cls(targets, sp.csr_array((0, len(targets))))

    def chances(self, choices: Ints) -> Sparse:
        """The chance of each target, with a row for each of these choices."""
        count, size = self.coins.shape
        chosen = selection(choices, size + count)
        return compact(chosen[:, :size] + chosen[:, size:] @ self.coins) if count else chosen

    def at(self, state: int) -> dict[int, float]:
        choice = int(self.choices[state])
        coin = choice - len(self.choices)
        if coin < 0:
            return {choice: 1.0}
        sides = slice(*self.coins.indptr[coin : coin + 2])
        return dict(zip(self.coins.indices[sides].tolist(), self.coins.data[sides].tolist()))


class Lot(NamedTuple):
    """One of the policies among which lots are drawn at the start, with its chance."""

    weight: float
    decisions: Decisions


def are_alike(one: Sequence[Lot], other: Sequence[Lot]) -> bool:
    """Whether two policies for one system give every target the same chance."""
    return [lot.weight for lot in one] == [lot.weight for lot in other] and not any(
        (own.chances(own.choices) != rival.chances(rival.choices)).nnz for (_, own), (_, rival) in zip(one, other)
    )


def disagreements(policies: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The states where the policies differ, and for each a number, which it shares with those that they treat alike."""
    states = np.flatnonzero(np.any([each != policies[0] for each in policies], axis=0))
    stays = np.any([each[states] == states for each in policies], axis=0)
    kinds = stays.astype(np.int64)  # To stay put is not the same as to be sent there by a visit.
    for policy in policies:
        kinds = np.unique(kinds * len(policy) + policy[states], return_inverse=True)[1]
    return states, kinds


def halfway(one: Ints, other: Ints) -> Ints | None:
    """The policy that follows each in half of the ways in which they differ, if there are several."""
    states, kinds = disagreements([one, other])
    if not kinds.any():
        return None
    taken = states[kinds > kinds.max() // 2]
    found = one.copy()
    found[taken] = other[taken]
    return found


def blended(policies: Sequence[Ints], flows: Sequence[Floats]) -> Decisions:
    """Each state follows each policy in proportion to that one's flow through it, and the first where there is none."""
    states, kinds = disagreements(policies)
    example = states[np.unique(kinds, return_index=True)[1]]
    shares = np.array([np.bincount(kinds, each[states], len(example)) for each in flows]).reshape(len(flows), -1)
    shares[0, ~shares.any(axis=0)] = 1
    rows = np.tile(np.arange(len(example)), len(policies))
    targets = np.concatenate([each[example] for each in policies])
    size = len(policies[0])
    table = sp.csr_array(((shares / shares.sum(axis=0)).ravel(), (rows, targets)), shape=(len(example), size))
    return of_table(policies[0], states, kinds, table)


def of_table(otherwise: Ints, states: Ints, rows: Ints, table: Sparse) -> Decisions:
    """These states choose their targets by these rows of the table, and the rest go to the targets `otherwise`."""
    table.eliminate_zeros()
    is_coin = np.diff(table.indptr) > 1
    by_row = np.where(is_coin, len(otherwise) + np.cumsum(is_coin) - 1, table.indices[table.indptr[:-1]])
    choices = otherwise.astype(np.int32)
    choices[states] = by_row[rows]
    return Decisions(choices, compact(table[np.flatnonzero(is_coin)]))
