"""The table of a Gymnasium environment: `P[state][action]` lists each (probability, next state, reward, done)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mdp.errors import InputError

_COLUMNS = ("state", "action", "probability", "next_state", "reward", "done")


def is_environment(given: Any) -> bool:
    """The table of an environment counts as one."""
    if hasattr(given, "unwrapped"):
        return True
    by_action = next(iter(given.values()), None) if isinstance(given, Mapping) else None
    return isinstance(by_action, Mapping) and isinstance(next(iter(by_action.values()), None), list | tuple)


def columns_of(given: Any) -> dict[str, list[Any]]:
    table = getattr(given.unwrapped, "P", None) if hasattr(given, "unwrapped") else given
    if not isinstance(table, Mapping):
        raise InputError(f"the environment {type(given.unwrapped).__name__} has no table `P` of its transitions")
    rows = [_row(state, action, each) for state in table for action in table[state] for each in table[state][action]]
    return dict(zip(_COLUMNS, map(list, zip(*rows))))


def start_of(given: Any) -> dict[int, float] | None:
    """None if it does not say."""
    chances = getattr(getattr(given, "unwrapped", None), "initial_state_distrib", None)
    return None if chances is None else dict(enumerate(chances))


def _row(state: Any, action: Any, outcome: Any) -> list[Any]:
    if not isinstance(outcome, list | tuple) or len(outcome) != len(_COLUMNS[2:]):
        raise InputError(
            f"state {state!r}, action {action!r}: {outcome!r} is not (probability, next state, reward, done)"
        )
    *cells, done = (each.item() if isinstance(each, np.generic) else each for each in (state, action, *outcome))
    return [*cells, bool(done)]
