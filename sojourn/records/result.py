"""A fitted deterioration matrix, with how sure it is and what it was fitted to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdp.kernels.arrays import Floats
from mdp.tables.disk import PathLike
from mdp.tables.table import write_table
from sojourn.records import report


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` returns. Print it for a report.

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
        """Write the matrix, with its ratings above it and beside it.

        Args:
            path: A name that ends in .csv, .tsv or .xlsx.
        """
        rows = ([state, *row] for state, row in zip(self.states, self.probabilities.tolist()))
        write_table(path, ["from", *self.states], rows)

    def to_dict(self) -> dict[str, Any]:
        """Every field as strict JSON holds it, with None for a number that is not finite."""
        return {name: _plain(value) for name, value in vars(self).items()} | {"used": self.used}

    def __str__(self) -> str:
        return report.text(self)

    def __repr__(self) -> str:
        return f"<Fit: {self.chain} chain on {len(self.states)} ratings, from {self.used:,} records>"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain(each) for each in value]
    return (float(value) if math.isfinite(value) else None) if isinstance(value, float) else value
