"""How a point becomes a study. A recipe holds all that it needs, because a worker may be on another machine."""

import hashlib
import inspect
import os
import pickle
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from formulations import Question
from formulations.questions.parsing import as_list
from formulations.questions.question import keywords
from mdp.errors import InputError, unknown
from mdp.input.parameters import Parameters, named_files, with_value_at
from mdp.tables.disk import PathLike, naming, read_bytes
from sojourn.studies import Study, built, changed, model_of, read_keys
from sojourn.study_keys import StudyKeys
from sojourn.subjects import opened
from sojourn.sweeps.shipping import packed

if TYPE_CHECKING:
    from models import Model

Recipe: TypeAlias = Callable[[], Any]
"""It returns what `solve` takes."""
Place: TypeAlias = tuple[str | int, ...]

_BLANK = re.compile(r"\{(\w+)\}")


@dataclass
class StudyOfKeys:
    """A study's keys, which each point changes. A constraint may have blanks to fill, as in "risk <= {limit}"."""

    kind: "type[Model] | None"
    keys: dict[str, Any]
    folder: Path
    _contents: dict[str, bytes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        known = ["model", *self.settable]
        for key in self.keys:
            if key not in known:
                raise unknown("parameter", key, known)

    @classmethod
    def read(cls, path: PathLike, overrides: Mapping[str, Any], subject_to: Sequence[str]) -> "StudyOfKeys":
        keys = read_keys(path) if Path(path).suffix.lower() == ".toml" else {"table": Path(path).name}
        with naming(path):
            kind = model_of({**keys, **overrides})
            return cls(kind, changed(kind, keys, overrides, _added(subject_to)), Path(path).parent)

    @classmethod
    def of(cls, model: "Model", overrides: Mapping[str, Any], subject_to: Sequence[str]) -> "StudyOfKeys":
        kind = type(model)
        keys = {"model": model.name} | {name: value for name, value in model if name in model.model_fields_set}
        return cls(kind, changed(kind, keys, overrides, _added(subject_to)), Path())

    @cached_property
    def blanks(self) -> list[str]:
        return [name for limit in as_list(self.keys["subject_to"]) for name in _BLANK.findall(str(limit))]

    @property
    def settable(self) -> list[str]:
        """Not `model`: in a table of assets, that is the maker's word."""
        own = list(self.kind.model_fields) if self.kind else ["table"]
        return list(dict.fromkeys([*self.blanks, *own, *StudyKeys.model_fields]))

    def recipe(self, changes: Mapping[str, Any]) -> Recipe:
        filling = {name: changes[name] for name in self.blanks if name in changes}
        keys = self._changed(changes)
        keys["subject_to"] = [_filled(str(limit), filling) for limit in as_list(keys["subject_to"])]
        files = {place: (name, self._content(name)) for place, name in self._files(keys).items()}
        return partial(_study, self._packed_kind, packed(keys, "the study"), files)

    def identity(self, every_change: Sequence[Mapping[str, Any]]) -> object:
        """What must not differ when a sweep resumes."""
        every_keys = [self.keys]
        for changes in every_change:
            with suppress(InputError):  # The point's own row will say what is wrong with it.
                every_keys.append(self._changed(changes))
        names = {name for each in every_keys for name in self._files(each).values()}
        present = sorted(name for name in names if (self.folder / name).is_file())
        return [self.keys, {name: hashlib.sha256(self._content(name)).hexdigest() for name in present}]

    def _changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return changed(self.kind, self.keys, {key: each for key, each in changes.items() if key not in self.blanks}, {})

    @cached_property
    def _packed_kind(self) -> bytes:
        """A worker cannot find by its name a model that a script or a notebook defined."""
        return packed(self.kind, "the model")

    def _files(self, keys: Mapping[str, Any]) -> dict[Place, str]:
        """The name of each file, by its place among the keys."""
        if self.kind:
            return {each.place: each.name for each in named_files(self.kind, keys)}
        return {("table",): os.fspath(keys["table"])} if isinstance(keys.get("table"), str | os.PathLike) else {}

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
        self._packed = packed(self.function, repr(getattr(self.function, "__name__", type(self.function).__name__)))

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


def source_of(study: Any, overrides: Mapping[str, Any], subject_to: Sequence[str]) -> StudyOfKeys | StudyFunction:
    if isinstance(study, str | os.PathLike):
        return StudyOfKeys.read(study, overrides, subject_to)
    if isinstance(study, Parameters):
        return StudyOfKeys.of(cast("Model", study), overrides, subject_to)
    if callable(study):
        return StudyFunction(study, overrides, subject_to)
    raise InputError(
        f"a {type(study).__name__} is already built, so nothing in it can vary; give the path of a study, a model, "
        "or a function that builds one from the varied values"
    )


def _added(subject_to: Sequence[str]) -> dict[str, Any]:
    return {"subject_to": list(map(str, subject_to))}


def _filled(limit: str, filling: Mapping[str, Any]) -> str:
    if missing := [name for name in _BLANK.findall(limit) if name not in filling]:
        raise InputError(f"the constraint {limit!r} needs a value for {missing[0]!r}; vary it, or give it a column")
    return _BLANK.sub(lambda blank: str(filling[blank[1]]), limit)


def _study(kind: bytes, packed_keys: bytes, files: Mapping[Place, tuple[str, bytes]]) -> Study:
    """Each file gets a folder of its own, because two may have the same name."""
    keys = pickle.loads(packed_keys)
    with tempfile.TemporaryDirectory(prefix="sojourn-sweep-") as folder:
        paths = {place: Path(folder, str(at), Path(files[place][0]).name) for at, place in enumerate(files)}
        for place, path in paths.items():
            path.parent.mkdir()
            path.write_bytes(files[place][1])
            keys = with_value_at(keys, place, path)
        try:
            return built(pickle.loads(kind), keys, Path())
        except InputError as error:
            message = str(error)
            for path in paths.values():
                message = message.replace(f"{path.parent}{os.sep}", "")
            raise InputError(message) from None


def _called(function: bytes, values: Mapping[str, Any], subject_to: Sequence[str]) -> Study:
    subject, question = opened(pickle.loads(function)(**values), Question(subject_to=subject_to))
    return Study(cast("Model", subject), keywords(question))
