"""A sweep's results so far, and their two files.

Each result is appended to a journal as it arrives, and a sweep resumes from that. The table is written anew from time
to time, because its columns are known only from the results, and its rows go in the order of the points.
"""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mdp.errors import InputError, option, warn
from mdp.tables import table
from mdp.tables.disk import PathLike, naming
from sojourn.files import atomic, write_table
from sojourn.sweeps.outcomes import COLUMNS, CRASHED, Cells
from sojourn.sweeps.points import SweepPoint

_TIME_PER_WRITING = 20
"""The table waits this many times as long as it took to write, so that writing takes 5% of the time at most."""


class Ledger:
    def __init__(self, points: Sequence[SweepPoint]) -> None:
        self.points = points
        self.results: dict[int, Cells] = {}

    def record(self, position: int, cells: Cells) -> None:
        self.results[position] = cells

    def close(self) -> None:
        """Nothing is waiting to be written."""

    def rows(self) -> list[Cells]:
        done = sorted(self.results)
        labels = dict.fromkeys(name for point in self.points for name in point.labels)
        found = [*COLUMNS[:5], *(name for each in done for name in self.results[each]), *COLUMNS[-2:]]
        columns = sorted(dict.fromkeys(found), key=lambda name: COLUMNS.index(name.partition(".")[0]))
        headers = {name: f"asset.{name}" if name in columns else name for name in labels}
        return [
            {header: self.points[each].labels.get(name) for name, header in headers.items()}
            | {name: self.results[each].get(name) for name in columns}
            for each in done
        ]


class FiledLedger(Ledger):
    """On disk as well. It begins with what an earlier run of the same sweep left, less the points that crashed."""

    def __init__(self, points: Sequence[SweepPoint], identity: object, output: PathLike, restart: bool) -> None:
        super().__init__(points)
        self._table = Path(output)
        self._journal = Path(f"{Path(output)}.journal")
        self._heading = _heading([identity, points])
        self._next_writing = 0.0
        with naming(output):
            table.checked_suffix(output)
            self.results = {} if restart else self._earlier()
        with atomic(self._journal) as draft:  # Written anew, so that nothing is appended to a torn line.
            draft.write_bytes(b"".join([self._heading, *(_line(*each) for each in self.results.items())]))

    def record(self, position: int, cells: Cells) -> None:
        super().record(position, cells)
        try:
            with self._journal.open("ab") as journal:
                journal.write(_line(position, cells))
        except OSError as error:
            raise InputError(f"{str(self._journal)!r}: cannot be written: {error.strerror}") from None
        if (began := time.monotonic()) >= self._next_writing:
            with suppress(InputError):  # It may be open in a spreadsheet, and the journal has the results.
                self._write(self._table)
            self._next_writing = began + _TIME_PER_WRITING * (time.monotonic() - began)

    def close(self) -> None:
        try:
            self._write(self._table)
        except InputError as error:
            beside = self._table.with_stem(f"{self._table.stem}.new")
            self._write(beside)
            warn(f"{error}. If it is open in another program, close it; the results are in {str(beside)!r}")

    def _write(self, path: Path) -> None:
        if rows := self.rows():
            write_table(path, list(rows[0]), (list(row.values()) for row in rows))

    def _earlier(self) -> dict[int, Cells]:
        if not self._journal.is_file():
            if self._table.exists():
                raise InputError(f"it exists, and has no journal to resume from; {_advice()}")
            return {}
        lines = self._journal.read_bytes().splitlines(keepends=True)
        if lines[:1] != [self._heading]:
            raise InputError(f"it holds the results of a different study or grid; {_advice()}")
        entries = dict(filter(None, map(self._entry, lines[1:])))
        return {position: cells for position, cells in entries.items() if cells["status"] != CRASHED}

    def _entry(self, line: bytes) -> tuple[int, Cells] | None:
        """None for a line that was cut short or spoilt, whose point is then solved again."""
        try:
            position, cells = json.loads(line)
            return (position, cells) if position in range(len(self.points)) and "status" in cells else None
        except (TypeError, ValueError):
            return None


def _advice() -> str:
    return f"choose another name, or start afresh with {option('restart', True)}"


def _line(position: int, cells: Cells) -> bytes:
    return json.dumps([position, cells]).encode() + b"\n"


def _heading(identity: object) -> bytes:
    digest = hashlib.sha256(json.dumps(identity, default=_described).encode()).hexdigest()
    return json.dumps({"sojourn sweep": 1, "digest": digest}).encode() + b"\n"


def _described(value: Any) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)
