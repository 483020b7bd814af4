"""The everyday verbs, for whichever the subject is: a process, a model or a study."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import formulations
from formulations import Frontier, Solution
from formulations.parsing import as_constraints, as_expression
from formulations.problem import Objective, Problem
from mdp import InputError, Process, SojournError
from mdp.settings import setting_for
from sojourn import files
from sojourn.files.disk import PathLike
from sojourn.studies import Study

if TYPE_CHECKING:
    from models import Model, ModelSolution

Subject: TypeAlias = "Process | Model | Study"
STATEMENT = ("minimize", "maximize", "subject_to", "criterion", "start")


@overload
def solve(subject: "Model", **question: Any) -> "ModelSolution": ...
@overload
def solve(subject: Process | Study, **question: Any) -> Solution: ...
def solve(subject: Subject, **question: Any) -> Solution:
    """The best policy, with bounds that prove it and the price of each constraint.

    Keywords: `minimize` or `maximize`, `subject_to`, `criterion` (the average by default), `start`, `method`,
    `tolerance`, `deterministic`, `time_limit`, `steps` and `progress`, as in `formulations.solve`. A model or a study
    brings its own objective, criterion and constraints; `subject_to` adds to those, and the others override. A
    continuous model also takes a `grid`.
    """
    subject, question = _opened(subject, question)
    if isinstance(subject, Process):
        if question.pop("grid", None) is not None:
            raise InputError("only a continuous model takes a grid")
        return formulations.solve(subject, **question)
    from models.solving import solve_model

    return solve_model(subject, **question)


def frontier(subject: Subject, *, against: Objective, **question: Any) -> Frontier:
    """The exact trade-off between the objective and a limit on `against`, by its corners.

    The keywords are those of `formulations.frontier`. A model's own limit on `against` is lifted.
    """
    options = {key: question.pop(key) for key in ("at_least", "tolerance", "time_limit") if key in question}
    process, statement = stated(subject, question, lifting=against)
    return formulations.frontier(process, against=against, **statement, **options)


def export(subject: Subject, path: PathLike | None = None, **question: Any) -> str:
    """Write the LP to an .mps or .lp file. With no path, return a small one as text, with its dual and its solution."""
    from formulations.program import Program

    process, statement = stated(subject, question)
    program = Program.of(problem_of(process, statement))
    if path is not None:
        if Path(path).suffix not in (".mps", ".lp"):
            raise InputError(f"{os.fspath(path)!r}: an LP's file must end in .mps or .lp")
        with files.atomic(path) as draft:
            program.write(str(draft))
        return f"{len(program.columns):,} variables and {len(program.rows):,} rows are in {os.fspath(path)!r}"
    text, reported = program.text()
    try:
        optimum = formulations.solve(process, **statement).objective
    except SojournError as error:
        return f"{text}\n\n{error}"
    agrees = reported is not None and abs(reported - optimum) <= 1e-6 * abs(optimum) + 1e-300
    return f"{text}\n\noptimum {optimum:.10g}" + " (checked; HiGHS's own answer to this unscaled LP differs)" * (
        not agrees
    )


def save(subject: Process | Solution, path: PathLike) -> None:
    """Write a solution's policy and values, or a process: as .csv, .tsv or .xlsx, and a process as .npz or .drn too."""
    if isinstance(subject, Solution):
        from formulations.tables import policy_table

        files.write_table(path, *policy_table(subject))
    else:
        files.save(subject, path)


def stated(
    subject: Subject, question: dict[str, Any], lifting: Objective | None = None
) -> tuple[Process, dict[str, Any]]:
    """The process, and the part of the question that states the problem, with a model's own part filled in."""
    if strangers := [key for key in question if key not in (*STATEMENT, "grid")]:
        raise TypeError(f"unexpected keyword argument {strangers[0]!r}")
    subject, question = _opened(subject, question)
    statement = {key: value for key, value in question.items() if key in STATEMENT and value is not None}
    if isinstance(subject, Process):
        return subject, statement
    from models.solving import completed

    model, statement = completed(subject, statement)
    process = model.process(question.get("grid") or model._default_grid())
    names = process._countable
    lifted = lifting is not None and str(as_expression(lifting, names))
    own = [
        each
        for each in as_constraints(model._constraints, names)
        if str(each.expression) not in (lifted, f"{lifted} / duration")
    ]
    return process, statement | {"subject_to": [*own, *statement["subject_to"][len(model._constraints) :]]}


def problem_of(process: Process, statement: dict[str, Any]) -> Problem:
    setting = setting_for(process, statement.get("criterion"), statement.get("start"))
    return Problem.stated(
        setting, statement.get("minimize"), statement.get("maximize"), statement.get("subject_to", ())
    )


def _opened(subject: Subject, question: dict[str, Any]) -> "tuple[Process | Model, dict[str, Any]]":
    if isinstance(subject, Study):
        return subject.subject, subject._extended(question)
    if not isinstance(subject, Process) and not hasattr(subject, "_direct"):
        raise InputError(
            f"a Process, a model or a Study is needed, not {type(subject).__name__}; see load and load_study"
        )
    return subject, dict(question)
