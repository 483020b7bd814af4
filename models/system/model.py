"""Components that share a set-up cost.

At each inspection all are seen, and any subset may be replaced, for one set-up cost. Each then wears for a period, by
itself. Only the set-up cost and the downtime tie them together, but that is enough for the optimal policy to have no
simple form (Özekici, 1988; Dekker, Wildeman and van der Duyn Schouten, 1997).

The number of states is the product of the components' levels. A stored process would have about its square in
transitions. But wear is a Kronecker product, and replacing is separable, so a sweep takes a few passes over the states.
"""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PrivateAttr, model_validator

from mdp import InputError, Process
from mdp.criteria import Criterion
from mdp.input.parameters import NonNegative, Positive, refuse_repeated
from mdp.intervals import CONFIDENCE, Simulation
from models.base import Model
from models.system.arrangement import Block, block_of
from models.system.components import Component, kind_of
from models.system.plant import Plant
from models.system.policy import SystemPolicy
from models.system.problem import discount_of
from models.system.simulation import STEPS, simulated
from models.system.stored import StoredSystem


class System(Model):
    """Components that are cheaper to replace together: what to replace at each inspection.

    If the system is found down, `downtime` counts 1. Any components that are not new may then be replaced, and a failed
    one may be left. The quantities are `cost`, `downtime`, `replacements`, `failures` (replacements of failed ones) and
    `setups`, for each period. A component "pump" has its own `cost_pump`, `replacements_pump`, `failures_pump` and
    `downtime_pump`. All start new. A solve returns a `SystemSolution`.

    Args:
        components: A list of mappings. Each has a `name`, a `replacement_cost`, and either a `deterioration` matrix
            whose last level has failed (as numbers, a file or a fit, with optional `states` to name the levels), or a
            `lifetime` distribution (with an optional `max_age`). Optional too are `failure_cost`, which is on top of
            the replacement; `running_cost` for each period, by the level at which the period begins; and `count`, for
            several that are alike.
        setup_cost: Paid once at an inspection where anything is replaced.
        downtime_cost: Paid at each inspection that finds the system down.
        needs: How many components must work; by default, all.
        arrangement: In place of `needs`: `{"series": [...]}`, `{"parallel": [...]}` or `{"needs": 2, "of": [...]}`,
            whose lists hold names and further such blocks. A name with a `count` stands for each of its members.
        period: The time between inspections, in the unit of the lifetimes. Rates and discounts are for each period.
        failed_first: Whether to forbid replacing a working member of a group while a failed one is left in it.

    >>> import sojourn as sj
    >>> wear = [[0.7, 0.3, 0], [0, 0.7, 0.3], [0, 0, 1]]
    >>> parts = [{"name": name, "deterioration": wear, "replacement_cost": 1} for name in ("seal", "bearing")]
    >>> policy = sj.solve(sj.models.System(components=parts, setup_cost=10, downtime_cost=5)).policy
    >>> policy.at({"seal": 1}), policy.at({"seal": 1, "bearing": "failed"})
    ({(): 1.0}, {('seal', 'bearing'): 1.0})
    """

    name: ClassVar[str] = "system"

    components: Annotated[tuple[Component, ...], Field(min_length=1)]
    setup_cost: NonNegative = 0.0
    downtime_cost: NonNegative = 0.0
    needs: Annotated[int, Field(ge=1)] | None = None
    arrangement: dict[str, Any] | None = None
    period: Positive = 1.0
    failed_first: bool = False

    _plant: Plant = PrivateAttr()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_repeated([each.name for each in self.components], "components")
        kinds = tuple(kind_of(each, self.period) for each in self.components)
        self._plant = Plant(kinds, self._block(), self.setup_cost, self.downtime_cost, self.failed_first)
        return self

    def process(self, grid: int | None = None) -> Process:
        return StoredSystem(self._plant).process

    def simulate(  # type: ignore[override]
        self,
        policy: SystemPolicy,
        criterion: Criterion | None = None,
        *,
        steps: int = STEPS,
        seed: int | None = 0,
        confidence: float = CONFIDENCE,
    ) -> Simulation:
        """Follow a policy through the real system, member by member, with each lifetime drawn from its distribution.

        Args:
            policy: A solution's `policy`, a simple rule's, or one that was loaded.
            criterion: The long-run average by default, or a discount.
            steps: About how many inspections to count.
            seed: The same seed gives the same result. None takes a fresh one.
            confidence: The level of the intervals.
        """
        if not isinstance(policy, SystemPolicy):
            raise InputError(f"a SystemPolicy is needed, such as a solution's policy, not {type(policy).__name__}")
        self._plant.layout.require_same(policy._layout)
        discount = discount_of(criterion)
        if discount is None:
            raise InputError(f"a system's policy is judged by the average or by one discount, not by the {criterion}")
        return simulated(self._plant, policy._lots, self.period, discount, steps, seed, confidence)

    def _block(self) -> Block:
        counts = {each.name: each.count for each in self.components}
        if self.arrangement is not None and self.needs is not None:
            raise InputError("give `needs` or an `arrangement`, and not both")
        if self.arrangement is not None:
            return block_of(self.arrangement, counts)
        total = sum(counts.values())
        if self.needs is not None and self.needs > total:
            raise InputError(f"needs is {self.needs}, but the system has only {total} components")
        return Block(self.needs or total, tuple(counts))
