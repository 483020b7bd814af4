"""Discounting, as a chance that the process ends: a sojourn of length T is survived with chance exp(-rate × T)."""

from numbers import Real

import numpy as np
import scipy.sparse as sp

from mdp.arrays import Floats, Ints, compact, first, sum_by
from mdp.bounding import solve_equation
from mdp.criteria import Discounted
from mdp.dynamics import Dynamics
from mdp.equation import Equation, Search
from mdp.errors import InputError
from mdp.policy import Policy, Staged
from mdp.process import Process
from mdp.settings.base import ChainRun, Optimum, Setting
from mdp.sojourns import Shape, discounting


class DiscountedSetting(Setting):
    def __init__(self, process: Process, criterion: Discounted, start: Floats) -> None:
        super().__init__(process, criterion, start)
        self.rate = _rates(process, criterion)
        self.dynamics = _discounted(process, criterion, self.rate)
        self.equation = Equation(self.dynamics, start)
        if not self.rate.all() and (endless := self.dynamics.end_components(~self.dynamics.leaking)[1]).any():
            state = process.pair_label(first(endless))[0]
            raise InputError(f"state {state!r} is on a loop with no discount at all; discount one of its states")

    def vector(self, name: str) -> Floats:
        if name not in self.process.rates:
            return self.process.amount(name)
        rate = self.rate[self.process.state_of_pair]
        discounted_time = np.divide(self.dynamics.weight, rate, out=self.process.duration.copy(), where=rate > 0)
        return self.process.quantities.get(name, 0.0) + self.process.rates[name] * discounted_time

    def optimise(self, cost: Floats, search: Search, hint: Ints | None = None) -> Optimum:
        return self._optimum(solve_equation(self.equation, cost, search, hint))

    def run(self, policy: Policy | Staged) -> ChainRun:
        policy = self._stationary(policy)
        return ChainRun(policy, self._chain(policy), self.start)


def _rates(process: Process, criterion: Discounted) -> Floats:
    by_factor = criterion.rate is None
    given = process.by_state(criterion.factor if by_factor else criterion.rate, "the discount")
    if (bad := (given < 0) | (by_factor & (given > 1))).any():
        wanted = "a factor between 0 and 1" if by_factor else "a rate that is not negative"
        raise InputError(f"state {process.states[first(bad)]!r}: the discount is {given[first(bad)]}, not {wanted}")
    return -np.log(np.maximum(given, 1e-300)) if by_factor else given


def _discounted(process: Process, criterion: Discounted, rate: Floats) -> Dynamics:
    owner, matrix, outcomes = process.state_of_pair, process.transitions, process._outcomes
    unit = outcomes is None and process.duration.min() == 1 == process.duration.max()
    shapes = [each or criterion.sojourn or ("fixed" if unit else None) for each in process._sojourns.shapes]
    if unit and shapes == ["fixed"] and isinstance(criterion.factor, Real):
        factor = float(criterion.factor)
        return Dynamics(owner, matrix, np.full(len(owner), 1 - factor), True, max(factor, 1e-300))
    pair, mean = (outcomes.pair, outcomes.duration) if outcomes else (np.arange(len(owner)), process.duration)
    kept, loss = _survival(process, shapes, pair, rate[owner[pair]], mean)
    if outcomes is None:
        data = matrix.data * np.repeat(kept, np.diff(matrix.indptr))
        return Dynamics(owner, sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape), loss, True)
    matrix = compact(sp.coo_array((outcomes.probability * kept, (pair, outcomes.target)), shape=matrix.shape))
    matrix.eliminate_zeros()
    return Dynamics(owner, matrix, sum_by(pair, outcomes.probability * loss, len(owner)), True)


def _survival(process: Process, shapes: list[Shape | None], pair: Ints, rate: Floats, mean: Floats) -> Floats:
    """For each sojourn, E[exp(-rate × duration)] and what it falls short of 1."""
    result, shape_of = np.outer([1.0, 0.0], np.ones(len(pair))), process._sojourns.of_pair[pair]
    for number, shape in enumerate(shapes):
        timed = np.flatnonzero((shape_of == number) & (mean > 0))
        if len(timed) and shape is None:
            state, action = process.pair_label(pair[timed[np.argmax(mean[timed] != 1)]])
            raise InputError(
                f"the durations are not all 1 (see state {state!r}, action {action!r}), so discounting needs their "
                "shape: give --sojourn fixed or --sojourn exponential (in Python, sojourn=)"
            )
        if len(timed):
            result[:, timed] = discounting(shape, rate[timed], mean[timed])
    return result
