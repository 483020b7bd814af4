"""Who can take part: each tool with each of its sensible methods, and the user's own solvers."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Flag, auto
from functools import partial
from importlib import metadata
from pathlib import Path
from pkgutil import resolve_name
from typing import TypeAlias

from formulations import methods
from formulations.methods.base import AUTO
from formulations.methods.dynamic import DynamicProgramming
from mdp import Total
from mdp.errors import InputError, unknown
from sojourn.bench.peers import own, programming, storm, toolboxes
from sojourn.bench.tasks import Solver, Task, Unsupported
from sojourn.sweeps.shipping import packed

PEERS = ("quantecon", "mdpsolver", "storm", "pymdptoolbox", "highs", "cvxpy")
SOJOURN = "sojourn:auto"

Solvers: TypeAlias = Iterable[str | Solver]


class Takes(Flag):
    AVERAGES = auto()
    DISCOUNTS = auto()
    CONSTRAINTS = auto()
    DURATIONS = auto()
    TOTALS = auto()
    OTHER_CRITERIA = auto()
    PLAIN = AVERAGES | DISCOUNTS
    LINEAR = PLAIN | CONSTRAINTS | DURATIONS
    ANYTHING = LINEAR | TOTALS | OTHER_CRITERIA


@dataclass(frozen=True)
class Entrant:
    solver: str
    method: str
    function: Solver
    takes: Takes = Takes.ANYTHING
    packages: tuple[str, ...] = ()

    @property
    def missing(self) -> list[str]:
        return [package for package in self.packages if version(package) is None]

    def refusal(self, task: Task) -> str | None:
        """Why it cannot do the task, where that is known without starting a process."""
        lacking = [str(each.name).lower().replace("_", " ") for each in _demands(task) & ~self.takes]
        return f"it does not take {' or '.join(lacking)}" if lacking else None


def entrants_of(solvers: Solvers | None) -> list[Entrant]:
    if solvers is None:
        solvers = [SOJOURN, *PEERS]
    elif isinstance(solvers, str):
        solvers = [solvers]
    found: dict[tuple[str, str], Entrant] = {}
    for each in solvers:
        for entrant in _named(each) if isinstance(each, str) else [_users(_name_of(each), each)]:
            if not entrant.packages and (entrant.solver, "") in found:
                raise InputError(f"two solvers are called {entrant.solver!r}; give one another __name__")
            found[entrant.solver, entrant.method] = entrant
    return list(found.values())


def version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _named(name: str) -> list[Entrant]:
    tool, _, method = name.partition(":")
    if tool not in ("sojourn", *PEERS):
        if not method:
            raise unknown("solver", name, ["sojourn", *PEERS, "module:function"])
        return [_users(name, _imported(name))]
    packages, methods = _tool(tool)
    if method and method not in methods:
        raise unknown(f"method of {tool}", method, methods)
    return [Entrant(tool, each, *methods[each], packages) for each in ([method] if method else methods)]


def _tool(tool: str) -> tuple[tuple[str, ...], dict[str, tuple[Solver, Takes]]]:
    """A tool's packages and its methods, with the likeliest to be fast first."""
    match tool:
        case "sojourn":
            return ("sojourn", "numba", "highspy"), {
                name: (
                    partial(own.sojourn, name),
                    ~Takes.CONSTRAINTS if isinstance(method, DynamicProgramming) else Takes.ANYTHING,
                )
                for name, method in [(AUTO, None), *reversed(methods.by_name().items())]
            }
        case "highs":
            return ("cvxpy", "highspy"), {
                "interior-point": (partial(programming.highs, "ipm"), Takes.LINEAR),
                "simplex": (partial(programming.highs, "simplex"), Takes.LINEAR),
            }
        case "cvxpy":
            return ("cvxpy",), {each.lower(): (partial(programming.cvxpy, each), Takes.LINEAR) for each in _backends()}
        case "storm":
            undiscounted = Takes.AVERAGES | Takes.TOTALS | Takes.CONSTRAINTS | Takes.DURATIONS
            return ("stormpy",), {
                "default": (partial(storm.storm, "default"), undiscounted | Takes.DISCOUNTS),
                "sound": (partial(storm.storm, "sound"), undiscounted),
                "policy-iteration": (partial(storm.storm, "policy-iteration"), Takes.DISCOUNTS | Takes.TOTALS),
            }
    return (tool,), _TOOLBOXES[tool]


_TOOLBOXES: dict[str, dict[str, tuple[Solver, Takes]]] = {
    "quantecon": {
        "modified-policy-iteration": (partial(toolboxes.quantecon, "mpi", 20), Takes.DISCOUNTS),
        "policy-iteration": (partial(toolboxes.quantecon, "pi", 0), Takes.DISCOUNTS),
        "modified-policy-iteration-200": (partial(toolboxes.quantecon, "mpi", 200), Takes.DISCOUNTS),
        "value-iteration": (partial(toolboxes.quantecon, "vi", 0), Takes.DISCOUNTS),
    },
    "mdpsolver": {
        name + suffix: (partial(toolboxes.mdpsolver, algorithm, update, parallel), takes)
        for suffix, update, parallel, takes in (
            ("", "standard", True, Takes.PLAIN),
            ("-serial", "standard", False, Takes.PLAIN),
            ("-gauss-seidel", "gs", False, Takes.DISCOUNTS),  # On average it does not converge.
        )
        for name, algorithm in (
            ("modified-policy-iteration", "mpi"),
            ("policy-iteration", "pi"),
            ("value-iteration", "vi"),
        )
    },
    "pymdptoolbox": {
        name: (partial(toolboxes.pymdptoolbox, name), Takes.PLAIN if name == "value-iteration" else Takes.DISCOUNTS)
        for name in ("value-iteration", "policy-iteration", "modified-policy-iteration")
    },
}


def _backends() -> list[str]:
    import cvxpy

    return [each for each in cvxpy.installed_solvers() if each != "HIGHS"]


def _demands(task: Task) -> Takes:
    constraints = Takes.CONSTRAINTS if task.question.get("subject_to") else Takes(0)
    if isinstance(task.question.get("criterion"), Total):
        return constraints | Takes.TOTALS
    try:
        arrays = task.arrays
    except Unsupported:
        return constraints | Takes.OTHER_CRITERIA
    durations = Takes(0) if (arrays.duration == 1).all() else Takes.DURATIONS
    return constraints | durations | (Takes.AVERAGES if arrays.discount is None else Takes.DISCOUNTS)


def _users(name: str, function: object) -> Entrant:
    if not callable(function):
        raise InputError(f"the solver {name!r} is not a function")
    packed(function, "the solver")  # If it cannot travel, say so before anything runs.
    return Entrant(name, "", function)


def _name_of(function: object) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _imported(name: str) -> object:
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # Last, so that no file there hides a package.
    try:
        return resolve_name(name)
    except Exception as error:
        raise InputError(f"the solver {name!r} cannot be imported: {type(error).__name__}: {error}") from None
