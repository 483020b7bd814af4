"""`sojourn export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.flags import refuse_overwriting, with_study

_TO = "The LP as .mps or .lp, or the process as .npz, .drn, .drn.gz, .csv or .xlsx."


@with_study("Question", "Criterion", "Input")
def export(study: Any, file: Path, to: Annotated[Path | None, typer.Option(metavar="FILE", help=_TO)] = None) -> None:
    """Write the LP for any solver, or convert the process. With no --to, print a small LP and its dual."""
    import sojourn
    from sojourn.cli.terminal import say

    refuse_overwriting(file, to)
    if to is None or to.suffix.lower() in (".mps", ".lp"):
        say(*sojourn.export(study, to).split("\n"))
    else:
        sojourn.save(study, to)
        say(f"The process is in {str(to)!r}")
