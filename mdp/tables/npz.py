"""An .npz archive of plain arrays with a JSON header, whose name says what the archive holds."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdp.errors import InputError
from mdp.tables import limits
from mdp.tables.disk import PathLike, atomic, naming

PROCESS = "sojourn_process"
POLICY = "sojourn_system_policy"
_BYTES_AROUND_AN_ARRAY = 512
"""An allowance for its own header and its entries in the archive."""


def write(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> None:
    text = json.dumps(header).encode()
    with naming(path):
        if len(text) + sum(each.nbytes + _BYTES_AROUND_AN_ARRAY for each in arrays.values()) > limits.MAX_BYTES:
            raise InputError(f"it would take over {limits.MAX_BYTES:,} bytes, the most that could be read back")
    with atomic(path) as draft, draft.open("wb") as stream:
        np.savez(stream, **arrays, **{kind: np.frombuffer(text, np.uint8)})  # type: ignore[arg-type]


def has(archive: zipfile.ZipFile, name: str) -> bool:
    return f"{name}.npy" in archive.namelist()


def require_version(header: Mapping[str, Any], version: int) -> None:
    if header["version"] != version:
        raise InputError(f"it has format version {header['version']!r}, but this Sojourn reads {version}; upgrade")


def array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Unlike `np.load`, this sets no memory aside on the word of a header."""
    data = archive.read(f"{name}.npy")
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "iuf" or len(shape) != 1 or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise InputError(f"the archive is damaged: {name!r} is not the list of numbers that it should be")
    return np.frombuffer(data, dtype, offset=stream.tell())
