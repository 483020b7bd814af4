"""CSV and its kin: finding the separator, and keeping text from being taken for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from mdp.errors import InputError
from mdp.tables import blocks
from mdp.tables.numerals import is_number

_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[\t;,]*\n', re.IGNORECASE)
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_STRETCH = re.compile(r"(?s:.{1,32768})[^\n]*\n?")
_SAMPLED_CHARACTERS = 20_000


def separator_of(text: str) -> str:
    """The separator that leaves the most cells free of the others; a space if there is no other."""
    if (declared := _DECLARED.match(text)) and declared[1] != '"':
        return declared[1]
    lines = text[:_SAMPLED_CHARACTERS].split("\n")

    def clean_cells(separator: str) -> int:
        split = [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if len(row) > 1]
        return sum(set(cell).isdisjoint(_SEPARATORS) or is_number(cell.strip()) for row in split for cell in row)

    best = max(_SEPARATORS, key=clean_cells)
    words = [line.split() for line in lines if line.strip()]
    if not clean_cells(best):
        return " " if (len(words) > 1 and len(words[-2]) > 2) or any(map(_are_numbers, words)) else ","
    return " " if sum(map(len, filter(_are_numbers, words))) > clean_cells(best) else best


def _are_numbers(words: list[str]) -> bool:
    return len(words) > 1 and all(map(is_number, words))


def read(text: str, separator: str) -> Iterator[blocks.RowBlock]:
    text = "\n" + text[declared.end() :] if (declared := _DECLARED.match(text)) else text
    if "'" in text and separator != " ":
        text = _honouring_single_quotes(text, separator)
    if '"' in text or separator == " ":
        found = blocks.from_rows(_quoted_rows(text, separator))
    else:
        found = chain.from_iterable(blocks.from_plain_text(each, separator) for each in _stretches(text))
    if "'" not in text:
        return found
    return (block._replace(columns=[list(map(_unescaped, each)) for each in block.columns]) for block in found)


def _honouring_single_quotes(text: str, separator: str) -> str:
    """With double quotes around each cell in single ones that holds the separator, if that shortens the longest row.

    The single quotes stay part of the cell, as they do where it holds no separator.
    """
    mark = re.escape(separator)
    single = rf"'(?!'*\s*[=+\-@])(?:(?!{mark} *')[^\n]|{mark} *(?='(?:{mark}|$)))*?'(?= *(?:{mark}|$))"
    cell = re.compile(rf'(?<![^{mark}\n]) *(?:"(?:[^"]++|"")*+"|({single}))', re.MULTILINE)

    def quoted(found: re.Match[str]) -> str:
        return '"{}"'.format(found[1].replace('"', '""')) if found[1] and separator in found[1] else found[0]

    def longest(text: str) -> int:
        return max(line.count(separator) for line in re.sub(r'"[^"]*"', "", text).split("\n"))

    honoured = cell.sub(quoted, text)
    return honoured if honoured != text and longest(honoured) < longest(text) else text


def _stretches(text: str) -> Iterator[str]:
    return (found[0] for found in _STRETCH.finditer(text))


def _quoted_rows(text: str, separator: str) -> Iterator[list[str]]:
    if separator != " " and '" ' in text:
        # The strict reader, which notices a quote that never closes, allows no padding after one that does.
        text = _unpadded(text, re.escape(separator))
    lines = chain.from_iterable(map(io.StringIO, _stretches(text)))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    finished = 0
    try:
        for row in reader:
            finished = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(f"line {finished + 1}: a quotation mark is out of place or never closed ({error})") from None


def _unpadded(text: str, separator: str) -> str:
    return re.sub(rf'(?<![^{separator}\n]) *+("(?:[^"]++|"")*+") *', r"\1", text)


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
