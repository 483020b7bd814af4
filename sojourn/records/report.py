"""A fit, told to a person."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from mdp.errors import listing
from sojourn.records.pairing import REASONS

if TYPE_CHECKING:
    from sojourn.records.result import Fit

_CHAINS = {
    "continuous": "A continuous-time chain that steps down one rating at a time",
    "discrete": "A discrete-time chain that may drop several ratings in a period",
}
_MOST_MOVES_SHOWN = 3
_FEW_RECORDS = 10


def text(fit: "Fit") -> str:
    summary = [
        f"{_CHAINS[fit.chain]}, fitted to {fit.used:,} records.",
        f"Ratings run from {_shown(fit.states[0])} (best) to {_shown(fit.states[-1])} (worst, never left). "
        f"Log-likelihood {fit.log_likelihood:.3f}.",
    ]
    reading = ["Read as", *_aligned([[f"  {role}", how] for role, how in fit.reading.items()])]
    sections = summary, _estimates(fit), _doubts(fit), _set_aside(fit), reading
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _estimates(fit: "Fit") -> list[str]:
    rows = [["rating", "records", "rate out", f"chances after a period of {fit.period:g} (± one standard error)"]]
    for position, state in enumerate(fit.states[:-1]):
        rate = _with_error(fit.rates[state], fit.rate_errors[state], ".4g") if fit.rates and fit.rate_errors else ""
        rows.append([_shown(state), f"{fit.records[state]:,}", rate, _moves(fit, position)])
    return _aligned(rows if fit.rates else [[*row[:2], row[3]] for row in rows])


def _moves(fit: "Fit", state: int) -> str:
    chances, errors = fit.probabilities[state], fit.standard_errors[state]
    likely = [each for each in np.argsort(-chances)[:_MOST_MOVES_SHOWN] if chances[each] >= 5e-5]
    return "   ".join(
        f"{_shown(fit.states[each])}: {_with_error(chances[each], errors[each], '.4f')}" for each in sorted(likely)
    )


def _with_error(value: float, error: float, form: str) -> str:
    if math.isinf(value):
        return "unbounded"
    return f"{value:{form}} ± " + ("?" if math.isnan(error) else format(error, form.replace("4g", "2g")))


def _doubts(fit: "Fit") -> list[str]:
    by_reason = defaultdict(list)
    for state, reason in fit.unidentified.items():
        by_reason[reason].append(state)
    lines = [f"Not identified: {listing(states, 20)}: {reason}." for reason, states in by_reason.items()]
    if thin := [each for each in fit.states[:-1] if fit.records[each] < _FEW_RECORDS and each not in fit.unidentified]:
        lines.append(f"Under {_FEW_RECORDS} records start in {listing(thin, 20)}, so the standard errors are rough.")
    return lines


def _set_aside(fit: "Fit") -> list[str]:
    rows = [
        [f"  {count:,} {reason}", f"{REASONS[reason]}; first at {fit.set_aside_rows[reason][0]}"]
        for reason, count in fit.set_aside.items()
    ]
    return ["Set aside", *_aligned(rows)] if rows else ["Nothing was set aside."]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _shown(label: str) -> str:
    return label if label.isprintable() else repr(label)
