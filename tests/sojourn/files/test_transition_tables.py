import gzip

import numpy as np
import openpyxl
import pytest

from mdp.errors import InputError, SojournWarning
from sojourn.files import load

pytestmark = pytest.mark.filterwarnings("error::mdp.errors.SojournWarning")

HEADER = "state,action,next_state,probability,cost\n"
ROWS = "new,run,new,0.75,0\nnew,run,usé,0.25,8\nusé,fix,new,1,1250.5\n"
CLEAN = HEADER + ROWS


def assert_is_the_machine(process):
    assert process.states == ("new", "usé")
    assert process.action_names == ("run", "fix")
    assert process.transitions.toarray().tolist() == [[0.75, 0.25], [1, 0]]
    assert {name: each.tolist() for name, each in process.quantities.items()} == {"cost": [2, 1250.5]}


AS_PEOPLE_SAVE_IT = {
    "clean": CLEAN,
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "percentages": CLEAN.replace("0.75", "75%").replace("0.25", "25 %"),
    "fractions": CLEAN.replace("0.75", "3/4").replace("0.25", "1/4"),
    "currency": CLEAN.replace("1250.5", '"$1,250.50"'),
    "grouping points": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "padded cells": CLEAN.replace(",", " ,\xa0 "),
    "padded quotes": CLEAN.replace("run", ' "run" '),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "blank rows and columns": CLEAN.replace("\n", "\n,,,\n\n")
    .replace("new,run", ",new,run")
    .replace("\nusé", "\n,usé")
    .replace("state,", ",state,", 1),
    "a decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "full-width digits": CLEAN.replace("0.75", "０．７５"),
    "title": "Press 4, as of May, 2024, by hand, draft\n\n" + CLEAN,
    "comments": HEADER + "# running\n" + ROWS,
    "notes": HEADER.replace("\n", ",why\n") + ROWS.replace(",8\n", ',8,"wears; see ""log"",\npage 2"\n'),
    "unheaded notes": CLEAN.replace(",8\n", ",8,a guess\n"),
    "row count": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "capitals and units": "STATE,Action,Next State,Probability,Cost (EUR)\n" + ROWS,
    "aliases": "from,action,to,prob,cost\n" + ROWS,
    "id aliases": "idstatefrom,idaction,idstateto,probability,cost\n" + ROWS,
    "joined files": CLEAN.replace("\nusé", "\n\ufeff" + HEADER + "usé"),
}


@pytest.mark.parametrize("form", AS_PEOPLE_SAVE_IT)
def test_a_table_as_people_save_it_reads_like_a_clean_one(saved, form):
    assert_is_the_machine(load(saved(AS_PEOPLE_SAVE_IT[form])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings_need_no_option(saved, encoding):
    assert_is_the_machine(load(saved(CLEAN, encoding=encoding)))


@pytest.mark.parametrize(("encoding", "label"), [("cp1252", "usé"), ("cp932", "損傷あり"), ("cp1251", "изношенный")])
def test_a_code_page_is_guessed_aloud_or_named(saved, encoding, label):
    path = saved(CLEAN.replace("usé", label), encoding=encoding)
    with pytest.warns(SojournWarning, match=encoding):
        assert load(path).states == ("new", label)
    assert load(path, encoding=encoding).states == ("new", label)


def test_content_counts_for_more_than_the_name(saved):
    assert_is_the_machine(load(saved(gzip.compress(CLEAN.encode()), "model.xlsx")))


def test_labels_stay_text(saved):
    assert load(saved(HEADER + "01,a,1,1,0\n1,a,NA,1,0\nNA,a,01,1,0\n")).states == ("01", "1", "NA")


def test_a_label_is_no_evidence_of_a_decimal_comma(saved):
    assert load(saved(HEADER + '"1,2",a,"1,2",1,1.125\n')).quantities["cost"].tolist() == [1.125]


def test_rows_to_one_next_state_are_distinct_outcomes(saved):
    assert load(saved(HEADER + "s,go,s,0.5,2\ns,go,s,0.5,6\n")).quantities["cost"].tolist() == [4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(",8\n", ",\n"), r"model\.csv': row 3, column 'cost': the cell is blank.*each of its rows"),
        ("Title\n\n" + CLEAN.replace(",8\n", ",8O\n"), "row 5, column 'cost': '8O' is not a finite number"),
        (CLEAN.replace(",8\n", ",nan\n"), "'nan' is not a finite number"),
        (CLEAN.replace(",8\n", ",1_0\n"), "'1_0' is not"),
        (CLEAN.replace(",8\n", ",\x1b[2J\n"), r"'\\x1b\[2J' is not"),
        (CLEAN.replace("0.25", "04-Jan"), "is a date"),
        (CLEAN.replace("1250.5", "1250,5"), "row 4, column 6: the number '5' is under no header"),
        (CLEAN.replace("\nnew,run,usé", "\n,run,usé"), "row 3, column 'state': the cell is blank"),
        (CLEAN.replace("0.25", "0.15"), r"state 'new', action 'run'.*sum to 0\.9.*normalize=True"),
        (CLEAN + "usé,fix,new,1,1250.5\n", "row 5 .* is a duplicate of row 4"),
        (CLEAN.replace("usé,fix", '"usé,fix'), "line 4: a quotation mark"),
        (CLEAN.replace("probability", "likelihood"), "no column 'probability'"),
        (CLEAN.replace("cost", "state"), "two columns are headed 'state'"),
        ("from,origin,action,to,prob\na,a,go,a,1\n", "could each be 'state'"),
        (HEADER.replace(",", ";") + "s;go;s;1;1.250\n", "may mean 1.25 or 1250"),
        (HEADER.replace(",", "\t") + "s\tgo\ts\t1\t1,250\n", "may mean 1.25 or 1250"),
        (HEADER, "no rows under the header"),
        ("\n \n", "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, text, message):
    with pytest.raises(InputError, match=message):
        load(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HEADER.replace("\n", ",weight\n") + ROWS.replace("\n", ",5 kg\n"),
            "'weight' holds '5 kg', but the column is read as notes",
        ),
        (HEADER.replace("\n", ",risk\n") + ROWS, "'risk' was left out: it is blank"),
        (CLEAN + "\nSource: the plant's log\n", "row 6 was left out as a footnote"),
    ],
)
def test_what_is_left_out_in_doubt_is_named(saved, text, message):
    with pytest.warns(SojournWarning, match=message):
        assert_is_the_machine(load(saved(text)))


def test_rounding_is_mended_and_more_only_on_request(saved):
    load(saved(CLEAN.replace("0.25", "0.2500000001")))
    with pytest.warns(SojournWarning, match="rescaled"):
        load(saved(CLEAN.replace("0.25", "0.249999")))
    with pytest.warns(SojournWarning, match="rescaled"):
        assert_is_the_machine(load(saved(CLEAN.replace("0.75", "75").replace("0.25", "25")), normalize=True))


def test_a_fault_deep_in_a_long_table_has_its_row(saved):
    rows = [f"{n},go,{(n + 1) % 9000},1,{n}\n" for n in range(9000)]
    rows[10] += "\n"
    assert np.array_equal(load(saved(HEADER + "".join(rows))).quantities["cost"], np.arange(9000))
    with pytest.raises(InputError, match="row 8503, column 'cost'"):
        load(saved(HEADER + "".join(rows).replace(",8500\n8501", ",85oo\n8501")))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([float(cell) if cell[:1].isdigit() else cell for cell in line.split(",")])
    book.save(path)
    return path


def test_the_one_sheet_with_transitions_is_found(tmp_path):
    assert_is_the_machine(load(workbook(tmp_path / "a.xlsx", about="by,me\non,Monday", model=CLEAN)))


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=CLEAN.replace("1250.5", "9"), Current=CLEAN)
    with pytest.raises(InputError, match=r"sheet=.*'old', 'Current'"):
        load(path)
    with pytest.raises(InputError, match="did you mean 'Current'"):
        load(path, sheet="curent")
    assert_is_the_machine(load(path, sheet="current"))
    assert_is_the_machine(load(path, sheet=3))
