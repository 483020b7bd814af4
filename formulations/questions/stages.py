"""Limits that hold in single stages of a finite horizon, as in "spend <= 5 in each stage".

Each becomes one constraint for each stage, on quantities such as "spend in stage 3": what is expected to be paid in
that stage, with no discount.
"""

import re
from collections.abc import Iterable, Sequence

from formulations.questions.expressions import CONSTANT, Constraint, Expression, Linear
from formulations.questions.parsing import IN_STAGES, as_constraints
from mdp.errors import InputError

_LIST_OF_BOUNDS = re.compile(r"(.*[<>=≤≥])\s*\[([^\[\]]*)\]")
_RANGE = re.compile(r"(\d{1,9})(?:\s*(?:to|-|–)\s*(\d{1,9}))?")


def is_staged(limit: object) -> bool:
    return isinstance(limit, str) and bool(IN_STAGES.fullmatch(limit.strip()))


def in_stage(name: str, stage: int) -> str:
    """Stages count from 1."""
    return name if name == CONSTANT else f"{name} in stage {stage}"


def quantity_and_stage(name: str, known: Sequence[str]) -> tuple[str, int | None]:
    """The inverse of `in_stage`. A total has no stage."""
    found = re.fullmatch(r"(.+) in stage (\d+)", name)
    return (found[1], int(found[2])) if found and name not in known else (name, None)


def staged_constraints(
    limits: Iterable[str | Constraint], names: Sequence[str], stages: int | None
) -> list[Constraint]:
    found = []
    for limit in limits:
        if stages and isinstance(limit, str) and is_staged(limit):
            found += _one_for_each_stage(limit.strip(), names, stages)
        else:
            found += as_constraints(limit, names)
    return found


def _one_for_each_stage(text: str, names: Sequence[str], stages: int) -> list[Constraint]:
    parts = IN_STAGES.fullmatch(text)
    assert parts
    chosen = _chosen(parts["stages"], stages, text)
    limits = [parts["limit"]] * len(chosen)
    if listed := _LIST_OF_BOUNDS.fullmatch(parts["limit"]):
        limits = [f"{listed[1]} {bound.strip()}" for bound in listed[2].split(",")]
        if len(limits) != len(chosen):
            raise InputError(f"{text!r} has {len(limits)} bounds for {len(chosen)} stages")
    distinct = list(dict.fromkeys(limits))
    parsed = dict(zip(distinct, as_constraints(distinct, names)))
    return [_moved_to(parsed[limit], stage) for limit, stage in zip(limits, chosen)]


def _chosen(listed: str | None, stages: int, text: str) -> list[int]:
    if listed is None:
        return list(range(1, stages + 1))
    chosen: list[int] = []
    for item in re.split(r",\s*and\b|,|\band\b", listed):
        found = _RANGE.fullmatch(item.strip())
        if not found:
            raise InputError(f"cannot read the stages in {text!r}; write 'in each stage', or as 'in stages 1, 4 to 6'")
        first = int(found[1])
        last = int(found[2] or first)
        if not 1 <= first <= last <= stages:
            raise InputError(f"{text!r} names {item.strip()!r}, but the stages run from 1 to {stages}")
        chosen += range(first, last + 1)
    return chosen


def _moved_to(constraint: Constraint, stage: int) -> Constraint:
    def moved(linear: Linear) -> Linear:
        return {in_stage(name, stage): coefficient for name, coefficient in linear.items()}

    expression = Expression(moved(constraint.expression.numerator), moved(constraint.expression.denominator))
    return Constraint(expression, constraint.relation, constraint.bound, f"{constraint.text} in stage {stage}")
