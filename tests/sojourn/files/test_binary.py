import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from mdp.errors import InputError
from mdp.process import Process
from sojourn.files import load, save

VERSION_1 = Path(__file__).with_name("version_1.npz")


def test_a_file_of_version_1_still_opens():
    process = load(VERSION_1)
    assert (process.states, process.action_names) == (("new", (1, 2.5)), ("run", None, True))
    assert process.transitions.toarray().tolist() == [[0.75, 0.25], [0, 1], [1, 0]]
    assert (process.duration.tolist(), process.amount("cost").tolist()) == ([1.5, 1, 6], [3, 4, 9])
    assert (process.labels["worn"].tolist(), process.initial.tolist()) == ([1], [0.25, 0.75])
    assert process.outcomes.duration.tolist() == [1, 3, 1, 6]
    fixed, exponential, gamma = process.sojourns.shapes
    assert (fixed, exponential, gamma.dist.name, gamma.var()) == ("fixed", "exponential", "gamma", 18)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sojourn": lambda rate: 1 / (1 + rate)}, "transform"),
        ({"sojourn": stats.rv_histogram(([1], [0, 2]))()}, "distribution of your own"),
        ({"states": [Fraction(1, 2)]}, r"label Fraction\(1, 2\) cannot be saved"),
    ],
)
def test_what_cannot_be_stored_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        save(Process.from_pairs([0], [[1]], **options), tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({"version": 2}, {}, "format version 2"),
        ({"states": {"range": [0, 10**12, 1]}}, {}, "disagree"),
        ({"sojourns": [{"name": "describe", "args": [], "keywords": {}}]}, {}, "no distribution 'describe'"),
        ({}, {"duration": np.array([1, 1, None])}, "not the list of numbers"),
        ({}, {"transitions_indices": np.array([0, 1, 1, 99])}, "transitions"),
        ({}, {"label_0": np.array([5])}, "from 0 to 1"),
        ({}, {"outcome_duration": np.ones(4)}, "disagree"),
    ],
)
def test_an_edited_file_is_checked_like_any_input(tmp_path, header, arrays, message):
    parts = dict(np.load(VERSION_1))
    edited = json.dumps(json.loads(parts["sojourn_process"].tobytes()) | header).encode()
    np.savez(tmp_path / "a.npz", **parts | arrays | {"sojourn_process": np.frombuffer(edited, np.uint8)})
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a.npz")


def test_other_arrays_are_not_a_process(tmp_path):
    np.savez(tmp_path / "a.npz", P=np.eye(2))
    with pytest.raises(InputError, match="not a process that Sojourn saved"):
        load(tmp_path / "a.npz")


def test_an_option_fills_in_a_shape_but_overrides_none(tmp_path):
    save(Process.from_pairs([0], [[1]]), tmp_path / "a.npz")
    assert load(tmp_path / "a.npz", sojourn="fixed").sojourns.shapes == ("fixed",)
    with pytest.raises(InputError, match="already gives the shape"):
        load(VERSION_1, sojourn="fixed")
