"""Studies: a model or a table, and the question to ask of it, in a TOML file."""

import copy
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from formulations import Question
from formulations.questions.parsing import as_list
from mdp import InputError, Process
from mdp.errors import unknown
from mdp.input.parameters import with_files_read
from mdp.tables.disk import PathLike, naming
from sojourn import files
from sojourn.study_keys import CRITERION_KEYS, OBJECTIVE_KEYS, StudyKeys

if TYPE_CHECKING:
    from models import Model

SPELLINGS = {"minimise": "minimize", "maximise": "maximize", "constraints": "subject_to", "file": "table"}


@dataclass(frozen=True, eq=False)
class Study:
    """A subject with its question. Every verb that takes a process takes one.

    Args:
        subject: A process or a model.
        question: The keywords with which to `solve` it.
    """

    subject: "Process | Model"
    question: Mapping[str, Any]


def load_study(path: PathLike, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study, or make one of a process's file.

    Args:
        path: A study (.toml), a transition table, a DRN file or a saved process.
        overrides: New values by key path, as in `{"lifetime.scale": 900}`.
    """
    return study_from(path, overrides or {}, {})


def study_from(path: PathLike, overrides: Mapping[str, Any], flags: Mapping[str, Any]) -> Study:
    """Load a study, with the command line's flags applied last."""
    if Path(path).suffix.lower() != ".toml":
        return _built_with({"table": os.fspath(path)}, overrides, flags, Path())
    keys = read_keys(path)
    with naming(path):
        return _built_with(keys, overrides, flags, Path(path).parent)


def _built_with(keys: dict[str, Any], overrides: Mapping[str, Any], flags: Mapping[str, Any], folder: Path) -> Study:
    kind = model_of({**keys, **overrides})
    return built(kind, changed(kind, keys, overrides, flags), folder)


def read_keys(path: PathLike) -> dict[str, Any]:
    text = files.read_text(path)
    with naming(path):
        try:
            keys = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid TOML: {error}") from None
        if twice := [key for key in keys if SPELLINGS.get(key) in keys]:
            raise InputError(f"{twice[0]!r} and {SPELLINGS[twice[0]]!r} are the same key; keep one")
    return {SPELLINGS.get(key, key): value for key, value in keys.items()}


def parsed_value(text: str) -> Any:
    """A value from the command line or a table's cell: TOML if it reads as such, and otherwise text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text.strip()


def model_of(keys: Mapping[str, Any]) -> "type[Model] | None":
    """The class that a study names, or None if it names a table."""
    if "model" not in keys:
        return None
    from models.base import model_named

    return model_named(keys["model"])


def built(kind: "type[Model] | None", keys: Mapping[str, Any], folder: Path) -> Study:
    """Build a study from its keys, and the model that they name. Their files are relative to the folder."""
    if ("model" in keys) == ("table" in keys):
        raise InputError('a study needs one of model = "..." and table = "..."')
    own = parameters_of(kind)
    known = ["model", "table", *own, *StudyKeys.model_fields]
    for key in keys:
        if key not in known:
            raise unknown("parameter", key, known)
    asked = StudyKeys(**{key: value for key, value in keys.items() if key in StudyKeys.model_fields and key not in own})
    reading: dict[str, Any] = {"sheet": asked.sheet, "normalize": asked.normalize, "encoding": asked.encoding}
    if kind is None:
        process = files.load(folder / str(keys["table"]), **reading, ends=asked.until)
        return Study(process, asked.keywords(process))
    from models.hooks import checked

    given = {key: value for key, value in keys.items() if key in own}
    keywords = asked.keywords(None)
    model = kind(**with_files_read(kind, given, folder, **reading))
    model, _ = checked(model.adapted_to, (tuple,), Question(criterion=keywords.get("criterion")))
    return Study(model, keywords)


def parameters_of(kind: "type[Model] | None") -> list[str]:
    """The keys that go to the model, even if a question has the same.

    A paper's discount rate is not among them: it is the question's, and the model adapts to that.
    """
    if kind is None:
        return []
    from models.support.renewal import DiscountableModel

    adapted = DiscountableModel.model_fields if issubclass(kind, DiscountableModel) else {}
    return [key for key in kind.model_fields if key not in adapted]


def changed(
    kind: "type[Model] | None", keys: Mapping[str, Any], overrides: Mapping[str, Any], flags: Mapping[str, Any]
) -> dict[str, Any]:
    """A new objective or criterion replaces the old one whole, and the flags' constraints are added."""
    own = parameters_of(kind)
    found = _overridden(copy.deepcopy(dict(keys)), overrides, [OBJECTIVE_KEYS, ("discount", "discount_rate")], own)
    if "subject_to" in flags:
        flags = {**flags, "subject_to": [*as_list(found.get("subject_to")), *flags["subject_to"]]}
    return _overridden(found, flags, [OBJECTIVE_KEYS, CRITERION_KEYS], own)


def _overridden(
    keys: dict[str, Any], changes: Mapping[str, Any], groups: list[tuple[str, ...]], own: Collection[str]
) -> dict[str, Any]:
    """A change to one key of a group drops the others, unless they are the model's `own`."""
    for group in groups:
        rivals = set(group) - set(own)
        if rivals & set(changes):
            keys = {key: value for key, value in keys.items() if key not in rivals}
    for path, value in changes.items():
        _put(keys, SPELLINGS.get(path, path), value)
    return keys


def _put(keys: dict[str, Any], path: str, value: Any) -> None:
    place: Any = keys
    parts = path.split(".")
    for depth, part in enumerate(parts):
        if isinstance(place, list) and part.isdecimal() and int(part) < len(place):
            key: int | str = int(part)
        elif isinstance(place, dict):
            key = part
            place.setdefault(key, {})
        else:
            raise InputError(f"cannot set {path!r}: {'.'.join(parts[:depth])!r} has no part {part!r}")
        if depth == len(parts) - 1:
            place[key] = value
        place = place[key]
