import numpy as np
import openpyxl
import pytest

from mdp.errors import InputError
from sojourn.files import atomic, read_rows, read_text, write_table

AWKWARD = ["=1+1", "+cmd", "-x", "@SUM(A1)", "'=1", "-5", "'-5", "it's", 'a" ,b', "a;b\tc", "two\nlines", "01", "é"]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_awkward_labels_and_every_digit_come_back(tmp_path, suffix):
    write_table(tmp_path / f"a{suffix}", ["label", "value"], [[each, np.float64(0.1) + 0.2] for each in AWKWARD])
    assert read_rows(tmp_path / f"a{suffix}") == [{"label": each, "value": "0.30000000000000004"} for each in AWKWARD]


def test_no_label_becomes_a_formula(tmp_path):
    for name in ("a.csv", "a.xlsx"):
        write_table(tmp_path / name, ["label", "value", "none"], [["=1+1", -2.5, None]])
    assert (tmp_path / "a.csv").read_text() == "label,value,none\n'=1+1,-2.5,\n"
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active[2][:2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), (-2.5, "n")]


def test_rows_are_found_under_a_title(saved):
    assert read_rows(saved("Fleet, May\n\nid,age,make\n a1 ,3,\n")) == [{"id": "a1", "age": "3", "make": ""}]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_loses_its_mark_and_its_windows_line_ends(saved, encoding):
    assert read_text(saved('a = "é"\r\nb = 2\r\n', encoding=encoding)) == 'a = "é"\nb = 2\n'


def test_a_failed_write_leaves_the_old_file_and_no_other(saved):
    path = saved("old", "a.xlsx")
    with pytest.raises(InputError, match="cannot hold the text"):
        write_table(path, ["label"], [["bell\a"]])
    with pytest.raises(KeyboardInterrupt), atomic(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


def test_trouble_with_a_path_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"a\.csv': cannot be written"):
        write_table(tmp_path / "missing" / "a.csv", ["a"], [])
    with pytest.raises(InputError, match=r"must end in one of \.csv"):
        write_table(tmp_path / "a.doc", ["a"], [])
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)
