"""The text form of objectives and constraints. It parses to the same objects that the operators build."""

import ast
import operator
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from formulations.questions.expressions import Constraint, Expression, Relation, compare, number, quantity
from mdp.errors import InputError, unknown

LONGEST = 2_000
"""Characters. Python's parser, which does the work, can run out of stack on longer text."""
QUOTED = 40
"""A message quotes so many characters of such a text."""
IN_STAGES = re.compile(
    r"(?P<limit>.*[<>=≤≥][^<>=≤≥]*[^<>=≤≥\s])\s+in (?:(?:each|every) stage|stages? (?P<stages>[^<>=≤≥]+))",
    re.IGNORECASE,
)
"""A limit for single stages, which `formulations.questions.stages` reads."""
_OPERATORS: dict[type, Callable[[Expression, Expression], Expression]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_RELATIONS: dict[str, Relation] = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "==", "=": "=="}


def as_expression(given: str | Expression, names: Sequence[str]) -> Expression:
    if isinstance(given, Expression):
        return given
    if not isinstance(given, str):
        raise InputError(f"an objective is text, such as 'cost', or is built from quantity(...); {given!r} is neither")
    return _parsed(_masked(given, names), given, names)


def as_constraints(given: str | Constraint | Iterable[str | Constraint], names: Sequence[str]) -> list[Constraint]:
    return [each if isinstance(each, Constraint) else _constraint(each, names) for each in as_list(given)]


def as_list(given: Any) -> list[Any]:
    """One constraint, several, or None for none."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def _constraint(text: str, names: Sequence[str]) -> Constraint:
    parts = re.split("([<>=!≤≥]+)", _masked(text, names)) if isinstance(text, str) else []
    if len(parts) != 3 or parts[1] not in _RELATIONS:
        raise InputError(
            f"constraint {text!r} needs exactly one of <=, >= and ==, as in 'failures / replacements <= 0.1'"
        )
    if IN_STAGES.fullmatch(text.strip()):
        raise InputError(f"{text!r} holds in single stages, so it needs a finite horizon, and only `solve` takes it")
    left, relation, right = parts
    return compare(_parsed(left, text, names), _RELATIONS[relation], _parsed(right, text, names), text.strip())


def _masked(text: str, names: Sequence[str]) -> str:
    """With `_q0_`, `_q1_`... for the known names, which may hold spaces or signs, and with percentages worked out."""
    if len(text) > LONGEST:
        raise InputError(f"{text[:QUOTED]!r}... is longer than {LONGEST} characters")
    # A table's header "Repair Cost (EUR)" is the quantity repair_cost, and either spelling finds it.
    ordered = sorted(names, key=len, reverse=True)
    units = getattr(names, "units", {})
    spellings = "|".join(f"({re.escape(name).replace('_', '[_ ]')}){_optional(units.get(name))}" for name in ordered)

    def placeholder(found: re.Match[str]) -> str:
        return f"_q{names.index(found[0] if found[0] in names else ordered[(found.lastindex or 1) - 1])}_"

    text = re.sub(rf"(?<![\w.])(?:{spellings})(?!\w)", placeholder, text, flags=re.IGNORECASE)
    return re.sub(r"(?<![\w.])([\d.]+)\s*%", r"\1e-2", text)


def _optional(unit: str | None) -> str:
    """Any other brackets after a name are an error, for they may be meant as an index or a product."""
    return rf"(?:\s*[(\[]\s*{re.escape(unit)}\s*[)\]])?" if unit else ""


def _parsed(masked: str, text: str, names: Sequence[str]) -> Expression:
    def built(node: ast.expr) -> Expression:
        match node:
            case ast.Constant(value=int() | float() as value):
                return number(value)
            case ast.Name(id=name):
                if not re.fullmatch(r"_q\d+_", name):
                    raise unknown("quantity", name, names)
                return quantity(names[int(name[2:-1])])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return -built(operand) if isinstance(sign, ast.USub) else built(operand)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](built(left), built(right))
        raise SyntaxError

    try:
        return built(ast.parse(masked.strip(), mode="eval").body)
    except InputError as error:
        raise InputError(f"in {text!r}: {error}" if masked != text or not text.isidentifier() else str(error)) from None
    except (SyntaxError, ValueError, RecursionError, OverflowError, MemoryError, IndexError):
        raise InputError(
            f"cannot read {text!r}; use numbers, + - * / ( ) and the quantities {', '.join(map(repr, names))}"
        ) from None
