"""A limit in each stage of a long horizon, for the bar "stages"."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from mdp import FiniteHorizon, NotCertifiedError, Process
from mdp.kernels.arrays import placement
from sojourn.bench.cases import TOLERANCE
from sojourn.bench.families.drawn import random
from sojourn.bench.isolation import SOLVING, Announce
from sojourn.bench.timing import seconds_for
from sojourn.verbs import solve

STATES = 20
LIMIT = 0.4
WARM_UP_STAGES = 100


def seconds_by_horizon(stages: int, announce: Announce) -> Iterator[list[float]]:
    """The times of a plain LP and of Sojourn for so many stages, and of Sojourn for ten times as many."""
    process = random(STATES, successors=3)
    optima = []

    def by_sojourn(horizon: int) -> None:
        limit = f"risk <= {LIMIT} in each stage"
        optima.append(solve(process, minimize="cost", subject_to=limit, criterion=FiniteHorizon(horizon)).objective)

    by_sojourn(WARM_UP_STAGES)
    seconds = []
    for work in (lambda: optima.append(_by_a_plain_lp(process, stages)), partial(by_sojourn, stages)):
        announce(SOLVING)
        seconds.append(seconds_for(work))
    if not math.isclose(*optima[-2:], rel_tol=TOLERANCE):
        raise NotCertifiedError(f"the plain LP and Sojourn disagree, with {optima[-2]!r} and {optima[-1]!r}")
    announce(SOLVING)
    yield [*seconds, seconds_for(partial(by_sojourn, 10 * stages))]


def _by_a_plain_lp(process: Process, stages: int) -> float:
    """It has a variable for each stage and pair, and is solved by scipy's HiGHS with no options."""
    every = sp.eye_array(stages)
    leaving = sp.kron(every, placement(process.state_of_pair, STATES))
    balance = leaving - sp.kron(sp.eye_array(stages, k=-1), process.transitions.T)
    start = np.r_[process.initial, np.zeros(STATES * (stages - 1))]
    risks = sp.kron(every, process.amount("risk")[None])
    return float(linprog(np.tile(process.amount("cost"), stages), risks, np.full(stages, LIMIT), balance, start).fun)
