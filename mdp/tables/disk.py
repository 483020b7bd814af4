"""Bytes from and to the disk: unpacked within the limits, written whole or not at all, with failures explained."""

import gzip
import io
import os
import secrets
import shutil
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from mdp.errors import InputError
from mdp.tables import limits

PathLike: TypeAlias = str | os.PathLike[str]

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_CHUNK = 2**24
_TAR_MARK = slice(257, 263)
"""Where a tar archive's first header names its format."""
_LONGEST_EXCERPT = 60
"""Characters: enough to find the place, where a cell or a line may be of any length."""
_LONGEST_COMPLAINT = 200
"""Characters of a library's error, which may quote the file."""


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)!r}: {error}") from None


def excerpt(text: str) -> str:
    """The beginning of some text from a file, quoted for a message."""
    return repr(text[:_LONGEST_EXCERPT])


def read_bytes(path: PathLike) -> bytes:
    """A file's content, out of its gzip or gzipped tar if it is in one."""
    try:
        with Path(path).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > limits.MAX_BYTES
            data = b"" if too_large else _read_past_limit(stream)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {_reason(error)}") from None
    if too_large or len(data) > limits.MAX_BYTES:
        raise InputError(f"it is over {limits.MAX_BYTES:,} bytes, which is the limit")
    return _unpacked(data) if data.startswith(_GZIP) else data


def open_zip(data: bytes) -> zipfile.ZipFile:
    """A zip archive that is within the limits. No member is ever read past the size that it declares."""
    with damaged("archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise InputError("the archive is packed in a way that neither workbooks nor saved processes are")
    limits.check_unpacked(sum(member.file_size for member in archive.infolist()), len(data))
    return archive


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Report as damage whatever a library raises on a file: none of them keeps to a documented set of errors."""
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:
        raise InputError(f"the {kind} is damaged: {str(error)[:_LONGEST_COMPLAINT]!r}") from None


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary path, with the same name, whose file replaces `path` if the block ends without an error.

    Args:
        path: The file to write, in a folder that exists.
    """
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not an ordinary file")
        with _folder_in(target.parent) as folder:
            draft = Path(folder, Path(path).name)
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{os.fspath(path)!r}: cannot be written: {_reason(error)}") from None


@contextmanager
def _folder_in(parent: Path) -> Iterator[Path]:
    """Not by `tempfile`, whose folders are private. On Windows, a file that is made in one stays so."""
    folder = parent / f".sojourn-{secrets.token_hex(6)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


def _read_past_limit(stream: io.BufferedIOBase) -> bytes:
    """All of a stream, or enough to show that it is over the limit."""
    chunks: list[bytes] = []
    while sum(map(len, chunks)) <= limits.MAX_BYTES and (chunk := stream.read(_CHUNK)):
        chunks.append(chunk)
    return b"".join(chunks)


def _unpacked(packed: bytes) -> bytes:
    """The limit applies to each beginning of the archive, so that an endless one is stopped at once."""
    source = io.BytesIO(packed)
    chunks = []
    with damaged("gzip archive"), gzip.GzipFile(fileobj=source) as stream:
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            limits.check_unpacked(sum(map(len, chunks)), source.tell())
    data = b"".join(chunks)
    return _only_member(data) if data[_TAR_MARK] in (b"ustar\0", b"ustar ") else data


def _only_member(data: bytes) -> bytes:
    with damaged("tar archive"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        members = [member for member in archive if member.isfile()]
        if len(members) != 1 or members[0].issparse():
            raise InputError(f"the tar archive must hold one plain file, but holds {len(members)}; unpack it first")
        start = members[0].offset_data
        end = start + members[0].size
    return data[start:end]
