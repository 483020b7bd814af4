"""The LP written out, with readable names: as a file for any solver, or as text with its dual."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from formulations.open_lp.scaling import row_scales
from formulations.open_lp.writing import PortableProgram
from formulations.solving.highs import LEAST_ENTRY, quiet_highs, reaches_an_optimum
from formulations.subjects.stored.problem import ProcessProblem
from mdp.display import counted
from mdp.errors import InputError, warn
from mdp.kernels.arrays import Floats
from mdp.process import Process
from mdp.reductions.balance import Balance

MOST_SHOWN = 200
"""An LP with more variables is not printed."""
_TOO_LARGE = "the LP has numbers too large for a solver's file; rescale the quantities"
SAFE_ENTRY = 1e-7
"""A row with an entry smaller than this is scaled in a file, because solvers drop entries near 1e-9."""
DROPPED_ENTRY = 1e-9
LARGEST_ENTRY = 1e15
"""By default, HiGHS drops a smaller entry, and refuses a larger one."""


@dataclass(frozen=True, eq=False)
class Program(PortableProgram):
    """A problem's LP, whose objective has a constant `offset`."""

    offset: float

    @classmethod
    def of(cls, problem: ProcessProblem) -> "Program":
        """It is built with a last column for the constants.

        For a ratio, that is a variable which scales the measure so that the denominator is 1.
        """
        layout = problem.reduction.balance(problem.scope)

        def line(functional: Floats) -> Floats:
            return np.concatenate([problem.vectors.cost(functional) @ layout.counted, functional[-1:]])

        blocks = [sp.hstack([layout.matrix, -layout.right[:, None]])]
        blocks += [line(each)[None] for each in problem.directions[:, None] * problem.rows.toarray()]
        relations = ["=="] * len(layout.right) + [each.relation for each in problem.constraints]
        rows = [*_row_names(problem.process, layout), *(f"limit({each.expression})" for each in problem.constraints)]
        columns = list(_column_names(problem.process, layout))
        cost = line(problem.sign * problem.numerator)
        if problem.is_ratio:
            matrix = sp.csr_array(sp.vstack([*blocks, line(problem.denominator)[None]]))
            right = np.r_[np.zeros(len(rows)), 1]
            names = [*columns, "scale"], [*rows, "denominator"]
            return cls(problem.sign, cost, matrix, [*relations, "=="], right, *names, offset=0.0)
        matrix = sp.csr_array(sp.vstack(blocks))
        right = -matrix[:, [-1]].toarray().ravel() + 0.0
        return cls(problem.sign, cost[:-1], matrix[:, :-1], relations, right, columns, rows, offset=cost[-1])

    def write(self, path: Path) -> None:
        """The suffix chooses between the MPS and LP formats."""
        has_tiny_entry = sp.csr_array(abs(self.matrix) >= SAFE_ENTRY).sum(axis=1) < np.diff(self.matrix.indptr)
        scales = np.where(has_tiny_entry, row_scales(self.matrix), 1)
        matrix = sp.csr_array(sp.diags_array(scales) @ self.matrix)
        matrix.eliminate_zeros()
        sizes = np.abs(matrix.data)
        if sizes.max(initial=0) >= LARGEST_ENTRY:
            raise InputError(_TOO_LARGE)
        if count := np.count_nonzero(sizes <= DROPPED_ENTRY):
            warn(
                f"even after scaling, the LP has {counted(int(count), 'coefficient')} as small as {sizes.min():.1e}; "
                "a solver may take that for 0, and give another answer"
            )
        program: PortableProgram = replace(self, matrix=matrix, right=scales * self.right)
        if self.offset:
            program = program.with_constant(self.offset)
        with path.open("w", encoding="ascii") as stream:
            stream.writelines(f"{each}\n" for each in (program.as_mps() if path.suffix == ".mps" else program.as_lp()))

    def text(self) -> tuple[str, float | None]:
        """The primal, the dual and HiGHS's solution of both, and the optimum that it reports."""
        if len(self.columns) > MOST_SHOWN:
            raise InputError(
                f"the LP has {len(self.columns):,} variables, too many to print; write it to a .mps or .lp file"
            )
        highs = self._highs()
        lines = [*self._primal(), "", *self._dual()]
        if not reaches_an_optimum(highs):
            return "\n".join(lines), None
        return "\n".join([*lines, "", *self._solution(highs.getSolution())]), highs.getObjectiveValue()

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

    def _solution(self, found: Any) -> Iterator[str]:
        width = max(map(len, [*self.columns, *self.rows, "variable"]))
        yield f"{'variable':{width}}  {'value':>14}  {'reduced cost':>14}"
        for name, value, reduced_cost in zip(self.columns, found.col_value, found.col_dual):
            yield f"{name:{width}}  {value + 0.0:14.8g}  {reduced_cost + 0.0:14.8g}"
        yield ""
        yield f"{'row':{width}}  {'dual value':>14}"
        for name, value in zip(self.rows, found.row_dual):
            yield f"{name:{width}}  {value + 0.0:14.8g}"

    def _highs(self) -> Any:
        matrix = sp.csc_array(self.matrix)
        relations = np.array(self.relations)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.sense_ = highspy.ObjSense.kMinimize if self.sign > 0 else highspy.ObjSense.kMaximize
        model.col_cost_ = self.cost.astype(float)
        model.offset_ = self.offset
        model.col_lower_ = np.zeros(len(self.cost))
        model.col_upper_ = np.full(len(self.cost), np.inf)
        model.row_lower_ = np.where(relations == "<=", -np.inf, self.right)
        model.row_upper_ = np.where(relations == ">=", np.inf, self.right)
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        highs = quiet_highs({"small_matrix_value": LEAST_ENTRY})
        if highs.passModel(model) == highspy.HighsStatus.kError:
            raise InputError(_TOO_LARGE)
        return highs


def _row_names(process: Process, layout: Balance) -> Iterator[str]:
    for kind, states in layout.rows:
        for state in states.tolist():
            yield kind if state < 0 else f"{kind}({process.states[state]})"


def _column_names(process: Process, layout: Balance) -> Iterator[str]:
    for kind, places in layout.columns:
        for place in places.tolist():
            labels = [process.states[place]] if kind in ("rest", "end") else process.pair_label(place)
            yield f"{kind}({', '.join(map(str, labels))})"


def _sum(weights: Floats, names: list[str], constant: float = 0.0) -> str:
    terms = [f"{weight:+.6g} {name}" for weight, name in zip(weights, names) if weight]
    terms = [re.sub(r"^([+-])(1 )?", r"\1 ", each) for each in terms]
    if constant:
        terms.append(f"{'-' if constant < 0 else '+'} {abs(constant):.6g}")
    return " ".join(terms).removeprefix("+ ") or "0"
