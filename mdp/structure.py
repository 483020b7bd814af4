"""The class structure of a process or of a policy's chain."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import islice, product
from math import prod
from typing import Any

import numpy as np

from mdp.arrays import Ints, Mask, Sparse, least_by, owners
from mdp.graph import Graph, closed_classes, distances
from mdp.policy import Policy
from mdp.process import Process

FEW_POLICIES = 512
"""Up to this many deterministic policies are simply all tried."""


@dataclass(frozen=True)
class Structure:
    """For a process, `classes` are its end components: the largest sets that some policy never leaves."""

    states: int
    pairs: int
    transitions: int
    classes: tuple[tuple[Hashable, ...], ...]
    periods: tuple[int, ...]
    """Of each class, in decisions, when all of its actions are used."""
    transient: tuple[Hashable, ...]
    """The states that every policy leaves for good."""
    unichain: bool | None
    """Whether every policy has one recurrent class. This is NP-hard in general, so None means undecided."""

    @property
    def communicating(self) -> bool:
        return len(self.classes) == 1 and not self.transient

    @property
    def kind(self) -> str:
        if len(self.classes) > 1:
            return "multichain"
        reach = "communicating" if self.communicating else "weakly communicating"
        verdict = {True: "unichain", False: "not unichain", None: "unichain or not is undecided"}[self.unichain]
        return f"{reach}, {verdict}"


def describe(subject: Process | Policy) -> Structure:
    """The size, the recurrent classes with their periods, and the transient states."""
    process, allowed = _pairs_of(subject)
    graph = process._graph
    unichain: bool | None
    if isinstance(subject, Policy):
        number = closed_classes(graph.between_states(allowed), np.zeros(graph.size, bool))
        inside, unichain = allowed & (number >= 0)[graph.state_of_pair], bool(number.max() == 0)
    else:
        number, inside = graph.end_components(allowed)
        unichain = _is_unichain(graph) if number.max() == 0 else False
    order, labels = np.argsort(number, kind="stable"), np.fromiter(process.states, object, graph.size)
    transient, *classes = np.split(labels[order], np.searchsorted(number[order], np.arange(number.max() + 1)))
    return Structure(
        states=graph.size,
        pairs=int(allowed.sum()),
        transitions=int(np.diff(graph.matrix.indptr)[allowed].sum()),
        classes=tuple(map(tuple, classes)),
        periods=tuple(_periods(graph.between_states(inside), number).tolist()),
        transient=tuple(transient),
        unichain=unichain,
    )


def to_networkx(subject: Process | Policy) -> Any:
    """A `networkx.MultiDiGraph` on the states, with an edge for each action and next state.

    An edge's key is its action, and its `probability` is that of the move, times the policy's of the action.
    """
    import networkx

    process, allowed = _pairs_of(subject)
    taken = subject.probabilities if isinstance(subject, Policy) else allowed
    moves, graph = process.transitions.tocoo(), networkx.MultiDiGraph()
    graph.add_nodes_from(process.states)
    used = allowed[moves.row]
    for pair, target, chance in zip(moves.row[used], moves.col[used], moves.data[used]):
        state, action = process.pair_label(pair)
        graph.add_edge(state, process.states[target], key=action, probability=float(chance * taken[pair]))
    return graph


def _pairs_of(subject: Process | Policy) -> tuple[Process, Mask]:
    if isinstance(subject, Policy):
        return subject.process, subject.probabilities > 0
    return subject, np.ones(len(subject.state_of_pair), bool)


def _periods(within: Sparse, number: Ints) -> Ints:
    """The gcd, over a class's edges, of how far each misses the depths of a search from one of its states."""
    members = np.flatnonzero(number >= 0)
    roots = members[least_by(number[members], members, number.max() + 1)]
    depth = distances(within, roots)
    source, periods = owners(within.indptr), np.zeros(len(roots), int)
    np.gcd.at(periods, number[source], depth[source] + 1 - depth[within.indices])
    return periods


def _is_unichain(graph: Graph) -> bool | None:
    """Yes if no policy can avoid some one state, and no if two closed sets are found."""
    every, nothing = np.ones(len(graph.state_of_pair), bool), np.zeros(graph.size, bool)
    entered = np.bincount(graph.matrix.indices, minlength=graph.size)
    for state in dict.fromkeys([0, graph.size - 1, *np.argsort(-entered)[:3].tolist()]):
        avoiding, inside = graph.end_components(every & (graph.state_of_pair != state))
        if avoiding.max() < 0:
            return True
        choice = least_by(graph.state_of_pair, ~inside, graph.size)
        closed = closed_classes(graph.matrix[choice], nothing) == 0
        if graph.end_components(~closed[graph.state_of_pair])[0].max() >= 0:
            return False
    counts = np.diff(graph.offsets)
    if prod(islice(counts[counts > 1].tolist(), 20)) > FEW_POLICIES or graph.size > 1000:
        return None
    choices = product(*map(range, graph.offsets[:-1], graph.offsets[1:]))
    return all(closed_classes(graph.matrix[list(choice)], nothing).max() == 0 for choice in choices)
