"""What the solve of a system returns."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Mapping
from dataclasses import dataclass

from formulations import Question
from formulations.solving.steps import Step
from formulations.subjects.stored.solution import ConstraintResult
from mdp.clock import time_limited
from mdp.criteria import Average, Criterion
from mdp.display import html_table
from mdp.dp import Bounds
from mdp.errors import NotCertifiedError
from models.base import Model
from models.solving import Comparison
from models.system.plant import TOTALS, Plant
from models.system.policy import SystemPolicy
from models.system.product import one_blas_thread
from models.system.rules import SimpleRules, simple_rules
from models.system.solving import posed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SystemSolution:
    """The best policy for a `System`, with bounds that prove it.

    Attributes:
        model: The system.
        question: The objective, constraints and criterion that were answered.
        goal: What was optimised, in words.
        objective: The policy's objective, with all new at the start.
        bounds: A lower and an upper bound on the optimum.
        policy: A `SystemPolicy`.
        quantities: Every quantity's rate or total under the policy.
        constraints: For each, its `text`, its `value` and its `shadow_price`.
        check: For a small system, the objective with no matrix (`direct`) and as a stored process (`general`).
        method: The name of the method that found the answer.
        notes: Whatever a reader should know.
        steps: The iterations, if they were asked for.
    """

    model: Model
    question: Question
    goal: str
    objective: float
    bounds: Bounds
    policy: SystemPolicy
    quantities: Mapping[str, float]
    constraints: tuple[ConstraintResult, ...]
    check: Comparison | None
    method: str
    notes: tuple[str, ...]
    steps: tuple[Step, ...]
    _plant: Plant

    @property
    def criterion(self) -> Criterion:
        """The criterion that it was solved under."""
        return self.question.criterion or Average()

    @property
    def state_count(self) -> int:
        """How many states the system has, with like components counted."""
        return self._plant.layout.size

    def simple_rules(self, time_limit: float | None = None) -> SimpleRules:
        """The best rules that give each component a level that triggers a visit, and a lower one for joining a visit.

        Args:
            time_limit: In seconds. The search evaluates some dozens of rules, or hundreds if the system is small.

        Returns:
            `joint`, the best such rule, and `alone`, the best in which no component joins another's visit. Each is None
            if none was found that keeps the constraints. Each has its `limits` by component (`trigger` and `join`, with
            None for never), its exact `objective`, its `loss` against the optimum as a share, its `quantities`, its
            `policy`, and `is_best_of_all`, which says whether every rule of its kind was tried.
        """
        try:
            with time_limited(time_limit), one_blas_thread():
                return simple_rules(*posed(self._plant, self.question), self.objective, self.policy)
        except NotCertifiedError as error:
            error.reason = f"the search for a simple rule was cut short, because {error.reason}"
            error.bounds = self.bounds
            raise

    def _repr_html_(self) -> str:
        bounds = f"[{self.bounds[0]:.12g}, {self.bounds[1]:.12g}]"
        totals = [(name, self.quantities[name]) for name in TOTALS]
        tables = [html_table(repr(self)[1:-1], [], [("bounds", bounds), *totals])]
        if self.constraints:
            rows = [(each.text, each.value, each.shadow_price) for each in self.constraints]
            tables.append(html_table("Constraints", ["constraint", "value", "shadow price"], rows))
        if self.notes:
            tables.append(html_table("Notes", [], [[each] for each in self.notes]))
        return "".join(tables)

    def __repr__(self) -> str:
        return f"<SystemSolution: {self.goal} = {self.objective:.10g} over {self.state_count:,} states>"
