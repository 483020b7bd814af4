"""Deterioration matrices: given outright, or from one of Bruns' families. The last state is the worst."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import scipy.sparse as sp
from pydantic import AliasChoices, Field, PlainValidator
from scipy.special import gammaln, xlog1py, xlogy

from mdp.errors import InputError, unknown
from mdp.input.parameters import Chance, File, Parameters, Positive
from mdp.input.validation import mend_rows
from mdp.kernels.arrays import Floats, frozen
from models.estimation.fitted import fitted_of, read_matrix_or_fit

MOST_STATES = 5_000
"""A family's matrix is dense, so its memory grows with the square of this."""
Size = Annotated[int, Field(ge=1, le=MOST_STATES, strict=False)]


class _Power(Parameters):
    """From state i, the next is at least j with chance ((i + 1) / (j + 1)) ** exponent."""

    worst_state: Size
    exponent: Positive

    def matrix(self) -> Floats:
        rank = np.arange(1.0, self.worst_state + 2)
        reaching = np.minimum(rank[:, None] / rank, 1) ** self.exponent
        stopping = np.r_[-np.expm1(-self.exponent * np.log1p(1 / rank[:-1])), 1]
        return np.asarray(np.triu(reaching * stopping))


class _Uniform(Parameters):
    """The next state is equally likely to be any that is no better."""

    worst_state: Size

    def matrix(self) -> Floats:
        ahead = np.arange(self.worst_state + 1.0, 0, -1)
        return np.triu(np.outer(1 / ahead, np.ones(len(ahead))))


class _Parallel(Parameters):
    """The state counts the failed parts, and each working part fails in an interval with the same chance."""

    worst_state: Size = Field(validation_alias=AliasChoices("worst_state", "parts", "components"))
    failure_probability: Chance

    def matrix(self) -> Floats:
        before, after = np.ogrid[: self.worst_state + 1, : self.worst_state + 1]
        failing = np.maximum(after - before, 0)
        left = self.worst_state - after
        chance = self.failure_probability
        log_ways = gammaln(failing + left + 1) - gammaln(failing + 1) - gammaln(left + 1)
        log_binomial = log_ways + xlogy(failing, chance) + xlog1py(left, -chance)
        return np.asarray(np.triu(np.exp(log_binomial)))


_FAMILIES: dict[str, type[_Power | _Uniform | _Parallel]] = {
    "power": _Power,
    "uniform": _Uniform,
    "parallel": _Parallel,
}


def deterioration_matrix(given: Any) -> Floats:
    if found := fitted_of(given):
        given = found.probabilities
    elif isinstance(given, Mapping):
        if (family := str(given.get("family"))) not in _FAMILIES:
            raise unknown("family", given.get("family"), _FAMILIES)
        parameters = {key: value for key, value in given.items() if key != "family"}
        given = _FAMILIES[family](**parameters).matrix()
    try:
        matrix = given.toarray() if sp.issparse(given) else np.array(getattr(given, "probabilities", given), float)
    except (TypeError, ValueError):
        raise InputError("give a square matrix of numbers, or a family with its parameters") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise InputError(f"the matrix has shape {matrix.shape}; it must be square, with at least two states")
    return frozen(np.asarray(mend_rows(matrix, lambda row: f"row {row}").toarray()))


Deterioration = Annotated[Floats, PlainValidator(deterioration_matrix), File(read_matrix_or_fit)]
"""The type of a parameter that is a transition matrix: given as numbers, as a file, as a fit, or as a family."""


def next_states(matrix: Floats, states: Any, random: np.random.Generator) -> Any:
    """A random step from each of the states."""
    cumulative = np.minimum(np.cumsum(matrix, axis=1), 1)
    # Row i is shifted to lie between i and i + 1, so that one sorted array serves every state.
    bounds = (cumulative + np.arange(len(matrix))[:, None]).ravel()
    drawn = np.searchsorted(bounds, states + random.random(len(states)), "right") - states * len(matrix)
    return np.minimum(drawn, len(matrix) - 1)
