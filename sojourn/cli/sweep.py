"""`sojourn sweep`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from sojourn.cli.flags import AsJson, assignments, flag, refuse_overwriting

_VARY = "Values for a key, as 1,2,5 or FIRST:LAST:STEP or FIRST:LAST:xFACTOR. Repeat it for a grid."
_SUBJECT_TO = "A further constraint. It may have a blank to vary, as 'failures <= {limit}'. Repeatable."
_INTERRUPTED = 130
"""The status that a shell gives a command that Ctrl-C ended."""


def sweep(
    file: Annotated[Path, typer.Argument(help="A study (.toml), a table, a DRN or an .npz file.")],
    vary: Annotated[list[str] | None, flag("Points", "KEY=VALUES", _VARY)] = None,
    assets: Annotated[Path | None, flag("Points", "FILE", "A row for each asset; columns set keys.")] = None,
    minimize: Annotated[str | None, flag("At every point", "Q", "As for solve.")] = None,
    maximize: Annotated[str | None, flag("At every point", "Q", "As for solve.")] = None,
    subject_to: Annotated[list[str] | None, flag("At every point", "LIMIT", _SUBJECT_TO)] = None,
    changes: Annotated[list[str] | None, flag("At every point", "KEY=VALUE", "As for solve.", "--set")] = None,
    workers: Annotated[int | None, flag("Workers", "N", "Local processes (one for each core).")] = None,
    scheduler: Annotated[str | None, flag("Workers", "ADDRESS", "Use this Dask cluster instead.")] = None,
    output: Annotated[Path | None, flag("Output", "FILE", "Write .csv or .xlsx; run again to resume.")] = None,
    restart: Annotated[bool, flag("Output", None, "Replace the output instead of resuming.", "--restart")] = False,
    as_json: AsJson = False,
) -> None:
    """Solve a grid of parameters, or a table of assets, into one table."""
    import sojourn
    from mdp.describing.content import dumps

    for each in (file, assets):
        if each and each.exists():
            refuse_overwriting(each, output)
    objective = {key: value for key, value in (("minimize", minimize), ("maximize", maximize)) if value}
    question: dict[str, Any] = {
        "overrides": assignments(changes or [], "--set") | objective,
        "subject_to": subject_to or (),
    }
    try:
        rows = sojourn.sweep(
            file,
            _grid(vary or []),
            assets=assets,
            **question,
            output=output,
            restart=restart,
            workers=workers,
            scheduler=scheduler,
        )
    except KeyboardInterrupt:
        typer.echo("interrupted; the same command will resume" if output else "interrupted", err=True)
        raise typer.Exit(_INTERRUPTED) from None
    if all(row["status"] == "invalid" for row in rows):
        raise sojourn.InputError(f"no point is valid; at the first, {rows[0]['message']}")
    if as_json:
        typer.echo(dumps({"rows": rows}))
    else:
        _print(rows, output)


def _grid(texts: list[str]) -> dict[str, str]:
    from sojourn import InputError

    grid = assignments(texts, "--vary", parse=False)
    if len(grid) < len(texts):
        raise InputError("--vary names the same key twice; list all its values in one")
    return grid


def _print(rows: list[dict[str, Any]], output: Path | None) -> None:
    from mdp.display import counted
    from sojourn.cli.terminal import say, table

    labels = list(rows[0])[: list(rows[0]).index("status")]
    cells = (
        [*(row[name] for name in labels), row["status"], row["objective"], row["rule"] or row["message"]]
        for row in rows
    )
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(row["status"] for row in rows).items())
    table(f"{counted(len(rows), 'point')}: {counts}", [*labels, "status", "objective", "rule"], cells)
    say("", f"Every column is in {str(output)!r}." if output else "For every column, use --output FILE.csv or --json.")
