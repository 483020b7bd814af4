"""`sojourn bench`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sojourn.cli.flags import flag, refuse_overwriting

if TYPE_CHECKING:
    from sojourn.bench.results import Bar, Results
    from sojourn.bench.rows import Row

_PROBLEMS = (
    "Files, or families: random, wear, components, tandem, bruns, gamma_wear, queues, maze, dense, growth, "
    "or with a size, as 'wear(5000)'."
)
_TASKS = "constrained, discounted, average or thirty-limits. Repeatable. The default is the first three."
_SOLVERS = (
    "sojourn, highs, cvxpy, quantecon, mdpsolver, pymdptoolbox or storm; TOOL:METHOD; or your MODULE:FUNCTION. "
    "Repeatable. The default is sojourn:auto and every peer."
)
_BARS = (
    "One bar: constrained, unconstrained, sweep, scaling, constraints, small, families, thirty-limits, files, "
    "first-solve, fleet, system or stages. Repeatable."
)
_LONGEST_NOTE = 70
"""Characters of a run's message in the printed table. The saved table has all of it."""


def bench(
    problems: Annotated[list[str] | None, typer.Argument(help=_PROBLEMS, show_default=False)] = None,
    solver: Annotated[list[str] | None, flag(None, "NAME", _SOLVERS)] = None,
    task: Annotated[list[str] | None, flag(None, "KIND", _TASKS)] = None,
    bars: Annotated[bool, typer.Option("--bars", help="Measure Sojourn against all its targets.")] = False,
    bar: Annotated[list[str] | None, flag(None, "NAME", _BARS)] = None,
    time_limit: Annotated[float, flag(None, "SECONDS", "For each solve (60).")] = 60.0,
    memory_limit: Annotated[float | None, flag(None, "GB", "For each run (half of the machine's).")] = None,
    tolerance: Annotated[float | None, flag(None, "T", "The relative accuracy that all must reach (1e-6).")] = None,
    exhaustive: Annotated[bool, typer.Option("--exhaustive", help="Give slow methods the whole time limit.")] = False,
    minimize: Annotated[str | None, flag("For files", "Q", "As for solve.")] = None,
    maximize: Annotated[str | None, flag("For files", "Q", "As for solve.")] = None,
    subject_to: Annotated[list[str] | None, flag("For files", "LIMIT", "As for solve.")] = None,
    discount: Annotated[float | None, flag("For files", "FACTOR", "As for solve.")] = None,
    total: Annotated[bool, typer.Option("--total", help="As for solve.", rich_help_panel="For files")] = False,
    until: Annotated[list[str] | None, flag("For files", "TARGET", "As for solve.")] = None,
    output: Annotated[Path | None, flag("Output", "FILE", "Write the rows to .csv or .xlsx as they come.")] = None,
    plot: Annotated[Path | None, flag("Output", "FILE", "Draw the performance profile: .png, .svg, .pdf.")] = None,
) -> None:
    """Time Sojourn, its peers and your own solvers, and check every answer."""
    from sojourn import InputError, bench
    from sojourn.bench.cases import is_family

    asked = {"minimize": minimize, "maximize": maximize, "subject_to": subject_to, "discount": discount}
    flags = _given(**asked, total=total or None, until=until)
    _check_outputs(problems or [], output, plot)
    rules: dict[str, Any] = {"time_limit": time_limit, "memory_limit": memory_limit, "exhaustive": exhaustive}
    rules["progress"] = _Announcer(output)
    if bars or bar:
        if task or tolerance is not None:
            raise InputError("the bars have their own tasks and tolerance; leave out the flags that set them")
        sources = _sources(problems or [], flags)
        families = [name for name in sources if is_family(name)]
        files = {name: source for name, source in sources.items() if name not in families}
        results = bench.bars(bar or None, **_given(families=families, files=files, peers=solver), **rules)
    else:
        results = bench.run(
            **_given(problems=_sources(problems or [], flags), solvers=solver, tasks=task, tolerance=tolerance), **rules
        )
    _print(results)
    if plot:
        results.plot(plot)


class _Announcer:
    """It tells of each run as it ends, and keeps the table on disk up to date in case of an interruption."""

    def __init__(self, output: Path | None) -> None:
        self._output = output
        self._rows: list[Row] = []

    def __call__(self, row: "Row") -> None:
        from mdp.display import printable
        from sojourn.bench import Results

        self._rows.append(row)
        if row.took_part or row.status == "no optimum":
            typer.echo(
                printable(f"{row.problem}, {row.task}: {row.name} {row.status} {_solve_time(row) or ''}"), err=True
            )
        if self._output:
            Results(tuple(self._rows)).save(self._output)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, [], {})}


def _sources(problems: list[str], flags: dict[str, Any]) -> dict[str, Any]:
    from sojourn import InputError
    from sojourn.bench.cases import is_family
    from sojourn.studies import study_from

    if flags and all(map(is_family, problems)):
        raise InputError(f"--{next(iter(flags)).replace('_', '-')} is for files; a family is asked its --task")
    return {each: study_from(each, {}, flags) if flags and not is_family(each) else each for each in problems}


def _check_outputs(problems: list[str], output: Path | None, plot: Path | None) -> None:
    """Now, and not when the runs are over."""
    from mdp.tables import table
    from sojourn import InputError
    from sojourn.bench import profiles

    for file in filter(Path.is_file, map(Path, problems)):
        refuse_overwriting(file, output, plot)
    for path, suffixes in ((output, table.SUFFIXES), (plot, profiles.SUFFIXES)):
        if path and path.suffix.lower() not in suffixes:
            raise InputError(f"{str(path)!r}: the name must end in one of {', '.join(suffixes)}")
        if path and not path.parent.is_dir():
            raise InputError(f"{str(path)!r}: there is no such folder")


def _print(results: "Results") -> None:
    from sojourn.bench.rows import by_case
    from sojourn.cli.terminal import say, table

    header = ["solver", "status", "build", "solve", "peak", "value error", "policy error", "note"]
    for (problem, task), rows in by_case(results.rows).items():
        size = f" ({rows[0].states:,} states)" if rows[0].states else ""
        table(f"{problem}, {task}{size}", header, map(_cells, _folded(rows)), most=len(rows))
    if results.bars:
        header = ["bar", "what", "measured", "target", "verdict", "from"]
        table("Bars", header, map(_bar_cells, results.bars), most=len(results.bars))
    versions = {each for row in results.rows for each in row.versions.split(", ") if each}
    say("", results.machine)
    if versions:
        say(", ".join(sorted(versions)))


def _folded(rows: list["Row"]) -> list["Row"]:
    """The runs, and then one line for each tool that had none."""
    ran = [row for row in rows if row.took_part]
    absent = {
        row.solver: replace(row, method="") for row in reversed(rows) if all(row.solver != each.solver for each in ran)
    }
    return [*ran, *reversed(absent.values())]


def _cells(row: "Row") -> list[str | None]:
    def shown(value: float | None, form: str) -> str | None:
        return None if value is None else form.format(value)

    times = [shown(row.build_seconds, "{:.3g} s"), _solve_time(row), shown(row.peak_gigabytes, "{:.2f} GB")]
    errors = [shown(each, "{:.0e}") for each in (row.value_error, row.policy_error)]
    return [row.name, row.status, *times, *errors, "" if row.was_stopped else row.message[:_LONGEST_NOTE]]


def _solve_time(row: "Row") -> str | None:
    if row.solve_seconds is None:
        return None
    seconds = f"{row.solve_seconds:.3g} s"
    return f"> {seconds}" if row.was_stopped else seconds


def _bar_cells(bar: "Bar") -> list[str | None]:
    verdict = {True: "met", False: "MISSED", None: "open"}[bar.met]
    return [bar.name, bar.what, _figure(bar), bar.target, verdict, bar.detail]


def _figure(bar: "Bar") -> str | None:
    if bar.figure is None:
        return None
    unit = "×" if "×" in bar.target else f" {bar.target.split()[-1]}"
    rounded = float(f"{bar.figure:.3g}")
    figure = f"{rounded:,g}{unit}"
    return f"> {figure}" if bar.is_lower_bound else figure
