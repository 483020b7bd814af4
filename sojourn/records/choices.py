"""What the user said about the records."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

from mdp.errors import InputError, option


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The keywords of `fit`, which describes each. What is None is guessed."""

    before: str | None = None
    after: str | None = None
    interval: float | str | None = None
    count: str | None = None
    asset: str | None = None
    time: str | None = None
    rating: str | None = None
    date_format: str | None = None
    order: Sequence[str] | None = None
    best: str | None = None
    unrated: Sequence[str] | None = None
    chain: str | None = "auto"
    period: float | None = 1.0
    sheet: str | int | None = None
    encoding: str | None = None
    by: str | None = None
    lifetime: str | bool | None = None
    event: str | None = None
    failed: Sequence[str] | None = None
    entry: str | None = None
    installed: str | None = None
    until: object = None
    amount: str | None = None
    inventory: object = None

    def __post_init__(self) -> None:
        for name in ("order", "unrated", "failed"):
            object.__setattr__(self, name, _labels(getattr(self, name)))

    def said(self, *names: str) -> list[str]:
        return [name for name in names if _differs(getattr(self, name), getattr(Choices, name))]

    def given(self) -> dict[str, object]:
        """Those that were said, as they would be given again."""
        given = {name: getattr(self, name) for name in self.said(*(field.name for field in fields(self)))}
        return given | ({"lifetime": True} if self.lifetime == "auto" else {})

    def refuse(self, layout: str, *names: str) -> None:
        if given := self.said(*names):
            raise InputError(f"{option(given[0])} has no meaning for {layout}; leave it out")


def _differs(given: object, default: object) -> bool:
    return given is not None and (default is None or given != default)


def _labels(given: Iterable[object] | None) -> list[str] | None:
    if given is None:
        return None
    items = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    return [str(each).strip() for each in items]
