"""Distributions of lifetimes, shock sizes and repair bills."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, ValidationInfo

from mdp.errors import InputError, listing, unknown
from mdp.input.validation import MENDED_AT_MOST, numbers, refuse_negative
from mdp.kernels.arrays import TINY, Floats
from models.estimation.fitted import fitted_of
from models.support.formulas import Formula
from models.support.numerics import refuse_extreme
from models.support.quadrature import gauss, tanh_sinh

TAIL = 1e-15
"""A tail with less than this chance is left out."""
MOST_ATOMS = 2_000
"""The most values that a discrete scipy distribution is expanded into."""
NEGLIGIBLE_NEGATIVE = 1e-9
"""A distribution may be negative with this chance, so that a normal one far from 0 is accepted."""
MOST_TRUNCATED = 0.01
"""A normal lifetime that is negative with up to this chance is truncated at 0."""
KNOT_ODDS = 5 * np.sinh(np.linspace(-2.63, 2.63, 4_000))
"""The log odds of a spline's knots. They are closest near the median, and reach about as far as `TAIL`."""
LEAST_KNOT_GAP = 1e-9
"""A knot within this share of the one before is dropped."""
SMALL_KNOT = 1e-6
"""The gap before a knot under this share of the median is measured against that share."""
KNOT_NODES = 4
USUAL_NAMES = {
    "exponential": "expon", "exp": "expon", "weibull": "weibull_min", "lognormal": "lognorm", "log-normal": "lognorm",
    "normal": "norm", "gaussian": "norm", "triangular": "triang", "geometric": "geom", "binomial": "binom",
}  # fmt: skip
"""The nearest spelling among scipy's names is often another family."""


@dataclass(frozen=True, eq=False, repr=False)
class Continuous:
    """A scipy distribution, whose parameters may be functions of age."""

    family: Any
    parameters: Mapping[str, float | Formula]
    key: str
    notes: tuple[str, ...] = ()

    def cdf(self, value: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        return self._call("cdf", value, age)

    def sf(self, value: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        return self._call("sf", value, age)

    def pdf(self, value: ArrayLike) -> Floats:
        return self._call("pdf", value, 0.0)

    def at_odds(self, log_odds: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        """The quantile whose chance of not being exceeded has these log odds. Both tails keep their digits."""
        odds = np.asarray(log_odds, float)
        tail = 1 / (1 + np.exp(np.abs(odds)))
        quantile = np.where(odds < 0, self._call("ppf", tail, age), self._call("isf", tail, age))
        return np.maximum(quantile, 0)

    def span(self, age: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        """The range outside which there is next to no mass."""
        lower, upper = self.family.support(**self._at(age))
        lower = np.where(lower >= 0, lower, self.at_odds(np.log(TAIL), age))
        upper = np.where(np.isfinite(upper), upper, self.at_odds(-np.log(TAIL), age))
        return lower, upper

    def limited_mean(self, limit: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        """E[min(X, limit)], as the integral of the survival function on either side of the median."""
        lower, upper = self.span(age)
        median = self.at_odds(0.0, age)
        cuts = np.broadcast_arrays(*(np.minimum(each, limit) for each in (lower, median, upper)))
        total = cuts[0]
        for begin, end in pairwise(cuts):
            points, weights = tanh_sinh(begin, end)
            total = total + (self.sf(points, np.asarray(age)[..., None]) * weights).sum(axis=-1)
        return np.asarray(total)

    def excess_below(self, top: float) -> Callable[[Floats], Floats]:
        """The function E[max(min(X, top) - level, 0)], as a spline through many quantiles, which is quick to evaluate.

        Without the top, the mean of a heavy tail would swamp the differences between one level and the next.
        """
        from scipy.interpolate import CubicHermiteSpline

        quantiles = self.at_odds(KNOT_ODDS)
        knots = np.unique(np.r_[0, np.minimum(quantiles[~np.isnan(quantiles)], top)])
        small = SMALL_KNOT * np.minimum(self.at_odds(0.0), top)
        is_apart = np.diff(knots) > LEAST_KNOT_GAP * np.maximum(knots[1:], small)
        knots = knots[np.r_[True, is_apart]]
        points, weights = gauss(knots[:-1], knots[1:], KNOT_NODES)
        between = (self.sf(points) * weights).sum(axis=1)
        beyond = np.cumsum(between[::-1])[::-1]
        spline = CubicHermiteSpline(knots, np.r_[beyond, 0], -self.sf(knots))
        return lambda level: np.asarray(spline(np.minimum(level, knots[-1])))

    def mean(self) -> float:
        return float(self.mean_at(0.0))

    def mean_at(self, age: ArrayLike) -> Floats:
        """The location and scale are applied afterwards, because scipy may integrate once for each age."""
        shapes = self._at(age)
        location = shapes.pop("loc", 0.0)
        scale = shapes.pop("scale", 1.0)
        with np.errstate(all="ignore"):
            return np.asarray(location + scale * self.family.mean(**shapes) + np.zeros(np.shape(age)))

    def sample(self, random: np.random.Generator, age: Floats) -> Floats:
        drawn = self.family.rvs(size=len(age), random_state=random, **self._at(age))
        return np.asarray(np.maximum(drawn, 0))

    @property
    def least(self) -> float:
        """The lower end of the support, or 0 if that is negative."""
        return max(float(self.family.support(**self._at(0.0))[0]), 0.0)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.family.support(**self._at(0.0))[1]))

    @property
    def varies(self) -> bool:
        return any(isinstance(each, Formula) for each in self.parameters.values())

    def _at(self, age: ArrayLike) -> dict[str, Any]:
        return {name: each(age) if isinstance(each, Formula) else each for name, each in self.parameters.items()}

    def _call(self, method: str, value: ArrayLike, age: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            result = np.asarray(getattr(self.family, method)(value, **self._at(age)))
        if self.varies and np.isnan(result).any():
            raise InputError(f"{self.key}: at some age, the parameters are not valid for {self.family.name}")
        return np.asarray(result + np.zeros(np.shape(age)))

    def __repr__(self) -> str:
        return f"{self.family.name}({', '.join(f'{name}={each!r}' for name, each in self.parameters.items())})"


@dataclass(frozen=True, eq=False, repr=False)
class Discrete:
    """Some values with their chances, in increasing order, all times a factor that may depend on age."""

    values: Floats
    chances: Floats
    scale: Formula = field(default=Formula(1.0, "age", "scale"))

    def sf(self, value: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        return np.asarray((self.at(age) > np.asarray(value)[..., None]) @ self.chances)

    def limited_mean(self, limit: ArrayLike, age: ArrayLike = 0.0) -> Floats:
        return np.asarray(np.minimum(self.at(age), np.asarray(limit)[..., None]) @ self.chances)

    def at(self, age: ArrayLike) -> Floats:
        return self.scale(age)[..., None] * self.values

    def mean(self) -> float:
        return float(self.mean_at(0.0))

    def mean_at(self, age: ArrayLike) -> Floats:
        return np.asarray(self.at(age) @ self.chances)

    def sample(self, random: np.random.Generator, age: Floats) -> Floats:
        return np.asarray(self.scale(age) * random.choice(self.values, len(age), p=self.chances))

    @property
    def varies(self) -> bool:
        return self.scale.source != 1

    def __repr__(self) -> str:
        return repr(self.scale) if self.varies else repr(dict(zip(self.values.tolist(), self.chances.tolist())))


Law = Continuous | Discrete


def law(by_age: bool = False, is_lifetime: bool = False) -> PlainValidator:
    """The validator of a parameter that is a number, a frozen scipy distribution, or a table that names one."""

    def validated(given: Any, info: ValidationInfo) -> Law:
        if fitted := fitted_of(given):
            given = fitted.parameters("lifetime")
        found = given if isinstance(given, Law) else _law(given, str(info.field_name), is_lifetime)
        if found.varies and not by_age:
            raise InputError("its parameters must be numbers")
        return found

    return PlainValidator(validated)


def _law(given: Any, key: str, may_truncate: bool) -> Law:
    if hasattr(given, "dist"):
        names = [*_shape_names(given.dist), "loc", "scale"]
        return _from_scipy(given.dist, dict(zip(names, given.args)) | given.kwds, key, may_truncate)
    if _is_number(given):
        return _from_atoms([given], [1.0])
    if isinstance(given, str) or (callable(given) and not hasattr(given, "cdf")):
        return Discrete(np.ones(1), np.ones(1), Formula(given, "age", key))
    if isinstance(given, Mapping) and set(given) == {"values", "probabilities"}:
        return _from_atoms(given["values"], given["probabilities"])
    if not isinstance(given, Mapping) or "distribution" not in given:
        raise InputError('give a number, { distribution = "expon", scale = 2 }, or values with probabilities')
    from scipy import stats

    families = {
        name: each for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous | stats.rv_discrete)
    }
    if meant := USUAL_NAMES.get(str(given["distribution"]).lower()):
        raise InputError(f"unknown distribution {given['distribution']!r}; did you mean {meant!r}, as scipy calls it?")
    if str(given["distribution"]) not in families:
        raise unknown("distribution", given["distribution"], families)
    parameters = {name: each for name, each in given.items() if name != "distribution"}
    return _from_scipy(families[given["distribution"]], parameters, key, may_truncate)


def _is_number(given: Any) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool)


def _shape_names(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()


def _from_scipy(family: Any, given: Mapping[str, Any], key: str, may_truncate: bool) -> Law:
    shapes = _shape_names(family)
    discrete = hasattr(family, "pmf")
    known = [*shapes, "loc"]
    if not discrete:
        known.append("scale")
    for name in given:
        if name == "shape" and name not in known and shapes:
            raise InputError(f"unknown parameter of {family.name} 'shape'; did you mean {shapes[0]!r}?")
        if name not in known:
            raise unknown(f"parameter of {family.name}", name, known)
    if missing := [name for name in shapes if name not in given]:
        raise InputError(f"{family.name} needs the parameter {listing(missing)}")
    refuse_extreme({name: each for name, each in given.items() if _is_number(each) and np.isfinite(each)})
    parameters = {
        name: float(each) if _is_number(each) else Formula(each, "age", f"{key}.{name}", -np.inf)
        for name, each in given.items()
    }
    found = Continuous(family, parameters, key)
    if not np.isfinite(found.at_odds(0.0, 1.0)):
        raise InputError(f"{found!r} has a parameter outside its range")
    negative = float(found.cdf(-TINY, 1.0))
    if may_truncate and family.name == "norm" and not found.varies and NEGLIGIBLE_NEGATIVE < negative <= MOST_TRUNCATED:
        return _truncated(found, negative)
    if negative > NEGLIGIBLE_NEGATIVE:
        raise InputError(f"{found!r} is negative with chance {negative:.2g}; use one that is not, such as truncnorm")
    if not discrete:
        return found
    lower, upper = found.span(1.0)
    if found.varies or not upper - lower < MOST_ATOMS:
        raise InputError(f"a discrete distribution needs fixed parameters and at most {MOST_ATOMS:,} likely values")
    values = getattr(family, "xk", np.arange(float(lower), float(upper) + 1))
    return _from_atoms(values, family.pmf(values, **parameters))


def _truncated(normal: Continuous, negative: float) -> Continuous:
    from scipy import stats

    own: dict[str, Any] = {"loc": 0.0, "scale": 1.0, **normal.parameters}
    note = f"{normal.key}: {normal!r} is negative with chance {negative:.2g}, so it was truncated at 0"
    return Continuous(stats.truncnorm, {"a": -own["loc"] / own["scale"], "b": np.inf, **own}, normal.key, (note,))


def _from_atoms(values: Any, chances: Any) -> Discrete:
    def place(at: int) -> str:
        return f"entry {at}"

    count = np.size(values)
    values = numbers(values, count, "the value", place)
    chances = numbers(chances, count, "the probability", place)
    refuse_negative(values, "the value", place)
    refuse_negative(chances, "the probability", place)
    if abs(chances.sum() - 1) > MENDED_AT_MOST:
        raise InputError(f"the probabilities sum to {chances.sum():.10g}, not 1")
    distinct, position = np.unique(values[chances > 0], return_inverse=True)
    return Discrete(distinct, np.bincount(position, chances[chances > 0]) / chances.sum())
