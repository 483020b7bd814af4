"""What `help` says of the public names."""

import importlib
import inspect
import pydoc
import re
from functools import cached_property

import pydantic
import pytest

import sojourn as sj

PACKAGES = ("sojourn", "mdp", "formulations", "models", "sojourn.plot", "sojourn.bench", "sojourn.bench.families")
MADE_BY_A_VERB = (sj.Evaluation, sj.Formulation, sj.Frontier)
"""A user never calls these classes."""
MODELS = [
    each
    for name in sj.models.__all__
    if sj.models.Model in getattr(each := getattr(sj.models, name), "__mro__", ())[1:]
]


def public_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        own = [name for name, each in vars(module).items() if getattr(each, "__module__", None) == package]
        for name in getattr(module, "__all__", own):
            if not name.startswith("_"):
                yield f"{package}.{name}", getattr(module, name)


def public_callables():
    for name, thing in public_names():
        if inspect.isfunction(thing) or inspect.isclass(thing):
            yield name, thing
        if inspect.isclass(thing):
            for member in sorted(set(dir(thing)) - set(getattr(thing, "__dataclass_fields__", ()))):
                owner = next((base for base in thing.__mro__ if member in vars(base)), object)
                if not member.startswith("_") and owner.__module__.partition(".")[0] in PACKAGES:
                    value = getattr(thing, member)
                    if inspect.isroutine(value) or isinstance(value, property | cached_property):
                        yield f"{name}.{member}", value


def documentation(thing):
    """A class of results may leave to its base class what it inherits. A model must say it all.

    A lower layer's verb may leave it all to its twin.
    """
    if inspect.isclass(thing) and not issubclass(thing, pydantic.BaseModel):
        return "\n".join(inspect.cleandoc(base.__doc__ or "") for base in thing.__mro__)
    if twin := re.match(r"As `sojourn\.(\w+)`, for a process", inspect.getdoc(thing) or ""):
        return inspect.getdoc(getattr(sj, twin[1])).replace("    subject: ", "    process: ")
    return inspect.getdoc(thing) or ""


def undocumented(thing):
    """The parameters with no line `name: what it is` under `Args:` or `Attributes:`."""
    try:
        parameters = set() if thing in MADE_BY_A_VERB else set(inspect.signature(thing).parameters)
    except (TypeError, ValueError):  # A property, or an exception with no constructor of its own.
        parameters = set()
    sections = re.findall(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", documentation(thing), re.MULTILINE)
    described = set(re.findall(r"^    \**(\w+): \S", "\n".join(sections), re.MULTILINE))
    return sorted(name for name in parameters - described - {"self"} if not name.startswith("_"))


@pytest.mark.parametrize("thing", [pytest.param(thing, id=name) for name, thing in public_callables()])
def test_every_public_callable_documents_each_parameter(thing):
    assert inspect.getdoc(thing)
    assert undocumented(thing) == []


def test_a_parameter_that_is_only_mentioned_is_not_documented():
    def verb(process, *, seed, **options):
        """It takes a `seed`.

        Args:
            process: The process.
            **options: For the solver.
        """

    assert undocumented(verb) == ["seed"]


@pytest.mark.parametrize(
    "thing",
    [
        *(sj.solve, sj.frontier, sj.evaluate, sj.simulate, sj.formulate, sj.export, sj.quantity, sj.fit, sj.sweep),
        *(sj.Process.from_functions, sj.Process.from_table, sj.Policy, sj.models.Model, *MODELS),
    ],
    ids=lambda thing: thing.__name__,
)
def test_the_main_names_have_an_example(thing):
    """`test_doctests` runs it."""
    assert ">>> " in (thing.__doc__ or "")


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_model_s_help_is_about_the_model(model):
    text = pydoc.render_doc(model, renderer=pydoc.plaintext)
    assert not re.search("model_dump|model_validate|__pydantic|Annotated", text)


def test_the_help_for_age_says_that_the_failure_cost_is_extra():
    assert re.search(r"failure_cost: .*on top of", pydoc.render_doc(sj.models.Age, renderer=pydoc.plaintext), re.I)
