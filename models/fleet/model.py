"""A fleet under a budget or a target in each year.

Each asset is a Markov decision process of its own, and only the yearly limits tie them together. If those need hold
only in expectation, the problem is an LP, whose optimum no plan can beat (Hawkins, 2003; Adelman and Mersereau, 2008).
Assets that are alike are pooled. Where they all differ, prices on the limits split the LP into one backward induction
for each asset. The first year's jobs are then rounded to whole assets.
"""

from typing import Annotated, ClassVar, Self

from pydantic import Field, PrivateAttr, model_validator

from mdp import InputError, Process
from mdp.display import counted
from mdp.input.parameters import Chance, NonNegative, Number, refuse_repeated
from models.base import Model
from models.fleet.classes import AssetClass
from models.fleet.inventory import Commitment, Inventory, Stock, stock_of

MOST_YEARS = 200


class Fleet(Model):
    """Many assets under limits in each year: what happens at a budget, what a target costs, and what to treat first.

    An action is taken at the start of a year and moves the asset at once; then the asset deteriorates. `poor` is the
    share of the fleet's weight that is in a poor state at a year's end. With a budget, the objective is the mean of
    `poor` over the years. With only a target, it is the total spend. A solve returns a `FleetPlan`.

    Args:
        years: How many to plan.
        classes: A list of mappings. Each has a `name`, and `deterioration`, `states`, `poor_states` and `actions` as
            for `Condition`. An action's `cost` is for each unit of size, and its `fixed_cost` for each asset treated.
            With no inventory, `fleet` is the count by state. With one, `members` lists the values of its `class`
            column that belong here, if they are not just the name.
        budget: The most that the whole fleet may spend in each year: one number, or a list by year.
        max_poor_share: The most `poor` at each year's end: one number, or a list by year.
        interest: Where spend is the objective, year t's counts (1 + interest) ** -(t - 1).
        inventory: A mapping. Its `file` is the name of a table, or a pandas table. `asset` and `rating` name its
            columns, and so may `size` (1 by default), `weight` (the size by default) and `class`. `unrated` lists
            further ratings that mean there is none. `sheet` and `encoding` say how to read the file.
        committed: Jobs that are already decided, each a mapping with an `asset`, an `action` and a `year` (1 by
            default). In a later year it is done if the asset is then in a state that allows it.
        years_after: So many more years are planned at the last year's limits, and count in the objective, but are not
            shown. That values the end condition. With the default of 0, the last years run the assets down.

    >>> import sojourn as sj
    >>> pumps = {
    ...     "name": "pump", "states": ["sound", "worn"], "deterioration": [[0.9, 0.1], [0, 1]], "poor_states": ["worn"],
    ...     "fleet": {"sound": 6, "worn": 4}, "actions": [{"name": "nothing"}, {"name": "replace", "cost": 50}],
    ... }
    >>> plan = sj.solve(sj.models.Fleet(years=2, budget=100, classes=[pumps]))
    >>> [round(each.poor, 3) for each in plan.years], [each.asset for each in plan.work]
    ([0.28, 0.172], ['pump 7', 'pump 8'])
    """

    name: ClassVar[str] = "fleet"

    years: Annotated[int, Field(ge=1, le=MOST_YEARS)]
    classes: Annotated[tuple[AssetClass, ...], Field(min_length=1)]
    budget: NonNegative | tuple[NonNegative, ...] | None = None
    max_poor_share: Chance | tuple[Chance, ...] | None = None
    interest: Annotated[Number, Field(ge=-0.1, le=1)] = 0.0
    inventory: Inventory | None = None
    committed: tuple[Commitment, ...] = ()
    years_after: Annotated[int, Field(ge=0, le=MOST_YEARS)] = 0

    _stock: Stock = PrivateAttr()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.budget is None and self.max_poor_share is None:
            raise InputError("a fleet needs a `budget`, a `max_poor_share`, or both")
        for key in ("budget", "max_poor_share"):
            if isinstance(limit := getattr(self, key), tuple) and len(limit) != self.years:
                raise InputError(f"{key} has {len(limit)} entries, but the plan has {counted(self.years, 'year')}")
        refuse_repeated([each.name for each in self.classes], "classes")
        if not any(each.poor_states for each in self.classes):
            raise InputError("no class has any poor_states, so there is nothing to plan for")
        self._stock = stock_of(self.classes, self.inventory, self.committed, self.years + self.years_after)
        return self

    def process(self, grid: int | None = None) -> Process:
        raise InputError(
            "a fleet is many processes, and this needs one; solve the fleet, and then ask for its curve or simulate it"
        )
