"""What a model is. Only `process` is required, and every other method here is a hook with a default."""

import difflib
import inspect
import math
import re
import textwrap
from abc import abstractmethod
from importlib.metadata import entry_points
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from formulations import Question, Solution
from mdp.criteria import Average, Criterion, Discounted
from mdp.errors import InputError, unknown, warn
from mdp.input.parameters import Parameters
from mdp.intervals import CONFIDENCE, Simulation
from mdp.kernels.arrays import Floats
from mdp.process import Process
from mdp.simulation import generator
from models.estimation.fitted import Fitted, Place, fits_among
from models.hooks import Approximation, Curve, Cycles, Direct, NoDirectRoute, Rule, checked

ENTRY_POINTS = "sojourn.models"
CYCLES = 100_000
MOST_CYCLES = 10**8
"""Each takes a few floats of memory."""
LONGEST_PARAMETER = 80
"""A model's text shows so many characters of a parameter."""
HOOKS = (
    "process", "question", "assumptions", "direct_route", "rule", "cycles", "curve", "cautions", "approximation",
    "adapted_to",
)  # fmt: skip
NEARLY_ALIKE = 0.75
"""Two letters of a short hook may change places, and the names are still this alike."""

_by_name: dict[str, type["Model"]] = {}


class _ClassName:
    """The default name: that of the class, as in "failure_share"."""

    def __get__(self, instance: object, kind: type) -> str:
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", kind.__name__).lower()


class Model(Parameters):
    """A frozen set of parameters that compiles to a process. Derive from it, annotate them, and write `process`.

    Attributes:
        name: What a study calls it. The default is the name of the class, in lower case with underscores.

    >>> import sojourn as sj
    >>> class Lamp(sj.models.Model):
    ...     burn_out: float
    ...     def process(self):
    ...         return sj.Process.from_pairs([0, 1], [[1 - self.burn_out, self.burn_out], [1, 0]], {"cost": [0, 5]})
    >>> Lamp.name, sj.solve(Lamp(burn_out=0.25)).objective
    ('lamp', 1.0)
    """

    name: ClassVar[str] = _ClassName()  # type: ignore[assignment]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if clashes := [each for each in cls.model_fields if hasattr(Model, each)]:
            advice = 'write name = "..." with no annotation' if clashes[0] == "name" else "call it something else"
            raise InputError(f"{cls.__name__}: every model has a {clashes[0]!r}, so it cannot be a parameter; {advice}")
        if unfit := [hook for hook in HOOKS if not callable(getattr(cls, hook))]:
            raise InputError(f"{cls.__name__}.{unfit[0]} is a hook, so it must be a plain method")
        is_inherited = "name" not in vars(cls) and any(
            getattr(base, "name", None) == cls.name for base in cls.__bases__
        )
        if not inspect.isabstract(cls) and not is_inherited:
            _by_name[cls.name] = cls
        _warn_of_misspelt_hooks(cls)

    @abstractmethod
    def process(self, grid: int | None = None) -> Process:
        """The model as a finite process.

        Args:
            grid: For a continuous model, about how many cells. A model with no `approximation` may leave it out.
        """

    def question(self) -> Question:
        """The model's own objective, constraints and criterion. By default, the least long-run average of "cost".

        An override replaces the default whole, so it must name the objective too.
        """
        return Question(minimize="cost")

    def assumptions(self) -> dict[str, bool]:
        """Each assumption that the model rests on, and whether it holds."""
        return {}

    def direct_route(self) -> Direct:
        """The answer to the model's own question, by a construction that does not use its process.

        A solve of that question compares the two objectives. Where the construction does not apply, raise
        `NoDirectRoute`, as the default does.
        """
        raise NoDirectRoute(f"the model {self.name} has no direct route")

    def rule(self, solution: Solution, grid: int | None) -> Rule | None:
        """A policy in the model's own terms, or None if it has no such shape.

        Args:
            solution: The solution of the model's process.
            grid: The grid of that process, if it has one.
        """
        return None

    def cycles(self, rule: Any, count: int, random: np.random.Generator) -> Cycles:
        """Simulate lives of the real system, for `simulate`.

        Args:
            rule: The rule to follow.
            count: How many lives.
            random: The source of all randomness.
        """
        raise InputError(
            f"the model {self.name} has no `cycles` of its own; simulate the solution instead, "
            "by sojourn.simulate(model, solution.policy)"
        )

    def curve(self, rule: Any) -> Curve:
        """The model's own picture, if it has one, for `plot.curve` and the report.

        Args:
            rule: The rule to mark, or None.
        """
        raise InputError(f"the model {self.name} has no curve of its own")

    def cautions(self, solution: Solution, question: Question) -> list[str]:
        """Whatever would mislead in an answer, although it is right. Each becomes a note.

        Args:
            solution: The solution of the model's process.
            question: What was asked.
        """
        return []

    def approximation(self) -> Approximation:
        """How `process` falls short of a continuous or endless model, so that a solve can allow for it."""
        return Approximation()

    def adapted_to(self, question: Question) -> tuple[Self, Question]:
        """The model and the question, each changed to suit the other. Raises `InputError` if they cannot be.

        Args:
            question: What the user asks, before the model's own question is added.
        """
        return self, question

    def simulate(
        self, rule: Any, *, cycles: int = CYCLES, seed: int | None = 0, confidence: float = CONFIDENCE
    ) -> Simulation:
        """Follow a rule through the real system, from new, with no discretisation. It needs the hook `cycles`.

        The criterion is that of the model's own `question`. A solve under another changes it only if `adapted_to` does.

        Args:
            rule: A solution's `rule`.
            cycles: How many units' lives to simulate.
            seed: The same seed gives the same result. None takes a fresh one.
            confidence: The level of the intervals.
        """
        if not 2 <= cycles <= MOST_CYCLES:
            raise InputError(f"cycles is {cycles}; it must be between 2 and {MOST_CYCLES:,}")
        if rule is None:
            raise InputError("there is no rule to simulate; simulate the solution's process and policy instead")
        found = checked(self.cycles, (Cycles,), rule, cycles, generator(seed))
        length = np.asarray(found.length, float)
        totals = {name: np.asarray(each, float) for name, each in found.totals.items()} | {"duration": length}
        return Simulation(totals, _counted_per(self.question().criterion, length), found.events, confidence)

    @property
    def _fits(self) -> dict[Place, Fitted]:
        """The fits that were given in place of its parameters."""
        return dict(fits_among(self._as_given.keywords))

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self if name in self.model_fields_set)
        shortened = (textwrap.shorten(each, LONGEST_PARAMETER, placeholder=" ...") for each in given)
        return f"{type(self).__name__}({', '.join(shortened)})"

    __str__ = __repr__


def _warn_of_misspelt_hooks(kind: type[Model]) -> None:
    """A method of the user's own is let be, unless it has nearly the name of a hook that the class leaves out."""
    unused = [hook for hook in HOOKS if getattr(kind, hook) is getattr(Model, hook)]
    mixins = [base for base in kind.__mro__ if not (issubclass(base, Model) or issubclass(Model, base))]
    for name, member in (item for owner in (kind, *mixins) for item in vars(owner).items()):
        is_own = inspect.isfunction(member) and not name.startswith("_") and not hasattr(Model, name)
        if is_own and (near := difflib.get_close_matches(name.lower(), unused, n=1, cutoff=NEARLY_ALIKE)):
            warn(f"{kind.__name__}.{name} is no hook, so Sojourn never calls it; did you mean {near[0]!r}?")


class Baseline(NamedTuple):
    """The best of a simpler kind of rule. The numbers are None if none of that kind keeps the limits."""

    description: str
    choice: float | None
    objective: float | None
    saving: float | None
    """What the optimum gains on it, as a share of its objective."""


class Compared(Model):
    """A model whose optimum is reported beside the best of a simpler kind of rule."""

    @abstractmethod
    def _baseline(self, solution: Solution, question: Question) -> Baseline | None:
        """The best of the simpler kind, for the question that the model's process was solved for."""


class OnAnyGrid(Model):
    """A continuous model whose rule can be laid on any grid, and so be tried under other parameters."""

    _grid_for_draws: ClassVar[int] = 256
    """Its error is far under a fit's."""

    @abstractmethod
    def _following(self, rule: Any, grid: int) -> tuple[Process, Any]:
        """The process on about so many cells, and the policy there that follows a solution's rule."""


def notes_on_fits(model: Model) -> list[str]:
    return list(dict.fromkeys(f"of the fit: {doubt}" for each in model._fits.values() for doubt in each.doubts))


def has_hook(model: Model, hook: str) -> bool:
    return getattr(type(model), hook) is not getattr(Model, hook)


def model_named(name: object) -> type[Model]:
    """The class of that name that was defined last, or else the one that an installed package offers."""
    if str(name) in _by_name:
        return _by_name[str(name)]
    offered = {each.name: each for each in entry_points(group=ENTRY_POINTS)}
    if str(name) not in offered:
        raise unknown("model", name, dict.fromkeys([*_by_name, *offered]))
    entry = offered[str(name)]
    try:
        kind = entry.load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"the model {entry.name!r} is offered as {entry.value!r}, which fails: {error}") from error
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(f"the model {entry.name!r} is offered as {entry.value!r}, which is no subclass of Model")
    return kind


def _counted_per(criterion: Criterion | None, length: Floats) -> Floats:
    """By the renewal-reward theorem, a rate or total is the mean of a life's total over the mean of this."""
    if criterion is None or isinstance(criterion, Average):
        return length
    if isinstance(criterion, Discounted):
        return length * float(-math.log(criterion.factor) if criterion.rate is None else criterion.rate)
    return np.ones(len(length))
