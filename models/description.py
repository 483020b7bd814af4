"""The tables that describe a model's parameters."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mdp.describing.html import MOST_COLUMNS
from mdp.describing.sections import Rows
from mdp.display import shown, some_of
from mdp.input.parameters import Parameters
from mdp.kernels.arrays import Floats
from models.base import Model

MOST_ITEMS = 25
"""So many entries of a list fit in one cell."""


def parameter_tables(model: Model) -> list[Rows]:
    """A table of the plain parameters, and then one for each matrix and each list of parts."""
    given = {name: _simplified(value) for name, value in model if value is not None and not _is_empty(value)}
    states = given["states"] if isinstance(given.get("states"), tuple | list) else None
    apart = {name: table for name, value in given.items() if (table := _table_of(name, value, states))}
    plain = [(name, _in_words(value)) for name, value in given.items() if name not in apart]
    return [Rows(f"The model: {model.name}", [], plain), *apart.values()]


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


def _table_of(name: str, value: Any, states: Sequence[object] | None) -> Rows | None:
    if isinstance(value, np.ndarray) and value.ndim == 2:
        if states and value.shape != (len(states), len(states)):
            states = None
        return Rows(name, ["", *(states or range(value.shape[1]))], _matrix_rows(value, states))
    if isinstance(value, tuple) and isinstance(value[0], Parameters):
        rows = ([each if isinstance(each, float) else _in_words(each) for _, each in part] for part in value)
        return Rows(name, list(type(value[0]).model_fields), rows)
    return None


def _matrix_rows(matrix: Floats, states: Sequence[object] | None) -> Iterator[list[object]]:
    for state, row in zip(states or range(len(matrix)), matrix):
        yield [state, *(float(f"{each:.4g}") for each in row[:MOST_COLUMNS])]


def _in_words(value: object) -> str:
    if isinstance(value, Mapping):
        return some_of((f"{shown(key)}: {shown(each)}" for key, each in value.items()), len(value), MOST_ITEMS)
    return some_of(map(shown, value), len(value), MOST_ITEMS) if isinstance(value, tuple) else shown(value)
