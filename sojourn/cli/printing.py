"""A solution on the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import typer

from formulations import Solution
from formulations.analysis.exact.result import Exact, ExactPolicy
from formulations.subjects.stored.solution import shows_policy, stage_values
from mdp import Process
from mdp.display import counted, shown
from mdp.passage import corner_of
from mdp.policy import AnyPolicy, runs_in_words, titled
from mdp.process import states_in_order
from sojourn.cli.steps import print_steps
from sojourn.cli.terminal import MOST_ROWS, print_rows, print_uncertainty, say, table
from sojourn.presenting import ranges, wording
from sojourn.presenting.results import dumps, projection_of, solution_content
from sojourn.subjects import is_of

FEW_STATES = 12
FEW_STAGES = 12


def print_solution(solution: Any, as_json: bool, intervals: int, further: Any = None) -> None:
    """`further` is a fleet's simulation, a system's simple rules, or the answers to a plain solution's follow-ups."""
    if is_of(solution, "FleetPlan"):
        from sojourn.cli.fleets import print_plan

        print_plan(solution, as_json, further)
    elif is_of(solution, "SystemSolution"):
        from sojourn.cli.systems import print_system

        print_system(solution, as_json, further)
    else:
        _print_plain(solution, as_json, intervals, further or {})


def _print_plain(solution: Solution, as_json: bool, intervals: int, follow_ups: dict[str, Any]) -> None:
    projection = projection_of(solution, intervals)
    if as_json:
        typer.echo(dumps(solution_content(solution) | ({"projection": projection} if projection else {}) | follow_ups))
        return
    figures = solution.exact or solution
    print_steps(solution.steps, solution.criterion)
    say(*filter(None, [wording.rule_in_words(solution), wording.headline(solution)]), *wording.in_perspective(solution))
    print_uncertainty(solution)
    if solution.constraints:
        rows = [(each.text, each.value, wording.price_in_words(each)) for each in figures.constraints]
        table("Constraints", ["limit", "value", "what it costs"], rows, len(rows))
    if shows_policy(solution):
        print_policy(solution.evaluation.policy)
    if solution.exact:
        _print_exact_chances(solution.exact)
    _print_values(solution)
    table("Quantities", [], figures.quantities.items())
    if projection:
        _print_projection(projection)
    print_passage(solution.process, follow_ups)
    for rows_of_ranges in ranges.tables(solution, follow_ups["ranging"]) if "ranging" in follow_ups else ():
        print_rows(rows_of_ranges, len(rows_of_ranges.rows))
    say("", *wording.checks(solution), *(f"Note: {each}." for each in solution.notes))


def print_policy(policy: AnyPolicy) -> None:
    parts = titled(policy)
    for title, part in parts[:FEW_STAGES]:
        table(title, ["states", "action"], runs_in_words(part))
    if len(parts) > FEW_STAGES:
        say("  ... (--json has the rest)")


def print_by_state(title: str, process: Process, columns: Mapping[str, Mapping[Any, object]]) -> None:
    states = states_in_order(process)
    table(title, ["state", *columns], ([state, *(each[state] for each in columns.values())] for state in states))


def print_passage(process: Process, follow_ups: Mapping[str, Any]) -> None:
    if found := follow_ups.get("transitions"):
        title = f"From each row's state, the chance of each column's after {counted(found['steps'], 'step')}"
        table(title, *corner_of(found["chances"], process, MOST_ROWS + 1))
    if found := follow_ups.get("reach"):
        print_by_state("The chance of reaching", process, found)


def _print_values(solution: Solution) -> None:
    process = solution.process
    if len(process.states) > FEW_STATES and not solution.exact:
        return
    figures = solution.exact or solution
    columns: dict[str, Mapping[Any, object]] = {"value": figures.values}
    if figures.bias:
        columns = {"gain": figures.values, "bias": figures.bias}
    elif isinstance(solution.policy, tuple) and len(solution.policy) <= FEW_STAGES and not solution.exact:
        by_stage = enumerate(stage_values(solution).tolist(), 1)
        columns = {f"from stage {number}": dict(zip(process.states, each)) for number, each in by_stage}
    print_by_state("From each state", process, columns)


def _print_exact_chances(exact: Exact) -> None:
    rows: list[Sequence[object]] = [(f"policy {at}", part.weight) for at, part in enumerate(exact.mixture or (), 1)]
    if isinstance(exact.policy, tuple):
        rows += [row for at, each in enumerate(exact.policy, 1) for row in _coins(each, f"stage {at}, ")]
    elif exact.policy:
        rows += _coins(exact.policy, "")
    if rows:
        table("The chances as fractions", [], rows)


def _coins(policy: ExactPolicy, lead: str) -> Iterator[Sequence[object]]:
    for state, actions in policy.items():
        if len(actions) > 1:
            yield (
                f"{lead}state {shown(state)}",
                " or ".join(f"{shown(name)} ({each})" for name, each in actions.items()),
            )


def _print_projection(projection: Any) -> None:
    spends = projection.quantities["spend"]
    rows = ((at + 1, spend, *(f"{each:.1f}" for each in projection.counts[at])) for at, spend in enumerate(spends))
    table("The fleet: its spend, and its assets by state", ["interval", "spend", *projection.states], rows, len(spends))
