"""A description as HTML: a whole page, or a fragment for a notebook. One template serves both."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

from mdp.describing.sections import Picture, Rows, Section
from mdp.display import MOST_ROWS, shown

MOST_ROWS_ON_A_PAGE = 25
MOST_COLUMNS = 12

Images = Callable[[Iterable[Picture]], list[tuple[str, str]]]
"""It draws pictures, and gives each one's caption and the source of its image."""


def page(sections: Iterable[Section], title: str, images: Images, version: str) -> str:
    laid_out = [(section, _tables(section, MOST_ROWS_ON_A_PAGE), images(section.pictures)) for section in sections]
    return str(_template().render(sections=laid_out, is_page=True, title=title, version=version))


def fragment(sections: Iterable[Section]) -> str:
    laid_out: list[Any] = [(section, _tables(section, MOST_ROWS), []) for section in sections]
    return str(_template().render(sections=laid_out, is_page=False))


def html_table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return fragment([Section(tables=[Rows(title, header, rows, most=MOST_ROWS)])])


def _tables(section: Section, most_rows: int) -> list[Rows]:
    tables = (_fitted(table, most_rows) for table in section.tables)
    return [table for table in tables if table.rows]


def _fitted(table: Rows, most_rows: int) -> Rows:
    """The table at a size that a person would read, with a remark if that cut it."""
    rows, is_cut = table.first(most_rows)
    cuts = [f"{len(rows)} rows"] if is_cut else []
    if table.most is None and len(table.header) > MOST_COLUMNS:
        cuts.append(f"{MOST_COLUMNS} columns")
        table = table._replace(header=table.header[:MOST_COLUMNS])
        rows = [row[:MOST_COLUMNS] for row in rows]
    remark = f"{table.remark} Only the first {' and '.join(cuts)} are shown." if cuts else table.remark
    numeric = [at for at, column in enumerate(zip(*rows)) if all(isinstance(cell, float | None) for cell in column)]
    return table._replace(rows=rows, remark=remark.strip(), figures={*table.figures, *numeric})


def _sentence(note: str) -> str:
    return f"{note[:1].upper()}{note[1:]}.".replace("`", "")


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mdp.describing", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(shown=shown, sentence=_sentence)
    return environment.get_template("template.html")
