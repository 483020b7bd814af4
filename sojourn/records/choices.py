"""What the user said about the records."""

from collections.abc import Sequence
from dataclasses import dataclass

from mdp.errors import InputError, option


@dataclass(frozen=True, kw_only=True)
class Choices:
    """`fit` describes each. What is None is guessed."""

    before: str | None
    after: str | None
    interval: float | str | None
    count: str | None
    asset: str | None
    time: str | None
    rating: str | None
    date_format: str | None
    order: Sequence[str] | None
    best: str | None
    unrated: Sequence[str] | None
    chain: str | None
    period: float | None
    by: str | None
    event: str | None
    failed: Sequence[str] | None
    entry: str | None
    installed: str | None
    until: object
    amount: str | None

    def said(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def refuse(self, layout: str, *names: str) -> None:
        if given := self.said(*names):
            raise InputError(f"{option(given[0])} has no meaning for {layout}; leave it out")
