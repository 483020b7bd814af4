"""Solving a user's convex problem, and checking what can be checked.

The policy is evaluated exactly, and the user's objective and constraints are worked out again at its true occupation
measure. That no other policy does better is the solver's word, so one of the bounds is infinite.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from formulations.expressions import Constraint
from formulations.lp import HIGHS_OPTIONS, Polytope
from formulations.solution import ConstraintResult, Solution, signed_bounds
from mdp.arrays import Floats, least_by, sum_by
from mdp.errors import InfeasibleError, InputError, NotCertifiedError, UnboundedError
from mdp.evaluation import Evaluation
from mdp.monitor import patiently
from mdp.policy import Mixture, Plan, Policy
from mdp.settings import AverageSetting, HorizonSetting

WITHIN = 1e-5
"""How far, as a share of its size, the exact value of an objective or constraint may be from the solver's."""
NOTES = (
    f"checked: the policy was evaluated exactly, and it keeps the constraints and attains the objective to {WITHIN:g}",
    "not checked: that no policy does better, and the shadow prices, which are the solver's word",
    "in states that the policy never visits, it simply heads for those it does",
)


def run(objective: Any, minimise: bool, constraints: list[Any], solver: str | None, options: dict[str, Any]) -> Any:
    try:
        problem = cp.Problem(cp.Minimize(objective) if minimise else cp.Maximize(objective), constraints)
    except (ValueError, TypeError) as error:
        raise InputError(f"cvxpy cannot state this problem: {error}") from None
    if not problem.is_dcp():
        raise InputError(
            "the problem is not convex by cvxpy's rules; minimise a convex function or maximise a concave one"
        )
    if solver is not None and solver.upper() not in cp.installed_solvers():
        raise InputError(f"the solver {solver!r} is not installed; choose from {', '.join(cp.installed_solvers())}")
    options = given = {name: value for name, value in options.items() if value is not None}
    if solver is None and (problem.is_lp() or problem.is_mixed_integer()):
        solver, options = cp.HIGHS, HIGHS_OPTIONS | options
    solver = (solver or cp.CLARABEL).upper()
    try:
        patiently(lambda: problem.solve(solver=solver, **options))
    except cp.SolverError as error:
        raise NotCertifiedError(f"the solver failed: {error}") from None
    except (TypeError, ValueError) as error:
        if not given:
            raise
        raise InputError(f"{solver} does not take the options {given}: {error}") from None
    _require_optimum(problem)
    return problem


def for_ratio(above: Any, below: Any, solved: Callable[..., Any]) -> Any:
    """Dinkelbach's method, scaled so that the last problem's value and duals are those of the ratio."""
    solved(below, False)
    for _ in range(50):
        if not below.value > 0:
            raise UnboundedError("the ratio has no finite optimum: its denominator can be 0")
        ratio, per = float(above.value / below.value), float(below.value)
        problem = solved((above - ratio * below) / per + ratio)
        if abs(problem.value - ratio) <= 1e-8 * abs(ratio) and abs(below.value - per) <= 1e-4 * per:
            return problem
    raise NotCertifiedError("the ratio did not settle")


def checked(polytope: Polytope, problem: Any, built_in: Mapping[int, tuple[Constraint, float]]) -> Solution:
    _require_answer(polytope, problem)
    claimed, theirs, sign = (
        float(problem.value),
        polytope.variable.value,
        1 if isinstance(problem.objective, cp.Minimize) else -1,
    )
    constraints = [each for each in problem.constraints if each.id != polytope.balance.id]
    size = max(abs(claimed), 1e-2 * _size(problem.objective.expr, polytope.variable))
    try:
        for plan in _plans(polytope):
            evaluation = Evaluation(polytope.space.setting, plan)
            polytope.variable.value = _amounts(polytope, evaluation, theirs)
            value = float(problem.objective.value)
            if abs(value - claimed) <= WITHIN * size and all(_holds(each, polytope.variable) for each in constraints):
                results = tuple(
                    _result(polytope, *each, built_in, sign) for each in enumerate(constraints, 1) if each[1].size == 1
                )
                method, goal = (
                    problem.solver_stats.solver_name,
                    f"{'least' if sign > 0 else 'greatest'} custom objective",
                )
                return Solution(
                    value, signed_bounds((-np.inf, sign * value), sign), results, method, goal, evaluation, notes=NOTES
                )
    finally:
        polytope.variable.value = theirs
    raise NotCertifiedError(
        "no policy reproduces the solver's answer: it is inaccurate, or it mixes policies that settle in different "
        "places; try another solver, or the built-in constraints"
    )


def _require_answer(polytope: Polytope, problem: Any) -> None:
    if problem.status is None or polytope.balance.id not in {each.id for each in problem.constraints}:
        raise InputError("the problem must include this formulation's balance constraints, and be solved first")
    present = {each.id for each in problem.constraints}
    if any(getattr(each, "balanced_by", polytope.balance.id) not in present for each in problem.variables()):
        raise InputError("the problem uses an expression from another formulation, without that one's balance")
    _require_optimum(problem)


def _require_optimum(problem: Any) -> None:
    """Optimality rests on the solver's word alone, so nothing short of that word will do."""
    if problem.status in cp.settings.SOLUTION_PRESENT and problem.status != cp.OPTIMAL:
        raise NotCertifiedError(
            f"the solver stopped short of the optimum, with the status {problem.status}; "
            "raise its limit on time or iterations, or try another solver"
        )
    if problem.status != cp.OPTIMAL:
        kinds = {cp.INFEASIBLE: InfeasibleError, cp.UNBOUNDED: UnboundedError}
        raise kinds.get(problem.status, NotCertifiedError)(
            f"the solver reports the problem {problem.status}, which is not checked"
        )


def _plans(polytope: Polytope) -> Iterator[Plan]:
    """First without the dust that an interior-point solver leaves on every pair."""
    setting, graph = polytope.space.setting, polytope.space.setting.dynamics
    every = np.ones(len(graph.weight), bool)

    def heading_for(flow: Floats) -> Any:
        if isinstance(setting, HorizonSetting):
            return np.tile(graph.offsets[:-1], (setting.stages, 1))
        route = graph.toward(sum_by(graph.state_of_pair, flow, graph.size) > 0, every)
        return np.where(route >= 0, route, least_by(graph.state_of_pair, -flow, graph.size))

    flows = polytope.flows()
    for flow in [*(np.where(each > dust * each.max(), each, 0) for dust in (1e-5, 1e-7) for each in flows), *flows]:
        yield setting.following(flow, heading_for(flow))
    if isinstance(setting, AverageSetting):
        number, inside = graph.end_components(flows[0] > 1e-7 * flows[0].max())
        parts = [
            flows[0] * (inside & (number[graph.state_of_pair] == each)) for each in range(min(number.max() + 1, 100))
        ]
        times = np.array([each @ graph.weight for each in parts])
        if len(parts) > 1:
            policies = tuple(Policy._following(setting.process, each, heading_for(each)) for each in parts)
            yield Mixture(tuple((times / times.sum()).tolist()), policies)


def _amounts(polytope: Polytope, evaluation: Evaluation, theirs: Floats) -> Floats:
    """The variable at the policy's exact flows. What the criterion does not count stays as the solver had it."""
    setting, layout = polytope.space.setting, polytope.layout
    if isinstance(setting, HorizonSetting):
        presence, owner = evaluation._runs[0].presence(), setting.process.state_of_pair
        stages = [policy.probabilities * each[owner] for policy, each in zip(evaluation._plan, presence)]  # type: ignore[attr-defined,arg-type]
        return np.concatenate([*stages, presence[-1]])
    return np.where(
        np.diff(layout.counted.tocsc().indptr) > 0, evaluation.occupation[layout.decision], np.maximum(theirs, 0)
    )


def _size(expression: Any, variable: Any) -> float:
    """How large an expression's terms are: its value, and what all of the flows contribute to it."""
    try:
        slope = expression.grad.get(variable) if expression.size == 1 else None
    except (NotImplementedError, ValueError):
        slope = None
    terms = 0.0 if slope is None else float(np.sum(abs(slope).T @ variable.value if variable.size > 1 else abs(slope)))
    return max(float(np.abs(expression.value).max()), terms)


def _holds(constraint: Any, variable: Any) -> bool:
    excess, sizes = np.max(constraint.violation()), (_size(each, variable) for each in constraint.args)
    return bool(excess <= 0 or excess <= WITHIN * (max(sizes) if constraint.size == 1 else max(*sizes, 1e-2)))


def _result(
    polytope: Polytope, number: int, row: Any, built_in: Mapping[int, tuple[Constraint, float]], sign: int
) -> ConstraintResult:
    dual = None if row.dual_value is None or isinstance(row.dual_value, list) else float(np.ravel(row.dual_value)[0])
    if row.id in built_in:
        constraint, scale = built_in[row.id]
        forms = constraint.expression._numerator, constraint.expression._denominator
        above, below = (float(polytope.linear(polytope.space.form(each)).value) for each in forms)
        slope = scale * below * (1 if constraint.relation == ">=" else -1)
        return ConstraintResult(constraint.text, above / below if below else None, dual and sign * dual * slope)
    mirrored = row.args[0].is_constant()
    value = float(np.ravel(row.args[-1 if mirrored else 0].value)[0])
    return ConstraintResult(f"custom constraint {number}", value, dual and sign * dual * (1 if mirrored else -1))
