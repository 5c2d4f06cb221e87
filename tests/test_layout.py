"""Which package may import which, and what each makes public."""

import ast
import importlib
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.metadata import version
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODEL = {"circuit.equations", "circuit.checks", "circuit.lanes", "circuit.matrices"}
NAMED_TUPLE_MEMBERS = {"_asdict", "_fields", "_make", "_replace"}
MAY_IMPORT = {
    "circuit": set(),
    "daq": {"circuit.lanes"},
    "analysis": {"daq", "circuit.lanes"},
    "reference": MODEL,
    "netlists": {"circuit", "daq"},
    "lab": {"circuit", "daq", "analysis", "reference", "netlists"},
}


def imports(file):
    package = ".".join(["ratchetlab", *file.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_what_it_may(package):
    allowed = tuple(f"ratchetlab.{name}." for name in {package, *MAY_IMPORT[package]})
    allowed += ("ratchetlab.export_on_demand.",)
    strays = [
        (file.name, name)
        for file in (ROOT / package).rglob("*.py")
        for name in imports(file)
        if name.startswith("ratchetlab.") and not f"{name}.".startswith(allowed)
    ]
    assert strays == []


def test_the_vector_type_that_all_may_import_needs_nothing_else_of_ours():
    names = [name for file in (ROOT / "circuit/lanes").glob("*.py") for name in imports(file)]
    ours = {".".join(name.split(".")[:3]) for name in names if name.startswith("ratchetlab.")}
    assert ours == {"ratchetlab.circuit.lanes"}


def modules(package):
    """Each module's file, by its dotted name."""
    return {
        ".".join(["ratchetlab", *file.relative_to(ROOT).with_suffix("").parts]).removesuffix(
            ".__init__"
        ): file
        for file in (ROOT / package).rglob("*.py")
    }


def import_graph(package):
    """The modules of its own package that each imports, whether at the top, late or for types."""
    files = modules(package)
    graph = {}
    for module, file in files.items():
        homes = {name if name in files else name.rpartition(".")[0] for name in imports(file)}
        graph[module] = homes & files.keys() - {module}
    return graph


def circle(graph):
    """One circle among the modules, or among the entries of any folder."""
    entries = defaultdict(set)
    for module, targets in graph.items():
        for target in targets:
            for depth in range(1, module.count(".") + 2):
                mine, theirs = (".".join(name.split(".")[:depth]) for name in (module, target))
                if mine != theirs:
                    entries[mine].add(theirs)
                    break
    try:
        TopologicalSorter(graph).prepare()
        TopologicalSorter(entries).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_a_circle_is_seen_between_modules_and_between_folders():
    assert set(circle({"p.a": {"p.b"}, "p.b": {"p.a"}})) == {"p.a", "p.b"}
    assert set(circle({"p.a.one": {"p.b.one"}, "p.b.two": {"p.a.two"}})) == {"p.a", "p.b"}
    assert circle({"p": {"p.a.one"}, "p.a.one": {"p.b.one"}, "p.a.two": {"p.a.one"}}) == []


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_there_are_no_import_circles(package):
    assert circle(import_graph(package)) == []


def is_private(name):
    return bool(re.match("_[^_]", name or "")) and name not in NAMED_TUPLE_MEMBERS


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield ast.unparse(node).removeprefix("self.")


def borrowed_names(tree, imported):
    """Private names that are another module's. A subclass may fill in its base's own hooks."""
    own = set(defined_names(tree))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if is_private(alias.name))
        elif isinstance(node, ast.keyword) and is_private(node.arg) and node.arg not in own:
            yield node.arg
        elif isinstance(node, ast.Attribute) and is_private(node.attr):
            mine = ast.unparse(node.value) in ("self", "cls", "super()")
            if node.attr not in own or (node.attr in imported and not mine):
                yield node.attr


def test_a_borrowed_name_is_seen():
    source = "from a import _b\nc._d(_e=1)\ndef _f(self): self._f(), g._f(), g._asdict()"
    assert sorted(borrowed_names(ast.parse(source), {"_f"})) == ["_b", "_d", "_e", "_f"]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_name_used_outside_its_module_has_no_leading_underscore(package):
    trees = {name: ast.parse(file.read_text("utf-8")) for name, file in modules(package).items()}
    names = {module: set(defined_names(tree)) for module, tree in trees.items()}
    strays = [
        (module, name)
        for module, targets in import_graph(package).items()
        for name in borrowed_names(trees[module], set().union(*map(names.get, targets)))
    ]
    assert strays == []


def test_no_code_of_the_lab_asks_which_engine_it_has():
    from ratchetlab.lab.engines import ENGINES

    strays = [
        (file.name, node.lineno)
        for file in modules("lab").values()
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Compare)
        and any(getattr(part, "value", None) in [*ENGINES] for part in ast.walk(node))
    ]
    assert strays == []


def test_every_folder_of_source_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {file.parent for package in MAY_IMPORT for file in (ROOT / package).rglob("*.py")}
    names = {".".join(["ratchetlab", *f.relative_to(ROOT).parts]) for f in folders}
    assert {"ratchetlab", "ratchetlab.examples", *names} == set(listed)


@pytest.mark.parametrize("package", ["ratchetlab", *(f"ratchetlab.{name}" for name in MAY_IMPORT)])
def test_the_public_names_are_the_documented_ones(package):
    module = importlib.import_module(package)
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    [row] = [line for line in page.splitlines() if line.startswith(f"| `{package}` |")]
    assert sorted(row.split("`")[3::2]) == sorted(module.__all__)
    assert all(callable(getattr(module, name)) for name in module.__all__)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_type_checker_sees_the_names_that_load_on_demand(package):
    seen = [name.rpartition(".") for name in imports(ROOT / package / "__init__.py")]
    module = importlib.import_module(f"ratchetlab.{package}")
    homes = {name: home for home, _, name in seen if home.startswith("ratchetlab.")}
    assert sorted(homes) == module.__all__
    for name, home in homes.items():
        assert getattr(module, name) is getattr(importlib.import_module(home), name)


def test_the_top_package_loads_names_late_and_none_of_the_users(tmp_path):
    for name in MAY_IMPORT:
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong file was imported')")
    script = (
        "import sys, ratchetlab\n"
        "print(ratchetlab.__version__, 'numpy' in sys.modules, hasattr(ratchetlab, 'swep'))\n"
        "print(ratchetlab.analysis.__name__, ratchetlab.Setup is ratchetlab.lab.Setup)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed == f"{version('ratchetlab')} False False\nratchetlab.analysis True\n"
