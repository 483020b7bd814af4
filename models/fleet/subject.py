"""A fleet as a subject."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from formulations import Frontier, Question
from formulations.analysis.tradeoff.request import Request
from formulations.questions.question import HOW_TO_SOLVE, said
from formulations.solving.tolerances import TOLERANCE
from formulations.subjects.base import Subject
from formulations.subjects.sampling import Sampling
from mdp.clock import OutOfTime, time_limited
from mdp.display import rounded
from mdp.errors import InputError, option, warn
from models.fleet.curve import CURVE_WITHIN, MULTIPLES, BudgetFrontier, BudgetPoint, budget_points, usual_budgets
from models.fleet.model import Fleet
from models.fleet.plan import FleetPlan
from models.fleet.planning import planned, programme_of
from models.fleet.simulation import FleetSimulation
from models.uncertainty.fleets import FleetTrial
from models.uncertainty.trial import with_uncertainty


class FleetSubject(Subject):
    noun = "a fleet"
    takes = (*HOW_TO_SOLVE, "draws", "confidence", "runs")
    reasons: ClassVar = dict.fromkeys(
        ("minimize", "maximize", "subject_to", "criterion", "start"),
        "its question is set by `years`, `budget`, `max_poor_share` and `interest`",
    )

    def __init__(self, model: Fleet) -> None:
        self.model = model

    def solve(self, asked: Question) -> FleetPlan:
        if asked.draws is None and asked.confidence is None:
            return planned(self.model, asked)
        with time_limited(asked.time_limit):
            plan: FleetPlan = with_uncertainty(FleetTrial(self.model, asked))
        return plan

    def frontier(self, asked: Question, request: Request) -> Frontier:
        self.refuse(said(asked))
        if str(request.against).strip() not in ("budget", "spend"):
            raise InputError(
                f"a fleet's curve is of its condition against its budget; use {option('against', 'budget')}"
            )
        if request.at_least:
            warn(f"a fleet's budget is a cap, so its frontier does not use {option('at_least')}")
        within = CURVE_WITHIN if request.tolerance is None else max(request.tolerance, TOLERANCE)
        points: list[BudgetPoint] = []
        plan_at = partial(_plan_at, self.model)
        try:
            with time_limited(asked.time_limit):
                programme = programme_of(self.model)
                for point in budget_points(programme, self.model.years, self._budgets(request), within):
                    points.append(point)  # One by one, so that an error leaves those before it.
        except OutOfTime as error:
            if points:
                note = f"the curve stops at a budget of {rounded(points[-1].budget)}, because {error.reason}"
                error.solution = BudgetFrontier(points, plan_at, (note,))
            raise
        return BudgetFrontier(points, plan_at)

    def _budgets(self, request: Request) -> list[float]:
        if request.between is None:
            return usual_budgets(planned(self.model, Question()).years)
        low, high = request.between
        return [low + (high - low) * step / (len(MULTIPLES) - 1) for step in range(len(MULTIPLES))]

    def simulate(self, policy: Any, asked: Question, sampling: Sampling) -> FleetSimulation:
        """Its policy is a plan."""
        self.refuse(said(asked))
        keywords = sampling.keywords("a fleet", "runs")
        plan = self.solve(asked) if policy is None else policy
        if policy is not None and not (isinstance(plan, FleetPlan) and plan.model is self.model):
            raise InputError("a fleet follows its own plan; leave the policy out, or call the plan's own `simulate`")
        return plan.simulate(**keywords)

    def read_policy(self, verb: str, asked: Question, file: Path | None, actions: Mapping[str, str]) -> Any:
        raise InputError(f"a fleet follows its own plan, so `{verb}` takes no policy for it")

    def of_simulation(self, simulation: FleetSimulation, asked: Question, ratios: Sequence[str]) -> FleetSimulation:
        if ratios:
            raise InputError("a fleet's simulation estimates no further ratios")
        return simulation

    def files(self) -> list[Path]:
        inventory = self.model.inventory
        return [Path(inventory.file.name)] if inventory else []


def _plan_at(model: Fleet, budget: float) -> FleetPlan:
    return planned(model.model_copy(update={"budget": budget, "max_poor_share": None}), Question())
