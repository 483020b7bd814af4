"""What the solve of a model returns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from formulations import Solution
from formulations.result import PROOF
from formulations.subjects.stored.description import question_table
from mdp.describing.described import View
from mdp.describing.sections import WHOLE, Picture, Rows, Section
from mdp.display import percent, rounded
from models.base import Baseline, Model
from models.condition import Condition, Projection
from models.description import parameter_tables
from models.hooks import Rule
from models.support.discretisation import Discretisation
from models.uncertainty.description import on_the_fit, uncertainty_sections
from models.uncertainty.result import Uncertainty

INTERVALS = 20
"""A fleet is projected so far, unless the view says otherwise."""


@dataclass(frozen=True)
class Comparison:
    """The objective by each route. `direct` is None where the general route answered alone."""

    direct: float | None
    general: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelSolution(Solution):
    """A `Solution` whose `objective` and `rule` are the direct route's, where that applies.

    The rest is the general route's. The `bounds` hold the objective, and on a grid they allow for its estimated error.

    Attributes:
        model: The model, as adapted to the question.
        rule: The policy in the model's own terms; None where it has no shape that the model has words for.
        check: The objective by the `direct` route, or None, and by the `general` one.
        assumptions: Each assumption that the model rests on, and whether it holds.
        discretisation: For a continuous model: the `grid`, its estimated relative `error`, and its own `bounds`.
        baseline: For `Inspection`, the best fixed interval: its `description`, the interval as its `choice`, its
            `objective`, and the optimum's `saving` on that as a share.
        uncertainty: If `draws` or a `confidence` was asked for, what the fit's error does to the rule.
    """

    model: Model
    rule: Rule | None
    check: Comparison
    assumptions: Mapping[str, bool] = field(default_factory=dict)
    discretisation: Discretisation | None = None
    baseline: Baseline | None = None
    uncertainty: Uncertainty | None = None

    @property
    def _shows_policy(self) -> bool:
        """A grid's states are the solver's business, where the rule says the same in the model's own terms."""
        return not (self.discretisation and self.rule)

    def _extras_(self) -> tuple[str, ...]:
        return ("intervals",) if self._has_fleet else ()

    def _cells_(self) -> dict[str, Any]:
        return super()._cells_() | {"rule": self.rule or {}} | self._comparisons()

    def _finding(self, view: View) -> list[str]:
        against = [_against(self.baseline)] if self.baseline else []
        return [*super()._finding(view), *against, *on_the_fit(self.model, self.uncertainty)]

    def _summary(self) -> str | None:
        return str(self.rule) if self.rule else super()._summary()

    def _headline(self, figure: str) -> str:
        return super()._headline(f"about {rounded(self.objective)}" if self.model._fits else figure)

    def _details(self, view: View) -> Iterator[Section]:
        yield from uncertainty_sections(self.uncertainty)
        yield from super()._details(view)
        if view.output != "print" and (projection := self._projection(view)):
            yield _fleet_section(projection)

    def _on_quantities(self) -> str:
        sentences = [super()._on_quantities()]
        if self.discretisation:
            sentences.append("These figures come from a grid, so their last digits are approximate.")
        if self._has_fleet:
            sentences.append("These figures, and those above, are for one asset of the fleet.")
        return " ".join(sentences)

    def _pictures(self) -> Iterator[Picture]:
        caption = "The model's own curve. The dashed line marks the rule."
        yield Picture(caption, lambda sj, ax: sj.plot.curve(self, ax=ax))
        yield from super()._pictures()

    def _checks(self, view: View) -> list[str]:
        proof = self._on_the_grid(self.discretisation, view) if self.discretisation else super()._checks(view)
        return [*proof, *self._on_the_routes()]

    def _on_the_routes(self) -> list[str]:
        if self.check.direct is None:
            return []
        return [f"The direct route gives {self.check.direct:.10g} and the general route {self.check.general:.10g}."]

    def _on_the_grid(self, grid: Discretisation, view: View) -> list[str]:
        lower, upper = self.bounds
        wider = "That proof is for a grid. The bounds on the model itself are wider, by an estimate of its error."
        return [
            *([f"{PROOF} {wider}"] if view.output == "page" else []),
            f"The optimum lies in [{lower:.10g}, {upper:.10g}], allowing for the grid's estimated error.",
            f"On a grid of {grid.grid:,} cells it is proven to lie in [{grid.bounds[0]:.12g}, {grid.bounds[1]:.12g}]; "
            f"solved by {self.method}.",
            f"The grid's estimated error is {grid.error:.1e}, relative.",
            *self._on_coins(),
        ]

    def _inputs(self) -> Iterable[Rows]:
        assumed = [(f"{name}:", "holds" if holds else "does not hold") for name, holds in self.assumptions.items()]
        return [
            question_table(self.goal, self.evaluation),
            Rows("The assumptions of the model's paper", [], assumed, most=WHOLE),
            *parameter_tables(self.model),
        ]

    def _own_content(self, view: View) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("rule", "check", "assumptions", "discretisation")}
        if projection := self._projection(view):
            own["projection"] = projection
        return super()._own_content(view) | own | self._comparisons()

    def _comparisons(self) -> dict[str, Any]:
        return {key: found for key in ("baseline", "uncertainty") if (found := getattr(self, key))}

    @property
    def _has_fleet(self) -> bool:
        return isinstance(self.model, Condition) and self.model.fleet is not None

    def _projection(self, view: View) -> Projection | None:
        """The fleet's future, which over a horizon goes no further than that."""
        if not self._has_fleet:
            return None
        assert isinstance(self.model, Condition)
        policy = self.evaluation.policy
        intervals = view.extras.get("intervals", INTERVALS)
        return self.model.project(policy, min(intervals, len(policy)) if isinstance(policy, tuple) else intervals)

    def __repr__(self) -> str:
        if self.rule is None:
            return super().__repr__()
        return f"<Solution: {self.goal} = {self.objective:.10g}. {self.rule}>"


def _against(baseline: Baseline) -> str:
    if baseline.objective is None or baseline.saving is None:
        return f"{baseline.description.capitalize()}."
    saving = percent(round(baseline.saving, 4))
    return f"That is {saving} better than {baseline.description}, which gives {baseline.objective:.6g}."


def _fleet_section(projection: Projection) -> Section:
    rows = (
        [interval, float(f"{spend:.6g}"), *counts.round(1).tolist()]
        for interval, (spend, counts) in enumerate(zip(projection.quantities["spend"], projection.counts), 1)
    )
    remark = "The expected spend during each interval, and the assets in each state when it begins."
    table = Rows("The fleet", ["interval", "spend", *projection.states], rows, remark, most=len(projection.counts))
    pictures = [
        Picture("The fleet's expected condition.", lambda sj, ax: sj.plot.projection(projection, ax=ax)),
        Picture("The fleet's expected spend.", lambda sj, ax: sj.plot.projection(projection, "spend", ax=ax)),
    ]
    return Section("The fleet", tables=[table], pictures=pictures)
