"""From a mix of columns to a policy.

In each state the policy takes the pairs in proportion to the mixed flow, and where there is no flow it takes the pair
that the optimality equations give. Under discounting that always reproduces the mix. Otherwise it may not, if the
columns settle in different places, so the plans are offered simplest first and the check picks.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from formulations.check import allowed_gap
from formulations.columns import Column, Descent, Mix, Mixer
from formulations.decomposition import Decomposition
from formulations.duality import Proof
from formulations.problem import Problem
from formulations.purification import purified
from mdp.arrays import Floats, Ints, Mask, indicator, sum_by
from mdp.equation import Search
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError
from mdp.monitor import tick
from mdp.policy import Mixture, Plan, Policy
from mdp.process import Process
from mdp.settings import AverageSetting, TotalSetting

NEGLIGIBLE = 1e-12
MOST_TRIALS = 32
"""The processes without some pairs that are tried, in the search for a policy without a loop."""
MANY = 8
"""Two columns that differ in more states than this are first brought closer by bisection."""


def plans(problem: Problem, mix: Mix, proof: Proof, tolerance: float) -> Iterator[Plan]:
    setting, elsewhere = problem.setting, proof.optimum.choice
    for each in dict.fromkeys([_narrowed(problem, _trimmed(mix), tolerance), mix]):
        flow = each.flow(problem.space)
        if any(column.is_loop for column in each.columns):
            yield from _looping(problem, flow, proof)
            continue
        yield from _simplest_first(problem, flow, proof)
        if len(each.columns) == 1:
            yield setting.policy(each.columns[0].choice)
        elif isinstance(setting, AverageSetting | TotalSetting):
            yield setting.following(_with_passage(problem, each, flow), elsewhere)
            yield from _joined(problem, each, proof, tolerance)
            yield _mixture(problem, each, [column.choice for column in each.columns])
            if isinstance(setting, AverageSetting):
                yield _mixture(problem, each, [_homing(problem, column) for column in each.columns])


def _mixture(problem: Problem, mix: Mix, choices: list[Ints]) -> Mixture:
    policies = tuple(Policy._of(problem.setting.process, each) for each in choices)
    return Mixture(tuple((mix.weights / mix.weights.sum()).tolist()), policies)


def _homing(problem: Problem, column: Column) -> Ints:
    """The column's choice where it spends its time. Elsewhere it heads there, and so has no second place to linger."""
    at_home = column.presence > NEGLIGIBLE**2 * column.presence.max()
    return np.where(at_home, column.choice, problem.setting.dynamics.drifting_to(np.flatnonzero(at_home)))


def plans_without_loops(problem: Problem, mix: Mix, search: Search, tolerance: float) -> Iterator[Plan]:
    """A loop that no stationary policy can leave in time may be tied with policies that do without it.

    Finding those is NP-hard, so a few processes are tried, each without one more pair of a loop.
    """
    process = problem.setting.process
    enough = mix.value + allowed_gap(problem, mix.value, mix.scale(problem), tolerance)
    every = np.ones(len(process.duration), bool)
    waiting = _without_a_loop(problem, every, mix)
    for _ in range(MOST_TRIALS):
        if not waiting:
            return
        allowed = waiting.pop()
        smaller = problem.keeping(allowed)
        try:
            found, proof = Decomposition(search).solve(smaller)
        except (InfeasibleError, NotCertifiedError, UnboundedError):
            tick()
            continue
        if found.value <= enough:
            yield from (_widened(process, allowed, plan) for plan in plans(smaller, found, proof, tolerance))
            waiting += _without_a_loop(smaller, allowed, found)


def _without_a_loop(problem: Problem, allowed: Mask, mix: Mix) -> list[Mask]:
    """Ways to forbid one of the mix's loops. The problem has only the `allowed` pairs."""
    loop = next((each for each in mix.columns if each.is_loop), None)
    if loop is None:
        return []
    has_choice = np.diff(problem.setting.dynamics.offsets) > 1
    pairs = np.flatnonzero(allowed)[loop.choice[has_choice & (loop.presence > 0)]]
    return [allowed & ~indicator(pair, len(allowed)) for pair in pairs[:MOST_TRIALS].tolist()]


def _widened(process: Process, allowed: Mask, plan: Plan) -> Plan:
    """A plan for the process that has only the allowed pairs, as one for the whole."""

    def widened(policy: Policy) -> Policy:
        return Policy._of(process, np.flatnonzero(allowed)[policy._pairs], policy._chances)

    if isinstance(plan, Mixture):
        return Mixture(plan.weights, tuple(map(widened, plan.policies)))
    return widened(plan) if isinstance(plan, Policy) else tuple(map(widened, plan))


def _simplest_first(problem: Problem, flow: Floats, proof: Proof) -> Iterator[Plan]:
    policy = problem.setting.following(flow, proof.optimum.choice)
    if isinstance(policy, Policy) and len(policy._pairs) - len(policy) > len(problem.constraints):
        common = np.where(flow > NEGLIGIBLE**1.5 * flow.max(), flow, 0)
        for each in (common, flow)[: 1 + (not np.array_equal(common, flow))]:
            yield purified(problem, Policy._following(policy.process, each, proof.optimum.choice))
    yield policy


def _trimmed(mix: Mix) -> Mix:
    """Without the columns that no quantity feels."""
    felt = [(weight * each.sizes > NEGLIGIBLE * mix.sizes).any() for weight, each in zip(mix.weights, mix.columns)]
    if all(felt) or not any(felt):
        return mix
    return Mix(tuple(compress(mix.columns, felt)), mix.weights[felt], mix.multipliers, mix.value)


def _remixed(problem: Problem, columns: list[Column]) -> Mix | None:
    try:
        return Mixer(problem, columns, NEGLIGIBLE).solve()
    except Descent:
        return None


def _narrowed(problem: Problem, mix: Mix, tolerance: float) -> Mix:
    """Where many states are tied, replace one of two columns by the policy halfway between them, again and again."""
    while len(mix.columns) == 2 and mix.columns[0].choice.ndim == 1 and not any(each.is_loop for each in mix.columns):
        one, other = mix.columns
        differing = np.flatnonzero((one.choice != other.choice) & (one.presence > 0) & (other.presence > 0))
        if len(differing) <= MANY:
            break
        # Each keeps its action where it is the more present, so that neither is spoilt where it matters.
        ranked = differing[np.argsort(np.log(one.presence[differing]) - np.log(other.presence[differing]))]
        choice = np.where(one.presence > 0, one.choice, other.choice)
        choice[ranked[: len(ranked) // 2]] = other.choice[ranked[: len(ranked) // 2]]
        halfway = Column.of(problem.space, choice)
        trials = [_remixed(problem, [end, halfway]) for end in (one, other)]
        good = [each for each in trials if each and each.value <= mix.value + tolerance / 64 * abs(mix.value)]
        if not good:
            break
        mix = Mix(good[0].columns, good[0].weights, mix.multipliers, mix.value)
    return mix


def _with_passage(problem: Problem, mix: Mix, flow: Floats) -> Floats:
    """In the states that the criterion does not count, the flow that passes through them."""
    setting, owner = problem.setting, problem.setting.process.state_of_pair
    passage = sum(
        setting.decisions(each.choice, weight * setting.run(setting.policy(each.choice)).passage())
        for weight, each in zip(mix.weights, mix.columns)
    )
    return np.where(sum_by(owner, flow, len(setting.start))[owner] > 0, flow, passage)


def _joined(problem: Problem, mix: Mix, proof: Proof, tolerance: float) -> Iterator[Plan]:
    """Classes that tied actions lead between can be made one, by wandering over those actions part of the time."""
    setting, values = problem.setting, proof.optimum.values
    if not isinstance(setting, AverageSetting) or values is None:
        return
    found, owner = setting.dynamics.residuals(proof.cost, values), setting.process.state_of_pair
    harmless = tolerance * abs(mix.value) * mix.scale(problem).denominator * setting.dynamics.weight
    number, inside = setting.dynamics.end_components(found.advantage <= np.maximum(1e3 * found.noise, harmless))
    homes = np.unique(np.concatenate([number[each.presence > 0] for each in mix.columns]))
    if len(homes) > 1 or homes[0] < 0:
        return
    wandering = Policy._following(setting.process, (inside & (number[owner] == homes[0])) + 0.0, proof.optimum.choice)
    wandered = setting.run(wandering).presence()[owner] * wandering.probabilities
    point = np.array([*(each @ wandered for each in problem.space.vectors), 1.0])
    for share in (0.5, 0.05, 1e-3):
        blended = [Column(c.choice, c.presence, (1 - share) * c.point + share * point, c.sizes) for c in mix.columns]
        found_mix = _remixed(problem, blended)
        if found_mix and found_mix.value <= mix.value + tolerance / 4 * abs(mix.value):
            yield setting.following(
                (1 - share) * found_mix.flow(problem.space) + share * wandered, proof.optimum.choice
            )


def _looping(problem: Problem, flow: Floats, proof: Proof) -> Iterator[Plan]:
    """A loop off the policy's path can be entered very rarely and run very long, which comes as close as needed."""
    setting = problem.setting
    assert isinstance(setting, TotalSetting)
    yield from _simplest_first(problem, flow, proof)
    wandering = Policy._following(setting.process, setting.safe + 0.0, proof.optimum.choice)
    wandered = setting.run(wandering).presence()[setting.process.state_of_pair] * wandering.probabilities
    for share in (1e-11, 1e-14, 1e-20):
        yield setting.following((1 - share) * flow + share * wandered, proof.optimum.choice)
