"""Trying a rule in drawn models, and tightening its limits until it keeps them in enough of those."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from formulations import Constraint, Question
from mdp.clock import check_time
from mdp.display import percent
from mdp.errors import InfeasibleError, InputError, Interrupted, NotCertifiedError, option
from mdp.kernels.arrays import EPSILON, Floats
from models.base import Model
from models.estimation.fitted import Fitted, Place
from models.uncertainty.result import LEVEL, Quantiles, Risk, Uncertainty

DRAWS = 200
LEAST_DRAWS = 10
MOST_DRAWS = 100_000
IN_THE_TAIL = 10
"""For a confidence, at least so many draws are beyond it."""
SEED = 0
KEPT_WITHIN = 1e-6
"""A limit that is exceeded by this share of its bound counts as kept."""
MOST_ROUNDS = 12
AIM = 0.01
CLOSE_ENOUGH = 0.05
"""Tightening aims this share of the fit's effect inside a limit, more in each round, and ends within the second."""


class DrawnOutcomes(NamedTuple):
    """They have a row for each draw, and the `values` a column for each limit."""

    objective: Floats
    values: Floats


class Trial(ABC):
    """One model's question, and the models that are drawn from its fits. A solution is whatever `solve` returns."""

    limits: Sequence[Constraint]
    sign: int
    """1 to minimise, and -1 to maximise."""
    most_losses: int = MOST_DRAWS
    """The draws that are solved, for the loss."""

    def __init__(self, model: Model, question: Question) -> None:
        self.confidence = question.confidence
        self.count = _draws(question)
        self.asked = replace(question, draws=None, confidence=None, time_limit=None)
        self._fits = model._fits
        if not self._fits:
            raise InputError(
                "there is no fit whose error could be carried: a matrix or typed parameters have none. "
                f"Save the fit with {option('to', 'NAME.json', python='its method `save`, as NAME.json')}, "
                "and name that file in their place"
            )

    @abstractmethod
    def solved(self, bounds: Floats | None) -> Any:
        """Solve the fitted model, with the limits tightened to these bounds."""

    @abstractmethod
    def outcome(self, solution: Any, draw: int) -> tuple[float, Floats]:
        """The objective, and each limit's value."""

    @abstractmethod
    def best(self, draw: int, bounds: Floats) -> float:
        """The draw's own optimum, under these bounds."""

    def drawn(self, draw: int) -> Mapping[Place, Fitted]:
        return {place: each.drawn(self._errors[each.values.tobytes()][draw]) for place, each in self._fits.items()}

    @cached_property
    def _errors(self) -> dict[bytes, Floats]:
        """For each fit, a row for each draw. Places that name the same fit get the same draws."""
        sizes = {each.values.tobytes(): len(each.axes) for each in self._fits.values()}
        errors = normal_points(self.count, sum(sizes.values()))
        return dict(zip(sizes, np.split(errors, np.cumsum(list(sizes.values()))[:-1], axis=1)))

    @cached_property
    def bounds(self) -> Floats:
        return np.array([each.bound for each in self.limits])

    @cached_property
    def directions(self) -> Floats:
        """1 for a cap, and -1 for a floor."""
        return np.array([-1.0 if each.relation == ">=" else 1.0 for each in self.limits])

    def outcomes(self, solution: Any) -> DrawnOutcomes:
        found = []
        for draw in range(self.count):
            check_time()
            found.append(self.outcome(solution, draw))
        objective, values = zip(*found)
        return DrawnOutcomes(
            np.array(objective), np.where(np.isnan(values), self.bounds, values)
        )  # 0 / 0 keeps any limit.

    def broken(self, values: Floats) -> Any:
        is_equation = np.array([each.relation == "==" for each in self.limits], bool)
        excess = np.where(is_equation, np.abs(values - self.bounds), self.directions * (values - self.bounds))
        return excess > KEPT_WITHIN * np.abs(self.bounds)


def normal_points(count: int, dimensions: int) -> Floats:
    """Scrambled Sobol points. They cover the distribution far more evenly than random ones, whatever the seed."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    points = Sobol(max(dimensions, 1), rng=SEED).random_base2(math.ceil(math.log2(count)))
    return np.asarray(ndtri(np.clip(points[:count, :dimensions], EPSILON, 1 - EPSILON)))


def with_uncertainty(trial: Trial) -> Any:
    try:
        solution = trial.solved(None)
        outcomes = trial.outcomes(solution)
        bounds = trial.bounds
        if trial.confidence is not None:
            solution, outcomes, bounds = _tightened(trial, solution, outcomes)
        return replace(solution, uncertainty=_summary(trial, outcomes, bounds))
    except Interrupted:
        raise
    except KeyboardInterrupt:
        raise Interrupted("interrupted") from None


def _draws(question: Question) -> int:
    confidence = question.confidence
    if confidence is not None and not (isinstance(confidence, float) and 0.5 <= confidence <= 0.999):
        raise InputError(f"the confidence is {confidence!r}; it must be from 0.5 to 0.999")
    needed = LEAST_DRAWS if confidence is None else round(IN_THE_TAIL / (1 - confidence))
    why = "" if confidence is None else f", so that {IN_THE_TAIL} lie beyond the confidence"
    if question.draws is None:
        return max(DRAWS, needed)
    if not (isinstance(question.draws, int) and needed <= question.draws <= MOST_DRAWS):
        raise InputError(f"{option('draws')} is {question.draws!r}; it must be from {needed:,} to {MOST_DRAWS:,}{why}")
    return question.draws


def _tightened(trial: Trial, solution: Any, outcomes: DrawnOutcomes) -> tuple[Any, DrawnOutcomes, Floats]:
    """The best rule that is found to keep each limit in enough of the draws, and the bounds that it was made for."""
    assert trial.confidence is not None
    if not trial.limits or any(each.relation == "==" for each in trial.limits):
        raise InputError(f"{option('confidence')} is for keeping limits, so it needs some, and each must be <= or >=")
    directions = trial.directions
    limit = directions * trial.bounds  # From here on every limit is a cap.
    caps: Floats = limit
    at_least = solution.objective
    passed = []
    for attempt in range(1, MOST_ROUNDS + 1):
        usual = directions * np.array([each.value or 0.0 for each in solution.constraints[: len(limit)]])
        worst = np.quantile(directions * outcomes.values, trial.confidence, axis=0, method="inverted_cdf")
        effect = np.abs(worst - usual)
        is_kept = ~trial.broken(directions * worst)
        is_binding = (caps < limit) & (caps - usual <= KEPT_WITHIN * np.abs(caps))
        if is_kept.all():
            passed.append((solution, outcomes, directions * caps))
            if (limit - worst <= CLOSE_ENOUGH * attempt * effect)[is_binding].all():
                break
        wanted = np.minimum(_moved(usual, worst, limit - AIM * attempt * effect), limit)
        try:
            solution, caps = _as_tight_as_can_be(trial, caps, np.where(is_kept & ~is_binding, caps, wanted))
        except InfeasibleError:
            break
        outcomes = trial.outcomes(solution)
    if passed:
        return min(passed, key=lambda each: trial.sign * each[0].objective)
    chances = trial.broken(outcomes.values).mean(axis=0)
    raise NotCertifiedError(
        f"no rule was found that keeps {trial.limits[chances.argmax()].text!r} with {percent(trial.confidence)} "
        f"confidence: the last that was tried keeps it in {percent(1 - chances.max())} of the draws",
        (at_least, math.inf) if trial.sign > 0 else (-math.inf, at_least),
    )


def _moved(usual: Floats, worst: Floats, aim: Floats) -> Floats:
    """The usual value that would put the worst at the aim: in proportion where the signs allow, or else by as much."""
    is_in_proportion = (usual * worst > 0) & (usual * aim > 0)
    return np.where(is_in_proportion, usual * aim / np.where(is_in_proportion, worst, 1), usual + aim - worst)


def _as_tight_as_can_be(trial: Trial, caps: Floats, wanted: Floats) -> tuple[Any, Floats]:
    """If no rule keeps the wanted caps, some part of the way to them."""
    for share in (1, 1 / 2, 1 / 4):
        tried = caps + share * (wanted - caps)
        with suppress(InfeasibleError):
            return trial.solved(trial.directions * tried), tried
    raise InfeasibleError


def _summary(trial: Trial, outcomes: DrawnOutcomes, bounds: Floats) -> Uncertainty:
    broken = trial.broken(outcomes.values)
    losses = []
    for draw in range(min(trial.count, trial.most_losses)):
        check_time()
        values = outcomes.values[draw]
        allowed = np.where(broken[draw], values, trial.bounds)
        allowed += trial.directions * KEPT_WITHIN * np.abs(allowed)
        losses.append(max(trial.sign * (outcomes.objective[draw] - trial.best(draw, allowed)), 0.0))
    risks = [
        Risk(each.text, _range(values), float(chance), None if bound == each.bound else float(bound))
        for each, values, chance, bound in zip(trial.limits, outcomes.values.T, broken.mean(axis=0), bounds)
    ]
    return Uncertainty(
        draws=trial.count,
        level=LEVEL,
        objective=_range(outcomes.objective),
        limits=tuple(risks),
        chance_any_broken=float(broken.any(axis=1).mean()),
        loss=_range(np.array(losses)),
        losses=len(losses),
        confidence=trial.confidence,
    )


def _range(values: Floats) -> Quantiles:
    return Quantiles(*np.quantile(values, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2]).tolist())
