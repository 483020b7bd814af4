"""Sending work to a fresh interpreter.

`multiprocessing` would run the user's script again in each worker, and cannot find what a notebook defined.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from mdp.errors import InputError


def packed(function: Any) -> bytes:
    """A callable as bytes for `pickle.loads`. One that cannot be imported goes by value, which takes cloudpickle."""
    name = getattr(function, "__name__", type(function).__name__)
    by_value = find_spec("cloudpickle") is not None
    advice = "define it in a module" + ", or install cloudpickle" * (not by_value)
    if not by_value and getattr(function, "__module__", None) == "__main__":
        raise InputError(f"{name!r} is defined in a script or a notebook, where a worker cannot find it; {advice}")
    try:
        return bytes(import_module("cloudpickle" if by_value else "pickle").dumps(function))
    except (pickle.PickleError, AttributeError, TypeError) as error:
        raise InputError(f"{name!r} cannot be sent to a worker ({error}); {advice}") from None


def launched(module: str, *arguments: str, variables: Mapping[str, str], **streams: Any) -> "subprocess.Popen[bytes]":
    """An interpreter that runs a module's `serve`, and that can import whatever this one can."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(each or os.curdir for each in sys.path), **variables}
    command = [sys.executable, "-P", "-c", f"from {module} import serve; serve()", *arguments]
    return subprocess.Popen(command, env=environment, **streams)


def cause_of_death(status: int) -> str:
    if status < 0:
        return f"the process was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"the process ended with status {status}"
