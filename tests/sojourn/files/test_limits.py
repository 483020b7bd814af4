import gzip
import subprocess
import sys
import zipfile

import pytest

from mdp.errors import InputError
from mdp.tables import limits
from sojourn.files import load, write_table

ENDLESS = bytes(limits.ALWAYS_UNPACKED + 1)


def test_a_gzip_that_unpacks_without_end_is_refused(saved):
    with pytest.raises(InputError, match="unpacks to over"):
        load(saved(gzip.compress(ENDLESS) * 4))


@pytest.mark.parametrize("member", ["xl/workbook.xml", "sojourn_process.npy"])
def test_a_zip_that_unpacks_without_end_is_refused(tmp_path, member):
    with zipfile.ZipFile(tmp_path / "a", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, ENDLESS)
    with pytest.raises(InputError, match="unpacks to over"):
        load(tmp_path / "a")


def test_a_sheet_with_a_row_far_past_the_last_is_refused(tmp_path):
    write_table(tmp_path / "a.xlsx", ["a", "b"], [[1, 2]])
    with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<row r="2"', b'<row r="999999999999"'))
    with pytest.raises(InputError, match="over 1,048,576 rows"):
        load(tmp_path / "b.xlsx")


def test_one_very_wide_row_over_many_short_ones_is_refused(saved):
    with pytest.raises(InputError, match="cells, which is the limit"):
        load(saved('"a",b' + "," * 1_000_000 + "\n" + "a,b\n" * 1000))


def test_a_file_over_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="over 10 bytes"):
        load(saved("a" * 11))


def test_reading_csv_imports_nothing_heavy(saved):
    code = "import sys, sojourn.files as files; files.load(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, saved("state,action,next_state,probability\na,go,a,1\n")]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"openpyxl", "pandas", "scipy.stats", "cvxpy", "numba"} & set(modules)
