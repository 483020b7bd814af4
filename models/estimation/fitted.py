"""What a model needs of a fit: its parameters, and how they may err. It is also the content of a fit's file.

Every parameter is positive, and the errors of their logarithms are taken to be jointly normal, with the inverse of the
observed information as their covariance.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from mdp.errors import InputError
from mdp.input.parameters import NonNegative, Number, Parameters, Positive
from mdp.kernels.arrays import Floats
from mdp.tables.disk import PathLike, atomic, damaged, naming, read_bytes
from mdp.tables.matrix import Matrix, read_matrix
from mdp.tables.text import decode
from models.estimation.exponential import chances_after, generator_of

VERSION = 1
MARK = "sojourn_fit"
SUFFIX = ".json"

Kind: TypeAlias = Literal["lifetime", "wear", "continuous", "discrete"]
Place: TypeAlias = tuple[str | int, ...]
_OF_WHAT = {"lifetime": "lifetimes", "wear": "wear measurements", "continuous": "ratings", "discrete": "ratings"}


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    kind: Kind
    names: tuple[str, ...]
    """Of the parameters; for a chain, of the ratings."""
    values: Floats
    """For a chain, the rate out of each rating, or the row of weights of its moves."""
    axes: Floats
    """A row for each independent error, one standard deviation long, in the logarithms of all the values."""
    family: str | None = None
    period: float = 1.0
    doubts: tuple[str, ...] = ()

    def drawn(self, errors: Floats) -> "Fitted":
        """With other values that the records might as well have come from: off by so many of each axis."""
        error = errors @ self.axes
        return replace(self, values=self.values * np.exp(error).reshape(self.values.shape))

    def parameters(self, kind: Kind) -> dict[str, Any]:
        """In the form that a study takes."""
        self.require(kind)
        return ({"distribution": self.family} if self.family else {}) | dict(zip(self.names, self.values.tolist()))

    @property
    def states(self) -> tuple[str, ...]:
        return self.names

    @property
    def probabilities(self) -> Floats:
        self.require("discrete", "continuous")
        if self.kind == "continuous":
            return chances_after(self.period, generator_of(self.values))
        return np.asarray(self.values / self.values.sum(axis=1, keepdims=True))

    def require(self, *kinds: Kind) -> None:
        if self.kind not in kinds:
            raise InputError(f"this needs a fit to {_OF_WHAT[kinds[0]]}, and that one is to {_OF_WHAT[self.kind]}")

    def write(self, path: PathLike) -> None:
        if Path(path).suffix.lower() != SUFFIX:
            with naming(path):
                raise InputError(f"a fit to {_OF_WHAT[self.kind]} is saved in a file whose name ends in {SUFFIX}")
        content = {
            MARK: VERSION,
            "kind": self.kind,
            "family": self.family,
            "period": self.period,
            "parameters": dict(zip(self.names, self.values.tolist())),
            "order": self.names,
            "errors": self.axes.tolist(),
            "doubts": self.doubts,
        }
        with atomic(path) as draft:
            draft.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What `fit` returns, whatever the records were. A model takes one in place of its parameters."""

    _fitted: Fitted


class _Content(Parameters):
    version: int = Field(alias=MARK)
    kind: Kind
    family: str | None
    period: Positive
    parameters: dict[str, NonNegative | tuple[NonNegative, ...]]
    order: tuple[str, ...]
    """A tool that rewrites JSON may sort its keys."""
    errors: tuple[tuple[Number, ...], ...]
    doubts: tuple[str, ...]


def fitted_of(given: object) -> Fitted | None:
    if isinstance(given, FitResult):
        return given._fitted
    return given if isinstance(given, Fitted) else None


def fits_among(given: object, place: Place = ()) -> Iterator[tuple[Place, Fitted]]:
    """In a model's keywords, with the keys and positions that lead to each."""
    if found := fitted_of(given):
        yield place, found
    elif isinstance(given, Mapping):
        for key, each in given.items():
            yield from fits_among(each, (*place, key))
    elif isinstance(given, list | tuple):
        for position, each in enumerate(given):
            if not isinstance(each, Mapping | Parameters):
                break
            yield from fits_among(each, (*place, position))


def read_fit(path: PathLike) -> Fitted:
    with naming(path):
        text = decode(read_bytes(path), None)
        if MARK not in text or not text.lstrip().startswith("{"):
            raise InputError("it is not a fit's file, as `sojourn fit` writes under a name that ends in .json")
        with damaged("fit's file"):
            keys = json.loads(text)
            if keys[MARK] != VERSION:
                raise InputError(f"it has format version {keys[MARK]!r}, but this Sojourn reads {VERSION}; upgrade")
            return _fitted(_Content(**keys))


def read_matrix_or_fit(
    path: PathLike, *, sheet: str | int | None = None, normalize: bool = False, encoding: str | None = None
) -> Matrix | Fitted:
    if Path(path).suffix.lower() == SUFFIX:
        return read_fit(path)
    return read_matrix(path, sheet=sheet, normalize=normalize, encoding=encoding)


def _fitted(content: _Content) -> Fitted:
    values = np.array([content.parameters[each] for each in content.order], float)
    count = len(content.parameters)
    if values.shape != (count,) * (2 if content.kind == "discrete" else 1) or len(set(content.order)) != count:
        raise InputError("the fit's file is damaged: its parameters do not match their order")
    axes = np.array(content.errors, float).reshape(len(content.errors), values.size)
    return Fitted(content.kind, content.order, values, axes, content.family, content.period, content.doubts)
