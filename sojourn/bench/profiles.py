"""Performance profiles (Dolan and Moré, 2002): the share of tasks that a solver does within a factor of the fastest."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from mdp.errors import InputError
from mdp.tables.disk import PathLike
from sojourn.bench.rows import Row, by_case, fastest
from sojourn.files import atomic

SUFFIXES = (".png", ".svg", ".pdf")


def slowdowns(rows: Sequence[Row]) -> dict[str, list[float]]:
    """For each solver, at its best method, its time over the fastest in each task that it got right."""
    found: dict[str, list[float]] = {_label(row): [] for row in rows if row.took_part}
    for heat in by_case(rows).values():
        for label, factors in found.items():
            own = fastest(row for row in heat if _label(row) == label)
            winner = fastest(heat)
            if own and own.solve_seconds and winner and winner.solve_seconds:
                factors.append(own.solve_seconds / winner.solve_seconds)
    return found


def drawn(rows: Sequence[Row], path: PathLike | None) -> Figure:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    _draw(figure.subplots(), slowdowns(rows), len(by_case(rows)))
    if path is not None:
        if Path(path).suffix.lower() not in SUFFIXES:
            raise InputError(f"{str(path)!r}: a plot's name must end in one of {', '.join(SUFFIXES)}")
        with atomic(path) as draft:
            figure.savefig(draft, dpi=150)
    return figure


def _draw(axes: Axes, curves: dict[str, list[float]], tasks: int) -> None:
    end = 2 * max((factor for factors in curves.values() for factor in factors), default=5.0)
    for factors, style in zip(curves.values(), cycle(["-", "--", "-.", ":"])):
        shares = np.arange(len(factors) + 1) / tasks
        axes.step([1, *sorted(factors), end], [*shares, shares[-1]], style, where="post", linewidth=2)
    axes.set(xscale="log", xlim=(0.95, max(end, 10)), ylim=(-0.02, 1.03), title=f"Performance profile on {tasks} tasks")
    axes.set(xlabel="solve time, as a multiple of the fastest", ylabel="tasks solved correctly within that time")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}×"))
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    labels = [label.replace("$", r"\$") for label in curves]
    axes.legend(axes.lines, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def _label(row: Row) -> str:
    return row.name if row.solver == "sojourn" else row.solver
