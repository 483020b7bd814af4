"""Sojourn's layers are top-level packages with common names, so a user's own `models.py` can hide one."""

from importlib.util import find_spec
from pathlib import Path

LAYERS = ("mdp", "formulations", "models")


def refuse_shadowed() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in LAYERS:
        try:
            spec = find_spec(name)
        except ValueError:  # Something without a file has been put under that name.
            spec = None
        found = Path(spec.origin).resolve() if spec and spec.origin else None
        if found != (home / name / "__init__.py").resolve():
            culprit = repr(str(found)) if found else f"another module called {name!r}"
            raise ImportError(f"{culprit} hides Sojourn's own package {name!r}; rename it, or run from another folder")
