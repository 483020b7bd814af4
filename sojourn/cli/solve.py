"""`sojourn solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.flags import AsJson, refuse_overwriting, with_study

_METHODS = "auto, lp, decomposition, policy-iteration, value-iteration or modified-policy-iteration."
_OUTPUT = "Write the policy, or a fleet's jobs, to .csv or .xlsx; a system's policy also to .npz."
_FIT = "For a model that names a fit's file"
_DRAWS = 200


def _option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


@with_study("Question", "Criterion", "Input")
def solve(
    study: Any,
    file: Path,
    method: Annotated[str | None, _option("Solving", _METHODS, metavar="M")] = None,
    tolerance: Annotated[
        float | None, _option("Solving", "The relative gap between the bounds (1e-8).", metavar="T")
    ] = None,
    time_limit: Annotated[
        float | None, _option("Solving", "Stop with the best bounds so far.", metavar="SECONDS")
    ] = None,
    deterministic: Annotated[
        bool, _option("Solving", "The best policy that tosses no coin.", "--deterministic")
    ] = False,
    uncertainty: Annotated[bool, _option(_FIT, "Show what the fit's error does to the rule.", "--uncertainty")] = False,
    draws: Annotated[int | None, _option(_FIT, "The same, with so many draws (200).", metavar="N")] = None,
    confidence: Annotated[float | None, _option(_FIT, "Keep each limit with this chance.", metavar="P")] = None,
    steps: Annotated[bool, _option("Output", "Show each iteration.", "--steps")] = False,
    output: Annotated[Path | None, _option("Output", _OUTPUT, metavar="FILE")] = None,
    report: Annotated[Path | None, _option("Output", "Write a self-contained page.", metavar="FILE.html")] = None,
    title: Annotated[str | None, _option("Output", "The heading of the report.", metavar="TEXT")] = None,
    intervals: Annotated[int, _option("Output", "For `condition`: how far to project (20).", metavar="N")] = 20,
    runs: Annotated[int | None, _option("Output", "For `fleet`: also simulate so many futures.", metavar="N")] = None,
    simple_rules: Annotated[
        bool, _option("Output", "For `system`: also find the best simple rule.", "--simple-rules")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Find the best policy, prove it, and price each constraint."""
    import sojourn
    from sojourn.cli.printing import print_solution
    from sojourn.subjects import is_of

    refuse_overwriting(file, output, report)
    is_fleet = is_of(study, "Fleet")
    if is_fleet and study.subject.inventory:
        refuse_overwriting(Path(study.subject.inventory.file.name), output)
    if runs is not None and not is_fleet:
        raise sojourn.InputError("--runs is for a fleet; for anything else, use `sojourn simulate`")
    how = {"method": method, "tolerance": tolerance, "time_limit": time_limit, "deterministic": deterministic or None}
    if uncertainty and not ({"draws", "confidence"} & set(study.question) or draws or confidence):
        draws = _DRAWS
    try:
        solution = _solved(study, **how, steps=steps, draws=draws, confidence=confidence)
    except sojourn.NotCertifiedError as error:
        if error.solution:
            if not as_json:
                typer.echo("Not proven optimal. This is the best policy that was found before the solve ended.")
            print_solution(error.solution, as_json, intervals)
        if output or report:
            typer.echo("No file was written.", err=True)
        raise
    if simple_rules and not is_of(solution, "SystemSolution"):
        raise sojourn.InputError("--simple-rules is for a system, under the average or a discount")
    simulation = rules = None
    try:  # The files come first, so that a closed pipe loses none. The answer is printed even if they fail.
        if output:
            sojourn.save(solution, output)
        simulation = None if runs is None else solution.simulate(runs)
        rules = solution.simple_rules() if simple_rules else None
        if report:
            title = title or (None if is_fleet else file.name)
            sojourn.report(solution, report, title=title, intervals=intervals, simulation=simulation, rules=rules)
    finally:
        print_solution(solution, as_json, intervals, simulation or rules)


def _solved(study: Any, **how: Any) -> Any:
    import sojourn
    from sojourn.cli.terminal import showing_progress

    with showing_progress() as progress:
        return sojourn.solve(study, **how, progress=progress)
