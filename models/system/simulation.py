"""The real system under a policy, member by member.

It shares only the policy's numbering of states with the solver. Members of a group wear one by one, a lifetime is drawn
from its own distribution with no last age, and the costs are read from the components as they were given.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from mdp.clock import check_time
from mdp.errors import InputError, listing, warn
from mdp.intervals import Simulation
from mdp.kernels.arrays import Floats, Ints, Mask
from mdp.simulation import generator
from models.support.discretisation import tidy
from models.system.components import Kind
from models.system.decisions import Lot
from models.system.plant import TOTALS, Plant

STEPS = 1_000_000
RUNS = 200
"""For the average. Under a discount there are as many as the steps allow, and no fewer."""
WARM_UP = 0.25
"""For the average, each run begins with this share more, which is not counted."""
LEAST_LIVES = 5
"""If a component has fewer in the warm-up, a run may not have forgotten that all began new."""
FADED = 1e-9
"""Under a discount, a run ends when a period counts this little."""
MOST_STEPS = 10**10
LONG_RUN = 50_000
"""So many periods take some tens of seconds."""


class _Members:
    """They are those of one group, with a row for each run."""

    def __init__(self, kind: Kind, period: float, runs: int, random: np.random.Generator) -> None:
        self.kind = kind
        self.levels = np.zeros((runs, kind.group.count), np.int16)
        self._period = period
        self._random = random
        self._cumulative = np.cumsum(kind.matrix, axis=1)[:, :-1]
        self._periods_left = np.zeros(self.levels.shape)
        self.lives = np.zeros(self.levels.shape, int)
        self.renew(np.ones(self.levels.shape, bool))

    @property
    def has_failed(self) -> Mask:
        group = self.kind.group
        return np.asarray((self.levels == len(group.levels) - 1) & group.can_fail)

    @property
    def can_wear(self) -> bool:
        return bool((np.diagonal(self.kind.matrix)[self.levels] < 1).any())

    def replaced_for(self, target: Ints) -> Mask:
        """The members that must go, for the rest to be among the target's levels."""
        runs, count = self.levels.shape
        lanes = len(self.kind.matrix) * np.arange(runs)[:, None]  # So that one sorted array serves every run.
        own = (self.levels + lanes).ravel()
        places = np.bincount((self.kind.group.ways.members[target] + lanes).ravel(), minlength=own.max() + 1)
        order = np.argsort(own, kind="stable")
        earlier = np.empty(len(own), int)
        earlier[order] = np.arange(len(own)) - np.searchsorted(own[order], own[order])
        return np.asarray(earlier >= places[own]).reshape(runs, count)

    def renew(self, which: Mask) -> None:
        self.levels[which] = 0
        self.lives += which
        if lifetime := self.kind.component.lifetime:
            lives = lifetime.sample(self._random, np.zeros(which.sum()))
            self._periods_left[which] = np.ceil(tidy(lives / self._period))

    def wear(self) -> None:
        last = len(self.kind.matrix) - 1
        if self.kind.component.lifetime is None:
            drawn = self._random.random((*self.levels.shape, 1))
            self.levels[:] = (drawn >= self._cumulative[self.levels]).sum(axis=2)
        else:
            self._periods_left -= 1
            oldest = last - self.kind.group.can_fail
            self.levels[:] = np.where(self._periods_left <= 0, last, np.minimum(self.levels + 1, oldest))


class _Futures:
    def __init__(self, plant: Plant, lots: tuple[Lot, ...], period: float, count: int, seed: int | None) -> None:
        self._plant = plant
        self._lots = lots
        self._random = generator(seed)
        self._lot = self._random.choice(len(lots), count, p=[each.weight for each in lots])
        self._groups = [_Members(each, period, count, self._random) for each in plant.kinds]

    def step(self) -> dict[str, Any]:
        """One inspection, and the period after it. Returns what each run counts."""
        plant = self._plant
        layout = plant.layout
        failed = {each.kind.group.name: each.has_failed for each in self._groups}
        is_down = ~plant.arrangement.works(lambda name: (~failed[name]).sum(axis=1))
        targets = self._targets()
        paid: dict[str, Any] = dict.fromkeys(TOTALS, 0)
        for axis, (members, name) in enumerate(zip(self._groups, failed)):
            component = members.kind.component
            replaced = members.replaced_for(layout.coordinate(targets, axis))
            members.renew(replaced)
            own = {"replacements": replaced.sum(axis=1), "failures": (replaced & failed[name]).sum(axis=1)}
            cost = component.replacement_cost * own["replacements"] + component.failure_cost * own["failures"]
            running = members.kind.running_cost[members.levels].sum(axis=1)
            for quantity, amount in {"cost": cost + running, **own}.items():
                paid[quantity] = paid[quantity] + amount
                paid[f"{quantity}_{name}"] = amount
            paid[f"downtime_{name}"] = failed[name].sum(axis=1)
            members.wear()
        is_visited = paid["replacements"] > 0
        cost = paid["cost"] + plant.setup_cost * is_visited + plant.downtime_cost * is_down
        return paid | {"cost": cost, "downtime": is_down, "setups": is_visited, "duration": np.ones(len(cost))}

    def unsettled(self) -> list[str]:
        """The groups that have neither had several lives, nor been left failed."""
        return [each.kind.group.name for each in self._groups if each.lives.mean() < LEAST_LIVES and each.can_wear]

    def _targets(self) -> Ints:
        layout = self._plant.layout
        own = (each.kind.group.ways.number(each.levels) for each in self._groups)
        states = np.ravel_multi_index(tuple(own), layout.shape)
        targets = np.choose(self._lot, [each.decisions.choices[states] for each in self._lots])
        for run in np.flatnonzero(targets >= layout.size):
            chances = self._lots[self._lot[run]].decisions.at(states[run])
            targets[run] = self._random.choice(list(chances), p=list(chances.values()))
        return np.asarray(targets)


def simulated(
    plant: Plant, lots: tuple[Lot, ...], period: float, discount: float, steps: int, seed: int | None, confidence: float
) -> Simulation:
    if not 1 <= steps <= MOST_STEPS:
        raise InputError(f"steps is {steps}; it must be between 1 and {MOST_STEPS:,}")
    if discount == 1:
        count = RUNS
        periods = -(-steps // RUNS)
        warm_up = math.ceil(WARM_UP * periods)
    else:
        periods = math.ceil(math.log(FADED) / math.log(max(discount, FADED)))
        count = int(np.clip(steps // periods, RUNS, STEPS))
        warm_up = 0
    runs = _Futures(plant, lots, period, count, seed)
    if periods > LONG_RUN and discount < 1:
        warn(f"under so slight a discount each run has {periods:,} periods, so this may take minutes")
    for _ in range(warm_up):
        runs.step()
    if warm_up and (names := runs.unsettled()):
        warn(f"the runs are too short for {listing(names)} to forget being new, so the estimates may be far off")
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
    for at in range(periods):
        check_time()
        for name, amount in runs.step().items():
            totals[name] += discount**at * amount
    per = totals["duration"] if discount == 1 else np.ones(count)
    return Simulation(dict(totals), per, count * (warm_up + periods), confidence)
