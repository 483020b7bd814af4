"""From a mix of columns to a policy.

In each state the policy takes the pairs in proportion to the mixed flow, and where there is no flow it takes the pair
that the optimality equations give. Under discounting that always reproduces the mix. Otherwise it may not, if the
columns settle in different places, so the plans are offered simplest first and the check picks.
"""

from collections.abc import Iterator

import numpy as np

from formulations.columns import Column, Mix, Mixer
from formulations.problem import Problem, Proof
from formulations.purification import purified
from mdp.arrays import Floats, sum_by
from mdp.policy import Mixture, Plan, Policy
from mdp.settings import AverageSetting, TotalSetting

NEGLIGIBLE = 1e-12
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
            policies = tuple(Policy._of(setting.process, column.choice) for column in each.columns)
            yield Mixture(tuple((each.weights / each.weights.sum()).tolist()), policies)


def _simplest_first(problem: Problem, flow: Floats, proof: Proof) -> Iterator[Plan]:
    policy = problem.setting.following(flow, proof.optimum.choice)
    if isinstance(policy, Policy) and len(policy._pairs) - len(policy) > len(problem.constraints):
        common = np.where(flow > NEGLIGIBLE**1.5 * flow.max(), flow, 0)
        for each in (common, flow)[: 1 + (not np.array_equal(common, flow))]:
            yield purified(problem, Policy._following(policy.process, each, proof.optimum.choice))
    yield policy


def _trimmed(mix: Mix) -> Mix:
    """Without the columns that only rounding gave a weight."""
    matters = [(weight * each.sizes > NEGLIGIBLE * mix.sizes).any() for weight, each in zip(mix.weights, mix.columns)]
    if all(matters) or not any(matters):
        return mix
    columns = tuple(each for each, kept in zip(mix.columns, matters) if kept)
    return Mix(columns, mix.weights[matters], mix.multipliers, mix.value)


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
        trials = [Mixer(problem, [end, halfway], NEGLIGIBLE).solve() for end in (one, other)]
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
    number, inside = setting.dynamics.end_components(found.advantage <= 1e3 * found.noise)
    homes = np.unique(np.concatenate([number[each.presence > 0] for each in mix.columns]))
    if len(homes) > 1 or homes[0] < 0:
        return
    wandering = Policy._following(setting.process, (inside & (number[owner] == homes[0])) + 0.0, proof.optimum.choice)
    wandered = setting.run(wandering).presence()[owner] * wandering.probabilities
    point = np.array([*(each @ wandered for each in problem.space.vectors), 1.0])
    for share in (0.5, 0.05, 1e-3):
        blended = [Column(c.choice, c.presence, (1 - share) * c.point + share * point, c.sizes) for c in mix.columns]
        found_mix = Mixer(problem, blended, NEGLIGIBLE).solve()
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
