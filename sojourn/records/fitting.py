"""The path from records to a fit: read, pair, put the ratings in order, estimate."""

from collections import Counter
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np

from mdp.errors import InputError
from mdp.kernels.arrays import Floats, frozen, sum_by
from models.estimation import Estimate, Observations, estimate
from sojourn.records import layouts, ratings
from sojourn.records.pairing import REASONS, Ledger, Place
from sojourn.records.result import Fit
from sojourn.records.sources import Source


def fit(
    records: Any,
    *later: Any,
    before: str | None = None,
    after: str | None = None,
    interval: float | str | None = None,
    count: str | None = None,
    asset: str | None = None,
    time: str | None = None,
    rating: str | None = None,
    date_format: str | None = None,
    order: Iterable[object] | None = None,
    best: str | None = None,
    unrated: Iterable[object] | None = None,
    chain: str = "auto",
    period: float = 1.0,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Fit:
    """The most likely deterioration matrix for one `period`, from inspection records in a file or a table.

    The records are rows with a rating `before` and `after` an `interval`; or rows of `asset`, `time` and `rating`;
    or a column of ratings for each year; or a snapshot of every `asset` and its `rating`, followed by `later` ones.
    A column is named by its header, or by a part that no other header has. One that is not named is guessed from the
    headers, and the result's `reading` shows each guess.

    Args:
        records: A CSV, TSV or xlsx file, a mapping of columns, a list of mappings, or a pandas table.
        *later: Further snapshots, from first to last, in any of the same forms.
        before: The column of the earlier rating.
        after: The column of the later rating.
        interval: The time between two ratings: a number, a column, or "LATER - EARLIER" for two columns of dates.
            Between snapshots it must be a number; by default they are dated by `time`, or by their files' names.
        count: The column that says how many assets a before/after row stands for. Without one, each row is one asset.
        asset: The column that identifies an asset. If no header suggests one, it is the first.
        time: The column of an inspection's time. Numbers keep their unit, and dates become years.
        rating: The column of the rating. With a column for each year, a part of the headers of the series to use.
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

    Returns:
        The matrix with its standard errors, and an account of the records. Print it for a report.

    >>> result = fit({"before": [9, 9, 9, 9], "after": [9, 9, 9, 8]}, interval=1)
    >>> result.states, result.probabilities.round(3).tolist()
    (('9', '8'), [[0.75, 0.25], [0.0, 1.0]])
    """
    listed = _labels(order)
    ledger = Ledger(ratings.spelling(listed, _labels(unrated)))
    sources = [Source.of(each, sheet, encoding) for each in (records, *later)]
    layouts.read(sources, layouts.Choices(before, after, interval, count, asset, time, rating, date_format), ledger)
    with sources[0].named() if not later else nullcontext():
        states = _states(ledger, listed, best)
        observations = _observations(ledger, states)
    return _fit(states, estimate(observations, chain=chain, period=period), period, observations, ledger)


def _labels(given: Iterable[object] | None) -> list[str]:
    items = given.split(",") if isinstance(given, str) else given
    return [] if items is None else [str(each).strip() for each in items]


def _states(ledger: Ledger, order: list[str], best: str | None) -> list[str]:
    if not ledger.pairs:
        raise _nothing_left(ledger)
    seen: dict[str, Place] = {}
    moves = Counter[tuple[str, str]]()
    for pair in ledger.pairs:
        seen.setdefault(pair.before, pair.place)
        seen.setdefault(pair.after, pair.place)
        moves[pair.before, pair.after] += pair.assets
    return ratings.scale(seen, moves, order, best)


def _observations(ledger: Ledger, states: list[str]) -> Observations:
    rank = {state: position for position, state in enumerate(states)}
    counts = Counter[tuple[int, int, float]]()
    for pair in ledger.pairs:
        if rank[pair.after] < rank[pair.before]:
            ledger.set_aside("improved", pair.place, pair.assets)
        else:
            counts[rank[pair.before], rank[pair.after], pair.interval] += pair.assets
    if not counts:
        raise _nothing_left(ledger)
    before, after, interval = map(np.array, zip(*counts))
    return Observations(len(states), before, after, interval, np.array(list(counts.values()), float))


def _nothing_left(ledger: Ledger) -> InputError:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in ledger.counts.items()) or "none"
    reading = "; ".join(f"{role}: {how}" for role, how in ledger.reading.items())
    return InputError(f"no pair of ratings is left to fit (set aside: {reasons}); the records were read as {reading}")


def _fit(states: list[str], found: Estimate, period: float, observations: Observations, ledger: Ledger) -> Fit:
    def by_state(values: Floats | None) -> dict[str, float] | None:
        return None if values is None else dict(zip(states, values.tolist()))

    reasons = [reason for reason in REASONS if ledger.counts[reason]]
    return Fit(
        states=tuple(states),
        probabilities=frozen(found.probabilities),
        standard_errors=frozen(found.standard_errors),
        period=float(period),
        chain=found.chain,
        rates=by_state(found.rates),
        rate_errors=by_state(found.rate_errors),
        log_likelihood=found.log_likelihood,
        unidentified={states[state]: reason for state, reason in found.unidentified.items()},
        records=dict(zip(states, map(int, sum_by(observations.before, observations.count, len(states))))),
        set_aside={reason: ledger.counts[reason] for reason in reasons},
        set_aside_rows={reason: tuple(map(str, sorted(set(ledger.places[reason])))) for reason in reasons},
        reading=ledger.reading,
    )
