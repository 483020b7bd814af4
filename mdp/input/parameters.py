"""Frozen, validated parameters, whose errors name the key."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError
from pydantic.fields import FieldInfo

from mdp.errors import InputError, unknown

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_NAMES_OF_TYPES = ("function-", "tuple[", "dict[")
"""Pydantic puts such a name into a fault's place, if a parameter may have several types."""


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_no_boolean)]
Label = Annotated[str, Field(coerce_numbers_to_str=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Chance = Annotated[Number, Field(ge=0, le=1)]


@dataclass(frozen=True)
class File:
    """Declares that a parameter may be given as the name of a file: `costs: Annotated[list[float], File(read)]`.

    In a study the name is relative to the study's folder, and a sweep sends the file to its workers. A default is
    relative to the working folder, as a name that is given in Python is.

    Args:
        read: A function from a `pathlib.Path` to the parameter's value. If it has any of the keywords `sheet`,
            `encoding` and `normalize`, it gets those of the study.
    """

    read: Callable[..., Any]


class _WithoutMachinery(ModelMetaclass):
    """Keeps pydantic's own members, which fill hundreds of lines, out of `help` and of an editor's completions."""

    def __dir__(cls) -> list[str]:
        return [name for name in super().__dir__() if not name.startswith("_") and name not in vars(BaseModel)]


@dataclass(frozen=True)
class _AsGiven:
    """The keywords as they were before validation, which need not give the same result if it is done twice."""

    keywords: Mapping[str, Any] = field(default_factory=dict, compare=False)


class Parameters(BaseModel, metaclass=_WithoutMachinery):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False)

    _as_given: _AsGiven = PrivateAttr(default_factory=_AsGiven)

    def __init__(self, /, **parameters: Any) -> None:
        parameters = _snapshot(with_files_read(type(self), _default_files(type(self)) | parameters))
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            raise InputError(_message(min(error.errors(), key=_rank), list(type(self).model_fields))) from None
        self._as_given = _AsGiven(parameters)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with other parameters is built afresh, so that nothing derived from the old ones is left in it."""
        if not update:
            return super().model_copy(deep=deep)
        return type(self)(**{**self._as_given.keywords, **update})

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """The signature has names and defaults alone. The types are validators, and the docstring says it better."""
        super().__pydantic_init_subclass__(**options)
        keywords = [_keyword(name, info) for name, info in cls.model_fields.items()]
        cls.__signature__ = inspect.Signature(sorted(keywords, key=lambda each: each.default is not each.empty))


def refuse_repeated(names: list[str], things: str) -> None:
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two {things} are named {twice[0]!r}; rename one")


def file_parameters(kind: type[Parameters]) -> dict[str, File]:
    return {
        name: each for name, info in kind.model_fields.items() for each in _files_in([info.annotation, *info.metadata])
    }


class NamedFile(NamedTuple):
    """A file's name among the parameters, where `place` is the keys and positions that lead to it."""

    place: tuple[str | int, ...]
    name: str
    file: File
    options: Mapping[str, Any]
    """A part's own `sheet` and `encoding`."""


def named_files(
    kind: type[Parameters], given: Mapping[str, Any], at: tuple[str | int, ...] = ()
) -> Iterator[NamedFile]:
    """The files that the parameters and their parts name."""
    own_options = {key: given[key] for key in ("sheet", "encoding") if at and key in given}
    for name, file in file_parameters(kind).items():
        if isinstance(given.get(name), str | os.PathLike):
            yield NamedFile((*at, name), os.fspath(given[name]), file, own_options)
    for name, info in kind.model_fields.items():
        value = given.get(name)
        for part in _parts_in([info.annotation]):
            if isinstance(value, Mapping):
                yield from named_files(part, value, (*at, name))
            elif isinstance(value, list | tuple):
                for position, each in enumerate(value):
                    if isinstance(each, Mapping):
                        yield from named_files(part, each, (*at, name, position))


def with_value_at(given: Any, place: tuple[str | int, ...], value: Any) -> Any:
    """A copy, which shares all that is not on the way."""
    if not place:
        return value
    found: Any = dict(given) if isinstance(given, Mapping) else list(given)
    found[place[0]] = with_value_at(given[place[0]], place[1:], value)
    return found


def with_files_read(
    kind: type[Parameters], given: Mapping[str, Any], folder: Path = Path(), **options: Any
) -> dict[str, Any]:
    """The parameters, with each file's name replaced by what it holds."""
    found = dict(given)
    for each in named_files(kind, given):
        content = _read(each.file, folder / each.name, ".".join(map(str, each.place)), {**options, **each.options})
        found = with_value_at(found, each.place, content)
    return found


def _snapshot(given: Any) -> Any:
    """A copy of the containers in a parameter, which its owner may change afterwards."""
    if type(given) is dict:
        return {key: _snapshot(value) for key, value in given.items()}
    if type(given) is tuple:
        return tuple(map(_snapshot, given))
    if isinstance(given, list | Iterator):
        return [item if isinstance(item, str | float | int) else _snapshot(item) for item in given]
    return given.copy() if hasattr(given, "shape") and hasattr(given, "copy") else given


def _default_files(kind: type[Parameters]) -> dict[str, Any]:
    """Pydantic takes a default as it stands, but one that names a file must be read."""
    defaults = {name: kind.model_fields[name].default for name in file_parameters(kind)}
    return {name: each for name, each in defaults.items() if isinstance(each, str | os.PathLike)}


def _files_in(annotations: Any) -> Iterator[File]:
    for each in annotations:
        if isinstance(each, File):
            yield each
        yield from _files_in(get_args(each))


def _parts_in(annotations: Any) -> Iterator[type[Parameters]]:
    for each in annotations:
        if inspect.isclass(each) and not get_args(each) and issubclass(each, Parameters):
            yield each
        yield from _parts_in(get_args(each))


def _read(file: File, path: Path, name: str, options: Mapping[str, Any]) -> Any:
    try:
        taken = set(inspect.signature(file.read).parameters)
    except ValueError:  # A built-in function may have no signature.
        taken = set()
    try:
        return file.read(path, **{key: value for key, value in options.items() if key in taken and value})
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: {os.fspath(path)!r} cannot be read: {reason}") from None


def _keyword(name: str, info: FieldInfo) -> inspect.Parameter:
    keyword = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)
    if info.is_required():
        return keyword
    return keyword.replace(default=... if info.default_factory else info.default)


def _rank(fault: Any) -> tuple[bool, bool]:
    """An unknown key comes first. Where a parameter may have several types, the fault under the right one says most."""
    return fault["type"] != "extra_forbidden", fault["type"].endswith("_type")


def _message(fault: Any, keys: list[str]) -> str:
    key = ".".join(str(each) for each in fault["loc"] if not str(each).startswith(_NAMES_OF_TYPES))
    match fault["type"]:
        case "extra_forbidden":
            return str(unknown("parameter", key, keys))
        case "missing":
            return f"the parameter {key!r} is missing"
        case "value_error":
            return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    return f"{key} is {fault['input']!r:.80}; {fault['msg'].replace('Input', 'it', 1)}"
