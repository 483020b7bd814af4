"""A fitted lifetime or gamma process, with how sure it is and what it was fitted to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from mdp.describing.described import View
from mdp.describing.sections import Rows, Section
from mdp.display import counted, percent
from mdp.errors import InputError, listing, unknown
from mdp.tables.disk import PathLike
from models.estimation import wear
from models.estimation.fitted import FitResult, Fitted
from models.estimation.lifetimes import FAMILIES, Lifetimes
from models.estimation.maximum import Maximum
from sojourn.records import lives, measurements
from sojourn.records.account import Account, Accounted, account_of, unit_in_words

CONFIDENCE = 0.9
FEW_RECORDS = 20
"""With fewer failures or rises, the intervals are rough."""
LEVEL_AIC = 2
"""Families whose AIC differs by less are about as well supported (Burnham and Anderson, 2002)."""
LOOSE = 100
"""A parameter is hardly identified if its interval's ends differ by more than this factor."""
FAR_BEYOND = 10
"""A median life of more than so many times the oldest age is an extrapolation."""
MANY_UNSEEN = 0.05
"""It matters if more than this share would fail before any unit came into view."""
MOST_BIAS = 0.08
"""A gamma process is refused if errors of measurement move its mean rate by more than this share."""
FAMILY_NAMES = {"weibull_min": "Weibull", "gamma": "gamma", "lognorm": "lognormal", "expon": "exponential"}
_SPELLINGS = {name.lower(): family for family, name in FAMILY_NAMES.items()} | {each: each for each in FAMILIES}


class Candidate(NamedTuple):
    lifetime: Mapping[str, Any]
    log_likelihood: float
    aic: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _LawFit(FitResult, Accounted):
    standard_errors: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    log_likelihood: float
    used: int
    notes: tuple[str, ...]
    set_aside: Mapping[str, int]
    set_aside_rows: Mapping[str, tuple[str, ...]]
    reading: Mapping[str, str]

    def save(self, path: PathLike) -> None:
        """Write the parameters and their errors, for a study to name.

        Args:
            path: A name that ends in .json.
        """
        self._fitted.write(path)

    _save_ = save

    def _report(self, summary: list[str], reasons: Mapping[str, str], *further: Rows) -> list[Section]:
        rows = []
        for name, value in zip(self._fitted.names, self._fitted.values):
            lower, upper = self.intervals[name]
            rows.append([name, f"{value:.4g}", f"{lower:.4g} to {upper:.4g}"])
        estimates = Rows("Estimates", ["parameter", "estimate", f"{percent(CONFIDENCE)} interval"], rows)
        return [
            Section("", [*summary, unit_in_words(self.reading)], [estimates, *further], notes=self.notes),
            *account_of(self, reasons),
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LifetimeFit(_LawFit):
    """What `fit` returns for lifetimes. Print it for a report.

    Attributes:
        lifetime: The distribution, in the form that a study takes.
        standard_errors: By parameter.
        intervals: By parameter, its 90% confidence interval.
        log_likelihood: Its value at the estimate.
        ranking: Each family that was fitted, the best first, with its `lifetime`, `log_likelihood` and `aic`.
        used: How many units the fit rests on.
        units: How many of them `failed` at a known age, `failed_between` two, `survived`, and `entered_late`.
        notes: Whatever a reader should know.
        set_aside: How many records were not used, by reason.
        set_aside_rows: Where those records are, by reason.
        reading: How the records were understood.
    """

    lifetime: Mapping[str, Any]
    ranking: tuple[Candidate, ...]
    units: Mapping[str, int]
    _records: Lifetimes

    def survival(self) -> tuple[Any, Any]:
        """The non-parametric curve: some ages, and the share of units that outlives each."""
        return self._records.survival_curve()

    def _sections_(self, view: View) -> list[Section]:
        units = self.units
        summary = [
            f"The {FAMILY_NAMES[self.lifetime['distribution']]} lifetime ({self.lifetime['distribution']}), fitted to "
            f"{counted(self.used, 'unit')}. Log-likelihood {self.log_likelihood:.3f}.",
            f"{units['failed']:,} failed at a known age, {units['failed_between']:,} failed between two, and "
            f"{units['survived']:,} survived. {units['entered_late']:,} came under observation late.",
        ]
        best = self.ranking[0].aic
        rows = [[FAMILY_NAMES[law["distribution"]], f"{aic:.1f}", f"{aic - best:.1f}"] for law, _, aic in self.ranking]
        families = Rows("Families", ["family", "AIC", "beyond the best"], rows if len(rows) > 1 else [])
        return self._report(summary, lives.REASONS, families)

    def __repr__(self) -> str:
        return f"<LifetimeFit: {self.lifetime['distribution']}, from {counted(self.used, 'unit')}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WearFit(_LawFit):
    """What `fit` returns for measurements of wear. Print it for a report.

    Attributes:
        wear: The gamma process's `shape` for each unit of time and its `scale`, in the form that a study takes.
        standard_errors: By parameter.
        intervals: By parameter, its 90% confidence interval.
        log_likelihood: Its value at the estimate.
        used: How many rises, each from one reading to the next, the fit rests on.
        unseen: How many of them were too small to see, or were small falls.
        assets: How many assets they are of.
        notes: Whatever a reader should know.
        set_aside: How many records were not used, by reason.
        set_aside_rows: Where those records are, by reason.
        reading: How the records were understood.
    """

    wear: Mapping[str, float]
    unseen: int
    assets: int

    def _sections_(self, view: View) -> list[Section]:
        shape, scale = self._fitted.values
        summary = [
            f"A gamma process, fitted to {counted(self.used, 'rise')} of {counted(self.assets, 'asset')}. "
            f"Log-likelihood {self.log_likelihood:.3f}.",
            f"In one unit of time, wear rises by {shape * scale:.4g} on average, with a standard deviation of "
            f"{np.sqrt(shape) * scale:.4g}.",
        ]
        return self._report(summary, measurements.REASONS)

    def __repr__(self) -> str:
        return f"<WearFit: a gamma process, from {counted(self.used, 'rise')}>"


def families_named(name: object) -> list[str]:
    if name in (None, True, "auto"):
        return list(FAMILIES)
    if str(name).lower() not in _SPELLINGS:
        raise unknown("lifetime", name, ["auto", *_SPELLINGS])
    return [_SPELLINGS[str(name).lower()]]


def lifetime_fit(records: Lifetimes, families: list[str], account: Account) -> LifetimeFit:
    maxima = {each: found for each in families if records.may_identify(each) and (found := records.most_likely(each))}
    lost = [FAMILY_NAMES[each] for each in families if each not in maxima]
    if not maxima:
        raise InputError(
            f"the records do not pin down a lifetime of the family {listing(lost)}: they have "
            f"{counted(int(records.failures), 'failure')}, at ages that are too few or too much alike"
        )
    laws = {each: Fitted("lifetime", FAMILIES[each], found.values, found.axes, each) for each, found in maxima.items()}
    ranking = sorted((_candidate(laws[each], found) for each, found in maxima.items()), key=lambda each: each.aic)
    family, *rivals = (each.lifetime["distribution"] for each in ranking if each.aic < ranking[0].aic + LEVEL_AIC)
    notes = _if_few(int(records.failures), "failure")
    if rivals:
        names = " and ".join(FAMILY_NAMES[each] for each in rivals)
        notes.append(
            f"the records hardly tell the {FAMILY_NAMES[family]} from the {names}, and the intervals ignore that"
        )
    if lost:
        notes.append(f"the records do not pin down the {' or the '.join(lost)}")
    notes += _on_what_the_records_leave_open(records, laws[family])
    names_of_terms = ("failed", "survived", "failed_between", "entered_late")
    return LifetimeFit(
        **_fields(laws[family], maxima[family], int(records.count.sum()), notes, account),
        lifetime=ranking[0].lifetime,
        ranking=tuple(ranking),
        units={name: int(each.counts.sum()) for name, each in zip(names_of_terms, records.terms)},
        _records=records,
    )


def wear_fit(rises: measurements.Rises, account: Account) -> WearFit:
    found = wear.most_likely(rises.interval, rises.rise, rises.least)
    used = len(rises.rise)
    if found is None:
        raise InputError(f"the records do not pin down a gamma process: their {counted(used, 'rise')} show no spread")
    if abs(found.values.prod() / rises.mean_rate - 1) > MOST_BIAS:
        raise InputError(
            f"the readings are too coarse or too noisy for the little wear that they show, which is about "
            f"{rises.mean_rate:.2g} for each unit of time; a gamma process needs longer histories"
        )
    unseen = int((rises.rise <= rises.least).sum())
    notes = _if_few(used, "rise")
    if unseen:
        notes.append(
            f"{counted(unseen, 'reading')} rose by no more than {rises.least:.2g}, and {rises.falls:,} of them fell a "
            "little; each counts as a rise too small to see, and the next is measured from the highest so far"
        )
    if rises.stride > 1:
        notes.append(
            f"the readings are coarse or noisy beside their rises, so only one in {rises.stride} was used; "
            "their errors still make wear look more erratic than it is"
        )
    if account.counts["improved"]:
        notes.append("a repair after which the reading did not fall cannot be seen, and makes wear look slower")
    law = Fitted("wear", wear.PARAMETERS, found.values, found.axes)
    return WearFit(
        **_fields(law, found, used, notes, account), wear=law.parameters("wear"), unseen=unseen, assets=rises.assets
    )


def _on_what_the_records_leave_open(records: Lifetimes, law: Fitted) -> Iterator[str]:
    """The curve is known only over the ages at which units were watched. Elsewhere it is the family's own shape."""
    from scipy import stats

    fitted = getattr(stats, str(law.family))(**dict(zip(law.names, law.values)))
    youngest = float(records.entry.min())
    oldest = float(records.last_seen.max())
    if fitted.median() > FAR_BEYOND * oldest:
        yield (
            f"the scale is far beyond the records: the median life would be {fitted.median():.3g}, but no unit was "
            f"watched past {oldest:.3g}, by when only {percent(fitted.cdf(oldest))} fail; later ages rest on the family"
        )
    if fitted.cdf(youngest) > MANY_UNSEEN:
        yield (
            f"no unit was watched before the age of {youngest:.4g}, so the records do not identify the curve there; "
            f"that {percent(fitted.cdf(youngest))} fail by then rests on the family alone"
        )
    elif gap := records.first_gap():
        yield (
            f"no unit was watched between the ages of {gap[0]:.4g} and {gap[1]:.4g}, so the records alone do not "
            "identify the curve from there on; the fit bridges that by the family's shape"
        )


def _candidate(law: Fitted, found: Maximum) -> Candidate:
    return Candidate(law.parameters("lifetime"), found.log_likelihood, 2 * (len(law.names) - found.log_likelihood))


def _if_few(count: int, noun: str) -> list[str]:
    return [f"with only {counted(count, noun)}, the intervals are rough"] if count < FEW_RECORDS else []


def _fields(law: Fitted, found: Maximum, used: int, notes: list[str], account: Account) -> dict[str, Any]:
    spreads = np.linalg.norm(found.axes, axis=0)
    with np.errstate(over="ignore"):
        reach = np.exp(ndtri((1 + CONFIDENCE) / 2) * spreads)
    if loose := [name for name, factor in zip(law.names, reach) if factor > np.sqrt(LOOSE)]:
        notes.insert(0, f"the records hardly identify {listing(loose)}, whose interval spans a factor of over {LOOSE}")
    return account.fields() | {
        "_fitted": replace(law, doubts=tuple(notes)),
        "standard_errors": dict(zip(law.names, (law.values * spreads).tolist())),
        "intervals": dict(zip(law.names, zip((law.values / reach).tolist(), (law.values * reach).tolist()))),
        "log_likelihood": found.log_likelihood,
        "used": used,
        "notes": tuple(notes),
    }
