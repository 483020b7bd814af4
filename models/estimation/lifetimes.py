"""A lifetime's distribution by maximum likelihood, from censored and truncated records.

A record says that a unit failed at an age in (lower, upper]. With density f and survival function S, its likelihood is
f(lower) if the two are equal, and S(lower) - S(upper) otherwise; for a survivor, upper is infinite. A unit that came
under observation at a later age was only recorded because it had lived so long, so that is divided by S(entry).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats, sum_by
from models.estimation.maximum import Maximum, Sample, maximum

FAMILIES: Mapping[str, tuple[str, ...]] = {
    "weibull_min": ("c", "scale"),
    "gamma": ("a", "scale"),
    "lognorm": ("s", "scale"),
    "expon": ("scale",),
}
"""By scipy's names, with their parameters."""
MOST_STEPS = 2_000
"""Of the non-parametric curve. More ages than that are grouped."""
MOST_ROUNDS = 500
SETTLED = 1e-6


class _Terms(NamedTuple):
    failed: Sample
    survived: Sample
    failed_between: Sample
    entered: Sample


@dataclass(frozen=True, eq=False)
class Lifetimes:
    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats

    @cached_property
    def terms(self) -> _Terms:
        is_exact = self.lower == self.upper
        is_alive = np.isinf(self.upper)
        is_between = ~is_exact & ~is_alive
        is_late = self.entry > 0
        return _Terms(
            Sample.of(self.count[is_exact], self.lower[is_exact]),
            Sample.of(self.count[is_alive], self.lower[is_alive]),
            Sample.of(self.count[is_between], self.lower[is_between], self.upper[is_between]),
            Sample.of(self.count[is_late], self.entry[is_late]),
        )

    @property
    def failures(self) -> float:
        return float(self.count[np.isfinite(self.upper)].sum())

    @property
    def last_seen(self) -> Floats:
        """The age at which each unit was found failed, or else last seen working."""
        return np.where(np.isfinite(self.upper), self.upper, self.lower)

    def may_identify(self, family: str) -> bool:
        """With no failure at a known age, the records tell the curve only at the ages that they name."""
        ages = np.unique(np.r_[self.lower, self.upper, self.entry])
        named = np.count_nonzero((ages > self.entry.min()) & np.isfinite(ages))
        return bool((self.lower == self.upper).any() or named >= len(FAMILIES[family]))

    def first_gap(self) -> tuple[float, float] | None:
        """The first stretch of ages, after some unit has entered and before the last does, in which none is in view."""
        order = np.argsort(self.entry)
        watched_to = np.maximum.accumulate(self.last_seen[order])[:-1]
        gaps = np.flatnonzero(watched_to < self.entry[order][1:])
        return (float(watched_to[gaps[0]]), float(self.entry[order][gaps[0] + 1])) if len(gaps) else None

    def most_likely(self, family: str) -> Maximum | None:
        from scipy import stats

        ends = np.where(np.isfinite(self.upper), (self.lower + self.upper) / 2, self.lower)
        mean_life = max((self.count * (ends - self.entry)).sum() / self.failures, float(np.median(ends)))
        guess = np.log([1.0, mean_life])[-len(FAMILIES[family]) :]
        likelihood = partial(_log_likelihood, getattr(stats, family))
        thinned = _Terms(*(each.thinned() for each in self.terms))
        return maximum(partial(likelihood, self.terms), partial(likelihood, thinned), guess)

    def survival_curve(self) -> tuple[Floats, Floats]:
        """Ages, and the share that outlives each, with no family assumed.

        It is the product-limit estimate (Kaplan and Meier, 1958). A failure between two ages is shared out among the
        steps there, in proportion to the curve's own, until the two agree (Turnbull, 1976).
        """
        failed, survived, between, entered = self.terms
        ages = np.unique(np.r_[failed.columns[0], between.columns[1]])
        ages = ages[np.unique(np.linspace(0, len(ages) - 1, MOST_STEPS).round().astype(int))]

        def by_step(sample: Sample, side: Any) -> Floats:
            return sum_by(np.searchsorted(ages, sample.columns[0], side), sample.counts, len(ages) + 1)

        failing = by_step(failed, "left")[:-1]
        # A unit that fails as it enters is at risk for that step.
        at_entry = Sample.of(self.count[(self.entry == self.upper)], self.entry[self.entry == self.upper])
        entering = by_step(entered, "right") - by_step(at_entry, "right") + by_step(at_entry, "left")
        otherwise = _from_each_on(by_step(survived, "right") - entering)[1:]
        lower = np.searchsorted(ages, between.columns[0], "right")
        upper = np.searchsorted(ages, between.columns[1], "left")
        spans = Sample.of(between.counts, np.minimum(lower, upper).astype(float), (upper + 1).astype(float))
        first, past = (each.astype(int) for each in spans.columns)
        surviving = np.linspace(1, 0, len(ages) + 2)[1:-1]
        for _ in range(MOST_ROUNDS):
            before = np.r_[1, surviving]
            share = spans.counts / np.maximum(before[first] - before[past], SETTLED**2)
            sharing = np.cumsum(sum_by(first, share, len(before)) - sum_by(past, share, len(before)))[:-1]
            failures = failing + np.maximum(sharing, 0) * -np.diff(before)
            at_risk = np.maximum(_from_each_on(failures) + otherwise, failures)
            surviving = np.cumprod(1 - np.divide(failures, at_risk, out=np.zeros(len(ages)), where=at_risk > 0))
            if np.abs(surviving - before[1:]).max() < SETTLED:
                break
        return ages, surviving


def _log_likelihood(family: Any, terms: _Terms, point: Floats) -> float:
    *shape, scale = np.exp(point)

    def surviving(age: Floats) -> Floats:
        return np.asarray(family.logsf(age, *shape, scale=scale))

    def failing_between(lower: Floats, upper: Floats) -> Floats:
        until = surviving(lower)
        return np.asarray(until + np.log(-np.expm1(surviving(upper) - until)))

    failed = terms.failed.total(lambda age: family.logpdf(age, *shape, scale=scale))
    return (
        failed
        + terms.survived.total(surviving)
        + terms.failed_between.total(failing_between)
        - terms.entered.total(surviving)
    )


def _from_each_on(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]
