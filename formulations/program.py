"""The LP written out, with readable names: as a file for any solver, or as text with its dual."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from formulations.lp import row_scales
from formulations.problem import Problem
from mdp.arrays import Floats, Ints, Sparse
from mdp.errors import InputError

MOST_SHOWN = 200
SAFE = 1e-7
"""A row with an entry smaller than this is scaled in a file, because solvers drop entries near 1e-9."""


@dataclass(frozen=True, eq=False)
class Program:
    """Optimise `cost @ x + offset` over x ≥ 0, where each row of `matrix @ x` has its relation to `right`."""

    sign: int
    cost: Floats
    offset: float
    matrix: Sparse
    relations: list[str]
    right: Floats
    columns: list[str]
    rows: list[str]

    @classmethod
    def of(cls, problem: Problem) -> "Program":
        """For a ratio, a further variable scales the measure so that the denominator is 1."""
        layout, process = problem.setting.balance(), problem.setting.process

        def line(form: Floats) -> Floats:
            return np.concatenate([problem.space.cost(form) @ layout.counted, form[-1:]])

        def names(runs: Iterable[tuple[str, Ints]], by_pair: bool) -> Iterator[str]:
            for kind, places in runs:
                for at in places.tolist():
                    labels = process.pair_label(at) if by_pair and kind[0] in "xy" else [process.states[at]]
                    yield kind if at < 0 else f"{kind}({', '.join(map(str, labels))})"

        forms = [*(problem.directions[:, None] * problem.rows), *[problem.denominator] * problem.is_ratio]
        matrix = sp.csr_array(
            sp.vstack([sp.hstack([layout.matrix, -layout.right[:, None]]), *(line(each)[None] for each in forms)])
        )
        relations = (
            ["=="] * len(layout.right) + [each.relation for each in problem.constraints] + ["=="] * problem.is_ratio
        )
        rows = [*names(layout.rows, False), *(f"limit({each.expression})" for each in problem.constraints)]
        cost, columns = line(problem.sign * problem.numerator), list(names(layout.columns, True))
        if problem.is_ratio:
            right = np.r_[np.zeros(len(rows)), 1]
            return cls(problem.sign, cost, 0.0, matrix, relations, right, [*columns, "scale"], [*rows, "denominator"])
        right = -matrix[:, [-1]].toarray().ravel() + 0.0
        return cls(problem.sign, cost[:-1], cost[-1], matrix[:, :-1], relations, right, columns, rows)

    def write(self, path: str) -> None:
        """In MPS or LP format, by the suffix."""
        scales = np.where(
            sp.csr_array(abs(self.matrix) >= SAFE).sum(axis=1) < np.diff(self.matrix.indptr), row_scales(self.matrix), 1
        )
        if self._highs(scales).writeModel(path) == highspy.HighsStatus.kError:
            raise InputError("the LP could not be written")

    def text(self) -> tuple[str, float | None]:
        """The primal, the dual and HiGHS's solution of both, and the optimum that it reports."""
        if len(self.columns) > MOST_SHOWN:
            raise InputError(
                f"the LP has {len(self.columns):,} variables, too many to print; write it to a .mps or .lp file"
            )
        highs = self._highs(np.ones(len(self.rows)))
        highs.run()
        lines = [*self._primal(), "", *self._dual()]
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return "\n".join(lines), None
        found, width = highs.getSolution(), max(map(len, [*self.columns, *self.rows, "variable"]))
        lines += ["", f"{'variable':{width}}  {'value':>14}  {'reduced cost':>14}"]
        lines += [
            f"{name:{width}}  {at + 0.0:14.8g}  {cost + 0.0:14.8g}"
            for name, at, cost in zip(self.columns, found.col_value, found.col_dual)
        ]
        lines += [
            "",
            f"{'row':{width}}  {'dual value':>14}",
            *(f"{name:{width}}  {at + 0.0:14.8g}" for name, at in zip(self.rows, found.row_dual)),
        ]
        return "\n".join(lines), highs.getObjectiveValue()

    def _primal(self) -> Iterator[str]:
        yield "Primal"
        yield f"  {'minimise' if self.sign > 0 else 'maximise'}  {_sum(self.cost, self.columns, self.offset)}"
        for name, row, relation, right in zip(self.rows, self.matrix.toarray(), self.relations, self.right):
            yield f"  {name}:  {_sum(row, self.columns)} {relation.replace('==', '=')} {right:.6g}"
        yield "  every variable >= 0"

    def _dual(self) -> Iterator[str]:
        yield "Dual, with a variable for each row"
        yield f"  {'maximise' if self.sign > 0 else 'minimise'}  {_sum(self.right, self.rows, self.offset)}"
        for name, column, cost in zip(self.columns, self.matrix.toarray().T, self.cost):
            yield f"  {name}:  {_sum(column, self.rows)} {'<=' if self.sign > 0 else '>='} {cost + 0.0:.6g}"
        for name, relation in zip(self.rows, self.relations):
            if relation != "==":
                yield f"  {name} {'>=' if (relation == '>=') == (self.sign > 0) else '<='} 0"

    def _highs(self, scales: Floats) -> Any:
        model, matrix, relations = (
            highspy.HighsLp(),
            sp.csc_array(sp.diags_array(scales) @ self.matrix),
            np.array(self.relations),
        )
        model.num_row_, model.num_col_ = matrix.shape
        model.sense_ = highspy.ObjSense.kMinimize if self.sign > 0 else highspy.ObjSense.kMaximize
        model.col_cost_, model.offset_ = self.cost.astype(float), self.offset
        model.col_lower_, model.col_upper_ = np.zeros(len(self.cost)), np.full(len(self.cost), np.inf)
        model.row_lower_ = np.where(relations == "<=", -np.inf, scales * self.right)
        model.row_upper_ = np.where(relations == ">=", np.inf, scales * self.right)
        model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        model.col_names_, model.row_names_ = _plain(self.columns), _plain(self.rows)
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("small_matrix_value", 1e-12)
        if highs.passModel(model) == highspy.HighsStatus.kError:
            raise InputError("the LP has numbers too large for a solver's file; rescale the quantities")
        return highs


def _plain(names: list[str]) -> list[str]:
    """Names that every reader of both formats accepts, and that stay distinct."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names):
        plain = re.sub(r"[^A-Za-z0-9.]+", "_", name).strip("_")[:200]
        taken[f"{plain}__{position}" if plain in taken else plain] = None
    return list(taken)


def _sum(weights: Floats, names: list[str], constant: float = 0.0) -> str:
    terms = [f"{weight:+.6g} {name}" for weight, name in zip(weights, names) if weight]
    terms = [re.sub(r"^([+-])(1 )?", r"\1 ", each) for each in terms]
    terms += [f"{'-' if constant < 0 else '+'} {abs(constant):.6g}"] * bool(constant)
    return " ".join(terms).removeprefix("+ ") or "0"
