"""`sojourn simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli.flags import AsJson, with_study
from sojourn.cli.policies import Actions, PolicyFile, given_policy, refuse_table_for_system

if TYPE_CHECKING:
    from formulations import Question
    from mdp import Simulation


@with_study("Question", "Criterion", "Input")
def simulate(
    study: Any,
    policy: PolicyFile = None,
    action: Actions = None,
    ratio: Annotated[
        list[str] | None, typer.Option(metavar="'A / B'", help="A further ratio to estimate. Repeatable.")
    ] = None,
    steps: Annotated[int, typer.Option(metavar="N", help="About how many decisions to simulate.")] = 1_000_000,
    cycles: Annotated[int, typer.Option(metavar="N", help="For a model's real system: how many lives.")] = 100_000,
    runs: Annotated[int, typer.Option(metavar="N", help="For a fleet: how many futures.")] = 20,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    confidence: Annotated[float, typer.Option(metavar="P", help="The level of the intervals.")] = 0.95,
    paths: Annotated[int, typer.Option(metavar="N", help="Also draw this many sample paths of the process.")] = 0,
    path_length: Annotated[int, typer.Option(metavar="N", help="The decisions in each path.")] = 20,
    as_json: AsJson = False,
) -> None:
    """Simulate a policy, by default the optimal one, and estimate every quantity with an interval."""
    import sojourn
    from sojourn.subjects import is_of, opened, stated

    if is_of(study, "Fleet"):
        from sojourn.cli.fleets import print_simulation

        if policy or action or ratio or paths:
            raise sojourn.InputError("a fleet's simulation takes only --runs, --seed and --confidence")
        plan = sojourn.solve(study)
        print_simulation(plan, plan.simulate(runs, seed=seed, confidence=confidence), as_json)
        return
    if is_of(study, "System") and not (action or paths) and (own := _system_policy(study, policy)):
        found = sojourn.simulate(study, own, steps=steps, seed=seed, confidence=confidence)
        _print(found, _ratios(found, opened(study, sojourn.Question())[1], ratio or []), as_json)
        return
    refuse_table_for_system(study, policy)
    process, question = stated(study)
    given = given_policy(process, policy, action)
    solution: Any = None if given else sojourn.solve(study)
    if not paths and _has_real_system(solution):
        found = solution.model.simulate(solution.rule, cycles=cycles, seed=seed, confidence=confidence)
    else:
        found = sojourn.simulate(
            solution.process if solution else process, given or solution.evaluation.policy, question.criterion,
            start=question.start, steps=steps, seed=seed, confidence=confidence,
            paths=paths, path_length=path_length,
        )  # fmt: skip
    _print(found, _ratios(found, question, ratio or []), as_json)


def _system_policy(study: Any, file: Path | None) -> Any:
    """The one that was saved, or the optimal one. None if only the stored process can follow it."""
    import sojourn
    from sojourn.subjects import is_of

    if file:
        return sojourn.models.SystemPolicy.load(file) if file.suffix.lower() == ".npz" else None
    solution = sojourn.solve(study)
    return solution.policy if is_of(solution, "SystemSolution") else None


def _has_real_system(solution: Any) -> bool:
    """Whether a model's rule can be followed as it stands: from new, under the model's own criterion, to an end."""
    if getattr(solution, "rule", None) is None:
        return False
    from mdp import Average
    from models.base import has_hook

    model = solution.model
    if not has_hook(model, "cycles") or solution.criterion != (model.question().criterion or Average()):
        return False
    return bool(solution.quantities.get("replacements") != 0 and solution.evaluation.start[0] == 1)


def _ratios(found: "Simulation", question: "Question", asked: list[str]) -> dict[str, Any]:
    """The objective, the constraints' expressions, the share of failures, and whatever else was asked for."""
    from formulations.questions.parsing import as_constraints, as_expression
    from formulations.questions.stages import is_staged

    known = found.quantities
    names = [*known, "elapsed", "duration"]
    wanted = [question.objective] if question.objective else []
    if {"failures", "replacements"} <= set(names):
        wanted.append("failures / replacements")
    expressions = [as_expression(each, names) for each in (*wanted, *asked)]
    totals = [each for each in question.subject_to if not is_staged(each)]
    expressions += [each.expression for each in as_constraints(totals, names)]
    return {str(each): found.ratio(each.numerator, each.denominator) for each in expressions if str(each) not in known}


def _print(found: Any, ratios: dict[str, Any], as_json: bool) -> None:
    from sojourn.cli.terminal import say, table
    from sojourn.presenting.results import dumps

    if as_json:
        paths = [
            [each._replace(state=str(each.state), action=str(each.action)) for each in path] for path in found.paths
        ]
        content = {"quantities": found.quantities, "ratios": ratios, "confidence": found.confidence}
        typer.echo(dumps(content | {"runs": found.runs, "steps": found.steps, "paths": paths}))
        return
    say(f"{found.runs:,} independent runs, {found.steps:,} steps in all")
    rows = [(name, *interval) for name, interval in (found.quantities | ratios).items()]
    table(f"Estimates, with {100 * found.confidence:g}% confidence intervals", ["", "estimate", "lower", "upper"], rows)
    for number, path in enumerate(found.paths, 1):
        table(f"Path {number}", ["time", "state", "action"], path, len(path))
