"""A description as plain text, for `print` and the terminal."""

from collections.abc import Iterable, Iterator

from mdp.describing.sections import Rows, Section
from mdp.describing.wrapping import UNLIMITED, table_lines, wrapped
from mdp.display import MOST_ROWS, printable, shown


def lines_of(
    sections: Iterable[Section], width: int = UNLIMITED, most_rows: int = MOST_ROWS, rest: str = "..."
) -> Iterator[str]:
    """`rest` stands under a table that was cut."""

    def prose(sentences: Iterable[str]) -> Iterator[str]:
        for sentence in sentences:
            yield from wrapped(printable(sentence), width) or [""]

    def table(content: Rows) -> Iterator[str]:
        # This is not rich's Table, which pads the ends of lines, cuts numbers short to fit, and takes 30 ms to import.
        rows, is_cut = content.first(most_rows)
        if not rows:
            return
        yield from prose(["", content.title])
        yield from table_lines([list(map(shown, row)) for row in (content.header, *rows) if row], width)
        yield from prose(filter(None, [f"  {rest}" if is_cut else "", content.remark]))

    for section in sections:
        if section.heading and section.sentences:
            yield ""
        yield from prose(section.sentences)
        for content in section.tables:
            yield from table(content)
        yield from prose(f"Note: {note}." for note in section.notes)
