"""One self-contained page about a solution, for a reader who will not run the program."""

from sojourn.presenting.report.page import report

__all__ = ["report"]
