"""The tables that describe a model's parameters."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from mdp.describing.html import MOST_COLUMNS
from mdp.describing.sections import WHOLE, Rows
from mdp.display import shown, some_of
from mdp.input.parameters import Parameters
from mdp.kernels.arrays import Floats
from models.base import Model

MOST_ITEMS = 25
"""So many entries of a list fit in one cell."""


def parameter_tables(model: Model) -> Iterator[Rows]:
    """A table of the plain parameters, and then one for each matrix and each list of parts."""
    given = {name: _simplified(value) for name, value in model if value is not None and not _is_empty(value)}
    apart = {name: tables for name, value in given.items() if (tables := _tables_of(name, value, given.get("states")))}
    yield Rows(f"The model: {model.name}", [], [(name, _in_words(x)) for name, x in given.items() if name not in apart])
    yield from chain(*apart.values())


def _is_empty(value: object) -> bool:
    return isinstance(value, tuple) and not value


def _simplified(value: Any) -> Any:
    """A model may keep one number for each state as a row of equal ones."""
    repeats = (
        isinstance(value, np.ndarray)
        and value.ndim == 2
        and value.shape[0] != value.shape[-1]
        and (value.T[0] == value.T).all()
    )
    return tuple(value[:, 0].tolist()) if repeats else value


def _tables_of(name: str, value: Any, states: Any) -> list[Rows]:
    """The `states` label a square matrix, if they fit it. A part's matrix follows the table of the parts."""
    if isinstance(value, np.ndarray) and value.ndim == 2:
        if not isinstance(states, tuple | list) or value.shape != (len(states), len(states)):
            states = None
        return [Rows(name, ["", *(states or range(value.shape[1]))], _matrix_rows(value, states))]
    if not (isinstance(value, tuple) and isinstance(value[0], Parameters)):
        return []
    parts = [dict(part) for part in value]
    matrices = [
        table
        for number, part in enumerate(parts, 1)
        for key, cell in part.items()
        if isinstance(cell, np.ndarray)
        for table in _tables_of(f"{part.get('name', number)}: {key}", cell, part.get("states"))
    ]
    keys = [key for key in parts[0] if not all(isinstance(part[key], np.ndarray | None) for part in parts)]
    rows = ([part[key] if isinstance(part[key], float) else _in_words(part[key]) for key in keys] for part in parts)
    return [Rows(name, keys, rows, most=WHOLE), *matrices]


def _matrix_rows(matrix: Floats, states: Sequence[object] | None) -> Iterator[list[object]]:
    for state, row in zip(states or range(len(matrix)), matrix):
        yield [state, *(float(f"{each:.4g}") for each in row[:MOST_COLUMNS])]


def _in_words(value: object) -> str:
    if isinstance(value, Mapping):
        return some_of((f"{shown(key)}: {shown(each)}" for key, each in value.items()), len(value), MOST_ITEMS)
    return some_of(map(shown, value), len(value), MOST_ITEMS) if isinstance(value, tuple) else shown(value)
