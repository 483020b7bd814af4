"""A solution's usual ranges, as tables and as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from formulations import Solution
from formulations.analysis.ranging.asking import usual_ranges
from formulations.analysis.ranging.result import Range
from mdp import Evaluation, Policy
from mdp.describing.content import policy_content
from mdp.describing.described import Description
from mdp.describing.sections import WHOLE, Rows, Section
from mdp.display import first_few, shown
from mdp.kernels.arrays import sum_by
from mdp.policy import AnyPolicy, actions_in_words
from mdp.process import order_of
from mdp.reductions import reduction_of

MOST_CHANGES = 3
SAME_CHANCE = 1e-9


def described_ranges(solution: Solution) -> Description:
    ranges = usual_ranges(solution)
    return Description(Section(tables=_tables(solution, ranges)), {"ranging": list(map(_content_of, ranges))})


def _content_of(found: Range) -> dict[str, Any]:
    """An end is null if there is none. So are all three numbers if the range was not found."""
    rivals = {"below": found.below, "above": found.above}
    return vars(found) | {side: rival and policy_content(rival) for side, rival in rivals.items()}


def _tables(solution: Solution, ranges: Sequence[Range]) -> list[Rows]:
    """The first ranges are those of the bounds."""
    count = len(solution.constraints)
    common = [note for note in ranges[0].notes if all(note in each.notes for each in ranges)] if len(ranges) > 1 else []
    ranges = [replace(each, notes=tuple(note for note in each.notes if note not in common)) for each in ranges]
    remark = " ".join(f"For each, {note}." for note in common)
    header = ["of", "now", "from", "to"]
    bounds = [[each.of, each.current, each.lower, each.upper, "; ".join(each.notes)] for each in ranges[:count]]
    costs = [[each.of, each.current, each.lower, each.upper, _past_the_ends(solution, each)] for each in ranges[count:]]
    of_costs = "Ranging: where the policy stays optimal, as one number moves"
    return [
        Rows("Ranging: where each shadow price holds", [*header, ""], bounds, most=WHOLE),
        Rows(of_costs, [*header, "what takes over"], costs, remark, WHOLE),
    ]


def _past_the_ends(solution: Solution, found: Range) -> str:
    sides = {"below": found.below, "above": found.above}
    changes = [f"{side}, {_changes(solution, each)}" for side, each in sides.items() if each]
    return "; ".join([*changes, *found.notes])


def _changes(solution: Solution, rival: AnyPolicy) -> str:
    own = solution.evaluation.policy
    if isinstance(own, tuple) and isinstance(rival, tuple):
        stages = enumerate(zip(own, rival), 1)
        changes = (f"{each} at stage {number}" for number, both in stages for each in _differences(*both, True))
        return first_few(changes, MOST_CHANGES)
    if not (isinstance(own, Policy) and isinstance(rival, Policy)):
        return "another policy or mixture"
    reduction = reduction_of(solution.process, solution.criterion, solution.evaluation.start)
    visits = sum_by(rival.process.state_of_pair, Evaluation(reduction, rival).occupation, len(rival))
    where_it_goes = first_few(_differences(own, rival, visits > 0), MOST_CHANGES)
    return where_it_goes or first_few(_differences(own, rival, True), MOST_CHANGES)


def _differences(own: Policy, rival: Policy, among: np.ndarray | bool) -> Iterator[str]:
    process = own.process
    distance = sum_by(process.state_of_pair, np.abs(own.probabilities - rival.probabilities), len(own))
    positions = order_of(process).positions
    for position in positions[((distance > SAME_CHANCE) & among)[positions]]:
        state = process.states[position]
        yield f"{actions_in_words(rival[state])} in state {shown(state)}"
