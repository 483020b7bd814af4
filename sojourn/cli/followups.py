"""The flags for the questions that follow an answer: where its policy leads, and how far its numbers may move."""

from typing import Annotated

import typer

PANEL = "Further questions"
Transitions = Annotated[
    int | None,
    typer.Option(
        "--transitions",
        metavar="N",
        help="Show the policy's chances after N steps; 1 is its matrix.",
        rich_help_panel=PANEL,
    ),
]
Reach = Annotated[
    list[str] | None,
    typer.Option(
        "--reach",
        metavar="TARGET",
        help="Show the chance of ever reaching this state or label. Repeatable.",
        rich_help_panel=PANEL,
    ),
]
Ranging = Annotated[
    bool, typer.Option("--ranging", help="Show how far each cost, price and bound may move.", rich_help_panel=PANEL)
]
