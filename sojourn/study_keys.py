"""The keys of a study that ask the question. The command line's flags have the same names."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from formulations import Question
from formulations.questions.parsing import as_expression, as_list
from mdp import Average, Discounted, FiniteHorizon, InputError, Process, Total
from mdp.criteria import Criterion
from mdp.errors import listing
from mdp.input.parameters import Label, Number, Parameters
from mdp.process import countable

OBJECTIVE_KEYS = ("minimize", "maximize")
CRITERION_KEYS = ("average", "discount", "discount_rate", "total", "until", "horizon")

Labels = Annotated[list[Label], BeforeValidator(as_list)]


class StudyKeys(Parameters):
    minimize: str | None = None
    maximize: str | None = None
    subject_to: Labels = Field(default_factory=list)
    average: bool = False
    discount: Number | None = None
    discount_rate: Number | None = None
    sojourn: Literal["fixed", "exponential"] | None = None
    total: bool = False
    until: Labels = Field(default_factory=list)
    horizon: int | None = None
    terminal: dict[str, Number] = Field(default_factory=dict)
    start: Label | dict[str, Number] | None = None
    method: str | None = None
    tolerance: Number | None = None
    time_limit: Number | None = None
    deterministic: bool | None = None
    exact: bool | None = None
    grid: int | None = None
    draws: int | None = None
    confidence: Number | None = None
    sheet: Label | None = None
    encoding: str | None = None
    normalize: bool = False

    def keywords(self, process: Process | None) -> dict[str, Any]:
        """The keywords for `solve`, with only what was given."""
        given = {key: value for key, value in self if key in Question.__dataclass_fields__}
        given["criterion"] = self._criterion(process)
        return {key: value for key, value in given.items() if value is not None}

    def _criterion(self, process: Process | None) -> Criterion | None:
        asked = {
            "average": self.average or self.discount_rate == 0,
            "discount": self.discount is not None and self.horizon is None,
            "discount_rate": bool(self.discount_rate),
            "total": self.total or bool(self.until),
            "horizon": self.horizon is not None,
        }
        if len(named := [key for key, given in asked.items() if given]) > 1:
            raise InputError(f"{listing(named)} are different criteria; choose one")
        if self.terminal and self.horizon is None:
            raise InputError("terminal values need a horizon")
        if self.horizon is not None:
            discount = 1.0 if self.discount is None else self.discount
            return FiniteHorizon(self.horizon, terminal=self._terminal(process), discount=discount)
        if asked["discount"] or asked["discount_rate"]:
            return Discounted(self.discount, rate=self.discount_rate, sojourn=self.sojourn)
        if asked["total"]:
            return Total(until=self.until[0] if len(self.until) == 1 else self.until or None)
        return Average() if asked["average"] else None

    def _terminal(self, process: Process | None) -> dict[str, Any]:
        """The terminal values belong to the objective's quantity."""
        if not self.terminal:
            return {}
        objective = self.minimize or self.maximize or "cost"
        names = as_expression(objective, countable(process)).names if process else [objective]
        if len(names) != 1:
            raise InputError("terminal values need an objective that is one quantity")
        return {names[0]: self.terminal}
