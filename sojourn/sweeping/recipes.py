"""How a point becomes a study. A recipe holds all that it needs, because a worker may be on another machine."""

import hashlib
import inspect
import os
import pickle
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

from formulations.parsing import as_list
from mdp.errors import InputError, unknown
from sojourn.files.disk import PathLike, naming, read_bytes
from sojourn.questions import Question
from sojourn.studies import Study, _changed, _model_class, built, read_keys
from sojourn.sweeping.shipping import packed

Recipe: TypeAlias = Callable[[], Any]
"""It returns what `solve` takes."""

_FILE_KEYS = ("table", "deterioration")
_BLANK = re.compile(r"\{(\w+)\}")


@dataclass
class StudyFile:
    """A study's keys, which each point changes. A constraint may have blanks to fill, as in "risk <= {limit}"."""

    keys: dict[str, Any]
    folder: Path
    _contents: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def read(cls, path: PathLike, overrides: Mapping[str, Any], subject_to: Sequence[str]) -> "StudyFile":
        keys = read_keys(path) if Path(path).suffix.lower() == ".toml" else {"table": Path(path).name}
        study = cls(_changed(keys, overrides, {"subject_to": list(map(str, subject_to))}), Path(path).parent)
        with naming(path):
            for key in study.keys:
                if key not in (known := ["model", *study.settable]):
                    raise unknown("parameter", key, known)
        return study

    @cached_property
    def blanks(self) -> list[str]:
        return [name for limit in as_list(self.keys["subject_to"]) for name in _BLANK.findall(str(limit))]

    @property
    def settable(self) -> list[str]:
        """Not `model`: in a table of assets, that is the maker's word."""
        own = list(_model_class(self.keys["model"]).model_fields) if "model" in self.keys else ["table"]
        return list(dict.fromkeys([*self.blanks, *own, *Question.model_fields]))

    def recipe(self, changes: Mapping[str, Any]) -> Recipe:
        filling = {name: changes[name] for name in self.blanks if name in changes}
        keys = _changed(self.keys, {key: value for key, value in changes.items() if key not in filling}, {})
        keys["subject_to"] = [_filled(str(limit), filling) for limit in as_list(keys["subject_to"])]
        files = {key: self._content(keys[key]) for key in _FILE_KEYS if isinstance(keys.get(key), str)}
        return partial(_study, keys, files)

    def identity(self, every_change: Sequence[Mapping[str, Any]]) -> object:
        """What must not differ when a sweep resumes."""
        names = {
            each[key] for each in (self.keys, *every_change) for key in _FILE_KEYS if isinstance(each.get(key), str)
        }
        present = sorted(name for name in names if (self.folder / name).is_file())
        return [self.keys, {name: hashlib.sha256(self._content(name)).hexdigest() for name in present}]

    def _content(self, name: str) -> bytes:
        if name not in self._contents:
            with naming(name):
                self._contents[name] = read_bytes(self.folder / name)
        return self._contents[name]


@dataclass
class StudyFunction:
    """A function from a point's values, by keyword, to a model or a study."""

    function: Callable[..., Any]
    overrides: Mapping[str, Any]
    subject_to: Sequence[str]

    def __post_init__(self) -> None:
        self._packed = packed(self.function)

    @property
    def settable(self) -> list[str] | None:
        parameters = inspect.signature(self.function).parameters
        return None if any(each.kind is each.VAR_KEYWORD for each in parameters.values()) else list(parameters)

    def recipe(self, changes: Mapping[str, Any]) -> Recipe:
        return partial(_called, self._packed, {**self.overrides, **changes}, self.subject_to)

    def identity(self, every_change: Sequence[Mapping[str, Any]]) -> object:
        try:
            source = inspect.getsource(self.function)
        except (OSError, TypeError):
            source = getattr(self.function, "__qualname__", type(self.function).__name__)
        return [source, self.overrides, list(map(str, self.subject_to))]


def source_of(study: object, overrides: Mapping[str, Any], subject_to: Sequence[str]) -> StudyFile | StudyFunction:
    if isinstance(study, str | os.PathLike):
        return StudyFile.read(study, overrides, subject_to)
    if callable(study):
        return StudyFunction(study, overrides, subject_to)
    raise InputError(
        f"a {type(study).__name__} is already built, so nothing in it can vary; give the path of a study, "
        "or a function that builds one from the varied values"
    )


def _filled(limit: str, filling: Mapping[str, Any]) -> str:
    if missing := [name for name in _BLANK.findall(limit) if name not in filling]:
        raise InputError(f"the constraint {limit!r} needs a value for {missing[0]!r}; vary it, or give it a column")
    return _BLANK.sub(lambda blank: str(filling[blank[1]]), limit)


def _study(keys: dict[str, Any], files: Mapping[str, bytes]) -> Study:
    with tempfile.TemporaryDirectory(prefix="sojourn-sweep-") as folder:
        names = {key: Path(keys[key]).name for key in files}
        for key, content in files.items():
            Path(folder, names[key]).write_bytes(content)
        try:
            return built(keys | names, Path(folder))
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def _called(function: bytes, keywords: Mapping[str, Any], subject_to: Sequence[str]) -> Study:
    made = pickle.loads(function)(**keywords)
    study = made if isinstance(made, Study) else Study(made, {})
    return Study(study.subject, study._extended({"subject_to": subject_to}))
