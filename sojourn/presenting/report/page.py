"""The page: what goes in it, and writing it."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from formulations import Solution
from formulations.subjects.stored.solution import shows_policy
from mdp.display import printable, shown
from mdp.errors import InputError
from mdp.policy import Mixture
from mdp.tables.disk import PathLike, naming
from sojourn import files
from sojourn.presenting import wording
from sojourn.presenting.report import pictures, tables
from sojourn.presenting.results import projection_of
from sojourn.subjects import is_of
from sojourn.version import VERSION

if TYPE_CHECKING:
    from models import FleetPlan, SystemSolution
    from models.fleet.simulation import FleetSimulation
    from models.system.rules import SimpleRules


def report(
    solution: "Solution | FleetPlan | SystemSolution",
    path: PathLike,
    *,
    title: str | None = None,
    intervals: int = 20,
    simulation: "FleetSimulation | None" = None,
    rules: "SimpleRules | None" = None,
) -> None:
    """Write an HTML page with the rule, its cost, each limit's price, pictures, the checks and the inputs.

    The page needs no other file and no network.

    Args:
        solution: What `solve` returned.
        path: A name that ends in .html. A file that is already there is replaced whole or not at all.
        title: The page's heading; by default, "The best policy", or one that names a fleet's classes.
        intervals: For a `Condition` with a fleet, how many intervals ahead to project it.
        simulation: For a fleet's plan, what its `simulate` returned.
        rules: For a system, what its solution's `simple_rules` returned. A small system's are found unasked.
    """
    if not (isinstance(solution, Solution) or is_of(solution, "FleetPlan") or is_of(solution, "SystemSolution")):
        raise InputError(f"a report needs a Solution, not {type(solution).__name__}; solve first")
    with naming(path):
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError("a report's file must end in .html")
    page = _page(solution, title, intervals, simulation, rules)
    with files.atomic(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _page(solution: Any, title: str | None, intervals: int, simulation: Any, rules: Any) -> str:
    if isinstance(solution, Solution):
        return _template("page.html").render(_content(solution, title, intervals))
    from sojourn.presenting.report import fleet, system

    if is_of(solution, "FleetPlan"):
        heading = printable(str(title or fleet.default_title(solution)))
        return _template("fleet.html").render(fleet.content(solution, simulation), title=heading, version=VERSION)
    heading = printable(str(title or "What to replace together"))
    return _template("system.html").render(system.content(solution, rules), title=heading, version=VERSION)


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("sojourn.presenting.report", "")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["shown"] = shown
    return environment.get_template(name)


def _content(solution: Solution, title: str | None, intervals: int) -> dict[str, Any]:
    model = getattr(solution, "model", None)
    fleet = projection_of(solution, intervals)
    by_state = shows_policy(solution)
    return {
        "title": printable(str(title or "The best policy")),
        "version": VERSION,
        "rule": wording.rule_in_words(solution) or _rule_in_outline(solution),
        "headline": wording.headline(solution),
        "perspective": wording.in_perspective(solution),
        "uncertainty": tables.uncertainty(solution),
        "limits": tables.limits(solution),
        "quantities": tables.quantities(solution),
        "pictures": pictures.of(solution, fleet, by_state),
        "policies": tables.policies(solution.evaluation.policy) if by_state else [],
        "fleet": fleet and tables.fleet(fleet),
        "is_bounded": all(map(math.isfinite, solution.bounds)),
        "is_on_grid": bool(getattr(solution, "discretisation", None)),
        "checks": wording.checks(solution),
        "notes": tables.sentences(solution.notes),
        "assumptions": getattr(solution, "assumptions", {}),
        "inputs": [tables.question(solution), *(tables.parameters(model) if model else tables.pairs(solution.process))],
    }


def _rule_in_outline(solution: Solution) -> str:
    if isinstance(policy := solution.evaluation.policy, Mixture):
        return f"Draw lots once, at the start, among the {len(policy.policies)} policies below, and keep to that one."
    depends = "the stage and the state" if isinstance(policy, tuple) else "the state"
    return f"The action depends on {depends}, as the picture and the policy below show."
