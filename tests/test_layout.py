"""How the modules depend on one another. import-linter holds the four layers apart; this looks inside them."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for package in ("mdp", "formulations", "models", "sojourn")
    for path in (ROOT / package).rglob("*.py")
}


def imports(tree):
    """Each module and name that is imported, be it inside a function or only for a type checker."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((each.name, "") for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            for each in node.names:
                submodule = f"{node.module}.{each.name}"
                yield (submodule, "") if submodule in MODULES else (node.module, each.name)


def texts(tree):
    """The string literals, but for docstrings."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant) and node not in docstrings)
    return [node.value for node in constants if isinstance(node.value, str)]


def test_there_is_no_import_cycle():
    needs = {name: {module for module, _ in imports(tree) if module in MODULES} for name, tree in MODULES.items()}
    assert set(TopologicalSorter(needs).static_order()) == set(MODULES)


def test_no_module_imports_another_s_private_name():
    found = [
        (importer, name)
        for importer, tree in MODULES.items()
        for module, name in imports(tree)
        if module in MODULES and name.startswith("_")
    ]
    assert found == []


def test_only_the_command_names_its_flags():
    """Elsewhere a message uses `option`, which spells a flag or a keyword as its reader would type it."""
    found = [
        (name, text)
        for name, tree in MODULES.items()
        if not name.startswith("sojourn.cli")
        for text in texts(tree)
        if re.search(r"(^|[ (])--[a-z]", text)
    ]
    assert found == []


def test_no_two_classes_share_a_name():
    classes = (node for tree in MODULES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    names = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in names.items() if count > 1] == []


def test_the_top_layer_seldom_asks_which_kind_of_subject_or_result_it_has():
    kinds = r"Process|Model|Population|Fleet|System|Study|Result|Solution|Plan|Parameters"
    tests = [
        (name, ast.unparse(node))
        for name, tree in MODULES.items()
        if name.startswith("sojourn") and not name.startswith("sojourn.bench")
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass")
        if re.search(kinds, ast.unparse(node.args[1]))
    ]
    assert len(tests) <= 7, tests
