"""`sojourn fit`: a deterioration matrix, a lifetime or a gamma process from records."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from mdp.errors import InputError
from sojourn.cli.flags import flag

_COLUMNS = "Columns (guessed where that is safe; 'none' for no such column)"
_RATINGS = "Ratings"
_CHAIN = "Chain"
_LIFETIMES = "Lifetimes"
_FILES = "Files"
_LIFETIME = "Fit a lifetime: weibull_min, gamma, lognorm or expon. With no name, the best of them by AIC."
_TO = "Write the fit here, as .json; or a matrix alone, as .csv, .tsv or .xlsx."
_INTERVAL = "Time between the ratings: a number, a column, or 'LATER - EARLIER' for two columns of dates."


class Command(TyperCommand):
    """It lets --lifetime stand with no name after it, which Typer cannot declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        filled = []
        for word, following in zip(args, [*args[1:], "-"]):
            is_bare = word == "--lifetime" and (following.startswith("-") or Path(following).suffix)
            filled.append("--lifetime=auto" if is_bare else word)
        return super().parse_args(ctx, filled)


def fit(
    records: Annotated[list[Path], typer.Argument(help="A table of records, or snapshots from first to last.")],
    before: Annotated[str | None, flag(_COLUMNS, "COLUMN", "The earlier rating, or the last age seen working.")] = None,
    after: Annotated[str | None, flag(_COLUMNS, "COLUMN", "The later rating, or the first age found failed.")] = None,
    interval: Annotated[str | None, flag(_COLUMNS, "TIME", _INTERVAL)] = None,
    count: Annotated[str | None, flag(_COLUMNS, "COLUMN", "How many assets a row stands for.")] = None,
    asset: Annotated[str | None, flag(_COLUMNS, "COLUMN", "The key that identifies an asset.")] = None,
    time: Annotated[str | None, flag(_COLUMNS, "COLUMN", "The time of an inspection, or the age at the end.")] = None,
    rating: Annotated[str | None, flag(_COLUMNS, "COLUMN", "The rating, in a history or a snapshot.")] = None,
    amount: Annotated[str | None, flag(_COLUMNS, "COLUMN", "The measured wear: one column, or several.")] = None,
    date_format: Annotated[str | None, flag(_COLUMNS, "FORMAT", "Such as '%d/%m/%Y' or '%m%y'.")] = None,
    order: Annotated[str | None, flag(_RATINGS, "A,B,...", "The ratings from best to worst.")] = None,
    best: Annotated[str | None, flag(_RATINGS, "high|low", "Which end of the scale is best.")] = None,
    unrated: Annotated[str | None, flag(_RATINGS, "A,B,...", "Codes for 'not rated', besides N and blank.")] = None,
    by: Annotated[str | None, flag(_RATINGS, "COLUMN", "Fit each of its values apart, and compare them.")] = None,
    inventory: Annotated[str | None, flag(_RATINGS, "FILE", "A table of the assets, with the column for --by.")] = None,
    lifetime: Annotated[str | None, flag(_LIFETIMES, "[FAMILY]", _LIFETIME)] = None,
    event: Annotated[str | None, flag(_LIFETIMES, "COLUMN", "Whether the unit failed or survived.")] = None,
    failed: Annotated[str | None, flag(_LIFETIMES, "A,B,...", "The values there that mean a failure.")] = None,
    entry: Annotated[str | None, flag(_LIFETIMES, "COLUMN", "The age at which it came under observation.")] = None,
    installed: Annotated[str | None, flag(_LIFETIMES, "COLUMN", "When it was installed, if times are dates.")] = None,
    until: Annotated[str | None, flag(_LIFETIMES, "DATE", "Until when those with no end were watched.")] = None,
    plot: Annotated[Path | None, flag(_LIFETIMES, "FILE", "Draw the fit and the records, as .png or .svg.")] = None,
    chain: Annotated[str, flag(_CHAIN, "KIND", "continuous, discrete, or auto (default) for the better.")] = "auto",
    period: Annotated[float, flag(_CHAIN, "TIME", "The time that one step of the matrix covers (default 1).")] = 1.0,
    sheet: Annotated[str | None, flag(_FILES, "NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, flag(_FILES, "NAME", "The encoding, such as cp1252 or shift_jis.")] = None,
    to: Annotated[Path | None, flag(_FILES, "FILE", _TO)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the fit as JSON.")] = False,
) -> None:
    """Estimate a deterioration matrix, a lifetime or a gamma process from records, by maximum likelihood."""
    flags = dict(locals())
    from sojourn.records import fit as fitted
    from sojourn.records.choices import Choices

    result = fitted(*records, **{choice.name: flags[choice.name] for choice in fields(Choices)})
    _deliver(
        result, [*records, Path(inventory)] if inventory else records, to, plot, as_json, is_grouped=by is not None
    )


def _deliver(
    result: Any, records: list[Path], to: Path | None, plot: Path | None, as_json: bool, is_grouped: bool
) -> None:
    from sojourn.cli.terminal import say, show

    written = [] if to is None else list(result.paths(to).values()) if is_grouped else [to]
    for each in written:
        if each.exists() and any(each.samefile(source) for source in records):
            raise InputError(f"--to {str(each)!r} would overwrite the records; choose another name")
    if to:
        result.save(to)
    if plot:
        _draw(result, plot)
    show(as_json, result)
    if to and not as_json:
        what = "fit" if to.suffix.lower() == ".json" else "matrix"
        say("", *(f"The {what} is in {str(each)!r}." for each in written))


def _draw(result: Any, path: Path) -> None:
    from matplotlib.figure import Figure

    from sojourn import files, plot
    from sojourn.plot.canvas import SIZE

    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {str(path)!r} must end in .png, .svg or .pdf")
    figure = Figure(figsize=SIZE, layout="constrained")
    plot.survival(result, ax=figure.add_subplot())
    with files.atomic(path) as draft:
        figure.savefig(draft, dpi=150)
