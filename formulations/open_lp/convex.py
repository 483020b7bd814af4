"""Solving a user's convex problem, and checking what can be checked.

The policy is evaluated exactly, and the user's objective and constraints are worked out again at its true occupation
measure. That no other policy does better is the solver's word, so one of the bounds is infinite.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from formulations.open_lp.polytope import Polytope
from formulations.problem import functional_of, signed_bounds
from formulations.questions.expressions import Constraint
from formulations.result import ConstraintResult
from formulations.solving.highs import for_cvxpy
from formulations.solving.tolerances import TOLERANCE
from formulations.subjects.stored.solution import Solution
from mdp import Evaluation, InfeasibleError, InputError, NotCertifiedError, UnboundedError
from mdp.clock import interruptibly
from mdp.kernels.arrays import Floats
from mdp.policy import AnyPolicy, Mixture, following
from mdp.reductions import Reduction

WITHIN = 1e-5
"""How far, as a share of its size, the exact value of an objective or constraint may be from the solver's."""
LEAST_SIZE = 1e-2
"""An objective counts as at least this share of its terms, and a vector of constraints as at least this large."""
DUST = (1e-5, 1e-7)
"""Shares of the largest flow under which an interior-point solver's flows may be only what it leaves on every pair."""
MOST_CLASSES = 100
"""A mixture may have so many parts."""
MOST_RATIO_STEPS = 50
STEADY_DENOMINATOR = 1e-4
"""The duals of a ratio's last problem are those of the ratio to the share by which its denominator moved."""
NOTES = (
    f"checked: the policy was evaluated exactly, and it keeps the constraints and attains the objective to {WITHIN:g}",
    "not checked: that no policy does better, and the shadow prices, which are the solver's word",
    "in states that the policy never visits, it simply heads for those it does",
)

BuiltIn = Mapping[int, tuple[Constraint, float]]
"""By the id of its cvxpy row, each built-in constraint and the factor that it was scaled by."""


def run(objective: Any, minimise: bool, constraints: list[Any], solver: str | None, options: dict[str, Any]) -> Any:
    problem = _stated(objective, minimise, constraints)
    if solver is not None and solver.upper() not in cp.installed_solvers():
        raise InputError(f"the solver {solver!r} is not installed; choose from {', '.join(cp.installed_solvers())}")
    given = {name: value for name, value in options.items() if value is not None}
    if solver is None and (problem.is_lp() or problem.is_mixed_integer()):
        solver = cp.HIGHS
    solver = (solver or cp.CLARABEL).upper()
    options = for_cvxpy(problem) | given if solver == cp.HIGHS else given
    try:
        interruptibly(lambda: problem.solve(solver=solver, **options))
    except cp.SolverError as error:
        raise NotCertifiedError(f"the solver failed: {error}") from None
    except (TypeError, ValueError) as error:
        if not given:
            raise
        raise InputError(f"{solver} does not take the options {given}: {error}") from None
    _require_optimum(problem)
    return problem


def dinkelbach(numerator: Any, denominator: Any, solved: Callable[..., Any]) -> Any:
    """Dinkelbach's method for a ratio, scaled so that the last problem's value and duals are those of the ratio."""
    solved(denominator, False)
    for _ in range(MOST_RATIO_STEPS):
        per = float(denominator.value)
        if not per > 0:
            raise UnboundedError("the ratio has no finite optimum: its denominator can be 0")
        ratio = float(numerator.value) / per
        problem = solved((numerator - ratio * denominator) / per + ratio)
        is_steady = abs(denominator.value - per) <= STEADY_DENOMINATOR * per
        if is_steady and abs(problem.value - ratio) <= TOLERANCE * abs(ratio):
            return problem
    raise NotCertifiedError("the ratio did not settle")


def checked(polytope: Polytope, problem: Any, built_in: BuiltIn) -> Solution:
    """The first policy at whose exact flows the user's problem is as the solver left it."""
    _require_answer(polytope, problem)
    variable = polytope.variable
    layout = polytope.layout
    claimed = float(problem.value)
    solver_s_own = variable.value
    constraints = [each for each in problem.constraints if each.id != polytope.balance.id]
    size = max(abs(claimed), LEAST_SIZE * _size(problem.objective.expr, variable))
    try:
        for policy in _policies(polytope.reduction, polytope.flows()):
            flow = polytope.reduction.evaluate(policy).flow()
            variable.value = np.where(layout.is_counted, flow[layout.decision], np.maximum(solver_s_own, 0))
            attains = abs(float(problem.objective.value) - claimed) <= WITHIN * size
            if attains and all(_holds(each, variable) for each in constraints):
                return _solution(polytope, problem, policy, constraints, built_in)
    finally:
        variable.value = solver_s_own
    raise NotCertifiedError(
        "no policy reproduces the solver's answer: it is inaccurate, or it mixes policies that settle in different "
        "places; try another solver, or the built-in constraints"
    )


def _stated(objective: Any, minimise: bool, constraints: list[Any]) -> Any:
    try:
        problem = cp.Problem(cp.Minimize(objective) if minimise else cp.Maximize(objective), constraints)
    except (ValueError, TypeError) as error:
        raise InputError(f"cvxpy cannot state this problem: {error}") from None
    if not problem.is_dcp():
        raise InputError(
            "the problem is not convex by cvxpy's rules; minimise a convex function or maximise a concave one"
        )
    return problem


def _require_answer(polytope: Polytope, problem: Any) -> None:
    present = {each.id for each in problem.constraints}
    if problem.status is None or polytope.balance.id not in present:
        raise InputError("the problem must include this formulation's balance constraints, and be solved first")
    if any(getattr(each, "balanced_by", polytope.balance.id) not in present for each in problem.variables()):
        raise InputError("the problem uses an expression from another formulation, without that one's balance")
    _require_optimum(problem)


def _require_optimum(problem: Any) -> None:
    """Optimality rests on the solver's word alone, so nothing short of that word will do."""
    if problem.status == cp.OPTIMAL:
        return
    if problem.status in cp.settings.SOLUTION_PRESENT:
        raise NotCertifiedError(
            f"the solver stopped short of the optimum, with the status {problem.status}; "
            "raise its limit on time or iterations, or try another solver"
        )
    kind = {cp.INFEASIBLE: InfeasibleError, cp.UNBOUNDED: UnboundedError}.get(problem.status, NotCertifiedError)
    raise kind(f"the solver reports the problem {problem.status}, which is not checked")


def _policies(reduction: Reduction, flows: list[Floats]) -> Iterator[AnyPolicy]:
    """First without the dust, and last as a mixture of the flow's classes."""
    cleaned = [np.where(each > dust * each.max(), each, 0) for dust in DUST for each in flows]
    for flow in cleaned + flows:
        yield reduction.following(flow, reduction.heading_for(flow))
    if reduction.is_rate and (mixture := _by_class(reduction, flows[0])):
        yield mixture


def _by_class(reduction: Reduction, flow: Floats) -> Mixture | None:
    dynamics = reduction.dynamics
    component, inside = dynamics.end_components(flow > min(DUST) * flow.max())
    count = min(component.max() + 1, MOST_CLASSES)
    if count < 2:
        return None
    parts = [np.where(inside & (component[dynamics.state_of_pair] == each), flow, 0) for each in range(count)]
    times = np.array([each @ dynamics.weight for each in parts])
    policies = tuple(following(reduction.process, each, reduction.heading_for(each)) for each in parts)
    return Mixture(tuple((times / times.sum()).tolist()), policies)


def _size(expression: Any, variable: Any) -> float:
    """How large an expression's terms are: its value, and what all of the flows contribute to it."""
    value = float(np.abs(expression.value).max())
    try:
        slope = expression.grad.get(variable) if expression.size == 1 else None
    except (NotImplementedError, ValueError):
        slope = None
    if slope is None:
        return value
    terms = abs(slope).T @ variable.value if variable.size > 1 else abs(slope)
    return max(value, float(np.sum(terms)))


def _holds(constraint: Any, variable: Any) -> bool:
    # The `violation` of a NonNeg or a NonPos is a norm, which cvxpy cannot take of a scalar.
    excess = np.max(constraint.residual if isinstance(constraint, cp.NonNeg | cp.NonPos) else constraint.violation())
    if excess <= 0:
        return True
    size = max(_size(each, variable) for each in constraint.args)
    return bool(excess <= WITHIN * (size if constraint.size == 1 else max(size, LEAST_SIZE)))


def _solution(
    polytope: Polytope, problem: Any, policy: AnyPolicy, constraints: list[Any], built_in: BuiltIn
) -> Solution:
    """While the variable holds the policy's exact flows."""
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    objective = float(problem.objective.value)
    scalars = [(number, row) for number, row in enumerate(constraints, 1) if row.size == 1]
    return Solution(
        objective=objective,
        bounds=signed_bounds((-np.inf, sign * objective), sign),
        constraints=tuple(_result(polytope, number, row, built_in, sign) for number, row in scalars),
        method=problem.solver_stats.solver_name,
        goal=f"{'least' if sign > 0 else 'greatest'} custom objective",
        evaluation=Evaluation(polytope.reduction, policy),
        notes=NOTES,
    )


def _result(polytope: Polytope, number: int, row: Any, built_in: BuiltIn, sign: int) -> ConstraintResult:
    has_dual = row.dual_value is not None and not isinstance(row.dual_value, list)
    dual = float(np.ravel(row.dual_value)[0]) if has_dual else None
    if row.id not in built_in:
        is_floor = row.args[0].is_constant() or isinstance(row, cp.NonNeg)
        value = float(np.ravel(row.args[-1 if is_floor else 0].value)[0])
        return ConstraintResult(f"custom constraint {number}", value, dual and sign * dual * (1 if is_floor else -1))
    constraint, scale = built_in[row.id]
    names = polytope.vectors.names
    numerator = float(polytope.linear(functional_of(names, constraint.expression.numerator)).value)
    denominator = float(polytope.linear(functional_of(names, constraint.expression.denominator)).value)
    slope = scale * denominator * (1 if constraint.relation == ">=" else -1)
    value_of_ratio = numerator / denominator if denominator else None
    return ConstraintResult(constraint.text, value_of_ratio, dual and sign * dual * slope)
