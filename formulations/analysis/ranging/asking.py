"""The verb `ranging`, and the ranges that the command shows."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from formulations import Question, Solution
from formulations.analysis.ranging.bounds import bound_range
from formulations.analysis.ranging.costs import action_range, price_range
from formulations.analysis.ranging.result import Range
from formulations.questions.stages import is_staged
from formulations.subjects.stored.solution import expression_of
from mdp import InputError, Interrupted, NotCertifiedError, Process, SojournError
from mdp.errors import listing
from mdp.input.functions import STOP
from mdp.input.moves import STAY
from mdp.process import pairs_in_order

MOST_LISTED = 24
"""Of actions, and of pairs. Each takes a few solves and a row, and of more than this none is listed unasked."""


def ranging(
    solution: Solution,
    *,
    action: Hashable | None = None,
    state: Hashable | None = None,
    price: str | None = None,
    bound: int | str | None = None,
) -> Range:
    """How far one number may move before the answer changes. Give `action`, `price` or `bound`.

    For a cost or a price, the policy stays optimal from the start between the range's `lower` and `upper`, and the
    policies `below` and `above` take over past them. For a bound, its shadow price holds between them. The range also
    says what it is `of`, that number's `current` value, and any `notes`.

    Args:
        solution: What `solve` returned for a process or a model.
        action: Vary what this action adds to the objective, in every state at once. If that differs between states,
            the range is of an addition to it. It is per unit of time if the objective's quantities are all `rates`.
        state: With `action`: vary it in this state alone.
        price: Vary this quantity's coefficient in the objective, which is 0 if the objective leaves it out.
        bound: Vary this constraint's bound. It is the constraint's text, or its position in `solution.constraints`.

    >>> import sojourn as sj
    >>> machine = sj.Process.from_matrices(
    ...     {"run": [[0.5, 0.5], [0, 1]], "fix": [None, [1, 0]]}, {"cost": {"run": [0, 4], "fix": 9}}
    ... )
    >>> found = ranging(sj.solve(machine, minimize="cost"), action="fix")
    >>> found, found.above[1]
    (<Range of cost of 'fix', now 9: from -inf to 12>, {'run': 1.0})
    """
    question = _question_of(solution)
    if sum(each is not None for each in (action, price, bound)) != 1 or (state is not None and action is None):
        raise InputError("say what to vary with one of action= (perhaps with state=), price= and bound=")
    process = solution.process
    if bound is not None:
        at = _position(solution, bound)
        found = bound_range(process, question, at, solution.constraints[at].shadow_price or 0.0)
    elif price is not None:
        found = price_range(process, question, solution.evaluation.policy, price)
    else:
        found = action_range(process, question, solution.evaluation.policy, action, state)
    if getattr(solution, "discretisation", None):
        return replace(
            found, notes=(*found.notes, "it is the range on the model's grid, and narrows as that is refined")
        )
    return found


def usual_ranges(solution: Solution) -> list[Range]:
    """Of each bound, each price and each action, and on a small process of each action in each state."""
    _question_of(solution)
    return [_or_why_not(solution, each) for each in _usual_questions(solution)]


def _or_why_not(solution: Solution, keywords: dict[str, Any]) -> Range:
    """One range that cannot be found does not lose the others."""
    try:
        return ranging(solution, **keywords)
    except Interrupted:
        raise
    except SojournError as error:
        what = ", ".join(f"{kind} {each!r}" for kind, each in keywords.items())
        reason = error.reason if isinstance(error, NotCertifiedError) else error
        return Range(what, math.nan, math.nan, math.nan, notes=(f"not found: {reason}",))


def _usual_questions(solution: Solution) -> Iterator[dict[str, Any]]:
    process = solution.process
    objective = expression_of(solution)
    yield from ({"bound": each.text} for each in solution.constraints)
    yield from ({"price": name} for name in process.names if objective and objective.names != [name])
    offers = np.bincount(process.action_of_pair)
    added = _added_actions(process)
    if len(offers) <= MOST_LISTED:
        yield from ({"action": each} for each in process.action_names if each not in added)
    if len(process.duration) <= MOST_LISTED:
        pairs = (
            process.pair_label(each) for each in pairs_in_order(process) if offers[process.action_of_pair[each]] > 1
        )
        yield from ({"action": action, "state": state} for state, action in pairs if action not in added)


def _added_actions(process: Process) -> list[Hashable]:
    """The actions that a builder gives the states where the process is over, if they are never a choice."""
    has_choice = (np.diff(process.offsets) > 1)[process.state_of_pair]
    chosen = {process.action_names[each] for each in np.unique(process.action_of_pair[has_choice]).tolist()}
    return [each for each in (STAY, STOP) if each not in chosen]


def _question_of(solution: Solution) -> Question:
    if not isinstance(solution, Solution):
        raise InputError(f"`ranging` needs one stored process's Solution, and not a {type(solution).__name__}")
    question = solution.question
    if question is None or expression_of(solution) is None or any(map(is_staged, question.subject_to)):
        raise InputError("ranging takes no custom cvxpy problem, and no limit in single stages")
    if solution.constraints and solution.randomised_objective is not None:
        raise InputError("under constraints, ranging is for the optimum over policies that may randomise")
    return question


def _position(solution: Solution, bound: int | str) -> int:
    texts = [each.text for each in solution.constraints]
    squeezed = ["".join(each.split()) for each in texts]
    if (given := "".join(str(bound).split())) in squeezed:
        return squeezed.index(given)
    if not isinstance(bound, int) or not 0 <= bound < len(texts):
        raise InputError(f"bound={bound!r} is no constraint's text or position; there are {listing(texts) or 'none'}")
    return bound
