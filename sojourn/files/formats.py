"""Loading a process by what the file holds, and saving one by what the file is called."""

import os
from collections.abc import Hashable, Iterable
from pathlib import Path

from mdp import InputError, Process
from mdp.input.sojourns import Shape
from mdp.tables import table
from mdp.tables.disk import ZIP, PathLike, naming, read_bytes
from mdp.tables.text import decode
from sojourn.files import binary, drn, transitions

_DRN = (".drn", ".drn.gz")
_WRITERS = {table.SUFFIXES: transitions.write, _DRN: drn.write, (".npz",): binary.write}


def load(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    sojourn: Shape | None = None,
    normalize: bool = False,
    encoding: str | None = None,
    ends: Iterable[Hashable] = (),
) -> Process:
    """The process in a file, whose format is told from what it holds.

    Args:
        path: A transition table (CSV, TSV or xlsx), a DRN file, or an .npz file that `save` wrote. It may be gzipped.
        sheet: A workbook's sheet, by name or by number from 1. It is needed only if several could be meant.
        sojourn: The shape of the durations, where the file gives none, as for `Process.from_pairs`.
        normalize: Whether to rescale rows of probabilities that miss 1 by more than rounding can explain.
        encoding: That of a text file with no byte-order mark. By default it is UTF-8, or else guessed with a warning.
        ends: The states of a table that have no rows of their own, because the process ends there.
    """
    with naming(path):
        data = read_bytes(path)
        if data.startswith(ZIP) and sheet is None and binary.is_archive_of_arrays(data):
            return binary.read(data, sojourn)
        if not data.startswith(ZIP) and sheet is None and (drn.is_drn(data) or _has_suffix(path, _DRN)):
            return drn.read(decode(data, encoding), sojourn, normalize)
        return transitions.read(data, sheet, encoding, sojourn, normalize, [ends] if isinstance(ends, str) else ends)


def save(process: Process, path: PathLike) -> None:
    """Write a process. A warning names whatever the format cannot hold.

    Args:
        process: The process to write.
        path: A name that ends in .npz, which keeps all of it, or in .csv, .tsv, .xlsx, .drn or .drn.gz.
    """
    for suffixes, write in _WRITERS.items():
        if _has_suffix(path, suffixes):
            return write(process, path)
    known = ", ".join(suffix for suffixes in _WRITERS for suffix in suffixes)
    raise InputError(f"{os.fspath(path)!r}: the name must end in one of {known}")


def _has_suffix(path: PathLike, suffixes: tuple[str, ...]) -> bool:
    return Path(path).name.lower().endswith(suffixes)
