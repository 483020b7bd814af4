"""Every format survives a round trip, and a mangled file gives a process or a clear error."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mdp.errors import InputError, SojournWarning
from mdp.process import Process
from sojourn.files import load, read_matrix, save

pytestmark = pytest.mark.filterwarnings("ignore::mdp.errors.SojournWarning")
quick = settings(
    derandomize=True, deadline=None, database=None, max_examples=30, suppress_health_check=list(HealthCheck)
)

TEXTS = st.text("ab01 ,;.'\"=-#é損", min_size=1, max_size=5).map(str.strip).filter(bool)
SCALARS = st.text(max_size=3) | st.integers() | st.floats(allow_nan=False) | st.booleans() | st.none()
LABELS = st.recursive(SCALARS, lambda inner: st.tuples(inner, inner), max_leaves=3)
AMOUNTS = st.floats(-1e100, 1e100) | st.sampled_from([1.234, 1234.0, 0.0])


@st.composite
def processes(draw, labels=TEXTS):
    """Each row is an outcome with its own duration and cost."""
    states, actions = (draw(st.lists(labels, min_size=1, max_size=3, unique=True)) for _ in range(2))
    rows = []
    for state in states:
        for action in actions[: draw(st.integers(1, 3))]:
            weights = draw(st.dictionaries(st.sampled_from(states), st.integers(1, 9), min_size=1))
            rows += [
                [state, action, target, weight / sum(weights.values()), draw(st.floats(0.1, 9)), draw(AMOUNTS)]
                for target, weight in weights.items()
            ]
    return Process.from_table(
        dict(zip(["state", "action", "next_state", "probability", "duration", "cost"], zip(*rows)))
    )


def assert_same_numbers(found, wanted):
    assert found.state_of_pair.tolist() == wanted.state_of_pair.tolist()
    np.testing.assert_allclose(found.transitions.toarray(), wanted.transitions.toarray(), rtol=1e-14)
    np.testing.assert_allclose(found.duration, wanted.duration, rtol=1e-14)
    assert found.amount("cost").tolist() == wanted.amount("cost").tolist()


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".drn", ".drn.gz"])
@quick
@given(process=processes())
def test_text_formats_survive_a_round_trip(tmp_path, suffix, process):
    save(process, tmp_path / f"a{suffix}")
    found = load(tmp_path / f"a{suffix}")
    assert_same_numbers(found, process)
    if "drn" not in suffix:
        assert (found.states, found.action_names) == (process.states, process.action_names)
        assert (found.outcomes is None) == (process.outcomes is None)


@quick
@given(process=processes(LABELS))
def test_the_binary_format_keeps_every_bit_and_type(tmp_path, process):
    save(process, tmp_path / "a.npz")
    found = load(tmp_path / "a.npz")
    assert repr((found.states, found.action_names)) == repr((process.states, process.action_names))
    assert (found.transitions != process.transitions).nnz == 0
    assert repr(found.outcomes) == repr(process.outcomes)
    assert_same_numbers(found, process)


@quick
@given(durations=st.tuples(st.floats(0.01, 99), st.just(0.0) | st.floats(0.01, 99)), paid=AMOUNTS, rate=AMOUNTS)
def test_continuous_time_survives_drn(tmp_path, durations, paid, rate):
    options = {"duration": durations, "rates": {"cost": [rate, 0]}, "labels": {"a b": [1]}, "start": 1}
    process = Process.from_pairs([0, 1], [[0.3, 0.7], [1, 0]], {"cost": paid}, sojourn="exponential", **options)
    save(process, tmp_path / "a.drn")
    found = load(tmp_path / "a.drn")
    np.testing.assert_allclose(found.transitions.toarray(), [[0.3, 0.7], [1, 0]], rtol=1e-14)
    np.testing.assert_allclose(found.duration, durations, rtol=1e-14)
    assert (found.quantities["cost"].tolist(), found.rates["cost"].tolist()) == ([paid, paid], [rate, 0])
    assert (found.labels["a b"].tolist(), found.initial.tolist()) == ([1], [0, 1])


def test_a_table_names_what_it_cannot_hold(tmp_path):
    options = {"rates": {"Fuel": 1}, "labels": {"worn": [1]}, "start": 1, "sojourn": "fixed"}
    with pytest.warns(SojournWarning, match=r"accrual of 'Fuel'.*'worn'.*start.*shape.*'fuel'"):
        save(Process.from_pairs([0, 1], np.eye(2), **options), tmp_path / "a.csv")
    with pytest.raises(InputError, match="1, '1' would be blank or alike"):
        save(Process.from_pairs([0, 1], np.eye(2), states=[1, "1"]), tmp_path / "a.csv")


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    rows, options = [[0.5, 0.5], [0, 1], [1, 0]], {"duration": [1, 2, 3], "sojourn": "exponential"}
    for suffix in (".csv", ".xlsx", ".drn", ".drn.gz", ".npz"):
        save(Process.from_pairs([0, 1, 1], rows, {"cost": [0, 4, 9]}, **options), folder / f"a{suffix}")
    (folder / "matrix.csv").write_text("from,a,b\na,0.75,0.25\nb,0,1\n")
    return folder


JUNK = st.binary(max_size=3) | st.sampled_from(b'\n , ; " - 1e999 [ ] ! / @ state \x1b 9999999999999'.split(b" "))


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.drn", "a.drn.gz", "a.npz", "matrix.csv"])
@settings(quick, max_examples=100)
@given(edits=st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 30), JUNK), min_size=1, max_size=3))
def test_a_mangled_file_reads_or_ends_in_a_clear_error(samples, name, edits):
    data = bytearray((samples / name).read_bytes())
    for position, length, junk in edits:
        start = position % (len(data) + 1)
        data[start : start + length] = junk
    (path := samples / f"mangled-{name}").write_bytes(data)
    try:
        read_matrix(path) if name == "matrix.csv" else load(path)
    except InputError as error:
        assert path.name in str(error) and str(error).isprintable()
