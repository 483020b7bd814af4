"""Discounting, as a chance that the process ends: a sojourn of length T is survived with chance exp(-rate × T)."""

from functools import cached_property
from numbers import Real

import numpy as np
import scipy.sparse as sp

from mdp.criteria import Discounted
from mdp.errors import InputError, option, warn
from mdp.input.sojourns import Outcomes, Shape, discounting, is_distribution
from mdp.kernels.arrays import TINY, Floats, Ints, compact, first, sum_by
from mdp.kernels.bellman import Dynamics
from mdp.process import is_elapsed_time, pair_in_words
from mdp.reductions.base import Reduction


class DiscountedReduction(Reduction):
    criterion: Discounted

    unit = "in total from the start, discounted"

    def _require_sense(self) -> None:
        dynamics = self.dynamics
        if self._rate.all():
            return
        _, undiscounted = dynamics.end_components(~dynamics.may_end)
        if undiscounted.any():
            state, _ = self.process.pair_label(first(undiscounted))
            raise InputError(f"state {state!r} is on a loop with no discount at all; discount one of its states")

    @cached_property
    def dynamics(self) -> Dynamics:
        process = self.process
        rate = self._rate
        if self._has_unit_steps and self._shapes == ["fixed"] and isinstance(self.criterion.factor, Real):
            factor = float(self.criterion.factor)
            ending_chance = np.full(len(process.duration), 1 - factor)
            return Dynamics(process.state_of_pair, process.transitions, ending_chance, True, max(factor, TINY))
        return self._by_pair(rate) if process.outcomes is None else self._by_outcome(rate, process.outcomes)

    def vector(self, name: str) -> Floats:
        process = self.process
        is_time = is_elapsed_time(process, name)
        if name not in process.rates and not is_time:
            return process.amount(name)
        rate = self._rate[process.state_of_pair]
        discounted_time = np.divide(self.dynamics.weight, rate, out=process.duration.copy(), where=rate > 0)
        if is_time:
            return np.asarray(discounted_time)
        return process.quantities.get(name, 0.0) + process.rates[name] * discounted_time

    @cached_property
    def _rate(self) -> Floats:
        """Each state has its own."""
        by_factor = self.criterion.rate is None
        given = self.process.by_state(self.criterion.factor if by_factor else self.criterion.rate, "the discount")
        if (bad := (given < 0) | (by_factor & (given > 1))).any():
            wanted = "a factor between 0 and 1" if by_factor else "a rate that is not negative"
            state = self.process.states[first(bad)]
            raise InputError(f"state {state!r}: the discount is {given[first(bad)]}, not {wanted}")
        return -np.log(np.maximum(given, TINY)) if by_factor else given

    @cached_property
    def _has_unit_steps(self) -> bool:
        duration = self.process.duration
        return self.process.outcomes is None and bool(duration.min() == 1 == duration.max())

    @property
    def _shapes(self) -> list[Shape | None]:
        """The process's, with the unknown one filled in where it can be."""
        default = self.criterion.sojourn or ("fixed" if self._has_unit_steps else None)
        return [each or default for each in self.process.sojourns.shapes]

    def _by_pair(self, rate: Floats) -> Dynamics:
        process = self.process
        matrix = process.transitions
        surviving, ending = self._survival(np.arange(matrix.shape[0]), rate, process.duration)
        data = matrix.data * np.repeat(surviving, np.diff(matrix.indptr))
        discounted = sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
        return Dynamics(process.state_of_pair, discounted, ending, substochastic=True)

    def _by_outcome(self, rate: Floats, outcomes: Outcomes) -> Dynamics:
        process = self.process
        surviving, ending = self._survival(outcomes.pair, rate, outcomes.duration)
        entries = outcomes.probability * surviving, (outcomes.pair, outcomes.target)
        discounted = compact(sp.coo_array(entries, shape=process.transitions.shape))
        discounted.eliminate_zeros()
        ending_chance = sum_by(outcomes.pair, outcomes.probability * ending, len(process.duration))
        return Dynamics(process.state_of_pair, discounted, ending_chance, substochastic=True)

    def _survival(self, pair: Ints, rate: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """For sojourns of these pairs with these means: E[exp(-rate × duration)], and what it falls short of 1."""
        process = self.process
        surviving = np.ones(len(pair))
        ending = np.zeros(len(pair))
        for number, shape in enumerate(self._shapes):
            timed = np.flatnonzero((process.sojourns.of_pair[pair] == number) & (mean > 0))
            if not len(timed):
                continue
            if shape is None:
                example = pair_in_words(process, pair[timed[first(mean[timed] != 1)]])
                raise InputError(
                    f"the durations are not all 1 (see {example}), so discounting needs their shape: "
                    f"give {option('sojourn', 'fixed')} or {option('sojourn', 'exponential')}"
                )
            if is_distribution(shape) and shape is self.criterion.sojourn:
                self._warn_of_another_mean(shape, pair[timed], mean[timed])
            own_rate = rate[process.state_of_pair[pair[timed]]]
            surviving[timed], ending[timed] = discounting(shape, own_rate, mean[timed])
        return surviving, ending

    def _warn_of_another_mean(self, distribution: Shape, pair: Ints, mean: Floats) -> None:
        """Steps of 1 are those of a process that was given no durations."""
        own_mean = distribution.mean()
        if not self._has_unit_steps and (is_other := ~np.isclose(mean, own_mean)).any():
            at = first(is_other)
            warn(
                f"{pair_in_words(self.process, pair[at])}: the duration is {mean[at]:g}, but the criterion's sojourn, "
                f"whose mean is {own_mean:g}, is discounted in its place; give the process a sojourn for each pair"
            )
