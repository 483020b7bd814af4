"""CSV and its kin: finding the separator, and keeping text from being taken for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mdp.errors import InputError
from sojourn.files.numerals import is_number

_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[\t;,]*\n', re.IGNORECASE)
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_SAMPLED_CHARACTERS = 20_000


def separator_of(text: str) -> str:
    """The separator that leaves the most cells free of the others; a space if there is none."""
    if (declared := _DECLARED.match(text)) and declared[1] != '"':
        return declared[1]
    lines = text[:_SAMPLED_CHARACTERS].split("\n")

    def clean_cells(separator: str) -> int:
        split = [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if len(row) > 1]
        return sum(set(cell).isdisjoint(_SEPARATORS) or is_number(cell.strip()) for row in split for cell in row)

    best = max(_SEPARATORS, key=clean_cells)
    spaced_numbers = sum(len(words) for words in map(str.split, lines) if words[1:] and all(map(is_number, words)))
    return " " if spaced_numbers > clean_cells(best) else best if clean_cells(best) else ","


def rows(text: str, separator: str) -> Iterator[list[str]]:
    text = "\n" + text[declared.end() :] if (declared := _DECLARED.match(text)) else text
    if '"' in text:
        # The strict reader, which notices a quote that never closes, allows no padding after one that does.
        text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE) if separator != " " else text
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    escaped, finished = "'" in text, 0
    try:
        for row in reader:
            finished = reader.line_num
            yield list(map(_unescaped, row)) if escaped else row
    except csv.Error as error:
        raise InputError(f"line {finished + 1}: a quotation mark is out of place or never closed ({error})") from None


def write(path: Path, table: Iterable[Sequence[object]], separator: str) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        for row in table:
            stream.write(separator.join(map(_cell, row)) + "\n")
    # Without the mark, Excel takes anything beyond ASCII for the local code page.
    if not (data := path.read_bytes()).isascii():
        path.write_bytes("\ufeff".encode() + data)


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _FORMULA.match(value) and not is_number(value) else value
    # Every separator is quoted, because a spreadsheet in another locale splits at another one.
    return '"{}"'.format(text.replace('"', '""')) if re.search('[\t;|,"\r\n]', text) else text


def _unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
