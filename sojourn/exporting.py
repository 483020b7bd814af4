"""The verbs that hand a process, its LP or a result to a file or to another tool."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import math
import os
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import mdp
from formulations import Frontier, Question, Result
from formulations.questions.question import FURTHER_DEMANDS, HOW_TO_SOLVE, Constraints, Objective, asked_by, without
from formulations.subjects.stored.posed import problem_of
from formulations.subjects.stored.subject import answer
from mdp import InputError, Policy, Process, SojournError
from mdp.criteria import Criterion
from mdp.process import Start
from mdp.tables.disk import PathLike
from sojourn import files
from sojourn.subjects import Given, chain_or_process, stated

if TYPE_CHECKING:
    from models import SystemPolicy

AS_PRINTED = 1e-6
"""An exported LP's coefficients are printed to six digits, so HiGHS's optimum need agree no better."""


def export(
    subject: Given,
    path: PathLike | None = None,
    *,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    subject_to: Constraints = (),
    criterion: Criterion | None = None,
    start: Start | None = None,
    grid: int | None = None,
) -> str:
    """Write the LP for any solver, and say so. With no path, return a small one as text, with its dual and solution.

    Args:
        subject: A process, a model or a study.
        path: A file whose name ends in .mps or .lp.
        minimize: The objective, if less is better.
        maximize: The objective, if more is better.
        subject_to: One constraint or several.
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each.
        grid: For a continuous model, the number of cells.

    >>> process = Process.from_pairs([0, 0], [[1], [1]], {"cost": [3, 2]}, states=["s"], actions=["a", "b"])
    >>> export(process, minimize="cost").splitlines()[:2]
    ['Primal', '  minimise  3 x(s, a) + 2 x(s, b)']
    """
    from formulations.open_lp.export import Program

    process, question = stated(subject, "export", asked_by(locals()))
    question = without(question, [*HOW_TO_SOLVE, *FURTHER_DEMANDS], "an exported LP")
    program = Program.of(problem_of(process, question))
    if path is None:
        text, reported = program.text()
        return f"{text}\n\n{_optimum_in_words(process, question, reported)}"
    if Path(path).suffix not in (".mps", ".lp"):
        raise InputError(f"{os.fspath(path)!r}: an LP's file must end in .mps or .lp")
    with files.atomic(path) as draft:
        program.write(draft)
    said = f"{len(program.columns):,} variables and {len(program.rows):,} rows are in {os.fspath(path)!r}"
    if program.sign < 0 and Path(path).suffix == ".mps":
        said += ". That format only minimises, so the objective is negated: turn the sign of a solver's optimum"
    return said


def _optimum_in_words(process: Process, question: Question, reported: float | None) -> str:
    try:
        optimum = answer(process, question).objective
    except SojournError as error:
        return str(error)
    if reported is not None and math.isclose(reported, optimum, rel_tol=AS_PRINTED):
        return f"optimum {optimum:.10g}"
    return f"optimum {optimum:.10g} (checked; HiGHS's own answer to this unscaled LP differs)"


def to_networkx(subject: Given | Policy) -> Any:
    """A `networkx.MultiDiGraph` on the states, with an edge for each action and next state.

    An edge's key is its action, and its `probability` is that of the move, times the policy's of the action.

    Args:
        subject: A process, a model or a study; or a stationary policy, for the actions that it takes.
    """
    return mdp.to_networkx(chain_or_process(subject, "to_networkx"))


def to_quantecon(process: Given, reward: str, discount: float) -> Any:
    """QuantEcon's `DiscreteDP`, in the form by pairs. It needs the package quantecon.

    States go by position. So do actions, in `process.action_names`, unless they are numbered already.

    Args:
        process: A process whose steps all last 1, or a model or a study with such a process.
        reward: The quantity to maximise or, as in "-cost", its negative.
        discount: The factor for each step.
    """
    return files.to_quantecon(stated(process, "to_quantecon")[0], reward, discount)


def to_gymnasium(
    subject: Given,
    *,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    criterion: Criterion | None = None,
    start: Start | None = None,
    grid: int | None = None,
) -> Any:
    """A Gymnasium environment whose best return is the optimum of `solve`. It needs the package gymnasium.

    An observation is a position in `env.process.states`, and over a horizon the number of stages gone and then that.
    An action is a position in `env.process.action_names`. One that the state does not offer is taken as its first.
    Each step's `info` has the expected amount of every quantity and of `duration`, the `discount` for what follows,
    the `action` that was taken, and the next `state` with its `action_mask`. Constraints are left to the learner.

    Args:
        subject: A process, a model or a study.
        minimize: The objective, if less is better. The reward is its negative.
        maximize: The objective, if more is better. The reward is its amount.
        criterion: How amounts add up over time. Only a total or a horizon ends an episode.
        start: A state, or a chance for each.
        grid: For a continuous model, the number of cells.
    """
    process, question = stated(subject, "to_gymnasium", asked_by(locals()))
    problem = problem_of(process, replace(question, subject_to=()))
    if find_spec("gymnasium") is None:
        raise InputError("to_gymnasium needs the package gymnasium; install it")
    from sojourn.environment import Environment

    return Environment(problem)


def save(subject: Given | Result | Frontier | SystemPolicy, path: PathLike) -> None:
    """Write a result, a frontier or a process. A warning names whatever the format cannot hold.

    Args:
        subject: What `solve` or `frontier` returned; a system's policy; or a process, or a model or a study for its
            process.
        path: A name that ends in .csv, .tsv or .xlsx takes a table: the policy, a fleet's jobs, or the corners. A
            result or a frontier may also go to .json, with the keys that the command prints, and a process to .npz,
            .drn or .drn.gz. A system's policy takes .npz, or a table if it has up to a million states.
    """
    if own_way := getattr(subject, "_save_", None):
        own_way(path)
    else:
        files.save(stated(cast("Given", subject), "save")[0], path)
