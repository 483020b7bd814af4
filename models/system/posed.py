"""A question about a system, as the driver takes it, and the methods that answer it with no stored matrix."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from formulations import Question, Solution
from formulations.certificate import least, prove_one_cost
from formulations.methods.base import Method, Proposal
from formulations.methods.decomposition.bisection import bisected
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.mixing import DECOMPOSITION, best_mix
from formulations.oracle import Column
from formulations.problem import Problem
from formulations.questions.question import Objective
from formulations.result import CheckedAnswer
from formulations.solving.answers import MATTERS, ages_away
from formulations.solving.posed import Posed
from formulations.solving.tolerances import TOLERANCE, Budget
from formulations.solving.workspace import Workspace
from formulations.subjects.stored import posed as stored_process
from mdp.dp import Algorithm, Bounds
from mdp.dp.options import ROUGH
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Ints, compact
from mdp.kernels.bellman import Values
from mdp.policy import RARE
from models.solution import Comparison
from models.system.chain import Chain
from models.system.decisions import Decisions, Lot, blended, halfway
from models.system.evaluation import SystemEvaluation
from models.system.layout import action_in_words
from models.system.model import System
from models.system.notes import notes_on
from models.system.oracle import FOR_THE_RECORD, SystemOracle
from models.system.policy import SystemPolicy, policy_of
from models.system.problem import problem_of
from models.system.solution import SystemSolution
from models.system.stored import StoredSystem


class SystemPosed(Posed[SystemOracle, SystemSolution]):
    def __init__(self, model: System, question: Question, others: Sequence[Objective] = ()) -> None:
        problem, accounts = problem_of(model._plant, question, others)
        # A limit may be kept to its last digits, but an objective alone need be known only to the tolerance.
        is_alone = problem.is_one_cost and len(problem.names) == 1 and not problem.numerator[-1] and not others
        accuracy = Budget(question.tolerance or TOLERANCE).sole_equation.relative if is_alone else 0.0
        super().__init__(question, problem, SystemOracle(accounts, accuracy))
        self._model = model
        self._stored = StoredSystem(model._plant)

    def methods(self, problem: Problem) -> list[Method]:
        return [Iterating() if problem.is_one_cost else Blending()]

    def attaining(self, problem: Problem, mix: MasterSolution) -> Iterable[SystemPolicy]:
        return attaining(self.oracle, mix)

    def as_stored(self) -> Any:
        if not self._stored.fits:
            return None
        return AsStored(self._model, replace(self.question, method=None), has_taken_over=True)

    def result(self, answer: CheckedAnswer) -> SystemSolution:
        evaluation = SystemEvaluation(self._stored, answer.policy._lots, answer.question)
        evaluation.quantities = answer.measurement.quantities
        return SystemSolution(
            **_noted(answer, self._model, evaluation.quantities, answer.policy._lots).common,
            evaluation=evaluation,
            question=answer.question,
            model=self._model,
            check=None,
            _policy=replace(answer.policy, _stored=self._stored),
        )

    def cautions(self, result: SystemSolution) -> Iterator[str]:
        accounts = self.oracle.accounts
        layout = accounts.plant.layout
        (_, decisions), *other_lots = result.policy._lots
        if accounts.discount < 1 or other_lots or not self._depends_on_rare_actions(decisions, result.quantities):
            return
        chain = Chain(accounts.plant, decisions, accounts.discount)
        visits = self.oracle.flow(chain.targets, chain.occupancy(FOR_THE_RECORD))
        sides = decisions.chances(decisions.choices).tocoo()
        frequencies = np.where(sides.data < RARE, visits[sides.row] * sides.data, -1)
        at = int(frequencies.argmax())
        state, target = int(sides.row[at]), int(sides.col[at])
        yield ages_away(
            layout.label(state), action_in_words(layout.replaced(state, target)), sides.data[at], frequencies[at]
        )

    def _depends_on_rare_actions(self, decisions: Decisions, quantities: Mapping[str, float]) -> bool:
        """A rate that cannot even be worked out without them does."""
        coins = decisions.coins
        if not (coins.data < RARE).any():
            return False
        accounts = self.oracle.accounts
        usual = coins * (coins >= RARE)
        without = Decisions(decisions.choices, compact(sp.diags_array(1 / usual.sum(axis=1)) @ usual))
        try:
            rates = accounts.quantities(policy_of(accounts.plant.layout, without))
        except NotCertifiedError:
            return True
        return not all(math.isclose(quantities[name], rates[name], rel_tol=MATTERS) for name in accounts.names)


class AsStored(stored_process.StoredPosed):
    """The stored process answers alone, and its result is of the same kind."""

    def __init__(self, model: System, question: Question, has_taken_over: bool = False) -> None:
        self._model = model
        self._stored = StoredSystem(model._plant)
        self._has_taken_over = has_taken_over
        super().__init__(question, stored_process.problem_of(self._stored.process, question))

    def result(self, answer: CheckedAnswer) -> SystemSolution:
        found: Solution = super().result(answer)
        lots = self._stored.lots(answer.policy)
        return SystemSolution(
            **_noted(answer, self._model, found.quantities, lots).common,
            evaluation=found.evaluation,
            question=replace(answer.question, start=found.evaluation.start),
            model=self._model,
            check=None if self._has_taken_over else Comparison(None, found.objective),
            _policy=SystemPolicy(self._model._plant.layout, lots, self._stored),
        )


def _noted(answer: CheckedAnswer, model: System, quantities: Mapping[str, float], lots: Sequence[Lot]) -> CheckedAnswer:
    """The answer, led by what should be said of the system itself."""
    return replace(answer, notes=(*notes_on(model, quantities, lots), *answer.notes))


class Iterating(Method):
    """The oracle's own policy iteration answers a problem that is one cost."""

    name = Algorithm.POLICY_ITERATION.value

    def proposals(self, problem: Problem, workspace: Workspace[SystemOracle]) -> Iterator[Proposal]:
        log = workspace.log
        layout = workspace.oracle.accounts.plant.layout
        constant = problem.numerator[-1]

        def report(algorithm: str, targets: Ints, values: Values, bounds: Bounds) -> None:
            log.policy = policy_of(layout, Decisions.certain(targets))
            log.step(self.name, (bounds[0] + constant, bounds[1] + constant))

        dual = prove_one_cost(problem, workspace.oracle, replace(workspace.budget.sole_equation, report=report))
        yield Proposal(workspace.evaluated(problem, policy_of(layout, Decisions.certain(dual.optimum.policy))), dual)


class Blending(Method):
    """It generates columns, and brings the best two as close as they can be, so that few coins are tossed."""

    name = DECOMPOSITION

    def proposals(self, problem: Problem, workspace: Workspace[SystemOracle]) -> Iterator[Proposal]:
        oracle = workspace.oracle

        def report(algorithm: str, targets: Ints, values: Values, bounds: Bounds) -> None:
            workspace.log.step(self.name, (bounds[0] + problem.numerator[-1], np.inf))

        if not problem.is_ratio:  # Column generation starts so too, but has no bounds to show until it is feasible.
            least(oracle, problem.numerator, replace(ROUGH, report=report))
        mix, dual = best_mix(problem, workspace, workspace.budget.pricing)
        simpler = bisected(problem, oracle, mix, workspace.budget.bisection, _between)
        for tried in dict.fromkeys([simpler, mix]):
            for policy in attaining(oracle, tried):
                yield Proposal(workspace.evaluated(problem, policy), dual, columns=mix.columns)


def attaining(oracle: SystemOracle, mix: MasterSolution) -> Iterator[SystemPolicy]:
    """One policy with the mix's flows; and lots among its columns, in case they settle in different places."""
    layout = oracle.accounts.plant.layout
    heaviest_first = np.argsort(-mix.weights).tolist()
    columns = [mix.columns[at] for at in heaviest_first]
    weighted = list(zip((mix.weights[heaviest_first] / mix.weights.sum()).tolist(), columns))
    if len(columns) > 1:
        flows = [weight * oracle.flow(np.unique(column.policy), column.occupancy) for weight, column in weighted]
        yield policy_of(layout, blended([column.policy for column in columns], flows))
    yield SystemPolicy(layout, tuple(Lot(weight, Decisions.certain(column.policy)) for weight, column in weighted))


def _between(one: Column, other: Column) -> Ints | None:
    return halfway(one.policy, other.policy)
