"""What the solve of a system returns."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from formulations import Question
from mdp.clock import time_limited
from mdp.describing.described import View
from mdp.describing.sections import Rows, Section
from mdp.display import percent
from mdp.errors import InputError, NotCertifiedError, option
from mdp.policy import Mixture
from mdp.tables.disk import PathLike
from mdp.tables.table import SUFFIXES
from models.description import parameter_tables
from models.hooks import Rule
from models.solution import Comparison, ModelSolution
from models.system import description
from models.system.model import System
from models.system.policy import MOST_LISTED, SystemPolicy
from models.system.problem import discount_of, in_periods, problem_of
from models.system.product import one_blas_thread
from models.system.rules import SimpleRules, simple_rules

FEW_STATES = 64
"""Up to this many, the policy can be read as a table."""
MOST_SEARCHED = 50_000
"""Up to this many states, a page finds the simple rules unasked."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SystemSolution(ModelSolution):
    """The best policy for a `System`, with bounds that prove it.

    Whatever is by state, such as `values`, builds the stored process, and so needs a system that is small enough.

    Attributes:
        check: For a small system, the objective with no matrix (`direct`) and as a stored process (`general`).
    """

    model: System
    question: Question
    rule: Rule | None = None
    check: Comparison | None  # type: ignore[assignment]
    _policy: SystemPolicy

    @property
    def policy(self) -> SystemPolicy:
        """What to replace in each state."""
        return self._policy

    @property
    def mixture(self) -> Mixture | None:
        """If lots are drawn among the policy's `parts`, those as policies of the stored process."""
        return super().mixture if len(self._policy._lots) > 1 else None

    @property
    def state_count(self) -> int:
        """How many states the system has, with like components counted."""
        return len(self._policy)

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
        if not self._has_simple_rules:
            raise InputError("simple rules are judged with all new at the start, by the average or by one discount")
        problem, accounts = problem_of(self.model._plant, self.question)
        try:
            with time_limited(time_limit), one_blas_thread():
                return simple_rules(problem, accounts, self.objective, self.policy)
        except NotCertifiedError as error:
            error.reason = f"the search for a simple rule was cut short, because {error.reason}"
            error.bounds = self.bounds
            raise

    def _sections_(self, view: View) -> Iterator[Section]:
        is_small = self.state_count <= MOST_SEARCHED
        if view.output == "page" and "rules" not in view.extras and is_small and self._has_simple_rules:
            view = replace(view, extras={"rules": self.simple_rules()})
        return super()._sections_(view)

    def _title_(self, source: str | None) -> str:
        return source or "What to replace together"

    def _extras_(self) -> tuple[str, ...]:
        return ("rules",)

    def _save_(self, path: PathLike) -> None:
        """An answer of the stored process alone makes that process's table, which has each state's value."""
        suffix = Path(path).suffix.lower()
        if suffix == ".json" or (suffix in SUFFIXES and self._is_stored_alone):
            super()._save_(path)
        else:
            self.policy._save_(path)

    def _finding(self, view: View) -> list[str]:
        sentences = [self._headline(f"{self.objective:.10g}")]
        if (rules := view.extras.get("rules")) and rules.joint:
            sentences.append(f"The best simple rule loses {percent(rules.joint.loss)}. {rules.joint}")
        return sentences

    def _criterion_in_words(self) -> str:
        return in_periods(self.criterion, self.model.period)

    def _summary(self) -> None:
        return None

    def _details(self, view: View) -> Iterator[Section]:
        quantities = [description.totals(self.quantities), description.by_component(self.policy, self.quantities)]
        yield Section("What to expect", tables=quantities, aside=self._on_quantities())
        listed = [description.whole_policy(self.policy)] if self.state_count <= FEW_STATES else []
        yield Section("The optimal policy", tables=listed, pictures=description.policy_pictures(self.policy))
        if rules := view.extras.get("rules"):
            compared = description.comparison(self.objective, self.quantities["setups"], rules)
            yield Section("Simple rules", tables=[description.rule_limits(rules), compared])

    def _on_the_routes(self) -> list[str]:
        if self.check is None or self.check.direct is None:
            return []
        direct, general = self.check.direct, self.check.general
        return [f"With no stored matrix it is {direct:.10g}, and as a stored process {general:.10g}."]

    def _notes(self, view: View) -> Sequence[str]:
        advice = [self._left_out(FEW_STATES)] if self.state_count > FEW_STATES else []
        if view.output == "terminal" and "rules" not in view.extras and self._has_simple_rules:
            advice.append(f"{option('simple_rules')} finds the best rule with two limits for each component")
        return [*self.notes, *advice]

    def _inputs(self) -> Iterable[Rows]:
        return parameter_tables(self.model)

    def _own_content(self, view: View) -> dict[str, Any]:
        content: dict[str, Any] = {
            "states": self.state_count,
            "components": [part.name for part in self.model.components],
        }
        if rules := view.extras.get("rules"):
            content["simple_rules"] = {
                name: rule and description.rule_content(rule) for name, rule in rules._asdict().items()
            }
        if self._is_stored_alone:
            return super()._own_content(view) | content
        if self.state_count > MOST_LISTED:
            content["notes"] = [*self.notes, self._left_out(MOST_LISTED)]
        return content | {"check": self.check} | description.policy_content(self.policy)

    def _left_out(self, most: int) -> str:
        return (
            f"the policy is not listed, since it has {self.state_count:,} states, which is over {most:,}; "
            "save it as .npz, and ask it about any state with `sojourn decide`"
        )

    @property
    def _is_stored_alone(self) -> bool:
        return self.check is not None and self.check.direct is None

    @property
    def _has_simple_rules(self) -> bool:
        is_from_new = self.question.start is None or self.evaluation.start[0] == 1
        return bool(is_from_new and discount_of(self.criterion) is not None)

    def __repr__(self) -> str:
        return f"<SystemSolution: {self.goal} = {self.objective:.10g} over {self.state_count:,} states>"
