"""Wear as a gamma process: over a time t it rises by a gamma amount with shape `shape` × t."""

import math
from typing import Any

import numpy as np
from pydantic import model_validator
from scipy.special import gammainc, gammaincc

from mdp.input.parameters import Parameters, Positive
from mdp.kernels.arrays import Floats
from models.estimation.fitted import fitted_of
from models.support.numerics import FADED
from models.support.quadrature import gauss

TIME_NODES = 8
MOST_PIECES = 200
HALVINGS = 40
"""A simulated failure's moment is found to within so many halvings of its interval."""


class GammaWear(Parameters):
    shape: Positive
    scale: Positive

    @model_validator(mode="before")
    @classmethod
    def _of_a_fit(cls, given: Any) -> Any:
        return found.parameters("wear") if (found := fitted_of(given)) else given

    def exceeding(self, time: Any, rise: Any) -> Floats:
        """The chance of rising by at least so much."""
        return np.asarray(gammaincc(self.shape * time, np.maximum(rise, 0) / self.scale))

    def time_beyond(self, interval: float, rise: Floats, rate: float) -> Floats:
        """The expected part of an interval, discounted, that comes after wear has risen by so much."""
        end = min(interval, FADED / rate) if rate else interval
        # The chance of having risen turns from 0 to 1 over about a standard deviation, so no piece is much longer.
        pieces = min(math.ceil(2 * math.sqrt(self.shape * end) + rate * end / 2) + 1, MOST_PIECES)
        edges = end * np.linspace(0, 1, pieces + 1) ** 2
        times, weights = (each.ravel() for each in gauss(edges[:-1], edges[1:], TIME_NODES))
        return np.asarray(self.exceeding(times, rise[:, None]) @ (weights * np.exp(-rate * times)))

    def shared_out(self, interval: float, edges: Floats) -> tuple[Floats, Floats]:
        """The chance of a rise in each cell between the edges, split between its two ends so as to keep its mean."""
        shape = self.shape * interval
        scaled = np.maximum(edges, 0) / self.scale
        chance = _between(shape, scaled)
        moment = shape * self.scale * _between(shape + 1, scaled)
        upper = np.clip((moment - edges[:-1] * chance) / np.diff(edges), 0, chance)
        return chance - upper, upper

    def moment_of_passing(self, interval: Floats, needed: Floats, rise: Floats, random: np.random.Generator) -> Floats:
        """When a path that rose by `rise` in all had risen by `needed`. Each half's share of a rise has a beta law."""
        begin = np.zeros(len(rise))
        for _ in range(HALVINGS):
            interval = interval / 2
            first = rise * random.beta(self.shape * interval, self.shape * interval)
            is_later = first < needed
            begin += interval * is_later
            needed = needed - first * is_later
            rise = np.where(is_later, rise - first, first)
        return begin


def _between(shape: float, edges: Floats) -> Floats:
    """From whichever tail is the smaller, so that a rare rise keeps its digits."""
    from_below = np.diff(gammainc(shape, edges))
    from_above = -np.diff(gammaincc(shape, edges))
    return np.asarray(np.maximum(np.where(edges[1:] < shape, from_below, from_above), 0))
