import pytest

from mdp.errors import InputError, SojournWarning
from sojourn.files import read_matrix

CHANCES = [[0.75, 0.25, 0], [0, 0.5, 0.5], [0, 0, 1]]
BARE = "0.75,0.25,0\n0,0.5,0.5\n0,0,1\n"
SIDED = "9,0.75,0.25,0\n8,0,0.5,0.5\n7,0,0,1\n"
RATINGS = ("9", "8", "7")


@pytest.mark.parametrize(
    ("text", "states"),
    [
        (BARE, None),
        ("  7.5E-01, 2.5e-1, 0,\n 0, .5, .5,\n 0, 0, 1.,\n", None),
        (BARE.replace(",", " "), None),
        (BARE.replace(",", ";").replace(".", ","), None),
        ("Decks, yearly\n\n" + BARE + "\nFrom the 2020 survey\n", None),
        ("from,9,8,7\n" + SIDED, RATINGS),
        ("Decks\n,9.0,8.0,7.0\n" + SIDED, RATINGS),
        ("9,8,7\n" + SIDED, RATINGS),
        ("9,8,7\n" + BARE, RATINGS),
        (SIDED, RATINGS),
        ("c,b,a,from\n0,.25,.75,a\n.5,.5,0,b\n1,0,0,c\n", ("a", "b", "c")),
        ("FROM,A,B,C\na,.75,.25,0\nb,0,.5,.5\nc,0,0,1\n", ("a", "b", "c")),
        (",c,a,b,Total,notes\na,0,75%,25%,1\nb,1/2,0,1/2,1,a guess\nc,1,0,0,1\n", ("a", "b", "c")),
    ],
)
def test_a_matrix_is_read_with_or_without_labels(saved, text, states):
    matrix = read_matrix(saved(text))
    assert (matrix.states, matrix.probabilities.tolist()) == (states, CHANCES)


def test_blanks_are_zeros_with_a_warning(saved):
    with pytest.warns(SojournWarning, match="4 blank"):
        assert read_matrix(saved(",a,b,c\na,.75,.25,\nb,,.5,.5\nc,,,1\n")).probabilities.tolist() == CHANCES


def test_rows_rounded_to_three_places_need_normalize(saved):
    path = saved("0.333,0.666\n0,1\n")
    with pytest.raises(InputError, match=r"row 1: the probabilities sum to 0\.999"):
        read_matrix(path)
    with pytest.warns(SojournWarning):
        assert read_matrix(path, normalize=True).probabilities[0] == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.75,0.25,0\n0,0.5,0.5\n", "not square"),
        ("1,0,0\n0,0.5,0.5\n", "not square"),
        (BARE + "0,0,1\n", "not square"),
        (BARE.replace("0.25", "O.25"), "row 1, column 2"),
        ("0.75,0\n0.25,1\n", "transpose"),
        (",a,b\na,0.5,0.5\n", "'b' has a column but no row"),
        (",a,b\na,0.5,0.5\nc,0,1\n", "'c' has a row but no column"),
        (",a,b\na,0.5,0.5\na,0,1\n", "'a' is named twice"),
        ("some words\n", "no matrix"),
    ],
)
def test_what_is_not_a_matrix_is_refused_even_with_normalize(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(text), normalize=True)
