"""The expected total, with or without a target.

With a target, only the pairs from which arrival stays certain are *safe*. Without one, a total is finite if the process
comes to *rest*: in an end component where nothing in the problem's scope is paid. Loops that cost nothing are merged,
and a loop with a negative mean cost makes the total fall without end.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mdp.chains import ChainWorkspace, RecurrentChain
from mdp.criteria import Total
from mdp.dp import Options
from mdp.errors import InfeasibleError, InputError, NotCertifiedError, UnboundedError, option
from mdp.kernels.arrays import EPSILON, Floats, Ints, Mask, first, indicator, placement
from mdp.kernels.bellman import DeterministicPolicy, Dynamics, Values
from mdp.kernels.graph import closed_classes, first_members, reachable
from mdp.policy import Policy
from mdp.process import states_in_words
from mdp.reductions.balance import Balance, net_outflow
from mdp.reductions.base import Optimum, Reduction, Scope, Solver
from mdp.reductions.components import EndComponents, Quotient
from mdp.reductions.total_evaluation import TotalEvaluation

SIGN_OF_GAIN = Options(relative=0.5)
"""Bounds that are within half of a gain settle its sign."""
TIED = 1e-12
"""An advantage or a value under this share of its terms is taken to be 0 where that makes a bound doubtful."""


class TotalReduction(Reduction):
    criterion: Total

    counts_every_visit = False
    every_policy_has_values = False

    def _require_sense(self) -> None:
        if not self.may_pay_for_ever and not self.target.any():
            raise InputError("until: the target has no state in it")

    @cached_property
    def target(self) -> Mask:
        if self.may_pay_for_ever:
            return np.zeros(len(self.start), bool)
        return self.process.select(self.criterion.until)

    @cached_property
    def dynamics(self) -> Dynamics:
        process = self.process
        endless = Dynamics(process.state_of_pair, process.transitions, process.duration, substochastic=False)
        return endless.ending_at(self.target[process.state_of_pair])

    @cached_property
    def looping(self) -> Mask:
        return self.dynamics.end_components(~self.dynamics.may_end)[1]

    @property
    def may_pay_for_ever(self) -> bool:
        return self.criterion.until is None

    def vector(self, name: str) -> Floats:
        return np.where(self.dynamics.may_end, 0.0, self.process.amount(name))

    def solver(self, scope: Scope) -> "TotalSolver":
        return TotalSolver(self, scope)

    def allowed_pairs(self, scope: Scope) -> Mask:
        return _Endings(self, scope).safe

    def resting_states(self, scope: Scope) -> Mask:
        return _Endings(self, scope).rest >= 0

    def balance(self, scope: Scope) -> Balance:
        """Flow from the start over the safe pairs, which ends at the target or comes to rest."""
        dynamics = self.dynamics
        endings = _Endings(self, scope)
        endings.require_finite(endings.safe)
        # The LP would count a circulation even where the start cannot reach it.
        reached = reachable(dynamics.between_states(endings.safe), self.start > 0)
        used = endings.safe & reached[dynamics.state_of_pair]
        pairs = np.flatnonzero(used)
        rests = np.flatnonzero(reached & (endings.rest >= 0))
        return Balance(
            matrix=sp.hstack([net_outflow(dynamics, used), placement(rests, dynamics.size)], format="csr")[reached],
            right=self.start[reached],
            counted=sp.hstack([placement(pairs, len(used)), sp.csr_array((len(used), len(rests)))], format="csr"),
            decision=np.r_[pairs, endings.resting_pair[rests]],
            columns=[("x", pairs), ("rest", rests)],
            rows=[("flow", np.flatnonzero(reached))],
        )


@dataclass(frozen=True, eq=False)
class _Endings:
    """How a total can end, for the quantities of a scope."""

    total: TotalReduction
    scope: Scope

    @cached_property
    def unpaid(self) -> Mask:
        return _in_all([each == 0 for each in self.scope.vectors], self.total.dynamics)

    @property
    def rest(self) -> Ints:
        """The number of the end component in which each state can rest, or -1."""
        return self._rest[0]

    @cached_property
    def resting_pair(self) -> Ints:
        """For each state, a pair with which it rests, or -1."""
        dynamics = self.total.dynamics
        pairs = np.flatnonzero(self._rest[1])[::-1]
        first_pair = np.full(dynamics.size, -1)
        first_pair[dynamics.state_of_pair[pairs]] = pairs
        return first_pair

    @cached_property
    def safe(self) -> Mask:
        if not self.total.looping.any():
            return self.total.dynamics.every_pair
        return self.total.dynamics.safe_pairs(self.total.target | (self.rest >= 0))

    @cached_property
    def affordable(self) -> Mask:
        """The pairs that a policy might take for ever without making something infinite that may not be."""
        return _in_all([each == 0 for each in self.scope.capped if each.min() >= 0], self.total.dynamics)

    @property
    def may_fall_for_ever(self) -> bool:
        """Whether a policy that never ends counts, if its one cost is then -∞."""
        return self.scope.is_one_cost and self.total.may_pay_for_ever

    def require_finite(self, allowed: Mask) -> None:
        """Raise unless every state of the start has an allowed pair."""
        total = self.total
        dynamics = total.dynamics
        lost = ~indicator(dynamics.state_of_pair[allowed], dynamics.size)
        stranded = lost & (total.start > 0)
        if not stranded.any():
            return
        traps, _ = dynamics.end_components(lost[dynamics.state_of_pair])
        traps = np.where(reachable(dynamics.between_states(), stranded), traps, -1)
        state = total.process.states[first(stranded)]
        loop = states_in_words(total.process, traps == traps.max())
        if not total.may_pay_for_ever:
            raise InfeasibleError(
                f"no policy surely reaches the target from state {state!r}: it can be trapped in {loop}"
            )
        if self._harms_no_cost(traps >= 0):
            raise NotCertifiedError(f"a constraint's total is infinite in {loop}; {name_a_target()}, or discount")
        raise UnboundedError(
            f"no policy has a finite total from state {state!r}: payments go on for ever in the loop through {loop}; "
            f"{name_a_target()}, or use the average or a discount"
        )

    @cached_property
    def _rest(self) -> tuple[Ints, Mask]:
        return self.total.dynamics.end_components(self.unpaid & self.total.may_pay_for_ever)

    def _harms_no_cost(self, trapped: Mask) -> bool:
        """Whether a policy can circle there with the objective finite, and no constraint's total at +∞."""
        capped = self.scope.capped
        if not capped or self.may_fall_for_ever:
            return False
        dynamics = self.total.dynamics
        component, _ = dynamics.end_components(_in_all([capped[-1] == 0, *(each <= 0 for each in capped)], dynamics))
        return bool((component[trapped] >= 0).any())


class _Loops(NamedTuple):
    falling: Mask
    """The states from which the total can fall without end."""
    way_down: DeterministicPolicy
    """How it falls from those."""
    level: Mask | None
    """The pairs of loops whose costs cancel, if there are any."""


class TotalSolver(Solver):
    reduction: TotalReduction

    def __init__(self, reduction: TotalReduction, scope: Scope) -> None:
        super().__init__(reduction)
        self._endings = _Endings(reduction, scope)
        self._last_quotient: tuple[Mask, Mask, Quotient] | None = None

    def minimise(self, cost: Floats, options: Options, hint: DeterministicPolicy | None = None) -> Optimum:
        total = self.reduction
        endings = self._endings
        if not endings.may_fall_for_ever:  # A loop can fall without end only for a policy that also comes to an end.
            endings.require_finite(endings.safe)
        loops = self._classified_loops(cost)
        elsewhere = np.where(loops.falling, loops.way_down, total.dynamics.first_pairs)
        if (total.start[loops.falling] > 0).any():
            return Optimum(elsewhere, -np.inf, -np.inf, loop=self._a_falling_loop(elsewhere, loops.falling))
        allowed = endings.safe & ~loops.falling[total.dynamics.state_of_pair]
        endings.require_finite(allowed)
        stop_cost = np.zeros(total.dynamics.size)
        quotient = self._quotient(allowed, cost == 0)
        found = quotient.solve(cost, stop_cost, endings.resting_pair, options, loops.level)
        quotient.inform(self._equation.workspace.chains)
        return self._optimum(found._replace(policy=np.where(found.policy >= 0, found.policy, elsewhere)))

    def confirm_bound(self, cost: Floats, optimum: Optimum, negligible: float) -> None:
        """Without a target, a policy may also pay for ever. Make sure that this cannot beat coming to rest."""
        total = self.reduction
        endings = self._endings
        if not total.may_pay_for_ever or optimum.values is None or not (endings.affordable & ~endings.unpaid).any():
            return
        dynamics = total.dynamics
        reached = reachable(dynamics.between_states(), total.start > 0)
        usable = endings.affordable & reached[dynamics.state_of_pair]
        values = optimum.values.gain
        cannot_rest = np.isnan(values)[dynamics.state_of_pair]
        restless = EndComponents(dynamics, usable & cannot_rest, np.ones(len(cost)))
        doubtful = restless.least_gains(cost, Options()).lower <= 0
        doubtful |= self._may_put_off_paying(cost, values, usable, negligible)
        if doubtful.any():
            raise NotCertifiedError(
                f"a policy could circle for ever through {states_in_words(total.process, doubtful)}, where the total "
                f"is infinite or undefined but not plainly worse; {name_a_target()}, or discount"
            )

    def use_direct_solvers(self) -> None:
        super().use_direct_solvers()
        self._last_quotient = None

    def _evaluate(self, policy: Policy) -> TotalEvaluation:
        total = self.reduction
        workspace = self._equation.workspace.chains
        return TotalEvaluation(policy, total.dynamics, total.start, not total.may_pay_for_ever, workspace)

    @cached_property
    def _loops(self) -> EndComponents:
        dynamics = self.reduction.dynamics
        looping = self.reduction.looping
        allowed = looping if self._endings.may_fall_for_ever else looping & self._endings.safe
        return EndComponents(dynamics, allowed, np.ones(dynamics.pair_count))

    @cached_property
    def _only_pass_on(self) -> Mask:
        """The pairs that are alone in their state and have one successor. Half of a compiled model's may be such."""
        dynamics = self.reduction.dynamics
        is_alone = (np.diff(dynamics.offsets) == 1)[dynamics.state_of_pair]
        return np.asarray(is_alone & (np.diff(dynamics.matrix.indptr) == 1))

    def _classified_loops(self, cost: Floats) -> _Loops:
        dynamics = self.reduction.dynamics
        loops = self._loops
        if not (cost[loops.pairs] < 0).any():
            return _Loops(np.zeros(dynamics.size, bool), np.full(dynamics.size, -1), None)
        component = loops.number[dynamics.state_of_pair]
        may_fall = np.isin(component, component[loops.inside & (cost < 0)])
        cost = np.where(may_fall, cost, 1.0)  # A gain of exactly 0 would be sought to ever more digits.
        found = loops.least_gains(cost, SIGN_OF_GAIN)
        negative = loops.surely_negative(cost, found.policy)
        level = loops.inside & (~negative & (found.lower <= 0))[dynamics.state_of_pair]
        safe = self._endings.safe
        if self._endings.may_fall_for_ever:
            safe = dynamics.safe_pairs(negative | (self._endings.rest >= 0))
        heading = dynamics.toward(negative, safe)
        way_down = np.where(negative, found.policy, heading)
        return _Loops(negative | (heading >= 0), way_down, level if level.any() else None)

    def _a_falling_loop(self, policy: DeterministicPolicy, falling: Mask) -> Floats:
        """How often each state is visited on one of the loops that the start can fall into."""
        moves = self.reduction.dynamics.rows(policy).ending_at(~falling)
        classes = closed_classes(moves.matrix, moves.may_end)
        reached = reachable(moves.matrix, self.reduction.start > 0)
        states = np.flatnonzero(classes == classes[first(reached & (classes >= 0))])
        matrix = moves.matrix[states][:, states]
        loop = Dynamics(np.arange(len(states)), matrix, np.ones(len(states)), substochastic=False)
        visits = np.zeros(len(policy))
        visits[states] = RecurrentChain(loop, ChainWorkspace()).stationary
        return visits

    def _may_put_off_paying(self, cost: Floats, values: Floats, usable: Mask, negligible: float) -> Mask:
        """The states with a positive value, on a loop of tied pairs that pays something."""
        dynamics = self.reduction.dynamics
        found = dynamics.residuals(cost, Values.of_totals(np.nan_to_num(values)))
        is_tied = found.advantage <= TIED * (np.abs(cost) + found.resolution / EPSILON)
        component, inside = dynamics.end_components(usable & self._endings.safe & is_tied)
        paying = np.isin(component, component[dynamics.state_of_pair[inside & ~self._endings.unpaid]])
        return np.asarray(paying & (values > negligible + TIED * np.nanmax(np.abs(values))))

    def _quotient(self, allowed: Mask, costs_nothing: Mask) -> Quotient:
        """The last one is used again while the same pairs are allowed and free."""
        free = costs_nothing & allowed & (self._loops.inside | self._only_pass_on)
        last = self._last_quotient
        if last and np.array_equal(last[0], allowed) and np.array_equal(last[1], free):
            return last[2]
        dynamics = self.reduction.dynamics
        stops = first_members(self._endings.rest)
        stops = stops[allowed[self._endings.resting_pair[stops]]]
        direct = self._equation.workspace.chains.direct
        components, inside = dynamics.end_components(free & self._loops.inside)
        passing = np.flatnonzero(free & self._only_pass_on & ~inside)
        quotient = Quotient(dynamics, allowed, (components, inside), stops, self.reduction.start, direct, passing)
        self._last_quotient = allowed, free, quotient
        return quotient


def _in_all(masks: list[Mask], dynamics: Dynamics) -> Mask:
    return np.asarray(np.logical_and.reduce([dynamics.every_pair, *masks]))


def name_a_target() -> str:
    return f"name a target with {option('until', python='Total(until=...)')}"
