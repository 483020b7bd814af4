"""Loading a process by what the file holds, and saving one by what the file is called."""

from mdp.process import Process
from mdp.sojourns import Shape
from sojourn.files import transitions
from sojourn.files.disk import PathLike, naming, read_bytes


def load(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    sojourn: Shape | None = None,
    normalize: bool = False,
    encoding: str | None = None,
) -> Process:
    """The process in a transition table."""
    with naming(path):
        return transitions.read(read_bytes(path), sheet, encoding, sojourn, normalize)


def save(process: Process, path: PathLike) -> None:
    """Write a process as a transition table."""
    transitions.write(process, path)
