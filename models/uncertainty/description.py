"""A fit's error in words and tables. Three digits are all that a fit supports."""

from collections.abc import Sequence
from typing import Any

from mdp.describing.sections import WHOLE, Rows, Section
from mdp.display import counted, percent, rounded
from mdp.errors import option
from models.base import Model
from models.uncertainty.result import Quantiles, Uncertainty

DIGITS = 3
CERTAIN = 1e-9
NO_LOSS = 1e-5
"""Shares of a figure, under which a range is no range, and a loss is only the tolerance of the solves."""


def on_the_fit(model: Model, found: Uncertainty | None) -> list[str]:
    """How far the answer can be trusted, if the model rests on a fit."""
    if found is None:
        advice = f"It rests on a fit; {option('uncertainty', python='draws=200')} shows how far off that may put it."
        return [advice] if model._fits else []
    lines = [f"Given the fit's error, the objective is {_between(found.objective)} ({percent(found.level)} range)."]
    if found.confidence is not None:
        lines.append(f"The rule keeps each limit with {percent(found.confidence)} confidence.")
    elif found.chance_any_broken:
        which = "its limit" if len(found.limits) == 1 else "some limit"
        lines.append(f"The rule breaks {which} in {percent(found.chance_any_broken, 2)} of the draws.")
    return lines


def uncertainty_sections(found: Uncertainty | None) -> list[Section]:
    return [Section("What the fit's error does", tables=[_table(found)])] if found else []


def _table(found: Uncertainty) -> Rows:
    tails = (1 - found.level) / 2, 0.5, (1 + found.level) / 2
    header = ["", *(f"{100 * each:.0f}th percentile" for each in tails), "chance broken", "tightened to"]
    rows: list[Sequence[Any]] = [
        ["the objective", *_cells(found.objective), "", ""],
        ["its loss against the draw's best", *(rounded(each, DIGITS - 1) for each in _cleaned(found)), "", ""],
    ]
    for each in found.limits:
        tightened = "" if each.tightened_to is None else rounded(each.tightened_to, _digits(each.value))
        rows.append([each.text, *_cells(each.value), percent(each.chance_broken, 2), tightened])
    width = len(header) - (not found.limits) - (found.confidence is None)
    remark = f"The rule was tried in {counted(found.draws, 'model')}, drawn from the fit's error."
    if found.losses < found.draws:
        remark += f" The loss is for {found.losses} of them."
    if found.limits:
        remark += " Where it breaks a limit, the best that it is compared with may break it as far."
    rows = [row[:width] for row in rows]
    return Rows("What the fit's error does", header[:width], rows, remark, WHOLE, figures=range(1, width))


def _between(values: Quantiles) -> str:
    lower, _, upper = _cells(values)
    return f"between {lower} and {upper}"


def _cells(values: Quantiles) -> list[str]:
    return [rounded(each, _digits(values)) for each in values]


def _digits(values: Quantiles) -> int:
    """More than the usual, if those would not tell the ends apart, as for an availability."""
    is_certain = values.upper - values.lower <= CERTAIN * abs(values.median)
    digits = DIGITS
    while not is_certain and values.upper - values.lower < abs(values.median) * 10.0 ** (2 - digits) / 2:
        digits += 1
    return digits


def _cleaned(found: Uncertainty) -> list[float]:
    return [each if each > NO_LOSS * abs(found.objective.median) else 0.0 for each in found.loss]
