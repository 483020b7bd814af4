"""Sojourn itself. Its solve includes the check of its answer."""

from dataclasses import replace

from formulations import Solution
from mdp import Process
from sojourn.bench.tasks import Task
from sojourn.verbs import solve


def sojourn(method: str, task: Task) -> Solution:
    with task.building():
        process = _afresh(task.process)
    return solve(process, **task.question, method=method, tolerance=task.tolerance)


def _afresh(process: Process) -> Process:
    """Validated again from its arrays, and with nothing that an earlier solve worked out."""
    built = Process.from_pairs(
        process.state_of_pair, process.transitions, process.quantities, duration=process.duration
    )
    return replace(process, transitions=built.transitions)
