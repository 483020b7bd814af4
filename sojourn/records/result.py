"""A fitted deterioration matrix, with how sure it is and what it was fitted to."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mdp.describing.described import View
from mdp.describing.sections import WHOLE, Rows, Section
from mdp.errors import listing
from mdp.kernels.arrays import Floats
from mdp.tables.disk import PathLike
from mdp.tables.table import write_table
from models.estimation.fitted import SUFFIX, FitResult
from sojourn.records.account import Accounted, account_of, unit_in_words
from sojourn.records.pairing import REASONS
from sojourn.records.ratings import MOST_RATINGS_LISTED

_CHAINS = {
    "continuous": "A continuous-time chain that steps down one rating at a time",
    "discrete": "A discrete-time chain that may drop several ratings in a period",
}
_MOST_MOVES_SHOWN = 3
_LEAST_CHANCE_SHOWN = 5e-5
"""A smaller one would be printed as 0.0000."""
_FEW_RECORDS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitResult, Accounted):
    """What `fit` returns for ratings. Print it for a report.

    Attributes:
        states: The ratings, from best to worst.
        probabilities: The matrix for one period, with a row for each state that is left.
        standard_errors: One for each probability; NaN where its state is unidentified.
        period: The time that one step of the matrix covers.
        chain: The kind that was fitted, "continuous" or "discrete".
        rates: For a continuous chain, the rate out of each state, per unit of time. Otherwise None.
        rate_errors: The standard error of each rate, or None.
        log_likelihood: Its value at the estimate.
        unidentified: The states that the records cannot pin down, and why.
        records: How many of the records that were used start in each state.
        set_aside: How many records were not used, by reason.
        set_aside_rows: Where those records are, by reason.
        reading: How the records were understood: their layout, and which column was taken for what.
    """

    states: tuple[str, ...]
    probabilities: Floats
    standard_errors: Floats
    period: float
    chain: str
    rates: Mapping[str, float] | None
    rate_errors: Mapping[str, float] | None
    log_likelihood: float
    unidentified: Mapping[str, str]
    records: Mapping[str, int]
    set_aside: Mapping[str, int]
    set_aside_rows: Mapping[str, tuple[str, ...]]
    reading: Mapping[str, str]

    @property
    def used(self) -> int:
        """How many records the fit rests on."""
        return sum(self.records.values())

    def save(self, path: PathLike) -> None:
        """Write the fit, for a study to name.

        Args:
            path: A name that ends in .json, which keeps the rates and the errors too; or in .csv, .tsv or .xlsx, for
                the matrix alone, with its ratings above it and beside it.
        """
        if Path(path).suffix.lower() == SUFFIX:
            self._fitted.write(path)
            return
        rows = ([state, *row] for state, row in zip(self.states, self.probabilities.tolist()))
        write_table(path, ["from", *self.states], rows)

    _save_ = save

    def _sections_(self, view: View) -> list[Section]:
        return [*own_sections(self), *account_of(self, REASONS)]

    def _content_(self, view: View) -> dict[str, Any]:
        return super()._content_(view) | {"used": self.used}

    def __repr__(self) -> str:
        return f"<Fit: {self.chain} chain on {len(self.states)} ratings, from {self.used:,} records>"


def own_sections(fit: Fit, *lead: str) -> list[Section]:
    summary = [
        f"{_CHAINS[fit.chain]}, fitted to {fit.used:,} records.",
        f"Ratings run from {fit.states[0]} (best) to {fit.states[-1]} (worst, never left). "
        f"Log-likelihood {fit.log_likelihood:.3f}.",
        unit_in_words(fit.reading),
    ]
    return [Section("The fit" if lead else "", [*lead, *summary], [_estimates(fit)]), Section("Doubts", _doubts(fit))]


def _estimates(fit: Fit) -> Rows:
    rows = [["rating", "records", "rate out", f"chances after a period of {fit.period:g} (± one standard error)"]]
    for position, state in enumerate(fit.states[:-1]):
        rate = _with_error(fit.rates[state], fit.rate_errors[state], ".4g") if fit.rates and fit.rate_errors else ""
        rows.append([state, f"{fit.records[state]:,}", rate, _moves(fit, position)])
    header, *rows = rows if fit.rates else [[*row[:2], row[3]] for row in rows]
    return Rows("Estimates", header, rows, most=WHOLE)


def _moves(fit: Fit, state: int) -> str:
    chances = fit.probabilities[state]
    errors = fit.standard_errors[state]
    likely = [each for each in np.argsort(-chances)[:_MOST_MOVES_SHOWN] if chances[each] >= _LEAST_CHANCE_SHOWN]
    return "   ".join(f"{fit.states[to]}: {_with_error(chances[to], errors[to], '.4f')}" for to in sorted(likely))


def _with_error(value: float, error: float, form: str) -> str:
    if math.isinf(value):
        return "unbounded"
    return f"{value:{form}} ± " + ("?" if math.isnan(error) else format(error, form.replace("4g", "2g")))


def _doubts(fit: Fit) -> list[str]:
    by_reason = defaultdict(list)
    for state, reason in fit.unidentified.items():
        by_reason[reason].append(state)
    lines = [f"Not identified: {listing(states, MOST_RATINGS_LISTED)}: {why}." for why, states in by_reason.items()]
    if thin := [each for each in fit.states[:-1] if fit.records[each] < _FEW_RECORDS and each not in fit.unidentified]:
        named = listing(thin, MOST_RATINGS_LISTED)
        lines.append(f"Under {_FEW_RECORDS} records start in {named}, so the standard errors are rough.")
    return lines
