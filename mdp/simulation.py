"""Seeded, compiled simulation of a policy.

Runs are independent and have no warm-up bias. For a long-run rate, a run counts whole cycles between visits to one
state of the class that it settles in. Under a discount, a run ends at random with the chance that the discount takes
away.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdp.arrays import Floats, Ints, Mask, indicator
from mdp.compiled import Kernel, parts, readable
from mdp.criteria import Average, Criterion
from mdp.dynamics import Dynamics
from mdp.errors import InputError, SojournWarning, listing
from mdp.estimates import Simulation, Visit
from mdp.evaluation import Evaluation
from mdp.graph import closed_classes
from mdp.policy import Plan, Policy, as_plan, parts_of
from mdp.process import Process, Start
from mdp.settings import AverageSetting, HorizonSetting, Setting, setting_for

FEW_RUNS, MANY_RUNS, MOST_RUNS = 50, 2_000, 1_000_000
BATCH = 20_000_000
"""About this many steps pass between two chances to interrupt."""


def simulate(
    process: Process,
    policy: Any,
    criterion: Criterion | None = None,
    *,
    start: Start | None = None,
    steps: int = 1_000_000,
    seed: int | None = 0,
    confidence: float = 0.95,
    paths: int = 0,
    path_length: int = 100,
) -> Simulation:
    """Estimate every quantity from about `steps` decisions, and draw `paths` sample paths.

    The policy is anything that `evaluate` takes. The same seed gives the same result.
    """
    if steps < 1 or paths < 0 or path_length < 1 or paths * path_length > 10**7:
        raise InputError("steps and path_length must be positive, and the paths may hold ten million visits at most")
    setting = setting_for(process, criterion, start)
    walker = _Walker.of(setting, as_plan(process, policy), generator(seed))
    totals, taken = walker.cycles(steps) if isinstance(setting, AverageSetting) else walker.episodes(steps)
    by_name = dict(zip(walker.names, totals.T))
    per = by_name["duration"] if isinstance(setting, AverageSetting) else np.ones(len(totals))
    _warn_of_the_unseen(walker, [name for name, each in by_name.items() if not each.any()])
    return Simulation(by_name, per, taken, confidence, walker.paths(paths, path_length))


def _warn_of_the_unseen(walker: "_Walker", never_paid: list[str]) -> None:
    """An interval of no width around 0 must not pass for knowledge."""
    exact = Evaluation(walker.setting, walker.plan)
    if missed := [name for name in never_paid if walker.setting.at_start(exact._estimate(name).value)]:
        message = f"{listing(missed)} never occurred, although it can: it is too rare for this many steps"
        warnings.warn(message, SojournWarning, stacklevel=3)


def generator(seed: int | None) -> np.random.Generator:
    if seed is not None and seed < 0:
        raise InputError(f"the seed is {seed}; it must not be negative")
    return np.random.default_rng(seed)


@dataclass(frozen=True, eq=False)
class _Walker:
    """A plan as a list of policies, which are the parts of a mixture or the stages of a horizon."""

    setting: Setting
    plan: Plan
    weights: Floats
    policies: list[Policy]
    random: np.random.Generator

    @classmethod
    def of(cls, setting: Setting, plan: Plan, random: np.random.Generator) -> "_Walker":
        weights, picked = zip(*parts_of(plan))
        for each in picked:
            setting.run(each) if isinstance(setting, HorizonSetting) else setting._stationary(each)
        policies = list(plan if isinstance(plan, tuple) else picked)
        return cls(setting, plan, np.array(weights, float), policies, random)

    @property
    def names(self) -> list[str]:
        return self.setting.process._countable

    @cached_property
    def _amounts(self) -> Floats:
        return np.column_stack([self.setting.vector(name) for name in self.names])

    @cached_property
    def _rules(self) -> tuple[Ints, Ints, Floats]:
        """The policies end to end: where each state's pairs begin, the pairs, and their chances."""
        counts, pairs, chances = zip(*((np.diff(each._offsets), each._pairs, each._chances) for each in self.policies))
        return np.r_[0, np.cumsum(counts)], np.concatenate(pairs).astype(np.int64), np.concatenate(chances)

    def cycles(self, steps: int) -> tuple[Floats, int]:
        runs_of_parts = map(AverageSetting(self.setting.process, Average(), self.setting.start).run, self.policies)
        anchors = np.array([indicator(run.chain.busiest_states(), len(self.setting.start)) for run in runs_of_parts])
        runs = FEW_RUNS if anchors.sum() == 1 else MANY_RUNS
        totals, taken = self._walk(runs, anchors, max(steps // runs, 1), 20 * steps // runs + 10**6)
        return _by_class(totals[:, :-1], np.unique(totals[:, -1], return_inverse=True)[1]), taken

    def episodes(self, steps: int) -> tuple[Floats, int]:
        setting, settled = self.setting, np.zeros((len(self.weights), len(self.setting.start)), bool)
        limit = setting.stages if isinstance(setting, HorizonSetting) else 10 * steps + 10**6
        if not isinstance(setting, HorizonSetting) and setting.dynamics.least_weight == 0:
            chains = [setting.dynamics.mixed(each._pairs, each._chances) for each in self.policies]
            settled = np.array([closed_classes(each.matrix, each.leaking) >= 0 for each in chains])
        trial = self._walk(FEW_RUNS, settled, 0, limit)[1]
        totals, taken = self._walk(min(max(steps * FEW_RUNS // max(trial, 1), FEW_RUNS), MOST_RUNS), settled, 0, limit)
        totals = totals[:, :-1]
        if settled.any():  # A run stops where the policy settles; what it would go on paying there is infinite.
            exact = Evaluation(setting, self.plan)
            limits = np.array([setting.at_start(exact._estimate(name).value) for name in self.names])
            totals[:, ~np.isfinite(limits)] = limits[~np.isfinite(limits)]
        return totals, taken

    def paths(self, count: int, length: int) -> tuple[tuple[Visit, ...], ...]:
        if not count:
            return ()
        setting, process = self.setting, self.setting.process
        trace = np.full((count, min(length, setting.stages) if isinstance(setting, HorizonSetting) else length), -1)
        ends = (np.diff(setting.dynamics.matrix.indptr) == 0) + 0.0
        moves = Dynamics(process.state_of_pair, process.transitions, ends, True)
        self._run(count, moves, np.zeros((len(self.weights), len(setting.start)), bool), 0, trace.shape[1], trace)
        taken = [row[row >= 0] for row in trace]
        clocks = [(np.cumsum(process.duration[row]) - process.duration[row]).tolist() for row in taken]
        return tuple(
            tuple(Visit(at, *process.pair_label(pair)) for at, pair in zip(*each)) for each in zip(clocks, taken)
        )

    def _walk(self, runs: int, anchors: Mask, quota: int, limit: int) -> tuple[Floats, int]:
        batches, taken, cut, size = list[Floats](), 0, 0, 1
        while (left := runs - sum(map(len, batches))) > 0:
            totals, steps, unfinished = self._run(
                min(size, left), self.setting.dynamics, anchors, quota, limit, np.empty((0, 0), int)
            )
            batches.append(totals)
            taken, cut, size = taken + steps, cut + unfinished, max(1, min(8 * size, BATCH * size // max(steps, 1)))
        if cut and not isinstance(self.setting, HorizonSetting):
            message = f"{cut} of {runs} runs were cut off at {limit:,} steps, which biases the estimates; add steps"
            warnings.warn(message, SojournWarning, stacklevel=4)
        return np.concatenate(batches), taken

    def _run(
        self, runs: int, moves: Dynamics, anchors: Mask, quota: int, limit: int, trace: Ints
    ) -> tuple[Floats, int, int]:
        setting, size = self.setting, len(self.setting.start)
        begins = (
            self.random.choice(len(self.weights), runs, p=self.weights),
            self.random.choice(size, runs, p=setting.start),
        )
        totals, leak = np.zeros((runs, len(self.names) + 1)), readable(moves.weight * moves.leaky)
        steps, cut = _walk.compiled(
            *parts(moves.matrix), moves.factor, leak, *self._rules, isinstance(self.plan, tuple),
            *begins, anchors, quota, limit, self._amounts, totals, trace, self.random,
        )  # fmt: skip
        return totals, steps, cut


def _by_class(totals: Floats, settled_in: Ints) -> Floats:
    """Each run as its class's pooled rates, plus its own deviation from them. The last column is the time.

    Runs count equally whatever class they settle in, and pooling avoids the bias of a short run's own ratio.
    """
    runs = np.bincount(settled_in)[:, None]
    means = np.column_stack([np.bincount(settled_in, column) for column in totals.T]) / runs
    with np.errstate(all="ignore"):
        rates, time = (means / means[:, -1:])[settled_in], means[settled_in, -1:]
        return np.asarray(rates + (totals - rates * totals[:, -1:]) / time)


@Kernel
def _walk(
    indptr: Ints, indices: Ints, data: Floats, factor: float, leak: Floats,
    offsets: Ints, pairs: Ints, chances: Floats, staged: bool, picks: Ints, starts: Ints,
    anchors: Mask, quota: int, limit: int, amounts: Floats, totals: Floats, trace: Ints, random: Any,
) -> tuple[int, int]:  # fmt: skip
    """With a quota, a run counts from its first anchor to the first after that many steps; without, it ends at one.

    The last column of `totals` says where each run ended.
    """
    size, taken, cut = anchors.shape[1], 0, 0
    for run in range(len(starts)):
        pick, state, counted, counting = picks[run], starts[run], 0, quota == 0
        for step in range(limit):
            if anchors[pick, state]:
                if counted >= quota:
                    break
                counting = True
            slot = (step if staged else pick) * size + state
            at = offsets[slot]
            if offsets[slot + 1] > at + 1:
                draw = random.random() - chances[at]
                while draw >= 0 and at + 1 < offsets[slot + 1]:
                    at += 1
                    draw -= chances[at]
            pair, taken, counted = pairs[at], taken + 1, counted + counting
            if counting:
                for column in range(amounts.shape[1]):
                    totals[run, column] += amounts[pair, column]
            if len(trace):
                trace[run, step] = pair
            entry, draw = np.int64(indptr[pair]), random.random() - leak[pair]
            if draw < 0:
                break
            while entry + 1 < indptr[pair + 1] and draw >= factor * data[entry]:
                entry, draw = entry + 1, draw - factor * data[entry]
            state = np.int64(indices[entry])
        else:
            cut += 1
            if len(amounts) > len(leak):
                totals[run, :-1] += amounts[len(leak) + state]
        totals[run, -1] = pick * size + state
    return taken, cut
