"""`sojourn frontier`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.flags import AsJson, refuse_overwriting, with_study


@with_study("Question", "Criterion", "Input")
def frontier(
    study: Any,
    file: Path,
    against: Annotated[str, typer.Option(metavar="Q", help="What is limited. For a fleet: budget.")],
    at_least: Annotated[bool, typer.Option("--at-least", help="The limit is a floor, not a cap.")] = False,
    between: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Trace only the limits in this range.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="T", help="Leave out corners within this share of the curve (1e-10).")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop with the part that is traced.")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the corners to .csv or .xlsx.")] = None,
    as_json: AsJson = False,
) -> None:
    """Trace the exact trade-off between the objective and a limit, by its corners."""
    import sojourn
    from sojourn.cli.terminal import show

    refuse_overwriting(file, output)
    try:
        curve = sojourn.frontier(
            study, against=against, at_least=at_least, between=between, tolerance=tolerance, time_limit=time_limit
        )
    except sojourn.NotCertifiedError as error:
        if error.solution:
            show(as_json, error.solution)
        if output:
            typer.echo("No file was written.", err=True)
        raise
    if output:
        sojourn.save(curve, output)
    show(as_json, curve)
