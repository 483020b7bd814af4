"""The cache of compiled loops, in fresh processes that compile one small loop."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import sys
import numpy as np, scipy.sparse as sp
from mdp.kernels.graph import all_reach, reachable
sys.stderr.isatty = lambda: {is_terminal}
{setup}
ring = sp.csr_array(sp.eye_array(3000, k=1))
print(reachable(ring, np.arange(3000) == 1000).sum(), all_reach(ring, np.arange(3000) == 2999))
"""


def said(cache, is_terminal=True, setup=""):
    """The lines on standard error."""
    script = SCRIPT.format(is_terminal=is_terminal, setup=setup)
    variables = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "NUMBA_BOUNDSCHECK": "0"}
    run = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True, text=True, check=True)
    assert run.stdout == "2000 True\n"
    return run.stderr.splitlines()


@pytest.mark.parametrize(("suffix", "content"), [("nbi", b""), ("nbc", b"not a pickle")])
def test_compiling_is_announced_once_and_a_damaged_cache_is_rebuilt(tmp_path, suffix, content):
    (line,) = said(tmp_path)
    assert line.startswith("Compiling")
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(content)
    assert said(tmp_path) == [line]
    assert said(tmp_path) == []


def test_a_full_disk_is_not_fatal_and_a_pipe_is_told_nothing(tmp_path):
    setup = "import numba.core.caching as c; c.IndexDataCacheFile.save = lambda *_: open('/', 'w')"
    assert said(tmp_path, is_terminal=False, setup=setup) == []


def test_with_no_writable_folder_it_says_how_to_name_one(tmp_path):
    setup = "import numba.core.caching as c; c.CacheImpl._locator_classes = []"
    (line,) = said(tmp_path, setup=setup)
    assert "NUMBA_CACHE_DIR" in line


def test_a_loop_that_was_compiled_with_other_options_is_compiled_again(tmp_path):
    said(tmp_path, setup="import mdp.kernels.cache as c; c.OPTIONS['_nrt'] = True")
    (line,) = said(tmp_path)
    assert line.startswith("Compiling")
