import re
import subprocess
import sys
from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import scipy.sparse as sp

import sojourn as sj

EXAMPLES = Path(__file__).parents[2] / "examples"


class Page(HTMLParser):
    """What a browser would make of a report."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pieces, self.pictures = set(), [], [], {}
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " | ".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        named = dict(attributes)
        self.links += [named[each] for each in ("src", "href") if each in named]
        if tag == "img":
            self.pictures[named["alt"]] = list(ElementTree.fromstring(b64decode(named["src"].split(",")[1])).itertext())

    def handle_data(self, data):
        self.pieces += [data.strip()] if data.strip() else []


@pytest.fixture
def page_of(tmp_path):
    def written(solution, **options):
        sj.report(solution, tmp_path / "report.html", **options)
        return Page(tmp_path / "report.html")

    return written


def choice(actions=("safe", "bold"), state="only", risk="risk"):
    """A limit of b on the risk lets a share b of the decisions be bold, for a cost of 5 - 4b."""
    return sj.Process.from_pairs([0, 0], [[1], [1]], {"cost": [5, 1], risk: [0, 1]}, actions=actions, states=[state])


def limited(process, **options):
    return sj.solve(process, minimize="cost", subject_to=sj.quantity(process.names[1]) <= 0.25, **options)


def test_the_page_has_the_rule_the_cost_the_price_the_check_and_the_inputs(page_of):
    page = page_of(limited(choice()), title="Pumps")
    assert page.pieces.count("Pumps") == 2
    for expected in [
        r"safe \(75%\) or bold \(25%\)",
        r"Least cost: 4 ",
        r"risk <= 0.25 \| 0.25 \| [^|]*falls by 4 ",
        r"lies in \[4, 4\]",
        r"duration \| cost \| risk \| only \| safe \| only \| 1 \| 5 \| 0 \| only \| bold",
    ]:
        assert re.search(expected, page.text)
    assert "chosen: 4 at 0.25" in page.pictures["What a tighter or looser limit on risk would bring."]


def test_labels_stay_text_and_nothing_is_fetched(page_of):
    script, image = "<script>f()</script>", '"><iframe src=x>'
    page = page_of(limited(choice([script, "$x^$ 橋"], "{{ 1 + 1 }}", image)), title="</title><marquee>")
    assert not page.tags & {"script", "iframe", "marquee", "link"}
    assert all(each.startswith("data:image/") for each in page.links)
    assert {script, image, "{{ 1 + 1 }}", "</title><marquee>"} <= set(page.pieces)
    assert {script, "$x^$ 橋"} <= set(page.pictures["What to do in each state."])


def test_a_model_shows_its_parameters_its_curve_and_both_routes(page_of):
    model = sj.models.Age(lifetime={"distribution": "uniform", "scale": 1}, replacement_cost=1, failure_cost=4)
    page = page_of(sj.solve(model))
    assert "Replace at age 0.5," in page.text
    assert "replacement_cost | 1 | failure_cost | 4" in page.text
    assert "The direct route gives 8 " in page.text
    assert ["the rule: 0.5" in each for each in page.pictures.values()] == [True]


def test_a_broken_assumption_is_said(page_of):
    model = sj.models.Wear(stay=[0.5, 0.5], advance=[0.5, 0], income=[1, 2], replacement_cost=1)
    page = page_of(sj.solve(model))
    assert "does not rise with wear: | does not hold" in page.text
    assert "income | 1, 2" in page.text


def test_a_fleet_is_projected(page_of):
    actions = [{"name": "nothing", "cost": [0, 2]}]
    model = sj.models.Condition(
        deterioration=[[0.5, 0.5], [0, 1]], actions=actions, states=["ok", "poor"], fleet=[8, 0]
    )
    page = page_of(sj.solve(model, criterion=sj.FiniteHorizon(3)))
    assert "interval | spend | ok | poor | 1 | 0 | 8 | 0 | 2 | 8 | 4 | 4 | 3 | 12 | 2 | 6 | The expected" in page.text
    assert "deterioration | ok | poor | ok | 0.5 | 0.5 | poor | 0 | 1" in page.text
    assert "The fleet's expected spend." in page.pictures


def test_a_mixture_shows_each_policy_with_its_weight(page_of):
    moves, amounts = [[1, 0], [0, 1], [0, 1], [1, 0]], {"cost": [0, 9, 1, 9], "risk": [1, 9, 0, 9]}
    page = page_of(limited(sj.Process.from_pairs([0, 0, 1, 1], moves, amounts)))
    assert "Draw lots once" in page.text
    assert {"With probability 0.25, for ever", "With probability 0.75, for ever"} <= set(page.pieces)


def test_a_deterministic_answer_says_what_the_coin_was_worth(page_of):
    page = page_of(limited(choice(), deterministic=True))
    assert "Not randomising costs 1 (25.000%)" in page.text
    assert "chosen: 5 at 0" in page.pictures["What a tighter or looser limit on risk would bring."]


def test_a_custom_answer_claims_no_proof(page_of):
    lp = sj.formulate(choice())
    page = page_of(lp.solve(minimize=lp.quantity("cost"), subject_to=[lp.quantity("risk") <= 0.25]))
    assert "Not checked: that no policy does better" in page.text
    assert "Where the two meet" not in page.text


def test_a_huge_model_gives_a_short_page_that_says_what_is_cut(page_of, tmp_path):
    size = 100_000
    to_first = sp.csr_array((np.ones(2 * size), np.zeros(2 * size, int), np.arange(2 * size + 1)), (2 * size, size))
    process = sj.Process.from_pairs(np.repeat(np.arange(size), 2), to_first, {"cost": np.tile([0, 1, 1, 0], size // 2)})
    page = page_of(sj.solve(process, minimize="cost"))
    assert "100,000 states, 200,000 state-action pairs" in page.text
    assert page.text.count("Only the first 25 rows are shown.") == 2
    assert (tmp_path / "report.html").stat().st_size < 400_000


def test_the_users_matplotlib_settings_neither_change_nor_matter(tmp_path):
    solution = sj.solve(choice(), minimize="cost")
    sj.report(solution, tmp_path / "plain.html")
    with matplotlib.rc_context({"axes.facecolor": "black", "svg.fonttype": "path"}):
        sj.report(solution, tmp_path / "styled.html")
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "styled.html").read_bytes()


def test_the_command_writes_a_report_without_pyplot(tmp_path):
    program = "import atexit, sys; atexit.register(lambda: print('matplotlib.pyplot' in sys.modules))\n"
    program += "from sojourn.cli import main; main()"
    command = [sys.executable, "-c", program, "solve", EXAMPLES / "wear.toml", "--report", tmp_path / "out.html"]
    assert subprocess.run(command, capture_output=True, check=True).stdout.split()[-1] == b"False"
    assert "wear.toml" in Page(tmp_path / "out.html").pieces


def test_an_interrupted_report_leaves_the_old_one(tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise sj.Interrupted("interrupted")

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(sj.plot, "time_shares", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sj.report(sj.solve(choice(), minimize="cost"), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("name", "complaint"), [("no/such.html", "cannot be written"), ("a.pdf", "must end in .html")])
def test_a_bad_path_is_named(tmp_path, name, complaint):
    with pytest.raises(sj.InputError, match=f"{Path(name).name}': .*{complaint}"):
        sj.report(sj.solve(choice(), minimize="cost"), tmp_path / name)


def test_only_a_solution_has_a_report(tmp_path):
    with pytest.raises(sj.InputError, match="needs a Solution, not Process"):
        sj.report(choice(), tmp_path / "report.html")
