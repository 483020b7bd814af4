"""From bytes to text, in the encoding that the file marks, that the user names, or else that fits best."""

import codecs
import re
import unicodedata

from mdp.errors import InputError, option, warn
from mdp.tables.disk import PathLike, naming, read_bytes

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp932", "cp1251", "cp1250", "gb18030", "cp949", "cp950", "cp1253", "cp850", "mac_roman"]
_SAMPLED_BYTES = 2_000
"""UTF-16 without a mark is told from this much of a file's beginning."""
_SAMPLED_LINES = 500
"""A code page is guessed from this many of the lines that are not ASCII."""
_CONTEXT = 10
"""The characters shown on each side of a guessed one, so that the reader can judge the guess."""


def read_text(path: PathLike) -> str:
    """A text file's content, whatever its byte-order mark and line ends.

    Args:
        path: A text file, which may be gzipped. If it has no mark and is not UTF-8, a warning shows what was guessed.
    """
    with naming(path):
        return decode(read_bytes(path))


def decode(data: bytes, encoding: str | None = None) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    declared = marked or encoding or _unmarked_utf16(data)
    if not declared and b"\0" in data:
        raise InputError("it is not text, nor any other format that Sojourn reads")
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try 'utf-8', 'cp1252' or 'shift_jis'") from None
    except UnicodeError as error:
        if declared:
            raise InputError(f"it is not valid {declared!r} (byte {getattr(error, 'start', 0)}); {_advice()}") from None
        text = _guessed(data)
    # Files that were joined keep a mark at each seam, and DOS ended its files with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def as_seen(text: str) -> str:
    """Text that looks the same becomes the same: accents are composed, spaces are plain, and what is invisible goes."""
    if text.isascii():
        return text
    visible = re.sub("[\u00ad\u200b\u200e\u200f\u2060]", "", text)
    return unicodedata.normalize("NFC", re.sub("[\u00a0\u2002-\u200a\u202f]", " ", visible))


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    even = data[:_SAMPLED_BYTES:2]
    odd = data[1:_SAMPLED_BYTES:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _guessed(data: bytes) -> str:
    """A code page leaves no mark, so the guess is shown. It can spoil a label but not a number."""
    for page in _likely_pages(data):
        try:
            text = data.decode(page)
        except UnicodeError:
            continue
        if example := re.search(r"[^\x00-\x7f]", text):
            near = text[max(0, example.start() - _CONTEXT) : example.end() + _CONTEXT]
            warn(f"the file is not UTF-8 and was read as {page}, which gives {near!r}; if that is wrong, {_advice()}")
        return text
    raise InputError(f"its encoding cannot be told; {_advice()}")


def _advice() -> str:
    return f"save it as UTF-8, or name its encoding with {option('encoding')}"


def _likely_pages(data: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:_SAMPLED_LINES])
    # A few labels are too little for statistics, but Shift-JIS has its own lead bytes, and accents come singly.
    if re.search(rb"[\x81-\x9f].[\x81-\x9f]", sample):
        telltale = ["cp932"]
    else:
        telltale = [] if re.search(rb"[\x80-\xff]{3}", sample) else ["cp1252"]
    return telltale + [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)] + _CODE_PAGES
