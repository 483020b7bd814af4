"""Sending work to a fresh interpreter.

`multiprocessing` would run the user's script again in each worker, and cannot find what a notebook defined.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

import cloudpickle

from mdp.errors import InputError


def packed(content: object, what: str) -> bytes:
    """As bytes for `pickle.loads`. A function or a class that a worker could not import goes by value."""
    try:
        return bytes(cloudpickle.dumps(content))
    except (pickle.PickleError, AttributeError, TypeError) as error:
        raise InputError(f"{what} cannot be sent to a worker ({error}); define it in a module") from None


def launched(module: str, *arguments: str, variables: Mapping[str, str], **streams: Any) -> "subprocess.Popen[bytes]":
    """An interpreter that runs a module's `serve`, and that can import whatever this one can."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(each or os.curdir for each in sys.path), **variables}
    command = [sys.executable, "-P", "-c", f"from {module} import serve; serve()", *arguments]
    return subprocess.Popen(command, env=environment, **streams)


def cause_of_death(status: int) -> str:
    if status < 0:
        return f"the process was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"the process ended with status {status}"
