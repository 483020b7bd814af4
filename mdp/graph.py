"""Which states can reach which. Only the pattern of the transitions matters here, so every answer is exact."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from mdp.arrays import Floats, Ints, Mask, Sparse, compact, indicator, owners
from mdp.compiled import Kernel, parts


def strong_components(square: Sparse) -> Ints:
    labels: Ints = csgraph.connected_components(square, connection="strong")[1]
    return labels


def closed_classes(square: Sparse, leaking: Mask) -> Ints:
    """The number of each state's recurrent class in a chain, or -1 if the state is transient."""
    component = strong_components(square)
    if not component.any():
        return component - int(leaking.any())
    source = np.repeat(component, np.diff(square.indptr))
    is_open = indicator(source[source != component[square.indices]], component.max() + 1)
    is_open[component[leaking]] = True
    return np.where(is_open, -1, np.cumsum(~is_open) - 1)[component]


def distances(square: Sparse, sources: Ints) -> Ints:
    """The fewest steps from the sources to each state, or the number of states where there is no path."""
    steps = csgraph.dijkstra(square, indices=sources, unweighted=True, min_only=True)
    return np.asarray(np.minimum(steps, square.shape[0]).astype(int))


def depth_first(square: Sparse) -> Ints:
    """Each state after those it leads to, but for the ones that close a loop."""
    return _postorder(*parts(square)[:2])


def soon_reached(square: Sparse, state: int) -> bool:
    """Whether a few quick passes show that every state leads to this one. No says nothing."""
    return _all_lead_to(*parts(square)[:2], state)


def reachable(square: Sparse, sources: Mask) -> Mask:
    """The states that some path leads to from the sources."""
    return _search(*parts(compact(square))[:2], sources.copy())


def reaching(square: Sparse, targets: Mask) -> Mask:
    """The states from which some path leads to the targets."""
    return reachable(square.T, targets) if targets.any() else targets


@dataclass(frozen=True, eq=False)
class Graph:
    """The successors of each state-action pair, with the pairs grouped by state."""

    state_of_pair: Ints
    matrix: Sparse

    @property
    def size(self) -> int:
        return int(self.matrix.shape[1])

    @cached_property
    def offsets(self) -> Ints:
        """Where each state's pairs begin. Every state has one."""
        if len(self.state_of_pair) == self.size:
            return np.arange(self.size + 1)
        return np.asarray(np.r_[0, np.cumsum(np.bincount(self.state_of_pair, minlength=self.size))])

    def between_states(self, allowed: Mask | None = None) -> Sparse:
        """The graph on states that the allowed pairs span."""
        pairs = np.arange(len(self.state_of_pair)) if allowed is None else np.flatnonzero(allowed)
        shape = self.size, len(self.state_of_pair)
        return sp.csr_array((np.ones(len(pairs)), (self.state_of_pair[pairs], pairs)), shape=shape) @ self.matrix

    def enters(self, states: Mask) -> Mask:
        """The pairs that may lead to one of the states."""
        entering: Mask = self.matrix @ states.astype(float) > 0
        return entering

    def toward(self, goal: Mask, allowed: Mask) -> Ints:
        """For each state, an allowed pair that may bring it nearer the goal: -1 in the goal, and where none does."""
        pairs = np.flatnonzero(allowed & ~goal[self.state_of_pair])
        backward = compact(self.matrix[pairs].T)
        found = _search_back(*parts(backward), self.state_of_pair[pairs].astype(np.int64), goal.copy())
        return np.asarray(np.r_[pairs, -1][found])

    def surely_toward(self, goal: Mask, allowed: Mask) -> tuple[Ints, Mask]:
        """Like `toward`, but arrival must be certain. Also returns the pairs that keep it certain."""
        while True:
            route = self.toward(goal, allowed)
            lost = (route < 0) & ~goal
            safe = allowed & ~lost[self.state_of_pair] & ~self.enters(lost)
            if (safe == allowed).all():
                return route, safe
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
        """Drop, in one cascade, every pair that may lead into a state that has no way on."""
        entry_pair = owners(self.matrix.indptr)
        moving = indicator(entry_pair[self.matrix.indices != self.state_of_pair[entry_pair]], len(allowed))
        ways_on = np.bincount(self.state_of_pair[allowed & moving], minlength=self.size) + spared * len(allowed)
        backward, live = compact(self.matrix.T), allowed & moving
        _cascade(*parts(backward)[:2], self.state_of_pair.astype(np.int64), ways_on, live)
        return live | (allowed & ~moving)


@Kernel
def _postorder(indptr: Ints, indices: Ints) -> Ints:
    size = len(indptr) - 1
    order, path = np.empty(size, np.uint32), np.empty(size, np.uint32)
    following, seen = indptr[:-1].copy(), np.zeros(size, np.bool_)
    done = 0
    for root in range(size):
        depth = -1 if seen[root] else 0
        path[0], seen[root] = root, True
        while depth >= 0:
            state = path[depth]
            if following[state] == indptr[state + 1]:
                order[done] = state
                done, depth = done + 1, depth - 1
                continue
            target = indices[following[state]]
            following[state] += 1
            if not seen[target]:
                depth += 1
                path[depth], seen[target] = target, True
    return order


@Kernel
def _search(indptr: Ints, indices: Ints, seen: Mask) -> Mask:
    queue, seeds = np.empty(len(seen), np.uint32), np.flatnonzero(seen)
    queue[: len(seeds)], head, tail = seeds, 0, len(seeds)
    while head < tail:
        for entry in range(indptr[queue[head]], indptr[queue[head] + 1]):
            if not seen[indices[entry]]:
                seen[indices[entry]], queue[tail], tail = True, indices[entry], tail + 1
        head += 1
    return seen


@Kernel
def _search_back(indptr: Ints, pairs: Ints, chance: Floats, state_of_pair: Ints, seen: Mask) -> Ints:
    """Search back from the seen states, by likely steps before unlikely ones, so that the routes are not slow."""
    found = np.full(len(seen), -1)
    queue = np.empty(len(seen), np.int64)
    seeds = np.flatnonzero(seen)
    tail = len(seeds)
    queue[:tail] = seeds
    for least in (0.3, 0.03, 1e-4, 0.0):
        head = 0
        while head < tail:
            for entry in range(indptr[queue[head]], indptr[queue[head] + 1]):
                state = state_of_pair[pairs[entry]]
                if not seen[state] and chance[entry] > least:
                    seen[state], found[state], queue[tail] = True, pairs[entry], state
                    tail += 1
            head += 1
    return found


@Kernel
def _all_lead_to(indptr: Ints, indices: Ints, goal: int) -> bool:
    size = len(indptr) - 1
    leads, left = np.zeros(size, np.bool_), size - 1
    leads[goal] = True
    for turn in range(12):
        before = left
        for position in range(size):
            state = position if turn % 2 else size - 1 - position
            if not leads[state]:
                for entry in range(indptr[state], indptr[state + 1]):
                    if leads[indices[entry]]:
                        leads[state], left = True, left - 1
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
