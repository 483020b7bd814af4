"""A copy of a model with other parameters is built afresh."""

from typing import Annotated

import numpy as np
import pytest
from pydantic import AfterValidator

import sojourn as sj
from tests.cases import EXAMPLES

WEAR = [[0.6, 0.3, 0.1], [0, 0.7, 0.3], [0, 0, 1]]


def test_a_system_s_copy_has_its_own_costs():
    """At that set-up cost it is best never to replace, and to pay for being down."""
    parts = [{"name": name, "deterioration": np.array(WEAR), "replacement_cost": 1} for name in "ab"]
    system = sj.models.System(components=parts, setup_cost=6, downtime_cost=20)
    parts[0]["deterioration"][:] = np.eye(3)
    parts.pop()
    assert sj.solve(system.model_copy(update={"setup_cost": 60})).objective == pytest.approx(20)
    assert sj.solve(system.model_copy(update={"setup_cost": 6})).objective == sj.solve(system).objective


@pytest.mark.parametrize(("name", "key", "value"), [("bridges", "years", 2), ("valves", "failure_cost", 99.0)])
def test_a_copy_is_the_study_with_that_key_changed(name, key, value):
    """The files were read once, and the copy still knows which parameters came from a fit."""
    copy = sj.load_study(EXAMPLES / f"{name}.toml").subject.model_copy(update={key: value})
    assert str(sj.solve(copy)) == str(sj.solve(sj.load_study(EXAMPLES / f"{name}.toml", {key: value}).subject))


class Bulb(sj.models.Model):
    percent: Annotated[float, AfterValidator(lambda given: given / 100)]
    price: float

    def process(self):
        return sj.Process.from_pairs([0], [[1]], {"cost": [self.percent * self.price]})


def test_a_copy_is_validated_and_nothing_is_converted_twice():
    bulb = Bulb(percent=50, price=2)
    assert sj.solve(bulb.model_copy(update={"price": 6})).objective == 3
    assert bulb.model_copy(update={"price": "2"}) == bulb
    with pytest.raises(sj.InputError, match="did you mean 'price'"):
        bulb.model_copy(update={"prize": 6})
