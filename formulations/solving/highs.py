"""How HiGHS is set up and run, whether directly or through cvxpy.

HiGHS keeps a pool of workers for each thread that calls it, until that thread ends. A forked child would wait for ever
for workers that it did not inherit, and a pool that the user's own calls have made refuses any other size. So every run
is on a short-lived thread of its own, which also lets the clock and Ctrl-C stop the wait for it.
"""

from typing import Any

import highspy

from mdp.clock import check_time, interruptibly, time_left
from mdp.kernels.compilation import cores

LEAST_ENTRY = 1e-12
"""HiGHS drops a smaller entry from a matrix."""
TIGHTEST = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": LEAST_ENTRY,
}
"""HiGHS takes no tighter tolerances."""
PRIMAL_SIMPLEX = {"simplex_strategy": 4}
"""It suits a basis that is nearly feasible. Over a long horizon the dual method may also overflow, and crash."""
MOST_PIVOTS = 3
FIRST_PIVOTS = 1_000
"""The simplex method gets so many pivots for each row and variable, and this many more. It needs more if it stalls."""


def most_pivots(rows: int, variables: int) -> int:
    return MOST_PIVOTS * (rows + variables) + FIRST_PIVOTS


def for_cvxpy(program: Any) -> dict[str, Any]:
    """The options for a cvxpy problem, which must be solved `interruptibly`. Only an integer one can use many cores."""
    return TIGHTEST | {"threads": cores() if program.is_mixed_integer() else 1}


def quiet_highs(options: dict[str, Any]) -> Any:
    """An empty model that prints nothing, and is solved on one core."""
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False, "threads": 1} | options)
    return highs


def set_options(highs: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def reaches_an_optimum(highs: Any) -> bool:
    """Run it for no longer than the time that is left."""
    check_time()
    highs.setOptionValue("time_limit", highs.getRunTime() + max(time_left(), 0.0))
    interruptibly(highs.run)
    check_time()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
