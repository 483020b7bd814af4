"""The flags for the questions that follow an answer: where its policy leads, and how far its numbers may move."""

from typing import Annotated

from sojourn.cli.flags import flag

PANEL = "Further questions"
Transitions = Annotated[int | None, flag(PANEL, "N", "Show the policy's chances after N steps; 1 is its matrix.")]
Reach = Annotated[
    list[str] | None, flag(PANEL, "TARGET", "Show the chance of ever reaching this state or label. Repeatable.")
]
Ranging = Annotated[bool, flag(PANEL, None, "Show how far each cost, price and bound may move.", "--ranging")]
