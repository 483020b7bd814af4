"""From a question about a system to a checked answer, by the decomposition and the check that every problem has."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from formulations.certificate import DualCertificate, PrimalEvaluation, check, least, prove_one_cost
from formulations.methods.decomposition.bisection import bisected
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.phase_one import Infeasible
from formulations.oracle import Column
from formulations.problem import Problem, signed_bounds
from formulations.questions.expressions import Expression
from formulations.questions.parsing import as_constraints, as_expression
from formulations.questions.question import Objective, Question, objective_of
from formulations.solving.driver import constraint_results
from formulations.solving.infeasibility import explained
from formulations.solving.log import BoundsLog
from formulations.solving.overtime import RAN_OUT, seconds_over, unproven_bounds
from formulations.solving.prices import shadow_prices
from formulations.solving.steps import Step
from formulations.solving.tolerances import TOLERANCE, Budget
from formulations.subjects.stored.solution import ConstraintResult
from mdp.clock import overtime
from mdp.criteria import Average, Criterion, Discounted
from mdp.dp import Algorithm, Bounds
from mdp.dp.options import ROUGH
from mdp.errors import InputError, NotCertifiedError, SojournError, unknown
from mdp.kernels.arrays import Floats, Ints
from mdp.kernels.bellman import Values
from mdp.reductions import Optimum
from models.system.decisions import Decisions, Lot, blended, halfway
from models.system.oracle import Ledger, SystemMeasurement, SystemOracle
from models.system.plant import Plant
from models.system.policy import SystemPolicy, policy_of

DECOMPOSITION = "decomposition"


class Answer(NamedTuple):
    objective: float
    bounds: Bounds
    policy: SystemPolicy
    quantities: dict[str, float]
    constraints: tuple[ConstraintResult, ...]
    method: str
    notes: tuple[str, ...]
    steps: tuple[Step, ...]


def discount_of(criterion: Criterion | None) -> float | None:
    """For each period, with 1 for the average. None if only a stored process can take the criterion."""
    if criterion is None or isinstance(criterion, Average):
        return 1.0
    if not isinstance(criterion, Discounted) or criterion.sojourn not in (None, "fixed"):
        return None
    if isinstance(criterion.rate, Real):
        factor = math.exp(-criterion.rate)
        return factor if factor < 1 else None
    return float(criterion.factor) if isinstance(criterion.factor, Real) else None


def posed(plant: Plant, question: Question, others: Sequence[Objective] = ()) -> tuple[Problem, Ledger]:
    """`others` are further expressions whose quantities the problem must count."""
    discount = discount_of(question.criterion)
    assert discount is not None
    known = list(plant.charges)
    objective = objective_of(question, known)
    constraints = tuple(as_constraints(question.subject_to, known))
    expressions = [objective, *(each.expression for each in constraints), *(as_expression(x, known) for x in others)]
    named = dict.fromkeys(name for each in expressions for name in each.names)
    if strangers := [each for each in named if each not in known]:
        raise unknown("quantity", strangers[0], known)
    names = tuple(each for each in named if each != "duration" or discount < 1)  # The rate of `duration` is 1.
    problem = Problem(names, objective, question.sign, constraints)
    ledger = Ledger(plant, discount, names)
    for each in expressions:
        _refuse_negative_denominator(each, problem.functional(each.denominator), ledger)
    return problem, ledger


def _refuse_negative_denominator(expression: Expression, denominator: Floats, ledger: Ledger) -> None:
    constant = denominator[-1]
    lowest = ledger.plant.least(denominator[:-1] @ ledger.charges)
    if lowest + constant * (ledger.discount == 1) < 0 or constant < 0:
        raise InputError(f"the denominator of {expression} can be negative; a ratio needs one that never is")


class Solver:
    def __init__(self, problem: Problem, ledger: Ledger, question: Question) -> None:
        self.log = BoundsLog(problem, bool(question.steps), question.progress)
        self._problem = problem
        self._layout = ledger.plant.layout
        self._oracle = SystemOracle(ledger)
        self._budget = Budget(question.tolerance or TOLERANCE)
        self._method = Algorithm.POLICY_ITERATION.value if problem.is_one_cost else DECOMPOSITION
        self._last_mix: MasterSolution | None = None
        self._last_policy: Ints | None = None

    def certified(self) -> Answer:
        """The first policy to pass the check."""
        pricing = self._budget.pricing
        try:
            policies, dual = self._by_iteration() if self._problem.is_one_cost else self._by_decomposition()
        except Infeasible:
            raise explained(self._problem, self._oracle, pricing) from None
        for policy in policies:
            test = check(self._evaluated(policy), dual, self._budget.tolerance)
            if test.objection is None:
                seeds = self._last_mix.columns if self._last_mix else ()
                return self._answer(test.primal, test.bounds, shadow_prices(test, pricing, seeds))
            self.log.narrow(*test.bounds)
            objection = test.objection
        raise NotCertifiedError(objection)

    def best_so_far(self, time_limit: float) -> Answer | None:
        """When time has run out. Its bounds are those that were proven, however far apart, and it has no prices."""
        with suppress(SojournError), overtime(seconds_over(time_limit)), np.errstate(all="ignore"):
            for policy in self._unproven():
                primal = self._evaluated(policy)
                if primal.is_feasible and np.isfinite(primal.objective_error):
                    self.log.notes.append(RAN_OUT)
                    prices = [None] * len(self._problem.constraints)
                    return self._answer(primal, unproven_bounds(primal, self.log.lower), prices)
        return None

    def _by_iteration(self) -> tuple[Iterator[SystemPolicy], DualCertificate]:
        problem = self._problem
        constant = problem.numerator[-1]

        def report(algorithm: str, policy: Ints, values: Values, bounds: Bounds) -> None:
            self._last_policy = policy
            self.log.step(self._method, (bounds[0] + constant, bounds[1] + constant))

        options = replace(self._budget.sole_equation, report=report)
        dual = prove_one_cost(problem, self._oracle, options)
        return iter([self._certain(dual.optimum.policy)]), dual

    def _by_decomposition(self) -> tuple[Iterator[SystemPolicy], DualCertificate]:
        def report(mix: MasterSolution, optimum: Optimum, bounds: Bounds) -> None:
            self._last_mix = mix
            self.log.step(self._method, bounds)

        def report_free(algorithm: str, policy: Ints, values: Values, bounds: Bounds) -> None:
            self.log.step(self._method, (bounds[0] + self._problem.numerator[-1], np.inf))

        # Column generation starts so too, but has no bounds to show until it is feasible.
        if not self._problem.is_ratio:
            least(self._oracle, self._problem.numerator, replace(ROUGH, report=report_free))
        mix, dual = ColumnGeneration(self._oracle, self._budget.pricing, report=report).solve(self._problem)
        return self._simplest_first(mix), dual

    def _simplest_first(self, mix: MasterSolution) -> Iterator[SystemPolicy]:
        def between(one: Column, other: Column) -> Ints | None:
            return halfway(one.policy, other.policy)

        simpler = bisected(self._problem, self._oracle, mix, self._budget.bisection, between)
        yield from self._attaining(simpler)
        if simpler is not mix:
            yield from self._attaining(mix)

    def _attaining(self, mix: MasterSolution) -> Iterator[SystemPolicy]:
        """One policy with the mix's flows; and lots among its columns, in case they settle in different places."""
        heaviest_first = np.argsort(-mix.weights).tolist()
        columns = [mix.columns[each] for each in heaviest_first]
        weights = (mix.weights[heaviest_first] / mix.weights.sum()).tolist()
        if len(columns) > 1:
            flows = [weight * self._oracle.flow(each) for weight, each in zip(weights, columns)]
            yield policy_of(self._layout, blended([each.policy for each in columns], flows))
        lots = (Lot(weight, Decisions.certain(each.policy)) for weight, each in zip(weights, columns))
        yield SystemPolicy(self._layout, tuple(lots))

    def _unproven(self) -> Iterator[SystemPolicy]:
        if self._last_mix:
            yield from self._attaining(self._last_mix)
        elif self._last_policy is not None:
            yield self._certain(self._last_policy)

    def _certain(self, targets: Ints) -> SystemPolicy:
        return policy_of(self._layout, Decisions.certain(targets))

    def _evaluated(self, policy: SystemPolicy) -> PrimalEvaluation[SystemMeasurement]:
        """A limit may be kept to its last digits, but an objective alone need be known only to the tolerance."""
        is_alone = self._problem.is_one_cost and len(self._problem.names) == 1 and not self._problem.numerator[-1]
        accuracy = self._budget.sole_equation.relative if is_alone else 0.0
        return PrimalEvaluation(self._problem, self._oracle, self._oracle.measure(policy, accuracy))

    def _answer(
        self, primal: PrimalEvaluation[SystemMeasurement], bounds: Bounds, prices: Sequence[float | None]
    ) -> Answer:
        sign = self._problem.sign
        return Answer(
            objective=sign * primal.objective + 0.0,
            bounds=signed_bounds(bounds, sign),
            policy=primal.measurement.policy,
            quantities=primal.measurement.quantities,
            constraints=constraint_results(primal, prices),
            method=self._method,
            notes=tuple(self.log.notes),
            steps=tuple(self.log.steps),
        )
