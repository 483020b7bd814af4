"""The iterations of a solve on the terminal, laid out as a student would work them."""

import math
from collections.abc import Sequence

import numpy as np

from formulations.solving.steps import Step, has_several_gains, has_unit_steps
from mdp import Average, Policy
from mdp.criteria import Criterion
from mdp.evaluation import StateValues
from mdp.policy import runs_in_words
from mdp.process import states_in_order
from mdp.reductions.horizon import ALGORITHM as BACKWARD_INDUCTION
from sojourn.cli.terminal import say, table

MOST_STEPS = 60
LAST_STEPS = 3
FEW_ROWS = 24
MOST_PAIRS = 120
"""Up to this many pairs, each has a row with its test quantity."""


def print_steps(steps: Sequence[Step], criterion: Criterion | None) -> None:
    if not steps:
        return
    say(*_explanation(steps[0], criterion))
    for step in steps if len(steps) <= MOST_STEPS else (*steps[: MOST_STEPS - LAST_STEPS], *steps[-LAST_STEPS:]):
        _print_step(step, criterion)
    say("")


def _title(step: Step, stages: int | None = None) -> str:
    title = f"Step {step.number} ({step.method})"
    if stages and step.method == BACKWARD_INDUCTION:
        title += f", stage {stages - (step.number - 1) % stages}"
    lower, upper = step.bounds
    if math.isfinite(lower) and math.isfinite(upper):
        return f"{title}: the optimum lies in [{lower:.9g}, {upper:.9g}]"
    if math.isfinite(upper):
        return f"{title}: the optimum is at most {upper:.9g}"
    return f"{title}: the optimum is at least {lower:.9g}" if math.isfinite(lower) else title


def _explanation(step: Step, criterion: Criterion | None) -> list[str]:
    policy = step.policy
    if policy is None or not _shows_tests(step, policy):
        return []
    formula = "what it pays + the expected value of the next state, after any discount"
    if isinstance(criterion, Average):
        less = "the state's own" if has_unit_steps(policy.process) else "the gain times its duration"
        formula = f"what it pays + the expected relative value of the next state - {less}"
    mark = "the best" if step.method == BACKWARD_INDUCTION else "the step's policy; the next takes the best"
    return [f"An action's test quantity is {formula}. * marks {mark}."]


def _print_step(step: Step, criterion: Criterion | None) -> None:
    title = _title(step, getattr(criterion, "stages", None))
    policy = step.policy
    columns = _columns(step, criterion)
    if policy is None:
        say(title)
    elif not columns:
        table(title, ["states", "action"], runs_in_words(policy), FEW_ROWS)
    elif _shows_tests(step, policy):
        _print_tests(title, step, policy, columns)
    else:
        states = states_in_order(policy.process)
        rows = ((state, *(each[state] for each in columns.values()), *policy[state]) for state in states)
        table(title, ["state", *columns, "action"], rows, FEW_ROWS)


def _columns(step: Step, criterion: Criterion | None) -> dict[str, StateValues]:
    found = {"gain": step.gain, "relative value" if isinstance(criterion, Average) else "value": step.values}
    return {name: each for name, each in found.items() if each is not None}


def _shows_tests(step: Step, policy: Policy) -> bool:
    return len(policy.process.duration) <= MOST_PAIRS and step.tests is not None


def _print_tests(title: str, step: Step, policy: Policy, columns: dict[str, StateValues]) -> None:
    process = policy.process
    gain = step.gain
    ahead = None if gain is None or not has_several_gains(np.asarray(gain)) else process.transitions @ np.asarray(gain)
    rows = []
    for state, tests in (step.tests or {}).items():
        lead: list[object] = [state, *(each[state] for each in columns.values())]
        for action, test in tests.items():
            first_test = [] if ahead is None else [float(ahead[process.pair(state, action)])]
            rows.append([*lead, f"{action} *" if action in policy[state] else action, *first_test, test])
            lead = [""] * len(lead)
    names = ["test quantity"] if ahead is None else ["gain ahead", "test quantity"]
    table(title, ["state", *columns, "action", *names], rows, MOST_PAIRS)
    if ahead is not None:
        say("The gain differs by state, so the gain ahead decides first, and the test quantity breaks its ties.")
