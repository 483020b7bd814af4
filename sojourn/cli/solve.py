"""`sojourn solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.flags import AsJson, refuse_overwriting, with_study

_METHODS = "auto, lp, decomposition, policy-iteration, value-iteration or modified-policy-iteration."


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
    steps: Annotated[bool, _option("Output", "Show each iteration.", "--steps")] = False,
    output: Annotated[
        Path | None, _option("Output", "Write the policy, or a fleet's jobs, to .csv or .xlsx.", metavar="FILE")
    ] = None,
    report: Annotated[Path | None, _option("Output", "Write a self-contained page.", metavar="FILE.html")] = None,
    title: Annotated[str | None, _option("Output", "The heading of the report.", metavar="TEXT")] = None,
    intervals: Annotated[int, _option("Output", "For `condition`: how far to project (20).", metavar="N")] = 20,
    runs: Annotated[int | None, _option("Output", "For `fleet`: also simulate so many futures.", metavar="N")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the best policy, prove it, and price each constraint."""
    import sojourn
    from sojourn.cli.printing import print_solution
    from sojourn.cli.terminal import showing_progress
    from sojourn.subjects import is_fleet

    refuse_overwriting(file, output, report)
    if is_fleet(study) and study.subject.inventory:
        refuse_overwriting(Path(study.subject.inventory.file.name), output)
    if runs is not None and not is_fleet(study):
        raise sojourn.InputError("--runs is for a fleet; for anything else, use `sojourn simulate`")
    try:
        with showing_progress() as progress:
            solution = sojourn.solve(
                study,
                method=method,
                tolerance=tolerance,
                time_limit=time_limit,
                deterministic=deterministic or None,
                steps=steps,
                progress=progress,
            )
    except sojourn.NotCertifiedError as error:
        if error.solution:
            if not as_json:
                typer.echo("Not proven optimal. This is the best policy that was found before the solve ended.")
            print_solution(error.solution, as_json, intervals)
        if output or report:
            typer.echo("No file was written.", err=True)
        raise
    simulation = None if runs is None else solution.simulate(runs)
    print_solution(solution, as_json, intervals, simulation)
    if output:
        sojourn.save(solution, output)
    if report:
        title = title or (None if is_fleet(study) else file.name)
        sojourn.report(solution, report, title=title, intervals=intervals, simulation=simulation)
