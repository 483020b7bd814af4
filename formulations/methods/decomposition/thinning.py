"""Halving a policy's coins, again and again, where thousands of states are tied.

Every second coin is tossed once and for all. The outcome then moves only by chance, and so only a little. Newton's
method on the chances of the other coins moves it back: a chance changes each quantity by its state's occupancy times
its pair's advantage.
"""

import numpy as np

from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.clock import check_time
from mdp.kernels.arrays import TINY, Floats, indicator, least_by, sum_by
from mdp.policy import Policy, following

RESTORED = 1e-12
"""The share of its terms to within which each quantity must come back."""
MOST_STEPS = 8
MOST_FAILURES = 3
"""A toss that cannot be made up for is tried again, until this many have failed."""
ROUGH_SLACK = 1e-5
"""The advantages only steer, so their residual may be this share of a quantity's range."""
DEPENDENT = 1e-7
"""A combination of quantities that the coins move by under this share of another is left alone."""
SPARED = 8
"""The coins of the states that are visited most are never tossed, for the others might not make up for them."""


def thinned(problem: ProcessProblem, oracle: ProcessOracle, policy: Policy, enough: int) -> Policy:
    """A policy with the same outcome, and with coins in only `enough` states if that can be done."""
    if len(policy.support.randomised) <= enough:
        return policy
    evaluation = oracle.solver.evaluate(policy)
    occupancy = evaluation.occupancy()
    target = problem.vectors.outcome(evaluation.flow())[:-1]
    random = np.random.default_rng(0)
    failures = 0
    while len(policy.support.randomised) > enough and failures < MOST_FAILURES:
        fewer = _restored(problem, oracle, _half_tossed(policy, occupancy, random), target)
        if fewer is None:
            failures += 1
        else:
            policy = fewer
    return policy


def _half_tossed(policy: Policy, occupancy: Floats, random: np.random.Generator) -> Policy:
    support = policy.support
    states = support.randomised
    tossed = indicator(states[np.argsort(-occupancy[states])][SPARED::2], len(policy))
    first_to_ring = least_by(support.states, random.exponential(1 / support.chances), len(policy))
    chances = np.where(tossed[policy.process.state_of_pair], 0.0, policy.probabilities)
    return following(policy.process, chances, support.pairs[first_to_ring])


def _restored(problem: ProcessProblem, oracle: ProcessOracle, policy: Policy, target: Floats) -> Policy | None:
    """The policy, with its chances changed as little as need be to have the target for its outcome."""
    vectors = problem.vectors.by_quantity
    dynamics = problem.reduction.dynamics
    for _ in range(MOST_STEPS):
        check_time()
        support = policy.support
        evaluation = oracle.solver.evaluate(policy)
        flow = evaluation.flow()[support.pairs]
        paid = np.array([each[support.pairs] for each in vectors])
        sizes = np.abs(paid) @ flow + np.abs(target) + TINY
        missing = (target - paid @ flow) / sizes
        if np.abs(missing).max() <= RESTORED:
            return policy

        effects = np.empty_like(paid)  # Of a pair, against the policy's mean in its state.
        for row, vector in enumerate(vectors):
            values = evaluation.values(vector, None, ROUGH_SLACK * float(np.ptp(vector)))
            advantage = dynamics.residuals(vector, values, support.pairs).advantage
            mean = sum_by(support.states, support.chances * advantage, len(policy))
            effects[row] = (advantage - mean[support.states]) / sizes[row]
        if not np.isfinite(effects).all() or not np.isfinite(missing).all():
            return None
        weights = np.linalg.lstsq((effects * flow) @ effects.T, missing, rcond=DEPENDENT)[0]
        chances = np.zeros(dynamics.pair_count)
        chances[support.pairs] = support.chances * np.maximum(1 + weights @ effects, 0)
        policy = following(policy.process, chances, support.likeliest())
    return None
