"""A solution on the terminal."""

from typing import Any

import typer

from formulations import Solution
from formulations.steps import Step
from mdp.policy import AnyPolicy, runs_in_words, titled
from sojourn.cli.terminal import print_uncertainty, say, table
from sojourn.presenting import wording
from sojourn.presenting.results import dumps, projection_of, solution_content
from sojourn.subjects import is_of

FEW_STATES = 12
MOST_STEPS = 60


def print_solution(solution: Any, as_json: bool, intervals: int, further: Any = None) -> None:
    """`further` is a fleet's simulation, or a system's simple rules."""
    if is_of(solution, "FleetPlan"):
        from sojourn.cli.fleets import print_plan

        print_plan(solution, as_json, further)
    elif is_of(solution, "SystemSolution"):
        from sojourn.cli.systems import print_system

        print_system(solution, as_json, further)
    else:
        _print_plain(solution, as_json, intervals)


def _print_plain(solution: Solution, as_json: bool, intervals: int) -> None:
    projection = projection_of(solution, intervals)
    if as_json:
        typer.echo(dumps(solution_content(solution) | ({"projection": projection} if projection else {})))
        return
    _print_steps(solution.steps)
    say(*filter(None, [wording.rule_in_words(solution), wording.headline(solution)]), *wording.in_perspective(solution))
    print_uncertainty(solution)
    if solution.constraints:
        rows = [(each.text, each.value, wording.price_in_words(each)) for each in solution.constraints]
        table("Constraints", ["limit", "value", "what it costs"], rows, len(rows))
    if not (getattr(solution, "discretisation", None) and getattr(solution, "rule", None)):
        print_policy(solution.evaluation.policy)
    if len(solution.process.states) <= FEW_STATES:
        columns = {"value": solution.values} | ({"bias": solution.bias} if solution.bias else {})
        table(
            "From each state",
            ["state", *columns],
            zip(solution.process.states, *(each.values() for each in columns.values())),
        )
    table("Quantities", [], solution.quantities.items())
    if projection:
        _print_projection(projection)
    say("", *wording.checks(solution), *(f"Note: {each}." for each in solution.notes))


def print_policy(policy: AnyPolicy) -> None:
    parts = titled(policy)
    for title, part in parts[:FEW_STATES]:
        table(title, ["states", "action"], runs_in_words(part))
    if len(parts) > FEW_STATES:
        say("  ... (--json has the rest)")


def _print_projection(projection: Any) -> None:
    spends = projection.quantities["spend"]
    rows = ((at + 1, spend, *(f"{each:.1f}" for each in projection.counts[at])) for at, spend in enumerate(spends))
    table("The fleet: its spend, and its assets by state", ["interval", "spend", *projection.states], rows, len(spends))


def _print_steps(steps: tuple[Step, ...]) -> None:
    for step in steps if len(steps) <= MOST_STEPS else (*steps[: MOST_STEPS - 3], *steps[-3:]):
        title = f"Step {step.number} ({step.method}): the optimum lies in [{step.bounds[0]:.9g}, {step.bounds[1]:.9g}]"
        if (policy := step.policy) is None:
            say("", title)
        elif (values := step.values) is None:
            table(title, ["states", "action"], runs_in_words(policy), FEW_STATES)
        else:
            table(
                title,
                ["state", "action", "value"],
                ((state, *policy[state], values[state]) for state in policy),
                2 * FEW_STATES,
            )
    if steps:
        say("")
