"""DRN, the text format of the model checker Storm: MDPs, DTMCs, CTMCs and Markov automata."""

from sojourn.files.drn.reading import read
from sojourn.files.drn.syntax import is_drn
from sojourn.files.drn.writing import write

__all__ = ["is_drn", "read", "write"]
