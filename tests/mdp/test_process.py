import pickle

import numpy as np
import pandas
import pytest
import scipy.sparse as sp
from scipy import stats

from mdp import InputError, Policy, Process, SojournWarning
from tests.cases import table, tijms

ROWS = [[0.9, 0.1], [0, 1], [1, 0]]
NAMES = {"states": ["up", "down"], "actions": ["run", "wait", "fix"]}


def test_the_three_builders_agree():
    moves = {("up", "run"): {"up": 0.9, "down": 0.1}, ("down", "wait"): {"down": 1}, ("down", "fix"): {"up": 1}}
    cost = dict(zip(moves, [0, 3, 10]))
    by_pairs = Process.from_pairs([0, 1, 1], ROWS, {"cost": [0, 3, 10]}, **NAMES)
    by_functions = Process.from_functions(
        "up",
        lambda state: [a for s, a in moves if s == state],
        lambda *pair: moves[pair],
        {"cost": lambda *pair: cost[pair]},
    )
    rows = [(*pair, target, chance, cost[pair]) for pair in moves for target, chance in moves[pair].items()]
    by_table = Process.from_table(
        pandas.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost"])
    )
    for process in (by_pairs, by_functions, by_table):
        assert [process.pair_label(pair) for pair in range(3)] == list(moves)
        assert process.transitions.toarray().tolist() == ROWS
        assert process.amount("cost").tolist() == [0, 3, 10]


def test_pairs_in_any_order_are_grouped_with_their_quantities():
    process = Process.from_pairs([1, 0, 1], [ROWS[1], ROWS[0], ROWS[2]], {"cost": [3, 0, 10]}, duration=[2, 1, 5])
    assert process.transitions.toarray().tolist() == ROWS
    assert (process.amount("cost").tolist(), process.duration.tolist()) == ([0, 3, 10], [1, 2, 5])


def test_a_row_s_values_count_only_if_that_transition_is_taken():
    process = table("duration cost\n up run up .9 1 0\n up run down .1 3 50\n down fix up 1 1 5")
    assert (process.amount("cost")[0], process.duration[0]) == pytest.approx((5, 1.2))


def test_a_process_neither_changes_nor_follows_its_inputs():
    matrix, cost = sp.csr_array(np.array(ROWS)), np.array([0.0, 3, 10])
    process = Process.from_pairs([0, 1, 1], matrix, {"cost": cost})
    matrix.data[0] = cost[1] = 7
    assert (process.transitions[0, 0], process.amount("cost")[1]) == (0.9, 3)
    with pytest.raises(ValueError, match="read-only"):
        process.amount("cost")[0] = 1


def test_a_process_survives_pickling():
    assert repr(pickle.loads(pickle.dumps(tijms()))) == repr(tijms())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"transitions": [[0.5, 0.4], [0, 1], [1, 0]]}, "'up', action 'run'.*sum to 0.9"),
        ({"transitions": [[1.1, -0.1], [0, 1], [1, 0]]}, "'up', action 'run'.*-0.1"),
        ({"transitions": [[0.9, 0.1], [np.nan, 1], [1, 0]]}, "'down', action 'wait'.*nan"),
        ({"quantities": {"cost": [0, np.nan, 1]}}, "'down', action 'wait'.*'cost' is nan"),
        ({"quantities": {"cost": [0, 1]}}, "3 values are needed"),
        ({"duration": [1, 1, -2]}, "'down', action 'fix'.*-2"),
        ({"duration": [1, 0, 1]}, "'down', action 'wait'.*time can stop"),
        ({"actions": ["run", "fix", "fix"]}, "'down', action 'fix' is given twice"),
        ({"state_of_pair": [0, 0, 0]}, "'down' has no action"),
        ({"states": ["up", "up"]}, "'up' is named twice"),
        ({"sojourn": "exponentiel"}, "did you mean 'exponential'"),
        ({"sojourn": stats.expon(scale=2), "duration": 3}, "sojourn's mean"),
        ({"start": "dwon"}, "did you mean 'down'"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(changes, words):
    with pytest.raises(InputError, match=words):
        Process.from_pairs(**{"state_of_pair": [0, 1, 1], "transitions": ROWS, **NAMES} | changes)


def test_a_row_is_mended_with_a_warning_and_further_only_on_request():
    with pytest.warns(SojournWarning, match="0.999999"):
        assert Process.from_pairs([0], [[0.999999]]).transitions[0, 0] == 1
    with pytest.warns(SojournWarning):
        assert Process.from_pairs([0, 1], [[1, 3], [0, 1]], normalize=True).transitions[0, 0] == 0.25


def test_a_repeated_row_is_refused():
    with pytest.raises(InputError, match=r"row 2 .* duplicate of row 1"):
        table("cost\n a go a 1 1\n a go a 1 1")


def test_one_action_may_be_returned_as_it_is():
    process = Process.from_functions(0, lambda state: "run", lambda state, action: {0: 1}, {"cost": 2})
    assert (process.action_names, process.amount("cost").tolist()) == (("run",), [2])


def test_functions_that_reach_states_without_end_are_stopped():
    with pytest.raises(InputError, match="max_states"):
        Process.from_functions(0, lambda state: ["go"], lambda state, action: {state + 1: 1}, max_states=50)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"2": "run"}, "no action for states '3', '4'"),
        ({"2": "rnu"}, "did you mean 'run'"),
        ({"2": {"run": 0.5}, "3": "run", "4": "run"}, "sum to 0.5"),
    ],
)
def test_a_bad_policy_names_the_state(rule, words):
    with pytest.raises(InputError, match=words):
        Policy(tijms(), rule)


def test_labels_stay_text_in_a_notebook():
    process = table("cost\n <b>x</b> <i>go <b>x</b> 1 1")
    for page in (process._repr_html_(), Policy(process, {})._repr_html_()):
        assert "&lt;b&gt;x" in page
        assert "<i>" not in page
