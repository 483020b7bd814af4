"""The flags that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print strict JSON alone.")]

_FLAGS: dict[str, dict[str, tuple[Any, str, str]]] = {
    "Question": {
        "minimize": (str, "Q", "A quantity, a linear combination, or a ratio such as 'cost / replacements'."),
        "maximize": (str, "Q", "As --minimize."),
        "subject_to": (list[str], "LIMIT", "A constraint, such as 'failures / replacements <= 0.1'. Repeatable."),
        "start": (str, "STATE", "The state to start in, or a unit's age or damage. The default is the first state."),
    },
    "Criterion": {
        "average": (bool, "", "The long-run average per unit of time. It is the default for a table."),
        "discount": (float, "FACTOR", "Discount by this factor, such as 0.9 or 2/3, per unit of time or per stage."),
        "discount_rate": (float, "RATE", "Discount continuously at this rate."),
        "sojourn": (str, "SHAPE", "fixed or exponential: needed to discount durations other than 1."),
        "total": (bool, "", "The expected total."),
        "until": (list[str], "TARGET", "The total until this state or label is surely reached. Repeatable."),
        "horizon": (int, "N", "The expected total over N decisions."),
        "terminal": (list[str], "STATE=VALUE", "The objective's value on ending the horizon in a state. Repeatable."),
    },
    "Input": {
        "set": (list[str], "KEY.PATH=VALUE", "Change a key of the study. Repeatable."),
        "grid": (int, "CELLS", "The grid of a continuous model. By default it is refined as needed."),
        "sheet": (str, "NAME", "The sheet of a workbook."),
        "encoding": (str, "NAME", "The encoding of a table, such as cp1252."),
        "normalize": (bool, "", "Rescale every row of probabilities to sum to 1."),
    },
}
_FILE = Annotated[Path, typer.Argument(help="A table (.csv, .tsv, .xlsx), a study (.toml), a DRN or an .npz file.")]


def flag(panel: str | None, metavar: str | None, text: str, *names: str) -> Any:
    """An option whose help gives its default, if that is worth giving."""
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_FURTHER = "Further questions"
Transitions = Annotated[int | None, flag(_FURTHER, "N", "Show the policy's chances after N steps; 1 is its matrix.")]
Reach = Annotated[
    list[str] | None, flag(_FURTHER, "TARGET", "Show the chance of ever reaching this state or label. Repeatable.")
]
Ranging = Annotated[bool, flag(_FURTHER, None, "Show how far each cost, price and bound may move.", "--ranging")]
_POLICY = "A table of state, action and probability; JSON as from `solve`; or a system's .npz."
PolicyFile = Annotated[Path | None, flag(None, "FILE", _POLICY, "--policy")]
Actions = Annotated[list[str] | None, flag(None, "STATE=ACTION", "One state's action. Repeatable.", "--action")]


def with_study(*panels: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command a FILE and the flags of these panels, and hand it the `study` that they make.

    The command also gets the path, if it has a parameter `file`.
    """
    shared = {name: _parameter(name, panel, *spec) for panel in panels for name, spec in _FLAGS[panel].items()}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(command).parameters

        @wraps(command)
        def run(file: Path, **options: Any) -> None:
            from sojourn.studies import study_from

            flags = {name: value for name in shared if (value := options.pop(name)) is not None and value is not False}
            if "terminal" in flags:
                flags["terminal"] = assignments(flags["terminal"], "--terminal")
            study = study_from(file, assignments(flags.pop("set", []), "--set"), flags)
            if "file" in own:
                options["file"] = file
            command(study=study, **options)

        kept = [each.replace(kind=each.KEYWORD_ONLY) for name, each in own.items() if name not in ("study", "file")]
        parameters = [
            inspect.Parameter("file", inspect.Parameter.KEYWORD_ONLY, annotation=_FILE),
            *shared.values(),
            *kept,
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def assignments(texts: Iterable[str], what: str, parse: bool = True) -> dict[str, Any]:
    from mdp import InputError
    from sojourn.studies import parsed_value

    found = {}
    for text in texts:
        key, sign, value = text.partition("=")
        if not sign or not key.strip():
            raise InputError(f"{what} {text!r} needs a name, '=' and a value")
        found[key.strip()] = parsed_value(value) if parse else value.strip()
    return found


def given_policy(study: Any, verb: str, file: Path | None, actions: list[str] | None) -> Any:
    """The policy, with any single actions laid over a file's policy."""
    from sojourn.subjects import opened

    subject, asked = opened(study)
    return subject.read_policy(verb, asked, file, assignments(actions or [], "--action", parse=False))


def refuse_overwriting(file: Path, *outputs: Path | None) -> None:
    from mdp import InputError

    for output in outputs:
        if output and output.exists() and output.samefile(file):
            raise InputError(f"{str(output)!r} is the input; choose another name for the output")


def _parameter(name: str, panel: str, kind: Any, metavar: str, text: str) -> inspect.Parameter:
    spelt = f"--{name.replace('_', '-')}"
    parser = _decimal_or_fraction if kind is float else None
    option = typer.Option(
        spelt, metavar=metavar or None, help=text, parser=parser, rich_help_panel=panel, show_default=False
    )
    annotation = Annotated[bool, option] if kind is bool else Annotated[kind | None, option]
    default = False if kind is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _decimal_or_fraction(text: str) -> float:
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ArithmeticError):
        raise typer.BadParameter(f"{text!r} is not a number such as 0.9 or 2/3") from None
