"""Every snippet in the README and the manual runs, and prints what the page says that it does."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import sojourn
from sojourn.cli import app
from tests.cases import EXAMPLES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@every_page
def test_snippets_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names, printed = {"__name__": "snippets"}, ""
    for kind, text in FENCE.findall(page.read_text(encoding="utf-8")):
        if kind == "python":
            exec(compile(text, str(page), "exec"), names)
            printed = capsys.readouterr().out
        elif kind == "output":
            assert printed == text
        elif kind == "toml":
            assert any(text in each.read_text(encoding="utf-8") for each in EXAMPLES.glob("*.toml"))
        for line in text.replace("\\\n", " ").splitlines() * (kind == "sh"):
            if line.startswith("sojourn "):
                result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
                assert result.exit_code == 0, (line, result.output)


@every_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", FENCE.sub("", page.read_text(encoding="utf-8")))
    assert [each for each in targets if not (page.parent / each).exists()] == []


def test_every_place_that_the_architecture_names_exists():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    places = re.findall(r"`(\w+/[\w/.]+)(?:: (?:\w+\.)?(\w+))?`", text)
    assert len(places) > 40
    assert [path for path, _ in places if not (ROOT / path).exists()] == []
    sources = {path: (ROOT / path).read_text(encoding="utf-8") for path, name in places if name}
    assert [name for path, name in places if name and not re.search(rf"(def|class) {name}\b", sources[path])] == []


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in sojourn.__all__ if getattr(sojourn, name) and f"`{name}" not in text] == []


@pytest.mark.parametrize(
    "path",
    [
        path
        for package in ("mdp", "formulations", "models", "sojourn")
        for path in sorted((ROOT / package).rglob("*.py"))
        if ">>> " in path.read_text(encoding="utf-8")
    ],
    ids=lambda path: path.stem,
)
def test_doctests(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"))
    assert doctest.testmod(module).failed == 0
