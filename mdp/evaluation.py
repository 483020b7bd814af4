"""What a given policy achieves."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from mdp.arrays import Floats, frozen, sum_by
from mdp.chains import Estimate
from mdp.criteria import Criterion
from mdp.dynamics import Values
from mdp.errors import InputError, SojournWarning
from mdp.policy import Plan, Policy, as_plan, parts_of
from mdp.process import Process, Start
from mdp.settings import HorizonSetting, Run, Setting, setting_for
from mdp.settings.average import AverageRun


def is_sharp(error: Any, size: Any, vector: Floats) -> Any:
    """Whether an estimate is fit to report: right to six digits, unless it is slight beside the vector's entries."""
    return error <= 1e-6 * np.maximum(size, 1e-3 * np.abs(vector).max())


class StateValues(Mapping[Hashable, float]):
    """A number for each state. It reads as a mapping, and `numpy.asarray` gives it in the process's order."""

    def __init__(self, process: Process, array: Floats) -> None:
        self._process, self._array = process, frozen(array + 0.0)

    def __getitem__(self, state: Hashable) -> float:
        position = self._process._find(state)
        if position is None:
            raise KeyError(state)
        return float(self._array[position])

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._process.states)

    def __len__(self) -> int:
        return len(self._array)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self._array, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        shown = ", ".join(f"{state!r}: {value:.10g}" for state, value in islice(self.items(), 8))
        return f"{{{shown}{', ...' * (len(self) > 8)}}}"


class Evaluation:
    """A policy's rates or totals under a criterion. Each is computed when it is first asked for."""

    def __init__(self, setting: Setting, plan: Plan) -> None:
        self._setting, self._plan = setting, plan
        self._estimates: dict[str, Estimate] = {}

    @cached_property
    def quantities(self) -> dict[str, float]:
        """Every quantity's rate or total from the start; infinite or NaN where it has no finite one."""
        return {name: self._setting.at_start(self._sharp(name)) + 0.0 for name in self._setting.process.names}

    def values(self, quantity: str) -> StateValues:
        """A quantity's rate or total from each state."""
        return StateValues(self._setting.process, self._sharp(quantity))

    def bias(self, quantity: str) -> StateValues:
        """For the average: how much more than its gain each state pays in all, with a long-run mean of 0."""

        def bias_of(run: Run) -> Floats:
            if not isinstance(run, AverageRun):
                raise InputError("only the long-run average has a bias")
            return run.bias(self._setting.vector(quantity))

        return StateValues(self._setting.process, self._mixed(bias_of))

    @cached_property
    def occupation(self) -> Floats:
        """How often each pair is taken: per unit of time for the average, and otherwise in all, discounted."""
        process, total = self._setting.process, np.zeros(len(self._setting.process.state_of_pair))
        for (weight, policy), run in zip(parts_of(self._plan), self._runs):
            counted = run.presence()
            if isinstance(self._setting, HorizonSetting):
                stages = zip([policy] * len(counted) if isinstance(policy, Policy) else policy, counted[:-1])
            else:
                stages = zip([self._setting._stationary(policy)], [counted])
            for stage, presence in stages:
                total += weight * stage.probabilities * presence[process.state_of_pair]
        return frozen(total)

    @cached_property
    def time_shares(self) -> StateValues:
        """The share of the time that is spent in each state."""
        process = self._setting.process
        durations = self._setting.vector("duration")[: len(self.occupation)]
        time = sum_by(process.state_of_pair, self.occupation * durations, len(process.states))
        return StateValues(process, time / (time.sum() or 1))

    @cached_property
    def _runs(self) -> list[Run]:
        return [self._setting.run(policy) for _, policy in parts_of(self._plan)]

    def _mixed(self, of_run: Callable[[Run], Any]) -> Floats:
        with np.errstate(all="ignore"):
            parts = [weight * np.asarray(of_run(run)) for (weight, _), run in zip(parts_of(self._plan), self._runs)]
            return np.asarray(sum(parts[1:], parts[0]))

    def _estimate(self, name: str, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        if name not in self._estimates:
            self._estimates[name] = self._estimate_vector(self._setting.vector(name), guess, slack)
        return self._estimates[name]

    def _refine(self, name: str) -> None:
        vector = self._setting.vector(name)
        self._estimates[name] = Estimate(*self._mixed(lambda run: run.refined(vector)))

    def _estimate_vector(self, vector: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        return Estimate(*self._mixed(lambda run: run.estimate(vector, guess, slack)))

    def _sharp(self, name: str) -> Floats:
        """A quantity from each state, by a more careful solver if iteration leaves it in doubt."""
        vector = self._setting.vector(name)
        for attempt in range(3):
            if attempt:  # The first estimate may have been made only as sharp as a solve's tolerance.
                del self._estimates[name]
            if attempt == 2:
                self._setting.be_patient()
                del self._runs
            value, error = self._estimate(name)
            doubtful = np.isfinite(value) & ~is_sharp(error, np.abs(value), vector)
            if doubtful.any() and vector.min() < 0 < vector.max():  # The terms may cancel, so judge by their size.
                doubtful &= ~is_sharp(error, self._estimate_vector(np.abs(vector)).value, vector)
            if not doubtful.any():
                return value
        warnings.warn(
            f"{name!r} could not be worked out from {self._setting.process._named(doubtful)}", SojournWarning, 3
        )
        return np.where(doubtful, np.nan, value)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name!r}: {value:.10g}" for name, value in self.quantities.items())
        return f"<Evaluation, {self._setting.criterion}: {{{shown}}}>"


def evaluate(
    process: Process, policy: Any, criterion: Criterion | None = None, *, start: Start | None = None
) -> Evaluation:
    """Price a policy exactly. It may be anything that `Policy` takes, a list of those by stage, or a `Mixture`."""
    evaluation = Evaluation(setting_for(process, criterion, start), as_plan(process, policy))
    _ = evaluation._runs  # A plan that does not fit the criterion is refused now, and not at the first question.
    return evaluation
