"""Labels and numbers for people. A user's text stays text, in a terminal and in a page."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

MOST_ROWS = 15


def printable(text: str) -> str:
    """With control characters spelt out."""
    return text if text.isprintable() else "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def shown(value: object) -> str:
    if isinstance(value, float):
        return "-" if value != value else f"{value + 0.0:.7g}"
    return "-" if value is None else printable(str(value))


def html_table(caption: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """The first rows, for a notebook."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(shown(cell))}</{tag}>' for cell in cells)}</tr>"

    some = list(islice(rows, MOST_ROWS + 1))
    body = "".join(line("td", row) for row in some[:MOST_ROWS]) + line("td", ["..."]) * (len(some) > MOST_ROWS)
    content = f"<p><b>{escape(printable(caption))}</b></p><table>{line('th', header)}{body}</table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
