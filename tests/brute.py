"""Small processes in exact fractions, solved by trying every deterministic policy. No solver code is used."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

from hypothesis import strategies as st

from mdp import Average, Discounted, FiniteHorizon, Process, Total


@dataclass
class Small:
    owner: list
    rows: list
    duration: list
    quantities: dict

    @property
    def size(self):
        return len(self.rows[0])

    def process(self):
        floats = {name: list(map(float, values)) for name, values in self.quantities.items()}
        rows = [list(map(float, row)) for row in self.rows]
        return Process.from_pairs(self.owner, rows, floats, duration=self.duration, sojourn="exponential")

    def choices(self):
        return itertools.product(*([p for p, s in enumerate(self.owner) if s == state] for state in range(self.size)))


@st.composite
def small_processes(draw, names=("cost",), rare=False, scaled=False, signed=True, durations=(1,), most=4):
    size = draw(st.integers(1, most))
    owner = [state for state in range(size) for _ in range(draw(st.integers(1, 3)))]
    weights = [1, 1, 2, 3] + [Fraction(1, 10**k) for k in (4, 9, 13)] * rare
    rows = []
    for _ in owner:
        row = [Fraction(0)] * size
        for target in draw(st.lists(st.integers(0, size - 1), min_size=1, max_size=3)):
            row[target] += draw(st.sampled_from(weights))
        rows.append([each / sum(row) for each in row])
    quantities = {}
    for name in names:
        scales = st.sampled_from([Fraction(10) ** k for k in (-12, -6, 0, 0, 6, 12)] if scaled else [Fraction(1)])
        scales = scales if draw(st.booleans()) else st.just(draw(scales))
        least = -2 if signed and draw(st.booleans()) else 0
        quantities[name] = [draw(st.integers(least, 4)) * draw(scales) for _ in owner]
    duration = [draw(st.sampled_from(durations)) for _ in owner]
    for pair, state in enumerate(owner):
        if duration[pair] == 0 and any(rows[pair][: state + 1]):  # Instant moves only go forward, so time never stops.
            duration[pair] = 1
    return Small(owner, rows, duration, quantities)


def solve_linear(matrix, right):
    """Gauss-Jordan; None if singular."""
    rows = [[Fraction(each) for each in (*row, value)] for row, value in zip(matrix, right)]
    for column in range(len(rows)):
        pivot = next((r for r in range(column, len(rows)) if rows[r][column]), None)
        if pivot is None:
            return None
        rows[column], rows[pivot] = rows[pivot], rows[column]
        rows[column] = [each / rows[column][column] for each in rows[column]]
        for r, row in enumerate(rows):
            if r != column and row[column]:
                rows[r] = [a - row[column] * b for a, b in zip(row, rows[column])]
    return [row[-1] for row in rows]


def reach(chain):
    sets = [{i} | {j for j, p in enumerate(row) if p} for i, row in enumerate(chain)]
    for _ in chain:
        sets = [set().union(*(sets[j] for j in each)) for each in sets]
    return sets


def recurrent_classes(chain):
    sets = reach(chain)
    return {frozenset(each) for i, each in enumerate(sets) if all(i in sets[j] for j in each)}


def totals(chain, cost, fixed):
    """v = cost + P v, except in the states whose value is `fixed`."""
    size = range(len(chain))
    matrix = [[(i == j) - chain[i][j] * (i not in fixed) for j in size] for i in size]
    return solve_linear(matrix, [fixed.get(i, cost[i]) for i in size])


def class_gain(chain, members, cost, duration):
    members = sorted(members)
    matrix = [[(i == j) - chain[i][j] for i in members] for j in members[1:]] + [[duration[i] for i in members]]
    return sum(x * cost[i] for x, i in zip(solve_linear(matrix, [0] * (len(members) - 1) + [1]), members))


def values(small, choice, criterion, name):
    """From each state; None where a total's policy may miss the target or pays for ever."""
    chain = [small.rows[pair] for pair in choice]
    cost = [(small.duration if name == "duration" else small.quantities[name])[pair] for pair in choice]
    duration = [small.duration[pair] for pair in choice]
    if isinstance(criterion, Average):
        gains = {i: class_gain(chain, each, cost, duration) for each in recurrent_classes(chain) for i in each}
        return totals(chain, [0] * len(chain), gains)
    if isinstance(criterion, Discounted):
        kept = [1 / (1 + Fraction(criterion.rate) * each) for each in duration]
        return totals([[k * p for p in row] for k, row in zip(kept, chain)], cost, {})
    if criterion.until is not None:
        chain[criterion.until] = [int(j == criterion.until) for j in range(len(chain))]
    classes = recurrent_classes(chain)
    if criterion.until is None:
        bad = {i for each in classes for i in each if any(cost[j] for j in each)}
    else:
        bad = {i for each in classes for i in each} - {criterion.until}
    found = totals(chain, cost, {i: 0 for each in classes for i in each})
    return [None if sets & bad else value for value, sets in zip(found, reach(chain))]


def least_values(small, criterion, name="cost"):
    """The optimum from each state; infinite where no policy has a finite value."""
    if isinstance(criterion, FiniteHorizon):
        found = [0] * small.size
        for _ in range(criterion.stages):
            options = [c + sum(p * v for p, v in zip(row, found)) for c, row in zip(small.quantities[name], small.rows)]
            found = [min(o for o, s in zip(options, small.owner) if s == state) for state in range(small.size)]
        return found
    every = [values(small, choice, criterion, name) for choice in small.choices()]
    return [
        min((each[state] for each in every if each[state] is not None), default=math.inf) for state in range(small.size)
    ]


def points(small, criterion, names):
    """Each deterministic policy's quantities from state 0."""
    if isinstance(criterion, FiniteHorizon):
        found = set()
        for staged in itertools.product(small.choices(), repeat=criterion.stages):
            where, total = [Fraction(state == 0) for state in range(small.size)], [0] * len(names)
            for choice in staged:
                total = [
                    t + sum(w * small.quantities[n][p] for w, p in zip(where, choice)) for t, n in zip(total, names)
                ]
                where = [sum(w * small.rows[p][j] for w, p in zip(where, choice)) for j in range(small.size)]
            found.add(tuple(total))
        return found
    found = {tuple(values(small, choice, criterion, name)[0] for name in names) for choice in small.choices()}
    return {each for each in found if None not in each}


def best_mix(columns):
    """min Σ w cost with Σ w rows ≤ 0 and Σ w normal = 1, over columns (cost, *rows, normal), by trying every basis."""
    count = len(next(iter(columns))) - 2
    slacks = [(0, *(int(i == j) for i in range(count)), 0) for j in range(count)]
    best = None
    for basis in itertools.combinations([*columns, *slacks], count + 1):
        weights = solve_linear(list(zip(*basis))[1:], [0] * count + [1])
        if weights and min(weights) >= 0:
            value = sum(weight * column[0] for weight, column in zip(weights, basis))
            best = value if best is None else min(best, value)
    return best


CRITERIA = {
    "average": Average(),
    "discounted": Discounted(rate=0.125),
    "slightly discounted": Discounted(rate=2.0**-30),
    "total": Total(),
    "until": Total(until=0),
    "horizon": FiniteHorizon(2),
}
