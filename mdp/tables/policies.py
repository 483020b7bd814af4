"""A policy from a file: JSON as `solve --json` prints it, or a table as `solve --output` writes it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mdp.errors import InputError
from mdp.policy import Mixture
from mdp.tables.disk import PathLike, naming, read_bytes
from mdp.tables.table import Table, folded, parse_table
from mdp.tables.text import decode

_ALIASES = {"prob": "probability", "p": "probability", "chance": "probability"}


def read_policy(path: PathLike) -> Any:
    """A mapping by state, a list of those by stage, or a mixture of them, not yet checked against a process."""
    with naming(path):
        data = read_bytes(path)
        if Path(path).suffix.lower() == ".json":
            return _from_json(decode(data))
        return _from_table(parse_table(data, is_header=lambda row: {"state", "action"} <= set(map(folded, row))))


def _from_json(text: str) -> Any:
    try:
        content = json.loads(text)
        if isinstance(content, dict) and content.get("mixture"):
            weights, policies = (tuple(each[key] for each in content["mixture"]) for key in ("weight", "policy"))
            return Mixture(weights, policies)
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"it is not a policy in JSON: {error}") from None
    if isinstance(content, dict) and isinstance(content.get("policy"), dict | list):
        return content["policy"]
    return content


def _from_table(table: Table) -> Any:
    headers = {_ALIASES.get(folded(each), folded(each)): each for each in table.columns}
    if not {"state", "action"} <= set(headers):
        raise InputError("a policy's table needs the columns 'state' and 'action', and may have 'probability'")
    given = [name for name in ("probability", "stage", "part", "weight") if name in headers]
    numbers = dict(zip(given, table.numbers(*map(headers.__getitem__, given))))
    chance, stage, part, weight = (
        numbers.get(name, np.ones(len(table.row_numbers))) for name in ("probability", "stage", "part", "weight")
    )
    groups: dict[tuple[float, float, float], dict[str, dict[str, float]]] = {}
    for row, (state, action) in enumerate(zip(table.columns[headers["state"]], table.columns[headers["action"]])):
        actions = groups.setdefault((stage[row], part[row], weight[row]), {}).setdefault(state, {})
        if action in actions:
            raise InputError(f"row {table.row_numbers[row]}: state {state!r}, action {action!r} is given twice")
        actions[action] = chance[row]
    keys = sorted(groups)
    policies: Any = tuple(groups[key] for key in keys)
    if "part" in numbers:
        return Mixture(tuple(float(key[2]) for key in keys), policies)
    return policies if "stage" in numbers else policies[0]
