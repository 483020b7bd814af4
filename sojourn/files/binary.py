"""The format that keeps all of a process: an .npz archive of plain arrays, with its labels in a JSON header.

Nothing is pickled, and what is read is validated like any other input, so a file from a stranger is safe to open.
"""

import json
import zipfile
from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mdp.errors import InputError, option, warn
from mdp.input.sojourns import Outcomes, Shape, is_distribution
from mdp.input.validation import ReadOnly
from mdp.kernels.arrays import Ints, frozen
from mdp.process import Process
from mdp.tables import npz
from mdp.tables.disk import PathLike, damaged, naming, open_zip

VERSION = 1

_OUTCOME_PARTS = [each.name for each in fields(Outcomes)]
_SCALARS = (str, int, float, bool, type(None))
_ROUNDING = 1e-9
"""How far the transitions and durations that the outcomes imply may be from the saved ones."""


def is_archive_of_arrays(data: bytes) -> bool:
    return any(name.endswith(".npy") for name in open_zip(data).namelist())


def write(process: Process, path: PathLike) -> None:
    with naming(path):
        header = _header(process)
    npz.write(path, npz.PROCESS, header, _arrays(process))


def read(data: bytes, sojourn: Shape | None) -> Process:
    archive = open_zip(data)
    if npz.has(archive, npz.POLICY):
        raise InputError("it is a system's policy, not a process; open it with `sojourn decide` or SystemPolicy.load")
    if not npz.has(archive, npz.PROCESS):
        raise InputError("it is an archive of arrays, but not a process that Sojourn saved")
    with damaged("saved process"):
        header = json.loads(npz.array(archive, npz.PROCESS).tobytes())
        npz.require_version(header, VERSION)
        process = _process(archive, header, sojourn)
        labels = {
            name: _positions(archive, f"label_{number}", len(process.states))
            for number, name in enumerate(header["labels"])
        }
        units = {str(name): str(unit) for name, unit in header.get("units", {}).items()}
        return replace(process, labels=ReadOnly(labels), outcomes=_outcomes(archive, process), units=units)


def _header(process: Process) -> dict[str, Any]:
    states = process.states
    return {
        "version": VERSION,
        "states": {"range": [states.start, states.stop, states.step]} if isinstance(states, range) else _stored(states),
        "actions": _stored(process.action_names),
        "quantities": list(process.quantities),
        "rates": list(process.rates),
        "labels": list(process.labels),
        "units": dict(process.units),
        "sojourns": [_stored_shape(each) for each in process.sojourns.shapes],
    }


def _arrays(process: Process) -> dict[str, NDArray[Any]]:
    arrays = {name: getattr(process, name) for name in ("state_of_pair", "action_of_pair", "duration", "initial")}
    arrays |= {f"transitions_{part}": getattr(process.transitions, part) for part in ("data", "indices", "indptr")}
    for kind, group in {"quantity": process.quantities, "rate": process.rates, "label": process.labels}.items():
        arrays |= {f"{kind}_{number}": each for number, each in enumerate(group.values())}
    if len(process.sojourns.shapes) > 1:
        arrays["sojourn_of_pair"] = process.sojourns.of_pair
    if process.outcomes:
        arrays |= {f"outcome_{part}": getattr(process.outcomes, part) for part in _OUTCOME_PARTS}
    return arrays


def _stored(labels: Sequence[Hashable]) -> list[Any]:
    """Labels as JSON, in which a list stands for a tuple."""
    if isinstance(labels, tuple) and type(labels) is not tuple:
        warn(f"labels of type {type(labels).__name__!r} are saved as plain tuples")
    return [_stored(each) if isinstance(each, tuple) else _stored_scalar(each) for each in labels]


def _stored_scalar(label: Hashable) -> Any:
    plain = label.item() if isinstance(label, np.generic) else label
    if type(plain) not in _SCALARS:
        raise InputError(f"the label {label!r} cannot be saved; use text, numbers, True, False, None or tuples of them")
    return plain


def _restored(label: Any) -> Any:
    return tuple(map(_restored, label)) if isinstance(label, list) else label


def _stored_shape(shape: Any) -> Any:
    if shape is None or isinstance(shape, str):
        return shape
    family = getattr(shape, "dist", None) if is_distribution(shape) else None
    if family is None or type(_family(family.name)) is not type(family):
        raise InputError(
            "a sojourn that is a transform or a distribution of your own cannot be saved; "
            "use 'fixed', 'exponential' or a named distribution of scipy.stats"
        )
    keywords = {name: np.asarray(value).tolist() for name, value in shape.kwds.items()}
    return {"name": family.name, "args": [np.asarray(each).tolist() for each in shape.args], "keywords": keywords}


def _restored_shape(stored: Any) -> Shape | None:
    if not isinstance(stored, dict):
        return stored
    if (family := _family(stored["name"])) is None:
        raise InputError(f"scipy.stats has no distribution {stored['name']!r}")
    return family(*stored["args"], **stored["keywords"])


def _family(name: str) -> Any:
    from scipy import stats

    found = vars(stats).get(name)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


def _positions(archive: zipfile.ZipFile, name: str, count: int) -> Ints:
    array = npz.array(archive, name)
    if array.dtype.kind == "f" or ((array < 0) | (array >= count)).any():
        raise InputError(f"the saved process is damaged: {name!r} must hold whole numbers from 0 to {count - 1}")
    return frozen(array.astype(np.int32))


def _process(archive: zipfile.ZipFile, header: dict[str, Any], sojourn: Shape | None) -> Process:
    states = range(*header["states"]["range"]) if isinstance(header["states"], dict) else _restored(header["states"])
    initial = npz.array(archive, "initial")
    action_names = _restored(header["actions"])
    if len(states) != len(initial) or len(set(action_names)) < len(action_names):
        raise InputError("the saved process is damaged: its header and its arrays disagree")
    state_of_pair = npz.array(archive, "state_of_pair")
    action_of_pair = _positions(archive, "action_of_pair", len(action_names))
    if (np.diff(_positions(archive, "state_of_pair", len(states))) < 0).any():
        raise InputError("the saved process is damaged: its pairs are not grouped by state")
    parts = tuple(npz.array(archive, f"transitions_{part}").copy() for part in ("data", "indices", "indptr"))
    process = Process.from_pairs(
        state_of_pair,
        sp.csr_array(parts, shape=(len(state_of_pair), len(states))),
        {name: npz.array(archive, f"quantity_{number}") for number, name in enumerate(header["quantities"])},
        duration=npz.array(archive, "duration"),
        rates={name: npz.array(archive, f"rate_{number}") for number, name in enumerate(header["rates"])},
        sojourn=_sojourns(archive, header["sojourns"], sojourn),
        states=states,
        actions=action_of_pair.tolist(),
        start=initial,
    )
    return replace(
        process, action_names=action_names, action_of_pair=action_of_pair, initial=frozen(initial.astype(float))
    )


def _sojourns(archive: zipfile.ZipFile, stored: list[Any], default: Shape | None) -> Any:
    """The saved shapes, with the default for those that were unknown."""
    if default is not None and None not in stored and stored != [default]:
        raise InputError(f"the file already gives the shape of every sojourn; leave out {option('sojourn')}")
    shapes = [default if each is None else _restored_shape(each) for each in stored]
    if len(shapes) == 1:
        return shapes[0]
    return [shapes[each] for each in _positions(archive, "sojourn_of_pair", len(shapes)).tolist()]


def _outcomes(archive: zipfile.ZipFile, process: Process) -> Outcomes | None:
    if not npz.has(archive, "outcome_pair"):
        return None
    outcomes = Outcomes(*(npz.array(archive, f"outcome_{part}").copy() for part in _OUTCOME_PARTS))
    implied = Process.from_pairs(process.state_of_pair, outcomes, states=range(len(process.states)))
    same_chances = abs(implied.transitions - process.transitions).max() < _ROUNDING and outcomes.probability.min() >= 0
    if not (same_chances and np.allclose(implied.duration, process.duration, rtol=_ROUNDING, atol=0)):
        raise InputError("the saved process is damaged: its outcomes and its transitions disagree")
    return outcomes
