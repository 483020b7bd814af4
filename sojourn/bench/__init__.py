"""Time Sojourn, its peers and your own solvers on the same problems, and check every answer."""

from sojourn.bench import families
from sojourn.bench.results import Results
from sojourn.bench.running import run
from sojourn.bench.targets import bars
from sojourn.bench.tasks import Answer, Task, Unsupported

__all__ = ["Answer", "Results", "Task", "Unsupported", "bars", "families", "run"]
