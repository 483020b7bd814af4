"""Seeded, compiled simulation of a policy.

Runs are independent and have no warm-up bias. For a long-run rate, a run counts whole cycles between visits to one
state of the class that it settles in. Under a discount, a run ends at random with the chance that the discount takes
away.
"""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mdp.chains import ChainWorkspace, RecurrentChain
from mdp.criteria import Criterion
from mdp.errors import InputError, SojournWarning, listing
from mdp.intervals import CONFIDENCE, ELAPSED, Simulation, Visit
from mdp.kernels.arrays import Floats, Ints, Mask, indicator
from mdp.kernels.bellman import Dynamics
from mdp.kernels.compilation import parts, readable
from mdp.kernels.graph import closed_classes
from mdp.kernels.walk import walk
from mdp.policy import AnyPolicy, Policy, as_policy, parts_of
from mdp.process import Process, Start, countable, is_elapsed_time
from mdp.reductions import PolicyEvaluation, Reduction, reduction_of

STEPS = 1_000_000
PATH_LENGTH = 100
FEW_RUNS = 50
"""Enough for an interval, if every run settles in the same class."""
MANY_RUNS = 2_000
"""If they may settle in different ones, the chance of each class must be estimated too."""
MOST_RUNS = 1_000_000
MOST_VISITS = 10**7
"""The sample paths may make so many together."""
OVERRUN_OF_CYCLES = 20
OVERRUN_OF_EPISODES = 10
SPARE_STEPS = 10**6
"""A run is cut off at so many times its share of the steps (for an episode, all of them), and this many more."""
STEPS_IN_A_BATCH = 20_000_000
"""About this many steps pass between two chances to interrupt."""
BATCH_GROWTH = 8


def simulate(
    process: Process,
    policy: Any,
    criterion: Criterion | None = None,
    *,
    start: Start | None = None,
    steps: int = STEPS,
    seed: int | None = 0,
    confidence: float = CONFIDENCE,
    paths: int = 0,
    path_length: int = PATH_LENGTH,
) -> Simulation:
    """Estimate every quantity under a policy, with a confidence interval.

    Args:
        process: The process.
        policy: Anything that `evaluate` takes.
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each; the process's own by default.
        steps: About how many decisions to simulate.
        seed: The same seed gives the same result. None takes a fresh one.
        confidence: The level of the intervals.
        paths: How many sample paths to draw as well.
        path_length: The decisions in each of them.

    >>> process = Process.from_pairs([0, 1, 1], [[0.5, 0.5], [0, 1], [1, 0]], {"cost": [0, 4, 9]})
    >>> round(simulate(process, {1: 1}).quantities["cost"].estimate, 1)
    3.0
    """
    if steps < 1 or paths < 0 or path_length < 1 or paths * path_length > MOST_VISITS:
        raise InputError("steps and path_length must be positive, and the paths may hold ten million visits at most")
    reduction = reduction_of(process, criterion, start)
    policy = as_policy(process, policy)
    reduction.require_fit(policy)
    walker = _Walker(reduction, policy, generator(seed))
    totals, taken = walker.cycles(steps) if reduction.is_rate else walker.episodes(steps)
    by_name = dict(zip(countable(process), totals.T))
    elapsed = by_name.pop(ELAPSED) if is_elapsed_time(process, ELAPSED) else None
    # An interval of no width around 0 must not pass for knowledge.
    if missed := [name for name, each in by_name.items() if not each.any() and walker.exactly(name)]:
        message = f"{listing(missed)} never occurred, although it can: it is too rare for this many steps"
        warnings.warn(message, SojournWarning, stacklevel=2)
    per = by_name["duration"] if reduction.is_rate else np.ones(len(totals))
    return Simulation(by_name, per, taken, confidence, walker.paths(paths, path_length), elapsed)


def generator(seed: int | None) -> np.random.Generator:
    if seed is not None and seed < 0:
        raise InputError(f"the seed is {seed}; it must not be negative")
    return np.random.default_rng(seed)


class _Stopping(NamedTuple):
    """With a quota, a run counts from its first mark to the first after that many steps; without, it ends at one."""

    marks: Mask
    """For each policy that the first coin may pick, and each state."""
    quota: int
    most_steps: int


class _Runs(NamedTuple):
    totals: Floats
    """There is one for each run and quantity."""
    ends: Ints
    """For each run, a number that tells which policy it followed and where it ended."""
    steps: int
    cut_off: int


@dataclass(frozen=True, eq=False)
class _Walker:
    reduction: Reduction
    policy: AnyPolicy
    random: np.random.Generator

    def cycles(self, steps: int) -> tuple[Floats, int]:
        """Totals for rates, and the steps that they took."""
        dynamics = self.reduction.dynamics
        chains = (RecurrentChain(each, ChainWorkspace()) for each in self._chains())
        marks = np.array([indicator(each.most_visited_states(), dynamics.size) for each in chains])
        count = FEW_RUNS if marks.sum() == 1 else MANY_RUNS
        most_steps = OVERRUN_OF_CYCLES * steps // count + SPARE_STEPS
        runs = self._in_batches(count, _Stopping(marks, max(steps // count, 1), most_steps))
        return _pooled_by_class(runs.totals, np.unique(runs.ends, return_inverse=True)[1]), runs.steps

    def episodes(self, steps: int) -> tuple[Floats, int]:
        """Totals from the start to the end, and the steps that they took."""
        reduction = self.reduction
        settled = self._no_marks()
        if reduction.stages is None and reduction.dynamics.least_weight == 0:
            settled = np.array([closed_classes(each.matrix, each.may_end) >= 0 for each in self._chains()])
        stopping = _Stopping(settled, 0, reduction.stages or OVERRUN_OF_EPISODES * steps + SPARE_STEPS)
        trial = self._in_batches(FEW_RUNS, stopping)
        count = int(np.clip(steps * FEW_RUNS // max(trial.steps, 1), FEW_RUNS, MOST_RUNS))
        runs = self._in_batches(count, stopping)
        if settled.any():  # A run stops where the policy settles; what it would go on paying there is infinite.
            exact = np.array([self.exactly(name) for name in countable(reduction.process)])
            runs.totals[:, ~np.isfinite(exact)] = exact[~np.isfinite(exact)]
        return runs.totals, runs.steps

    def paths(self, count: int, length: int) -> tuple[tuple[Visit, ...], ...]:
        """They are of the process itself, so a discount does not end them. A target does."""
        if not count:
            return ()
        process = self.reduction.process
        length = min(length, self.reduction.stages or length)
        at_target = np.diff(self.reduction.dynamics.matrix.indptr) == 0
        moves = Dynamics(process.state_of_pair, process.transitions, at_target.astype(float), substochastic=True)
        trace = np.full((count, length), -1)
        self._walked(count, moves, _Stopping(self._no_marks(), 0, length), trace)
        return tuple(_visits(process, pairs[pairs >= 0]) for pairs in trace)

    def exactly(self, name: str) -> float:
        return self.reduction.at_start(self._evaluation.estimate(self.reduction.vector(name)).value)

    @cached_property
    def _evaluation(self) -> PolicyEvaluation:
        return self.reduction.evaluate(self.policy)

    @cached_property
    def _weights(self) -> Floats:
        """Of the policies that the first coin may pick."""
        return np.array([weight for weight, _ in parts_of(self.policy)], float)

    @cached_property
    def _stationary(self) -> list[Policy]:
        if isinstance(self.policy, tuple):
            return list(self.policy)
        return [part for _, part in parts_of(self.policy) if isinstance(part, Policy)]

    @cached_property
    def _supports(self) -> tuple[Ints, Ints, Floats]:
        """Those policies' own, end to end: where each state's pairs begin, the pairs, and their chances."""
        supports = [each.support for each in self._stationary]
        offsets = np.r_[0, np.cumsum([np.diff(each.offsets) for each in supports])]
        pairs = np.concatenate([each.pairs for each in supports]).astype(np.int64)
        return offsets, pairs, np.concatenate([each.chances for each in supports])

    @cached_property
    def _amounts(self) -> Floats:
        return np.column_stack([self.reduction.vector(name) for name in countable(self.reduction.process)])

    def _chains(self) -> list[Dynamics]:
        return [self.reduction.dynamics.mixed(each.support.pairs, each.support.chances) for each in self._stationary]

    def _no_marks(self) -> Mask:
        return np.zeros((len(self._weights), len(self.reduction.start)), bool)

    def _in_batches(self, count: int, stopping: _Stopping) -> _Runs:
        batches: list[_Runs] = []
        size = 1
        left = count
        while left:
            batch = self._walked(min(size, left), self.reduction.dynamics, stopping, np.empty((0, 0), int))
            batches.append(batch)
            left -= len(batch.ends)
            size = max(1, min(BATCH_GROWTH * size, STEPS_IN_A_BATCH * size // max(batch.steps, 1)))
        totals, ends, steps, cut_off = zip(*batches)
        if sum(cut_off) and self.reduction.stages is None:
            message = (
                f"{sum(cut_off)} of {count} runs were cut off at {stopping.most_steps:,} steps, "
                "which biases the estimates; add steps"
            )
            warnings.warn(message, SojournWarning, stacklevel=4)
        return _Runs(np.concatenate(totals), np.concatenate(ends), sum(steps), sum(cut_off))

    def _walked(self, count: int, moves: Dynamics, stopping: _Stopping, trace: Ints) -> _Runs:
        picks = self.random.choice(len(self._weights), count, p=self._weights)
        starts = self.random.choice(moves.size, count, p=self.reduction.start)
        totals = np.zeros((count, self._amounts.shape[1]))
        ends = np.empty(count, np.int64)
        model = *parts(moves.matrix), moves.factor, readable(moves.ending_chance), self._amounts
        policy = *self._supports, isinstance(self.policy, tuple)
        steps, cut_off = walk.compiled(*model, *policy, picks, starts, *stopping, self.random, totals, ends, trace)
        return _Runs(totals, ends, steps, cut_off)


def _visits(process: Process, pairs: Ints) -> tuple[Visit, ...]:
    times = np.cumsum(process.duration[pairs]) - process.duration[pairs]
    return tuple(Visit(time, *process.pair_label(pair)) for time, pair in zip(times.tolist(), pairs))


def _pooled_by_class(totals: Floats, settled_in: Ints) -> Floats:
    """Each run as its class's pooled rates, plus its own deviation from them. The last column is the time.

    Runs count equally whatever class they settle in, and pooling avoids the bias of a short run's own ratio.
    """
    runs = np.bincount(settled_in)[:, None]
    means = np.column_stack([np.bincount(settled_in, column) for column in totals.T]) / runs
    with np.errstate(all="ignore"):
        rates = (means / means[:, -1:])[settled_in]
        time = means[settled_in, -1:]
        return np.asarray(rates + (totals - rates * totals[:, -1:]) / time)
