"""Studies: a model or a table, and the question to ask of it, in a TOML file."""

import copy
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from formulations.parsing import as_list
from mdp import InputError, Process
from mdp.errors import unknown
from sojourn import files
from sojourn.files.disk import PathLike, naming
from sojourn.questions import CRITERION_KEYS, OBJECTIVE_KEYS, Question

if TYPE_CHECKING:
    from models import Model

SPELLINGS = {"minimise": "minimize", "maximise": "maximize", "constraints": "subject_to", "file": "table"}


@dataclass(frozen=True, eq=False)
class Study:
    """A subject, and the keywords with which to solve it. Hand it to `solve`, `frontier` or `export`."""

    subject: "Process | Model"
    question: Mapping[str, Any]

    def _extended(self, question: Mapping[str, Any]) -> dict[str, Any]:
        """Constraints are added; everything else overrides."""
        given = {key: value for key, value in question.items() if value is not None}
        replaced = OBJECTIVE_KEYS if set(OBJECTIVE_KEYS) & set(given) else ()
        own = {key: value for key, value in self.question.items() if key not in replaced}
        return own | given | {"subject_to": [*own.get("subject_to", ()), *as_list(given.get("subject_to"))]}


def load_study(path: PathLike, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study, or make one of a table, DRN or saved process. Overrides go by key path, as in "lifetime.scale"."""
    return study_from(path, overrides or {}, {})


def study_from(path: PathLike, overrides: Mapping[str, Any], flags: Mapping[str, Any]) -> Study:
    """As `load_study`, with the command line's flags applied last."""
    is_study = Path(path).suffix.lower() == ".toml"
    keys = read_keys(path) if is_study else {"table": os.fspath(path)}
    if not is_study:
        return built(_changed(keys, overrides, flags), Path())
    with naming(path):
        return built(_changed(keys, overrides, flags), Path(path).parent)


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


def built(keys: Mapping[str, Any], folder: Path) -> Study:
    """From a study's keys. The files that they name are relative to the folder."""
    if ("model" in keys) == ("table" in keys):
        raise InputError('a study needs one of model = "..." and table = "..."')
    kind = _model_class(keys["model"]) if "model" in keys else None
    parameters = list(kind.model_fields) if kind else []
    for key in keys:
        if key not in (known := ["model", "table", *parameters, *Question.model_fields]):
            raise unknown("parameter", key, known)
    question = Question(**{key: value for key, value in keys.items() if key in Question.model_fields})
    reading: dict[str, Any] = {"sheet": question.sheet, "normalize": question.normalize, "encoding": question.encoding}
    if kind is None:
        process = files.load(folder / str(keys["table"]), **reading)
        return Study(process, question.keywords(process))
    given = {key: value for key, value in keys.items() if key in parameters and key not in Question.model_fields}
    if isinstance(given.get("deterioration"), str):
        given["deterioration"] = files.read_matrix(folder / given["deterioration"], **reading)
    keywords = question.keywords(None)
    model = kind(**given)
    return Study(model._under(keywords["criterion"]) if "criterion" in keywords else model, keywords)


def _model_class(name: object) -> "type[Model]":
    import models

    kinds: dict[str, type[Model]] = {
        each.name: each for each in map(vars(models).__getitem__, models.__all__) if hasattr(each, "name")
    }
    if str(name) not in kinds:
        raise unknown("model", name, kinds)
    return kinds[str(name)]


def _changed(keys: dict[str, Any], overrides: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """A new objective or criterion replaces the old one whole, and the flags' constraints are added."""
    keys = copy.deepcopy(keys)
    for changes, groups in (
        (overrides, [OBJECTIVE_KEYS, ("discount", "discount_rate")]),
        (flags, [OBJECTIVE_KEYS, CRITERION_KEYS]),
    ):
        for group in groups:
            if set(group) & set(changes):
                keys = {key: value for key, value in keys.items() if key not in group}
        for path, value in changes.items():
            added = changes is flags and path == "subject_to"
            _put(keys, SPELLINGS.get(path, path), [*as_list(keys.get(path)), *value] if added else value)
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
