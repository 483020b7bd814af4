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
    tolerance: Annotated[
        float | None, typer.Option(metavar="T", help="Leave out corners within this share of the curve (1e-10).")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up after this long.")] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the corners to .csv or .xlsx.")] = None,
    as_json: AsJson = False,
) -> None:
    """Trace the exact trade-off between the objective and a limit, by its corners."""
    import sojourn
    from mdp.display import counted
    from sojourn.cli.terminal import say, table
    from sojourn.files import write_table
    from sojourn.presenting.results import dumps, policy_content
    from sojourn.subjects import is_of

    refuse_overwriting(file, output)
    if is_of(study, "Fleet"):
        from sojourn.cli.fleets import trace_budgets

        trace_budgets(study, against, time_limit, output, as_json)
        return
    curve = sojourn.frontier(study, against=against, at_least=at_least, tolerance=tolerance, time_limit=time_limit)
    header = [str(curve.against), str(curve.objective)]
    rows = [(each.against, each.objective) for each in curve.points]
    has_policies = not is_of(study, "System")  # Each would take a solve, and be too large to show.
    if output:
        write_table(output, header, rows)
    if as_json:
        points = [{"against": each.against, "objective": each.objective} for each in curve.points]
        if has_policies:
            points = [own | policy_content(each.mixture or each.policy) for own, each in zip(points, curve.points)]
        typer.echo(dumps({"points": points}))
    else:
        say(f"The best {curve.objective} for each {'floor' if at_least else 'cap'} on {curve.against}")
        if has_policies:
            in_brief = ((*row, _in_brief(each)) for row, each in zip(rows, curve.points))
            table(counted(len(rows), "corner"), [*header, "policy"], in_brief)
        else:
            table(counted(len(rows), "corner"), header, rows)
        if len(rows) == 1 and not at_least:
            say("", "The limit costs nothing. If more of it is better, use --at-least.")


def _in_brief(point: Any) -> str:
    from sojourn.presenting.wording import policy_in_words

    return policy_in_words(point.policy) or "(see --json)"
