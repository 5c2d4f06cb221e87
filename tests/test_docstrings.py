"""The reference is built from the public names' docstrings, so each must be complete and true."""

import dataclasses
import doctest
import functools
import importlib
import inspect
import re

import matplotlib
import pytest

import ratchetlab

PACKAGES = ("lab", "circuit", "reference", "netlists", "daq", "analysis")
MODULES = [ratchetlab, *(importlib.import_module(f"ratchetlab.{name}") for name in PACKAGES)]
PUBLIC = {
    f"{thing.__module__.removeprefix('ratchetlab.')}.{name}": thing
    for module in MODULES
    for name in module.__all__
    for thing in [getattr(module, name)]
}
FUNCTIONS = [name for name, thing in PUBLIC.items() if not inspect.isclass(thing)]
CLASSES = [name for name in PUBLIC if name not in FUNCTIONS]
MEMBERS = (property, functools.cached_property, classmethod, staticmethod)


def section(docstring, heading):
    """The indented text under a Google-style heading."""
    found = re.search(rf"^{heading}:\n((?:(?: +.*)?\n)+)", f"{docstring}\n", re.M)
    return found[1] if found else ""


def gaps_in_function(function):
    docstring = inspect.getdoc(function) or ""
    described = re.findall(r"^    \*{0,2}(\w+):", section(docstring, "Args"), re.M)
    arguments = inspect.signature(function).parameters
    gaps = [f"Args: {name}" for name in arguments if name not in described]
    returns_nothing = inspect.signature(function).return_annotation in (None, "None")
    if not (returns_nothing or section(docstring, "Returns").strip()):
        gaps.append("Returns")
    if ">>>" not in section(docstring, "Example"):
        gaps.append("Example")
    return gaps


def members(kind):
    """The public methods and properties that the class, or a base of ours, defines."""
    return {
        name: member
        for base in reversed(kind.__mro__)
        if base.__module__.startswith("ratchetlab.") or base is kind
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, MEMBERS))
    }


def own_fields(kind):
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    else:
        names = getattr(kind, "_fields", ())
    return [name for name in names if name in inspect.get_annotations(kind) and name[0] != "_"]


def gaps_in_class(kind):
    docstring = inspect.cleandoc(kind.__doc__ or "")
    if issubclass(kind, Exception) or not inspect.signature(kind).parameters:
        gaps = [] if docstring else ["a docstring"]
    else:
        listed = section(docstring, "Args") + section(docstring, "Attributes")
        gaps = [] if listed.strip() else ["Args or Attributes"]
        gaps += [name for name in own_fields(kind) if not re.search(rf"\b{name}\b.*:", listed)]
    # An override may rely on the docstring of what it overrides, as it does in the reference.
    return gaps + [
        name
        for name in members(kind)
        if not any(getattr(vars(base).get(name), "__doc__", None) for base in kind.__mro__)
    ]


def examples(thing):
    parts = [thing, *members(thing).values()] if inspect.isclass(thing) else [thing]
    return [part.__doc__ for part in parts if ">>>" in (part.__doc__ or "")]


def example_case(name, thing):
    uses_spice = name.startswith("netlists.ngspice") or '"spice"' in str(examples(thing))
    return pytest.param(thing, id=name, marks=[pytest.mark.needs_ngspice] * uses_spice)


def test_gaps_are_seen():
    def function(first, second, *rest):
        """Does something.

        Args:
            first: Described.
            *rest: Described too.

        Example:
            second: Only words.
        """

    @dataclasses.dataclass
    class Kind:
        """Holds something."""

        size: int

        def told(self):
            """Says what it does."""

        @property
        def untold(self): ...

    assert gaps_in_function(function) == ["Args: second", "Returns", "Example"]
    assert gaps_in_class(Kind) == ["Args or Attributes", "size", "untold"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_its_arguments_its_result_and_an_example(name):
    assert gaps_in_function(PUBLIC[name]) == []


def test_only_the_functions_that_run_long_skip_their_own_example():
    def is_called(function):
        lines = doctest.DocTestParser().get_examples(function.__doc__ or "")
        run = [line.source for line in lines if doctest.SKIP not in line.options]
        return any(f"{function.__name__}(" in source for source in run)

    uncalled = {PUBLIC[name].__name__ for name in FUNCTIONS if not is_called(PUBLIC[name])}
    assert uncalled <= {"live", "reproduce"}


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_and_its_methods_and_properties_are_documented(name):
    assert gaps_in_class(PUBLIC[name]) == []


@pytest.mark.parametrize(
    "thing",
    [
        example_case(name, thing)
        for name, thing in {"ratchetlab": ratchetlab, **PUBLIC}.items()
        if examples(thing)
    ],
)
def test_the_examples_run_as_a_reader_would_type_them(thing, tmp_path, monkeypatch):
    """Each starts in an empty folder with no names, so it must import what it uses."""
    matplotlib.use("Agg")
    for number, docstring in enumerate(examples(thing)):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        test = doctest.DocTestParser().get_doctest(docstring, {}, thing.__name__, None, 0)
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
        report = []
        assert not runner.run(test, out=report.append).failed, "".join(report)
