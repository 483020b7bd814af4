"""`sweep`: hand out the points that are still to do, and record each result as it comes."""

import sys
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, Future
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

from formulations.questions.parsing import as_list
from mdp.errors import InputError
from mdp.kernels.compilation import cores
from mdp.tables.disk import PathLike
from sojourn.sweeps.ledger import FiledLedger, Ledger
from sojourn.sweeps.outcomes import Cells, failure, outcome
from sojourn.sweeps.points import Assets, points_of
from sojourn.sweeps.recipes import Recipe, source_of
from sojourn.sweeps.workers import LocalWorkers, on_cluster

if TYPE_CHECKING:
    from models import Model

MOST_IN_FLIGHT = 2_000


def sweep(
    study: "PathLike | Model | Callable[..., Any]",
    vary: Mapping[str, Any] | None = None,
    *,
    assets: Assets | None = None,
    overrides: Mapping[str, Any] | None = None,
    subject_to: str | Sequence[str] = (),
    output: PathLike | None = None,
    restart: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> list[dict[str, Any]]:
    """Solve a study for every asset and every combination of the varied values, and return a row for each.

    Args:
        study: A study's file, or a process's; a model, whose fields are then the keys to vary; or a function from
            keywords to a model or a `Study`, such as a model's class.
        vary: The values to try, by key path such as "lifetime.scale", or by a function's keyword. They are a list, or
            text: "1,2,5", "0:1:0.25" (first, last and step) or "1:1000:x10" (first, last and factor).
        assets: A row for each asset: a file, a pandas table or a list of mappings. A column that is named for a key
            sets it, unless the cell is blank. Other columns are only copied to the result.
        overrides: Values that hold at every point, with keys as in `vary`.
        subject_to: One further constraint or several. With a file or a model, one may have a blank that is filled
            like any other key, as in "failures <= {limit}".
        output: A .csv, .tsv or .xlsx file that is written as results arrive, with a journal beside it. The same call
            then resumes, and solves only the points that are missing or that crashed.
        restart: Whether to replace `output`, and not resume it.
        workers: How many local processes to use; by default, one for each core.
        executor: Any `concurrent.futures` executor, in place of local processes. It is left open.
        scheduler: The address of a Dask cluster, in place of local processes.
        progress: Whether to show a bar, in a terminal or a notebook.

    Returns:
        A mapping for each point, in a list that `pandas.DataFrame` takes as it is. A point that fails is a row too,
        whose `status` and `message` say why.

    >>> import sojourn as sj
    >>> model = sj.models.FailureShare(deterioration={"family": "uniform", "worst_state": 3}, max_failure_share=1)
    >>> rows = sweep(model, {"max_failure_share": [0.2, 0.5]}, workers=1)
    >>> [(row["max_failure_share"], row["status"]) for row in rows]
    [(0.2, 'infeasible'), (0.5, 'solved')]
    """
    source = source_of(study, overrides or {}, as_list(subject_to))
    points = points_of(vary or {}, assets, source.settable)
    with _chosen(workers, executor, scheduler) as pool:
        identity = output and source.identity([point.changes for point in points])
        ledger = Ledger(points) if output is None else FiledLedger(points, identity, output, restart)
        waiting = {at: point.changes for at, point in enumerate(points) if at not in ledger.results}
        with (
            closing(ledger),
            _progress_bar(len(ledger.results), len(points), progress) as advance,
            closing(_outcomes(pool, source.recipe, waiting)) as outcomes,
        ):
            for position, cells in outcomes:
                ledger.record(position, cells)
                advance()
    return ledger.rows()


def _chosen(workers: int | None, executor: Executor | None, scheduler: str | None) -> AbstractContextManager[Executor]:
    if sum(each is not None for each in (workers, executor, scheduler)) > 1:
        raise InputError("give only one of workers, an executor and a scheduler")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; it must be at least 1")
    if executor is not None:
        return nullcontext(executor)
    return LocalWorkers(workers or cores()) if scheduler is None else on_cluster(scheduler)


def _outcomes(
    pool: Executor, recipe: Callable[[Mapping[str, Any]], Recipe], waiting: Mapping[int, Mapping[str, Any]]
) -> Generator[tuple[int, Cells], None, None]:
    """Each point's position and cells, just once, in the order in which they are done."""
    flying: dict[Future[Cells], int] = {}
    landed = SimpleQueue[Future[Cells]]()

    def next_to_land() -> tuple[int, Cells]:
        future = landed.get()
        error = CancelledError("the executor dropped the point") if future.cancelled() else future.exception()
        return flying.pop(future), future.result() if error is None else failure(error)

    try:
        for position, changes in waiting.items():
            future = _submitted(pool, partial(recipe, changes))
            flying[future] = position
            future.add_done_callback(landed.put)
            while len(flying) >= MOST_IN_FLIGHT or not landed.empty():
                yield next_to_land()
        while flying:
            yield next_to_land()
    finally:
        for future in flying:
            future.cancel()


def _submitted(pool: Executor, recipe: Callable[[], Recipe]) -> Future[Cells]:
    """A point that makes no study, or that a broken executor refuses, fails as any other does."""
    try:
        return pool.submit(outcome, recipe())
    except Exception as error:
        failed = Future[Cells]()
        failed.set_exception(error)
        return failed


@contextmanager
def _progress_bar(done: int, total: int, wanted: bool) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    shown = wanted and (sys.stderr.isatty() or console.is_jupyter)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console, transient=True) if shown else nullcontext() as bar:
        yield partial(bar.advance, bar.add_task("solving", total=total, completed=done)) if bar else lambda: None
