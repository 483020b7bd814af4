"""A description's content as strict JSON: keys are text, and what is not finite is null."""

import dataclasses
import json
import math
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from mdp.evaluation import StateValues
from mdp.policy import AnyPolicy, Mixture, Policy


def dumps(content: Mapping[str, Any]) -> str:
    return json.dumps(plain(content), allow_nan=False)


def policy_content(policy: AnyPolicy | None) -> dict[str, Any]:
    if isinstance(policy, Mixture):
        parts = [{"weight": weight, "policy": part} for weight, part in zip(policy.weights, policy.policies)]
        return {"policy": None, "mixture": parts}
    return {"policy": policy, "mixture": None}


def plain(value: Any) -> Any:
    match value:
        case float() | np.floating():
            return float(value) if math.isfinite(value) else None
        case Fraction():
            return str(value)
        case Policy():
            return _policy(value)
        case StateValues():
            return dict(zip(map(str, value), map(plain, np.asarray(value).tolist())))
        case Mapping():
            return {str(key): plain(each) for key, each in value.items()}
        case tuple() if hasattr(value, "_asdict"):
            return plain(value._asdict())
        case list() | tuple() | np.ndarray():
            return [plain(each) for each in value]
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    return value.item() if isinstance(value, np.generic) else value


def _policy(policy: Policy) -> dict[str, dict[Hashable, float]]:
    process = policy.process
    names = list(map(str, process.action_names))
    decisions = [dict[Hashable, float]() for _ in process.states]
    for state, action, chance in zip(
        policy.support.states.tolist(),
        process.action_of_pair[policy.support.pairs].tolist(),
        policy.support.chances.tolist(),
    ):
        decisions[state][names[action]] = chance
    return dict(zip(map(str, process.states), decisions))
