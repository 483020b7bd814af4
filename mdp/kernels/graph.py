"""Which states can reach which. Only the pattern of the transitions matters here, so every answer is exact.

Components and distances come from scipy's csgraph. Its searches start from one state only, give no postorder, and know
nothing of actions, so the others are loops of our own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from mdp.kernels.arrays import Floats, Ints, Mask, Sparse, compact, indicator, least_by, owners
from mdp.kernels.compilation import Kernel, parts, pattern

LIKELY_STEPS = (0.3, 0.03, 1e-4, 0.0)
"""A search for a way to a goal admits the steps whose chance is over each of these in turn, so the way is not slow."""
QUICK_PASSES = 12
"""About as many passes over a chain as its strong components would cost."""


def strong_components(square: Sparse) -> Ints:
    labels: Ints = csgraph.connected_components(square, connection="strong")[1]
    return labels


def closed_classes(square: Sparse, may_end: Mask) -> Ints:
    """The number of each state's recurrent class in a chain, or -1 if the state is transient."""
    component = strong_components(square)
    if not component.any():
        return component - int(may_end.any())
    source = np.repeat(component, np.diff(square.indptr))
    is_open = indicator(source[source != component[square.indices]], component.max() + 1)
    is_open[component[may_end]] = True
    return np.where(is_open, -1, np.cumsum(~is_open) - 1)[component]


def first_members(number: Ints) -> Ints:
    """The first state of each class, given each state's class or -1."""
    members = np.flatnonzero(number >= 0)
    return members[least_by(number[members], members, number.max() + 1)]


def distances(square: Sparse, sources: Ints) -> Ints:
    """The fewest steps from the sources to each state, or the number of states where there is no path."""
    steps = csgraph.dijkstra(square, indices=sources, unweighted=True, min_only=True)
    return np.asarray(np.minimum(steps, square.shape[0]).astype(int))


def postorder(square: Sparse) -> Ints:
    """Each state after those it leads to, but for the ones that close a loop."""
    return _postorder(*pattern(square))


def soon_reached(square: Sparse, state: int) -> bool:
    """Whether a few quick passes show that every state leads to this one. No says nothing."""
    return _all_lead_to(*pattern(square), state)


def reachable(square: Sparse, sources: Mask) -> Mask:
    """The states that some path leads to from the sources."""
    return _search(*pattern(compact(square)), sources.copy())


def reaching(square: Sparse, targets: Mask) -> Mask:
    """The states from which some path leads to the targets."""
    return reachable(square.T, targets) if targets.any() else targets


@dataclass(frozen=True, eq=False)
class Graph:
    """The successors of each state-action pair, with the pairs grouped by state.

    Where a method takes a mask of `allowed` pairs, the default is all of them.
    """

    state_of_pair: Ints
    matrix: Sparse

    @property
    def size(self) -> int:
        """The number of states."""
        return int(self.matrix.shape[1])

    @property
    def pair_count(self) -> int:
        return len(self.state_of_pair)

    @property
    def every_pair(self) -> Mask:
        return np.ones(self.pair_count, bool)

    @cached_property
    def offsets(self) -> Ints:
        """Where each state's pairs begin, and then their number. Every state has a pair."""
        if self.pair_count == self.size:
            return np.arange(self.size + 1)
        return np.asarray(np.r_[0, np.cumsum(np.bincount(self.state_of_pair, minlength=self.size))])

    @property
    def first_pairs(self) -> Ints:
        return self.offsets[:-1]

    def between_states(self, allowed: Mask | None = None) -> Sparse:
        """The graph on states that the allowed pairs span."""
        pairs = np.arange(self.pair_count) if allowed is None else np.flatnonzero(allowed)
        places = self.state_of_pair[pairs], pairs
        return sp.csr_array((np.ones(len(pairs)), places), shape=(self.size, self.pair_count)) @ self.matrix

    def enters(self, states: Mask) -> Mask:
        """The pairs that may lead to one of the states."""
        entering: Mask = self.matrix @ states.astype(float) > 0
        return entering

    def toward(self, goal: Mask, allowed: Mask | None = None) -> Ints:
        """For each state, an allowed pair that may bring it nearer the goal: -1 in the goal, and where none does."""
        outside = ~goal[self.state_of_pair]
        pairs = np.flatnonzero(outside if allowed is None else allowed & outside)
        backward = compact(self.matrix[pairs].T)
        found = _search_back(*parts(backward), self.state_of_pair[pairs].astype(np.int64), goal.copy())
        return np.asarray(np.r_[pairs, -1][found])

    def safe_pairs(self, goal: Mask) -> Mask:
        """The pairs after which some policy still reaches the goal with probability 1."""
        allowed = self.every_pair
        while True:
            lost = (self.toward(goal, allowed) < 0) & ~goal
            safe = allowed & ~lost[self.state_of_pair] & ~self.enters(lost)
            if (safe == allowed).all():
                return safe
            allowed = self._without_dead_ends(safe, goal)

    def end_components(self, allowed: Mask) -> tuple[Ints, Mask]:
        """The largest sets that allowed pairs can circle in for ever: each state's set or -1, and the sets' pairs."""
        entry_pair = owners(self.matrix.indptr)
        while allowed.any():
            component = strong_components(self.between_states(allowed))
            strays = component[self.matrix.indices] != component[self.state_of_pair][entry_pair]
            inside = allowed & ~indicator(entry_pair[strays], len(allowed))
            if (inside == allowed).all():
                member = indicator(self.state_of_pair[inside], self.size)
                number = np.cumsum(indicator(component[member], self.size)) - 1
                return np.where(member, number[component], -1), inside
            allowed = self._without_dead_ends(inside, np.zeros(self.size, bool))
        return np.full(self.size, -1), allowed

    def _without_dead_ends(self, allowed: Mask, spared: Mask) -> Mask:
        """Drop, in one cascade, every pair that may lead into a state that has no way on and is not spared."""
        entry_pair = owners(self.matrix.indptr)
        moving = indicator(entry_pair[self.matrix.indices != self.state_of_pair[entry_pair]], len(allowed))
        live = allowed & moving
        ways_on = np.bincount(self.state_of_pair[live], minlength=self.size)
        ways_on[spared] += len(allowed)
        backward = compact(self.matrix.T)
        _cascade(*pattern(backward), self.state_of_pair.astype(np.int64), ways_on, live)
        return live | (allowed & ~moving)


@Kernel
def _postorder(indptr: Ints, indices: Ints) -> Ints:
    size = len(indptr) - 1
    order = np.empty(size, np.uint32)
    path = np.empty(size, np.uint32)
    next_entry = indptr[:-1].copy()
    seen = np.zeros(size, np.bool_)
    done = 0
    for root in range(size):
        if seen[root]:
            continue
        seen[root] = True
        path[0] = root
        depth = 0
        while depth >= 0:
            state = path[depth]
            if next_entry[state] == indptr[state + 1]:
                order[done] = state
                done += 1
                depth -= 1
                continue
            target = indices[next_entry[state]]
            next_entry[state] += 1
            if not seen[target]:
                seen[target] = True
                depth += 1
                path[depth] = target
    return order


@Kernel
def _search(indptr: Ints, indices: Ints, seen: Mask) -> Mask:
    """Breadth first, from the states that are already seen."""
    sources = np.flatnonzero(seen)
    queue = np.empty(len(seen), np.uint32)
    queue[: len(sources)] = sources
    head = 0
    tail = len(sources)
    while head < tail:
        for entry in range(indptr[queue[head]], indptr[queue[head] + 1]):
            target = indices[entry]
            if not seen[target]:
                seen[target] = True
                queue[tail] = target
                tail += 1
        head += 1
    return seen


@Kernel
def _search_back(indptr: Ints, pairs: Ints, chance: Floats, state_of_pair: Ints, seen: Mask) -> Ints:
    """Breadth first against the transitions. Gives the pair by which each state was found, or -1."""
    found = np.full(len(seen), -1)
    sources = np.flatnonzero(seen)
    queue = np.empty(len(seen), np.int64)
    queue[: len(sources)] = sources
    tail = len(sources)
    for least in LIKELY_STEPS:
        head = 0
        while head < tail:
            for entry in range(indptr[queue[head]], indptr[queue[head] + 1]):
                state = state_of_pair[pairs[entry]]
                if not seen[state] and chance[entry] > least:
                    seen[state] = True
                    found[state] = pairs[entry]
                    queue[tail] = state
                    tail += 1
            head += 1
    return found


@Kernel
def _all_lead_to(indptr: Ints, indices: Ints, goal: int) -> bool:
    size = len(indptr) - 1
    leads = np.zeros(size, np.bool_)
    leads[goal] = True
    left = size - 1
    for turn in range(QUICK_PASSES):
        before = left
        for position in range(size):
            state = position if turn % 2 else size - 1 - position
            if leads[state]:
                continue
            for entry in range(indptr[state], indptr[state + 1]):
                if leads[indices[entry]]:
                    leads[state] = True
                    left -= 1
                    break
        if left in (0, before):
            break
    return left == 0


@Kernel
def _cascade(indptr: Ints, pairs: Ints, state_of_pair: Ints, ways_on: Ints, live: Mask) -> None:
    stuck = [state for state in range(len(ways_on)) if ways_on[state] == 0]
    while stuck:
        end = stuck.pop()
        for pair in pairs[indptr[end] : indptr[end + 1]]:
            if live[pair]:
                live[pair] = False
                ways_on[state_of_pair[pair]] -= 1
                if ways_on[state_of_pair[pair]] == 0:
                    stuck.append(state_of_pair[pair])
