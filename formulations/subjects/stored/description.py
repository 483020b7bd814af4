"""The tables and pictures that describe a stored process and its policies."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from formulations.analysis.exact.result import Exact, ExactPolicy
from formulations.questions.expressions import Constraint, Expression
from formulations.questions.question import keywords
from formulations.questions.stages import is_staged
from formulations.subjects.stored.values import value_by_stage, values_of
from mdp import Evaluation, FiniteHorizon, InputError
from mdp.describing.described import Description, Tabulated, View
from mdp.describing.sections import Picture, Rows, Section
from mdp.display import counted, shown
from mdp.kernels.arrays import Floats
from mdp.passage import corner_of
from mdp.policy import AnyPolicy, Mixture, Policy, runs_in_words, titled
from mdp.process import Process, order_of, spread_in_words, states_in_order

MOST_POLICIES = {"print": 4, "terminal": 12, "page": 8}
MOST_IN_A_MATRIX = 40
SMALL = 20_000
"""Up to this many transitions, over all stages, a frontier is quick enough to draw unasked."""
MOST_FRONTIERS = 3
SECONDS = 10.0
UNDER_A_PIXEL = 1e-4
"""Each of those frontiers has this time limit and this tolerance."""
AFTER_THE_LAST_STAGE = (
    "This counts the state that the last stage leads to. The quantities stop one state sooner, with the last decision, "
    "so the chance may be more than the expected number of visits that they count."
)


def policy_tables(policy: AnyPolicy, view: View, lead: str = "") -> list[Rows]:
    """A table for each of its stages or parts, up to the most that are shown."""
    parts = titled(policy)
    most = MOST_POLICIES[view.output]
    tables = [Rows(lead + title, ["states", "action"], runs_in_words(part)) for title, part in parts[:most]]
    if len(parts) > most:
        tables[-1] = tables[-1]._replace(remark=f"{len(parts) - most:,} more policies are not shown.")
    return tables


def by_state(title: str, process: Process, columns: Mapping[str, Mapping[Any, object]]) -> Rows:
    rows = ([state, *(column[state] for column in columns.values())] for state in states_in_order(process))
    return Rows(title, ["state", *columns], rows)


def passages(evaluation: Evaluation, steps: int | None, targets: Sequence[str] | None) -> Iterator[Description]:
    """Where a policy leads: its chances after some steps, and of ever reaching each target."""
    if steps is not None:
        chances = evaluation.transition_matrix(steps)
        title = f"From each row's state, the chance of each column's after {counted(steps, 'step')}"
        table = Rows(title, *corner_of(chances, evaluation.process, MOST_IN_A_MATRIX + 1), most=MOST_IN_A_MATRIX)
        yield Description(Section(tables=[table]), {"transitions": {"steps": steps, "chances": chances}})
    if targets:
        reach = {target: evaluation.chance_of_reaching(target) for target in targets}
        table = by_state("The chance of reaching", evaluation.process, reach)
        if isinstance(evaluation.criterion, FiniteHorizon):
            table = table._replace(remark=AFTER_THE_LAST_STAGE)
        yield Description(Section(tables=[table]), {"reach": reach})


def exact_chances(exact: Exact) -> Rows:
    rows: list[Sequence[object]] = [(f"policy {at}", part.weight) for at, part in enumerate(exact.mixture or (), 1)]
    if isinstance(exact.policy, tuple):
        rows += [row for at, stage in enumerate(exact.policy, 1) for row in _coins(stage, f"stage {at}, ")]
    elif exact.policy:
        rows += _coins(exact.policy, "")
    return Rows("The chances as fractions", [], rows)


def question_table(goal: str, evaluation: Evaluation) -> Rows:
    process = evaluation.process
    start = evaluation.start
    rows = [
        ("aim", goal),
        ("criterion", evaluation.criterion),
        ("start", spread_in_words(process, np.flatnonzero(start), start[start > 0])),
        ("size", f"{len(process.states):,} states, {len(process.duration):,} state-action pairs"),
    ]
    return Rows("The question", [], rows)


def frontier_pictures(solution: Any) -> Iterator[Picture]:
    """For a small process, the trade-offs with a `Solution`'s limits. Those that cost something come first."""
    question = solution.question
    size = solution.process.transitions.nnz * getattr(solution.criterion, "stages", 1)
    if question is None or size > SMALL or any(map(is_staged, question.subject_to)):
        return
    priced = sorted(zip(question.subject_to, solution.constraints), key=lambda pair: pair[1].shadow_price == 0)
    for limit in [limit for limit, _ in priced if limit.relation != "=="][:MOST_FRONTIERS]:
        caption = f"What a tighter or looser limit on {limit.expression} would bring."
        yield Picture(caption, partial(_draw_frontier, solution, limit))


def policy_table(evaluation: Evaluation, objective: Expression | None) -> Tabulated:
    """A row for each state and action taken, led by the stage or the part of a mixture where there are such."""
    header = ["state", "action", "probability", "value", "time_share"]
    values = np.asarray(values_of(evaluation, objective))
    shares = np.asarray(evaluation.time_shares).tolist()
    policy = evaluation.policy
    if isinstance(policy, Policy):
        return header, _rows([], policy, values, shares)
    rows = []
    if isinstance(policy, Mixture):
        for number, (weight, part) in enumerate(zip(policy.weights, policy.policies), 1):
            rows += _rows([number, weight], part, values, shares)
        return ["part", "weight", *header], rows
    for number, (stage, to_go) in enumerate(zip(policy, value_by_stage(evaluation, objective)), 1):
        rows += _rows([number], stage, to_go, shares)
    return ["stage", *header], rows


def _rows(lead: list[Any], policy: Policy, values: Floats, shares: list[float]) -> list[list[Any]]:
    process = policy.process
    support = policy.support
    finite = [each if math.isfinite(each) else None for each in values.tolist()]
    order = np.argsort(order_of(process).places[support.states], kind="stable")
    columns = support.states, process.action_of_pair[support.pairs], support.chances
    return [
        [*lead, process.states[state], process.action_names[action], chance, finite[state], shares[state]]
        for state, action, chance in zip(*(each[order].tolist() for each in columns))
    ]


def _draw_frontier(solution: Any, limit: Constraint, sj: Any, ax: Any) -> None:
    others = [other for other in solution.question.subject_to if other is not limit]
    question = keywords(replace(solution.question, subject_to=others, time_limit=SECONDS))
    curve = sj.frontier(
        solution.process, against=limit.expression, at_least=limit.relation == ">=", tolerance=UNDER_A_PIXEL, **question
    )
    if len(curve.points) == 1:
        raise InputError("there is no trade-off to draw")
    sj.plot.frontier(curve, solution, ax=ax)


def _coins(policy: ExactPolicy, lead: str) -> Iterator[Sequence[object]]:
    for state, actions in policy.items():
        if len(actions) > 1:
            sides = (f"{shown(name)} ({chance})" for name, chance in actions.items())
            yield f"{lead}state {shown(state)}", " or ".join(sides)
