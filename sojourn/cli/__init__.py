"""The `sojourn` command. Its modules import the solvers only when they run, so that `--help` is quick."""

import io
import sys
from typing import Annotated

import typer

import sojourn
from sojourn.cli import bench, decide, describe, evaluate, examples, export, fit, frontier, simulate, solve, sweep
from sojourn.cli.failures import reporting_failures

app = typer.Typer(
    help="Constrained Markov and semi-Markov decisions, with every answer checked.",
    epilog="Exit status: 0 solved, 2 bad input, 3 infeasible or unbounded, 4 could not certify.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    solve.solve,
    decide.decide,
    evaluate.evaluate,
    describe.describe,
    frontier.frontier,
    simulate.simulate,
    export.export,
    fit.fit,
    sweep.sweep,
    bench.bench,
    examples.examples,
):
    app.command(cls=fit.Command if command is fit.fit else None)(reporting_failures(command))


@app.callback(invoke_without_command=True)
def _version(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        typer.echo(sojourn.__version__)
        raise typer.Exit


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A code page, as on Windows, lacks most letters and signs.
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="sojourn")
