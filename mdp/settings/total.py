"""The expected total, with or without a target.

With a target, only the pairs from which arrival stays certain are *safe*. Without one, a total is finite if the process
comes to rest: in an end component where nothing that the problem involves is paid. Loops that cost nothing are merged,
and a loop with a negative mean cost makes the total fall without end.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from mdp.arrays import EPSILON, Floats, Ints, Mask, first, indicator, least_by, sum_by
from mdp.chains import EndingChain, EndlessChain, Estimate, refined_estimate
from mdp.criteria import Total
from mdp.dynamics import Dynamics, Values
from mdp.equation import Equation, Search
from mdp.errors import InfeasibleError, InputError, NotCertifiedError, UnboundedError
from mdp.graph import closed_classes, reachable, reaching
from mdp.linear import Route
from mdp.policy import Policy, Staged
from mdp.process import Process
from mdp.settings.base import Balance, Optimum, Run, Setting, net_outflow, placement
from mdp.settings.components import Components, Merged, one_state_each


class TotalSetting(Setting):
    def __init__(self, process: Process, criterion: Total, start: Floats) -> None:
        super().__init__(process, criterion, start)
        self.has_target = criterion.until is not None
        self.target = process.select(criterion.until) if self.has_target else np.zeros(len(start), bool)
        if self.has_target and not self.target.any():
            raise InputError("until: the target has no state in it")
        endless = Dynamics(process.state_of_pair, process.transitions, process.duration, False)
        self.dynamics = endless.ending_at(self.target[process.state_of_pair])
        self.equation = Equation(self.dynamics, start)
        self._merged: tuple[Mask, Mask, Merged] | None = None

    @property
    def may_pay_for_ever(self) -> bool:
        return not self.has_target

    def vector(self, name: str) -> Floats:
        return self.process.amount(name) * ~self.dynamics.leaking

    def concern(self, vectors: Iterable[Floats], capped: Iterable[Floats], plain: bool) -> None:
        dynamics, every = self.dynamics, np.ones(len(self.dynamics.weight), bool)
        self.unpaid = np.logical_and.reduce([every, *(each == 0 for each in vectors)])
        self.rest, rest_pairs = dynamics.end_components(self.unpaid & (not self.has_target))
        pair = least_by(dynamics.state_of_pair, ~rest_pairs, dynamics.size)
        self.resting = np.where(self.rest >= 0, pair, -1)
        self.safe = dynamics.surely_toward(self.target | (self.rest >= 0), every)[1]
        self._capped = list(capped)
        self.affordable = np.logical_and.reduce([every, *(each == 0 for each in self._capped if each.min() >= 0)])
        """The pairs that a policy might take for ever without making something infinite that may not be."""
        self._alone, self._merged = plain and not self.has_target, None
        self._loops = Components(dynamics, every if self._alone else self.safe & ~dynamics.leaking, np.ones(len(every)))

    def optimise(self, cost: Floats, search: Search, hint: Ints | None = None) -> Optimum:
        if not self._alone:  # A loop can fall without end only for a policy that also comes to an end.
            self._require_finite(self.safe)
        falling, level, choice = self._classify_loops(cost)
        if (self.start[falling] > 0).any():
            return self._falling(choice, falling)
        allowed = self.safe & ~falling[self.dynamics.state_of_pair]
        self._require_finite(allowed)
        merged = self._merge(allowed, cost == 0)
        merged.equation.level_loops = (merged.pair >= 0) & level[merged.pair] if level.any() else None
        found = merged.solve(cost, np.zeros(len(choice)), self.resting, search)
        choice = np.select([found.choice >= 0, falling], [found.choice, choice], self.dynamics.offsets[:-1])
        return Optimum(choice, self.at_start(found.values.level), self.at_start(found.lower), found.values)

    def run(self, policy: Policy | Staged) -> Run:
        policy = self._stationary(policy)
        return _TotalRun(self, policy, self.dynamics.mixed(policy._pairs, policy._chances))

    def balance(self) -> Balance:
        """Flow from the start over the safe pairs, which ends at the target or comes to rest."""
        dynamics, rests = self.dynamics, np.flatnonzero(self.rest >= 0)
        self._require_finite(self.safe)
        # The LP would count a circulation even where the start cannot reach it.
        states = reachable(dynamics.between_states(self.safe), self.start > 0)
        pairs, rests = self.safe & states[dynamics.state_of_pair], rests[states[rests]]
        matrix = sp.hstack([net_outflow(dynamics, pairs), placement(rests, dynamics.size)], format="csr")[states]
        used = np.flatnonzero(pairs)
        counted = sp.hstack([placement(used, len(pairs)), sp.csr_array((len(pairs), len(rests)))], format="csr")
        names = [("x", used), ("rest", rests)], [("flow", np.flatnonzero(states))]
        return Balance(matrix, self.start[states], counted, np.r_[used, self.resting[rests]], *names)

    def vouch(self, cost: Floats, optimum: Optimum, negligible: float) -> None:
        """Without a target, a policy may also pay for ever. Make sure that this cannot beat coming to rest."""
        if self.has_target or optimum.values is None or not (self.affordable & ~self.unpaid).any():
            return
        dynamics, values = self.dynamics, optimum.values.level
        open_to = self.affordable & reachable(dynamics.between_states(), self.start > 0)[dynamics.state_of_pair]
        restless = np.isnan(values)
        gains = Components(dynamics, open_to & restless[dynamics.state_of_pair], np.ones(len(cost)))
        doubtful = gains.least_gains(cost, Search()).lower <= 0
        found = dynamics.residuals(cost, Values(*2 * [np.nan_to_num(values)]))
        tied = open_to & self.safe & (found.advantage <= 1e-12 * (np.abs(cost) + found.grain / EPSILON))
        number, inside = dynamics.end_components(tied)
        paying = np.isin(number, number[dynamics.state_of_pair[inside & ~self.unpaid]])
        doubtful |= paying & (values > negligible + 1e-12 * np.nanmax(np.abs(values)))
        if doubtful.any():
            raise NotCertifiedError(
                f"a policy could circle for ever through {self.process._named(doubtful)}, where the total is "
                "infinite or undefined but not plainly worse; name a target (--until), or discount"
            )

    def be_patient(self) -> None:
        super().be_patient()
        self._merged = None

    def _classify_loops(self, cost: Floats) -> tuple[Mask, Mask, Ints]:
        """The states from which the total can fall without end, the pairs of level loops, and the way to fall."""
        dynamics, loops = self.dynamics, self._loops
        if not (cost[loops.pairs] < 0).any():
            return np.zeros(dynamics.size, bool), np.zeros(len(cost), bool), np.full(dynamics.size, -1)
        found = loops.least_gains(cost, Search(relative=0.5))
        choice = found.choice[loops.states]
        gain = loops.equation.chain(np.searchsorted(loops.pairs, choice)).estimate(cost[choice])
        negative = indicator(loops.states[gain.value < -gain.error], dynamics.size)
        level = loops.inside & (~negative & (found.lower <= 0))[dynamics.state_of_pair]
        safe = self.safe
        if self._alone:
            safe = dynamics.surely_toward(negative | (self.rest >= 0), np.ones(len(cost), bool))[1]
        route = dynamics.toward(negative, safe)
        return negative | (route >= 0), level, np.where(negative, found.choice, route)

    def _falling(self, choice: Ints, falling: Mask) -> Optimum:
        """One of the loops that the start can fall into."""
        choice = np.where(falling, choice, self.dynamics.offsets[:-1])
        moves = self.dynamics.rows(choice).ending_at(~falling)
        classes = closed_classes(moves.matrix, moves.leaking)
        on_loop = classes == classes[first(reachable(moves.matrix, self.start > 0) & (classes >= 0))]
        states = np.flatnonzero(on_loop)
        circle = Dynamics(np.arange(len(states)), moves.matrix[states][:, states], np.ones(len(states)), False)
        visits = np.zeros(len(choice))
        visits[states] = EndlessChain(circle, Route()).stationary
        return Optimum(choice, -np.inf, -np.inf, loop=visits)

    def _require_finite(self, allowed: Mask) -> None:
        dynamics = self.dynamics
        lost = ~indicator(dynamics.state_of_pair[allowed], dynamics.size)
        if not (stranded := lost & (self.start > 0)).any():
            return
        traps = dynamics.end_components(lost[dynamics.state_of_pair])[0]
        traps = np.where(reachable(dynamics.between_states(), stranded), traps, -1)
        state, loop = self.process.states[first(stranded)], self.process._named(traps == traps.max())
        if self.has_target:
            raise InfeasibleError(
                f"no policy surely reaches the target from state {state!r}: it can be trapped in {loop}"
            )
        if (
            self._capped and not self._alone
        ):  # The objective is the last, and only a constraint's total may be infinite.
            harmless = np.logical_and.reduce([self._capped[-1] == 0, *(each <= 0 for each in self._capped)])
            if (dynamics.end_components(harmless)[0][traps >= 0] >= 0).any():
                raise NotCertifiedError(
                    f"a constraint's total is infinite in {loop}; name a target (--until), or discount"
                )
        raise UnboundedError(
            f"no policy has a finite total from state {state!r}: payments go on for ever in the loop through {loop}; "
            "name a target with --until (Total(until=...)), or use the average or a discount"
        )

    def _merge(self, allowed: Mask, free: Mask) -> Merged:
        free = free & allowed & self._loops.inside
        if not (self._merged and (self._merged[0] == allowed).all() and (self._merged[1] == free).all()):
            stops = one_state_each(self.rest)
            stops = stops[allowed[self.resting[stops]]]
            merged = Merged(self.dynamics, allowed, self.dynamics.end_components(free), stops, self.start)
            merged.equation.route = Route(patient=self.equation.route.patient)
            self._merged = allowed, free, merged
        return self._merged[2]


@dataclass(frozen=True)
class _TotalRun(Run):
    setting: TotalSetting
    policy: Policy
    moves: Dynamics

    def estimate(self, vector: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        return self._with_endless(vector, self._chain.estimate(self._on_the_way(vector)))

    def refined(self, vector: Floats) -> Estimate:
        return self._with_endless(vector, refined_estimate(self._chain, self._on_the_way(vector)))

    def _on_the_way(self, vector: Floats) -> Floats:
        return self.policy._mean(vector) * (self._classes < 0)

    def _with_endless(self, vector: Floats, on_the_way: Estimate) -> Estimate:
        """Infinite where the policy pays for ever; NaN where that may go either way, or it may miss the target."""
        settled, policy = self._classes >= 0, self.policy
        value, error = on_the_way
        if self.setting.has_target:
            return Estimate(np.where(self._reaching(settled), np.nan, value), error)
        for sign in (1, -1):
            pays = settled & (policy._mean((sign * vector > 0) + 0.0) > 0)
            with np.errstate(invalid="ignore"):
                value = value + np.where(self._reaching(pays), sign * np.inf, 0)
        return Estimate(value, error)

    def presence(self) -> Floats:
        return np.maximum(self.response(self.setting.start), 0)

    def passage(self) -> Floats:
        visits, settled = np.maximum(self._chain.visits(self.setting.start), 0), self._classes >= 0
        entered = sum_by(self._classes[settled], visits[settled], max(self._classes.max() + 1, 1))
        return entered[self._classes] * settled

    def response(self, inflow: Floats) -> Floats:
        return self._chain.visits(inflow) * (self._classes < 0)

    def _reaching(self, states: Mask) -> Mask:
        return reaching(self.moves.matrix, states)

    @cached_property
    def _classes(self) -> Ints:
        return closed_classes(self.moves.matrix, self.moves.leaking)

    @cached_property
    def _chain(self) -> EndingChain:
        return EndingChain(self.moves.ending_at(self._classes >= 0), self.setting.equation.route)
