"""From a mix of columns to a policy.

In each state the policy takes the pairs in proportion to the mixed flow, and where there is no flow it takes the pair
that the optimality equations give. Under discounting that always reproduces the mix. Otherwise it may not, if the
columns settle in different places, so policies are offered simplest first and the check picks.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from formulations.certificate import DualCertificate
from formulations.methods.decomposition.bisection import NEGLIGIBLE, bisected, remixed
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.purification import purified
from formulations.oracle import Column
from formulations.solving.tolerances import Budget
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp import InfeasibleError, NotCertifiedError, Process, UnboundedError
from mdp.clock import check_time
from mdp.kernels.arrays import Floats, Ints, Mask, indicator, sum_by
from mdp.policy import AnyPolicy, Mixture, Policy, Support, deterministic, following, mapped

RARE_FLOW = 1e-18
"""Pairs with under this share of the largest flow are first left out, to spare purifying them."""
SELDOM = 1e-14
"""An iterated occupancy under this share of the largest may be only its error."""
AT_HOME = 1e-24
"""A column is at home in the states with over this share of its largest occupancy."""
MOST_DIFFERENCES = 8
"""Two columns that differ in more states than this are first brought closer by bisection."""
TIED_NOISE = 1e3
"""An advantage within this many times its noise counts as a tie."""
WANDERING_SHARES = (0.5, 0.05, 1e-3)
"""The shares of the time that are tried for wandering between classes. More is better conditioned."""
DETOUR_SHARES = (1e-11, 1e-14, 1e-20)
"""The chances that are tried for a detour to a loop. Less comes closer, but is harder to evaluate."""
MOST_TRIALS = 32
"""The processes without some pairs that are tried, in the search for a policy without a loop."""


@dataclass(frozen=True)
class Recovery:
    problem: ProcessProblem
    oracle: ProcessOracle
    dual: DualCertificate
    budget: Budget

    def policies(self, mix: MasterSolution) -> Iterator[AnyPolicy]:
        simpler = self._bisected(_trimmed(mix))
        yield from self._from_mix(simpler)
        if simpler is not mix:
            yield from self._from_mix(mix)

    def _from_mix(self, mix: MasterSolution) -> Iterator[AnyPolicy]:
        reduction = self.problem.reduction
        flow = _flow(self.problem, mix)
        yield from self._with_fewest_coins(flow)
        if mix.loops:
            yield from self._with_detours(flow)
        elif len(mix.columns) == 1:
            yield reduction.labelled(mix.columns[0].policy)
        elif not reduction.counts_every_visit:
            yield self._following(self._with_transient_flow(mix, flow))
            if reduction.is_rate:
                yield from self._with_classes_joined(mix)
            yield _mixture(self.problem, mix, [each.policy for each in mix.columns])
            if reduction.is_rate:
                yield _mixture(self.problem, mix, [self._homing(each) for each in mix.columns])

    def _following(self, flow: Floats) -> AnyPolicy:
        return self.problem.reduction.following(flow, self.dual.optimum.policy)

    def _with_fewest_coins(self, flow: Floats) -> Iterator[AnyPolicy]:
        policy = self._following(flow)
        if isinstance(policy, Policy) and policy.support.coins > len(self.problem.constraints):
            common = np.where(flow > RARE_FLOW * flow.max(), flow, 0)
            if not np.array_equal(common, flow):
                yield purified(self.problem, self.oracle, following(policy.process, common, self.dual.optimum.policy))
            yield purified(self.problem, self.oracle, policy)
        yield policy

    def _with_transient_flow(self, mix: MasterSolution, flow: Floats) -> Floats:
        """In the states that the criterion does not count, the flow that passes through them."""
        reduction = self.problem.reduction
        passing = sum(
            reduction.flow(each.policy, weight * self.oracle.evaluate(each.policy).transient_flow())
            for weight, each in _weighted(mix)
        )
        state = reduction.process.state_of_pair
        return np.where(sum_by(state, flow, len(reduction.start))[state] > 0, flow, passing)

    def _with_classes_joined(self, mix: MasterSolution) -> Iterator[AnyPolicy]:
        """Classes that tied actions lead between can be made one, by wandering over those actions part of the time."""
        tied = self._tied_pairs_between(mix)
        if tied is None:
            return
        wandering = self._wandering(tied)
        outcome = self.problem.vectors.outcome(wandering)
        for share in WANDERING_SHARES:
            blended = [replace(each, outcome=(1 - share) * each.outcome + share * outcome) for each in mix.columns]
            if found := remixed(self.problem, self.oracle, blended, mix, self.budget.joining):
                yield self._following((1 - share) * _flow(self.problem, found) + share * wandering)

    def _tied_pairs_between(self, mix: MasterSolution) -> Mask | None:
        """The end component of tied pairs that holds all of the columns' classes, if there is one."""
        if self.dual.optimum.values is None:
            return None
        dynamics = self.problem.reduction.dynamics
        found = dynamics.residuals(self.problem.vectors.cost(self.dual.lagrangian), self.dual.optimum.values)
        harmless = self.budget.tolerance * abs(mix.value) * mix.scale(self.problem).denominator * dynamics.weight
        component, inside = dynamics.end_components(found.advantage <= np.maximum(TIED_NOISE * found.noise, harmless))
        homes = np.unique(np.concatenate([component[each.occupancy > 0] for each in mix.columns]))
        if len(homes) > 1 or homes[0] < 0:
            return None
        return np.asarray(inside & (component[dynamics.state_of_pair] == homes[0]))

    def _with_detours(self, flow: Floats) -> Iterator[AnyPolicy]:
        """A loop off the policy's path can be entered very rarely and run very long, which comes as close as needed."""
        wandering = self._wandering(self.problem.reduction.allowed_pairs(self.problem.scope))
        for share in DETOUR_SHARES:
            yield self._following((1 - share) * flow + share * wandering)

    def _wandering(self, pairs: Mask) -> Floats:
        """The flow of the policy that picks evenly among these pairs."""
        return self.oracle.solver.evaluate(self._following(pairs.astype(float))).flow()

    def _homing(self, column: Column) -> Ints:
        """The column's policy where it is at home. Elsewhere it heads there, and so has no second place to linger."""
        at_home = column.occupancy > AT_HOME * column.occupancy.max()
        return np.where(at_home, column.policy, self.problem.reduction.dynamics.drifting_to(np.flatnonzero(at_home)))

    def _bisected(self, mix: MasterSolution) -> MasterSolution:
        """Where many states are tied."""
        if self.problem.reduction.stages is not None:
            return mix
        return bisected(self.problem, self.oracle, mix, self.budget.bisection, _halfway)


def plain_policies(problem: ProcessProblem, mix: MasterSolution) -> Iterator[AnyPolicy]:
    """Policies that may attain any mix, with no attempt at few coins."""
    yield problem.reduction.following(_flow(problem, mix), mix.columns[int(mix.weights.argmax())].policy)
    if not problem.reduction.counts_every_visit and not mix.loops:
        yield _mixture(problem, mix, [each.policy for each in mix.columns])


def _flow(problem: ProcessProblem, mix: MasterSolution) -> Floats:
    flow = problem.reduction.flow
    return np.asarray(sum(flow(each.policy, weight * each.occupancy) for weight, each in _weighted(mix)))


def _mixture(problem: ProcessProblem, mix: MasterSolution, policies: list[Ints]) -> Mixture:
    weights = tuple((mix.weights / mix.weights.sum()).tolist())
    return Mixture(weights, tuple(deterministic(problem.process, each) for each in policies))


def _weighted(mix: MasterSolution) -> Iterator[tuple[float, Column]]:
    return zip(mix.weights, mix.columns)


def _trimmed(mix: MasterSolution) -> MasterSolution:
    """The mix without the columns that no quantity feels."""
    felt = [(weight * each.sizes > NEGLIGIBLE * mix.sizes).any() for weight, each in _weighted(mix)]
    if all(felt) or not any(felt):
        return mix
    return replace(mix, columns=tuple(compress(mix.columns, felt)), weights=mix.weights[felt])


def _halfway(one: Column, other: Column) -> Ints | None:
    """Each keeps its action where it is the more often, so that neither is spoilt where it matters.

    If most of their differences are in states that are seldom seen, one yields all of those.
    """
    differing = np.flatnonzero((one.policy != other.policy) & (one.occupancy > 0) & (other.occupancy > 0))
    if len(differing) <= MOST_DIFFERENCES:
        return None
    ranked = differing[np.argsort(np.log(one.occupancy[differing]) - np.log(other.occupancy[differing]))]
    is_seldom = np.maximum(one.occupancy, other.occupancy)[ranked] < SELDOM * one.occupancy.max()
    yielded = ranked[is_seldom] if len(ranked) > is_seldom.sum() > len(ranked) / 2 else ranked[: len(ranked) // 2]
    policy = np.where(one.occupancy > 0, one.policy, other.policy)
    policy[yielded] = other.policy[yielded]
    return policy


def policies_without_loops(
    problem: ProcessProblem, mix: MasterSolution, enough: float, budget: Budget
) -> Iterator[AnyPolicy]:
    """A loop that no stationary policy can leave in time may be tied with policies that do without it.

    Finding those is NP-hard, so a few processes are tried, each without one more pair of a loop. One is of use if its
    optimum is at most `enough`.
    """
    waiting = _without_a_loop(problem, problem.reduction.dynamics.every_pair, mix)
    for _ in range(MOST_TRIALS):
        if not waiting:
            return
        allowed = waiting.pop()
        smaller = problem.restricted(allowed)
        oracle = ProcessOracle(smaller)
        try:
            found, dual = ColumnGeneration(oracle, budget.pricing).solve(smaller)
        except (InfeasibleError, NotCertifiedError, UnboundedError):
            check_time()
            continue
        if found.value <= enough:
            for policy in Recovery(smaller, oracle, dual, budget).policies(found):
                yield _widened(problem.process, allowed, policy)
            waiting += _without_a_loop(smaller, allowed, found)


def _without_a_loop(problem: ProcessProblem, allowed: Mask, mix: MasterSolution) -> list[Mask]:
    """Ways to forbid one of the mix's loops. The problem has only the `allowed` pairs."""
    if not mix.loops:
        return []
    loop = mix.loops[0]
    has_choice = np.diff(problem.process.offsets) > 1
    pairs = np.flatnonzero(allowed)[loop.policy[has_choice & (loop.occupancy > 0)]]
    return [allowed & ~indicator(pair, len(allowed)) for pair in pairs[:MOST_TRIALS].tolist()]


def _widened(process: Process, allowed: Mask, policy: AnyPolicy) -> AnyPolicy:
    """A policy for the process that has only the allowed pairs, as one for the whole."""

    def widened(part: Policy) -> Policy:
        return Policy(process, Support(process, np.flatnonzero(allowed)[part.support.pairs], part.support.chances))

    return mapped(widened, policy)
