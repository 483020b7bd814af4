"""An option is honoured or refused. Where a released call took one in silence, it warns."""

import cvxpy as cp
import pytest

import sojourn as sj
from tests.cases import EXAMPLES, scattered
from tests.command import answer, run

THREE = sj.Process.from_pairs([0, 0, 0], [[1]] * 3, {"reward": [1, 5, 7], "cost": [0, 1, 4]})
MACHINE = EXAMPLES / "machine.toml"
BRIDGES = EXAMPLES / "bridges.toml", "--set", "years=2", "--set", "years_after=0"


def study(**keys):
    return sj.Study(THREE, {"maximize": "reward", **keys})


@pytest.mark.parametrize("keys", [{"deterministic": True}, {"exact": True}, {"method": "decomposition"}, {"grid": 8}])
@pytest.mark.parametrize(
    "verb", [lambda given: sj.frontier(given, against="cost"), sj.export], ids=["frontier", "export"]
)
def test_a_key_that_a_verb_cannot_honour_is_named(verb, keys):
    with pytest.warns(sj.SojournWarning, match=f"does not use '{next(iter(keys))}'"):
        verb(study(**keys))


def test_the_open_lp_honours_a_deterministic_study_or_says_that_it_cannot():
    """With a coin, a cost of 2 buys 5 + 2/3."""
    lp = sj.formulate(study(deterministic=True))
    assert lp.solve(subject_to="cost <= 2").objective == 5
    with pytest.warns(sj.SojournWarning, match="'deterministic', so its policies may randomise"):
        assert lp.solve(subject_to=lp.quantity("cost") <= 2, solver=cp.HIGHS).objective == pytest.approx(17 / 3)


def test_a_frontier_takes_a_study_s_time_limit_and_tolerance():
    with pytest.raises(sj.NotCertifiedError, match="time limit"):
        sj.frontier(study(time_limit=1e-9), against="cost")
    process = scattered(30)
    rough = sj.frontier(process, minimize="cost", against="risk", tolerance=0.01)
    own = sj.frontier(sj.Study(process, {"minimize": "cost", "tolerance": 0.01}), against="risk")
    assert len(own.points) == len(rough.points) < len(sj.frontier(process, minimize="cost", against="risk").points)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["simulate", MACHINE, "--steps", 1000, "--runs", 5], "--runs"),
        (["simulate", MACHINE, "--steps", 1000, "--cycles", 5], "--cycles"),
        (["simulate", MACHINE, "--steps", 1000, "--path-length", 5], "--path-length"),
        (["simulate", EXAMPLES / "bruns.toml", "--steps", 1000, "--cycles", 1000], "--steps"),
        (["simulate", *BRIDGES, "--runs", 2, "--steps", 9], "--steps"),
        (["frontier", *BRIDGES, "--against", "budget", "--at-least"], "--at-least"),
        (["frontier", EXAMPLES / "bruns.toml", "--against", "failures", "--grid", 8], "'grid'"),
        (["describe", MACHINE, "--grid", 8], "'grid'"),
        (["solve", MACHINE, "--intervals", 3], "--intervals"),
        (["solve", MACHINE, "--title", "Pumps"], "--title"),
    ],
)
def test_a_flag_that_has_no_effect_is_named(arguments, named):
    result = run(*arguments)
    assert result.exit_code == 0
    assert result.stderr.startswith("warning: ") and named in result.stderr


@pytest.mark.parametrize("command", [["solve"], ["frontier", "--against", "failures"], ["export"], ["simulate"]])
def test_a_plain_study_gets_no_warning(command):
    assert run(*command, MACHINE).stderr == ""


def test_a_fleet_s_frontier_takes_a_tolerance():
    fine, rough = (answer("frontier", *BRIDGES, "--against", "budget", "--tolerance", each) for each in (1e-8, 0.5))
    losses = [worse["poor"] / best["poor"] - 1 for best, worse in zip(fine["points"], rough["points"])]
    assert min(losses) > -1e-8 and 1e-4 < max(losses) < 0.5


def test_a_misspelt_hook_gets_a_warning_and_a_method_of_one_s_own_does_not():
    with pytest.warns(sj.SojournWarning) as warned:

        class Sloppy(sj.models.Model):
            def direct_rout(self): ...
            def assumption(self): ...
            def cost(self): ...
            def rules(self): ...
            def rule(self, solution, grid): ...

    assert [str(each.message).split()[-1] for each in warned] == ["'direct_route'?", "'assumptions'?"]


def test_a_frontier_treats_a_models_own_options_as_it_does_a_studys():
    class Firm(sj.models.Model):
        def process(self):
            return THREE

        def question(self):
            return sj.Question(maximize="reward", deterministic=True, tolerance=0.9)

    with pytest.warns(sj.SojournWarning, match="does not use 'deterministic'"):
        curve = sj.frontier(Firm(), against="cost")
    assert len(curve.points) == len(sj.frontier(THREE, maximize="reward", against="cost", tolerance=0.9).points)


def test_a_hook_that_is_misspelt_in_a_mixin_or_is_no_method_is_named():
    class Asking:
        def qestion(self): ...

    with pytest.warns(sj.SojournWarning, match="did you mean 'question'"):
        type("Mixed", (Asking, sj.models.Model), {"__module__": __name__})
    with pytest.raises(sj.InputError, match="question is a hook, so it must be a plain method"):
        type("Wrong", (sj.models.Model,), {"__module__": __name__, "question": property(lambda self: None)})
