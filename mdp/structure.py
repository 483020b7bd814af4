"""The class structure of a process or of a policy's chain."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from mdp.errors import InputError
from mdp.kernels.arrays import Ints, Mask, Sparse, least_by, owners
from mdp.kernels.graph import Graph, closed_classes, distances, first_members
from mdp.policy import Policy
from mdp.process import Process, graph_of

MOST_POLICIES_TRIED = 512
MOST_STATES_TRIED = 1_000
"""Up to this many deterministic policies, on this many states, are simply all tried."""
MOST_ENTERED_TRIED = 3
"""The states with the most ways in are the likeliest to be unavoidable."""


@dataclass(frozen=True)
class Structure:
    """What `describe` finds.

    Attributes:
        states: Their number.
        pairs: The number of state-action pairs; for a policy, of those that it takes.
        transitions: The number of their transitions.
        classes: A policy's recurrent classes, or a process's end components: the largest sets that some policy never
            leaves.
        periods: Of each class, in decisions, when all of its actions are used.
        transient: The states that every policy leaves for good.
        unichain: Whether every policy has one recurrent class. This is NP-hard in general, so None means undecided.
    """

    states: int
    pairs: int
    transitions: int
    classes: tuple[tuple[Hashable, ...], ...]
    periods: tuple[int, ...]
    transient: tuple[Hashable, ...]
    unichain: bool | None

    @property
    def communicating(self) -> bool:
        """Whether every state can be reached from every other."""
        return len(self.classes) == 1 and not self.transient

    @property
    def kind(self) -> str:
        """The classification, in words."""
        if len(self.classes) > 1:
            return "multichain"
        reach = "communicating" if self.communicating else "weakly communicating"
        verdict = {True: "unichain", False: "not unichain", None: "unichain or not is undecided"}[self.unichain]
        return f"{reach}, {verdict}"


def describe(subject: Process | Policy) -> Structure:
    """The size, the recurrent classes with their periods, and the transient states.

    Args:
        subject: A process, or a stationary policy for its chain.

    >>> describe(Process.from_pairs([0, 1], [[0, 1], [1, 0]])).periods
    (2,)
    """
    process, allowed = _pairs_of(subject)
    graph = graph_of(process)
    unichain: bool | None
    if isinstance(subject, Policy):
        number = _classes_of(graph.between_states(allowed))
        inside = allowed & (number >= 0)[graph.state_of_pair]
        unichain = bool(number.max() == 0)
    else:
        number, inside = graph.end_components(allowed)
        unichain = _is_unichain(graph) if number.max() == 0 else False
    order = np.argsort(number, kind="stable")
    labels = np.fromiter(process.states, object, graph.size)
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

    Args:
        subject: A process, or a stationary policy for the actions that it takes.
    """
    import networkx

    process, allowed = _pairs_of(subject)
    taken = subject.probabilities if isinstance(subject, Policy) else allowed
    graph = networkx.MultiDiGraph()
    graph.add_nodes_from(process.states)
    moves = process.transitions.tocoo()
    used = allowed[moves.row]
    for pair, target, chance in zip(moves.row[used], moves.col[used], moves.data[used]):
        state, action = process.pair_label(pair)
        graph.add_edge(state, process.states[target], key=action, probability=float(chance * taken[pair]))
    return graph


def _pairs_of(subject: Process | Policy) -> tuple[Process, Mask]:
    if isinstance(subject, Policy):
        return subject.process, subject.probabilities > 0
    if not isinstance(subject, Process):
        raise InputError(f"a Process or a stationary Policy is needed, not {type(subject).__name__}")
    return subject, np.ones(len(subject.state_of_pair), bool)


def _classes_of(chain: Sparse) -> Ints:
    return closed_classes(chain, may_end=np.zeros(chain.shape[0], bool))


def _periods(within: Sparse, number: Ints) -> Ints:
    """The gcd, over a class's edges, of how far each misses the depths of a search from one of its states."""
    roots = first_members(number)
    depth = distances(within, roots)
    source = owners(within.indptr)
    periods = np.zeros(len(roots), int)
    np.gcd.at(periods, number[source], depth[source] + 1 - depth[within.indices])
    return periods


def _is_unichain(graph: Graph) -> bool | None:
    """Yes if no policy can avoid some one state, and no if two closed sets are found."""
    ways_in = np.bincount(graph.matrix.indices, minlength=graph.size)
    for state in dict.fromkeys([0, graph.size - 1, *np.argsort(-ways_in)[:MOST_ENTERED_TRIED].tolist()]):
        avoiding, inside = graph.end_components(graph.state_of_pair != state)
        if avoiding.max() < 0:
            return True
        policy = least_by(graph.state_of_pair, ~inside, graph.size)
        closed = _classes_of(graph.matrix[policy]) == 0
        others, _ = graph.end_components(~closed[graph.state_of_pair])
        if others.max() >= 0:
            return False
    if graph.size > MOST_STATES_TRIED or np.log2(np.diff(graph.offsets)).sum() > np.log2(MOST_POLICIES_TRIED):
        return None
    policies = product(*(range(begin, end) for begin, end in pairwise(graph.offsets)))
    return all(_classes_of(graph.matrix[list(policy)]).max() == 0 for policy in policies)
