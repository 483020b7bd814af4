"""Processes, matrices and tables, from and to the files that people and other tools keep."""

from mdp.tables.disk import atomic
from mdp.tables.matrix import Matrix, read_matrix
from mdp.tables.table import read_rows, write_table
from mdp.tables.text import read_text
from sojourn.files.formats import load, save
from sojourn.files.toolboxes import from_pymdptoolbox, from_quantecon, to_quantecon

__all__ = [
    "Matrix",
    "atomic",
    "from_pymdptoolbox",
    "from_quantecon",
    "load",
    "read_matrix",
    "read_rows",
    "read_text",
    "save",
    "to_quantecon",
    "write_table",
]
