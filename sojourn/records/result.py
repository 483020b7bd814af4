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
    """Print it for a report. A standard error is NaN where its state is unidentified."""

    states: tuple[str, ...]
    """The ratings, from best to worst."""
    probabilities: Floats
    """The matrix for one period, with a row for each state that is left."""
    standard_errors: Floats
    period: float
    chain: str
    rates: Mapping[str, float] | None
    """For a continuous chain, the rate out of each state, per unit of time."""
    rate_errors: Mapping[str, float] | None
    log_likelihood: float
    unidentified: Mapping[str, str]
    """The states that the records cannot pin down, and why."""
    records: Mapping[str, int]
    """How many of the records that were used start in each state."""
    set_aside: Mapping[str, int]
    """How many records were not used, by reason."""
    set_aside_rows: Mapping[str, tuple[str, ...]]
    reading: Mapping[str, str]
    """How the records were understood: their layout, and which column was taken for what."""

    @property
    def used(self) -> int:
        return sum(self.records.values())

    def save(self, path: PathLike) -> None:
        """Write the labelled matrix as CSV, TSV or xlsx."""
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
