"""Excel workbooks: choosing the sheet, its cells as text, and writing text that stays text."""

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

from mdp.display import first_few
from mdp.errors import InputError, listing, option, unknown, warn
from mdp.tables import limits
from mdp.tables.disk import damaged, excerpt, open_zip
from mdp.tables.text import as_seen

_UNCALCULATED = re.compile(rb"</(\w+:)?f>\s*(<(\w+:)?v\s*/>|<v></v>|</(\w+:)?c>)")
_FROM_STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/": b"schemas.openxmlformats.org/spreadsheetml/2006/",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
"""The cells of a Strict Open XML workbook differ from the usual kind's only in these namespaces."""
_PREVIEWED_ROWS = 50
_LONGEST_TEXT = 32_767
_MOST_SHEETS_LISTED = 30
"""More than a message usually lists, because the reader must choose among them."""


def rows(data: bytes, sheet: str | int | None, is_header: Callable[[Sequence[str]], bool]) -> Iterator[list[str]]:
    """The rows of the named sheet, or else of the only one that could be meant."""
    archive = open_zip(data)
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
        raise InputError("it is a zip archive but not an .xlsx workbook; save it as .xlsx or CSV")
    with damaged("workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # It reports the styles that it cannot keep.
        data = _in_the_usual_namespaces(archive) or data
        sheets = _opened(data, values=True).worksheets
        chosen = _only_table(sheets, is_header) if sheet is None else _named(sheets, str(sheet))
        if any(_UNCALCULATED.search(archive.read(each)) for each in archive.namelist() if "worksheets/" in each):
            _warn_of_uncalculated(chosen, _opened(data, values=False)[chosen.title])
        yield from _rows(chosen)


def write(path: Path, table: Iterable[Sequence[object]]) -> None:
    # All is checked first: a sheet that is abandoned halfway leaves a temporary file behind.
    checked = list(islice(table, limits.MAX_SHEET_ROWS + 1))
    if len(checked) > limits.MAX_SHEET_ROWS:
        raise InputError(f"a sheet holds at most {limits.MAX_SHEET_ROWS:,} rows; write CSV instead")
    for text in (value for row in checked for value in row if isinstance(value, str)):
        if ILLEGAL_CHARACTERS_RE.search(text) or len(text) > _LONGEST_TEXT:
            raise InputError(f"a workbook cannot hold the text {excerpt(text)}; write CSV instead")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    packed = io.BytesIO()
    try:
        for row in checked:
            sheet.append([_cell(sheet, value) for value in row])
        book.save(packed)
    except Exception as error:  # The sheet goes through a temporary file, and lxml has errors of its own for that.
        _abandon(sheet)
        raise OSError(getattr(error, "strerror", None) or str(error)) from None
    path.write_bytes(packed.getvalue())


def _abandon(sheet: Any) -> None:
    """Its writers would otherwise try again when they are collected, and print their errors."""
    for writer in ("_rows", "_writer"):
        with suppress(Exception):
            getattr(sheet, writer).close()


def _in_the_usual_namespaces(archive: zipfile.ZipFile) -> bytes | None:
    """The workbook as openpyxl can read it, or None if it is so already."""
    books = [name for name in archive.namelist() if re.fullmatch(r"xl/workbook\w*\.xml", name)]
    if not any(strict in archive.read(name) for name in books for strict in _FROM_STRICT):
        return None
    usual = io.BytesIO()
    with zipfile.ZipFile(usual, "w") as copy:
        for name in archive.namelist():
            content = archive.read(name)
            for strict, namespace in _FROM_STRICT.items():
                content = content.replace(strict, namespace)
            copy.writestr(name, content)
    return usual.getvalue()


def _opened(data: bytes, values: bool) -> Any:
    """With the values that its formulas had when it was saved, or with the formulas."""
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _warn_of_uncalculated(values: Any, formulas: Any) -> None:
    for sheet in (values, formulas):
        sheet.reset_dimensions()
    cells = zip(chain.from_iterable(values.iter_rows()), chain.from_iterable(formulas.iter_rows()))
    places = [
        each.coordinate
        for value, each in cells
        if each.data_type == "f" and value.value is None and value.data_type != "str"
    ]
    if places:
        warn(
            f"the formulas in {first_few(places)} have no saved value, so they are read as blank; "
            "open the workbook in a spreadsheet program, and save it again"
        )


def _named(sheets: list[Any], name: str) -> Any:
    by_name = {str(number): each for number, each in enumerate(sheets, 1)}
    by_name |= {each.title.strip().casefold(): each for each in sheets}
    if name.strip().casefold() not in by_name:
        raise unknown("sheet", name, [each.title for each in sheets])
    return by_name[name.strip().casefold()]


def _only_table(sheets: list[Any], is_header: Callable[[Sequence[str]], bool]) -> Any:
    previews = {each: list(islice(_rows(each), _PREVIEWED_ROWS)) for each in sheets if each.sheet_state == "visible"}
    headed = [each for each, top in previews.items() if any(map(is_header, top))]
    tabular = [each for each, top in previews.items() if sum(sum(map(bool, row)) > 1 for row in top) > 1]
    candidates = headed or tabular or sheets
    if len(candidates) != 1:
        titles = listing((each.title for each in candidates), _MOST_SHEETS_LISTED)
        raise InputError(f"the workbook has several sheets; choose one with {option('sheet')} from {titles}")
    return candidates[0]


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong, and would cut rows off.
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > limits.MAX_SHEET_ROWS:
            raise InputError(f"the sheet has over {limits.MAX_SHEET_ROWS:,} rows, which is the limit")
        cells = ["" if value is None else _text(value) for value in row]
        while cells and not cells[-1]:  # A cell that is only formatted may be thousands of columns away.
            cells.pop()
        yield cells


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return str(value).removesuffix(".0") if isinstance(value, float) else as_seen(str(value))


def _cell(sheet: Any, value: object) -> Any:
    if value is None or isinstance(value, bool):
        return value
    # A number goes in as its own digits, because openpyxl would round it to sixteen.
    cell = WriteOnlyCell(sheet, str(value))
    cell.data_type = "n" if isinstance(value, int | float) and math.isfinite(value) else "s"
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True
    return cell
