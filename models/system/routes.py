"""A system's two routes: with no stored matrix, and, if it is small, as a stored process. A solve compares them."""

from dataclasses import replace

from formulations import Question
from formulations.questions.question import statement
from formulations.questions.stages import is_staged
from formulations.solving.tolerances import TOLERANCE
from formulations.subjects.stored.subject import answer
from mdp.clock import OutOfTime, time_limited
from mdp.errors import InfeasibleError, Interrupted, NotCertifiedError, UnboundedError
from models.solving import AGREEMENT, GAPS, Comparison
from models.system.plant import Plant
from models.system.product import one_blas_thread
from models.system.solving import DECOMPOSITION, Answer, Solver, discount_of, posed
from models.system.stored import MOST_TRANSITIONS, stored, transition_count

MOST_COMPARED = 300_000
"""The transitions up to which the stored process is solved as well."""


class CutShort(Exception):
    """Time ran out, but there is a policy to show."""

    def __init__(self, error: OutOfTime, found: Answer) -> None:
        self.error = error
        self.found = found


def needs_storing(question: Question) -> bool:
    """Whether it asks for something that only a stored process can answer."""
    methods = [None, "auto", DECOMPOSITION, *(["policy-iteration"] if not question.subject_to else [])]
    return (
        discount_of(question.criterion) is None
        or question.start is not None
        or question.method not in methods
        or bool(question.deterministic and question.subject_to)
        or any(map(is_staged, question.subject_to))
    )


def by_both_routes(plant: Plant, question: Question) -> tuple[Answer, Comparison | None]:
    with time_limited(question.time_limit), one_blas_thread():
        try:
            found = _with_no_matrix(plant, question)
        except (OutOfTime, Interrupted):
            raise
        except NotCertifiedError as error:
            if transition_count(plant) > MOST_TRANSITIONS:
                raise
            found = _as_stored(plant, question)
            return _noting(found, f"the stored process took over, because without it {error.reason}"), None
        if transition_count(plant) > MOST_COMPARED:
            return found, None
        return _compared(found, plant, question)


def _with_no_matrix(plant: Plant, question: Question) -> Answer:
    solver = Solver(*posed(plant, question), question)
    try:
        with solver.log.watching(None):
            return solver.certified()
    except OutOfTime as error:
        if found := solver.best_so_far(question.time_limit or 0.0):
            raise CutShort(error, found) from None
        raise


def _as_stored(plant: Plant, question: Question) -> Answer:
    whole = stored(plant)
    found = answer(whole.process, replace(question, method=None, time_limit=None))
    return Answer(
        objective=found.objective,
        bounds=found.bounds,
        policy=whole.policy(found.evaluation.policy),
        quantities=found.quantities,
        constraints=found.constraints,
        method=found.method,
        notes=found.notes,
        steps=found.steps,
    )


def _compared(found: Answer, plant: Plant, question: Question) -> tuple[Answer, Comparison | None]:
    try:
        other = answer(stored(plant).process, replace(statement(question), tolerance=question.tolerance))
    except (InfeasibleError, UnboundedError) as error:
        raise NotCertifiedError(f"the routes disagree: there is an answer, but as a stored process {error}") from None
    except Interrupted:
        raise Interrupted("interrupted", found.bounds) from None
    except NotCertifiedError as error:
        return _noting(found, f"the stored process gave nothing to compare with, because {error.reason}"), None
    gaps = sum(upper - lower for lower, upper in (found.bounds, other.bounds))
    allowed = GAPS * gaps + ((question.tolerance or TOLERANCE) + AGREEMENT) * abs(found.objective)
    if not abs(found.objective - other.objective) <= allowed:
        reason = f"the routes disagree: {found.objective:.12g} with no matrix, and {other.objective:.12g} with one"
        raise NotCertifiedError(reason, (min(found.bounds[0], other.bounds[0]), max(found.bounds[1], other.bounds[1])))
    return found, Comparison(found.objective, other.objective)


def _noting(found: Answer, note: str) -> Answer:
    return found._replace(notes=(*found.notes, note))
