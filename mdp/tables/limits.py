"""How much a file may hold. Input past a limit is refused before it can fill the memory."""

from mdp.errors import InputError

MAX_BYTES = 2**30
MAX_CELLS = 100_000_000
MAX_STATES = 50_000_000
MAX_SHEET_ROWS = 1_048_576

# Real models shrink to a twentieth at best, and a run of one byte to a thousandth.
MAX_EXPANSION = 200
ALWAYS_UNPACKED = 2**25


def check_unpacked(unpacked: int, packed: int) -> None:
    allowed = min(MAX_BYTES, max(ALWAYS_UNPACKED, MAX_EXPANSION * packed))
    if unpacked > allowed:
        raise InputError(
            f"it unpacks to over {allowed:,} bytes; "
            f"the limit is {MAX_EXPANSION} times the packed size, and {MAX_BYTES:,} bytes in all"
        )


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"the table spans over {MAX_CELLS:,} cells, which is the limit")
