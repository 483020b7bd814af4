"""From what a user names, a family or a file, to the questions that are asked of it."""

import ast
import inspect
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from formulations.questions.question import keywords, statement
from formulations.subjects.stored.posed import problem_of
from mdp import Discounted, InputError, Process
from mdp.errors import listing, unknown
from mdp.input.validation import ReadOnly
from mdp.kernels.arrays import frozen
from mdp.tables.disk import PathLike
from sojourn.bench import families
from sojourn.studies import load_study
from sojourn.subjects import Given, stated
from sojourn.verbs import solve

KINDS = ("constrained", "discounted", "average")
"""The tasks that are asked unless others are named."""
THIRTY_LIMITS = "thirty-limits"
DISCOUNT = 0.999
TOLERANCE = 1e-6
"""The standard accuracy. Storm's long-run average cannot be set to another."""

_DRAWN_RISKS = 30
_DRAWN_RISKS_SEED = 1
"""Not the families' own seed, or the risks would repeat the numbers that made the process."""
_DRAWN_RISKS_LIMIT = 0.47
"""A little under a risk's mean of 0.5, so that the limits bind and can still be met together."""

Source: TypeAlias = "PathLike | Given"
Keywords: TypeAlias = dict[str, Any]
"""A question, as the keywords of `solve`."""


class Sizes(NamedTuple):
    constrained: str
    unconstrained: str
    small: str
    others: tuple[str, ...] = ()
    """Further standard sizes, for every task."""


SIZES = {
    "random": Sizes("random(2_000)", "random(100_000)", "random(40)"),
    "wear": Sizes("wear(20_000)", "wear(200_000)", "wear(40)"),
    "components": Sizes("components(4, 8)", "components(5, 8)", "components(2, 6)"),
    "tandem": Sizes("tandem(100)", "tandem(300)", "tandem(6)"),
    "bruns": Sizes("bruns(300)", "bruns(1_000)", "bruns(30)"),
    "gamma_wear": Sizes("gamma_wear(3_000)", "gamma_wear(3_000)", "gamma_wear(40)"),
    "queues": Sizes("queues(40, 3)", "queues(40, 3)", "queues(6, 2)"),
    "maze": Sizes("maze(300, 2)", "maze(300, 2)", "maze(6, 2)", others=("maze(40, 3)",)),
    "dense": Sizes("dense(1_500)", "dense(1_500)", "dense(40)"),
    "growth": Sizes("growth(500)", "growth(500)", "growth(6)"),
}

LIMITS = {"gamma_wear(3_000)": 3.33e-4, "queues(40, 3)": 3.3671577984250995}
"""The problems whose limit on `risk` is not halfway. These limits have proved harder than their neighbours."""


@dataclass(frozen=True)
class Case:
    """One question about one process. Neither is made until it is needed, for the large ones fill memory."""

    problem: str
    task: str
    posed: Callable[[], tuple[Process, Keywords]]
    small: str = SIZES["random"].small
    """A like process for warming up."""


def cases_of(problems: Iterable[tuple[str, Source]], kinds: Sequence[str]) -> list[Case]:
    for kind in kinds:
        if kind not in (*KINDS, THIRTY_LIMITS):
            raise unknown("task", kind, [*KINDS, THIRTY_LIMITS])
    return [case for name, source in problems for case in _cases(name, source, kinds)]


def calls_of(text: str, kind: str) -> list[str]:
    """A family by its name alone has its standard sizes for the task."""
    if "(" in text:
        return [text]
    sizes = SIZES[text.strip()]
    return [sizes.constrained if kind in ("constrained", THIRTY_LIMITS) else sizes.unconstrained, *sizes.others]


def family_case(call: str, kind: str) -> Case:
    sizes = SIZES[call.partition("(")[0].strip()]
    limit = _named_limit(call)
    return Case(call, kind, lambda: posed(generated(call), kind, limit), sizes.small)


def is_family(source: object) -> bool:
    return isinstance(source, str) and source.partition("(")[0].strip() in SIZES and not Path(source).is_file()


@lru_cache(maxsize=1)
def generated(call: str) -> Process:
    try:
        return parsed(call)()
    except (InputError, TypeError) as error:
        raise InputError(f"{call}: {error}") from None


def posed(process: Process, kind: str, limit: float | None = None) -> tuple[Process, Keywords]:
    """One of the standard questions. A `limit` on the risk takes the place of halfway."""
    if kind == "average":
        return process, {"minimize": "cost"}
    if kind == "discounted":
        return process, {"minimize": "cost", "criterion": Discounted(DISCOUNT)}
    if kind == THIRTY_LIMITS:
        return _with_drawn_risks(process)
    if limit is not None:
        return process, {"minimize": "cost", "subject_to": [f"risk <= {limit!r}"]}
    return process, _with_risks_bounded(process) if _risks(process) else _with_failures_bounded(process)


def _named_limit(call: str) -> float | None:
    """However the call is spelt."""
    meaning = _meaning(call)
    return next((limit for each, limit in LIMITS.items() if _meaning(each) == meaning), None)


def _meaning(call: str) -> tuple[object, dict[str, Any]]:
    making = parsed(call)
    bound = inspect.signature(making.func).bind(*making.args, **making.keywords)
    return making.func, bound.arguments


def _with_drawn_risks(process: Process) -> tuple[Process, Keywords]:
    drawn = np.random.default_rng(_DRAWN_RISKS_SEED).random((_DRAWN_RISKS, len(process.duration)))
    risks = {f"drawn_risk_{number}": frozen(risk) for number, risk in enumerate(drawn, 1)}
    limits = [f"{name} <= {_DRAWN_RISKS_LIMIT}" for name in risks]
    extended = replace(process, quantities=ReadOnly({**process.quantities, **risks}))
    return extended, {"minimize": "cost", "subject_to": limits}


def _with_risks_bounded(process: Process) -> Keywords:
    """Each bound is halfway between the cheapest policy's risk and the safest's, so a mix of the two meets them all."""
    risks = _risks(process)
    cheapest, safest = (solve(process, minimize=goal).quantities for goal in ("cost", " + ".join(risks)))
    return {"minimize": "cost", "subject_to": [f"{name} <= {(cheapest[name] + safest[name]) / 2!r}" for name in risks]}


def _with_failures_bounded(process: Process) -> Keywords:
    """Bruns' problem: the longest life, with the share of failures halfway between its least and 1."""
    least = solve(process, minimize="failures / replacements").objective
    return {"minimize": "replacements", "subject_to": [f"failures / replacements <= {(least + 1) / 2!r}"]}


def _risks(process: Process) -> list[str]:
    return [name for name in process.names if re.fullmatch(r"risk(_\d+)?", name)]


def _cases(name: str, source: Source, kinds: Sequence[str]) -> list[Case]:
    if is_family(source):
        return [family_case(call, kind) for kind in kinds for call in calls_of(str(source), kind)]
    process, whole = stated(_loaded(source), "bench")
    question = statement(whole)
    if question.objective is not None:
        problem_of(process, question)  # A mistake should show now, and not after an hour of other runs.
        return [Case(name, "as stated", lambda: (process, keywords(question)))]
    if "cost" not in process.names or keywords(question):
        raise InputError(f"{name!r}: say what to minimize or maximize; the quantities are {listing(process.names)}")
    can_bound = _risks(process) or {"failures", "replacements"} <= set(process.names)
    conditions = {"constrained": can_bound, "discounted": (process.duration == 1).all()}
    allowed = [kind for kind in kinds if conditions.get(kind, True)]
    if not allowed:
        raise InputError(
            f"{name!r}: the constrained task needs a quantity 'risk', and the discounted steps that last 1"
        )
    return [Case(name, kind, partial(posed, process, kind)) for kind in allowed]


def _loaded(source: Source) -> Given:
    if not isinstance(source, str | os.PathLike):
        return source
    if not Path(source).exists() and not Path(source).suffix:
        raise unknown("family or file", os.fspath(source).partition("(")[0], SIZES)
    return load_study(source)


def parsed(call: str) -> partial[Process]:
    """A call such as "random(1000, risks=3)", whose arguments may only be numbers."""
    family = getattr(families, call.partition("(")[0].strip())
    try:
        tree = ast.parse(call.strip(), mode="eval").body
        if not isinstance(tree, ast.Call):
            raise ValueError
        values = [ast.literal_eval(each) for each in tree.args]
        named = {str(each.arg): ast.literal_eval(each.value) for each in tree.keywords}
        inspect.signature(family).bind(*values, **named)
    except (SyntaxError, TypeError, ValueError):
        form = f"{family.__name__}({', '.join(inspect.signature(family).parameters)})"
        raise InputError(f"cannot read {call!r}; write it as {form}, with numbers") from None
    return partial(family, *values, **named)
