"""`sojourn fit`: a deterioration matrix from inspection records."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from mdp.errors import InputError


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_COLUMNS = "Columns (guessed if left out)"
_RATINGS = "Ratings"
_CHAIN = "Chain"
_FILES = "Files"
_INTERVAL = "Time between the ratings: a number, a column, or 'LATER - EARLIER' for two columns of dates."


def fit(
    records: Annotated[list[Path], typer.Argument(help="A table of records, or snapshots from first to last.")],
    before: Annotated[str | None, _option(_COLUMNS, "COLUMN", "The earlier rating.")] = None,
    after: Annotated[str | None, _option(_COLUMNS, "COLUMN", "The later rating.")] = None,
    interval: Annotated[str | None, _option(_COLUMNS, "TIME", _INTERVAL)] = None,
    count: Annotated[str | None, _option(_COLUMNS, "COLUMN", "How many assets a before/after row stands for.")] = None,
    asset: Annotated[str | None, _option(_COLUMNS, "COLUMN", "The key that identifies an asset.")] = None,
    time: Annotated[str | None, _option(_COLUMNS, "COLUMN", "The time or date of an inspection.")] = None,
    rating: Annotated[str | None, _option(_COLUMNS, "COLUMN", "The rating, in a history or a snapshot.")] = None,
    date_format: Annotated[str | None, _option(_COLUMNS, "FORMAT", "Such as '%d/%m/%Y' or '%m%y'.")] = None,
    order: Annotated[str | None, _option(_RATINGS, "A,B,...", "The ratings from best to worst.")] = None,
    best: Annotated[str | None, _option(_RATINGS, "high|low", "Which end of the scale is best.")] = None,
    unrated: Annotated[str | None, _option(_RATINGS, "A,B,...", "Codes for 'not rated', besides N and blank.")] = None,
    chain: Annotated[str, _option(_CHAIN, "KIND", "continuous, discrete, or auto (default) for the better.")] = "auto",
    period: Annotated[float, _option(_CHAIN, "TIME", "The time that one step of the matrix covers (default 1).")] = 1.0,
    sheet: Annotated[str | None, _option(_FILES, "NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _option(_FILES, "NAME", "The encoding, such as cp1252 or shift_jis.")] = None,
    to: Annotated[Path | None, _option(_FILES, "FILE", "Write the matrix here, as .csv, .tsv or .xlsx.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the fit as JSON.")] = False,
) -> None:
    """Estimate a deterioration matrix from inspection records, by maximum likelihood."""
    from sojourn.records import fit as fitted

    if to and to.exists() and any(each.exists() and to.samefile(each) for each in records):
        raise InputError(f"--to {str(to)!r} would overwrite the records; choose another name")
    result = fitted(
        *records,
        before=before,
        after=after,
        interval=interval,
        count=count,
        asset=asset,
        time=time,
        rating=rating,
        date_format=date_format,
        order=order,
        best=best,
        unrated=unrated,
        chain=chain,
        period=period,
        sheet=sheet,
        encoding=encoding,
    )
    if to:
        result.save(to)
    typer.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else str(result))
    if to and not as_json:
        typer.echo(f"\nThe matrix is in {str(to)!r}.")
