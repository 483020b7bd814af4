"""One process, whose transitions are stored as a matrix."""
