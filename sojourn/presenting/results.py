"""Results as strict JSON: keys are text, and what is not finite is null."""

import dataclasses
import json
import math
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from formulations import Solution
from formulations.analysis.ranging.result import Range
from formulations.solving.steps import Step
from mdp import Mixture, Policy
from mdp.evaluation import StateValues
from mdp.policy import AnyPolicy

if TYPE_CHECKING:
    from models import Condition


def dumps(content: Mapping[str, Any]) -> str:
    return json.dumps(plain(content), allow_nan=False)


def solution_content(solution: Solution) -> dict[str, Any]:
    content = {
        "objective": solution.objective,
        "bounds": solution.bounds,
        **policy_content(solution.evaluation.policy),
        "values": solution.values,
        "bias": solution.bias,
        "quantities": solution.quantities,
        "constraints": solution.constraints,
        "method": solution.method,
        "notes": solution.notes,
    }
    if solution.randomised_objective is not None:
        content |= {"randomised_objective": solution.randomised_objective, "gap": gap(solution)}
    if solution.exact:
        content["exact"] = solution.exact
    if solution.steps:
        content["steps"] = [_step_content(each) for each in solution.steps]
    return (
        content
        | {
            key: getattr(solution, key)
            for key in ("rule", "check", "assumptions", "discretisation")
            if hasattr(solution, key)
        }
        | further_content(solution)
    )


def further_content(solution: object) -> dict[str, Any]:
    return {key: found for key in ("baseline", "uncertainty") if (found := getattr(solution, key, None))}


def policy_content(policy: AnyPolicy | None) -> dict[str, Any]:
    if isinstance(policy, Mixture):
        return {
            "policy": None,
            "mixture": [{"weight": weight, "policy": each} for weight, each in zip(policy.weights, policy.policies)],
        }
    return {"policy": policy, "mixture": None}


def projection_of(solution: Solution, intervals: int) -> Any:
    """The fleet's future, if the solution's model has a fleet; over a horizon, no further than that."""
    model = fleet_model(solution)
    if model is None:
        return None
    policy = solution.evaluation.policy
    return model.project(policy, min(intervals, len(policy)) if isinstance(policy, tuple) else intervals)


def fleet_model(solution: Solution) -> "Condition | None":
    """The solution's model, if it has a fleet to project."""
    model = getattr(solution, "model", None)
    if model is None:
        return None
    from models import Condition

    return model if isinstance(model, Condition) and model.fleet is not None else None


def gap(solution: Solution) -> float:
    """The distance between the bounds, relative to the objective unless that is 0."""
    return (solution.bounds[1] - solution.bounds[0]) / (abs(solution.objective) or 1)


def plain(value: Any) -> Any:
    match value:
        case float() | np.floating():
            return float(value) if math.isfinite(value) else None
        case Fraction():
            return str(value)
        case Range():
            return _range(value)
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


def _range(found: Range) -> Any:
    """An end is null if there is none. So are all three numbers if the range was not found."""
    rivals = {"below": found.below, "above": found.above}
    return plain(vars(found) | {side: each and policy_content(each) for side, each in rivals.items()})


def _step_content(step: Step) -> dict[str, Any]:
    return {
        "number": step.number,
        "method": step.method,
        "bounds": step.bounds,
        "policy": step.policy,
        "values": step.values,
        "gain": step.gain,
        "tests": step.tests,
    }
