"""How much a file may hold. Input past a limit is refused before it can fill the memory."""

from mdp.errors import InputError

MAX_BYTES = 2**30
MAX_CELLS = 100_000_000
MAX_STATES = 50_000_000
MAX_SHEET_ROWS = 1_048_576

# Real models shrink to a twentieth at best, and a run of one byte to a thousandth.
MAX_EXPANSION = 200
ALWAYS_UNPACKED = 2**25


def unpacking_allowance(packed: int) -> int:
    """The most bytes that an archive of this size may unpack to."""
    return min(MAX_BYTES, max(ALWAYS_UNPACKED, MAX_EXPANSION * packed))


def check_unpacked(unpacked: int, packed: int) -> None:
    if unpacked > unpacking_allowance(packed):
        raise InputError(
            f"it unpacks to over {unpacking_allowance(packed):,} bytes, the limit for an archive of {packed:,} bytes"
        )


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"the table spans over {MAX_CELLS:,} cells, which is the limit")
