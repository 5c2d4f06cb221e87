"""Which package may import which, and what each makes public."""

import ast
import importlib
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODEL = {"circuit.model", "circuit.potential", "circuit.checks"}
MAY_IMPORT = {
    "circuit": set(),
    "daq": set(),
    "analysis": {"daq"},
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
    strays = [
        (file.name, name)
        for file in (ROOT / package).rglob("*.py")
        for name in imports(file)
        if name.startswith("ratchetlab.") and not f"{name}.".startswith(allowed)
    ]
    assert strays == []


def test_every_folder_of_source_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {file.parent for package in MAY_IMPORT for file in (ROOT / package).rglob("*.py")}
    assert {".".join(["ratchetlab", *f.relative_to(ROOT).parts]) for f in folders} == set(listed)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_the_public_names_are_the_documented_ones(package):
    module = importlib.import_module(f"ratchetlab.{package}")
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    [row] = [line for line in page.splitlines() if line.startswith(f"| `ratchetlab.{package}` |")]
    assert sorted(row.split("`")[3::2]) == sorted(module.__all__)
    assert all(callable(getattr(module, name)) for name in module.__all__)
