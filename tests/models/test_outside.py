"""A model that is written outside Sojourn."""

import json
import sys
from dataclasses import dataclass
from importlib import invalidate_caches
from typing import Annotated

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import sojourn as sj
from models import Approximation, Curve, Cycles, Deterioration, Direct, File, Model, NoDirectRoute, Rule, base
from sojourn.cli import app
from tests.cases import EXAMPLES


@pytest.fixture(autouse=True)
def own_names(monkeypatch, tmp_path):
    """The models of one test are not found by the next."""
    monkeypatch.setattr(base, "_by_name", dict(base._by_name))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def bare():
    class GarageDoor(Model):
        """Oiled, it costs `oil` a month. Left alone it works 1 / jam months, and then takes a month and 10 to mend."""

        jam: float
        oil: float = 1.0

        def process(self):
            rows = [[1 - self.jam, self.jam], [1, 0], [1, 0]]
            quantities = {"cost": [0, self.oil, 10], "jams": [0, 0, 1]}
            return sj.Process.from_pairs([0, 0, 1], rows, quantities, actions=["leave", "oil", "mend"])

    return GarageDoor


def left_alone(jam):
    return 10 / (1 / jam + 1)


@dataclass(frozen=True)
class Oiling(Rule):
    chance_of_oiling: float


@pytest.fixture
def hooked(bare):
    class Door(bare):
        name = "door"

        def direct_route(self):
            if self.jam == 1:
                raise NoDirectRoute("it jams at once")
            return Direct(min(self.oil, left_alone(self.jam)))

        def rule(self, solution, grid):
            return Oiling(solution.policy[0].get("oil", 0.0))

        def cycles(self, rule, count, random):
            months = random.geometric(self.jam, count) + 1
            return Cycles({"cost": np.full(count, 10)}, months, int(months.sum()))

        def curve(self, rule):
            return Curve("chance of oiling", "cost", [0, 1], [left_alone(self.jam), self.oil], rule.chance_of_oiling)

    return Door


def command(*words):
    result = CliRunner().invoke(app, [*words, "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_a_process_is_all_that_a_model_needs(bare, tmp_path):
    solution = sj.solve(bare(jam=0.05))
    assert (solution.objective, solution.rule, solution.notes) == (pytest.approx(left_alone(0.05)), None, ())
    assert sj.solve(bare(jam=0.05), subject_to="jams <= 0").objective == pytest.approx(1)
    assert sj.solve(bare(jam=0.5), criterion=sj.FiniteHorizon(2)).objective == pytest.approx(1)
    sj.report(solution, "door.html")
    assert "The model: garage_door" in (tmp_path / "door.html").read_text(encoding="utf-8")
    with pytest.raises(sj.InputError, match="simulate the solution instead"):
        solution.model.simulate(Oiling(0))


def test_a_study_finds_it_by_its_name(bare, tmp_path):
    (tmp_path / "door.toml").write_text('model = "garage_door"\njam = 0.05')
    assert command("solve", "door.toml")["objective"] == pytest.approx(left_alone(0.05))
    assert command("solve", "door.toml", "--set", "oil=0.25")["objective"] == pytest.approx(0.25)
    assert command("simulate", "door.toml")["quantities"]["cost"]["estimate"] == pytest.approx(10 / 21, rel=0.05)


@pytest.mark.parametrize("given", ["study", "class", "model"])
def test_a_sweep_sends_it_to_its_workers(given, hooked, tmp_path):
    (tmp_path / "door.toml").write_text('model = "door"\njam = 0.5')
    study = {"study": "door.toml", "class": hooked, "model": hooked(jam=0.5)}[given]
    rows = sj.sweep(study, {"jam": [0.05, 0.2]}, workers=1)
    assert [row["objective"] for row in rows] == pytest.approx([left_alone(0.05), 1])
    assert [row["rule.chance_of_oiling"] for row in rows] == [0, 1]


def test_a_paper_s_model_can_be_swept_as_it_stands():
    model = sj.models.Age(lifetime=stats.expon(scale=10), replacement_cost=1, failure_cost=4, discount_rate=0.1)
    rows = sj.sweep(model, {"failure_cost": [1, 9]}, workers=1)
    assert [row["objective"] for row in rows] == pytest.approx([2, 10])  # The failure rate over the discount rate is 1.


def test_the_hooks_are_used(hooked):
    solution = sj.solve(hooked(jam=0.05))
    assert (solution.check.direct, str(solution.rule)) == (left_alone(0.05), "Chance of oiling: 0.")
    assert solution.model.simulate(solution.rule).quantities["cost"].covers(solution.objective)
    assert sj.plot.curve(solution).lines[0].get_ydata().tolist() == [left_alone(0.05), 1]
    assert sj.solve(hooked(jam=1)).notes == ("the general route answers alone, because it jams at once",)


@pytest.mark.parametrize(
    ("question", "reason"),
    [
        ({"subject_to": "jams <= 0.01"}, "constraints were added"),
        ({"maximize": "cost"}, "the objective is not the model's own"),
        ({"criterion": sj.Discounted(np.array([0.9, 0.8]))}, "the criterion is not the model's own"),
        ({"start": [0.5, 0.5]}, "the start is not the model's own"),
    ],
)
def test_the_direct_route_answers_only_the_model_s_own_question(question, reason, hooked):
    solution = sj.solve(hooked(jam=0.05), **question)
    assert (solution.check.direct, solution.notes) == (None, (f"the general route answers alone, because {reason}",))


def test_a_wrong_direct_route_is_caught(bare):
    class Wrong(bare):
        def direct_route(self):
            return Direct(10 * self.jam)

    with pytest.raises(sj.NotCertifiedError, match="the routes disagree"):
        sj.solve(Wrong(jam=0.05))


def test_a_continuous_model_is_refined_until_its_grid_does_not_matter():
    class Setting(Model):
        def process(self, grid=None):
            dial = (np.arange(grid) + 0.5) / grid
            return sj.Process.from_pairs(np.zeros(grid, int), np.ones((grid, 1)), {"cost": 1 + 100 * (dial - 0.5) ** 2})

        def approximation(self):
            return Approximation(finest_grid=8192, default_grid=16)

    solution = sj.solve(Setting())
    assert solution.bounds[0] <= 1 < solution.objective < 1 + 1e-4
    assert sj.describe(Setting()).pairs == 16


def test_a_parameter_may_have_the_name_of_a_study_s_key(bare, tmp_path):
    class Lease(bare):
        horizon: int = 1

        def question(self):
            return sj.Question(minimize="cost", criterion=sj.FiniteHorizon(self.horizon))

    (tmp_path / "lease.toml").write_text('model = "lease"\njam = 0.5\nhorizon = 3')
    study = sj.load_study("lease.toml")
    assert (study.subject.horizon, sj.solve(study).objective) == (3, pytest.approx(2))


@pytest.mark.parametrize("name", ["name", "cycles"])
@pytest.mark.filterwarnings("ignore:Field name")
def test_a_parameter_may_not_hide_a_hook(name, bare):
    with pytest.raises(sj.InputError, match=f"every model has a {name!r}"):
        type(bare)("Clash", (bare,), {"__annotations__": {name: str}, "__module__": __name__, name: "x"})


def test_a_subclass_does_not_take_over_its_parent_s_name():
    class MyAge(sj.models.Age):
        pass

    assert type(sj.load_study(EXAMPLES / "age.toml").subject) is sj.models.Age


def test_an_installed_package_offers_a_model_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lamps.py").write_text(
        "import sojourn as sj\n"
        "class Lamp(sj.models.Model):\n"
        "    price: float\n"
        "    def process(self):\n"
        "        return sj.Process.from_pairs([0], [[1]], {'cost': self.price}, duration=4)\n"
    )
    (folder := tmp_path / "lamps-1.0.dist-info").mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: lamps\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[sojourn.models]\nstreet_lamp = lamps:Lamp\nbroken = lamps:Gone\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "lamps", raising=False)
    invalidate_caches()
    (tmp_path / "lamp.toml").write_text('model = "street_lamp"\nprice = 2')
    assert command("solve", "lamp.toml")["objective"] == 0.5
    with pytest.raises(sj.InputError, match="did you mean 'street_lamp'"):
        sj.load_study("lamp.toml", {"model": "streetlamp"})
    with pytest.raises(sj.InputError, match="'broken' is offered as 'lamps:Gone', which fails"):
        sj.load_study("lamp.toml", {"model": "broken"})


@pytest.fixture
def filed():
    class Road(Model):
        wear: Deterioration
        costs: Annotated[list[float], File(lambda path: path.read_text().split())] | None = None

        def process(self):
            return sj.Process.from_pairs([0, 1], self.wear, {"cost": self.costs})

    return Road


def test_a_parameter_can_be_a_file_in_python_in_a_study_and_in_a_sweep(filed, tmp_path):
    for folder, text in {"a": "0.5,0.5\n1,0", "b": "3 6"}.items():
        (tmp_path / "roads" / folder).mkdir(parents=True)
        (tmp_path / "roads" / folder / "data.csv").write_text(text)
    (tmp_path / "roads/road.toml").write_text('model = "road"\nwear = "a/data.csv"\ncosts = "b/data.csv"')
    assert sj.solve(filed(wear="roads/a/data.csv", costs=tmp_path / "roads/b/data.csv")).objective == pytest.approx(4)
    assert sj.solve(sj.load_study("roads/road.toml")).objective == pytest.approx(4)
    assert sj.sweep("roads/road.toml", {"start": ["1"]}, workers=1)[0]["objective"] == pytest.approx(4)
    with pytest.raises(sj.InputError, match=r"costs: 'gone\.txt' cannot be read: No such file"):
        filed(wear=np.eye(2), costs="gone.txt")


def test_a_condition_model_takes_its_matrix_and_its_states_from_a_file():
    study = sj.load_study(EXAMPLES / "decks.toml").subject
    model = sj.models.Condition(deterioration=str(EXAMPLES / "deck_matrix.csv"), actions=study.actions)
    assert (model.states, model.deterioration.tolist()) == (study.states, study.deterioration.tolist())


def test_a_default_may_name_a_file(filed, tmp_path):
    class Lane(filed):
        wear: Deterioration = "wear.csv"

    (tmp_path / "wear.csv").write_text("0.5,0.5\n1,0")
    assert sj.solve(Lane(costs=[3, 6])).objective == pytest.approx(4)
    assert sj.solve(Lane(costs=[3, 6], wear=[[0, 1], [1, 0]])).objective == pytest.approx(4.5)


def with_hook(kind, hook, result):
    def function(self, *arguments):
        return result

    function.__qualname__ = f"Mine.{hook}"
    return type(kind)("Mine", (kind,), {"__module__": __name__, hook: function})(jam=0.05)


@pytest.mark.parametrize("objective", [np.inf, -np.inf, np.nan])
def test_a_direct_route_that_is_not_finite_disagrees(objective, bare):
    with pytest.raises(sj.NotCertifiedError, match="the routes disagree"):
        sj.solve(with_hook(bare, "direct_route", Direct(objective)))


def test_a_direct_route_s_rule_is_set_beside_the_general_route_s_if_they_differ(hooked):
    assert sj.solve(with_hook(hooked, "direct_route", Direct(left_alone(0.05), Oiling(0.0)))).notes == ()
    [note] = sj.solve(with_hook(hooked, "direct_route", Direct(left_alone(0.05), Oiling(1.0)))).notes
    assert note.endswith("by another: Chance of oiling: 0.")


@pytest.mark.parametrize(
    ("hook", "result", "complaint"),
    [
        ("question", {"minimize": "cost"}, "must return the type Question, not dict"),
        ("adapted_to", None, "must return the type tuple"),
        ("approximation", None, "must return the type Approximation"),
        ("cautions", "careful", "must return the type list, not str"),
        ("assumptions", ["it holds"], "must return the type dict, not list"),
        ("rule", 6, "must return the type Rule, not int"),
        ("direct_route", 0.5, "must return the type Direct, not float"),
        ("direct_route", Direct(Oiling(0), 0.5), "objective is Oiling.*, not a number"),
        ("direct_route", Direct(left_alone(0.05), 3), "rule is 3, not a Rule"),
        ("direct_route", Direct(left_alone(0.05), None, "hello"), "notes are not a tuple"),
        ("curve", None, "must return the type Curve"),
        ("curve", Curve("x", "y", [0, 1], [1]), "x and y have the shapes"),
        ("cycles", {}, "must return the type Cycles"),
        ("cycles", Cycles({"cost": [1, 2]}, 3, 2), "length is not an array"),
        ("cycles", Cycles({"cost": [1, 2]}, [1, 2, 3], 2), "totals do not all have"),
    ],
)
def test_a_hook_that_returns_the_wrong_thing_is_named(hook, result, complaint, hooked):
    def use_every_hook(model):
        solution = sj.solve(model)
        model.simulate(solution.rule)
        sj.plot.curve(solution)

    with pytest.raises(sj.InputError, match=f"Mine.{hook} .*{complaint}"):
        use_every_hook(with_hook(hooked, hook, result))


def test_a_class_is_not_taken_for_a_model(bare):
    with pytest.raises(sj.InputError, match="GarageDoor is a class of models; call it"):
        sj.solve(bare)
