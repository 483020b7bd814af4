import gzip
import io
import tarfile

import numpy as np
import pytest

from mdp.errors import InputError, SojournWarning
from mdp.process import Process
from sojourn.files import load, save


def drn(kind, states, body, rewards="cost"):
    return f"// by hand\n@type: {kind}\n@parameters\n\n@reward_models\n{rewards}\n@nr_states\n{states}\n@model\n{body}"


MDP = drn(
    "MDP",
    2,
    """state 0 [1] "worn // out" down
    action fix [2] // a comment
        1 : 1
    action fix [0]
        0 : 2/3
        1 : $third
state 1 [0] init
    action __NOLABEL__
        0 : 1
""",
).replace("@reward_models", "@placeholders\n$third : 1/3\n@reward_models")


def test_a_step_earns_the_state_reward_and_the_action_reward(saved):
    process = load(saved(MDP))
    assert process.quantities["cost"].tolist() == [3, 1, 0]
    assert process.action_names == ("fix", "fix_2", "0")
    assert process.transitions.toarray().tolist() == [[0, 1], [2 / 3, 1 / 3], [1, 0]]
    assert {name: each.tolist() for name, each in process.labels.items()} == {"worn // out": [0], "down": [0]}
    assert process.initial.tolist() == [0, 1]


def test_gzip_and_a_gzipped_tar_are_told_by_content(saved):
    buffer, member = io.BytesIO(), tarfile.TarInfo("model.drn")
    member.size = len(MDP)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(MDP.encode()))
    for data in (gzip.compress(MDP.encode()), buffer.getvalue(), MDP.encode("utf-16")):
        assert load(saved(data, "model")).quantities["cost"].tolist() == [3, 1, 0]


def test_a_ctmc_has_rates_and_may_come_to_rest(saved):
    body = "state 0 !4 [5] init\naction 0 [7]\n0 : 1\n1 : 3\nstate 1 !0 [2]\naction 0 [9]\n"
    process = load(saved(drn("CTMC", 2, body)))
    assert process.transitions.toarray().tolist() == [[0.25, 0.75], [0, 1]]
    assert process.duration.tolist() == [0.25, 1]
    assert (process.rates["cost"].tolist(), process.quantities["cost"].tolist()) == ([5, 2], [7, 0])


def test_an_instant_action_overtakes_a_delay(saved):
    body = "state 0 !2 [5] init\naction wait [0]\n0 : 1\naction go [1]\n1 : 1\nstate 1 !4 [8]\naction 0 [0]\n0 : 1\n"
    with pytest.warns(SojournWarning, match="delay of state 0"):
        process = load(saved(drn("Markov Automaton", 2, body)))
    assert process.action_names == ("go", "0")
    assert (process.duration.tolist(), process.amount("cost").tolist()) == ([0, 0.25], [1, 2])


def test_a_reward_is_never_taken_for_time(saved):
    assert load(saved(MDP.replace("cost", "time"))).duration.tolist() == [1, 1, 1]
    with pytest.warns(SojournWarning, match="renamed"):
        assert load(saved(MDP.replace("cost", "duration"))).names == ("duration_reward",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MDP", "POMDP", "'POMDP'"),
        ("MDP", "DTMC", "state 0 has several actions"),
        ("MDP", "Markov Automaton", "state 0 needs an exit rate"),
        ("@parameters\n", "@parameters\np q", "parametric"),
        ("@parameters", "@value_type: double-interval\n@parameters", "interval model"),
        ("2/3", "[0.5, 0.7]", "line 16: .* interval model"),
        ("states\n2", "states\n1000000000000", "limit of 50,000,000"),
        ("states\n2", "states\n3", "promises 3 states"),
        ("2/3", "2/0", "line 16: '2/0' is not a finite number"),
        ("2/3", "1/3", "sum to 0.66"),
        ("0 : 2/3", "7 : 2/3", "line 16: the states go up to 1"),
        ("state 1", "state 2", "line 18: 'state 1' should come next"),
        ("[2]", "[2, 3]", "line 13: there are 2 rewards"),
        ("action __NOLABEL__", "", "line 20: this is under no action"),
        ("@model", "", "no line '@model'"),
    ],
)
def test_a_fault_or_another_kind_of_problem_is_named(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        load(saved(MDP.replace(old, new)))


def machine(**options):
    """Running wears it out at a rate of 1/2 a step. Worn, it may limp on for ever or be fixed."""
    rows = [[0.5, 0.5], [0, 1], [1, 0]]
    return Process.from_pairs([0, 1, 1], rows, {"cost": [0, 4, 9]}, actions=["run", "limp on", "fix"], **options)


def test_what_drn_cannot_hold_is_named(tmp_path):
    process = machine(states=["new", "worn"], duration=[1, 2, 3], rates={"fuel": 1}, start=[0.5, 0.5])
    with pytest.warns(SojournWarning, match=r"names of the states.*'limp on'.*start.*durations.*'fuel'"):
        save(process, tmp_path / "a.drn")


@pytest.mark.filterwarnings("ignore::mdp.errors.SojournWarning")
@pytest.mark.parametrize(
    ("process", "kind", "optimum"),
    [
        (machine(labels={"worn out": [1]}), "MDP", 9 / 3),
        (machine(duration=[4, 1, 2], rates={"cost": [1, 0, 3]}, sojourn="exponential"), "MA", (8 + 9 + 6) / (8 + 2)),
        (Process.from_pairs([0, 1], np.eye(2)[::-1], {"cost": [1, 5]}), "DTMC", 3),
        (
            Process.from_pairs(
                [0, 1],
                np.eye(2)[::-1],
                {"cost": [0, 5]},
                duration=[3, 1],
                rates={"cost": [1, 0]},
                sojourn="exponential",
            ),
            "CTMC",
            2,
        ),
    ],
)
def test_storm_finds_the_renewal_reward_optimum_in_what_we_write(tmp_path, process, kind, optimum):
    stormpy = pytest.importorskip("stormpy")
    save(process, tmp_path / "a.drn")
    model = stormpy.build_model_from_drn(str(tmp_path / "a.drn"))
    result = stormpy.model_checking(model, stormpy.parse_properties('R{"cost"}min=? [LRA]')[0])
    assert model.model_type.name == kind
    assert result[model.initial_states[0]] == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("written", "names"),
    [(" down ", ("reward", "down")), ("down  ", ("down", "reward")), (" down", ("reward", "down"))],
)
def test_a_space_too_many_marks_a_reward_model_with_no_name(tmp_path, written, names):
    (path := tmp_path / "a.drn").write_text(drn("MDP", 1, "state 0 [3, 4] init\n action a\n 0 : 1\n", written))
    process = load(path)
    assert [process.amount(name)[0] for name in names] == [3, 4]


def test_a_reward_model_with_no_name_and_no_place_is_refused(tmp_path):
    (path := tmp_path / "a.drn").write_text(drn("MDP", 1, "state 0 [3, 4] init\n action a\n 0 : 1\n", "down"))
    with pytest.raises(InputError, match="there are 2 rewards, but @reward_models names 1"):
        load(path)


def test_a_chain_needs_no_action_lines(tmp_path):
    body = "state 0 [0] init\n 0 : 0.5\n 1 : 0.5\nstate 1 [6]\n 0 : 1\n"
    (path := tmp_path / "a.drn").write_text(drn("DTMC", 2, body))
    process = load(path)
    assert (process.transitions.toarray().tolist(), process.amount("cost").tolist()) == ([[0.5, 0.5], [1, 0]], [0, 6])
