"""`fit`: which kind of records these are, and so what is fitted to them."""

import inspect
from dataclasses import replace
from typing import Any

from mdp.errors import InputError
from sojourn.records import laws, lives, measurements, readings, roles, series
from sojourn.records.account import Account
from sojourn.records.chains import chain_fit
from sojourn.records.choices import Choices
from sojourn.records.sources import Source

_OF_RATINGS = ("rating", "interval", "order", "unrated", "chain", "period", "by", "inventory")
_OF_LIFETIMES = ("event", "failed", "entry", "installed", "until")


def fit(records: Any, *later: Any, **keywords: Any) -> Any:
    """The most likely deterioration matrix, lifetime or gamma process, from records in a file or a table.

    Lifetimes have a `time` and an `event`, or the ages `before` and `after` a failure. Measurements of wear are rows of
    `asset`, `time` and `amount`. Ratings give the matrix for one `period`.

    Ratings are rows with a rating `before` and `after` an `interval`; or rows of `asset`, `time` and `rating`;
    or a column of ratings for each year; or a snapshot of every `asset` and its `rating`, followed by `later` ones.
    A column is named by its header, or by a part that no other header has. One that is not named is guessed only if
    its header and its cells both fit and no other could have that role. Otherwise the error shows the calls that would
    settle it. "none" says that no column has a role. The result's `reading` shows each guess, and the unit of time.

    Args:
        records: A CSV, TSV or xlsx file, a mapping of columns, a list of mappings, or a pandas table.
        *later: Further snapshots, from first to last, in any of the same forms.
        before: The column of the earlier rating; for lifetimes, of the last age at which a unit was seen working.
        after: The column of the later rating; for lifetimes, of the first age at which it was found failed.
        interval: The time between two ratings: a number, a column, or "LATER - EARLIER" for two columns of dates.
            Between snapshots it must be a number; by default they are dated by `time`, or by their files' names.
        count: The column that says how many assets a before/after row stands for. Without one, each row is one asset.
        asset: The column that identifies an asset. If no header suggests one, it is the first. For lifetimes, name
            it to use only the last row of each life in a log.
        time: The column of an inspection's time, or of a unit's age at the end. Numbers keep their unit, dates
            become years, and the likes of 410:30 hours.
        rating: The column of the rating. With a column for each year or wave, a part of those columns' headers.
        date_format: A `strptime` format, or "excel" for a spreadsheet's day counts. By default the usual ways of
            writing a date are recognised.
        order: The ratings from best to worst, as a list or as text with commas. It is not needed for numbers, the
            letters A to F, Roman numerals, or words such as good, fair and poor.
        best: "high" or "low": which end of the scale is best, in place of `order`. By default, the way in which most
            ratings move is taken as worse.
        unrated: Codes that mean "not rated", besides blanks, "N", "NA" and the like; a list, or text with commas.
        chain: "continuous" steps down one rating at a time, at any moment. "discrete" may drop several, once a
            period, and needs intervals of whole periods. "auto" takes "discrete" if it applies and has the better BIC.
        period: The time that one step of the matrix covers, in the records' unit: 12 turns months into years.
        sheet: A workbook's sheet, by name or by number from 1. It is needed only if several could be meant.
        encoding: That of a text file with no byte-order mark. By default it is UTF-8, or else guessed with a warning.
        by: For ratings, a column such as the material. Each of its values gets a fit of its own.
        inventory: A table with a row for each asset, from which to take the column `by`.
        lifetime: "weibull_min", "gamma", "lognorm" or "expon"; or True, for the best of them by AIC.
        event: The column that says whether a unit failed or survived, or is left-, right- or interval-censored.
            Without one, every unit failed.
        failed: The values of that column that mean a failure, as a list or as text with commas. They are not needed for
            words such as failed and censored, or for a yes and a no under a header such as those.
        entry: The column of the age at which a unit came under observation, if that was not from new.
        installed: The column of the time of installation. The other columns then hold times or dates, and not ages.
        until: The time or date until which the units with a blank `time`, or a later date, were seen to survive.
        amount: The column of the wear. If it is what is left, such as a thickness, give `best="high"`. With a column
            for each unit or each time, a part of their headers, or the headers with commas between them.

    Returns:
        The estimate with its errors, and an account of the records: a `Fit` for ratings, a `GroupedFit` with `by`, a
        `LifetimeFit`, or a `WearFit`. Print it for a report, `save` it for a study, or give it to a model.

    >>> result = fit({"before": [9, 9, 9, 9], "after": [9, 9, 9, 8]}, interval=1)
    >>> result.states, result.probabilities.round(3).tolist()
    (('9', '8'), [[0.75, 0.25], [0.0, 1.0]])
    """
    choices = Choices(**keywords)
    sources = Source.all_of([records, *later], choices.sheet, choices.encoding)
    if choices.lifetime or choices.said(*_OF_LIFETIMES):
        return _lifetime_fit(sources, choices, choices.lifetime)
    if choices.amount:
        return _wear_fit(sources, choices)
    if not later and not _may_be_ratings(sources[0], choices):
        if lives.is_suggested(sources[0]):
            return _lifetime_fit(sources, choices, None)
        if readings.is_suggested(sources[0]):
            return _wear_fit(sources, choices)
    return chain_fit(sources, choices)


*_TABLES, _ = inspect.signature(fit).parameters.values()
fit.__signature__ = inspect.Signature([*_TABLES, *inspect.signature(Choices).parameters.values()])  # type: ignore[attr-defined]


def _may_be_ratings(source: Source, choices: Choices) -> bool:
    """Only records that cannot be are taken for another kind unasked."""
    if choices.said("before", "after", *_OF_RATINGS):
        return True
    is_paired = roles.BEFORE.suggested_in(source) and roles.AFTER.suggested_in(source)
    is_history = roles.RATING.suggested_in(source) and (choices.time or roles.TIME.suggested_in(source))
    is_yearly = series.yearly(source, None) and not readings.is_suggested(source)
    return bool(is_history or is_yearly or (is_paired and not lives.is_suggested(source)))


def _lifetime_fit(sources: list[Source], choices: Choices, family: str | bool | None) -> laws.LifetimeFit:
    choices.refuse("lifetimes", *_OF_RATINGS, "best", "amount")
    families = laws.families_named(family)
    account = Account(lives.REASONS)
    with _only(sources).named():
        return laws.lifetime_fit(
            lives.lifetimes(sources[0], replace(choices, lifetime=family or True), account), families, account
        )


def _wear_fit(sources: list[Source], choices: Choices) -> laws.WearFit:
    choices.refuse("measurements of wear", *_OF_RATINGS, "before", "after", "count")
    account = Account(measurements.REASONS)
    with _only(sources).named():
        return laws.wear_fit(measurements.rises(sources[0], choices, account), account)


def _only(sources: list[Source]) -> Source:
    if len(sources) > 1:
        raise InputError("only ratings may come in several files; put these records in one")
    return sources[0]
